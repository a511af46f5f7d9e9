"""Writes CSV that spreadsheets open correctly, and in which no name is taken for a formula."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_columns(path: Path, columns: Mapping[str, Sequence[object]]) -> None:
    """Write a table that is held as columns, which is the quick way for long tables.

    Each column must hold one kind of value, and its numbers must already be rounded.
    """
    safe = []
    for cells in columns.values():
        is_text = any(isinstance(cell, str) for cell in cells[:1]) or None in cells[:1]
        safe.append(
            map({cell: _cell(cell) for cell in set(cells)}.get, cells) if is_text else cells
        )
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        csv.writer(file).writerows(chain([columns], zip(*safe, strict=True)))


def csv_lines(rows: Iterable[dict[str, Any]], columns: Iterable[str] = ()) -> Iterator[str]:
    """Yield the lines of a CSV file. `columns` gives the headings when there are no rows."""
    rows = iter(rows)
    first = next(rows, None)
    yield "\ufeff" + _line(first or columns)  # Excel needs the mark to read UTF-8
    yield from (_line(row.values()) for row in chain([first] if first else [], rows))


def _line(cells: Iterable[object]) -> str:
    text = io.StringIO()
    csv.writer(text).writerow(map(_cell, cells))
    return text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS):
        return f"'{value}"  # a name stays text
    return round(value, 6) + 0.0 if isinstance(value, float) else value
