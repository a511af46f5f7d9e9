"""Seeded weather from monthly climate figures."""

import calendar
import random
from datetime import date, datetime, time, timedelta
from typing import NamedTuple

from turnout.config.schema.site import Site
from turnout.irrigation.weather import Day

DAY_S = 86_400
WET_DAY_PAN = 0.6  # assumed: evaporation on a wet day, as a share of that on a dry one


class Shower(NamedTuple):
    start_s: float
    end_s: float
    rain_mm: float

    def between(self, start_s: float, end_s: float) -> float:
        overlap_s = min(end_s, self.end_s) - max(start_s, self.start_s)
        return self.rain_mm * max(0.0, overlap_s) / (self.end_s - self.start_s)


class Spell(NamedTuple):
    pan_mm: float
    shower: Shower | None


class Sky:
    """Times are seconds since `start`. A date's weather depends on the seed and the date alone."""

    def __init__(self, site: Site, start: datetime) -> None:
        self._climate = site.weather
        self._settings = site.simulation
        self._start = start
        self._days: dict[date, Spell] = {}
        self._storms = [
            Shower(3600 * storm.after_h, 3600 * (storm.after_h + storm.hours), storm.rain_mm)
            for storm in site.simulation.storms
        ]

    def rain_mm(self, start_s: float, end_s: float) -> float:
        """For a span of a day or less."""
        showers = {self._day_at(start_s).shower, self._day_at(end_s).shower}
        return sum(s.between(start_s, end_s) for s in (*self._storms, *showers) if s)

    def pan_mm_day(self, at_s: float) -> float:
        return self._day_at(at_s).pan_mm

    def days(self, count: int) -> list[Day]:
        """Whole days, for a sky that starts at midnight."""
        starts_s = range(0, count * DAY_S, DAY_S)
        return [
            Day(self._date_at(at_s), self.rain_mm(at_s, at_s + DAY_S - 1e-3), self.pan_mm_day(at_s))
            for at_s in starts_s
        ]

    def _date_at(self, at_s: float) -> date:
        return (self._start + timedelta(seconds=at_s)).date()

    def _day_at(self, at_s: float) -> Spell:
        day = self._date_at(at_s)
        if day not in self._days:
            self._days[day] = self._draw(day)
        return self._days[day]

    def _draw(self, day: date) -> Spell:
        dice = random.Random(f"{self._settings.seed} {day}")
        climate, month = self._climate, day.month - 1
        days_in_month = calendar.monthrange(day.year, day.month)[1]
        wet_share = min(1.0, climate.wet_days_month[month] / days_in_month)
        pan_mm = climate.pan_mm_day[month] / (1 - wet_share * (1 - WET_DAY_PAN))
        pan_mm *= dice.uniform(0.8, 1.2)
        length_s = 3600 * dice.uniform(1, 6)
        start_s = (datetime.combine(day, time()) - self._start).total_seconds()
        start_s += dice.uniform(0, DAY_S - length_s)
        if dice.random() >= wet_share or start_s < self._settings.dry_days * DAY_S:
            return Spell(pan_mm, None)
        rain_mm = dice.expovariate(1) * climate.rain_mm_month[month] / (wet_share * days_in_month)
        return Spell(pan_mm * WET_DAY_PAN, Shower(start_s, start_s + length_s, rain_mm))
