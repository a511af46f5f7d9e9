"""Reads cells as numbers, with either decimal mark, and recognises codes for missing values."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import cached_property

from turnout.readers.tables.headings import unit_name
from turnout.readers.tables.options import DecimalMark
from turnout.readers.tables.table import Column, Row, Table

_MISSING_TEXT = re.compile(
    r"[-\u2013\u2014./*?x]*|n/?a|n\.a\.|[-+]?(nan|inf|infinity)|null|none|m|nd|missing|no ?data"
    r"|#[a-z/0]+[!?]?|#+|缺|缺測|缺值|無資料|故障"
)
_BLANK_TEXT = re.compile(r"[-\u2013\u2014]*|n/?a|n\.a\.|null|none|無")
# Runs of nines, the Central Weather Administration's -9991 to -9999, and loggers' full scales.
_MISSING_NUMBER = re.compile(r"-(99+|999\d|[67]999)(\.\d*)?|999\.9+|9999+(\.[09]*)?|3276[67]")
_SPELLINGS: dict[DecimalMark, re.Pattern[str]] = {
    "point": re.compile(r"[-+]?((\d+|[1-9]\d{0,2}([, ']\d{3})+)(\.\d*)?|\.\d+)(e[-+]?\d+)?"),
    "comma": re.compile(r"[-+]?((\d+|[1-9]\d{0,2}([. ']\d{3})+)(,\d*)?|,\d+)(e[-+]?\d+)?"),
}
_UNIT_BESIDE = re.compile(r"(?<=\d)( *%| +[^\W\d]\S*)$")
_PLAIN = {"point": str.maketrans("", "", ", '"), "comma": str.maketrans(",", ".", ". '")}


class Numbers:
    """Reads the numbers of one table.

    An ambiguous cell such as 1,234 is settled by the table's other cells, or else by the user.
    """

    def __init__(
        self, table: Table, columns: Sequence[Column] | None = None, *, keeps_codes: bool = False
    ) -> None:
        """`columns` are those that hold numbers, if others hold names such as 1.2.

        With `keeps_codes`, the caller decides whether a number such as -99 is a missing code.
        """
        self._table = table
        self._keeps_codes = keeps_codes
        self._positions = [c.position for c in (table.columns if columns is None else columns)]
        self._codes = {_tidy(code) for code in table.options.missing}
        self._coded_values = {v for code in self._codes for v in _values(code).values()}
        self._read: dict[str, float | None] = {}  # most cells of a long record repeat

    def read(self, row: Row, column: Column) -> float | None:
        """Return a cell's number, or None if it is missing. Other text raises InputError."""
        cell = row.cells[column.position]
        if column.unit == "%":
            cell = cell.removesuffix("%")
        number, _, unit = cell.rpartition(" ")
        if number and unit_name(unit) == column.unit:  # as in "1.5 km"
            cell = number
        if cell not in self._read:
            self._read[cell] = self._parse(_tidy(cell), row, column)
        return self._read[cell]

    def _parse(self, text: str, row: Row, column: Column) -> float | None:
        has_named_rows = self._table.options.has_named_rows
        if text in self._codes or (_BLANK_TEXT if has_named_rows else _MISSING_TEXT).fullmatch(
            text
        ):
            return None
        values, stated = _values(text), self._table.options.decimal
        shown = row.cells[column.position][:40]
        # One option serves all of a district's tables, which need not come from one program.
        if not values or (stated and stated not in values and not has_named_rows):
            cause = f'"{shown}" is not a number' + (f" with a decimal {stated}" if values else "")
            mend = f'correct it, or give --missing "{shown}" if it marks a missing value'
            mend = "write the number alone, with no unit or note" if has_named_rows else mend
            raise self._table.error(cause, mend, row, column)
        if len(set(values.values())) == 1:
            value = next(iter(values.values()))
        elif mark := stated or self._evident_mark:
            value = values[mark]
        else:
            cause = f'"{shown}" could be {values["point"]:g} or {values["comma"]:g}'
            raise self._table.error(cause, "give --decimal point or --decimal comma", row, column)
        if has_named_rows:
            return value
        is_code = value in self._coded_values or (is_missing_code(value) and not self._keeps_codes)
        return None if is_code or not math.isfinite(value) else value

    @cached_property
    def _evident_mark(self) -> DecimalMark | None:
        cells = {row.cells[at] for row in self._table.rows for at in self._positions}
        cells = {_UNIT_BESIDE.sub("", cell) for cell in cells}
        marks = {
            mark for cell in cells if len(found := _values(_tidy(cell))) == 1 for mark in found
        }
        has_commas = any("," in cell and _values(cell) for cell in cells)
        if not marks and not has_commas and "semicolons" not in self._table.form:
            return "point"  # nothing hints at a locale in which 1.234 is a thousand and more
        return marks.pop() if len(marks) == 1 else None


def is_missing_code(value: float) -> bool:
    """Return whether a number is a usual code for a missing value, such as -9999."""
    return bool(_MISSING_NUMBER.fullmatch(f"{value:.10g}"))


def choose_unit(
    table: Table, quantity: str, column: Column, units: Mapping[str, object], usual: str | None
) -> str:
    """Return a column's unit: the user's, or else the heading's, or else the usual one."""
    stated = table.options.units.get(quantity)
    unit = unit_name(stated) if stated else column.unit or usual
    if unit is None or unit not in units:
        cause = (
            f'"{stated or unit}" is not a unit of {quantity}' if unit else "its unit is not given"
        )
        option = f"give it as --unit {quantity}={next(iter(units))}"
        mend = table.options.mend(f"put one of {', '.join(units)} in the heading", option)
        raise table.error(cause, mend, column=column)
    return unit


def _tidy(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).strip().lower().replace("\u2212", "-")


def _values(text: str) -> dict[DecimalMark, float]:
    fitting = (mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(text))
    return {mark: float(text.translate(_PLAIN[mark])) for mark in fitting}
