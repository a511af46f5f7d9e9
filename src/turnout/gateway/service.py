"""Runs the gateway in real time: starts it, reloads its site file, and stops it safely."""

import asyncio
import logging
from collections.abc import Callable, Iterable
from typing import Any

from turnout.config.schema.site import Site
from turnout.control.model.command_types import Envelope
from turnout.control.model.events import CommandResult
from turnout.control.model.layout import Layout
from turnout.control.model.state import Job
from turnout.control.recovery import identity
from turnout.control.recovery.restart import is_wired
from turnout.drivers.all_links import Drivers
from turnout.gateway.core import Core
from turnout.gateway.cycle_timer import CycleTimer
from turnout.gateway.forecast import Forecast
from turnout.gateway.interfaces import Interfaces
from turnout.gateway.notifier import Notifier
from turnout.gateway.tasks import Tasks, until, wait_for
from turnout.messages import Message, sentences
from turnout.readers.problems import InputError

log = logging.getLogger(__name__)

FIRST_READINGS_S = 3.0
STOP_MARGIN_S = 3.0  # how long a stop waits for outputs that were never on
HURRIED_SCAN_S = 0.1
ANSWER_WITHIN_S = 2.0
# After a boot the network may be late. But a device that has gone must not hold up the site.
ABANDON_AFTER_S = 600.0
_WAITING = Message(
    "site-file.waiting",
    "Nothing starts until the outputs that the site file has removed or rewired confirm their "
    "stops.",
)


