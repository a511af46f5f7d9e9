"""The values that pass between the drivers and the rest of the gateway."""

from collections.abc import Callable, Mapping
from enum import StrEnum
from typing import Literal, NamedTuple


class Now(NamedTuple):
    """A moment by two clocks.

    Durations use `mono_s`, which never jumps. Calendars and records use `wall_s`, in Unix seconds,
    which is only an estimate unless `wall_is_set`.
    """

    mono_s: float
    wall_s: float
    wall_is_set: bool = True


Clock = Callable[[], Now]


class Quality(StrEnum):
    """Whether a reading is good and, if not, why it has no value."""

    GOOD = "good"
    STALE = "stale"
    OUT_OF_RANGE = "out-of-range"
    INVALID = "invalid"
    STUCK = "stuck"
    OFFLINE = "offline"


class Reading(NamedTuple):
    """One point's value at one time. It is in the canonical unit, and None unless it is good."""

    value: float | None
    quality: Quality
    time: Now


class Sample(NamedTuple):
    """The readings from one poll of a device, or one message from it, by the points' own names."""

    device: str
    time: Now
    readings: Mapping[str, Reading]


class Write(NamedTuple):
    """A request to set an output: 1 or 0 for on or off, or else a value in the canonical unit.

    An `urgent` write, such as a stop, goes ahead of the rest. The last two fields are for a point
    that has `writes`: `timer_s` sets the device's own off-timer, and `sequence` picks a sequence
    other than on or off.
    """

    point: str
    value: float
    urgent: bool = False
    timer_s: float | None = None
    sequence: Literal["renew", "reset"] | None = None
