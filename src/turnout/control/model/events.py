"""The events that control reports to the store and the uplink.

An event's fields are also its columns in the database and the keys of its payload.
"""

from dataclasses import dataclass
from typing import ClassVar, Literal

from turnout.control.model.state import Job, Phase
from turnout.irrigation.policy import Source
from turnout.messages import Message


@dataclass(frozen=True)
class Event:
    """Something that happened, with its wall time and a text for people."""

    type: ClassVar[str]
    time: float
    text: Message


@dataclass(frozen=True)
class Decision(Event):
    """The cycle has decided where a plot's water comes from, or that it waits or needs none."""

    type = "decision"
    plot: str
    action: Literal["canal", "pump", "wait", "none"]
    cause: str
    need_m3: float | None = None
    spare_m3: float | None = None
    shadow: bool = False


@dataclass(frozen=True)
class JobReport(Event):
    """A job has entered a new phase, or has begun to wait in the queue."""

    type = "job"
    id: int
    plot: str
    source: Source
    phase: Phase
    who: str
    reason: Message
    outcome: str | None
    planned_m3: float
    delivered_m3: float
    metered: bool
    queued_at: float
    started_at: float | None
    deadline_at: float | None
    by_day_m3: tuple[tuple[str, float], ...]
    unconfirmed_m3: float = 0.0


@dataclass(frozen=True)
class Settlement(Event):
    """A finished job's water has been settled. These figures replace those of its last report."""

    type = "settlement"
    id: int
    plot: str
    source: Source
    booked_m3: float
    delivered_m3: float
    unconfirmed_m3: float
    by_day_m3: tuple[tuple[str, float], ...]


@dataclass(frozen=True)
class AlarmChange(Event):
    """An alarm was raised, acknowledged or cleared."""

    type = "alarm"
    alarm: str
    change: Literal["raised", "acknowledged", "cleared"]
    latched: bool
    who: str | None = None


@dataclass(frozen=True)
class HoldChange(Event):
    """A hold was placed, lengthened or ended."""

    type = "hold"
    hold: str
    change: Literal["set", "extended", "ended"]
    until_at: float | None


@dataclass(frozen=True)
class CommandResult(Event):
    """A command was obeyed or refused. `text` is the answer to its sender."""

    type = "command"
    id: str | None
    who: str
    request: str
    accepted: bool
    remembered: bool  # whether this id now counts as used


def about(name: str, text: Message) -> Message:
    """Begin an event's text with the name of the plot that it is about."""
    return Message("event.about", "{name}: {text}", name=name, text=text)


def report(job: Job, time: float, text: Message) -> JobReport:
    """Return the event that tells how a job stands."""
    return JobReport(
        time,
        text,
        job.id,
        job.plot,
        job.source,
        job.phase,
        who=job.by or "policy",
        reason=job.reason,
        outcome=job.ending.cause if job.ending else None,
        planned_m3=job.planned_m3,
        delivered_m3=job.delivered_m3,
        metered=job.metered and job.delivered_m3 > 0,
        queued_at=job.queued_at,
        started_at=job.started_at,
        deadline_at=job.deadline_at,
        by_day_m3=job.by_day_m3,
        unconfirmed_m3=job.unconfirmed_m3,
    )
