"""Splits text into rows, at whichever separator it uses."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from turnout.readers.problems import InputError, input_error
from turnout.readers.tables.header import MAX_TITLE_ROWS, best_score
from turnout.readers.tables.table import Row

# Commas come last, since they are also decimal marks in files that use the others.
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}


def trimmed(cells: Iterable[str]) -> list[str]:
    """Strip each cell of spaces and invisible marks, and drop empty cells at the end."""
    kept = [cell.strip().strip("\ufeff\u200b") for cell in cells]
    while kept and not kept[-1]:
        kept.pop()
    return kept


def find_separator(path: Path, text: str, known: str) -> str:
    """Return the separator that best splits the text into the `known` headings."""
    if declared := re.match(r'"?sep=([\t;|,])', text):
        return declared[1]
    ranks = {}
    for separator in SEPARATORS:
        rows: list[Row] = []
        with suppress(InputError):  # quotes make no sense at the wrong separator
            rows.extend(islice(split(path, text, separator), MAX_TITLE_ROWS))
        split_count = sum(len(row.cells) > 1 for row in rows)
        ranks[separator] = (split_count > 0, best_score(rows, known), 2 * split_count > len(rows))
    marked = max(list(SEPARATORS)[:-1], key=ranks.__getitem__)
    _, score, splits_most = ranks[marked]
    # Spaces split titles and headings too, so they count only where nothing else does.
    return marked if score > 1 or splits_most or not ranks[" "][2] else " "


def split(path: Path, text: str, separator: str) -> Iterator[Row]:
    """Yield the rows that are not empty, each with the line that it starts on."""
    lines: Iterable[str] = io.StringIO(text)
    if separator == " ":
        lines = (line.strip() for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and any(cell.count("\n") > 3 for cell in cells):
                raise csv.Error  # the quote has swallowed the rows after it
            if (kept := trimmed(cells)) and not kept[0].startswith("```"):
                yield Row(line, kept)
            line = reader.line_num + 1
    except csv.Error:
        cause = f"line {line}: a cell does not end"
        raise input_error(path, cause, "close its quotation mark, or remove it") from None
