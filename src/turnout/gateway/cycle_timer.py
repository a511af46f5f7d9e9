"""Calls control's cycle at a steady interval through APScheduler, even if the wall clock jumps."""

import logging
import time
from collections.abc import Callable
from datetime import UTC, datetime

from apscheduler.schedulers.asyncio import AsyncIOScheduler
from apscheduler.triggers.interval import IntervalTrigger

logging.getLogger("apscheduler").setLevel(logging.ERROR)

STEP_S = 0.5  # NTP slews by less than this between two scans


class _FromNow(IntervalTrigger):  # type: ignore[misc]
    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime:
        """Count the next run from now, and skip the runs that were missed.

        APScheduler's own trigger lists every missed run. When the clock jumps from 1970 to the
        present, that blocks the event loop.
        """
        next_time: datetime = now + self.interval
        return next_time


class CycleTimer:
    """Calls `cycle` on the event loop every `cycle_s`, until it is stopped."""

    def __init__(self, cycle: Callable[[], None], cycle_s: float) -> None:
        self._cycle = cycle
        self._cycle_s = cycle_s
        self._ran_s = time.monotonic()
        self._lead_s = time.time() - self._ran_s
        self._scheduler = AsyncIOScheduler(timezone=UTC)
        trigger = _FromNow(seconds=cycle_s, timezone=UTC)
        self._job = self._scheduler.add_job(self._run, trigger, misfire_grace_time=None)
        self._scheduler.start()

    def follow_clock(self) -> None:
        """If the wall clock has jumped, put the next cycle back where it was due. Call it often."""
        lead_s = time.time() - time.monotonic()
        if abs(lead_s - self._lead_s) > STEP_S:
            self._lead_s = lead_s
            due_at = max(time.time(), self._ran_s + self._cycle_s + lead_s)
            self._job.modify(next_run_time=datetime.fromtimestamp(due_at, UTC))

    def stop(self) -> None:
        """Call the cycle no more."""
        self._cycle = lambda: None  # a run may already be on its way
        self._scheduler.shutdown(wait=False)

    async def _run(self) -> None:  # a coroutine, so that it runs on the loop and not in a thread
        self._ran_s = time.monotonic()
        self._cycle()
