"""Turns one column into a value for each day, allowing for the codes that stations use."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date

from turnout.readers.tables.days import Days
from turnout.readers.tables.numbers import Numbers
from turnout.readers.tables.table import Column, Row, Table
from turnout.readers.weather.quantities import QUANTITIES, WATER
from turnout.readers.weather.record import Series, spans

_TRACE_WORDS = ("t", "tr", "trace", "微量", "雨跡", "<0.1")
_TRACES = {"rain": (*_TRACE_WORDS, "-9.8", "-9,8", "-9.80", "-9,80"), "pan": _TRACE_WORDS}
_ACCUMULATED = "&"
_POSITIVE_CODES = (99.99, 999)  # possible as a flow, so not among every table's codes
# Taiwan's stations flag some pan readings by their sign. From -9 down it is more likely a code.
_LOWEST_FLAGGED_PAN_MM = -9
# A sum needs every row of its day. A mean or an extreme can spare a few.
_ENOUGH_ROWS = 0.8
_REMARKS = {
    "trace": "a trace counts as 0",
    "accumulated": "& marks an amount that is counted in a later row",
    "flagged": "a minus sign is taken as the station's flag, and dropped,",
    "impossible": "an impossible value counts as missing",
    "partial": "too few rows have a value, so there is none for the day,",
}


class DailyReader:
    """Reads one weather quantity from its column."""

    def __init__(self, table: Table, days: Days, name: str, column: Column) -> None:
        self._table, self._days, self._name, self._column = table, days, name, column
        self._quantity = QUANTITIES[name]
        self._convert = self._quantity.units[column.unit or ""]
        self._numbers = Numbers(table)
        self._remarks: defaultdict[str, set[date]] = defaultdict(set)

    def read(self) -> Series:
        """Return each day's value in the canonical unit, and add any remarks to the notes."""
        values = ((day, self._day_value(day, rows)) for day, rows in self._days.rows.items())
        series = {day: value for day, value in values if value is not None}
        for kind, days in self._remarks.items():
            if self._name in WATER or kind == "impossible":
                note = f'In "{self._column.label}", {_REMARKS[kind]} on {spans(days)}.'
                self._table.notes.append(note)
        return series

    def _day_value(self, day: date, rows: Sequence[Row]) -> float | None:
        values = [value for row in rows if (value := self._row_value(day, row)) is not None]
        if not values or rows[-1].cells[self._column.position] == _ACCUMULATED:
            return None
        is_sum = self._name in (*WATER, "solar", "sunshine")
        if len(values) < self._days.rows_per_day * (1 if is_sum else _ENOUGH_ROWS):
            self._remarks["partial"].add(day)
            return None
        total = self._possible(day, self._quantity.over_day(values))
        # Neither 0.30000000000000004 nor -0.
        return None if total is None else round(total, 6) + 0.0

    def _row_value(self, day: date, row: Row) -> float | None:
        cell = row.cells[self._column.position]
        if cell in self._table.options.missing:
            return None
        if cell == _ACCUMULATED:
            self._remarks["accumulated"].add(day)
            return 0.0 if self._name in WATER else None
        if cell.lower() in _TRACES.get(self._name, ()):
            self._remarks["trace"].add(day)
            return 0.0
        if (number := self._numbers.read(row, self._column)) is None:
            return None
        if number in _POSITIVE_CODES:
            self._remarks["impossible"].add(day)
            return None
        value = self._convert(number, self._days.step_s)
        if self._name == "pan" and _LOWEST_FLAGGED_PAN_MM < value < 0:
            self._remarks["flagged"].add(day)
            return -value
        return self._possible(day, value)

    def _possible(self, day: date, value: float) -> float | None:
        low, high = self._quantity.limits
        if low <= value <= high:
            return value
        self._remarks["impossible"].add(day)
        return None
