"""Turns a Modbus master's register writes into commands, each of which is obeyed only once.

Modbus has no command ids, and many masters write the same value again on every poll.
"""

import math
import uuid
from collections.abc import Callable, Container
from typing import NamedTuple

from turnout.control.model.command_types import Envelope
from turnout.control.model.events import CommandResult
from turnout.control.model.frame import Frame
from turnout.gateway import command_defaults
from turnout.gateway.scada.tags import Tag
from turnout.messages import Message

MAX_REMEMBERED = 20_000
# A repeated stop is renewed only when less than this share of its hold is left, so that a stop
# which is written on every poll is not recorded on every poll.
RENEW_BELOW = 0.9
NOT_A_BIT = Message("modbus.not-a-bit", "This command register takes 0 or 1.")
UNARMED = Message(
    "modbus.unarmed", "A master must write 0 to a command register before each command."
)


class Press(NamedTuple):
    """What a master last wrote to a command register, and whether that was accepted."""

    value: int
    accepted: bool


class Buttons:
    """Treats each command register as a push button, separately for each master.

    A command is given when a master changes the register from a 0 that it wrote itself. So a 1 that
    it has been writing since before a restart starts nothing, and nor do two masters that disagree.
    A stop needs no such change: it counts whenever it is not already in force.
    """

    def __init__(
        self, look: Callable[[], Frame], command: Callable[[Envelope], CommandResult]
    ) -> None:
        self.last_command: CommandResult | None = None
        self._look = look
        self._command = command
        self._presses: dict[tuple[str, str], Press] = {}

    def value(self, master: str, tag: Tag) -> int:
        """Return what this master last wrote to a command register, or 0."""
        return self._presses.get((master, tag.name), Press(0, True)).value

    def write(self, master: str, tag: Tag, value: int) -> bool:
        """Take a write, give its command if it is new, and return whether it was accepted.

        A repeated write gets the same answer as the first.
        """
        before = self._presses.pop((master, tag.name), None)
        if value == 0:
            accepted = True
        elif before and before.value == value and not (tag.is_stop and self._has_lapsed(tag)):
            accepted = before.accepted
        else:
            accepted = self._send(master, tag, value, _refusal(tag, value, before))
        self._presses[master, tag.name] = Press(value, accepted)
        if len(self._presses) > MAX_REMEMBERED:
            del self._presses[next(iter(self._presses))]
        return accepted

    def keep_only(self, names: Container[str]) -> None:
        """Forget the writes to every command that is not in `names`.

        If such a command returns to the map, it needs a new 0 first, as it does after a restart.
        """
        self._presses = {key: press for key, press in self._presses.items() if key[1] in names}

    def _send(self, master: str, tag: Tag, value: int, refusal: Message | None) -> bool:
        body = command_defaults.with_defaults(
            {"id": f"modbus-{uuid.uuid4().hex}", **tag.body(value)}
        )
        # It comes over an open connection, and so is as fresh as a command on the box.
        self.last_command = self._command(
            Envelope(body, f"modbus {master}", refusal, is_local=True)
        )
        return self.last_command.accepted

    def _has_lapsed(self, stop: Tag) -> bool:
        """Return whether a stop is no longer in force, or soon will not be.

        It is renewed early, or the policy could start water before the master's next write.
        """
        frame = self._look()
        jobs = (j for j in frame.state.jobs.values() if stop.subject in frame.route(j).subjects)
        if any(job.phase != "stopping" for job in jobs):
            return True
        if stop.subject == "site":
            return _stopped_for_s(frame, "site") < math.inf
        return _stopped_for_s(frame, stop.subject) < RENEW_BELOW * frame.site.control.stop_hold_s


def _refusal(tag: Tag, value: int, before: Press | None) -> Message | None:
    if tag.is_stop:
        return None
    if tag.kind == "command" and value != 1:
        return NOT_A_BIT
    return None if before and before.value == 0 else UNARMED


def _stopped_for_s(frame: Frame, subject: str) -> float:
    hold = frame.state.holds.get(f"stop:{subject}")
    if hold is None:
        return -math.inf
    return math.inf if hold.until_s is None else hold.until_s - frame.now_s
