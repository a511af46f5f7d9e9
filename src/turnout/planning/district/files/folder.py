"""Finds a district's tables: a file for each, or the sheets of one workbook."""

import zipfile
from pathlib import Path
from typing import NamedTuple

from turnout.readers.problems import input_error
from turnout.readers.tables.headings import key
from turnout.readers.tables.reader import MAX_TABLE_BYTES
from turnout.readers.tables.workbook import sheet_names
from turnout.readers.text import read_bytes, read_text

SHIPPED = Path(__file__).parent.parent / "examples"
_TABLES = ("canals", "blocks", "wells", "calendars", "climate", "plots")
_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls")


class Source(NamedTuple):
    """Where a table is: its file, and its sheet if that is a workbook."""

    path: Path
    sheet: str | None = None


def district_path(path: Path) -> Path:
    """Return `path`, or the built-in district of that name if there is no such path."""
    shipped = SHIPPED / path.name
    by_name = len(path.parts) == 1 and not path.exists()
    return shipped if by_name and shipped.is_dir() else path


def about(folder: Path) -> list[str]:
    """Return the text of about.txt, if there is one, to stand at the top of the reports."""
    path = folder / "about.txt"
    return [" ".join(read_text(path, 10_000).text.split())] if path.is_file() else []


def find_tables(path: Path) -> dict[str, Source]:
    """Return where each table is, by name. Raises InputError if canals or blocks are missing."""
    found: dict[str, Source] = {}
    for name, source in _sources(path):
        if (table := _table_of(name)) and (first := found.setdefault(table, source)) != source:
            both = " and ".join(f'"{s.sheet or s.path.name}"' for s in (first, source))
            raise input_error(path, f"has its {table} twice, in {both}", "remove one")
    for table in ("canals", "blocks"):
        if table not in found:
            mend = f'add {table}.csv, {table}.xlsx, or a sheet "{table}" in district.xlsx'
            if not found and (books := sorted(book.name for book in path.glob("[!~]*.xls*"))):
                mend += f'; if it is in "{books[0]}", name that file, saved as xlsx'
            raise input_error(path, f"has no table of {table}", mend)
    return found


def _sources(path: Path) -> list[tuple[str, Source]]:
    if _is_workbook(path):
        return _sheets(path)
    try:
        files = sorted(file for file in path.iterdir() if file.suffix.lower() in _SUFFIXES)
    except OSError as error:
        shipped = ", ".join(sorted(folder.name for folder in SHIPPED.glob("*")))
        mend = f"give the folder that holds canals.csv, a workbook, or one of: {shipped}"
        raise input_error(path, f"cannot be read as a folder ({error.strerror})", mend) from None
    sources = []
    for file in files:
        name = file.name.partition(".")[0]  # Windows hides extensions, and so doubles them
        if name.startswith("~"):  # Excel's lock on an open workbook
            continue
        if key(name) == "district" and _is_workbook(file):
            sources += _sheets(file)
        elif _table_of(name):
            sheets = _sheets(file) if _is_workbook(file) else []
            own = (source for title, source in sheets if _table_of(title) == _table_of(name))
            sources.append((name, next(own, Source(file))))
    return sources


def _sheets(path: Path) -> list[tuple[str, Source]]:
    names = sheet_names(path, read_bytes(path, MAX_TABLE_BYTES))
    return [(name, Source(path, name)) for name in names]


def _table_of(name: str) -> str | None:
    return next((table for table in _TABLES if table in (key(name), key(name) + "s")), None)


def _is_workbook(path: Path) -> bool:
    """By its content, since a CSV file that is called xlsx is read all the same."""
    return path.is_file() and zipfile.is_zipfile(path)
