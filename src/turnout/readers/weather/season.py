"""Complete days for a season. Evaporation may be estimated; rain is never made up unasked."""

from collections.abc import Sequence
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

from turnout.irrigation.weather import Day
from turnout.readers.problems import input_error
from turnout.readers.weather.doubts import doubts
from turnout.readers.weather.options import WeatherOptions
from turnout.readers.weather.pan_gaps import filled_pan_mm
from turnout.readers.weather.reader import read_weather
from turnout.readers.weather.record import Record, Series, spans

_FILL = "give --fill-rain zero to take them as dry, or --fill-rain FILE to use another gauge"


class SeasonWeather(NamedTuple):
    days: list[Day]
    notes: list[str]


def season_weather(
    path: Path,
    options: WeatherOptions,
    start: date,
    days: int,
    climate_pan_mm_day: Sequence[float],
) -> SeasonWeather:
    """`climate_pan_mm_day` has twelve means, from January: the last resort for a gap in the pan."""
    record = read_weather(path, options)
    if days > (date.max - start).days or start > record.last or (record.first - start).days >= days:
        cause = f"covers {record.first} to {record.last}, not {days} days from {start}"
        raise input_error(path, cause, "choose other days, or use another file")
    dates = [start + timedelta(n) for n in range(days)]
    rain_mm, rain_notes = _filled_rain_mm(path, record, dates, options)
    pan_mm, pan_notes = filled_pan_mm(record, dates, options.pan_coefficient, climate_pan_mm_day)
    notes = [*record.notes, *doubts(record, dates), *rain_notes, *pan_notes]
    return SeasonWeather([Day(day, rain_mm[day], pan_mm[day]) for day in dates], notes)


def _filled_rain_mm(
    path: Path, record: Record, dates: Sequence[date], options: WeatherOptions
) -> tuple[Series, list[str]]:
    rain_mm = record.series["rain"]
    if not (gaps := [day for day in dates if day not in rain_mm]):
        return rain_mm, []
    if options.fill_rain == "zero":
        return rain_mm | dict.fromkeys(gaps, 0.0), [f"Rain is taken as 0 on {spans(gaps)}."]
    if options.fill_rain:
        other = Path(options.fill_rain)
        return rain_mm | _borrowed_mm(other, gaps, options), [
            f"Rain on {spans(gaps)} is from {other.name}."
        ]
    cause = f"has no rain value on {spans(gaps)}"
    if "rain" not in record.columns:
        raise input_error(path, cause, f"name its column with --column rain=HEADING, or {_FILL}")
    if dates[0] < record.first or dates[-1] > record.last:
        cause = f"covers {record.first} to {record.last}, and {cause}"
        raise input_error(path, cause, f"choose other days, or {_FILL}")
    raise input_error(path, cause, _FILL)


def _borrowed_mm(path: Path, gaps: Sequence[date], options: WeatherOptions) -> Series:
    if not path.exists():
        raise input_error(path, "is not a file", f"for gaps in rain, {_FILL}")
    rain_mm = read_weather(path, WeatherOptions(**vars(options.for_another_file()))).series["rain"]
    if left := [day for day in gaps if day not in rain_mm]:
        cause = f"has no rain value either on {spans(left)}"
        raise input_error(path, cause, "give --fill-rain another gauge's file, or zero")
    return {day: rain_mm[day] for day in gaps}
