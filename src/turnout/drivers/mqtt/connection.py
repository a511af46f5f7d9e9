"""Keeps a connection to a broker, for field links and the uplink alike."""

import asyncio
import logging
import socket
from collections.abc import Awaitable, Callable, Sequence
from functools import partial

import aiomqtt

from turnout.config.credentials import read_credentials
from turnout.config.links import Broker

MAX_QUEUED_MESSAGES = 1000
KEEP_ALIVE_S = 20
TIMEOUT_S = 10.0
FIRST_RETRY_S, LAST_RETRY_S = 0.2, 5.0

_quiet = logging.getLogger("turnout.aiomqtt")
_quiet.setLevel(logging.CRITICAL)  # its failures reach us as exceptions too


async def stay_connected(
    broker: Broker,
    serve: Callable[[aiomqtt.Client], Awaitable[None]],
    on_fault: Callable[[str], None],
    new_clients: Sequence[Callable[[], aiomqtt.Client]] = (),
) -> None:
    """Call `serve` on each connection, until it returns. `new_clients` are tried in order.

    A new client is made each time: a reused one would deliver publishes that had failed.
    """
    retry_s = FIRST_RETRY_S
    while True:
        for make in new_clients or [partial(new_client, broker)]:
            was_connected = False
            try:
                async with make() as client:
                    was_connected, retry_s = True, FIRST_RETRY_S
                    await serve(client)
                    return
            except* (aiomqtt.MqttError, OSError) as errors:
                cause = str(errors.exceptions[0])
            if was_connected:
                break
        on_fault(f"broker {broker.host}:{broker.tcp_port}: {cause}")
        await asyncio.sleep(retry_s)
        retry_s = min(LAST_RETRY_S, 2 * retry_s)


def new_client(
    broker: Broker,
    identifier: str | None = None,
    will: aiomqtt.Will | None = None,
    *,
    version_5: bool = False,
) -> aiomqtt.Client:
    """Its session is clean, so that the broker keeps no commands for later."""
    credentials = read_credentials(broker)
    return aiomqtt.Client(
        broker.host,
        broker.tcp_port,
        username=broker.username,
        password=credentials.password,
        tls_context=credentials.tls,
        identifier=identifier,
        will=will,
        protocol=aiomqtt.ProtocolVersion.V5 if version_5 else aiomqtt.ProtocolVersion.V311,
        clean_session=None if version_5 else True,
        keepalive=KEEP_ALIVE_S,
        timeout=TIMEOUT_S,
        max_queued_incoming_messages=MAX_QUEUED_MESSAGES,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        logger=_quiet,
    )
