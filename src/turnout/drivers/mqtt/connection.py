"""Keeps a connection to a broker, for field links and the uplink alike."""

import asyncio
import logging
import socket
from collections.abc import Awaitable, Callable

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
    *,
    identifier: str | None = None,
    will: aiomqtt.Will | None = None,
) -> None:
    """Call `serve` on each connection, until it returns."""
    retry_s = FIRST_RETRY_S
    while True:
        try:
            # A new client each time: a reused one would deliver publishes that had failed.
            async with _new_client(broker, identifier, will) as client:
                retry_s = FIRST_RETRY_S
                await serve(client)
                return
        except* (aiomqtt.MqttError, OSError) as errors:
            on_fault(f"broker {broker.host}:{broker.tcp_port}: {errors.exceptions[0]}")
        await asyncio.sleep(retry_s)
        retry_s = min(LAST_RETRY_S, 2 * retry_s)


def _new_client(
    broker: Broker, identifier: str | None, will: aiomqtt.Will | None
) -> aiomqtt.Client:
    credentials = read_credentials(broker)
    return aiomqtt.Client(
        broker.host,
        broker.tcp_port,
        username=broker.username,
        password=credentials.password,
        tls_context=credentials.tls,
        identifier=identifier,
        will=will,
        clean_session=True,  # so that the broker keeps no commands for later
        keepalive=KEEP_ALIVE_S,
        timeout=TIMEOUT_S,
        max_queued_incoming_messages=MAX_QUEUED_MESSAGES,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        logger=_quiet,
    )
