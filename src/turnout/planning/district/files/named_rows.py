"""Reads a table with one named thing in each row, and gathers all that is wrong in it."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any, NamedTuple

from turnout.planning.district.files.folder import Source
from turnout.readers.problems import MAX_SHOWN, InputError, Problem, loose, suggest
from turnout.readers.tables import Column, Row, TableOptions, read_table
from turnout.readers.tables.headings import key
from turnout.readers.tables.numbers import Numbers
from turnout.readers.tables.options import NamedRowsOptions

_TOTALS = {"total", "totals", "sum", "grandtotal", "合計", "總計", "小計"}
_YES = {"yes", "y", "true", "1", "x", "是", "v", "✓"}
_NO = {"no", "n", "false", "0", "-", "否"}


@dataclass(frozen=True)
class ColumnSpec:
    """A column that a table may have.

    It holds text unless it has `limits`, which are in the unit that its name gives.
    """

    name: str
    aliases: str = ""  # other headings for it, between spaces
    limits: tuple[float, float] | None = None
    stems: str = ""  # its headings without a unit, when one of `units` may follow
    units: Mapping[str, float] = field(default_factory=dict)
    is_required: bool = False

    @property
    def keys(self) -> set[str]:
        """Its name and its aliases, in the form in which headings are compared."""
        return {key(name) for name in (self.name, *self.aliases.split())}


class Entry(NamedTuple):
    """One row of a table, with its cells parsed."""

    row: Row
    values: dict[str, Any]  # by field, without those that are empty
    labels: dict[str, str]  # the cells of the other columns, by heading


class NamedRows:
    """A table's rows, with the problems and notes found so far.

    The first of `specs` is the column that names each row. Problems are kept until
    `raise_problems`, so that the user hears of them all at once.
    """

    def __init__(self, source: Source, specs: Sequence[ColumnSpec], options: TableOptions) -> None:
        known = "|".join(k for spec in specs for k in (*spec.keys, *map(key, spec.stems.split())))
        options = NamedRowsOptions(
            sheet=source.sheet, encoding=options.encoding, decimal=options.decimal
        )
        self._table = table = read_table(source.path, known, options)
        if source.sheet:
            table.source = f'{source.path}, sheet "{source.sheet}"'
        table.row_word = "row" if table.form.startswith("sheet") else "line"
        table.rows = [Row(row.line, list(map(_plain, row.cells))) for row in table.rows]
        self._specs = {spec.name: spec for spec in specs}
        self._problems: list[tuple[int, Problem]] = []
        self._columns: dict[str, Column] = {}
        self._others: list[Column] = []
        for column in table.columns:
            self._match_column(column)
        for name in (
            spec.name for spec in specs if spec.is_required and spec.name not in self._columns
        ):
            shown = ", ".join(f'"{column.label[:40]}"' for column in table.columns[:12])
            self.refuse(None, None, f'has no column "{name}" among {shown}', "add that heading")
        self.raise_problems()
        if specs[0].name != "block":  # a block's other columns are labels to sum by
            for column in self._others:
                if any(row.cells[column.position] for row in table.rows):
                    self.note(f'The column "{column.label[:40]}" is not known, and is not used.')
        numeric = [c for name, c in self._columns.items() if self._specs[name].limits]
        self._numbers = Numbers(table, numeric)
        self.entries = [self._entry(row) for row in table.rows if not self._is_skipped(row)]
        for name, column in self._columns.items():
            self._note_unknown_values(name, column)

    @property
    def notes(self) -> list[str]:
        """What the user should know about how the table was read, each with the file's name."""
        return [f"{self._table.source}: {note}" for note in self._table.notes]

    def note(self, text: str) -> None:
        """Keep a remark for the user that does not stop the table from being used."""
        self._table.notes.append(text)

    def row_name(self, row: Row) -> str:
        """Return "line 5" for a text file, or "row 5" for a sheet."""
        return f"{self._table.row_word} {row.line}"

    def refuse(self, row: Row | None, name: str | None, cause: str, mend: str) -> None:
        """Keep a problem with a cell, a row or the whole table, to be raised later."""
        column = self._columns.get(name or "")
        self._keep(row, self._table.error(cause, mend, row, column))

    def raise_problems(self) -> None:
        """Raise InputError with every problem so far, in row order, if there is any."""
        if self._problems:
            ordered = sorted(self._problems, key=lambda pair: pair[0])
            raise InputError(self._table.source, [problem for _, problem in ordered])

    def by_name(self) -> dict[str, Entry]:
        """Return the entries by name, and refuse a name that is given twice."""
        kind, named = next(iter(self._specs)), dict[str, Entry]()
        for entry in self.entries:
            name = entry.values.get(kind)
            if name and (first := named.setdefault(name, entry)) is not entry:
                cause = f'{kind} "{name}" is also on {self.row_name(first.row)}'
                self.refuse(entry.row, kind, cause, "rename one, or remove it")
        return named

    def resolve(self, name: str, known: Iterable[str], kind: str) -> None:
        """Respell a column's references as their own table has them. Refuse unknown ones."""
        names = set(known)
        near: dict[str, str | None] = {}
        for spelling in names:
            near[loose(spelling)] = None if loose(spelling) in near else spelling
        for entry in self.entries:
            if (text := entry.values.get(name)) is None or text in names:
                continue
            if found := near.get(loose(text)):
                entry.values[name] = found
                continue
            mend = f"add it to the {kind}s, or correct it"
            if len(self._problems) < MAX_SHOWN // 10:  # a search of all names takes time
                mend = suggest(text, sorted(names), mend)
            self.refuse(entry.row, name, f'there is no {kind} "{text}"', mend)

    def yes_or_no(self, name: str) -> None:
        """Turn a column into booleans. An empty cell is no, and the column's own name is yes."""
        for entry in self.entries:
            text = entry.values.get(name, "no")
            entry.values[name] = text.lower() in {*_YES, name}
            if not entry.values[name] and text.lower() not in _NO:
                self.refuse(entry.row, name, f'"{text}" is not yes or no', "write yes or no")

    def _keep(self, row: Row | None, error: InputError) -> None:
        self._problems += [(row.line if row else 0, problem) for problem in error.problems]

    def _note_unknown_values(self, name: str, column: Column) -> None:
        """An empty cell takes a default, often 0, which whoever wrote "n/a" may not mean."""
        rows = [
            entry.row
            for entry in self.entries
            if name not in entry.values and any(map(str.isalpha, entry.row.cells[column.position]))
        ]
        if rows:
            more = f", and {len(rows) - 1} more" if rows[1:] else ""
            text = rows[0].cells[column.position]
            self.note(f'"{text}" in "{name}" is taken as empty: {self.row_name(rows[0])}{more}.')

    def _match_column(self, column: Column) -> None:
        found = self._spec_of(column)
        if found is None:
            self._others.append(column)
            self._refuse_if_misspelt(column)
        elif (first := self._columns.setdefault(found[0], found[1])) is not found[1]:
            cause = f'"{first.label}" and "{column.label}" are both the column "{found[0]}"'
            self.refuse(None, None, cause, "remove one")
        elif self._specs[found[0]].limits and not self._specs[found[0]].units:
            unit = column.unit or next((h.unit for h in column.headings if h.unit), None)
            if unit and key(unit.replace("%", "pct")) not in key(found[0]):
                self.note(f'"{column.label[:40]}" is read as {found[0]}, with no change of unit.')

    def _spec_of(self, column: Column) -> tuple[str, Column] | None:
        whole = {key(column.label.replace("%", "pct").replace("/km", "perkm"))}
        whole |= {h.name for h in column.headings if h.unit is None and not column.unit}
        whole |= {h.name + key(column.unit or "") for h in column.headings}
        for spec in self._specs.values():
            is_plain = not spec.units and any(h.name in spec.keys for h in column.headings[:1])
            if whole & spec.keys or is_plain:
                return spec.name, column._replace(unit=next(iter(spec.units), None))
        for spec in self._specs.values():
            for heading in column.headings:
                unit = heading.unit or column.unit
                if unit in spec.units and heading.name in map(key, spec.stems.split()):
                    return spec.name, column._replace(unit=unit)
        return None

    def _refuse_if_misspelt(self, column: Column) -> None:
        """Refuse a heading that is close to a known one, or that lacks its unit.

        To pass over a misspelt loss or cost would give a wrong answer that looks right.
        """
        names = {heading.name for heading in column.headings}
        for spec in self._specs.values():
            if names & set(map(key, spec.stems.split())) and not self._is_given(spec):
                cause = f'column "{column.label}" has no unit that is known'
                mend = f'head it "{spec.name}", or put one of {", ".join(spec.units)} in brackets'
                return self.refuse(None, None, cause, mend)
        spellings = {
            key(name): spec for name, spec in self._specs.items() if not self._is_given(spec)
        }
        for near in get_close_matches(key(column.label), spellings, n=1, cutoff=0.85):
            mend = f'did you mean "{spellings[near].name}"? If not, give it a heading less like it'
            self.refuse(None, None, f'column "{column.label}" is not known', mend)
        return None

    def _is_given(self, wanted: ColumnSpec) -> bool:
        return any(
            (found := self._spec_of(c)) and found[0] == wanted.name for c in self._table.columns
        )

    def _is_skipped(self, row: Row) -> bool:
        """A row of totals, a remark, or a row that holds nothing in any known column."""
        cells = {name: row.cells[column.position] for name, column in self._columns.items()}
        first, *_ = (cells.get(name, "") for name in self._specs)
        texts = (cell for name, cell in cells.items() if not self._specs[name].limits)
        is_skipped = (key(first) in _TOTALS or first.startswith("# ")) and sum(map(bool, texts)) < 2
        if is_skipped:
            where = self.row_name(row).capitalize()
            self.note(f'{where}, "{first[:40]}", was skipped as a total or a remark.')
        return is_skipped or not any(cell.strip("-") for cell in cells.values())

    def _entry(self, row: Row) -> Entry:
        values = {}
        for name, column in self._columns.items():
            spec, text = self._specs[name], row.cells[column.position]
            try:
                value = self._number(spec, row, column) if spec.limits and text else text or None
            except InputError as error:
                self._keep(row, error)
                value = spec.limits and spec.limits[1]  # a stand-in, so that it is told only once
            if value is not None:
                values[name] = value
            elif spec.is_required:
                self.refuse(row, name, "is empty", "fill it in, or remove the row")
        return Entry(row, values, {c.label: row.cells[c.position] for c in self._others})

    def _number(self, spec: ColumnSpec, row: Row, column: Column) -> float | None:
        if (value := self._numbers.read(row, column)) is None or spec.limits is None:
            return None
        factor = spec.units.get(column.unit or "", 1.0)
        low, high = spec.limits
        if not low <= value * factor <= high:
            cause = f'"{row.cells[column.position][:40]}" is not possible'
            mend = f"give a number from {low / factor:,.10g} to {high / factor:,.10g}"
            raise self._table.error(cause, mend, row, column)
        return value * factor


def _plain(cell: str) -> str:
    """Without line breaks, colour codes or other controls, which would garble a report."""
    if cell.isprintable():
        return cell
    return " ".join(re.sub(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\x7f-\x9f]", "", cell).split())
