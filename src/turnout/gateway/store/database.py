"""Opens and writes the gateway's SQLite file. This blocks, so it runs on the store's thread."""

import contextlib
import os
import sqlite3
from dataclasses import asdict
from pathlib import Path
from typing import NamedTuple

from sqlite_utils import Database

from turnout.config.loader import recall_site
from turnout.config.schema.site import Site, Store
from turnout.control.model.command_types import REMEMBERED_IDS
from turnout.control.model.events import JobReport, Settlement, report
from turnout.gateway.store import retention
from turnout.gateway.store.batch import Batch, Checkpoint, Row
from turnout.gateway.store.outbox import Outbox
from turnout.gateway.store.schema import KNOWN_MIGRATIONS, message_of, migrations, text_columns
from turnout.messages import Message, sentences
from turnout.readers.problems import input_error

FILE_NAME = "turnout.db"
_DAMAGED = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


class Remembered(NamedTuple):
    """What a restart begins from: the stored state, the last site, and the ids of past commands."""

    checkpoint: Checkpoint | None = None
    site: Site | None = None
    used_ids: tuple[str, ...] = ()


class DamagedError(sqlite3.DatabaseError):
    """The database is damaged in a way that SQLite itself does not notice."""


def error_code(error: BaseException) -> int:
    """Return an error's primary SQLite result code, or 0 if it has none."""
    return int(getattr(error, "sqlite_errorcode", 0)) & 0xFF


def is_damage(error: BaseException) -> bool:
    """Return whether an error means a damaged database, and not, say, a full disk."""
    return isinstance(error, DamagedError) or error_code(error) in _DAMAGED


