"""A small broker on loopback, for benches that have none. It is not for deployment."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator


async def is_listening(host: str, port: int) -> bool:
    try:
        _, writer = await asyncio.open_connection(host, port)
    except OSError:
        return False
    writer.close()
    return True


@contextlib.asynccontextmanager
async def embedded_broker(host: str, port: int) -> AsyncIterator[None]:
    from amqtt.broker import Broker  # slow to import, and most runs do not need it
    from amqtt.errors import BrokerError

    for name in ("amqtt", "transitions"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    broker = Broker(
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
