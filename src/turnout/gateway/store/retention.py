"""Keeps the database under its size limit by deleting old records, but never jobs or volumes."""

from typing import NamedTuple

from sqlite_utils import Database

# Deleting starts at FULL and ends at ROOMY, which are shares of the allowed size. The rest is for
# the write-ahead log and for growth between two checks.
FULL = 0.7
ROOMY = 0.65
_ROW_BYTES = 40


class RecordKind(NamedTuple):
    """One kind of record that may be deleted, oldest first, and its share of the space.

    `where` is SQL that selects its rows, and `size` is SQL for the bytes of one row's contents.
    """

    name: str
    table: str
    where: str
    size: str
    share: float


_TEXT = "length(CAST(text || ifnull(message, '') AS BLOB))"
_KINDS = (
    RecordKind("telemetry", "outbox", "topic LIKE 'telemetry/%'", "length(topic || payload)", 0.4),
    RecordKind("notices", "outbox", "topic NOT LIKE 'telemetry/%'", "length(payload)", 0.1),
    RecordKind("backlog", "backlog", "1", "length(device || metric || ifnull(value, ''))", 0.2),
    RecordKind("readings", "readings", "1", "0", 0.2),
    RecordKind("hourly_readings", "hourly_readings", "1", "10", 0.2),
    RecordKind("decisions", "decisions", "1", _TEXT, 0.04),
    RecordKind("commands", "commands", "1", f"{_TEXT} + length(request)", 0.03),
    RecordKind("alarms", "alarms", "1", _TEXT, 0.02),
    RecordKind("holds", "holds", "1", _TEXT, 0.01),
)
_ROLL_UP = """
REPLACE INTO hourly_readings
SELECT :hour, point_id, min(value), avg(value), max(value), count(value), count(*) - count(value)
FROM readings WHERE time >= :hour AND time < :hour + 3600 GROUP BY point_id
"""


def used_bytes(db: Database) -> int:
    """Return the size of the database, without its free pages."""
    pages, free, size = (
        db.execute(f"PRAGMA {name}").fetchone()[0]
        for name in ("page_count", "freelist_count", "page_size")
    )
    return int((pages - free) * size)


def roll_up(db: Database, before: float) -> None:
    """Work out the hourly figures of each hour that ended by `before` and has new readings."""
    for (hour,) in db.execute(
        "SELECT time FROM unrolled_hours WHERE time <= ?", [before - 3600]
    ).fetchall():
        with db.atomic():
            db.execute(_ROLL_UP, {"hour": hour})
            db.execute("DELETE FROM unrolled_hours WHERE time = ?", [hour])


def expire_readings(db: Database, before: float) -> None:
    """Delete the oldest hour of readings, if it is older than `before`.

    Only one hour goes in each call, so that no transaction is long.
    """
    oldest = db.execute("SELECT min(time) FROM readings").fetchone()[0]
    if oldest is not None and oldest < before - 3600:
        _drop_readings(db, oldest)


def keep_under(db: Database, max_bytes: float) -> None:
    """If the database is nearly `max_bytes` in size, delete old records until it has room."""
    if used_bytes(db) > FULL * max_bytes:
        while used_bytes(db) > ROOMY * max_bytes and shed(db):
            pass
        if db.execute("PRAGMA freelist_count").fetchone()[0] * 4096 > 0.15 * max_bytes:
            db.conn.executescript("PRAGMA incremental_vacuum")  # the limit has been lowered


def shed(db: Database) -> bool:
    """Delete the oldest tenth of the kind that is furthest over its share.

    Returns False when nothing is left that may be deleted.
    """
    weights = {kind: _weigh(db, kind) for kind in _KINDS}
    kind = max(weights, key=lambda candidate: weights[candidate][1] / candidate.share)
    rows = weights[kind][0]
    if not rows:
        return False
    key = "time" if "readings" in kind.table else "rowid"
    query = f"SELECT {key} FROM {kind.table} WHERE {kind.where} ORDER BY 1 LIMIT 1 OFFSET ?"
    last = db.execute(query, [rows // 10]).fetchone()[0]
    if kind.table == "readings":
        _drop_readings(db, last)
        return True
    with db.atomic():
        gone = db.execute(f"DELETE FROM {kind.table} WHERE {kind.where} AND {key} <= ?", [last])
        count_dropped(db, kind.name, gone.rowcount)
    return True


def count_dropped(db: Database, name: str, rows: int) -> None:
    """Add to the count of records of one kind that were dropped for lack of room."""
    db.execute(
        "INSERT INTO counters VALUES (?, ?) "
        "ON CONFLICT (name) DO UPDATE SET value = value + excluded.value",
        [f"dropped {name}", rows],
    )


def dropped(db: Database) -> dict[str, int]:
    """Return how many records of each kind have been dropped for lack of room."""
    rows = db.execute("SELECT name, value FROM counters WHERE name GLOB 'dropped *'")
    return {name.removeprefix("dropped "): value for name, value in rows}


def _weigh(db: Database, kind: RecordKind) -> tuple[int, float]:
    query = (
        f"SELECT count(*), total({kind.size} + {_ROW_BYTES}) FROM {kind.table} WHERE {kind.where}"
    )
    rows, size = db.execute(query).fetchone()
    return rows, size


def _drop_readings(db: Database, through: float) -> None:
    """Delete readings in whole hours, so that no hour is ever summed up again from a part of it."""
    end = through - through % 3600 + 3600
    roll_up(db, end)
    with db.atomic():
        db.execute("DELETE FROM readings WHERE time < ?", [end])
