"""What a weather file holds, day by day, with nothing filled in."""

from collections.abc import Iterable
from datetime import date, timedelta
from typing import NamedTuple

from turnout.readers.tables.table import Column

Series = dict[date, float]  # without the days that have no value
_MAX_SPANS_SHOWN = 8


class Station(NamedTuple):
    """Where the weather was measured, as far as the file or the user says."""

    latitude_deg: float | None
    elevation_m: float | None
    wind_height_m: float


class Record(NamedTuple):
    """The daily values of a weather file, and how the file was read."""

    first: date
    last: date
    series: dict[str, Series]  # by quantity, in canonical units; empty where there is no column
    columns: dict[str, Column]  # by quantity, each with the unit that it was read in
    unused: list[str]  # the headings of the other columns
    station: Station
    form: str
    step_s: int
    notes: list[str]

    @property
    def dates(self) -> list[date]:
        return [self.first + timedelta(n) for n in range((self.last - self.first).days + 1)]


def runs(days: Iterable[date]) -> list[list[date]]:
    """Group dates into runs of consecutive days."""
    found: list[list[date]] = []
    for day in sorted(set(days)):
        if not found or (day - found[-1][-1]).days > 1:
            found.append([])
        found[-1].append(day)
    return found


def spans(days: Iterable[date]) -> str:
    """Describe dates for a person, as in "3 days (2015-04-07 to 2015-04-08, 2015-05-12)"."""
    found = runs(days)
    shown = [f"{run[0]} to {run[-1]}" if run[1:] else str(run[0]) for run in found]
    if len(shown) > _MAX_SPANS_SHOWN:
        shown[_MAX_SPANS_SHOWN - 1 : -1] = ["..."]
    count = sum(map(len, found))
    return f"{count} {'day' if count == 1 else 'days'} ({', '.join(shown)})"
