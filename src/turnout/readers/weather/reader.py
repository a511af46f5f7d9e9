"""Reads a weather file of any kind into a record, with the place where it was measured."""

import re
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from turnout.readers.tables.days import gather_days
from turnout.readers.tables.headings import key
from turnout.readers.tables.options import TableOptions
from turnout.readers.tables.reader import MAX_TABLE_BYTES, parse_table
from turnout.readers.tables.stamps import DATE_NAMES
from turnout.readers.tables.table import Column, Table
from turnout.readers.text import decode, read_bytes
from turnout.readers.weather.columns import find_columns
from turnout.readers.weather.daily import DailyReader
from turnout.readers.weather.open_meteo import open_meteo_table
from turnout.readers.weather.quantities import NAMES, QUANTITIES
from turnout.readers.weather.record import Record, Station

_BEFORE_TEXT = b"\xef\xbb\xbf\xff\xfe\0 \t\r\n"  # byte-order marks and white space
# With eight readings a day or more, the highest and the lowest stand for the day's extremes.
_LONGEST_STEP_FOR_EXTREMES_S = 3 * 3600
_LATITUDES_DEG = (-90, 90)
_ELEVATIONS_M = (-450, 6000)
_LATITUDE = r"latitude|lat|緯度"
_ELEVATION = r"elevation|elev|altitude|海拔(?:高度)?"
_NUMBER = r"(-?\d+(?:[.,]\d+)?)"
# A latitude in degrees and minutes, or with a hemisphere's letter other than N, is not guessed at.
_LATITUDE_TEXT = rf"\b(?:{_LATITUDE})[\s:=]*{_NUMBER}(?![\d.,]|\s*°?\s*(?:\d|s\b|south))"
_ELEVATION_TEXT = rf"\b(?:{_ELEVATION})(?:[^=]*=)?[\s:]*{_NUMBER}\s*(?:m|meters|metres|公尺)\b"


@dataclass(frozen=True, kw_only=True)
class WeatherOptions(TableOptions):
    """How to read a weather file and fill its gaps, where the file itself does not say."""

    latitude_deg: float | None = None
    elevation_m: float | None = None
    wind_height_m: float | None = None
    pan_coefficient: float | None = None  # reference ET over pan evaporation
    fill_rain: str | None = None  # "zero", or the path of another gauge's file


def read_weather(path: Path, options: WeatherOptions) -> Record:
    """Read a text, xlsx or Open-Meteo file as daily values. Raises InputError."""
    table = _open(path, options)
    columns = find_columns(table)
    days = gather_days(table, list(columns.values()))
    if len(days.rows) > 2 and all(day.day == 1 for day in days.rows):
        raise table.error("has a row for each month", "use a record by day or by hour")
    if "temperature" in columns and days.step_s <= _LONGEST_STEP_FOR_EXTREMES_S:
        columns = {"tmax": columns["temperature"], "tmin": columns["temperature"]} | columns
        columns = {name: columns[name] for name in QUANTITIES if name in columns}
    series = {
        name: DailyReader(table, days, name, columns[name]).read() if name in columns else {}
        for name in QUANTITIES
    }
    station = _find_station(table, options, columns.get("wind"))
    first, last = min(days.rows), max(days.rows)
    notes = list(dict.fromkeys(table.notes))
    named = (table.find(quantity) for quantity in options.columns)
    used = {c.position for c in (*columns.values(), *table.matching(DATE_NAMES), *named) if c}
    unused = [column.label for column in table.columns if column.position not in used]
    return Record(first, last, series, columns, unused, station, table.form, days.step_s, notes)


def _open(path: Path, options: WeatherOptions) -> Table:
    data = read_bytes(path, MAX_TABLE_BYTES)
    if data.lstrip(_BEFORE_TEXT).startswith((b"{", b"[{")):
        return open_meteo_table(decode(path, data, options.encoding).text, path, options)
    return parse_table(path, data, f"{DATE_NAMES}|{NAMES}", options)


def _find_station(table: Table, options: WeatherOptions, wind: Column | None) -> Station:
    latitude_deg, elevation_m = options.latitude_deg, options.elevation_m
    if latitude_deg is None:
        latitude_deg = _stated(table, _LATITUDE, _LATITUDE_TEXT, _LATITUDES_DEG)
    if elevation_m is None:
        elevation_m = _stated(table, _ELEVATION, _ELEVATION_TEXT, _ELEVATIONS_M)
    named_height_m = 10 if wind and "10m" in key(wind.label) else 2
    return Station(latitude_deg, elevation_m, options.wind_height_m or named_height_m)


def _stated(table: Table, name: str, in_text: str, limits: tuple[float, float]) -> float | None:
    """Find a number in a column, in a sentence above the table, or in a small table above it."""
    columns = (column for column in table.matching(name) if column.unit not in ("ft", "feet"))
    cells = [row.cells[column.position] for column in columns for row in table.rows[:3]]
    for row in table.preamble:
        cells += re.findall(in_text, " ".join(row.cells), re.IGNORECASE)
    for names, values in pairwise(table.preamble):
        pairs = zip(names.cells, values.cells, strict=False)
        cells += [value for label, value in pairs if re.fullmatch(name, key(label))]
    for cell in cells:
        with suppress(ValueError):
            if limits[0] <= (number := float(cell.replace(",", "."))) <= limits[1]:
                return number
    return None
