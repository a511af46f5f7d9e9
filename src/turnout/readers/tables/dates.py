"""Reads a column of dates. The order of day, month and year is settled once for all its rows."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import date, timedelta
from itertools import pairwise
from typing import NamedTuple, get_args

from turnout.readers.tables.headings import key
from turnout.readers.tables.options import DateOrder
from turnout.readers.tables.table import Column, Row, Table

ROC_EPOCH_YEAR = 1911
YEARS = range(1800, 2200)
DAY_S = 86_400
_LONGEST_CELL = 200  # no date is longer, and the patterns are slow on long runs of spaces
_SERIAL_EPOCH = date(1899, 12, 30)
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_CLOCK = re.compile(
    r"(?:^|[ t,]+|(?<=日))(上午|下午)? ?(\d\d?):(\d\d)(?::(\d\d)(?:\.\d+)?)? ?(am|pm)?"
    r" ?(?:z|utc|[-+]\d\d:?(?:\d\d)?)?$"
)
_WEEKDAY = re.compile(r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b|\(.*\)|(星期|週).")
_HEADED_ORDERS: dict[str, DateOrder] = {
    "ddmm": "dmy",
    "mmdd": "mdy",
    "民國": "roc",
    "民國年": "roc",
}
_PACKED = (
    r"((?:18|19|20|21)\d\d)(\d\d)(\d\d)",  # 20150301
    r"([01]\d\d)(\d\d)(\d\d)",  # 1040301
)


class Stamp(NamedTuple):
    """A row's date, and its time of day."""

    day: date
    second: int  # of that day, from 0 to 86,400: 24:00 stays on the day that it is written with


def read_dates(table: Table, rows: Sequence[Row], column: Column) -> list[Stamp]:
    """Return the date and time of each row. Raises InputError if one is unclear."""
    parts = [split_clock(row.cells[column.position]) for row in rows]
    first_rows: dict[str, Row] = {}
    for row, (text, _) in zip(rows, parts, strict=True):
        first_rows.setdefault(text, row)
    days = _settle(table, column, first_rows)
    if any(re.fullmatch(r"\d{5}", text) for text in days):
        table.notes.append("The dates are spreadsheet serial numbers, counted from 1900.")
    return [Stamp(days[text], second or 0) for text, second in parts]


def split_clock(cell: str) -> tuple[str, int | None]:
    """Split a cell into its date's text and the second of the day, if it gives a time.

    A time zone is ignored, so that days stay as they are written.
    """
    text = unicodedata.normalize("NFKC", cell).lower()
    if len(text) > _LONGEST_CELL:
        return text, None
    if packed := re.fullmatch(r"(\d{8})t?([01]\d|2[0-4])([0-5]\d)?(?:00)?", text):
        return packed[1], int(packed[2]) * 3600 + int(packed[3] or 0) * 60
    if serial := re.fullmatch(r"(\d{5})[.,](\d{1,20})", text):
        return serial[1], round(float(f"0.{serial[2]}") * 1440) * 60
    if not (clock := _CLOCK.search(text)):
        return text, None
    hour, minute, second = (int(part or 0) for part in clock.group(2, 3, 4))
    if half := clock[1] or clock[5]:
        hour = hour % 12 + (12 if half in ("pm", "下午") else 0)
    of_day = hour * 3600 + minute * 60 + second
    return (text[: clock.start()], of_day) if of_day <= DAY_S and minute < 60 else (text, None)


def parse_date(text: str, order: DateOrder) -> date | None:
    """Return the date that `text` spells, or None. `order` settles any ambiguity."""
    if len(text) > _LONGEST_CELL:
        return None
    if re.fullmatch(r"[1-7]\d{4}", text):
        return _SERIAL_EPOCH + timedelta(int(text))
    fields = _fields(_WEEKDAY.sub("", text).strip(" ,"), order)
    if fields is None or len(fields[1]) > 2 or len(fields[2]) > 2:
        return None
    year = int(fields[0])
    if len(fields[0]) == 3 or (year < 100 and (order == "roc" or "民國" in text)):
        year += ROC_EPOCH_YEAR
    elif len(fields[0]) == 2:
        year += 2000 if year < 69 else 1900  # as POSIX has it
    try:
        return date(year, int(fields[1]), int(fields[2])) if year in YEARS else None
    except ValueError:
        return None


