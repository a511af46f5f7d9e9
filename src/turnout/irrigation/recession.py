"""Measures a paddy's losses from recessions, in which its level falls and nothing comes in."""

import math
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

DAY_S = 86_400.0
PONDED_MM = 3.0  # below this the level no longer shows the losses
RISE_MM = 4.0  # above its lowest: rain or water that nobody reported
LONGEST_GAP_S = 2 * 3600.0
LEAST_READINGS = 6
# A recession is fitted after a day or this fall; one that is cut short, after half of either.
WHOLE_FALL_MM = 12.0
USUAL_OF = 7  # the usual loss is the median of so many recessions
LEAST_FOR_USUAL = 3
BREACH_MM, BREACH_S = 15.0, 3600.0
JUMP_RATIO, JUMP_MM_DAY = 2.0, 3.0
HOT_DAY = 1.7  # how far a day's evaporation may exceed its monthly mean
NIGHT_SHARE = 0.15  # of it is spread evenly; the rest follows the sun from 06:00 to 18:00


class Level(NamedTuple):
    """One reading of a paddy's level, and when it was taken."""

    time_s: float
    hour: float  # of the local day
    level_mm: float | None  # None while water comes in, or it is unknown


class Recession(NamedTuple):
    """A straight line that was fitted to a falling level."""

    days: float
    fall_mm_day: float
    error_mm_day: float  # the standard error of that slope
    sun: float  # evaporation's weight in it: 1 on average, more by day, and little by night
    mean_level_mm: float


class Stretch(NamedTuple):
    """A recession in progress.

    It keeps the sums for least-squares lines of the level h, and of the day's evaporation e,
    against the days t.
    """

    start_s: float
    last_s: float
    last_hour: float
    lowest_mm: float
    last_e: float = 0.0
    n: int = 0
    t: float = 0.0
    h: float = 0.0
    e: float = 0.0
    tt: float = 0.0
    th: float = 0.0
    te: float = 0.0
    hh: float = 0.0

    def plus(self, time_s: float, hour: float, h: float) -> "Stretch":
        """Return the stretch with one more reading, of the level `h` in mm."""
        t = (time_s - self.start_s) / DAY_S
        e = self.last_e + (_evaporated(hour) - _evaporated(self.last_hour)) % 1
        terms = zip(self[5:], (1, t, h, e, t * t, t * h, t * e, h * h), strict=True)
        n, *sums = (before + term for before, term in terms)
        return Stretch(self.start_s, time_s, hour, min(self.lowest_mm, h), e, int(n), *sums)

    def fit(self, least_share: float) -> Recession | None:
        """Return the fitted recession, or None if the stretch is too short.

        It must have lasted `least_share` of a day, or fallen by that share of `WHOLE_FALL_MM`.
        """
        if self.n < LEAST_READINGS or (spread := self.tt - self.t**2 / self.n) <= 0:
            return None
        slope = (self.th - self.t * self.h / self.n) / spread
        days = (self.last_s - self.start_s) / DAY_S
        if max(days, -slope * days / WHOLE_FALL_MM) < least_share:
            return None
        residual = max(0.0, self.hh - self.h**2 / self.n - slope**2 * spread)
        error = math.sqrt(residual / (self.n - 2) / spread)
        sun = (self.te - self.t * self.e / self.n) / spread
        return Recession(days, -slope, error, sun, self.h / self.n)


def follow(
    stretch: Stretch | None, reading: Level, outlet_mm: float
) -> tuple[Stretch | None, Recession | None]:
    """Take one reading, and return the stretch from then on and any recession that has ended."""
    time_s, hour, level_mm = reading
    if level_mm is None or not PONDED_MM < level_mm < outlet_mm:
        return None, stretch.fit(0.5) if stretch else None
    ended = None
    if stretch and (
        level_mm > stretch.lowest_mm + RISE_MM or time_s - stretch.last_s > LONGEST_GAP_S
    ):
        ended = stretch.fit(0.5)
        stretch = None
    stretch = (stretch or Stretch(time_s, time_s, hour, level_mm)).plus(time_s, hour, level_mm)
    return (None, whole) if (whole := stretch.fit(1.0)) else (stretch, ended)


def soil_loss_mm_day(recession: Recession, et_mm_day: float) -> float:
    """Return percolation plus seepage: the fall, less the ET of the same hours."""
    return max(0.0, recession.fall_mm_day - et_mm_day * recession.sun)


def usual_mm_day(losses_mm_day: Sequence[float]) -> float | None:
    """Return the median of recent losses, or None if there are too few to tell."""
    return median(losses_mm_day) if len(losses_mm_day) >= LEAST_FOR_USUAL else None


def is_jump(recession: Recession, et_mm_day: float, usual_loss_mm_day: float) -> bool:
    """Return whether a loss is further above the usual than a hot day or noise could explain."""
    most_et_mm_day = et_mm_day * HOT_DAY * max(1.0, recession.sun)
    least_mm_day = recession.fall_mm_day - 3 * recession.error_mm_day - most_et_mm_day
    return least_mm_day > max(JUMP_RATIO * usual_loss_mm_day, usual_loss_mm_day + JUMP_MM_DAY)


def sudden_fall_mm_day(levels: Sequence[tuple[float, float]], outlet_mm: float) -> float | None:
    """Return the rate of a fall that is as fast as a breach of the bund, or else None.

    A breach empties a paddy too quickly for a fit. `levels` are recent times and readings. Two
    readings must agree on the high level and two on the low, so that a spike proves nothing.
    """
    if len(levels) < 4:
        return None
    ponded = [(min(outlet_mm, max(0.0, level_mm)), time_s) for time_s, level_mm in levels]
    (high_mm, then_s), (low_mm, _) = sorted(ponded[:-2])[-2], max(ponded[-2:])
    if high_mm - low_mm < BREACH_MM:
        return None
    return (high_mm - low_mm) * DAY_S / (levels[-1][0] - then_s)


def _evaporated(hour: float) -> float:
    """The share of a day's evaporation that is over by this hour."""
    daylight = min(1.0, max(0.0, (hour - 6) / 12))
    return NIGHT_SHARE * hour / 24 + (1 - NIGHT_SHARE) * (1 - math.cos(math.pi * daylight)) / 2
