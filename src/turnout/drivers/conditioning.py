"""Turns a point's raw numbers into readings: codes, scaling, limits, counters and curves."""

import math
from collections import deque

from turnout.config.schema.points import ModbusPoint, PointBase
from turnout.drivers.readings import Now, Quality, Reading
from turnout.readers.units import parse_unit

# A counter that falls from within this share of its top to as near its bottom has wrapped.
_WRAP_ZONE = 1 / 8
_LARGE_COUNT = 250  # more tips of a rain gauge than come between two readings
_LIVE_MA = (3.8, 20.5)  # NAMUR NE 43
_ANYTHING = (-1e30, 1e30)
_new, _GOOD = tuple.__new__, Quality.GOOD  # three times quicker than calling Reading(...)
_CONVERTING = PointBase.model_fields.keys() - {"unit", "needs", "noise", "writes"}


class Counter:
    """Keeps a total that only rises, from a device's counter that may wrap round or restart."""

    def __init__(self, modulus: int | None) -> None:
        self._modulus = modulus
        self._last: float | None = None
        self._wraps = 0
        self._before_fall: float | None = None
        self._total: float = 0

    @property
    def face(self) -> float | None:
        """The count that the device last showed, with wraps undone but other falls left in."""
        return None if self._last is None else self._last + self._wraps * (self._modulus or 0)

    def total(self, count: float) -> float:
        """Take the device's next count, and return the total so far."""
        last, self._last = self._last, count
        before_fall, self._before_fall = self._before_fall, None
        if last is None:
            self._total = count
        elif count >= last:
            was_glitch = before_fall is not None and _is_return(before_fall, last, count)
            self._total += count - (before_fall if was_glitch and before_fall else last)
            self._before_fall = before_fall if count == last else None
        elif self._modulus and last - count > self._modulus * (1 - _WRAP_ZONE):
            self._total += count - last + self._modulus
            self._wraps += 1
        else:  # a restart adds nothing: what passed meanwhile is unknown
            self._before_fall = last
        return self._total


def _is_return(before_fall: float, fallen: float, count: float) -> bool:
    """Return whether a counter that fell has come straight back, so that the fall was a glitch.

    After a fall to zero, a small count may really have been counted again. It is then a glitch only
    if it is exactly the count from before.
    """
    return before_fall <= count and (
        before_fall > _LARGE_COUNT or fallen > 0 or count == before_fall
    )


