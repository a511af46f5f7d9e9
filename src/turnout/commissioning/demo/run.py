"""Runs the demo: a real gateway and the simulator, joined only by their Modbus and MQTT links.

They share one clock, which moves on only when both have finished a step. So a slow machine changes
nothing but the pace, and a seed gives the same run every time.
"""

import asyncio
import contextlib
import secrets
import signal
import tempfile
import time
from collections.abc import AsyncIterator, Callable, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from turnout.commissioning.demo.lost_frames import lose_frames_at_once
from turnout.commissioning.demo.site import demo_site
from turnout.config.schema.console import Console
from turnout.config.schema.simulation import Fault
from turnout.config.schema.site import Site
from turnout.control.model.command_types import Envelope
from turnout.control.model.events import AlarmChange, CommandResult, Event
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
_USER = "demo"
_VOLUMES = ("canal_m3", "groundwater_m3", "true_canal_m3", "true_groundwater_m3", "rain_m3")


class Observer(Protocol):
    """Whoever shows the demo to a person. It only looks, and so changes no decision."""

    def on_start(self) -> None:
        """The site is set up, and no time has passed yet."""

    def on_console(self, address: str, user: str, password: str) -> None:
        """The console is listening, and this user can sign in."""

    def before_scan(self) -> None:
        """The field has moved on, and the gateway is about to scan it."""

    def on_event(self, event: Event) -> None:
        """The gateway has reported a decision, a job, a hold, an alarm or a command."""


class Outcome(NamedTuple):
    """What a demo ends with: the water that each plot got, and every change of an alarm."""

    totals: dict[str, Any]
    alarms: list[AlarmChange]


class _FieldTime(Timeline):
    """The simulated field's clock. It counts as set even in a year that no real box could be in."""

    def __init__(self, field: Field) -> None:
        super().__init__(lambda: field.time_s, lambda: field.wall_s, "demo")
        self._field = field

    def __call__(self) -> Now:
        return Now(self._field.time_s, self._field.wall_s)


async def run_demo(
    real: Site,
    days: float,
    speed: float,
    make_observer: Callable[[Field], Observer],
    *,
    seed: int | None,
    start: datetime | None,
    faults: Sequence[Fault],
) -> Outcome:
    """Run a simulated copy of the site `real` for `days`, or until Ctrl-C or SIGTERM."""
    interrupted = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, interrupted.set)
    with tempfile.TemporaryDirectory(prefix="turnout-demo-") as folder:
        site = demo_site(real, Path(folder), seed=seed, start=start, faults=faults)
        today = site.local(time.time()).replace(hour=0, minute=0, second=0, microsecond=0)
        field = Field(site, (site.simulation.start or today).replace(tzinfo=site.zone).timestamp())
        observer = make_observer(field)
        alarms: list[AlarmChange] = []

        def on_event(event: Event) -> None:
            if isinstance(event, AlarmChange):
                alarms.append(event)
            observer.on_event(event)

        timeline = _FieldTime(field)
        recorder = Recorder(Path(folder) / FILE_NAME, timeline)
        core = Core(Layout(site), timeline, recorder, await recorder.open(site.store), on_event)
        lose_frames_at_once(core.drivers, field, real)
        observer.on_start()
        async with simulate(field) as simulator:
            lockstep = _Lockstep(core, simulator)
            async with lockstep.connected(), _console(core, observer):
                await lockstep.run(days * 86_400, speed, interrupted, observer.before_scan)
        await recorder.flush()
        booked_m3 = await recorder.use(lambda records: ledger.water_m3(records.db.conn))
        await recorder.close()
    return Outcome(_totals(field, booked_m3), alarms)


def _totals(field: Field, booked_m3: dict[tuple[str, str], float]) -> dict[str, Any]:
    """Return the gateway's own ledger, beside what really reached each plot."""
    plots = {
        name: {
            "canal_m3": booked_m3.get((name, "canal"), 0.0),
            "groundwater_m3": booked_m3.get((name, "pump"), 0.0),
            "true_canal_m3": field.plots[name].canal_m3,
            "true_groundwater_m3": field.plots[name].groundwater_m3,
            "rain_m3": field.plots[name].rain_m3,
        }
        for name in field.site.upstream_first
    }
    sums = {key: sum(plot[key] for plot in plots.values()) for key in _VOLUMES}
    return {"simulated": True, "days": field.time_s / 86_400, **sums, "plots": plots}


@contextlib.asynccontextmanager
async def _console(core: Core, observer: Observer) -> AsyncIterator[None]:
    """Serve the console, with one operator whose password is new for this run."""

    async def answer(envelope: Envelope) -> CommandResult:
        return core.engine.command(envelope)

    settings = core.engine.layout.site.console or Console()
    server, password = await open_console(settings, core, answer), secrets.token_hex(4)
    server.users.add(_USER, "operator", password)
    observer.on_console(server.address, _USER, password)
    try:
        yield
    finally:
        await asyncio.to_thread(server.close)


class _Lockstep:
    """Steps the gateway and the simulator in turn, so that neither gets ahead of the other."""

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
        """Connect the links and take the first readings. Close the links at the end."""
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
        self,
        length_s: float,
        speed: float,
        interrupted: asyncio.Event,
        before_scan: Callable[[], None],
    ) -> None:
        """Scan and cycle for `length_s` of simulated time, and then let the running jobs stop."""
        engine, field = self._core.engine, self._simulator.truth
        control, started_s = field.site.control, time.monotonic()
        while field.time_s < length_s and not interrupted.is_set():
            before_scan()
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
        """Let each link poll and write, and wait until every MQTT message has arrived."""
        for link in self._core.drivers.links.values():
            await link.work()
        await self._wait(
            lambda: all(a.sent == b.received and b.sent == a.received for a, b in self._mqtt)
        )

    async def _wait(self, condition: Callable[[], bool]) -> None:
        if not await until(condition, WIRE_LIMIT_S, every_s=0):
            raise TimeoutError("the demo's own broker has stopped passing messages")
