"""Defines the database's tables. Never edit a released migration: add a new one."""

import json

from sqlite_utils import Database, Migrations

from turnout.messages import Message
from turnout.messages.message import as_value

migrations = Migrations("turnout")

# Times are Unix seconds. Readings are keyed by time first, so that an SD card sees only appends.
# Their hourly figures are keyed by point first, so that a year of one is quick to read.
_VERSION_1 = """
CREATE TABLE state (name TEXT PRIMARY KEY, json TEXT NOT NULL);
CREATE TABLE notes (name TEXT PRIMARY KEY, text TEXT NOT NULL);
CREATE TABLE counters (name TEXT PRIMARY KEY, value INTEGER NOT NULL);
CREATE TABLE points (id INTEGER PRIMARY KEY, name TEXT NOT NULL, unit TEXT NOT NULL,
    UNIQUE (name, unit));
CREATE TABLE readings (time REAL, point_id INTEGER REFERENCES points, value REAL,
    quality TEXT NOT NULL, PRIMARY KEY (time, point_id)) WITHOUT ROWID;
CREATE TABLE hourly_readings (time INTEGER, point_id INTEGER REFERENCES points, min REAL, mean REAL,
    max REAL, good INTEGER NOT NULL, bad INTEGER NOT NULL, PRIMARY KEY (point_id, time))
    WITHOUT ROWID;
CREATE TABLE unrolled_hours (time INTEGER PRIMARY KEY);
CREATE TABLE recharge (day TEXT, plot TEXT, volume_m3 REAL NOT NULL, effective_m3 REAL NOT NULL,
    PRIMARY KEY (day, plot)) WITHOUT ROWID;
CREATE TABLE decisions (time REAL NOT NULL, plot TEXT NOT NULL, action TEXT NOT NULL,
    cause TEXT NOT NULL, need_m3 REAL, spare_m3 REAL, shadow INTEGER NOT NULL, text TEXT NOT NULL);
CREATE TABLE jobs (id INTEGER PRIMARY KEY, plot TEXT NOT NULL, source TEXT NOT NULL,
    phase TEXT NOT NULL, who TEXT NOT NULL, reason TEXT NOT NULL, outcome TEXT,
    planned_m3 REAL NOT NULL, delivered_m3 REAL NOT NULL, metered INTEGER NOT NULL,
    queued_at REAL NOT NULL, started_at REAL, deadline_at REAL, time REAL NOT NULL,
    text TEXT NOT NULL);
CREATE INDEX jobs_by_plot ON jobs (plot, started_at);
CREATE TABLE volumes (job_id INTEGER REFERENCES jobs, day TEXT, plot TEXT NOT NULL,
    source TEXT NOT NULL, volume_m3 REAL NOT NULL, metered INTEGER NOT NULL,
    PRIMARY KEY (job_id, day));
CREATE TABLE alarms (time REAL NOT NULL, alarm TEXT NOT NULL, change TEXT NOT NULL,
    latched INTEGER NOT NULL, who TEXT, text TEXT NOT NULL);
CREATE TABLE holds (time REAL NOT NULL, hold TEXT NOT NULL, change TEXT NOT NULL, until_at REAL,
    text TEXT NOT NULL);
CREATE TABLE commands (time REAL NOT NULL, id TEXT, who TEXT NOT NULL, request TEXT NOT NULL,
    accepted INTEGER NOT NULL, remembered INTEGER NOT NULL, text TEXT NOT NULL);
CREATE TABLE backlog (id INTEGER PRIMARY KEY AUTOINCREMENT, time REAL NOT NULL,
    device TEXT NOT NULL, metric TEXT NOT NULL, unit TEXT NOT NULL, value BLOB,
    quality INTEGER NOT NULL);
CREATE TABLE outbox (id INTEGER PRIMARY KEY AUTOINCREMENT, topic TEXT NOT NULL,
    payload TEXT NOT NULL);
CREATE INDEX notices ON outbox (id) WHERE topic NOT LIKE 'telemetry/%'
"""


@migrations()
def version_1(db: Database) -> None:
    """Create the tables of the first release."""
    for statement in _VERSION_1.split(";"):
        db.execute(statement)


@migrations()
def version_2(db: Database) -> None:
    """Record how much of each job's water no meter, feedback or level has confirmed."""
    for table in ("jobs", "volumes"):
        db.execute(f"ALTER TABLE {table} ADD COLUMN unconfirmed_m3 REAL NOT NULL DEFAULT 0")


@migrations()
def version_3(db: Database) -> None:
    """Keep each text's key and values beside it, as JSON, so that it can be translated."""
    for table in ("decisions", "jobs", "alarms", "holds", "commands"):
        db.execute(f"ALTER TABLE {table} ADD COLUMN message TEXT")


KNOWN_MIGRATIONS = {"version_1", "version_2", "version_3"}


def text_columns(text: str) -> dict[str, str | None]:
    """Return what a row holds of a message: its English, and its key and values if it has any."""
    if isinstance(parts := as_value(text), str):
        return {"text": text, "message": None}
    return {"text": text, "message": json.dumps(parts, ensure_ascii=False, separators=(",", ":"))}


def message_of(text: str, message: str | None) -> Message:
    """Return the message in a row's `text` and `message` columns. Older rows have only text."""
    try:
        return Message.stored(text, *json.loads(message or "[]"))
    except (ValueError, TypeError):
        return Message.stored(text)
