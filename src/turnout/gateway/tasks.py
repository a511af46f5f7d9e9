"""Helpers for asyncio: tasks whose exceptions are always reported, and waits with a time limit."""

import asyncio
import contextlib
import math
import signal
from collections.abc import Awaitable, Callable, Coroutine
from typing import Any

RESTART_S = 1.0


class Tasks:
    """A group of tasks that end together. One that fails is reported and started again."""

    def __init__(self, on_failure: Callable[[str, Exception], None]) -> None:
        self._on_failure = on_failure
        self._tasks: list[asyncio.Task[None]] = []

    def start(self, name: str, work: Callable[[], Awaitable[None]]) -> None:
        """Run `work` as a task of this group."""
        self._tasks.append(asyncio.create_task(self._keep(name, work), name=name))

    async def end(self) -> None:
        """Cancel every task, and wait until all have ended."""
        running, self._tasks = set(self._tasks), []
        while running:  # on Python 3.11, wait_for can swallow a cancellation
            for task in running:
                task.cancel()
            _, running = await asyncio.wait(running, timeout=0.5)

    async def _keep(self, name: str, work: Callable[[], Awaitable[None]]) -> None:
        """Run `work` until it returns.

        A failure stops all watering, and those stops need the task, so it is started again.
        """
        while True:
            try:
                await work()
            except Exception as error:
                self._on_failure(name, error)
                await asyncio.sleep(RESTART_S)
            else:
                return


async def wait_for(event: asyncio.Event, limit_s: float) -> None:
    """Wait until an event is set, or `limit_s` has passed."""
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(None if math.isinf(limit_s) else max(0.0, limit_s)):
            await event.wait()


async def until(condition: Callable[[], object], limit_s: float, every_s: float = 0.02) -> bool:
    """Wait up to `limit_s` for a condition to become true, and return whether it did."""
    end_s = asyncio.get_running_loop().time() + limit_s
    while not condition():
        if asyncio.get_running_loop().time() >= end_s:
            return False
        await asyncio.sleep(every_s)
    return True


def run_until_signal(work: Coroutine[Any, Any, None]) -> None:
    """Run `work` until it ends, or SIGTERM or Ctrl-C cancels it.

    This is only for a program that has no outputs to make safe.
    """

    async def main() -> None:
        task = asyncio.create_task(work)
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, task.cancel)
        with contextlib.suppress(asyncio.CancelledError):
            await task

    asyncio.run(main())
