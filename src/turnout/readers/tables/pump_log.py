"""Reads a record of which plot was pumped to, on which day, for how long."""

import re
from datetime import date
from pathlib import Path
from typing import NamedTuple

from turnout.readers.tables.numbers import Numbers, choose_unit
from turnout.readers.tables.options import TableOptions
from turnout.readers.tables.reader import read_table
from turnout.readers.tables.stamps import DATE_NAMES, stamped_rows
from turnout.readers.tables.table import Column, Row, Table

_PLOT = r"(plot|field)(name|id|no)?|田區|田塊|坵塊|田區編號"
_PUMPING = r"(pump|pumped|pumping|run|running|抽水|運轉)?"
_DURATIONS = {  # by the unit that the name implies
    "h": rf"{_PUMPING}(hours?|hrs?|h|時數|小時){_PUMPING}",
    "min": rf"{_PUMPING}(minutes?|mins?|分鐘數?){_PUMPING}",
    None: r"duration|(pump|pumping|run|running)time|(抽水|運轉)時間",
}
_HOURS = {"h": 1, "min": 1 / 60, "s": 1 / 3600}


class PumpRun(NamedTuple):
    """One run of a pump, and the line of the file that records it."""

    date: date
    plot: str
    hours: float
    line: int


def read_pump_log(path: Path, options: TableOptions | None = None) -> list[PumpRun]:
    """Return the runs in the file's order. A plot may have several runs on one day."""
    table = read_table(path, "|".join([DATE_NAMES, _PLOT, *_DURATIONS.values()]), options)
    if (plot := table.find("plot", _PLOT)) is None:
        raise table.lacks("plot", "plot")
    duration, factor = _duration_column(table)
    numbers = Numbers(table)
    runs = []
    for stamp, row in stamped_rows(table, timed=False):
        if not (name := row.cells[plot.position]):
            raise table.error("is empty", "name the plot", row, plot)
        runs.append(
            PumpRun(stamp.day, name, _hours(table, numbers, row, duration, factor), row.line)
        )
    return runs


def _duration_column(table: Table) -> tuple[Column, float]:
    found = [
        (c, unit)
        for unit, name in _DURATIONS.items()
        if (c := table.find("duration", name, units=_HOURS))
    ]
    if not found:
        raise table.lacks("duration", "hours")
    column, implied = found[0]
    if other := next((c for c, _ in found if c.position != column.position), None):
        cause = f'has both "{column.label}" and "{other.label}"'
        raise table.error(cause, "give the whole duration in one column")
    usual = None if "duration" in table.options.columns else implied
    return column, _HOURS[choose_unit(table, "duration", column, _HOURS, usual)]


def _hours(table: Table, numbers: Numbers, row: Row, column: Column, factor: float) -> float:
    cell = row.cells[column.position]
    if factor == 1 and (clock := re.fullmatch(r"(\d\d?):([0-5]\d)(:00)?", cell)):
        value: float | None = int(clock[1]) + int(clock[2]) / 60
    else:
        value = numbers.read(row, column)
    if value is None or not 0 <= value * factor <= 24:
        cause = f'"{cell}" is not a duration of 0 to 24 hours'
        raise table.error(
            cause, "correct it, and give a longer run a row for each day", row, column
        )
    return value * factor
