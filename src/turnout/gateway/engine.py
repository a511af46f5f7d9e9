"""Holds control's state between passes, and turns any exception in one into a safe state.

It is synchronous and does no I/O of its own: the live gateway and the simulation both drive it.
"""

import json
import logging
import uuid
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from turnout.control import commands
from turnout.control.cycle import cycle
from turnout.control.jobs import confirmation, outputs
from turnout.control.model import command_types, sloppy_stops
from turnout.control.model.command_types import CommandFilter, Envelope, RefusedError
from turnout.control.model.events import CommandResult
from turnout.control.model.frame import Frame, Snapshot, Step
from turnout.control.model.layout import Layout
from turnout.control.model.state import State
from turnout.control.recovery import restart
from turnout.control.recovery.restart import Absence
from turnout.control.scan import scan
from turnout.drivers.readings import Clock, Now

log = logging.getLogger(__name__)

Pass = Callable[[Layout, State, Snapshot, Now], Step]


class Answer(NamedTuple):
    """A result, with what it takes to word it again once outputs have had time to read back."""

    result: CommandResult
    done: str  # its text, less what is not confirmed
    stopping: tuple[str, ...]  # the outputs that it wants off

    def reworded(self, frame: Frame) -> CommandResult:
        text = "; ".join((self.done, *confirmation.doubts(frame, self.stopping)))
        return replace(self.result, text=text)


class Engine:
    def __init__(
        self,
        layout: Layout,
        state: State,
        *,
        clock: Clock,
        look: Callable[[Now], Snapshot],
        act: Callable[[Step], None],
        used_ids: Iterable[str] = (),
    ) -> None:
        self.layout = layout
        self.state = state
        self._clock = clock
        self._look = look
        self._act = act
        self._filter = CommandFilter(used_ids)

    def recover(self, absence: Absence) -> None:
        self._run("recovery", partial(restart.recover, absence=absence))

    def lose_records(self, text: str) -> None:
        self._run("recovery", partial(restart.lose_records, text=text))

    def drain(self, new: Layout | None) -> None:
        self._run("the shutdown", partial(restart.drain, new=new))

    def undrain(self) -> None:
        self.state = replace(self.state, draining=False)

    def scan(self) -> bool:
        if not self._run("the scan", scan):
            writes = outputs.all_off(self.layout, self._look(self._clock()))
            self._act(Step(self.state, writes, [], save=False))
            return False
        return True

    def cycle(self) -> None:
        self._run("the cycle", cycle)

    def fail(self, part: str, error: BaseException) -> None:
        if "software:site" not in self.state.alarms:  # once, not on every scan
            log.error("%s failed", part, exc_info=error)
        text = f"{part} failed with {type(error).__name__}: {error}; everything is stopped"
        self._commit(restart.fail(*self._inputs(), text))

    def frame(self) -> Frame:
        """The present, to be looked at and thrown away."""
        return Frame(*self._inputs())

    def command(self, envelope: Envelope) -> CommandResult:
        return self.answer(envelope).result

    def answer(self, envelope: Envelope) -> Answer:
        frame, who, remembered = Frame(*self._inputs()), envelope.who, False
        command_id, stopping, doubts = _given_id(envelope.body), tuple[str, ...](), []
        try:
            if envelope.refusal:
                raise RefusedError(envelope.refusal)
            spare_id = uuid.uuid4().hex
            wording = sloppy_stops.read(envelope.body, frame.site, frame.now.wall_s, spare_id)
            first = wording.commands[0]
            command_id, who = first.id, f"{first.by} via {who}" if first.by else who
            self._filter.admit(first, frame.now, is_local=envelope.is_local)
            remembered = True
            sloppy_stops.check(wording)
            if first.action in command_types.STOPS:
                subjects = (command.subject for command in wording.commands)
                stopping = confirmation.outputs_to_stop(frame, subjects)
                doubts = confirmation.doubts(frame, stopping)
            done = [commands.obey(frame, command, who) for command in wording.commands]
            accepted, text = True, "; ".join((*done, *wording.remarks, *envelope.remarks))
        except Exception as error:
            if not isinstance(error, RefusedError):
                self.fail("a command", error)
            frame, accepted, text = Frame(*self._inputs()), False, str(error)
            stopping, doubts = (), []
        if accepted and "store" in frame.snapshot.troubles:
            text += "; the store is failing, so a restart would forget this"
        text, request = _printable(text), _request(envelope.body)
        told = "; ".join((text, *doubts))
        result = CommandResult(
            frame.now.wall_s, told, command_id, who, request, accepted, remembered
        )
        frame.events.insert(0, result)
        self._commit(frame.finish())
        return Answer(result, text, stopping)

    def _run(self, part: str, function: Pass) -> bool:
        try:
            self._commit(function(*self._inputs()))
        except Exception as error:
            self.fail(part, error)
            return False
        return True

    def _inputs(self) -> tuple[Layout, State, Snapshot, Now]:
        now = self._clock()
        return self.layout, self.state, self._look(now), now

    def _commit(self, step: Step) -> None:
        self.state = step.state
        self._act(step)


def _given_id(body: Any) -> str | None:
    given = body.get("id") if isinstance(body, dict) else None
    return _printable(given[:200]) if isinstance(given, str) else None


def _request(body: Any) -> str:
    return _printable(json.dumps(body, ensure_ascii=False)[: command_types.MAX_COMMAND_BYTES])


def _printable(text: str) -> str:
    """JSON can carry half a surrogate pair, which no database or log can."""
    return text.encode(errors="replace").decode()
