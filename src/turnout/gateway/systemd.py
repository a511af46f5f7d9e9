"""Reports the gateway's health to systemd, by sd_notify. Without systemd it does nothing."""

import asyncio
import contextlib
import os
import socket
from collections.abc import AsyncIterator, Callable

LONGEST_BEAT_S = 5.0
EXTENSION_US = 60_000_000


class Heartbeat:
    """Tells systemd that the gateway is alive, but only while its scan is running.

    Each beat resets the watchdog or, during a start or a stop, asks for more time.
    """

    def __init__(self, is_scanning: Callable[[], bool]) -> None:
        self._is_scanning = is_scanning
        self._is_up = False

    def ready(self, status: str) -> None:
        """Tell systemd that the gateway has started."""
        self._is_up = True
        _notify("READY=1", f"STATUS={status}")

    def stopping(self) -> None:
        """Tell systemd that the gateway has begun to stop."""
        self._is_up = False
        _notify("STOPPING=1", "STATUS=switching every output off")

    @contextlib.asynccontextmanager
    async def beating(self) -> AsyncIterator[None]:
        """Send beats for the length of an `async with` block."""
        # On the event loop, not in a thread, so that it stops when the loop is stuck.
        task = asyncio.create_task(self._beat(), name="the heartbeat")
        try:
            yield
        finally:
            task.cancel()
            await asyncio.wait([task])

    async def _beat(self) -> None:
        every_s = _beat_s()
        while True:
            if self._is_scanning():
                _notify("WATCHDOG=1" if self._is_up else f"EXTEND_TIMEOUT_USEC={EXTENSION_US}")
            await asyncio.sleep(every_s)


def _beat_s() -> float:
    """Return the time between beats.

    There are several in each watchdog period, since a reload pauses the scan.
    """
    period_us = os.environ.get("WATCHDOG_USEC", "")
    if period_us.isdecimal() and int(period_us):
        return min(LONGEST_BEAT_S, int(period_us) / 4e6)
    return LONGEST_BEAT_S


def _notify(*lines: str) -> None:
    """Send lines to systemd. This never blocks or fails, since control must not depend on it."""
    address = os.environ.get("NOTIFY_SOCKET", "")
    if address.startswith("@"):  # the abstract namespace
        address = f"\0{address[1:]}"
    if address:
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as out:
            out.setblocking(False)
            out.sendto("\n".join(lines).encode(errors="replace"), address)
