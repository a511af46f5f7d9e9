"""The edge node on mosquitto. Its host encodes and decodes with Eclipse Tahu's JavaScript."""

import asyncio
import contextlib
import json
import os
import signal
import sqlite3
import subprocess
import time
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import pytest

from tests.support.polling import LOGGER, eventually
from tests.support.programs import LOOPBACK, query, require, wait_until
from tests.support.sites import more_paddies, site_text
from turnout.gateway.scada.sparkplug.changes import Changes
from turnout.gateway.scada.sparkplug.commands import HostState
from turnout.gateway.store.batch import Change

HERE = Path(__file__).parent
NCMD = "spBv1.0/turnout/NCMD/test"
STATE = "spBv1.0/STATE/scada"
RUN = "plots/north/commands/run_pump"


@pytest.fixture(scope="module")
def tahu():
    node = require("node")
    if not (HERE / "node_modules/sparkplug-payload").exists():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("`make test` installs the decoder")
    with subprocess.Popen([node, HERE / "tahu.js"], stdin=-1, stdout=-1, text=True) as child:

        def convert(line):
            print(line, file=child.stdin, flush=True)
            return child.stdout.readline()

        yield convert


class Heard(NamedTuple):
    verb: str
    device: str
    qos: int
    body: dict

    @property
    def metrics(self):
        return {metric["name"]: metric for metric in self.body["metrics"]}


class Host:
    def __init__(self, bench, port, tahu):
        def set_up(client):
            client.on_connect = lambda *_: client.subscribe("spBv1.0/turnout/#", 1)

        self._listener = bench.listen(port, set_up)
        self._tahu = tahu
        self._heard = []
        self._read = 0
        self.publish = self._listener.publish

    def heard(self, verb=None, device=None):
        for message in self._listener.messages[self._read :]:
            self._read += 1
            _, _, kind, node, *rest = message.topic.split("/")
            if kind != "NCMD":
                assert node == "test"
                body = json.loads(self._tahu(message.payload.hex()))
                self._heard.append(Heard(kind, "".join(rest), message.qos, body))
        return [h for h in self._heard if verb in (None, h.verb) and device in (None, h.device)]

    async def hears(self, verb, device=None, times=1):
        await eventually(lambda: len(self.heard(verb, device)) >= times)
        return self.heard(verb, device)[times - 1]

    def values(self, name, historical=False):
        metrics = (m for h in self.heard() for m in h.body.get("metrics", ()) if m["name"] == name)
        return [m for m in metrics if m.get("isHistorical", False) == historical]

    async def sees(self, name, value, historical=False):
        await eventually(lambda: value in [m["value"] for m in self.values(name, historical)])

    def payload(self, name, value, age_s=0):
        kind = {bool: "Boolean", int: "Int32", float: "Double", str: "String"}[type(value)]
        body = {"metrics": [{"name": name, "type": kind, "value": value}]}
        if age_s is not None:
            body["timestamp"] = round(1000 * (time.time() - age_s))
        return bytes.fromhex(self._tahu(json.dumps(body)))

    def state(self, online, timestamp):
        self.publish(STATE, {"online": online, "timestamp": timestamp}, retain=True)

    def check_rules(self):
        """What Sparkplug 3.0 requires of every stream of messages."""
        seq, born, bd_seq = None, {}, None
        for heard in self.heard():
            verb, device, qos, body = heard
            if verb == "NDEATH":
                assert (qos, "seq" in body, list(heard.metrics)) == (1, False, ["bdSeq"])
                assert seq is None or heard.metrics["bdSeq"]["value"] == bd_seq
                seq, born = None, {}
                continue
            if verb == "NBIRTH":
                seq, born, bd_seq = -1, {}, heard.metrics["bdSeq"]["value"]
                assert heard.metrics["bdSeq"]["type"] == "Int64"
                assert heard.metrics["Node Control/Rebirth"]["value"] is False
            seq = (seq + 1) % 256
            assert (qos, body["seq"]) == (0, seq)
            assert body["timestamp"] == pytest.approx(1000 * time.time(), abs=600_000)
            if verb.endswith("BIRTH"):
                assert device not in born
                born[device] = {name: m["type"] for name, m in heard.metrics.items()}
            elif verb == "DDEATH":
                del born[device]
            for metric in body.get("metrics", ()):
                assert metric["type"] == born[device][metric["name"]]
                assert metric["timestamp"] <= body["timestamp"]


