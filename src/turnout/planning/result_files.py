"""Writes reports, and result tables as CSV or SQLite. A file is replaced whole or not at all."""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

from turnout.planning.results import Document, ResultTables
from turnout.planning.spreadsheets import csv_lines, write_columns
from turnout.readers.problems import input_error

_APPLICATION_ID = b"TnDs"  # in SQLite's header, from byte 68
_TYPES: dict[type, str] = {str: "TEXT", int: "INTEGER", float: "REAL"}


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a draft to write to, and then put it in place of `path`.

    Raises InputError if the file cannot be written.
    """
    draft = path
    try:
        if path.is_file() or not path.exists():  # unlike /dev/stdout, which must stay what it is
            path = path.resolve()
            path.parent.mkdir(parents=True, exist_ok=True)
            draft = path.with_name(f".{path.name}.part")
            draft.unlink(missing_ok=True)
        yield draft
        if draft != path:
            draft.replace(path)
    except (OSError, sqlite3.Error) as error:
        cause = f"cannot be written ({getattr(error, 'strerror', error)})"
        raise input_error(path, cause, "name another place") from None
    finally:
        if draft != path and draft.is_file():
            draft.unlink()


def write_text(path: Path, text: str) -> None:
    """Replace a file with this text, in UTF-8."""
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")


def write_csv_rows(path: Path, rows: Iterable[Document]) -> None:
    """Write a CSV file row by row, for a table that is too long to hold at once."""
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        file.writelines(csv_lines(rows))


def write_csv_folder(folder: Path, tables: ResultTables) -> None:
    """Write each result table to a CSV file of its name."""
    for name, columns in tables.items():
        with replacing(folder / f"{name}.csv") as draft:
            write_columns(draft, columns)


def write_sqlite(path: Path, tables: ResultTables) -> None:
    """Write the result tables to a new database. Refuse to replace any other kind of file.

    Names of tables and columns are ours; the user's text is only ever a value.
    """
    with replacing(path) as draft:
        _check_is_ours(path)
        with closing(sqlite3.connect(draft)) as database, database:
            database.execute("PRAGMA journal_mode = OFF")  # a draft needs no way back
            database.execute(f"PRAGMA application_id = {int.from_bytes(_APPLICATION_ID)}")
            for name, columns in tables.items():
                heads = ", ".join(f'"{head}" {_type(cells)}' for head, cells in columns.items())
                database.execute(f'CREATE TABLE "{name}" ({heads})')
                insert = f'INSERT INTO "{name}" VALUES ({", ".join("?" * len(columns))})'
                database.executemany(insert, zip(*columns.values(), strict=True))


def _type(cells: Sequence[object]) -> str:
    return next((_TYPES[type(cell)] for cell in cells if cell is not None), "")


def _check_is_ours(path: Path) -> None:
    if path.is_file():
        with path.open("rb") as file:
            header = file.read(72)
        if header and header[68:] != _APPLICATION_ID:
            cause = "holds something other than a district's results, and would be lost"
            raise input_error(path, cause, "name another file, or remove that one")
