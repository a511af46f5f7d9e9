"""`turnout demo`: the gateway and the simulator on one stepped clock, joined only by the wire.

Time moves on only when both sides have finished a step, so a slow machine changes nothing but the
pace, and a seed gives the same run every time.
"""

import asyncio
import contextlib
import secrets
import signal
import sys
import tempfile
import time
from collections.abc import AsyncIterator, Callable, Sequence
from datetime import datetime
from pathlib import Path

from turnout.cli import demo_text
from turnout.cli.options import print_json
from turnout.commissioning.demo.lost_frames import lose_frames_at_once
from turnout.commissioning.demo.site import demo_site
from turnout.config.schema.console import Console
from turnout.config.schema.simulation import Fault
from turnout.config.schema.site import Site
from turnout.control.model.command_types import Envelope
from turnout.control.model.events import CommandResult
from turnout.control.model.layout import Layout
from turnout.drivers.mqtt.driver import MqttDriver
from turnout.drivers.readings import Now
from turnout.gateway.clock import Timeline
from turnout.gateway.console.server import open_console
from turnout.gateway.core import Core
from turnout.gateway.store import ledger
from turnout.gateway.store.database import FILE_NAME
from turnout.gateway.store.recorder import Recorder
from turnout.gateway.tasks import Tasks, until, wait_for
from turnout.simulators.field import Field
from turnout.simulators.simulator import Simulator, simulate

WIRE_LIMIT_S = 30.0


class _FieldTime(Timeline):
    """A simulated clock is always set, even to a year that a real box could not be in."""

    def __init__(self, field: Field) -> None:
        super().__init__(lambda: field.time_s, lambda: field.wall_s, "demo")
        self._field = field

    def __call__(self) -> Now:
        return Now(self._field.time_s, self._field.wall_s)


async def run_demo(
    real: Site,
    days: float,
    speed: float,
    *,
    seed: int | None,
    start: datetime | None,
    faults: Sequence[Fault],
    as_json: bool,
) -> None:
    interrupted = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, interrupted.set)
    with tempfile.TemporaryDirectory(prefix="turnout-demo-") as folder:
        site = demo_site(real, Path(folder), seed=seed, start=start, faults=faults)
        today = site.local(time.time()).replace(hour=0, minute=0, second=0, microsecond=0)
        field = Field(site, (site.simulation.start or today).replace(tzinfo=site.zone).timestamp())
        commentary = demo_text.Commentary(field, sys.stderr if as_json else sys.stdout)
        timeline = _FieldTime(field)
        recorder = Recorder(Path(folder) / FILE_NAME, timeline)
        core = Core(
            Layout(site), timeline, recorder, await recorder.open(site.store), commentary.tell
        )
        lose_frames_at_once(core.drivers, field, real)
        commentary.introduce(days, real)
        async with simulate(field) as simulator:
            lockstep = Lockstep(core, simulator)
            async with lockstep.connected(), _console(core, commentary):
                await lockstep.run(days * 86_400, speed, interrupted, commentary.watch)
        await recorder.flush()
        totals = demo_text.totals(
            field, await recorder.use(lambda records: ledger.water_m3(records.db.conn))
        )
        await recorder.close()
    if as_json:
        print_json(totals | {"alarms": commentary.alarms})
    else:
        print(*demo_text.table(totals), sep="\n")


@contextlib.asynccontextmanager
async def _console(core: Core, commentary: demo_text.Commentary) -> AsyncIterator[None]:
    async def answer(envelope: Envelope) -> CommandResult:
        return core.engine.command(envelope)

    settings = core.engine.layout.site.console or Console()
    server, password = await open_console(settings, core, answer), secrets.token_hex(4)
    server.users.add("demo", "operator", password)
    commentary.invite(server.address, password)
    try:
        yield
    finally:
        await asyncio.to_thread(server.close)


class Lockstep:
    def __init__(self, core: Core, simulator: Simulator) -> None:
        self._core = core
        self._simulator = simulator
        links = core.drivers.links
        self._mqtt = [
            (link, simulator.mqtt[name])
            for name, link in links.items()
            if isinstance(link, MqttDriver)
        ]

    @contextlib.asynccontextmanager
    async def connected(self) -> AsyncIterator[None]:
        core, tasks = self._core, Tasks(self._core.engine.fail)
        for driver, _ in self._mqtt:
            tasks.start("an MQTT link", driver.listen)
        try:
            await self._wait(lambda: all(a.connected and b.connected for a, b in self._mqtt))
            await self._simulator.advance(0)
            await self._exchange()
            core.take_over(core.engine.layout, core.drivers)
            yield
        finally:
            await tasks.end()
            core.drivers.close()

    async def run(
        self, length_s: float, speed: float, interrupted: asyncio.Event, watch: Callable[[], None]
    ) -> None:
        engine, field = self._core.engine, self._simulator.truth
        control, started_s = field.site.control, time.monotonic()
        while field.time_s < length_s and not interrupted.is_set():
            watch()
            self._core.scan()
            if field.time_s % control.cycle_s < control.scan_s:
                engine.cycle()
            await self._next_step(control.scan_s)
            if (ahead_s := started_s + field.time_s / speed - time.monotonic()) > 0.01:
                await wait_for(interrupted, ahead_s)
        engine.drain(None)
        while engine.state.jobs and field.time_s < length_s + 3600:
            self._core.scan()
            await self._next_step(control.scan_s)

    async def _next_step(self, step_s: float) -> None:
        await self._exchange()
        if self._core.recorder.pending.checkpoint:
            await self._core.recorder.flush()
        await self._simulator.advance(step_s)
        await self._exchange()

    async def _exchange(self) -> None:
        for link in self._core.drivers.links.values():
            await link.work()
        await self._wait(
            lambda: all(a.sent == b.received and b.sent == a.received for a, b in self._mqtt)
        )

    async def _wait(self, condition: Callable[[], bool]) -> None:
        if not await until(condition, WIRE_LIMIT_S, every_s=0):
            raise TimeoutError("the demo's own broker has stopped passing messages")