@pytest.fixture
def broker(bench, port):
    return bench.mosquitto(port)


@pytest.fixture
def host(bench, port, tahu, broker, monkeypatch):
    monkeypatch.setattr("turnout.gateway.scada.sparkplug.session.BIRTH_GAP_S", 0.01)
    return Host(bench, port, tahu)


@pytest.fixture
def table(port):
    return lambda **keys: {"sparkplug": {"host": LOOPBACK, "port": port, "report_s": 0.05, **keys}}


def set_level(gateway, level_mm):
    plot = gateway.field.plots["north"]
    plot.storage_mm += level_mm - plot.level_mm


def quality(metric):
    assert metric["properties"]["Quality"]["type"] == "Int32"
    return metric["properties"]["Quality"]["value"]


async def test_a_life_from_birth_to_death(gateway, host, table):
    await gateway.start(table())
    node, sensors = await host.hears("NBIRTH"), await host.hears("DBIRTH", "sensors")
    assert node.metrics["bdSeq"]["value"] == 0
    unknown = node.metrics["site/day_allowance"]
    assert (unknown["value"], quality(unknown)) == (None, 0)
    canal = sensors.metrics["canal"]
    assert (canal["value"], quality(canal)) == (0.125, 192)
    assert canal["properties"]["engUnit"]["value"] == "m3/s"

    set_level(gateway, 22)
    await host.sees("level", 22)
    live = [h for h in host.heard("DDATA") if not h.body["metrics"][0].get("isHistorical")]
    assert [list(heard.metrics) for heard in live] == [["level"]], "only what changed"

    host.publish(NCMD, host.payload(RUN, 30))
    await host.sees("site/command_accepted", False)
    assert "accept_commands" in host.values("site/command_result")[-1]["value"]
    host.publish(NCMD, host.payload("Node Control/Rebirth", True))
    assert (await host.hears("NBIRTH", times=2)).metrics["bdSeq"]["value"] == 0
    assert (await host.hears("DBIRTH", "sensors", times=2)).metrics["level"]["value"] == 22

    await gateway.reload(table(), {"devices.sensors.stale_s": 0.3})
    await gateway.unplug()
    await host.hears("DDEATH", "sensors")
    await host.sees("devices/sensors/alarms", 1)
    await gateway.plug_in()
    await host.hears("DBIRTH", "sensors", times=3)

    await gateway.reload(table(), more_paddies("a/b"))
    reborn = await host.hears("NBIRTH", times=3)
    assert reborn.metrics["bdSeq"]["value"] == 1
    assert "plots/a%2Fb/level" in reborn.metrics
    await gateway.stop()
    await eventually(lambda: host.heard()[-1].verb == "NDEATH")
    host.check_rules()


