"""Reads a data logger's file as timed readings, in order of time."""

import re
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, time, timedelta, timezone, tzinfo
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from turnout.readers.tables.headings import key, unit_name
from turnout.readers.tables.numbers import Numbers, is_missing_code
from turnout.readers.tables.options import TableOptions
from turnout.readers.tables.reader import read_table
from turnout.readers.tables.stamps import DATE_NAMES, date_column, stamped_rows
from turnout.readers.tables.table import Column, Row, Table
from turnout.readers.units import UNITS, parse_unit, units_of

LONGEST_GAP = timedelta(days=366)  # a longer one is a mistyped year
NEAR_SHARE = 0.25  # a number such as -99 is a reading if its neighbour is within this share of it
_OFFSET = re.compile(
    r":\d\d(?:\.\d+)? ?(?:[ap]m)? ?(?:z|utc|([-+])([01]\d):?([0-5]\d)?)$", re.IGNORECASE
)

Values = Mapping[str, float | None]  # None is an empty cell


class LoggerFile(NamedTuple):
    """The timed rows of a logger's file, and notes for the user on how they were read."""

    rows: list[tuple[datetime, Values]]  # times are in UTC
    notes: list[str]


def read_logger_file(
    path: Path, canonical_units: Mapping[str, str], zone: tzinfo, options: TableOptions
) -> LoggerFile:
    """Read the named columns of a logger's file, converted to canonical units.

    `canonical_units` gives the unit wanted for each name, and `options.columns` its heading. A time
    with no offset is taken to be in `zone`.
    """
    table = read_table(path, DATE_NAMES, options)
    found = {name: _column(table, name, unit) for name, unit in canonical_units.items()}
    columns = [column for column, _ in found.values()]
    timed = _timed_rows(table, zone)
    numbers = Numbers(table, keeps_codes=True)
    series = [[numbers.read(row, column) for _, row in timed] for column in columns]
    kept = _one_for_each_time(table, timed, list(zip(*series, strict=True)))
    values: dict[str, list[float | None]] = {}
    for (name, (column, factor)), read in zip(found.items(), series, strict=True):
        read = _without_codes([read[index] for index in kept])
        if all(value is None for value in read):
            raise table.error("has no values", "check that it is the column", column=column)
        values[name] = [None if value is None else value * factor for value in read]
    rows: list[tuple[datetime, Values]] = [
        (timed[index][0], {name: values[name][at] for name in values})
        for at, index in enumerate(kept)
    ]
    return LoggerFile(rows, list(dict.fromkeys(table.notes)))


def _column(table: Table, name: str, canonical: str) -> tuple[Column, float]:
    """The column, and the factor that brings it to the canonical unit."""
    known = units_of(canonical) or [canonical]
    column = table.find(name, units=known)
    assert column is not None  # a column that is named is found, or refused
    if column.position == date_column(table).position:
        raise table.error("holds the times", f"tie {name} to its readings", column=column)
    stated = table.options.units.get(name)
    unit = unit_name(stated) if stated else column.unit
    if unit is None or not canonical:
        return column, 1.0
    if parse_unit(unit).canonical != canonical:
        if not stated and unit not in UNITS:
            table.notes.append(f'Column "{column.label}" is taken to be in {canonical}.')
            return column, 1.0
        cause = f'"{unit}" is not a unit of {name}, which is in {canonical}'
        mend = f"name another column, or give its true unit, as in --unit {name}={canonical}"
        raise table.error(cause, mend, column=column)
    if unit != canonical:
        table.notes.append(f'Column "{column.label}" was converted from {unit} to {canonical}.')
    return column, parse_unit(unit).factor


def _timed_rows(table: Table, zone: tzinfo) -> list[tuple[datetime, Row]]:
    """In order of time. A time with no offset is the site's."""
    stamped, dated = stamped_rows(table), date_column(table)
    written = [datetime.combine(s.day, time()) + timedelta(seconds=s.second) for s, _ in stamped]
    usual = UTC if key(dated.label).endswith("utc") else _logger_zone(table, written, zone)
    is_newest_first = written[0] > written[-1]
    seen: set[datetime] = set()
    timed = []
    for local, (_, row) in list(zip(written, stamped, strict=True))[
        :: -1 if is_newest_first else 1
    ]:
        # When the clocks go back, an hour is written twice.
        moment = local.replace(tzinfo=_written_zone(row, dated) or usual, fold=int(local in seen))
        timed.append((moment.astimezone(UTC), row))
        seen.add(local)
    if any(before[0] > after[0] for before, after in pairwise(timed)):
        table.notes.append("The rows were put in order of time.")
    return sorted(timed, key=lambda pair: pair[0])


def _written_zone(row: Row, dated: Column) -> tzinfo | None:
    if not (found := _OFFSET.search(row.cells[dated.position])):
        return None
    offset = timedelta(hours=int(found[2] or 0), minutes=int(found[3] or 0))
    return timezone(-offset if found[1] == "-" else offset)


def _logger_zone(table: Table, written: Sequence[datetime], zone: tzinfo) -> tzinfo:
    """Return `zone`, or its standard time if the logger ignores summer time, as most do.

    Such a logger writes the hour that is skipped, and writes no hour twice.
    """
    skipped: list[datetime] = []
    doubled: list[datetime] = []
    for local in written:
        first, second = (local.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1))
        if first != second:
            (skipped if first > second else doubled).append(local)
    if not skipped and (not doubled or len(set(doubled)) < len(doubled)):
        return zone
    table.notes.append("The logger ignores summer time, so its times are taken as standard time.")
    change = (skipped or doubled)[0]
    offsets = (zone.utcoffset(change.replace(fold=fold)) or timedelta() for fold in (0, 1))
    return timezone(min(offsets))


def _one_for_each_time(
    table: Table, timed: Sequence[tuple[datetime, Row]], values: Sequence[object]
) -> list[int]:
    """The indexes of the rows to keep. A repeated row counts once."""
    kept = [0]
    for index, ((before, earlier), (moment, row)) in enumerate(pairwise(timed), 1):
        if moment - before > LONGEST_GAP:
            cause = f"is {(moment - before).days:,} days after line {earlier.line}"
            raise table.error(cause, "correct the date, or give each part a file of its own", row)
        if moment > before:
            kept.append(index)
        elif values[index] != values[index - 1]:
            cause = f"gives other values than line {earlier.line} for the same time"
            mend = "keep one of them, and give each row its time of day"
            raise table.error(cause, mend, row)
    if len(kept) < len(timed):
        table.notes.append(f"Repeated rows were counted once: {len(timed) - len(kept)}.")
    if len(kept) < 2:
        raise table.error(
            "has only one time, so there is no interval between readings", "give two rows or more"
        )
    return kept


def _without_codes(values: Sequence[float | None]) -> list[float | None]:
    """Replace codes for "no reading" with None.

    A level that sinks through -99 mm is a level, but a leap to -99 is a code.
    """
    codes = {value for value in set(values) if value is not None and is_missing_code(value)}
    kept = [None if value in codes else value for value in values]
    for order in (range(len(values)), range(len(values) - 1, -1, -1)):
        neighbour = None
        for index in order:
            if (value := values[index]) is None:
                continue
            is_near = neighbour is not None and abs(value - neighbour) <= NEAR_SHARE * abs(value)
            if value not in codes or is_near:
                kept[index] = neighbour = value
    return kept
