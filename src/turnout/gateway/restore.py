"""Restores a backup into a data folder, and sets aside the files that it replaces."""

import contextlib
import itertools
import json
import os
import sqlite3
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from turnout.config.loader import recall_site
from turnout.config.schema.site import Site, Store
from turnout.control.model.command_types import REMEMBERED_IDS
from turnout.control.model.state import State
from turnout.control.recovery.from_backup import SinceBackup, make_safe
from turnout.drivers.readings import Now
from turnout.gateway.clock import EARLIEST_WALL_S, Stamp
from turnout.gateway.store.backup import CONFIG, DATA, RESTORED_CONFIG, Manifest, unpack
from turnout.gateway.store.batch import Batch, Checkpoint
from turnout.gateway.store.data_folder import FolderBusyError, hold_folder, sync
from turnout.gateway.store.database import FILE_NAME, Records, is_damage, records_lost_marker
from turnout.gateway.store.read_only import reading
from turnout.gateway.uplink.payloads import event_message, topic_level
from turnout.readers.problems import InputError, input_error

# Nobody knows which job and message numbers were used after the backup, so both leap further than a
# site could have counted. The leap grows with the clock, so the same backup can be restored again.
JOBS_PER_S = 1 / 60
MESSAGES_PER_S = 100
_LEAST_LEAP_S = 365 * 86_400
_COMMAND_COLUMNS = "time, id, who, request, accepted, remembered, text"


class Restored(NamedTuple):
    """What a restore did, for the command line to report."""

    manifest: Manifest
    replaced: Path | None  # where the folder's earlier files are now
    carried_over: bool  # whether their holds, latches and allowances still count
    was_watering: bool  # whether they show a job that was never stopped
    config: Path | None


@dataclass
class _Present:
    """What can still be read of the database that is being replaced."""

    site_name: str | None = None
    checkpoint: Checkpoint | None = None
    counters: dict[str, int] = field(default_factory=dict)
    commands: list[tuple[Any, ...]] = field(default_factory=list)


def restore(archive: Path, folder: Path) -> Restored:
    """Restore a backup into a data folder on which no gateway is running.

    The folder's files are not touched until the backup has been unpacked beside them, checked and
    made safe to start from. Raises InputError if it cannot be done.
    """
    try:
        with (
            hold_folder(folder),
            tempfile.TemporaryDirectory(prefix=".restoring-", dir=folder) as scratch,
        ):
            manifest, staged = unpack(archive, Path(scratch)), Path(scratch, DATA)
            present = _read_present(folder)
            carried_over = _amend(archive, staged / FILE_NAME, present, manifest)
            if has_config := Path(scratch, CONFIG).exists():
                Path(scratch, CONFIG).rename(staged / RESTORED_CONFIG)
            replaced = _swap(staged, folder)
    except FolderBusyError:
        cause = "a gateway is running on this data folder"
        raise input_error(folder, cause, "stop it first: systemctl stop turnout") from None
    except (OSError, sqlite3.Error) as error:
        cause = f"the backup was not restored ({error})"
        raise input_error(folder, cause, "check the permissions and the space") from None
    jobs = present.checkpoint.state.jobs.values() if present.checkpoint else ()
    was_watering = any(job.phase != "queued" for job in jobs)
    config = folder / RESTORED_CONFIG if has_config else None
    return Restored(manifest, replaced, carried_over, was_watering, config)


def _read_present(folder: Path) -> _Present:
    """Read what can be read of the database that is being replaced.

    It may be missing, damaged, or from a later version, so each part is tried alone.
    """
    present = _Present()

    def rows(query: str) -> list[tuple[Any, ...]]:
        with contextlib.suppress(sqlite3.Error), reading(folder / FILE_NAME) as db:
            return list(map(tuple, db.execute(query)))
        return []

    stored = dict(rows("SELECT name, json FROM state"))
    with contextlib.suppress(LookupError, TypeError, ValueError):
        present.site_name = json.loads(stored["site"])["site"]["name"]
    with contextlib.suppress(LookupError, ValueError):
        present.checkpoint = Checkpoint.from_json(stored["control"])
        present.checkpoint = present.checkpoint.upgraded(recall_site(stored["site"]))
    present.counters = dict(rows("SELECT name, value FROM counters"))
    latest = f"FROM commands WHERE remembered ORDER BY rowid DESC LIMIT {REMEMBERED_IDS}"
    commands = rows(f"SELECT {_COMMAND_COLUMNS}, message {latest}")
    # Before version 3 there was no such column.
    present.commands = (commands or rows(f"SELECT {_COMMAND_COLUMNS}, NULL {latest}"))[::-1]
    return present