async def test_only_a_fresh_command_moves_anything(gateway, host, table):
    host.publish(NCMD, host.payload(RUN, 30), retain=True)
    await gateway.start(table(accept_commands=True))
    await host.hears("NBIRTH")
    host.publish(NCMD, host.payload(RUN, 31), retain=True)
    bad = {
        "expired": host.payload(RUN, 30, age_s=60),
        "ahead": host.payload(RUN, 30, age_s=-1e9),
        "no timestamp": host.payload(RUN, 30, age_s=None),
        "number of minutes": host.payload(RUN, "30"),
        "not a valid command": host.payload(RUN, -5),
        "takes true": host.payload("plots/north/commands/irrigate", 7),
        "not a command": host.payload("pumps/well/on", True),
        "not Sparkplug": b"\xff\xff\xff",
        "larger than": host.payload("x" * 5000, True),
    }
    host.publish(NCMD, host.payload("site/commands/stop_all", False))
    for data in bad.values():
        host.publish(NCMD, data)
    await eventually(lambda: len(gateway.results) >= 2 + len(bad))
    for told, result in zip(["Retained", "Retained", *bad], gateway.results, strict=True):
        assert (result.accepted, told in result.text) == (False, True), result.text
    assert not gateway.core.engine.state.jobs

    start = host.payload(RUN, 30.0)
    host.publish(NCMD, b"", retain=True)
    host.publish(NCMD, start)
    await host.sees("pumps/well/on", True)
    assert gateway.is_pumping
    host.publish(NCMD, host.payload("pumps/well/commands/stop", True, age_s=-1e9))
    await eventually(lambda: not gateway.is_pumping)
    await eventually(lambda: len(host.values("pumps/well/commands/stop")) == 2)
    await gateway.stop()

    await gateway.start(table(accept_commands=True, command_life_s=600))
    await host.hears("NBIRTH", times=2)
    host.publish(NCMD, start)
    await eventually(lambda: gateway.results)
    assert "repeated" in gateway.results[0].text
    host.check_rules()


async def test_while_the_primary_host_is_away_only_a_stop_is_obeyed(gateway, host, table):
    host.publish(NCMD, host.payload("site/commands/stop_all", True), retain=True)
    await gateway.start(table(primary_host="scada", accept_commands=True))
    await eventually(lambda: gateway.results)  # so it has subscribed
    host.publish(NCMD, host.payload(RUN, 30))
    host.publish(NCMD, host.payload("site/commands/stop_all", True))
    await eventually(lambda: len(gateway.results) == 3)
    assert [result.accepted for result in gateway.results] == [False, False, True]
    assert "primary host" in gateway.results[1].text
    assert "stop:site" in gateway.core.engine.state.holds


async def test_a_session_that_ends_in_mid_command_does_not_lose_its_stop(
    gateway, host, table, tahu
):
    await gateway.start(table(accept_commands=True))
    await host.hears("NBIRTH")
    node = gateway.core.interfaces["sparkplug"]

    def command_and_end(envelope):
        if not gateway.results:
            asyncio.current_task().cancel()  # as when the connection fails at this instant
        return gateway.service.command(envelope)

    node._command = command_and_end
    writes = [
        {"name": "plots/north/commands/stop", "type": "Boolean", "value": True},
        {"name": RUN, "type": "Double", "value": 30},
    ]
    body = {"timestamp": round(1000 * time.time()), "metrics": writes}
    host.publish(NCMD, bytes.fromhex(tahu(json.dumps(body))))
    await host.hears("NDEATH")
    assert [json.loads(r.request)["action"] for r in gateway.results] == ["irrigate", "stop"]


async def test_what_the_primary_host_missed_comes_as_history(gateway, host, table, monkeypatch):
    monkeypatch.setattr("turnout.gateway.scada.sparkplug.session.BATCH_SIZE", 1)
    monkeypatch.setattr("turnout.gateway.scada.sparkplug.session.PARCEL_GAP_S", 0)
    monkeypatch.setattr("turnout.drivers.mqtt.connection.OUTAGE_S", 0)
    changes = table(primary_host="scada"), {"store.history_s": 0}

    def is_kept(level_mm):
        return query(
            gateway.folder, f"SELECT 1 FROM backlog WHERE metric = 'level' AND value = {level_mm}"
        )

    monkeypatch.setattr("turnout.gateway.store.recorder.FLUSH_S", 0.02)
    host.state(False, 1000)
    await gateway.start(*changes)
    await eventually(lambda: "sparkplug:site" in gateway.alarms and is_kept(15))
    assert host.heard() == []
    host.state(True, 2000)
    await host.hears("NBIRTH")
    host.state(False, 1500)  # the late will of an earlier session
    set_level(gateway, 16)
    await host.sees("level", 16)
    assert host.heard("NDEATH") == []

    host.state(False, 2000)
    await host.hears("NDEATH")
    for level_mm in (17, 18):
        set_level(gateway, level_mm)
        await eventually(lambda level_mm=level_mm: is_kept(level_mm))
    await gateway.stop()
    stopped_ms = 1000 * time.time()
    with contextlib.closing(sqlite3.connect(gateway.folder / "turnout.db")) as db, db:
        more = "INSERT INTO backlog VALUES (NULL, ?, 'sensors', ?, 'm3/s', 0.1, 192)"
        db.executemany(more, enumerate(["removed"] + ["canal"] * 256))  # so that `seq` wraps
    set_level(gateway, 19)
    host.state(True, 3000)
    await gateway.start(*changes)
    await host.sees("level", 18, historical=True)
    await eventually(lambda: not query(gateway.folder, "SELECT 1 FROM backlog"))
    missed = [m for m in host.values("level", historical=True) if m["value"] in (17, 18)]
    assert [m["value"] for m in missed] == [17, 18]
    assert missed[0]["timestamp"] < missed[1]["timestamp"] < stopped_ms
    assert [m["value"] for m in host.values("level")] == [15, 16, 19]
    await eventually(lambda: len(host.values("canal", historical=True)) >= 256)
    numbers = [heard.body.get("seq") for heard in host.heard()]
    assert (255, 0) in pairwise(numbers)
    host.check_rules()


