"""Finds when each row was measured, from one column or from several."""

import re
from collections.abc import Sequence
from datetime import date, timedelta
from pathlib import Path

from turnout.readers.tables.dates import ROC_EPOCH_YEAR, YEARS, Stamp, read_dates, split_clock
from turnout.readers.tables.headings import key
from turnout.readers.tables.table import Column, Row, Table

_DATE = (
    r"(obs|observation|local|record)?date(time)?(utc|local)?|timestamp|datum|fecha|yyyymmdd(hh)?"
    r"|(觀測|观测|資料)?日期(時間)?(date)?|年月日"
)
_TIME = r"(obs|observation|local|data)?time|(觀測|观测|資料)?(時間|时间)"
_HOUR = r"hour|hr|hh|時|小時|時刻"
_YEAR = r"year|yr|yyyy|年|年份|年度|民國年|西元年"
_MONTH = r"month|mon?|月|月份"
_DAY = r"day|dy|dd|日"
_DAY_OF_YEAR = r"doy|dayofyear|jul|julian(day)?|yday"
DATE_NAMES = "|".join((_DATE, _TIME, _HOUR, _YEAR, _MONTH, _DAY, _DAY_OF_YEAR))
DATE_QUANTITIES = ("date", "time")
_SUMMARY = (
    r"(grand|sub|monthly|annual)?(totals?|sum|mean|average|avg|max|min)|.?[合總总小]計|總和|.?平均"
)


def date_column(table: Table) -> Column:
    """Return the column that holds the dates. Raises InputError if there is none."""
    dated = table.find("date", _DATE, _DAY, _DAY_OF_YEAR, _TIME)
    if dated is None:
        raise table.lacks("date", "date")
    return dated


def stamped_rows(table: Table, *, timed: bool = True) -> list[tuple[Stamp, Row]]:
    """Return each row of data with its date and time.

    Rows of totals and footnotes are left out, with a note. Unless `timed`, a separate column of
    times is ignored.
    """
    dated = date_column(table)
    rows = _data_rows(table, dated)
    if all(re.fullmatch(r"\d{1,3}", _whole(row, dated)) for row in rows[:3]):
        stamps = [Stamp(day, 0) for day in _numbered_days(table, rows, dated)]
    else:
        stamps = read_dates(table, rows, dated)
    clock = table.find("time", _HOUR, _TIME) if timed else None
    if clock and clock.position != dated.position and any(r.cells[clock.position] for r in rows):
        seconds = _seconds(table, rows, clock)
        stamps = [Stamp(stamp.day, second) for stamp, second in zip(stamps, seconds, strict=True)]
    return list(zip(stamps, rows, strict=True))


def _whole(row: Row, column: Column) -> str:
    """Return a cell without a trailing ".0", which some programs add even to a year."""
    return re.sub(r"[.,]0+$", "", row.cells[column.position])


def _data_rows(table: Table, dated: Column) -> list[Row]:
    rows: list[Row] = []
    skipped: list[Row] = []
    for row in table.rows:
        cell = row.cells[dated.position]
        is_remark = row.cells[0].startswith(("#", "*")) and not cell[:1].isdigit()
        is_undated = not re.search(r"\d", cell) and (
            not any(re.match(r"[-+]?\d", other) for other in row.cells)
            or any(re.fullmatch(_SUMMARY, key(other)) for other in row.cells)
        )
        is_footnote = row is table.rows[-1] and ":" in cell[:12] and cell[0].isalpha()
        (skipped if is_remark or is_undated or is_footnote else rows).append(row)
    if not rows:
        raise table.error("has no rows of data under its header", "check that it is the file")
    if skipped:
        lines = ", ".join(str(row.line) for row in skipped[:5]) + (", ..." if skipped[5:] else "")
        table.notes.append(f"Totals or remarks were skipped: line {lines}.")
    return rows


def _numbered_days(table: Table, rows: Sequence[Row], dated: Column) -> list[date]:
    """Return dates for days of the month or year, taking the rest from elsewhere in the file."""
    if dated.unit in ("h", "month"):
        cause = "holds hours or months, with no date"
        raise table.error(cause, "add a date column, with a row for each day or hour", column=dated)
    years, months = table.find("year", _YEAR), table.find("month", _MONTH)
    is_of_year = dated.position in [column.position for column in table.matching(_DAY_OF_YEAR)]
    year, month = table.options.year, 1 if is_of_year else table.options.month
    if not (year or years) or not (month or months):
        reported = None if is_of_year or months else _report_month(table, rows, dated)
        if reported is None:
            wanted = "--year 2015" + ("" if month or months else " --month 3")
            cause = "numbers the days, but the file does not give their year and month"
            mend = table.options.mend("write full dates", f"give them as {wanted}")
            raise table.error(cause, mend, column=dated)
        year, month = year or reported[0], month or reported[1]
        table.notes.append(f"The days are taken as of {year}-{month:02}; see --year and --month.")
    days = []
    for row in rows:
        in_year = _whole(row, years) if years else str(year)
        in_month = _whole(row, months) if months and not is_of_year else str(month)
        number = _whole(row, dated)
        try:
            days.append(_day(int(in_year), int(in_month), int(number), is_of_year))
        except (ValueError, OverflowError):
            cause = f'there is no day "{number}" in {in_year}' + (
                "" if is_of_year else f"-{in_month}"
            )
            mend = "correct the row, with the year in full or of the ROC era from 100 on"
            raise table.error(cause, mend, row, dated) from None
    return days


def _day(year: int, month: int, number: int, is_of_year: bool) -> date:
    year += ROC_EPOCH_YEAR if 100 <= year < 200 else 0
    day = date(year, 1, 1) + timedelta(number - 1) if is_of_year else date(year, month, number)
    if day.year != year or year not in YEARS:
        raise ValueError
    return day


def _report_month(table: Table, rows: Sequence[Row], dated: Column) -> tuple[int, int] | None:
    """Find a report's year and month: in its cells, or else its title, or else its name."""
    own_days = {
        (found[1], found[2])
        for row in rows
        for cell in row.cells
        if (found := re.match(r"(\d{4})[-/](\d\d?)[-/](\d\d?)", cell))
        and found[3].lstrip("0") == _whole(row, dated).lstrip("0")
    }
    title = " ".join(cell for row in table.preamble for cell in row.cells)
    in_title = re.findall(r"(?<![\d/-])(\d{3,4}) ?[-/年] ?(\d\d?)(?![-/]?\d| ?月 ?\d)", title)
    in_name = re.findall(r"-(\d{4})-(\d\d)$", Path(table.source).stem)  # as CODiS names them
    found_months = {(int(year), int(month)) for year, month in own_days or in_title or in_name}
    return found_months.pop() if len(found_months) == 1 else None


def _seconds(table: Table, rows: Sequence[Row], clock: Column) -> list[int]:
    cells = [_whole(row, clock) for row in rows]
    has_minutes = any(re.fullmatch(r"\d{3,4}", cell) for cell in cells)  # 100 is 01:00
    seconds = []
    for row, cell in zip(rows, cells, strict=True):
        text = cell
        if re.fullmatch(r"\d{1,4}", cell):
            text = f"{int(cell) // 100}:{int(cell) % 100:02}" if has_minutes else f"{cell}:00"
        if (second := split_clock(text)[1]) is None:
            raise table.error(f'"{cell[:40]}" is not a time', "write it as 13:00", row, clock)
        seconds.append(second)
    return seconds
