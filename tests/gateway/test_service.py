"""The live service in this process, where its disk and its forecast can be made to hang."""

import asyncio
import contextlib
import json
import socket
import threading
import time
from datetime import UTC, datetime, timedelta

import httpx
import pytest

from tests.support.polling import eventually
from tests.support.programs import LOOPBACK, free_port, wait_until
from tests.support.sites import DRY_CANAL, make_site, quick
from turnout.control.model.command_types import Envelope
from turnout.control.model.layout import Layout
from turnout.gateway.clock import Timeline
from turnout.gateway.command_defaults import with_defaults
from turnout.gateway.core import Core
from turnout.gateway.service import Service
from turnout.gateway.store.recorder import Recorder
from turnout.simulators.field import Field
from turnout.simulators.simulator import simulate


@contextlib.asynccontextmanager
async def pumping(tmp_path, *changes, edits=()):
    """A reload finds the site with whatever `edits` then holds."""
    changes = quick(free_port()), DRY_CANAL, *changes
    site = make_site(*changes)
    field, timeline, layout = Field(site, time.time()), Timeline(), Layout(site)
    recorder = Recorder(tmp_path / "turnout.db", timeline)
    core = Core(layout, timeline, recorder, await recorder.open(site.store), lambda _: None)
    service = Service(core, lambda: make_site(*changes, *edits))
    pump = field.machines["pumps.well"]
    async with simulate(field):
        await service.start(layout)
        await eventually(lambda: pump.command)
        yield service, core, pump
        assert await service.stop() == []
    await recorder.close()


def stop(service):
    expires = (datetime.now(UTC) + timedelta(hours=1)).isoformat()
    assert service.command(
        Envelope({"id": "a", "expires": expires, "action": "stop"}, "x")
    ).accepted


def order(action, **keys):
    return Envelope(with_defaults({"action": action, **keys}), "mei", is_local=True)


@contextlib.asynccontextmanager
async def serving(service):
    task = asyncio.create_task(service.serve())
    yield
    service.ask_to_stop()
    await task


NO_PUMP = {"pumps": None, "plots.north.pump": None}


async def test_a_reload_under_a_hold_is_refused_undrained_and_goes_through_without_it(tmp_path):
    async with pumping(tmp_path, edits=[NO_PUMP]) as (service, core, pump), serving(service):
        service.command(order("lock", gate="inlet"))
        service.ask_to_reload()
        await eventually(lambda: "site-file:site" in core.engine.state.alarms)
        assert "Pump well is gone." in core.troubles["site-file"]
        assert (core.engine.state.jobs["north"].is_live, bool(pump.command)) == (True, True)
        service.command(order("unlock", gate="inlet"))
        service.ask_to_reload()
        await eventually(lambda: "site-file" not in core.troubles)
        assert (core.engine.layout.site.pumps, core.engine.state.holds) == ({}, {})


async def test_a_hold_placed_while_the_drain_waits_refuses_the_reload(tmp_path, monkeypatch):
    async with pumping(tmp_path, edits=[NO_PUMP]) as (service, core, _), serving(service):
        drain = core.engine.drain

        def drain_and_lock(new):
            drain(new)
            asyncio.get_running_loop().call_soon(service.command, order("lock", pump="well"))

        monkeypatch.setattr(core.engine, "drain", drain_and_lock)
        service.ask_to_reload()
        await eventually(lambda: "site-file" in core.troubles)
        assert "locked out by mei" in core.troubles["site-file"]
        assert "well" in core.engine.layout.site.pumps
        assert not core.engine.state.draining


async def test_a_connected_sender_hears_of_the_read_back(tmp_path, monkeypatch):
    monkeypatch.setattr("turnout.gateway.service.ANSWER_WITHIN_S", 30)
    async with pumping(tmp_path) as (service, _, pump):
        result = await service.answer(order("LOCK", pump="Well", id=None))
        assert (result.accepted, "not confirmed" in result.text) == (True, False)
        assert not pump.command


async def test_a_stop_goes_out_while_the_disk_hangs(tmp_path):
    async with pumping(tmp_path) as (service, core, pump):
        hanging, released = threading.Event(), threading.Event()
        stall = asyncio.create_task(core.recorder.use(lambda _: (hanging.set(), released.wait(60))))
        await eventually(hanging.is_set)
        stop(service)
        await eventually(lambda: not pump.command and not core.engine.state.jobs)
        assert not stall.done()
        released.set()


@pytest.mark.parametrize(
    "reply", [None, b"\x00garbage", b"HTTP/1.0 200 OK\r\n\r\n[[[", b"HTTP/1.0 500 No\r\n\r\n"]
)
async def test_a_forecast_that_hangs_or_is_garbage_only_raises_an_alarm(tmp_path, reply):
    released = asyncio.Event()

    async def answer(reader, writer):
        await reader.readuntil(b"\r\n\r\n")
        await released.wait() if reply is None else writer.write(reply)
        writer.close()

    port = free_port()
    source = {
        "weather.forecast": f"http://{LOOPBACK}:{port}/?key=secret",
        "weather.forecast_every_s": 1,
    }
    with contextlib.closing(await asyncio.start_server(answer, LOOPBACK, port)):
        async with pumping(tmp_path, source) as (service, core, pump):
            await eventually(lambda: "forecast:site" in core.engine.state.alarms)
            assert "secret" not in core.engine.state.alarms["forecast:site"].text
            assert pump.command
            stop(service)
            await eventually(lambda: not pump.command)
        released.set()


async def test_a_forecast_is_fetched_and_outlasts_a_reload_while_its_source_is_down(tmp_path):
    body = json.dumps({"daily": {"time": ["2027-04-10"], "precipitation_sum": [12.5]}}).encode()

    async def answer(reader, writer):
        await reader.readuntil(b"\r\n\r\n")
        writer.write(b"HTTP/1.0 200 OK\r\n\r\n" + body)
        writer.close()

    port = free_port()
    source = {"weather.forecast": f"http://{LOOPBACK}:{port}/"}
    with contextlib.closing(await asyncio.start_server(answer, LOOPBACK, port)) as server:
        async with pumping(tmp_path, source) as (service, core, _):
            await eventually(lambda: list(core.forecast.rain_mm.values()) == [12.5])
            server.close()
            task = asyncio.create_task(service.serve())
            service.ask_to_reload()
            await eventually(lambda: "forecast:site" in core.engine.state.alarms)
            assert list(core.forecast.rain_mm.values()) == [12.5]
            service.ask_to_stop()
            await task


async def test_healthz_answers_unhealthy_while_the_scan_is_stalled(tmp_path, monkeypatch):
    monkeypatch.setattr("turnout.gateway.core.STALLED_S", 0.3)
    port = free_port()

    def health():
        return httpx.get(
            f"http://{LOOPBACK}:{port}/healthz", trust_env=False, timeout=60
        ).status_code

    async with pumping(tmp_path, {"console.port": port}):
        wait_until(lambda: health() == 503)  # which blocks the gateway's loop, and so is the stall
        await asyncio.to_thread(wait_until, lambda: health() == 200)


async def test_a_console_whose_port_is_taken_raises_an_alarm_and_control_goes_on(tmp_path):
    port = free_port()
    with socket.create_server((LOOPBACK, port)):
        async with pumping(tmp_path, {"console.port": port}) as (_, core, _):
            await eventually(lambda: "console:site" in core.engine.state.alarms)
