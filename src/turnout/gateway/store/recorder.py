"""Gathers what is to be stored, and writes it on another thread, so that no disk delays a stop."""

import asyncio
import contextlib
import logging
import sqlite3
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

from turnout.config.schema.site import Site, Store
from turnout.drivers.readings import Clock
from turnout.gateway.store import retention
from turnout.gateway.store.batch import Batch, Checkpoint
from turnout.gateway.store.database import (
    Records,
    Remembered,
    error_code,
    is_damage,
    set_aside,
)
from turnout.gateway.tasks import wait_for
from turnout.messages import Message

log = logging.getLogger(__name__)

FLUSH_S = 1.0  # readings are gathered for this long, to spare the SD card
STALLED_S = 15.0
_FAILURES = (sqlite3.Error, OSError)
_T = TypeVar("_T")


class Recorder:
    """The event loop's way to the database. Add records to `pending`, and `run` writes them.

    What cannot be written is kept in memory and tried again. `stored_revision` is the revision of
    the newest state that is on disk.
    """

    def __init__(self, path: Path | None, clock: Clock) -> None:
        self.pending = Batch()
        self.stored_revision = 0
        self.stored_notes: dict[str, str] = {}
        self.damage: Message | None = None  # set once a damaged file has been set aside
        self.dropped: dict[str, int] = {}
        self.written = asyncio.Event()
        self.on_stored: Callable[[], None] = lambda: None
        self.path = path
        self._clock = clock
        self._thread = ThreadPoolExecutor(1, "store")  # a connection belongs to one thread
        self._flushing = asyncio.Lock()
        self._urgent = asyncio.Event()
        self._error: Message | None = None
        self._busy_since_s: float | None = None
        self._newest = Batch()  # enough to start a new file from
        self._must_replace = False

    async def open(self, settings: Store, *, repair: bool = True) -> Remembered:
        """Open the database, and return what a restart begins from.

        With `repair`, a damaged file is set aside and a new one is begun.
        """
        memory = await self._in_thread(lambda: self._open(settings, repair=repair))
        self.stored_revision = memory.checkpoint.state.revision if memory.checkpoint else 0
        self._newest.notes = dict(self.stored_notes)
        return memory

    async def close(self) -> None:
        """Write what is pending, and close the database."""
        await self.flush()
        await self._in_thread(self._records.close)
        self._thread.shutdown()

    async def use(self, work: Callable[[Records], _T]) -> _T:
        """Run `work` with the database, on the store's thread, and return its result."""
        return await self._in_thread(lambda: work(self._records))

    @property
    def trouble(self) -> Message | None:
        """The text of the store's alarm, while the disk is failing or has stalled."""
        if self._busy_since_s and time.monotonic() - self._busy_since_s > STALLED_S:
            return Message("store.stalled", "The disk has stopped answering.")
        return self._error

    def keep_site(self, site: Site) -> None:
        """Store the site with the next write, and go by its limits for the store from now on."""
        self.pending.site = self._newest.site = site
        self._records.settings = site.store

    def keep_state(self, checkpoint: Checkpoint) -> None:
        """Have control's state written as soon as possible."""
        self.pending.checkpoint = self._newest.checkpoint = checkpoint
        self._urgent.set()

    def keep_note(self, name: str, text: str) -> None:
        """Have a note written as soon as possible. Once on disk, it shows in `stored_notes`."""
        self.pending.notes[name] = self._newest.notes[name] = text
        self._urgent.set()

    def note(self, name: str) -> str | None:
        """Return the latest text of a note, whether or not it is on disk yet."""
        return self._newest.notes.get(name)

    def failed(self, error: BaseException) -> None:
        """Report an error of the database. If it means damage, the next write begins a new file."""
        self._error = Message(
            "store.failing", "The records cannot be written ({detail}).", detail=error
        )
        self._must_replace |= is_damage(error)

    async def run(self) -> None:
        """Write what is pending about once a second, or at once if urgent, until cancelled."""
        gather_s = FLUSH_S / 8  # so that the first readings go out soon
        while True:
            await wait_for(self._urgent, gather_s)
            gather_s = min(FLUSH_S, 1.5 * gather_s)
            self._urgent.clear()
            if not await self.flush():
                await asyncio.sleep(FLUSH_S)

    async def flush(self) -> bool:
        """Write what is pending now, and return whether that succeeded."""
        async with self._flushing:
            batch, self.pending = self.pending, Batch()
            self._busy_since_s = time.monotonic()
            # Once the thread has a batch, its outcome must be handled even if this is cancelled.
            writing = asyncio.ensure_future(self._write(batch))
            try:
                return await asyncio.shield(writing)
            finally:
                await asyncio.wait([writing])
                self._busy_since_s = None

    async def _write(self, batch: Batch) -> bool:
        try:
            if self._must_replace:
                batch.put_back(self._newest)
                await self._in_thread(self._replace)
            await self.use(lambda records: records.write(batch))
        except _FAILURES as error:
            self.pending.put_back(batch)
            self.failed(error)
            if error_code(error) == sqlite3.SQLITE_FULL:
                await self._tidy(lambda records: retention.shed(records.db))
            return False
        if batch.checkpoint or batch.readings or batch.telemetry:
            self._error = None  # an empty transaction touches no disk, and proves nothing
        self.stored_notes |= batch.notes
        if batch.checkpoint:
            self.stored_revision = batch.checkpoint.state.revision
            self.on_stored()
        self.written.set()
        wall_s = self._clock().wall_s
        await self._tidy(lambda records: records.tidy(wall_s))
        return True

    async def _tidy(self, work: Callable[[Records], object]) -> None:
        try:
            await self.use(work)
            self.dropped = await self.use(lambda records: retention.dropped(records.db))
        except _FAILURES as error:
            self.failed(error)

    def _open(self, settings: Store, *, repair: bool) -> Remembered:
        records = None
        try:
            self._records = records = Records(self.path, settings)
            if records.replaces_lost_records:
                self.damage = Message(
                    "store.was-damaged",
                    "The database was damaged, and was set aside before the last stop.",
                )
            memory, self.stored_notes = records.remember(), records.notes()
            return memory
        except _FAILURES as error:
            if not (repair and is_damage(error)):
                raise
            self._start_anew(records, settings, str(error))
            return Remembered()

    def _replace(self) -> None:
        self._start_anew(self._records, self._records.settings, self._error or "")
        self._must_replace = False

    def _start_anew(self, damaged: Records | None, settings: Store, cause: str) -> None:
        if self.path and self.path.exists():
            folder = set_aside(self.path)
            self.damage = Message(
                "store.damaged",
                "The database was damaged, and is now in {folder} ({detail}).",
                folder=folder,
                detail=cause.removesuffix("."),
            )
            log.error("%s", self.damage)
        if damaged:
            with contextlib.suppress(sqlite3.Error):
                damaged.close()
        self._records = Records(self.path, settings)

    async def _in_thread(self, work: Callable[[], _T]) -> _T:
        return await asyncio.get_running_loop().run_in_executor(self._thread, work)