class Records:
    """The gateway's own connection to its database, through which everything is written."""

    def __init__(self, path: Path | None, settings: Store) -> None:
        """Open the database and bring its tables up to date. With no path, it is only in memory."""
        self.path = path
        self.settings = settings
        self.replaces_lost_records = bool(path and records_lost_marker(path).exists())
        self._point_ids: dict[tuple[str, str], int] = {}
        if path and path.is_file() and not path.stat().st_size:
            raise DamagedError("the file is empty")  # SQLite would take it for a new one
        self.db = Database(path or ":memory:")
        self.db.conn.text_factory = lambda data: data.decode(
            errors="replace"
        )  # a bad byte jams nothing
        self.outbox = Outbox(self.db)
        try:
            self._prepare()
        except BaseException:
            self.db.close()
            raise

    def close(self) -> None:
        """Close the connection."""
        self.db.close()

    def remember(self) -> Remembered:
        """Read what a restart begins from. Raises DamagedError if the state cannot be read."""
        stored = dict(self.db.execute("SELECT name, json FROM state").fetchall())
        try:
            checkpoint = Checkpoint.from_json(stored["control"]) if "control" in stored else None
        except ValueError as error:
            raise DamagedError("the stored state cannot be read") from error
        site = None
        with contextlib.suppress(KeyError, ValueError):
            site = recall_site(stored["site"])
        query = "SELECT id FROM commands WHERE remembered ORDER BY rowid DESC LIMIT ?"
        ids = [row[0] for row in self.db.execute(query, [REMEMBERED_IDS])]
        return Remembered(checkpoint, site, tuple(reversed(ids)))

    def notes(self) -> dict[str, str]:
        """Read the notes that interfaces have stored, by name."""
        return dict(self.db.execute("SELECT name, text FROM notes").fetchall())

    def write(self, batch: Batch) -> None:
        """Write a batch in one transaction: all of it, or none."""
        try:
            with self.db.atomic():
                self._write(batch)
        except BaseException:
            self._point_ids.clear()  # the ids of new points were rolled back
            raise
        if batch.checkpoint and self.replaces_lost_records and self.path:
            with contextlib.suppress(OSError):
                records_lost_marker(self.path).unlink()
            self.replaces_lost_records = False

    def tidy(self, wall_s: float) -> None:
        """Sum up finished hours, delete old readings, and keep the file under its size."""
        retention.roll_up(self.db, wall_s)
        retention.expire_readings(self.db, wall_s - 86_400 * self.settings.raw_days)
        retention.keep_under(self.db, 1e6 * self.settings.max_mb)

    def _prepare(self) -> None:
        log_bytes = int(min(4e6, 1e6 * self.settings.max_mb / 10))
        for pragma in (
            "auto_vacuum = INCREMENTAL",
            "journal_mode = WAL",
            "synchronous = FULL",  # a job's deadline must be on the card before its pump starts
            "foreign_keys = ON",
            f"wal_autocheckpoint = {log_bytes // 4096}",
            f"journal_size_limit = {log_bytes}",
        ):
            self.db.execute(f"PRAGMA {pragma}").fetchall()
        if {applied.name for applied in migrations.applied(self.db)} - KNOWN_MIGRATIONS:
            cause = "was written by a later version of Turnout"
            raise input_error(self.path or "", cause, "run that version, or use another folder")
        migrations.apply(self.db)

    def _write(self, batch: Batch) -> None:
        if batch.site:
            self._put_state("site", batch.site.model_dump_json(exclude_unset=True, warnings=False))
        for event in batch.events:
            if isinstance(event, JobReport):
                self._put_job(event)
            elif isinstance(event, Settlement):
                self._settle_job(event)
            else:
                self._put(f"{event.type}s", asdict(event) | text_columns(event.text))
        if checkpoint := batch.checkpoint:
            self._put_state("control", checkpoint.to_json())
            for job in checkpoint.state.jobs.values():
                self._put_job(report(job, checkpoint.stamp.now.wall_s, Message.stored(job.phase)))
            plots = checkpoint.state.plots.items()
            days = ((day, name, *m3) for name, plot in plots for day, *m3 in plot.recharge_m3)
            self.db.conn.executemany("REPLACE INTO recharge VALUES (?, ?, ?, ?)", days)
        self._learn_points(batch.readings)
        ids = self._point_ids
        rows = ((r.time, ids[r.point, r.unit], r.value, r.quality) for r in batch.readings)
        self.db.conn.executemany("REPLACE INTO readings VALUES (?, ?, ?, ?)", rows)
        hours = {(int(row.time // 3600) * 3600,) for row in batch.readings}
        self.db.conn.executemany("INSERT OR IGNORE INTO unrolled_hours VALUES (?)", hours)
        self.db.conn.executemany("REPLACE INTO notes VALUES (?, ?)", batch.notes.items())
        self.db.conn.executemany(
            "INSERT INTO backlog VALUES (NULL, ?, ?, ?, ?, ?, ?)", batch.backlog
        )
        self.outbox.forget_delivered()
        self.outbox.add(batch.notices + batch.telemetry)
        for name, count in batch.dropped.items():
            retention.count_dropped(self.db, name, count)

    def _put_state(self, name: str, text: str) -> None:
        self._put("state", {"name": name, "json": text})

    def _put_job(self, job: JobReport) -> None:
        row = asdict(job) | text_columns(job.text)
        del row["by_day_m3"]
        self._put("jobs", row)
        shared = {"job_id": job.id, "plot": job.plot, "source": job.source, "metered": job.metered}
        for day, volume_m3 in job.by_day_m3:
            self._put("volumes", shared | {"day": day, **_days_part(job, volume_m3)})

    def _settle_job(self, job: Settlement) -> None:
        told = self.db.execute("SELECT text, message FROM jobs WHERE id = ?", [job.id]).fetchone()
        text = sentences(message_of(*told) if told else None, job.text)
        self.db.execute(
            "UPDATE jobs SET delivered_m3 = :delivered_m3, unconfirmed_m3 = :unconfirmed_m3, "
            "text = :text, message = :message WHERE id = :id",
            asdict(job) | text_columns(text),
        )
        self.db.conn.executemany(
            "UPDATE volumes SET volume_m3 = :volume_m3, unconfirmed_m3 = :unconfirmed_m3 "
            "WHERE job_id = :id AND day = :day",
            ({"id": job.id, "day": day, **_days_part(job, m3)} for day, m3 in job.by_day_m3),
        )

    def _put(self, table: str, row: dict[str, object]) -> None:
        self.db.table(table).insert(row, replace=True)

    def _learn_points(self, rows: list[Row]) -> None:
        if new := dict.fromkeys(
            (r.point, r.unit) for r in rows if (r.point, r.unit) not in self._point_ids
        ):
            self.db.conn.executemany("INSERT OR IGNORE INTO points (name, unit) VALUES (?, ?)", new)
            known = self.db.execute("SELECT name, unit, id FROM points")
            self._point_ids = {(name, unit): number for name, unit, number in known}


def _days_part(job: JobReport | Settlement, volume_m3: float) -> dict[str, float]:
    share = volume_m3 / job.delivered_m3 if job.delivered_m3 else 0.0
    return {"volume_m3": volume_m3, "unconfirmed_m3": share * job.unconfirmed_m3}


def set_aside(path: Path) -> Path:
    """Move a damaged database and its log into a new folder. Nothing is deleted."""
    number = 1
    while (folder := path.with_name(f"damaged-{number}")).exists():
        number += 1
    folder.mkdir()
    with records_lost_marker(path).open("w") as mark:
        os.fsync(mark.fileno())
    for part in (_log_of(path), path.with_name(f"{path.name}-shm"), path):
        if part.exists():
            part.rename(folder / part.name)
    return folder


def records_lost_marker(path: Path) -> Path:
    """Return the path of the file that marks the records as lost.

    It exists from just before a database is set aside until the new one holds the state.
    """
    return path.with_name("records-lost")


def _log_of(path: Path) -> Path:
    return path.with_name(f"{path.name}-wal")
