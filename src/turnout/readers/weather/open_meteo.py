"""Reads Open-Meteo's JSON, which is a table stored by column."""

import json
from datetime import date
from pathlib import Path
from typing import Any

from turnout.readers.problems import InputError, input_error
from turnout.readers.tables.days import gather_days
from turnout.readers.tables.headings import unit_name
from turnout.readers.tables.options import TableOptions
from turnout.readers.tables.table import Row, Table, make_column
from turnout.readers.weather.columns import find_columns
from turnout.readers.weather.daily import DailyReader

_RAIN_KEYS = {"precipitation_sum", "rain_sum", "precipitation", "rain"}
_MEND = "ask Open-Meteo for one place, with daily=precipitation_sum and timezone=auto"


def parse_open_meteo(text: str, source: str) -> dict[date, float]:
    """Return daily rain in mm. A day that is null, or lacks some of its hours, is left out."""
    table = open_meteo_table(text, source, TableOptions())
    table.columns = [c for c in table.columns if c.label == "time" or c.label in _RAIN_KEYS]
    if len(table.columns) < 2:
        raise input_error(source, "has no precipitation", _MEND)
    rain = find_columns(table)["rain"]
    return DailyReader(table, gather_days(table, [rain]), "rain", rain).read()


def open_meteo_table(text: str, source: Path | str, options: TableOptions) -> Table:
    """Turn Open-Meteo's daily or hourly JSON into a table. Raises InputError."""
    document = _document(text, source)
    blocks = [name for name in ("daily", "hourly") if isinstance(document.get(name), dict)]
    if not blocks:
        raise _foreign(source, 'it has neither "daily" nor "hourly"')
    name = max(blocks, key=lambda block: bool(_RAIN_KEYS & document[block].keys()))
    block, units = document[name], _mapping(document.get(f"{name}_units"))
    times = block.get("time")
    if not isinstance(times, list) or not times:
        raise _foreign(source, f"{name}.time lists no times")
    for label, values in block.items():
        if not isinstance(values, list) or len(values) != len(times):
            raise _foreign(source, f"{name}.{label} does not have a value for each time")
    if not all(isinstance(time, str) for time in times):
        raise input_error(source, f"{name}.time is not dates", "ask for timeformat=iso8601")
    columns = [
        make_column(at, [label], unit_name(str(units[label])) if units.get(label) else None)
        for at, label in enumerate(block)
    ]
    rows = [
        Row(number, ["" if value is None else str(value) for value in values])
        for number, values in enumerate(zip(*block.values(), strict=True), 1)
    ]
    place = ("latitude", "elevation")
    preamble = [Row(0, place), Row(0, [str(document.get(word)) for word in place])]
    return Table(source, options, columns, rows, preamble, "Open-Meteo's JSON", row_word="entry")


def _document(text: str, source: Path | str) -> dict[str, Any]:
    try:
        document = json.loads(text.lstrip("\ufeff"))
    except json.JSONDecodeError as error:
        cause = f"line {error.lineno}: is not JSON ({error.msg})"
        raise input_error(source, cause, "fetch it again") from None
    except (ValueError, RecursionError):
        raise _foreign(source, "it is nested too deeply, or has an endless number") from None
    if not isinstance(document, dict):
        raise _foreign(source, "it is not one JSON object")
    if document.get("error"):
        cause = f"holds Open-Meteo's refusal: {str(document.get('reason'))[:200]}"
        raise input_error(source, cause, _MEND)
    return document


def _mapping(value: object) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _foreign(source: Path | str, why: str) -> InputError:
    return input_error(source, f"is not Open-Meteo's weather: {why}", _MEND)
