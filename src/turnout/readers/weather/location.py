"""Where a file's weather was measured, as far as the file or the user says."""

import re
from contextlib import suppress
from itertools import pairwise

from turnout.readers.tables.headings import key
from turnout.readers.tables.table import Column, Table
from turnout.readers.weather.options import WeatherOptions
from turnout.readers.weather.record import Station

LATITUDES_DEG = (-90, 90)
ELEVATIONS_M = (-450, 6000)
_LATITUDE = r"latitude|lat|緯度"
_ELEVATION = r"elevation|elev|altitude|海拔(?:高度)?"
_NUMBER = r"(-?\d+(?:[.,]\d+)?)"
# A latitude in degrees and minutes, or with a hemisphere's letter other than N, is not guessed at.
_LATITUDE_TEXT = rf"\b(?:{_LATITUDE})[\s:=]*{_NUMBER}(?![\d.,]|\s*°?\s*(?:\d|s\b|south))"
_ELEVATION_TEXT = rf"\b(?:{_ELEVATION})(?:[^=]*=)?[\s:]*{_NUMBER}\s*(?:m|meters|metres|公尺)\b"


def find_station(table: Table, options: WeatherOptions, wind: Column | None) -> Station:
    latitude_deg, elevation_m = options.latitude_deg, options.elevation_m
    if latitude_deg is None:
        latitude_deg = _stated(table, _LATITUDE, _LATITUDE_TEXT, LATITUDES_DEG)
    if elevation_m is None:
        elevation_m = _stated(table, _ELEVATION, _ELEVATION_TEXT, ELEVATIONS_M)
    named_height_m = 10 if wind and "10m" in key(wind.label) else 2
    return Station(latitude_deg, elevation_m, options.wind_height_m or named_height_m)


def _stated(table: Table, name: str, in_text: str, limits: tuple[float, float]) -> float | None:
    """From a column, a sentence above the table, or a small table above it."""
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
