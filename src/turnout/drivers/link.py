"""The methods that the driver of every kind of link has, and the loop that runs a driver."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from turnout.config.schema.site import Site
from turnout.drivers.latest import Latest
from turnout.drivers.readings import Clock, Sample, Write

# Shows raw data, for commissioning. It is called with a point's name and either its registers, its
# payload, or the reason why the device rejected the read.
OnRaw = Callable[[str, list[int] | bytes | str], None]


@dataclass(frozen=True)
class LinkContext:
    """What every driver is given: the site, the clock, and where to report its readings."""

    site: Site
    clock: Clock
    latest: Latest
    on_sample: Callable[[Sample], None]
    on_raw: OnRaw | None = None


class Link(Protocol):
    """The driver of one link, such as a serial line or a connection to a broker."""

    def submit(self, write: Write) -> None:
        """Queue a write, in place of any that waits for the same point. It is tried once."""

    async def work(self) -> float:
        """Do all that is due, and return the monotonic time when more will be.

        A caller that steps its own clock, such as the demo, calls this in place of `run`.
        """

    async def run(self) -> None:
        """Work until cancelled."""

    def close(self) -> None: ...


async def work_forever(link: Link, clock: Clock, wake: asyncio.Event) -> None:
    """Call a link's `work` whenever it is due or `wake` is set, until cancelled."""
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