class Service:
    """Runs the tasks around a `Core`: the scan, the links, the store and the interfaces.

    Call `start`, then `serve`, and always `stop`. `reread` loads the site file for a reload.
    """

    def __init__(self, core: Core, reread: Callable[[], Site]) -> None:
        self._core = core
        self._engine = core.engine
        self._reread = reread
        self._scan_now = asyncio.Event()
        self._asked = asyncio.Event()
        self._stopping = False
        self._answers_due = 0
        self._wanted: Layout | None = None  # waits here until the outputs that it drops are off
        self._interfaces = Interfaces(core, self)
        self._field_tasks = Tasks(self._engine.fail)
        self._store_tasks = Tasks(self._engine.fail)

    def ask_to_stop(self) -> None:
        """Make `serve` return, so that its caller can stop the gateway."""
        self._stopping = True
        self._asked.set()

    def ask_to_reload(self) -> None:
        """Make `serve` read the site file again."""
        self._asked.set()

    def command(self, envelope: Envelope) -> CommandResult:
        """Obey or refuse a command, and return the result at once. Obeying one wakes the scan."""
        result = self._engine.command(envelope)
        if result.accepted:
            self._scan_now.set()
        return result

    async def answer(self, envelope: Envelope) -> CommandResult:
        """Obey or refuse a command, and wait briefly for its effect before returning the result.

        It waits up to `ANSWER_WITHIN_S` for the new state to be stored and, after a stop, for the
        outputs to read back as off.
        """
        answer, revision = self._engine.answer(envelope), self._engine.state.revision
        if answer.result.accepted:
            self._scan_now.set()

        def is_settled() -> bool:
            if answer.stopping and not answer.is_confirmed(self._engine.frame()):
                self._scan_now.set()  # only a scan takes in a read-back
                return False
            return self._core.recorder.stored_revision >= revision

        self._answers_due += 1
        try:
            await until(is_settled, ANSWER_WITHIN_S, HURRIED_SCAN_S if answer.stopping else 0.02)
        finally:
            self._answers_due -= 1
        return answer.reworded(self._engine.frame()) if answer.stopping else answer.result

    def status(self) -> dict[str, Any]:
        """Return the site's status, as `turnout status --json` prints it."""
        return self._core.status()

    async def start(self, wanted: Layout) -> None:
        """Start the tasks, take control of the site, and open its interfaces.

        The core may begin on the layout of an earlier site file, to stop running outputs that
        `wanted` no longer has. If they are slow to stop, `serve` finishes the start.
        """
        core, first = self._core, self._engine.layout
        core.recorder.on_stored = self._wake_for_starts
        self._store_tasks.start("the store", core.recorder.run)
        self._start_notifier(wanted.site)  # first, since recovery may raise alarms
        await self._connect(first, core.drivers)
        if first is not wanted:
            if await self._drain_for(wanted):
                await self._change_to(wanted)
            else:
                self._wanted = wanted
        # The earlier site's interfaces are never opened: the new file may have withdrawn them.
        if not (self._stopping or self._wanted):
            await self._interfaces.follow(wanted.site)

    async def serve(self) -> None:
        """Reload the site file whenever asked, until asked to stop."""
        if self._wanted:
            await self._finish_starting(self._wanted)
        while not self._stopping:
            await self._asked.wait()
            self._asked.clear()
            if not self._stopping:
                await self._reload()

    async def stop(self) -> list[str]:
        """Switch everything off and end the tasks. Return the outputs that may still be on."""
        engine = self._engine
        engine.drain(None)
        engine.scan()  # so that what is on is known, even if the gateway has only just come up
        busy = [key for key, output in engine.state.outputs.items() if output.wanted or output.on]
        busy += [key for job in engine.state.jobs.values() for key in self._outputs_of(job)]
        self._scan_now.set()

        def still_on(keys: Iterable[str]) -> list[str]:
            return [
                k for k in keys if not engine.state.outputs[k].is_off and not engine.layout.shadow
            ]

        await until(lambda: not still_on(busy), engine.layout.stop_time_s(busy) + STOP_MARGIN_S)
        await until(
            lambda: not (still_on(engine.state.outputs) or engine.state.jobs), STOP_MARGIN_S
        )
        # Answer the commands in progress, or their senders would hear nothing.
        await until(lambda: not self._answers_due, ANSWER_WITHIN_S)
        await self._disconnect()
        await self._core.recorder.flush()
        await self._interfaces.close()
        await self._store_tasks.end()
        if self._core.notifier:
            await asyncio.to_thread(self._core.notifier.close)
        return still_on(dict.fromkeys(busy))

    async def _finish_starting(self, wanted: Layout) -> None:
        """Wait for the outputs that `wanted` no longer has to stop, and then change to it.

        Only the earlier layout says how to reach those outputs, so it is kept for as long as
        `ABANDON_AFTER_S`. The site file may be reloaded meanwhile.
        """
        troubles = self._core.troubles
        troubles["site-file"] = _WAITING
        await self._drain_for(wanted, ABANDON_AFTER_S, self._asked.is_set)
        while self._asked.is_set() and not self._stopping:
            self._asked.clear()
            new = await self._read_again()
            # A file with the same identity as `wanted` changes nothing more, so it is not refused.
            if new and (identity.of(new) == identity.of(wanted) or not self._refuses(new)):
                wanted, troubles["site-file"] = new, _WAITING
                self._start_notifier(new.site)
            await self._drain_for(wanted, ABANDON_AFTER_S, self._asked.is_set)
        if not self._stopping:
            await self._change_to(wanted)
            await self._interfaces.follow(wanted.site)
            if troubles["site-file"] == _WAITING:
                del troubles["site-file"]

    async def _connect(self, layout: Layout, drivers: Drivers) -> None:
        for name, link in drivers.links.items():
            self._field_tasks.start(f"link {name}", link.run)
        weather = layout.site.weather
        before, self._core.forecast = self._core.forecast, None
        if weather.forecast:
            self._core.forecast = Forecast(weather.forecast, weather.forecast_every_s, before)
            self._field_tasks.start("the forecast", self._core.forecast.run)
        await until(lambda: all(map(drivers.latest.was_read, layout.points)), FIRST_READINGS_S)
        self._core.take_over(layout, drivers)
        self._field_tasks.start("the scan", self._keep_scanning)

    async def _disconnect(self) -> None:
        await self._field_tasks.end()
        self._core.drivers.close()

    async def _keep_scanning(self) -> None:
        engine, control = self._engine, self._engine.layout.site.control
        self._core.scan()
        if not self._stopping:
            engine.cycle()
        timer = CycleTimer(engine.cycle, control.cycle_s)
        try:
            while True:
                hurried = engine.state.draining and control.scan_s > HURRIED_SCAN_S
                await wait_for(self._scan_now, HURRIED_SCAN_S if hurried else control.scan_s)
                self._scan_now.clear()
                self._core.scan()
                timer.follow_clock()
        finally:
            timer.stop()

    def _wake_for_starts(self) -> None:
        if any(job.phase == "starting" for job in self._engine.state.jobs.values()):
            self._scan_now.set()

    def _start_notifier(self, site: Site) -> None:
        if before := self._core.notifier:
            before.close(wait=False)
        self._core.notifier = Notifier(site, site.notify, before) if site.notify else None

    async def _read_again(self) -> Layout | None:
        try:
            return Layout(await asyncio.to_thread(self._reread), shadow=self._engine.layout.shadow)
        except InputError as error:
            self._refuse_reload(Message.stored(str(error)))
            return None

    async def _reload(self) -> None:
        old = self._engine.layout
        if not (new := await self._read_again()) or self._refuses(new):
            return
        is_drained = await self._drain_for(
            new, is_cut_short=lambda: bool(identity.refusal(self._engine.state, new))
        )
        if self._refuses(new):  # a hold was placed while the drain waited
            self._engine.undrain()
            return
        if not is_drained:
            self._engine.undrain()
            self._refuse_reload(
                Message(
                    "reload.not-stopped",
                    "An output that it removes or rewires has not confirmed its stop.",
                )
            )
            return
        await self._change_to(new)
        if (new.site.notify, new.site.site.name) != (old.site.notify, old.site.site.name):
            self._start_notifier(new.site)
        await self._interfaces.follow(new.site)
        self._core.troubles.pop("site-file", None)
        log.info("the site file was reloaded")

    def _refuses(self, new: Layout) -> bool:
        if why := identity.refusal(self._engine.state, new):
            self._refuse_reload(why)
        return why is not None

    def _refuse_reload(self, why: Message) -> None:
        text = sentences(
            Message(
                "reload.refused", "The site file was not reloaded, and the old one stays in force."
            ),
            why,
        )
        self._core.troubles["site-file"] = text
        log.error("%s", text)

    async def _drain_for(
        self,
        new: Layout,
        more_s: float = STOP_MARGIN_S,
        is_cut_short: Callable[[], bool] = lambda: False,
    ) -> bool:
        """Stop every job whose outputs the new layout would not reach. Return whether all stopped.

        This is done under the old layout, which still knows those outputs.
        """

        def leaving() -> list[str]:
            jobs = [job for job in self._engine.state.jobs.values() if not is_wired(new, job)]
            return [key for job in jobs for key in self._outputs_of(job)]

        self._engine.drain(new)
        self._scan_now.set()
        limit_s = self._engine.layout.stop_time_s(leaving()) + more_s
        await until(lambda: self._stopping or is_cut_short() or not leaving(), limit_s)
        return not leaving()

    async def _change_to(self, new: Layout) -> None:
        await self._disconnect()
        drivers = self._core.new_drivers(new)
        drivers.latest.inherit(self._core.drivers.latest)
        await self._connect(new, drivers)

    def _outputs_of(self, job: Job) -> tuple[str, ...]:
        route = self._engine.layout.routes[job.plot, job.source]
        return () if job.phase == "queued" else route.outputs
