"""Carries the console's requests from the web server's thread to the gateway's event loop."""

import asyncio
import math
import time
from collections.abc import Awaitable, Callable, Coroutine
from pathlib import Path
from typing import Any, TypeVar

from fastapi import HTTPException

from turnout.config.schema.site import Site
from turnout.control.model.command_types import Envelope
from turnout.control.model.events import CommandResult
from turnout.gateway import command_defaults
from turnout.gateway.core import Core
from turnout.messages import Message

Answer = Callable[[Envelope], Awaitable[CommandResult]]
FRESH_S = 0.5  # however many browsers ask, the gateway is asked no more often than this
PATIENCE_S = 5.0
_T = TypeVar("_T")
_TOO_LATE = Message(
    "command.too-late", "The command reached the gateway after its sender had given up."
)
_NO_ANSWER = Message("console.no-answer", "The gateway did not answer.")


class ThreadBridge:
    """The console's only way into the running gateway. Make it on the gateway's event loop.

    If the gateway does not answer within `PATIENCE_S`, the request fails with 503.
    """

    def __init__(self, core: Core, answer: Answer, database: Path) -> None:
        self.database = database
        self._core = core
        self._answer = answer
        self._gateway_loop = asyncio.get_running_loop()
        self._asking = asyncio.Lock()
        self._status: tuple[float, dict[str, Any]] | None = None

    @property
    def site(self) -> Site:
        return self._core.engine.layout.site

    @property
    def is_scanning(self) -> bool:
        return self._core.is_scanning

    async def status(self) -> dict[str, Any]:
        """Return the site's status, which is reused for up to `FRESH_S`."""

        async def read() -> dict[str, Any]:
            return self._core.status()

        async with self._asking:
            if self._status is None or time.monotonic() - self._status[0] > FRESH_S:
                found = await self._ask(read())
                self._status = time.monotonic(), found
            return self._status[1]

    async def has_whole_status(self) -> bool:
        """Return whether the gateway answers, and the status of every plot can be worked out."""
        try:
            plots = (await self.status())["plots"]
        except Exception:  # whatever it is, the answer is no
            return False
        return not any(plot["fault"] for plot in plots.values())

    async def command(self, envelope: Envelope) -> CommandResult:
        """Pass a command to the gateway, and return its result.

        If the gateway gets to it only after the sender has given up, it is refused, unless it is a
        stop.
        """
        given_up_s = (
            math.inf if command_defaults.is_stop(envelope.body) else time.monotonic() + PATIENCE_S
        )

        async def obey() -> CommandResult:
            refusal = envelope.refusal or (_TOO_LATE if time.monotonic() > given_up_s else None)
            return await self._answer(envelope._replace(refusal=refusal))

        result, self._status = await self._ask(obey()), None
        return result

    async def _ask(self, work: Coroutine[Any, Any, _T]) -> _T:
        """Run `work` on the gateway's loop. It may be a stop, so a timeout does not cancel it."""
        asked = asyncio.wrap_future(asyncio.run_coroutine_threadsafe(work, self._gateway_loop))
        try:
            async with asyncio.timeout(PATIENCE_S):
                return await asyncio.shield(asked)
        except TimeoutError:
            raise HTTPException(503, _NO_ANSWER) from None
