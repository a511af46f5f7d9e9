"""Ten-day periods: 36 a year, the third of each month running to its end."""

from calendar import monthrange
from collections.abc import Sequence
from datetime import date, timedelta
from typing import NamedTuple

PERIODS_A_YEAR = 36


class Period(NamedTuple):
    """One ten-day period, with its first and last days included."""

    first: date
    last: date

    @property
    def number(self) -> int:
        """The period's number in its year, from 1 in January."""
        return 3 * (self.first.month - 1) + self.first.day // 10 + 1

    @property
    def days(self) -> int:
        return (self.last - self.first).days + 1


class Weather(NamedTuple):
    """A period's mean daily pan evaporation and rain."""

    pan_mm_day: float
    rain_mm_day: float


def period_of(day: date) -> Period:
    """Return the period that `day` falls in."""
    third = min((day.day - 1) // 10, 2)
    last = monthrange(day.year, day.month)[1] if third == 2 else 10 * third + 10
    return Period(day.replace(day=10 * third + 1), day.replace(day=last))


def year_from(day: date) -> list[Period]:
    """Return a year of periods, beginning with the one that `day` falls in."""
    periods = [period_of(day)]
    while len(periods) < PERIODS_A_YEAR:
        periods.append(period_of(periods[-1].last + timedelta(1)))
    return periods


def day_count(periods: Sequence[Period]) -> int:
    """Return the number of days in these periods."""
    return sum(period.days for period in periods)
