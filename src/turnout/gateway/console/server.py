"""Runs the web server on its own thread and event loop, so that no browser can delay the scan."""

import asyncio
import logging
import math
import socket
import threading
import time

import uvicorn
from uvicorn.protocols.http.h11_impl import H11Protocol

from turnout.config.schema.console import Console
from turnout.gateway.console.access import Access
from turnout.gateway.console.app import make_app
from turnout.gateway.console.thread_bridge import Answer, ThreadBridge
from turnout.gateway.console.users import Users
from turnout.gateway.core import Core

log = logging.getLogger(__name__)

MAX_CONNECTIONS = 100  # so that browsers cannot use up the sockets that the drivers need
CLOSE_TIMEOUT_S = 3.0
STALLED_S = 30.0


class _Capped(H11Protocol):
    """An HTTP connection that drops the longest idle one when there are too many.

    uvicorn's own limit only refuses requests, and keeps connections that never send one.
    """

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        if len(self.connections) > MAX_CONNECTIONS:
            quietest = min(self.connections, key=lambda other: getattr(other, "heard_s", math.inf))
            self.connections.discard(quietest)  # at once, or a burst would pick it again and again
            quietest.transport.abort()
        self.heard_s = time.monotonic()

    def pause_writing(self) -> None:
        """Drop the connection if it stays stalled.

        A stalled download keeps its query open, and the database's write-ahead log then grows.
        """
        super().pause_writing()
        self._stalled = self.loop.call_later(STALLED_S, self.transport.abort)

    def resume_writing(self) -> None:
        super().resume_writing()
        self._stalled.cancel()

    def data_received(self, data: bytes) -> None:
        self.heard_s = time.monotonic()
        super().data_received(data)


class ConsoleServer:
    """The console's web server. It starts listening as soon as it is made."""

    def __init__(self, settings: Console, bridge: ThreadBridge) -> None:
        self.users = Users(bridge.database.parent)
        is_v6 = ":" in settings.host
        host = f"[{settings.host}]" if is_v6 else settings.host
        self.address = f"{'https' if settings.cert_file else 'http'}://{host}:{settings.port}"
        config = uvicorn.Config(
            make_app(bridge, Access(settings, self.users)),
            http=_Capped,
            ws="none",
            lifespan="off",
            log_config=None,
            log_level="error",
            server_header=False,
            timeout_graceful_shutdown=1,
            ssl_certfile=settings.cert_file,
            ssl_keyfile=settings.key_file,
        )
        config.load()
        family = socket.AF_INET6 if is_v6 else socket.AF_INET
        listener = socket.create_server((settings.host, settings.port), family=family)
        self._server = uvicorn.Server(config)
        self._thread = threading.Thread(
            target=self._server.run, args=([listener],), name="console", daemon=True
        )
        self._thread.start()

    def close(self) -> None:
        """Stop the server, and wait a few seconds at most for its thread to end."""
        self._server.should_exit = True
        self._thread.join(CLOSE_TIMEOUT_S)


async def open_console(settings: Console, core: Core, answer: Answer) -> ConsoleServer:
    """Start the console for a running gateway. Raises OSError if it cannot listen."""
    if core.recorder.path is None:
        raise OSError("there is no data folder")
    server = await asyncio.to_thread(
        ConsoleServer, settings, ThreadBridge(core, answer, core.recorder.path)
    )
    log.info("the console is at %s", server.address)
    return server
