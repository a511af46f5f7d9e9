"""Gathers dated rows into days."""

from collections.abc import Sequence
from datetime import date, timedelta
from itertools import pairwise
from statistics import median_low
from typing import NamedTuple

from turnout.readers.tables.dates import DAY_S, Stamp
from turnout.readers.tables.stamps import stamped_rows
from turnout.readers.tables.table import Column, Row, Table


class Days(NamedTuple):
    """A table's rows by day, and the usual time between rows."""

    rows: dict[date, list[Row]]  # in order of time
    step_s: int

    @property
    def rows_per_day(self) -> int:
        return round(DAY_S / self.step_s)


def gather_days(table: Table, used: Sequence[Column]) -> Days:
    """Group the rows by day, counting a repeated row once.

    Two rows for the same time are refused if they differ in a `used` column.
    """
    stamped = sorted(stamped_rows(table), key=lambda pair: _second(pair[0]))
    stamps = [stamp for stamp, _ in stamped]
    step_s = _step_s(stamps)
    closes = _stamps_mark_ends(table, stamps, step_s)
    slots: dict[tuple[date, int], Row] = {}
    for stamp, row in stamped:
        day = stamp.day - timedelta(1) if closes and stamp.second == 0 else stamp.day
        first = slots.setdefault((day, _second(stamp) if step_s < DAY_S else 0), row)
        if any(first.cells[column.position] != row.cells[column.position] for column in used):
            cause = f"gives other values than line {first.line} for the same time on {day}"
            raise table.error(cause, "keep one of them, and one station to a file", row)
    if len(slots) < len(stamped):
        table.notes.append(f"Repeated rows were counted once: {len(stamped) - len(slots)}.")
    if closes and any(stamp.second == 0 for stamp in stamps):
        table.notes.append("A row stamped 00:00 closes the day before; see --stamps.")
    rows: dict[date, list[Row]] = {}
    for (day, _), row in slots.items():
        rows.setdefault(day, []).append(row)
    return Days(rows, step_s)


def _second(stamp: Stamp) -> int:
    return stamp.day.toordinal() * DAY_S + stamp.second


def _step_s(stamps: Sequence[Stamp]) -> int:
    gaps_s = [b - a for a, b in pairwise(map(_second, stamps)) if b > a]
    usual_s = median_low(gaps_s or [DAY_S])
    return usual_s if usual_s <= DAY_S / 2 else DAY_S


def _stamps_mark_ends(table: Table, stamps: Sequence[Stamp], step_s: int) -> bool:
    """Return whether a row's time marks the end of its interval.

    It does in the files of Campbell loggers, and in a record that runs from 01:00 to 00:00.
    """
    if table.options.stamps:
        return table.options.stamps == "end"
    is_campbell = any(row.cells[0] == "TOA5" for row in table.preamble)
    return is_campbell or (stamps[0].second == step_s < DAY_S and stamps[-1].second == 0)