class Conditioner:
    """Converts one point's raw numbers into readings, and judges their quality.

    It remembers what it needs for totals, rates and stuck sensors. `believable` is the range for
    the point's use, in canonical units. The point's own `min` and `max` take its place.
    """

    __slots__ = (
        "_changed_s",
        "_counter",
        "_factor",
        "_high",
        "_is_plain",
        "_last_raw",
        "_low",
        "_point",
        "_totals",
    )

    def __init__(self, point: PointBase, believable: tuple[float, float] | None = None) -> None:
        self._point = point
        low, high = believable or _ANYTHING
        self._low = low if point.min is None else _ANYTHING[0]
        self._high = high if point.max is None else _ANYTHING[1]
        self._factor = parse_unit(point.unit).factor
        self._counter = Counter(_modulus(point)) if point.counter else None
        self._totals: deque[tuple[float, float]] | None = deque() if point.rate_over_s else None
        self._is_plain = self._factor == 1 and point.model_fields_set.isdisjoint(_CONVERTING)
        self._last_raw: float | None = None
        self._changed_s = 0.0

    def inherit(self, old: "Conditioner") -> None:
        """Take over what was remembered of the same point before a reload.

        Its limits are not taken over, since they depend on what the point is now used for.
        """
        self._counter, self._totals = old._counter, old._totals
        self._last_raw, self._changed_s = old._last_raw, old._changed_s

    @property
    def count(self) -> float | None:
        """The count that the device last showed (`Counter.face`), in canonical units."""
        last = self._counter.face if self._counter else None
        return None if last is None else self._scaled(last) * self._factor

    def judged(self, reading: Reading) -> Reading:
        """Return an earlier reading, marked as out of range if it is outside the present limits."""
        if reading.value is None or self._low <= reading.value <= self._high:
            return reading
        return Reading(None, Quality.OUT_OF_RANGE, reading.time)

    def reading(self, raw: float | None, now: Now) -> Reading:
        """Return the reading for a raw number, in the canonical unit and with its quality.

        `raw` is None when the device answered with something that is not a number.
        """
        if self._is_plain and raw is not None and self._low < raw < self._high:
            return _new(Reading, (raw, _GOOD, now))
        point = self._point
        if raw is None or not math.isfinite(raw) or raw in point.invalid:
            return Reading(None, Quality.INVALID, now)
        if point.states and raw not in point.states.values():
            return Reading(None, Quality.INVALID, now)
        is_broken = (
            point.loop and not _LIVE_MA[0] <= raw * point.scale + point.offset <= _LIVE_MA[1]
        )
        if is_broken or not _within(point, self._scaled(raw)):
            return Reading(None, Quality.OUT_OF_RANGE, now)
        if point.stuck_s and self._unchanged_s(raw, now) >= point.stuck_s:
            return Reading(None, Quality.STUCK, now)
        value = self._canonical(self._counter.total(raw) if self._counter else raw, now)
        if isinstance(value, Quality):
            return Reading(None, value, now)
        if not self._low <= value <= self._high:
            return Reading(None, Quality.OUT_OF_RANGE, now)
        # Rounds off the floating-point error of scaling, as in 0.30000000000000004.
        return Reading(value if value is raw else float(f"{value:.14g}"), Quality.GOOD, now)

    def _scaled(self, raw: float) -> float:
        point = self._point
        value = raw if point.scale == 1 and not point.offset else raw * point.scale + point.offset
        if point.loop:
            return point.loop[0] + (value - 4) / 16 * (point.loop[1] - point.loop[0])
        return value

    def _unchanged_s(self, raw: float, now: Now) -> float:
        if raw != self._last_raw:
            self._last_raw, self._changed_s = raw, now.mono_s
        return now.mono_s - self._changed_s

    def _canonical(self, raw: float, now: Now) -> float | Quality:
        point = self._point
        if point.invert:
            return float(not raw)
        value = self._scaled(raw) if self._factor == 1 else self._scaled(raw) * self._factor
        if point.mount_mm:
            value = point.mount_mm - value
        if not _ANYTHING[0] < value < _ANYTHING[1]:
            return Quality.OUT_OF_RANGE
        if point.rating:
            flow_m3_s = point.rating.flow_m3_s(value)
            return Quality.OUT_OF_RANGE if flow_m3_s is None else flow_m3_s
        return self._rate(value, now.mono_s, point.rate_over_s) if point.rate_over_s else value

    def _rate(self, total: float, mono_s: float, over_s: float) -> float | Quality:
        totals = self._totals
        assert totals is not None
        totals.append((mono_s, total))
        while len(totals) > 2 and mono_s - totals[1][0] >= over_s:
            totals.popleft()
        since_s, total_then = totals[0]
        if mono_s - since_s < over_s:
            return Quality.STALE  # too soon to tell: a coarse totaliser would read as no flow
        return (total - total_then) / (mono_s - since_s)


def raw_for(point: PointBase, value: float) -> float:
    """Return the raw number to write to a device for a value in the canonical unit."""
    if not point.unit:
        return float(bool(value) != point.invert)
    value /= parse_unit(point.unit).factor
    if point.loop:
        value = 4 + 16 * (value - point.loop[0]) / (point.loop[1] - point.loop[0])
    return (value - point.offset) / point.scale


def _within(point: PointBase, value: float) -> bool:
    return (point.min is None or value >= point.min) and (point.max is None or value <= point.max)


def _modulus(point: PointBase) -> int | None:
    if isinstance(point, ModbusPoint) and "int" in point.type:
        return 1 << (16 * point.width)
    return None
