"""Holds control's state between passes, and turns any exception in one into a safe state.

It is synchronous and does no I/O of its own: the live gateway and the simulation both drive it.
"""

import json
import logging
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

from turnout.drivers.readings import Clock, Now
from turnout.gateway.control import commands, outputs, recovery, requests
from turnout.gateway.control.cycle import cycle
from turnout.gateway.control.events import CommandResult
from turnout.gateway.control.frame import Frame, Snapshot, Step
from turnout.gateway.control.layout import Layout
from turnout.gateway.control.recovery import Absence
from turnout.gateway.control.requests import Doorman, Envelope, RefusedError
from turnout.gateway.control.scan import scan
from turnout.gateway.control.state import State

log = logging.getLogger(__name__)

Pass = Callable[[Layout, State, Snapshot, Now], Step]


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
        self._doorman = Doorman(used_ids)

    def recover(self, absence: Absence) -> None:
        self._run("recovery", partial(recovery.recover, absence=absence))

    def lose_records(self, text: str) -> None:
        self._run("recovery", partial(recovery.lose_records, text=text))

    def drain(self, new: Layout | None) -> None:
        self._run("the shutdown", partial(recovery.drain, new=new))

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
        self._commit(recovery.fail(*self._inputs(), text))

    def frame(self) -> Frame:
        """The present, to be looked at and thrown away."""
        return Frame(*self._inputs())

    def command(self, envelope: Envelope) -> CommandResult:
        frame, who, remembered = Frame(*self._inputs()), envelope.who, False
        try:
            if envelope.refusal:
                raise RefusedError(envelope.refusal)
            command = requests.parse(envelope.body)
            who = f"{command.by} via {who}" if command.by else who
            self._doorman.admit(command, frame.now, is_local=envelope.is_local)
            remembered = True
            accepted, text = True, commands.obey(frame, command, who)
        except Exception as error:
            if not isinstance(error, RefusedError):
                self.fail("a command", error)
            frame, accepted, text = Frame(*self._inputs()), False, str(error)
        if accepted and "store" in frame.snapshot.troubles:
            text += "; the store is failing, so a restart would forget this"
        result = _result(frame, envelope.body, who, text, accepted=accepted, remembered=remembered)
        frame.events.insert(0, result)
        self._commit(frame.finish())
        return result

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


def _result(
    frame: Frame, body: Any, who: str, text: str, *, accepted: bool, remembered: bool
) -> CommandResult:
    given_id = body.get("id") if isinstance(body, dict) else None
    command_id = _printable(given_id[:200]) if isinstance(given_id, str) else None
    request = _printable(json.dumps(body, ensure_ascii=False)[: requests.MAX_COMMAND_BYTES])
    return CommandResult(
        frame.now.wall_s, _printable(text), command_id, who, request, accepted, remembered
    )


def _printable(text: str) -> str:
    """JSON can carry half a surrogate pair, which no database or log can."""
    return text.encode(errors="replace").decode()
