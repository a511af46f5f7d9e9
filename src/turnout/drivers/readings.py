"""The values that pass between the drivers and the rest of the gateway."""

from collections.abc import Callable, Mapping
from enum import StrEnum
from typing import NamedTuple


class Now(NamedTuple):
    """Durations use `mono_s`, which never steps. Calendars and records use `wall_s`."""

    mono_s: float
    wall_s: float
    wall_is_set: bool = True


Clock = Callable[[], Now]


class Quality(StrEnum):
    GOOD = "good"
    STALE = "stale"
    OUT_OF_RANGE = "out-of-range"
    INVALID = "invalid"
    STUCK = "stuck"
    OFFLINE = "offline"


class Reading(NamedTuple):
    """`value` is in the canonical unit, and is None unless the quality is good."""

    value: float | None
    quality: Quality
    time: Now


class Sample(NamedTuple):
    """One poll of a device, or one message from it, by the points' own names."""

    device: str
    time: Now
    readings: Mapping[str, Reading]


class Write(NamedTuple):
    """`value` is 1 or 0 for on/off, or else in the point's canonical unit.

    `timer` is written first, and if that fails this write is not made.
    """

    point: str
    value: float
    urgent: bool = False
    timer: "Write | None" = None

    @property
    def steps(self) -> tuple["Write", ...]:
        return (self.timer, self) if self.timer else (self,)
