"""Reads a command, checks it, obeys or refuses it, and words the answer.

A command makes or ends jobs and holds. Only the scan writes to an output.
"""

import json
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from turnout.control.deciding import actions
from turnout.control.jobs import confirmation
from turnout.control.model import lenient_stops
from turnout.control.model.command_types import (
    MAX_COMMAND_BYTES,
    STOPS,
    CommandFilter,
    Envelope,
    RefusedError,
)
from turnout.control.model.events import CommandResult
from turnout.control.model.frame import Frame, Snapshot, Step
from turnout.control.model.layout import Layout
from turnout.control.model.state import State
from turnout.drivers.readings import Now
from turnout.messages import NOTHING, Message, sentences

# The command line looks for these words in the answer to a stop.
NOT_CONFIRMED = "not confirmed"  # an output may still be on
NOT_FOUND = "nothing was stopped for"  # one of its names matches nothing
_NOT_STORED = Message(
    "command.not-stored", "The records cannot be written, so a restart would forget this."
)


class Answer(NamedTuple):
    """A command's result, with what it takes to word it again once its outputs have read back."""

    result: CommandResult
    done: Message  # the answer's text, without the remarks on stops that are not confirmed
    stopping: tuple[str, ...]  # the outputs that the command stops
    error: Exception | None  # a fault in the software, for which the caller must stop everything

    def is_confirmed(self, frame: Frame) -> bool:
        """Return whether every output that the command stops is now known to be off."""
        return not confirmation.doubts(frame, self.stopping)

    def reworded(self, frame: Frame) -> CommandResult:
        """Return the result again, now naming only the stops that are still not confirmed."""
        doubts = confirmation.doubts(frame, self.stopping)
        return replace(self.result, text=sentences(self.done, *doubts))


@dataclass
class _Progress:
    """What is known of a command so far, kept so that it can be recorded even if it fails."""

    id: str | None
    who: str
    remembered: bool = False
    done: Message = NOTHING
    stopping: tuple[str, ...] = ()
    doubts: list[Message] = field(default_factory=list)


def answer(
    layout: Layout,
    state: State,
    snapshot: Snapshot,
    now: Now,
    *,
    envelope: Envelope,
    command_filter: CommandFilter,
    spare_id: str,
) -> tuple[Step, Answer]:
    """Obey a command or refuse it. `spare_id` is for a stop that came without an id."""
    frame = Frame(layout, state, snapshot, now)
    seen, accepted, error = _Progress(_given_id(envelope.body), envelope.who), True, None
    try:
        _obey(frame, envelope, command_filter, spare_id, seen)
    except Exception as failure:
        frame, accepted = Frame(layout, state, snapshot, now), False  # nothing is left half done
        seen.stopping, seen.doubts = (), []
        if isinstance(failure, RefusedError):
            seen.done = failure.why
        else:
            error = failure
            seen.done = Message(
                "command.failed",
                "The command failed, because of a fault in the software ({detail}).",
                detail=failure,
            )
    done = (
        seen.done if seen.done == _printable(seen.done) else Message.stored(_printable(seen.done))
    )
    request = _printable(json.dumps(envelope.body, ensure_ascii=False)[:MAX_COMMAND_BYTES])
    text = sentences(done, *seen.doubts)
    result = CommandResult(
        frame.now.wall_s, text, seen.id, seen.who, request, accepted, seen.remembered
    )
    frame.events.insert(0, result)
    return frame.finish(), Answer(result, done, seen.stopping, error)


def _obey(
    frame: Frame, envelope: Envelope, command_filter: CommandFilter, spare_id: str, seen: _Progress
) -> None:
    if envelope.refusal:
        raise RefusedError(envelope.refusal)
    request = lenient_stops.read(envelope.body, frame.site, frame.now.wall_s, spare_id)
    first = request.commands[0]
    seen.id, seen.who = first.id, f"{first.by} via {seen.who}" if first.by else seen.who
    command_filter.admit(first, frame.now, is_local=envelope.is_local)
    seen.remembered = True
    lenient_stops.check(request)
    if first.action in STOPS:
        seen.stopping = confirmation.outputs_to_stop(frame, (c.subject for c in request.commands))
        seen.doubts = confirmation.doubts(frame, seen.stopping)
    done = [actions.obey(frame, command, seen.who) for command in request.commands]
    warning = _NOT_STORED if "store" in frame.snapshot.troubles else None
    seen.done = sentences(*done, *request.remarks, *envelope.remarks, warning)


def _given_id(body: Any) -> str | None:
    given = body.get("id") if isinstance(body, dict) else None
    return _printable(given[:200]) if isinstance(given, str) else None


def _printable(text: str) -> str:
    """Replace half a surrogate pair, which JSON can carry but no database or log can."""
    return text.encode(errors="replace").decode()
