"""Reads the sheets of an xlsx workbook as rows of text."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from typing import Any

from turnout.readers.problems import InputError, input_error, suggest
from turnout.readers.tables.delimited import trimmed
from turnout.readers.tables.header import best_score
from turnout.readers.tables.options import TableOptions
from turnout.readers.tables.table import Row

MAX_UNPACKED_BYTES = 200_000_000
MAX_CELLS = 5_000_000


def read_sheet(path: Path, data: bytes, options: TableOptions, known: str) -> tuple[str, list[Row]]:
    """Return the title and rows of the sheet that is meant.

    That is the one that the options name, or else the only one with the `known` headings.
    """
    with _opened(path, data) as book:
        sheets = _sheets(path, book, options.sheet)
    scores = {title: min(best_score(rows, known), 2) for title, rows in sheets.items() if rows}
    fitting = [title for title, score in scores.items() if score == max(scores.values())]
    if len(fitting) > 1:
        cause = f"has several sheets that could be meant: {', '.join(fitting)}"
        rename, choose = f'name the right one "{path.stem}"', f'choose with --sheet "{fitting[0]}"'
        choose = options.mend("keep only one", choose)
        raise input_error(path, cause, rename if options.has_named_rows else choose)
    return (fitting[0], sheets[fitting[0]]) if fitting else ("", [])


def sheet_names(path: Path, data: bytes) -> list[str]:
    """Return the names of a workbook's visible sheets."""
    with _opened(path, data) as book:
        return [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]


@contextmanager
def _opened(path: Path, data: bytes) -> Iterator[Any]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                cause = f"unpacks to more than {MAX_UNPACKED_BYTES:,} bytes"
                raise input_error(path, cause, "save the one sheet as CSV")
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            yield openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except InputError:
        raise
    except Exception:  # openpyxl lets through whatever its zip and XML parsers raise
        cause = "is not an xlsx workbook, or is damaged"
        raise input_error(path, cause, "save it again as xlsx or CSV") from None


def _sheets(path: Path, book: Any, name: str | None) -> dict[str, list[Row]]:
    if name is None:
        sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    elif not (sheets := [sheet for sheet in book.worksheets if sheet.title == name]):
        mend = suggest(name, book.sheetnames, f"give --sheet one of {', '.join(book.sheetnames)}")
        raise input_error(path, f'has no sheet "{name}"', mend)
    return {sheet.title: list(_rows(path, sheet)) for sheet in sheets}


def _rows(path: Path, sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs state a size that leaves rows out
    cell_count = 0
    for line, cells in enumerate(sheet.iter_rows(), 1):
        cell_count += len(cells) or 1
        if cell_count > MAX_CELLS:
            cause = f'sheet "{sheet.title}" has more than {MAX_CELLS:,} cells'
            raise input_error(path, cause, "keep only the rows and columns that are needed")
        if kept := trimmed(map(_text, cells)):
            yield Row(line, kept)


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, timedelta):
        minutes = round(value.total_seconds() / 60)
        return f"{minutes // 60}:{minutes % 60:02}"
    if type(value) in (int, float):
        is_percentage = "%" in cell.number_format and '"' not in cell.number_format
        return f"{value * 100:.15g}%" if is_percentage else f"{value:.15g}"
    return "" if value is None else str(value)
