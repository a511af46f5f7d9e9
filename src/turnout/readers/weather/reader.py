"""Reads a weather file of any kind into a record."""

from pathlib import Path

from turnout.readers.tables.days import gather_days
from turnout.readers.tables.reader import MAX_TABLE_BYTES, parse_table
from turnout.readers.tables.stamps import DATE_NAMES
from turnout.readers.tables.table import Table
from turnout.readers.text import decode, read_bytes
from turnout.readers.weather.columns import find_columns
from turnout.readers.weather.daily import DailyReader
from turnout.readers.weather.location import find_station
from turnout.readers.weather.open_meteo import open_meteo_table
from turnout.readers.weather.options import WeatherOptions
from turnout.readers.weather.quantities import NAMES, QUANTITIES
from turnout.readers.weather.record import Record

_BEFORE_TEXT = b"\xef\xbb\xbf\xff\xfe\0 \t\r\n"  # byte-order marks and white space
# With eight readings a day or more, the highest and the lowest stand for the day's extremes.
_LONGEST_STEP_FOR_EXTREMES_S = 3 * 3600


def read_weather(path: Path, options: WeatherOptions) -> Record:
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
    station = find_station(table, options, columns.get("wind"))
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
