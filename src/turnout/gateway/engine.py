"""Holds control's state between passes, and turns any exception in one into a safe state.

It is synchronous and does no I/O of its own: the live gateway and the simulation both drive it.
"""

import logging
import uuid
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

from turnout.control import commands
from turnout.control.cycle import cycle
from turnout.control.model.command_types import CommandFilter, Envelope
from turnout.control.model.events import CommandResult
from turnout.control.model.frame import Frame, Snapshot, Step
from turnout.control.model.layout import Layout
from turnout.control.model.state import State
from turnout.control.recovery import restart
from turnout.control.recovery.restart import Absence
from turnout.control.scan import all_off, scan
from turnout.drivers.readings import Clock, Now
from turnout.messages import Message

log = logging.getLogger(__name__)

Pass = Callable[[Layout, State, Snapshot, Now], Step]


class Engine:
    """Runs control's passes, such as the scan and the cycle, and keeps the state between them.

    Each pass gets its inputs from `clock` and `read_inputs`, and its result is handed to
    `apply_step`. `used_ids` are the ids of earlier commands, which must not be obeyed again.
    """

    def __init__(
        self,
        layout: Layout,
        state: State,
        *,
        clock: Clock,
        read_inputs: Callable[[Now], Snapshot],
        apply_step: Callable[[Step], None],
        used_ids: Iterable[str] = (),
    ) -> None:
        self.layout = layout
        self.state = state
        self._clock = clock
        self._read_inputs = read_inputs
        self._apply_step = apply_step
        self._filter = CommandFilter(used_ids)

    def recover(self, absence: Absence) -> None:
        """Match the stored jobs with the real outputs, after a start or a reload."""
        self._run("recovery", partial(restart.recover, absence=absence))

    def lose_records(self, text: Message) -> None:
        """Lock the site out and raise an alarm, because its lock-outs were lost with the store."""
        self._run("recovery", partial(restart.lose_records, text=text))

    def drain(self, new: Layout | None) -> None:
        """Start nothing new, and stop the jobs that `new` could not resume. None stops them all."""
        self._run("the shutdown", partial(restart.drain, new=new))

    def undrain(self) -> None:
        """Let jobs start again, after a reload that was given up."""
        self.state = replace(self.state, draining=False)

    def scan(self) -> bool:
        """Run one scan, and return whether it succeeded. If it fails, switch every output off."""
        if not self._run("the scan", scan):
            self._apply_step(all_off(self.layout, self.state, self._read_inputs(self._clock())))
            return False
        return True

    def cycle(self) -> None:
        """Run one cycle, in which the policy decides which plots to water."""
        self._run("the cycle", cycle)

    def fail(self, part: str, error: BaseException) -> None:
        """Latch the alarm for a fault in the software, which stops everything until a reset."""
        if "software:site" not in self.state.alarms:  # once, not on every scan
            log.error("%s failed", part, exc_info=error)
        text = Message(
            "software.alarm",
            "Everything is stopped, because of a fault in the software ({detail}). Reset this "
            "alarm to try again.",
            detail=f"{part} failed with {type(error).__name__}: {error}",
        )
        self._commit(restart.fail(*self._inputs(), text))

    def frame(self) -> Frame:
        """Return a view of the site as it is now. Changes that are made to it are not kept."""
        return Frame(*self._inputs())

    def command(self, envelope: Envelope) -> CommandResult:
        """Obey or refuse a command, and return the result."""
        return self.answer(envelope).result

    def answer(self, envelope: Envelope) -> commands.Answer:
        """Obey or refuse a command. The answer can also tell when a stop has been confirmed."""
        step, answer = commands.answer(
            *self._inputs(),
            envelope=envelope,
            command_filter=self._filter,
            spare_id=uuid.uuid4().hex,
        )
        self._commit(step)
        if answer.error:
            self.fail("a command", answer.error)
        return answer

    def _run(self, part: str, function: Pass) -> bool:
        try:
            self._commit(function(*self._inputs()))
        except Exception as error:
            self.fail(part, error)
            return False
        return True

    def _inputs(self) -> tuple[Layout, State, Snapshot, Now]:
        now = self._clock()
        return self.layout, self.state, self._read_inputs(now), now

    def _commit(self, step: Step) -> None:
        self.state = step.state
        self._apply_step(step)
