"""What every kind of link offers, and the loop that they share."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from turnout.config.schema.site import Site
from turnout.drivers.latest import Latest
from turnout.drivers.readings import Clock, Sample, Write

# A point, and its registers, its payload, or why the device rejected the read. For commissioning.
OnRaw = Callable[[str, list[int] | bytes | str], None]


@dataclass(frozen=True)
class LinkContext:
    """What a link reads its settings and the time from, and reports to."""

    site: Site
    clock: Clock
    latest: Latest
    on_sample: Callable[[Sample], None]
    on_raw: OnRaw | None = None


class Link(Protocol):
    def submit(self, write: Write) -> None:
        """Queue a write, in place of any that waits for the same point. It is tried once."""

    async def work(self) -> float:
        """Do all that is due, and return when more will be. A stepped clock calls this itself."""

    async def run(self) -> None:
        """Work until cancelled."""

    def close(self) -> None: ...


async def work_forever(link: Link, clock: Clock, wake: asyncio.Event) -> None:
    while True:
        wake.clear()
        due_s = await link.work()
        if not wake.is_set():
            # A plain timer costs a fraction of a timeout, which cancels the task to wake it.
            timer = asyncio.get_running_loop().call_later(
                min(due_s - clock().mono_s, 3600), wake.set
            )
            try:
                await wake.wait()
            finally:
                timer.cancel()