def _fields(text: str, order: DateOrder) -> Sequence[str] | None:
    """Return the year, month and day in `text`, or None."""
    for pattern in _PACKED:
        if packed := re.fullmatch(pattern, text):
            return packed.groups()
    if named := re.fullmatch(
        r"(\d{0,4})(?:st|nd|rd|th)?\W*([a-z]{3,9})\W*(\d{1,4})\W*(\d{0,4})", text
    ):
        return _named_fields(named[2], [n for n in named.group(1, 3, 4) if n], order)
    figures = re.fullmatch(
        r"(?:中華)?(?:民國)? ?(\d{1,4}) ?[-/.年 ] ?(\d\d?) ?[-/.月 ] ?(\d{1,4}) ?[日.]?", text
    )
    if not figures:
        return None
    a, b, c = figures.groups()
    if len(a) > 2 or "年" in text or "民國" in text or order in ("ymd", "roc"):
        return a, b, c
    return None if len(c) == 3 else (c, b, a) if order == "dmy" else (c, a, b)


def _named_fields(name: str, figures: list[str], order: DateOrder) -> Sequence[str] | None:
    months = _MONTHS.split()
    if name[:3] not in months or len(figures) != 2:
        return None
    is_year_first = len(figures[0]) == 4 or (order == "ymd" and len(figures[1]) < 4)
    year, day = figures if is_year_first else figures[::-1]
    return None if order == "roc" else (year, str(months.index(name[:3]) + 1), day)


def _settle(table: Table, column: Column, rows: dict[str, Row]) -> dict[str, date]:
    stated = table.options.date_order or _HEADED_ORDERS.get(key(column.unit or "")[:4])
    orders: Sequence[DateOrder] = (stated,) if stated else get_args(DateOrder)
    tried = {o: {text: day for text in rows if (day := parse_date(text, o))} for o in orders}
    whole = {order: days for order, days in tried.items() if len(days) == len(rows)}
    if not whole:
        order = max(tried, key=lambda order: len(tried[order]))
        row = next(row for text, row in rows.items() if text not in tried[order])
        is_one = any(
            parse_date(split_clock(row.cells[column.position])[0], o) for o in get_args(DateOrder)
        )
        cause = f'"{row.cells[column.position][:40]}" is not a date'
        cause += f" in the order {order}" if is_one else ""
        raise table.error(
            cause, "write it with its year, as 2015-03-01, or check --date-order", row, column
        )
    likely = {order: days for order, days in whole.items() if not _leaps_years(days)} or whole
    for text, row in rows.items():
        meanings = {days[text]: order for order, days in reversed(likely.items())}
        if len(meanings) > 1:
            cause = (
                f'"{row.cells[column.position]}" could be {" or ".join(map(str, sorted(meanings)))}'
            )
            choices = " or ".join(f"--date-order {meanings[day]}" for day in sorted(meanings))
            raise table.error(
                cause, f"write years first and in full, or give {choices}", row, column
            )
    return next(iter(likely.values()))


def _leaps_years(days: dict[str, date]) -> bool:
    """Return whether the dates jump by years, which shows that the order is wrong.

    13/03/15 and 14/03/15 do so when read year first, and 99/12/31 and 100/01/01 unless they are
    read as ROC years.
    """
    steps = [abs((after - before).days) for before, after in pairwise(days.values())]
    return len(steps) > 1 and (2 * sum(s > 360 for s in steps) > len(steps) or max(steps) > 3650)