async def test_what_went_into_a_dead_connection_is_sent_again(
    gateway, host, table, broker, bench, port
):
    await gateway.start(table(primary_host="scada"), {"store.history_s": 0})
    host.state(True, 1)
    await host.hears("DBIRTH", "sensors")
    broker.send(signal.SIGSTOP)
    node = gateway.core.interfaces["sparkplug"]
    for level_mm in (17, 18):
        set_level(gateway, level_mm)
        await eventually(lambda mm=level_mm: mm in [c.value for c in node._session.unconfirmed])
    broker.stop(signal.SIGKILL)
    await asyncio.to_thread(bench.mosquitto, port)
    successor = Host(bench, port, host._tahu)
    successor.state(True, 2)
    await successor.sees("level", 17, historical=True)
    await successor.sees("level", 18, historical=True)
    successor.check_rules()


async def test_an_outage_keeps_every_change_of_state_but_few_measurements(gateway):
    await gateway.start()
    changes = Changes(gateway.core)
    now_s = gateway.core.wall_s
    levels = [
        (0, 1.0, 192),
        (1, 2.0, 192),
        (2, None, 0),
        (3, 4.0, 192),
        (4, 5.0, 192),
        (5, 6.0, 192),
    ]
    changes.keep(Change(now_s + s, "sensors", "level", "mm", *seen) for s, *seen in levels)
    changes.keep(Change(now_s + s, "relays", "pump", "", s % 2, 192) for s in range(3))
    changes.release()
    kept = [change.value for change in gateway.core.recorder.pending.backlog]
    assert kept == [1.0, None, 4.0, 0, 1, 0, 6.0]


async def test_without_protobuf_it_raises_an_alarm_and_control_goes_on(gateway, table, monkeypatch):
    monkeypatch.setattr("turnout.config.credentials.find_spec", lambda _: None)
    await gateway.start(table(), {"simulation.plots.north.level_mm": 0})
    await eventually(lambda: gateway.core.engine.state.outputs["gates.inlet"].is_on)
    assert "`sparkplug` extra" in gateway.alarms["sparkplug:site"].text


def test_a_killed_gateway_is_declared_dead_by_its_will(bench, host, table):
    bench.site.write_text(site_text(table(node_id="test"), base=LOGGER))
    process = bench.run("--bench", "--shadow")
    assert wait_until(lambda: host.heard("NBIRTH"))[0].metrics["site/shadow"]["value"] is True
    process.stop(signal.SIGKILL)
    wait_until(lambda: host.heard("NDEATH"))
    host.check_rules()


@pytest.mark.parametrize(
    "data",
    [
        b"",
        b"ONLINE",
        b"[]",
        b'{"online": "false", "timestamp": 9}',
        b'{"online": false, "timestamp": "9"}',
    ],
)
def test_a_state_that_is_not_sparkplug_3_is_ignored(data):
    assert HostState(True, 5).after(data) == (True, 5)
