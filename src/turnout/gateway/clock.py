"""The gateway's clock: a monotonic timeline that carries on across restarts, and the wall time."""

import time
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from turnout.control.recovery.restart import Absence
from turnout.drivers.readings import Now

EARLIEST_WALL_S = 1_735_689_600.0  # 2025; a box with no clock battery boots to an earlier date


class Stamp(NamedTuple):
    """A moment on the timeline. It is stored with the state, so that a restart can carry on."""

    boot_id: str
    offset_s: float
    now: Now


class Timeline:
    """The clock that control goes by. Call it to get the present time.

    While the system's clock is not set, the wall time is estimated from the last one known.
    """

    def __init__(
        self,
        monotonic: Callable[[], float] = time.monotonic,
        wall: Callable[[], float] = time.time,
        boot_id: str | None = None,
    ) -> None:
        self._monotonic = monotonic
        self._wall = wall
        self._boot_id = boot_id or _this_boot()
        self._offset_s = -monotonic()
        self._known = Now(0.0, max(0.0, wall()))

    def __call__(self) -> Now:
        mono_s, wall_s = self._monotonic() + self._offset_s, self._wall()
        if wall_s < EARLIEST_WALL_S:
            return Now(mono_s, self._known.wall_s + mono_s - self._known.mono_s, wall_is_set=False)
        self._known = Now(mono_s, wall_s)
        return self._known

    def stamp(self) -> Stamp:
        """Return the present moment, in the form that is stored with the state."""
        return Stamp(self._boot_id, self._offset_s, self())

    def resume(self, stamp: Stamp | None) -> Absence:
        """Carry on from a stored moment, and return what is known of the time in between.

        If the box has not rebooted, the timeline includes the gap exactly. After a reboot it goes
        on from where it stopped, and only the wall clock can tell how long the gap was.
        """
        if stamp is None:
            return Absence()
        self._known = then = stamp.now
        if stamp.boot_id == self._boot_id and self._monotonic() + stamp.offset_s >= then.mono_s:
            self._offset_s = stamp.offset_s
            return Absence()
        self._offset_s = then.mono_s - self._monotonic()
        now = self()
        known = now.wall_is_set and then.wall_is_set
        return Absence(rebooted=True, unseen_s=max(0.0, now.wall_s - then.wall_s) if known else 0.0)


def _this_boot() -> str:
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return uuid.uuid4().hex  # so every restart counts as a reboot, which is the safe guess
