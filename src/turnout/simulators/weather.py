"""Generates repeatable random weather from a site's monthly climate figures."""

import calendar
import random
from datetime import date, datetime, time, timedelta
from typing import NamedTuple

from turnout.config.schema.site import Site
from turnout.irrigation.weather import Day

DAY_S = 86_400
WET_DAY_PAN = 0.6  # assumed: evaporation on a wet day, as a share of that on a dry one


class Shower(NamedTuple):
    """Rain that falls evenly between two times."""

    start_s: float
    end_s: float
    rain_mm: float

    def between(self, start_s: float, end_s: float) -> float:
        """Return the mm of this shower that fall between two times."""
        overlap_s = min(end_s, self.end_s) - max(start_s, self.start_s)
        return self.rain_mm * max(0.0, overlap_s) / (self.end_s - self.start_s)


class DayWeather(NamedTuple):
    """One day's pan evaporation, and its shower if it has one."""

    pan_mm: float
    shower: Shower | None


class Sky:
    """The simulated weather of a site. Times are in seconds since `start`.

    A date's weather depends only on the seed and the date.
    """

    def __init__(self, site: Site, start: datetime) -> None:
        self._climate = site.weather
        self._settings = site.simulation
        self._start = start
        self._days: dict[date, DayWeather] = {}
        self._storms = [
            Shower(3600 * storm.after_h, 3600 * (storm.after_h + storm.hours), storm.rain_mm)
            for storm in site.simulation.storms
        ]

    def rain_mm(self, start_s: float, end_s: float) -> float:
        """Return the rain that falls between two times, which are at most a day apart."""
        showers = {self._day_at(start_s).shower, self._day_at(end_s).shower}
        return sum(s.between(start_s, end_s) for s in (*self._storms, *showers) if s)

    def pan_mm_day(self, at_s: float) -> float:
        """Return the pan evaporation of the day that this time falls in."""
        return self._day_at(at_s).pan_mm

    def days(self, count: int) -> list[Day]:
        """Return the first `count` days. `start` must be a midnight."""
        starts_s = range(0, count * DAY_S, DAY_S)
        return [
            Day(self._date_at(at_s), self.rain_mm(at_s, at_s + DAY_S - 1e-3), self.pan_mm_day(at_s))
            for at_s in starts_s
        ]

    def _date_at(self, at_s: float) -> date:
        return (self._start + timedelta(seconds=at_s)).date()

    def _day_at(self, at_s: float) -> DayWeather:
        day = self._date_at(at_s)
        if day not in self._days:
            self._days[day] = self._draw(day)
        return self._days[day]

    def _draw(self, day: date) -> DayWeather:
        rng = random.Random(f"{self._settings.seed} {day}")
        climate, month = self._climate, day.month - 1
        days_in_month = calendar.monthrange(day.year, day.month)[1]
        wet_share = min(1.0, climate.wet_days_month[month] / days_in_month)
        pan_mm = climate.pan_mm_day[month] / (1 - wet_share * (1 - WET_DAY_PAN))
        pan_mm *= rng.uniform(0.8, 1.2)
        length_s = 3600 * rng.uniform(1, 6)
        start_s = (datetime.combine(day, time()) - self._start).total_seconds()
        start_s += rng.uniform(0, DAY_S - length_s)
        if rng.random() >= wet_share or start_s < self._settings.dry_days * DAY_S:
            return DayWeather(pan_mm, None)
        rain_mm = rng.expovariate(1) * climate.rain_mm_month[month] / (wet_share * days_in_month)
        return DayWeather(pan_mm * WET_DAY_PAN, Shower(start_s, start_s + length_s, rain_mm))
