"""Opens a file as a table. The format is told from the content, not from the file's name."""

from pathlib import Path

from turnout.readers.problems import input_error
from turnout.readers.tables.delimited import SEPARATORS, find_separator, split
from turnout.readers.tables.header import Layout, columns_of, lay_out
from turnout.readers.tables.headings import key
from turnout.readers.tables.options import TableOptions
from turnout.readers.tables.table import Row, Table
from turnout.readers.tables.workbook import read_sheet
from turnout.readers.text import decode, read_bytes

MAX_TABLE_BYTES = 20_000_000
MAX_COLUMNS = 500
_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"


def read_table(path: Path, known: str, options: TableOptions | None = None) -> Table:
    """Read a text or xlsx file as a table. Raises InputError.

    `known` is a pattern for the names of headings, by which the header row is found. Names are
    matched in lower case, without spaces, punctuation or units: `date|plot|hours?`.
    """
    return parse_table(path, read_bytes(path, MAX_TABLE_BYTES), known, options or TableOptions())


def parse_table(path: Path, data: bytes, known: str, options: TableOptions) -> Table:
    """Do as `read_table` does, with bytes that have already been read."""
    known = "|".join([known, *filter(None, map(key, options.columns.values()))])
    if data.startswith(_OLD_OFFICE):
        cause = "is an old .xls workbook, or has a password"
        raise input_error(path, cause, "save it as xlsx or CSV, with no password")
    separator = guess = None
    if data.startswith(_ZIP):
        sheet, rows = read_sheet(path, data, options, known)
        form = f'sheet "{sheet}"'
    else:
        text, guess = decode(path, data, options.encoding)
        separator = find_separator(path, text, known)
        rows = list(split(path, text, separator))
        form = f"text separated by {SEPARATORS[separator]}"
    layout = _checked_layout(path, rows, known, options)
    table = Table(path, options, columns_of(layout), [], layout.preamble, form)
    repeats = [row.cells for row in layout.header]  # as where monthly files were joined
    table.rows = [_fitted(table, row, separator) for row in layout.body if row.cells not in repeats]
    if guess:
        hint = "" if options.is_another_file else "; --encoding names another encoding"
        table.notes.append(f"The text was read as {guess}{hint}.")
    return table


def _checked_layout(path: Path, rows: list[Row], known: str, options: TableOptions) -> Layout:
    if not rows:
        raise input_error(path, "is empty", "check that it is the file")
    if wide := next((row for row in rows if len(row.cells) > MAX_COLUMNS), None):
        cause = f"line {wide.line}: has more than {MAX_COLUMNS} columns"
        raise input_error(path, cause, "keep only those that are needed")
    return lay_out(rows, known, has_named_rows=options.has_named_rows)


def _fitted(table: Table, row: Row, separator: str | None) -> Row:
    spare = len(table.columns) - len(row.cells)
    # In these two cases a cell may have slid under the wrong heading.
    is_shifted = spare < 0 or (spare > 0 and separator == " ")
    if separator and is_shifted and any(cell[:1].isdigit() for cell in row.cells):
        cause = f"has {len(row.cells)} cells under {len(table.columns)} headings"
        mend = f"give each cell a heading, and quote any that holds {SEPARATORS[separator]}"
        raise table.error(cause, mend, row)
    return Row(row.line, [*row.cells, *[""] * spare][: len(table.columns)]) if spare else row
