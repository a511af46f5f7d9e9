"""Fills a weather record's gaps, to give rain and pan evaporation for each day of a season.

Evaporation may be estimated, but missing rain is filled only if the user says how.
"""

from collections.abc import Sequence
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

from turnout.irrigation.weather import Day
from turnout.readers.problems import input_error
from turnout.readers.weather.doubts import doubts, stuck_pan_days
from turnout.readers.weather.reader import WeatherOptions, read_weather
from turnout.readers.weather.record import Record, Series, spans
from turnout.readers.weather.reference_et import PENMAN_MONTEITH, computed_et0_mm

_FILL = "give --fill-rain zero to take them as dry, or --fill-rain FILE to use another gauge"
USUAL_PAN_COEFFICIENT = 0.75
_DAYS_TO_FIT = 30
# Wider than a pan's own range, since the fit also takes up the bias of Hargreaves's formula.
_CREDIBLE_COEFFICIENTS = (0.35, 1.5)


class SeasonWeather(NamedTuple):
    """Every day of a season, and notes for the user on what was filled in."""

    days: list[Day]
    notes: list[str]


def season_weather(
    path: Path,
    options: WeatherOptions,
    start: date,
    days: int,
    climate_pan_mm_day: Sequence[float],
) -> SeasonWeather:
    """Read a weather file, and return `days` complete days from `start`.

    `climate_pan_mm_day` has twelve monthly means, from January. They fill a gap in the pan readings
    when nothing better can. Raises InputError if rain is missing and may not be filled.
    """
    record = read_weather(path, options)
    if days > (date.max - start).days or start > record.last or (record.first - start).days >= days:
        cause = f"covers {record.first} to {record.last}, not {days} days from {start}"
        raise input_error(path, cause, "choose other days, or use another file")
    dates = [start + timedelta(n) for n in range(days)]
    rain_mm, rain_notes = _filled_rain_mm(path, record, dates, options)
    pan_mm, pan_notes = _filled_pan_mm(record, dates, options.pan_coefficient, climate_pan_mm_day)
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


def _filled_pan_mm(
    record: Record,
    dates: Sequence[date],
    coefficient: float | None,
    climate_pan_mm_day: Sequence[float],
) -> tuple[Series, list[str]]:
    """Return pan evaporation for every date, with notes on where the filled values came from."""
    pan_mm = {day: record.series["pan"][day] for day in dates if day in record.series["pan"]}
    notes = []
    for method, et0_mm in {"the file's": record.series["et0"], **computed_et0_mm(record)}.items():
        if gaps := [day for day in dates if day not in pan_mm and day in et0_mm]:
            ratio, origin = (
                (coefficient, "as given")
                if coefficient
                else _fitted_pan_coefficient(record, et0_mm)
            )
            pan_mm |= {day: max(et0_mm[day], 0) / ratio for day in gaps}
            notes.append(
                f"Pan evaporation on {spans(gaps)} is {method} reference ET divided by "
                f"a pan coefficient of {ratio:.2f}, {origin}."
                + (_assumptions(record) if method == PENMAN_MONTEITH else "")
            )
    if gaps := [day for day in dates if day not in pan_mm]:
        pan_mm |= {day: climate_pan_mm_day[day.month - 1] for day in gaps}
        note = f"Pan evaporation on {spans(gaps)} is the site's monthly mean."
        if record.station.latitude_deg is None and record.series["tmax"].keys() & gaps:
            note += " Give --latitude to compute it from temperature."
        if record.unused and not record.columns.keys() & {"pan", "et0"}:
            note += " If the file has a pan column, name it with --column pan=HEADING."
        notes.append(note)
    return pan_mm, notes


def _fitted_pan_coefficient(record: Record, et0_mm: Series) -> tuple[float, str]:
    """Fit the coefficient to the station's own pan, so that filled days match measured ones."""
    pan_mm = record.series["pan"]
    both = sorted((pan_mm.keys() & et0_mm.keys()) - stuck_pan_days(record))
    if len(both) >= _DAYS_TO_FIT and (total_mm := sum(pan_mm[day] for day in both)):
        ratio = sum(et0_mm[day] for day in both) / total_mm
        if _CREDIBLE_COEFFICIENTS[0] <= ratio <= _CREDIBLE_COEFFICIENTS[1]:
            return ratio, f"fitted to the {len(both)} days that have both"
    return USUAL_PAN_COEFFICIENT, "assumed; see --pan-coefficient"


def _assumptions(record: Record) -> str:
    station = record.station
    return (
        f" It takes an elevation of {station.elevation_m or 0:.0f} m (--elevation) "
        f"and wind measured at {station.wind_height_m:g} m (--wind-height)."
    )