def _amend(archive: Path, database: Path, present: _Present, manifest: Manifest) -> bool:
    """Make the unpacked database safe to start from. Return whether `present` was carried over."""
    try:
        with contextlib.closing(Records(database, Store())) as records:
            memory = records.remember()
            if memory.site and present.site_name not in (None, memory.site.site.name):
                present = _Present()  # the folder held another site, so nothing carries over
            wall_s = max(time.time(), manifest.made_at)  # a new box may not know the time yet
            leap_s = max(wall_s - EARLIEST_WALL_S, _LEAST_LEAP_S)
            old = memory.checkpoint or Checkpoint(State(), Stamp("", 0.0, Now(0.0, wall_s)))
            old = old.upgraded(memory.site)
            state, events = make_safe(old.state, _later(old, present.checkpoint), wall_s)
            state.last_job += int(JOBS_PER_S * leap_s)
            with records.db.atomic():
                _leap_sequences(records, memory.site, present, int(MESSAGES_PER_S * leap_s))
                used = set(memory.used_ids)
                records.db.conn.executemany(
                    f"INSERT INTO commands ({_COMMAND_COLUMNS}, message) VALUES (?{', ?' * 7})",
                    [row for row in present.commands if row[1] not in used],
                )
            batch = Batch(Checkpoint(state, old.stamp), events=events)
            if memory.site and memory.site.uplink:
                batch.notices = [event_message(memory.site, event) for event in events]
            records.write(batch)
    except InputError as error:  # it is from a later version
        mend = f"install Turnout {manifest.turnout}, or use an earlier backup"
        raise input_error(archive, error.problems[0].cause, mend) from None
    except sqlite3.Error as error:
        if is_damage(error):
            raise input_error(archive, f"is damaged ({error})", "use another backup") from None
        raise
    return present.checkpoint is not None


def _later(old: Checkpoint, present: Checkpoint | None) -> SinceBackup | None:
    if present is None:
        return None
    then, now = old.stamp.now, present.stamp.now
    return SinceBackup(present.state, then.mono_s - now.mono_s + max(0.0, now.wall_s - then.wall_s))


def _leap_sequences(records: Records, site: Site | None, present: _Present, leap: int) -> None:
    """Raise each topic's sequence number, or subscribers would discard new messages as repeats."""
    old = dict(records.db.execute("SELECT name, value FROM counters").fetchall())
    # A topic may have had its first message since the backup, and so have no counter in it.
    devices = map(topic_level, site.devices if site else ())
    topics = ("event", "command/result", *(f"telemetry/{device}" for device in devices))
    names = {*old, *present.counters, *(f"seq {topic}" for topic in topics)}
    rows = [
        (name, max(old.get(name, 0), present.counters.get(name, 0)) + leap)
        for name in names
        if name.startswith("seq ")
    ]
    records.db.conn.executemany("REPLACE INTO counters VALUES (?, ?)", rows)


def _swap(staged: Path, folder: Path) -> Path | None:
    """Move the restored files into the folder, and return where the old ones went.

    If this is cut short, the mark file remains, and the next gateway starts locked out.
    """
    owner = folder.stat()
    for path in staged.rglob("*"):
        if path.name == FILE_NAME:
            path.chmod(0o660)  # the gateway's group may export from it
        if os.geteuid() == 0:  # under sudo, the gateway's own user must be able to use them
            os.chown(path, owner.st_uid, owner.st_gid)
        sync(path)
    mark = records_lost_marker(folder / FILE_NAME)
    mark.touch()
    sync(folder)
    arriving = [path for path in staged.iterdir() if path.name != mark.name]
    leaving = {*folder.glob(f"{FILE_NAME}*"), *(folder / path.name for path in arriving)}
    replaced = _set_aside(sorted(filter(Path.exists, leaving)), folder)
    for path in arriving:
        path.rename(folder / path.name)
    sync(folder)
    mark.unlink()
    sync(folder)
    return replaced


def _set_aside(paths: list[Path], folder: Path) -> Path | None:
    if not paths:
        return None
    places = (folder / f"replaced-{number}" for number in itertools.count(1))
    place = next(place for place in places if not place.exists())
    place.mkdir()
    for path in paths:
        path.rename(place / path.name)
    sync(place)
    return place
