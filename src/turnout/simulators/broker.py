"""A small MQTT 3.1.1 broker on loopback, for benches that have none. It is not for deployment."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator

from amqtt.adapters import StreamReaderAdapter, StreamWriterAdapter
from amqtt.broker import Broker
from amqtt.errors import BrokerError
from amqtt.session import Session

_OPENING_BYTES = 12  # every CONNECT is longer, and has named its version by then
_VERSION_5 = b"\x00\x04MQTT\x05"
_UNACCEPTABLE_VERSION = b"\x20\x02\x00\x01"  # a CONNACK


class _Replay(StreamReaderAdapter):  # type: ignore[misc]
    """A stream with its opening put back."""

    def __init__(self, opening: bytes, reader: asyncio.StreamReader) -> None:
        super().__init__(reader)
        self._opening = opening

    async def read(self, n: int = -1) -> bytes:
        data = self._opening if n < 0 else self._opening[:n]
        self._opening = self._opening[len(data) :]
        rest: bytes = await super().read(n if n < 0 else n - len(data))
        return data + rest


class _Broker(Broker):  # type: ignore[misc]
    async def stream_connected(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, listener_name: str
    ) -> None:
        """amqtt parses a CONNECT before it checks the version, and so never answers MQTT 5's."""
        try:
            opening = await reader.readexactly(_OPENING_BYTES)
        except (asyncio.IncompleteReadError, OSError):
            writer.close()
            return
        if _VERSION_5 in opening:
            writer.write(_UNACCEPTABLE_VERSION)
            writer.close()
            return
        await self.external_connected(
            _Replay(opening, reader), StreamWriterAdapter(writer), listener_name
        )

    async def _publish_retained_messages_for_subscription(
        self, subscription: tuple[str, int], session: Session
    ) -> None:
        """amqtt calls this for a new client with everyone's filters, and fails if they change."""
        subscribers = self.subscriptions.get(subscription[0], ())
        if any(other.client_id == session.client_id for other, _ in subscribers):
            await super()._publish_retained_messages_for_subscription(subscription, session)


@contextlib.asynccontextmanager
async def embedded_broker(host: str, port: int) -> AsyncIterator[None]:
    """Run a broker for the length of the block. Raises OSError if it cannot start."""
    for name in ("amqtt", "transitions"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    broker = _Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": f"{host}:{port}"}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {}},
        }
    )
    try:
        await broker.start()
    except BrokerError as error:
        raise OSError(f"no broker can be started on port {port} ({error.__cause__})") from None
    try:
        yield
    finally:
        await broker.shutdown()
