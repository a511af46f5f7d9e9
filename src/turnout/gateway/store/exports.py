"""Reads the records for people: the audit trail, and every table as CSV."""

import sqlite3
from collections.abc import Generator
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any

from turnout.config.schema.site import Site
from turnout.gateway.store import ledger
from turnout.gateway.store.read_only import reading
from turnout.gateway.store.schema import message_of
from turnout.planning.spreadsheets import csv_lines

_TIMED = "WHERE time >= :start AND time < :end ORDER BY time"
_NAMED = "JOIN points ON points.id = point_id"
_QUERIES = {
    "volumes": "SELECT * FROM volumes WHERE day BETWEEN :first AND :last ORDER BY day, job_id",
    **{
        name: f"SELECT * FROM {name} {_TIMED}"
        for name in ("jobs", "decisions", "alarms", "holds", "commands")
    },
    "readings": f"SELECT time, name AS point, value, unit, quality FROM readings {_NAMED} {_TIMED}",
    "hourly": "SELECT time, name AS point, min, mean, max, unit, good, bad "
    f"FROM hourly_readings {_NAMED} {_TIMED}",
}
TABLES = ("ledger", "seasons", *_QUERIES)
_AUDIT = {
    "command": "SELECT time, who, text, message, accepted, request FROM commands",
    "alarm": "SELECT time, who, text, message, change FROM alarms",
    "hold": "SELECT time, text, message FROM holds",
    "decision": "SELECT time, text, message FROM decisions",
    "job": "SELECT time, who AS started_by, text, message FROM jobs WHERE phase = 'done'",
}


def audit(db: sqlite3.Connection, site: Site, kind: str | None, limit: int) -> list[dict[str, Any]]:
    """Return the latest entries of the audit trail, newest first, of one kind or of all."""
    rows = [
        {"type": name, **row}
        for name, query in _AUDIT.items()
        if kind in (None, name)
        for row in map(dict, db.execute(f"{query} ORDER BY rowid DESC LIMIT ?", [limit]))
    ]
    for row in rows:
        row["text"] = message_of(row["text"], row.pop("message"))
    return [_dated(site, row) for row in sorted(rows, key=lambda row: -row["time"])[:limit]]


def export(
    path: Path, site: Site, table: str, first: date | None, last: date | None
) -> Generator[str, None, None]:
    """Yield one of `TABLES` as lines of CSV, from day `first` to day `last`.

    Both days are included, and are in the site's time zone.
    """
    first, last = max(first or date.min, date(1970, 1, 2)), min(last or date.max, date(9000, 1, 1))
    start, end = (
        datetime.combine(day, time(), site.zone).timestamp()
        for day in (first, last + timedelta(days=1))
    )
    with reading(path) as db:
        if table in _QUERIES:
            span = {"start": start, "end": end, "first": str(first), "last": str(last)}
            rows = db.execute(_QUERIES[table], span)
            columns = [column[0] for column in rows.description if column[0] != "message"]
            shown = ({name: row[name] for name in columns} for row in rows)
            yield from csv_lines((_dated(site, row) for row in shown), columns)
        else:
            key = "day" if table == "ledger" else "season"
            first = first if key == "day" else site.groundwater.season_of(first)
            within = (
                row
                for row in ledger.ledger(db, site)[f"{key}s"]
                if str(first) <= row[key] <= str(last)
            )
            columns = [key, *ledger.COLUMNS, "allowance_left_m3", *ledger.UNCONFIRMED]
            yield from csv_lines(({name: row[name] for name in columns} for row in within), columns)


def _dated(site: Site, row: dict[str, Any]) -> dict[str, Any]:
    times = (
        key
        for key, value in row.items()
        if (key == "time" or key.endswith("_at")) and value is not None
    )
    return row | {key: site.timestamp(row[key]) for key in times}
