"""Finds the header among title rows, and tells its rows from the data."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from turnout.readers.tables.headings import is_unit, key, readings, unit_name
from turnout.readers.tables.table import Column, Row, make_column

MAX_TITLE_ROWS = 200
_MAX_HEADING_CHARACTERS = 120
_STATISTIC = r"max|min|maximum|minimum|mean|avg|tot|total|sum|smp|最高|最低|平均"


class Layout(NamedTuple):
    """A table's rows, split into the titles above the header, the header and the data."""

    preamble: list[Row]
    header: list[Row]
    body: list[Row]


def best_score(rows: Sequence[Row], known: str) -> int:
    """Return the most cells in any one row that fit `known`, a pattern for headings' names."""
    return max((_score(row, known) for row in rows[:MAX_TITLE_ROWS]), default=0)


def lay_out(rows: list[Row], known: str, *, has_named_rows: bool = False) -> Layout:
    """Split the rows at the header, which is the row with the most `known` headings."""
    candidates = rows[:MAX_TITLE_ROWS]
    first = last = max(range(len(candidates)), key=lambda at: _rank(rows[at], known))
    while last + 1 < len(rows) and _continues_header(rows[last + 1], known):
        if has_named_rows and _is_entry(rows[last + 1], known):
            break
        last += 1
    if first and _begins_header(rows[first - 1], rows[first], known):
        first -= 1
    return Layout(rows[:first], rows[first : last + 1], rows[last + 1 :])


def columns_of(layout: Layout) -> list[Column]:
    """Return the columns that the header describes, with their names and units."""
    width = max(len(row.cells) for row in layout.header)
    holds_units = [_holds_units(row) for row in layout.header[1:]]
    columns, group = [], ""
    for position in range(width):
        cells = ("".join(row.cells[position : position + 1]) for row in layout.header)
        top, *below = (cell[:_MAX_HEADING_CHARACTERS] for cell in cells)
        group = top or group
        if below and _is_statistic(below[0]):
            top = group  # a merged cell, such as "Temperature" over "max" and "min"
        units = [
            c for c, holds in zip(below, holds_units, strict=True) if holds and _may_be_unit(c)
        ]
        unit = unit_name(units[0].strip("()[]")) if units else _legend_unit(layout.preamble, top)
        columns.append(make_column(position, [top, *(c for c in below if c not in units)], unit))
    return columns


def _holds_units(row: Row) -> bool:
    cells = list(filter(_may_be_unit, row.cells))
    return 3 * sum(map(is_unit, cells)) >= max(len(cells), 1)


def _may_be_unit(cell: str) -> bool:
    """Return whether a cell in a row of units may be one.

    An unknown unit is kept, to be refused if its column is used.
    """
    return bool(cell.strip("()[]- ")) and not _is_statistic(cell)


def _is_statistic(cell: str) -> bool:
    return bool(re.fullmatch(_STATISTIC, readings(cell)[0].name))


def _score(row: Row, known: str) -> int:
    cells = {cell for cell in row.cells if len(cell) <= _MAX_HEADING_CHARACTERS}
    return sum(_is_known(cell, known) for cell in cells)


@lru_cache(maxsize=8192)  # the first rows are scored for each separator, and again for the header
def _is_known(cell: str, known: str) -> bool:
    return not _is_figure(cell) and any(re.fullmatch(known, h.name) for h in readings(cell))


def _rank(row: Row, known: str) -> tuple[int, int]:
    """Rank a row as the header. A title such as "Rain" fits a name too, but has few words."""
    words = sum(bool(cell) and not _is_figure(cell) for cell in row.cells)
    return (_score(row, known) if words > 1 else 0), words


def _is_figure(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+]?\d[\d\W_T年月日]*", cell))


def _continues_header(row: Row, known: str) -> bool:
    """Return whether a row holds units, statistics, or the names in another language."""
    if any(map(_is_figure, row.cells)):
        return False
    cells = [cell for cell in row.cells if cell]
    marks = sum(is_unit(cell) or _is_statistic(cell) for cell in cells)
    return marks + _score(row, known) >= min(2, len(cells) / 2)


def _is_entry(row: Row, known: str) -> bool:
    """Return whether a row is a named entry, and not a row of units.

    A row of units leaves the column of names empty, or has brackets or a slash.
    """
    return (
        bool(row.cells[0].strip("-"))
        and _score(row, known) < 2
        and not any(re.match(r"[(\[]|\w+/", cell) and is_unit(cell) for cell in row.cells)
    )


def _begins_header(above: Row, row: Row, known: str) -> bool:
    """Return whether `above` holds group names or translated names, and is not a title."""
    if above.line + 1 != row.line or any(map(_is_figure, above.cells)):
        return False
    is_full = sum(map(bool, above.cells)) == len(row.cells) == len(above.cells)
    has_groups = any(above.cells[1:]) and any(map(_is_statistic, row.cells))
    return has_groups or (is_full and _score(above, known) > 1)


def _legend_unit(preamble: Sequence[Row], label: str) -> str | None:
    """Find a unit in a line above the table, such as `T2M Temperature at 2 Meters (C)`."""
    for row in preamble:
        name, _, legend = " ".join(row.cells).partition(" ")
        if key(name) == key(label) and (found := re.search(r"\(([^()]+)\)$", legend)):
            return unit_name(found[1]) if is_unit(found[1]) else None
    return None
