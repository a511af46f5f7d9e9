"""Reads the mean weather of each ten-day period, from the climate table or from a record."""

import math
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean

from turnout.irrigation.district.periods import PERIODS_A_YEAR, Period, Weather, day_count
from turnout.planning.district.files.named_rows import NamedRows
from turnout.readers.problems import input_error
from turnout.readers.weather import WeatherOptions, season_weather
from turnout.readers.weather.record import spans


def read_climate(table: NamedRows) -> tuple[Weather, ...]:
    """Return the climate table's weather for each of the 36 periods, from January."""
    by_period = any("period" in entry.values for entry in table.entries)
    name, count = ("period", PERIODS_A_YEAR) if by_period else ("month", 12)
    has_rain = any("rain_mm_day" in entry.values for entry in table.entries)
    if not has_rain:
        table.note("This table gives no rain, so none is counted.")
    found = {}
    for row, values, _ in table.entries:
        if has_rain and "rain_mm_day" not in values:
            table.refuse(row, "rain_mm_day", "is empty", "fill it in, with 0 for a dry period")
        if (number := values.get(name)) not in range(1, count + 1) or number in found:
            is_again = number is not None and number in found
            cause = f"gives {name} {number:g} again" if is_again else f"names no {name}"
            table.refuse(row, name, cause, f"give one row to each {name}, from 1 to {count}")
        found[number] = Weather(values.get("pan_mm_day", 0.0), values.get("rain_mm_day", 0.0))
    if missing := [str(n) for n in range(1, count + 1) if n not in found]:
        table.refuse(None, None, f"has no row for {name} {', '.join(missing)}", "add them")
    table.raise_problems()
    return tuple(found[at * count // PERIODS_A_YEAR + 1] for at in range(PERIODS_A_YEAR))


def recorded_weather(
    path: Path, options: WeatherOptions, periods: Sequence[Period], climate: Sequence[Weather]
) -> tuple[list[Weather], list[str]]:
    """Return each period's mean weather from a record, and notes on how it was read.

    Gaps in evaporation are filled from `climate`.
    """
    thirds = [weather.pan_mm_day for weather in climate] or [math.nan] * PERIODS_A_YEAR
    monthly = [fmean(thirds[at : at + 3]) for at in range(0, PERIODS_A_YEAR, 3)]
    days, notes = season_weather(path, options, periods[0].first, day_count(periods), monthly)
    if gaps := [day.date for day in days if math.isnan(day.pan_mm)]:
        mend = "add climate.csv to the district, or give --latitude to compute it from temperature"
        raise input_error(path, f"has no evaporation on {spans(gaps)}", mend)
    means = []
    for period in periods:
        own, days = days[: period.days], days[period.days :]
        means.append(Weather(fmean(d.pan_mm for d in own), fmean(d.rain_mm for d in own)))
    return means, [note.replace("the site's", "the district's") for note in notes]
