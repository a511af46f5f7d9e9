"""Keeps the database under its size. Jobs and volumes are never dropped."""

from typing import NamedTuple

from sqlite_utils import Database

# Of the allowed size. The rest is for the write-ahead log and for growth between two checks.
FULL = 0.7
ROOMY = 0.65
_ROW_BYTES = 40


class Pile(NamedTuple):
    """Rows that may go, oldest first. The pile that is furthest over its share gives way."""

    name: str
    table: str
    where: str
    size: str
    share: float


_TEXT = "length(CAST(text AS BLOB))"
_PILES = (
    Pile("telemetry", "outbox", "topic LIKE 'telemetry/%'", "length(topic || payload)", 0.4),
    Pile("notices", "outbox", "topic NOT LIKE 'telemetry/%'", "length(payload)", 0.1),
    Pile("readings", "readings", "1", "0", 0.2),
    Pile("hourly_readings", "hourly_readings", "1", "10", 0.2),
    Pile("decisions", "decisions", "1", _TEXT, 0.04),
    Pile("commands", "commands", "1", f"{_TEXT} + length(request)", 0.03),
    Pile("alarms", "alarms", "1", _TEXT, 0.02),
    Pile("holds", "holds", "1", _TEXT, 0.01),
)
_ROLL_UP = """
INSERT INTO hourly_readings
SELECT CAST(time / 3600 AS INTEGER) * 3600, point_id, min(value), avg(value), max(value),
    count(value), count(*) - count(value)
FROM readings WHERE time <= ? GROUP BY 1, 2
ON CONFLICT (time, point_id) DO UPDATE SET
    min = coalesce(min(min, excluded.min), min, excluded.min),
    max = coalesce(max(max, excluded.max), max, excluded.max),
    mean = (coalesce(mean * good, 0) + coalesce(excluded.mean * excluded.good, 0))
        / nullif(good + excluded.good, 0),
    good = good + excluded.good,
    bad = bad + excluded.bad
"""


def used_bytes(db: Database) -> int:
    pages, free, size = (
        db.execute(f"PRAGMA {name}").fetchone()[0]
        for name in ("page_count", "freelist_count", "page_size")
    )
    return int((pages - free) * size)


def roll_up_before(db: Database, time: float) -> None:
    """An hour at a time, so that no transaction is long."""
    oldest = db.execute("SELECT min(time) FROM readings").fetchone()[0]
    if oldest is not None and oldest < time - 3600:
        _roll_up(db, oldest + 3600)


def keep_under(db: Database, max_bytes: float) -> None:
    if used_bytes(db) > FULL * max_bytes:
        while used_bytes(db) > ROOMY * max_bytes and shed(db):
            pass
        if db.execute("PRAGMA freelist_count").fetchone()[0] * 4096 > 0.15 * max_bytes:
            db.conn.executescript("PRAGMA incremental_vacuum")  # the limit has been lowered


def shed(db: Database) -> bool:
    """Give up a tenth of one pile. Returns False when nothing is left that may go."""
    weights = {pile: _weigh(db, pile) for pile in _PILES}
    pile = max(weights, key=lambda candidate: weights[candidate][1] / candidate.share)
    rows = weights[pile][0]
    if not rows:
        return False
    key = "time" if "readings" in pile.table else "rowid"
    query = f"SELECT {key} FROM {pile.table} WHERE {pile.where} ORDER BY 1 LIMIT 1 OFFSET ?"
    last = db.execute(query, [rows // 10]).fetchone()[0]
    if pile.table == "readings":
        _roll_up(db, last)
        return True
    with db.atomic():
        gone = db.execute(f"DELETE FROM {pile.table} WHERE {pile.where} AND {key} <= ?", [last])
        count_dropped(db, pile.name, gone.rowcount)
    return True


def count_dropped(db: Database, name: str, rows: int) -> None:
    db.execute(
        "INSERT INTO counters VALUES (?, ?) "
        "ON CONFLICT (name) DO UPDATE SET value = value + excluded.value",
        [f"dropped {name}", rows],
    )


def dropped(db: Database) -> dict[str, int]:
    rows = db.execute("SELECT name, value FROM counters WHERE name GLOB 'dropped *'")
    return {name.removeprefix("dropped "): value for name, value in rows}


def _weigh(db: Database, pile: Pile) -> tuple[int, float]:
    query = (
        f"SELECT count(*), total({pile.size} + {_ROW_BYTES}) FROM {pile.table} WHERE {pile.where}"
    )
    rows, size = db.execute(query).fetchone()
    return rows, size


def _roll_up(db: Database, last: float) -> None:
    with db.atomic():
        db.execute(_ROLL_UP, [last])
        db.execute("DELETE FROM readings WHERE time <= ?", [last])
