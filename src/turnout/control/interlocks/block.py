"""What a guard returns."""

from typing import NamedTuple

from turnout.control.model.frame import Frame
from turnout.control.model.layout import Route
from turnout.control.model.state import Job, Reason


class Block(NamedTuple):
    cause: str
    text: str
    safety: bool = True  # it stops a pump at once, whatever its minimum run
    passing: bool = False  # a matter of taking turns: the job waits in the queue
    unread_s: float | None = None  # for how long the fact has been unknown, rather than bad

    @property
    def reason(self) -> Reason:
        return Reason(self.cause, self.text)


def unreadable(frame: Frame, point: str) -> Block:
    quality = frame.quality(point)
    return Block("unreadable", f"{point} is {quality}", unread_s=frame.unread_s(point))


def job_of(frame: Frame, route: Route) -> Job:
    return frame.state.jobs[route.plot]
