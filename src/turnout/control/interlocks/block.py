"""The Block that a guard returns, and the helpers that the guards share."""

from typing import NamedTuple

from turnout.control.model.frame import Frame
from turnout.control.model.layout import Route
from turnout.control.model.state import Job, Reason
from turnout.messages import Message, quantities, sentences


class Block(NamedTuple):
    """A guard's reason why water may not start, or must stop."""

    cause: str  # a short code for programs
    text: Message
    safety: bool = True  # a safety stop: it does not wait for the pump's minimum run
    only_waits: bool = False  # the job only has to wait its turn, and stays in the queue
    unread_s: float | None = None  # if the cause is a missing reading, how long it has been missing

    @property
    def reason(self) -> Reason:
        return Reason(self.cause, self.text)


def unreadable(frame: Frame, route: Route, point: str) -> Block:
    """Return the block for a point that a guard needs, and that has no good reading."""
    meaning = Message(
        "sensor.blocks",
        "Without that reading, {thing} cannot be used.",
        thing=quantities.named(route.machine_key),
    )
    text = sentences(why_unreadable(frame, point), meaning)
    return Block("unreadable", text, unread_s=frame.unread_s(point))


def why_unreadable(frame: Frame, point: str) -> Message:
    """Say what is wrong with a point that has no good reading."""
    match frame.quality(point):
        case "stale":
            return Message(
                "sensor.stale", "The reading of {point} is stale: no new one has come.", point=point
            )
        case "offline":
            return Message(
                "sensor.offline",
                "The reading of {point} is missing, because its device is offline.",
                point=point,
            )
        case "out-of-range":
            return Message(
                "sensor.out-of-range", "The reading of {point} is out of range.", point=point
            )
        case "stuck":
            return Message(
                "sensor.stuck", "The reading of {point} is stuck at one value.", point=point
            )
        case "erratic":
            return Message(
                "sensor.erratic",
                "The reading of {point} is erratic: it jumps too much to be believed.",
                point=point,
            )
    return Message("sensor.invalid", "The reading of {point} is invalid.", point=point)


def job_of(frame: Frame, route: Route) -> Job:
    """Return the job of a route's plot. This is for guards that apply after a start."""
    return frame.state.jobs[route.plot]
