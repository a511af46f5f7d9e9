"""Gives every task an owner, so that no exception in one goes unseen, and every wait a limit."""

import asyncio
import contextlib
import math
import signal
from collections.abc import Awaitable, Callable, Coroutine
from typing import Any

RESTART_S = 1.0


class Tasks:
    def __init__(self, on_failure: Callable[[str, Exception], None]) -> None:
        self._on_failure = on_failure
        self._tasks: list[asyncio.Task[None]] = []

    def start(self, name: str, work: Callable[[], Awaitable[None]]) -> None:
        self._tasks.append(asyncio.create_task(self._keep(name, work), name=name))

    async def end(self) -> None:
        running, self._tasks = set(self._tasks), []
        while running:  # on Python 3.11, wait_for can swallow a cancellation
            for task in running:
                task.cancel()
            _, running = await asyncio.wait(running, timeout=0.5)

    async def _keep(self, name: str, work: Callable[[], Awaitable[None]]) -> None:
        """A failed task is reported, then started again: the stops that follow need it."""
        while True:
            try:
                await work()
            except Exception as error:
                self._on_failure(name, error)
                await asyncio.sleep(RESTART_S)
            else:
                return


async def wait_for(event: asyncio.Event, limit_s: float) -> None:
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(None if math.isinf(limit_s) else max(0.0, limit_s)):
            await event.wait()


async def until(condition: Callable[[], object], limit_s: float, every_s: float = 0.02) -> bool:
    end_s = asyncio.get_running_loop().time() + limit_s
    while not condition():
        if asyncio.get_running_loop().time() >= end_s:
            return False
        await asyncio.sleep(every_s)
    return True


def run_until_signal(work: Coroutine[Any, Any, None]) -> None:
    """For a program that has nothing to make safe: SIGTERM and Ctrl-C cancel it."""

    async def main() -> None:
        task = asyncio.create_task(work)
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, task.cancel)
        with contextlib.suppress(asyncio.CancelledError):
            await task

    asyncio.run(main())
