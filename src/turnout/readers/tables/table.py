"""A table's columns and rows. Cells stay as text until a caller says what they hold."""

import re
from collections.abc import Container, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from turnout.readers.problems import InputError, input_error, suggest
from turnout.readers.tables.headings import Heading, key, readings
from turnout.readers.tables.options import TableOptions


class Row(NamedTuple):
    """A row's cells, and the line of the file that it starts on."""

    line: int
    cells: Sequence[str]


class Column(NamedTuple):
    """A column's place, its heading and its unit."""

    position: int
    label: str  # as the file spells it
    headings: tuple[Heading, ...]  # every way to read its header cells
    unit: str | None = None


def make_column(position: int, labels: Sequence[str], unit: str | None = None) -> Column:
    """Build a column from `labels`, which are its names in each row of the header."""
    labels = [label for label in labels if label]
    bracketed = (readings(label)[0].unit for label in labels)
    unit = next(filter(None, bracketed), unit)
    headings = [h for label in (*labels, " ".join(labels)) for h in readings(label)]
    label = labels[0] if labels else f"column {position + 1}"
    return Column(position, label, tuple(headings), unit)


@dataclass
class Table:
    """A table that has been read. Every row has a cell for every column.

    `notes` gathers what the user should be told about how it was read.
    """

    source: Path | str
    options: TableOptions
    columns: list[Column]
    rows: list[Row]
    preamble: list[Row] = field(default_factory=list)
    form: str = ""  # such as "text separated by semicolons"
    notes: list[str] = field(default_factory=list)
    row_word: str = "line"

    def matching(self, pattern: str, units: Container[str] = ()) -> list[Column]:
        """Return the columns whose names fit `pattern`, perhaps followed by one of `units`."""
        found = []
        for column in self.columns:
            credible = (h for h in column.headings if not h.is_suffixed or h.unit in units)
            if fit := next((h for h in credible if re.fullmatch(pattern, h.name)), None):
                found.append(column._replace(unit=fit.unit or column.unit))
        return found

    def find(self, quantity: str, *patterns: str, units: Container[str] = ()) -> Column | None:
        """Return the column that the user named, or else that of the first pattern to fit."""
        if quantity in self.options.columns:
            column = self._named(self.options.columns[quantity])
            suffixes = (h.unit for h in column.headings if h.unit and h.unit in units)
            return column._replace(unit=column.unit or next(suffixes, None))
        taken = {self._named(label).position for label in self.options.columns.values()}
        for pattern in patterns:
            found = [c for c in self.matching(pattern, units) if c.position not in taken]
            if len(found) > 1:
                option = f'choose with --column {quantity}="{found[0].label}"'
                mend = self.options.mend("remove one", option)
                raise self.error(f"{_labels(found)} could each be the {quantity} column", mend)
            if found:
                return found[0]
        return None

    def lacks(self, quantity: str, example: str) -> InputError:
        """Return the error for a missing column, with `example` as a heading to use."""
        cause = f"has no {quantity} column among {_labels(self.columns)}"
        mend = self.options.mend(
            f'head one "{example}"', f"name it with --column {quantity}=HEADING"
        )
        return self.error(cause, ". ".join([mend, *self.notes]))

    def error(
        self, cause: str, mend: str, row: Row | None = None, column: Column | None = None
    ) -> InputError:
        """Return an error that names the file, and the row and column if they are given."""
        place = [f"{self.row_word} {row.line}"] if row else []
        place += [f'column "{column.label}"'] if column else []
        return input_error(self.source, f"{', '.join(place)}: {cause}" if place else cause, mend)

    def _named(self, label: str) -> Column:
        found = [column for column in self.columns if column.label == label]
        found = found or self.matching(re.escape(key(label)))
        if not found and label.isdecimal():
            found = [column for column in self.columns if str(column.position + 1) == label]
        if len(found) > 1:
            raise self.error(f'several columns are headed "{label}"', "give --column its number")
        if not found:
            labels = (column.label for column in self.columns)
            mend = suggest(label, labels, f"name one of {_labels(self.columns)}")
            raise self.error(f'has no column "{label}"', mend)
        return found[0]


def _labels(columns: Sequence[Column]) -> str:
    shown = ", ".join(f'"{column.label[:40]}"' for column in columns[:12])
    return shown + (f" and {len(columns) - 12} more" if len(columns) > 12 else "")
