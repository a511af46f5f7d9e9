"""Keeps a connection to a broker, for field links and the uplink alike."""

import asyncio
import logging
import socket
import time
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from typing import Any, TypeVar

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from turnout.config.credentials import read_credentials
from turnout.config.schema.links import Broker
from turnout.drivers.mqtt.client import Client
from turnout.messages import Message

MAX_QUEUED_MESSAGES = 1000
MAX_PACKET_BYTES = 1_000_000  # an MQTT 5 broker sends nothing larger
OUTAGE_S = 60.0  # an outage shorter than this raises no alarm
KEEP_ALIVE_S = 20
TIMEOUT_S = 10.0
SETTLED_S = 1.0
FIRST_RETRY_S, LAST_RETRY_S = 0.2, 5.0
_C = TypeVar("_C", bound=aiomqtt.Client)

_quiet = logging.getLogger("turnout.aiomqtt")
_quiet.setLevel(logging.CRITICAL)  # its failures reach us as exceptions too


class Outage:
    """Logs the start of an outage once, and says when it has lasted long enough for an alarm."""

    def __init__(self, headline: str, log: logging.Logger) -> None:
        self._headline = headline
        self._log = log
        self._since_s: float | None = None
        self._cause: Message | None = None
        self._was_logged = False

    def begin(self, cause: Message, *, quietly: bool = False) -> None:
        if not (self._was_logged or quietly):
            self._log.warning("%s: %s", self._headline, cause)
            self._was_logged = True
        self._since_s, self._cause = self._since_s or time.monotonic(), cause

    def end(self) -> None:
        self._since_s, self._was_logged = None, False

    @property
    def lasting_cause(self) -> Message | None:
        has_lasted = self._since_s and time.monotonic() - self._since_s > OUTAGE_S
        return self._cause if has_lasted else None


async def stay_connected(
    broker: Broker,
    serve: Callable[[_C], Awaitable[None]],
    on_fault: Callable[[Message], None],
    new_clients: Sequence[Callable[[], _C]] = (),
) -> None:
    """Call `serve` on each connection, until it returns.

    Each of `new_clients` is tried only if the broker was there and did not take the one before.
    A new client is made each time: a reused one would deliver publishes that had failed.
    """
    makers: Sequence[Callable[[], Any]] = new_clients or [partial(new_client, broker)]
    retry_s = FIRST_RETRY_S
    while True:
        for make in makers:
            client, connected_s = None, None
            try:
                async with (client := make()):
                    connected_s = time.monotonic()
                    await serve(client)
                    return
            except* (aiomqtt.MqttError, OSError) as errors:
                cause = str(errors.exceptions[0])
            # A broker that accepts and then throws out is not to be called five times a second.
            if connected_s and time.monotonic() - connected_s > SETTLED_S:
                retry_s = FIRST_RETRY_S
            if connected_s or not (isinstance(client, Client) and client.reached_broker):
                break
        on_fault(
            Message(
                "link.broker",
                "The broker at {address} cannot be used ({detail}).",
                address=f"{broker.host}:{broker.tcp_port}",
                detail=cause,
            )
        )
        await asyncio.sleep(retry_s)
        retry_s = min(LAST_RETRY_S, 2 * retry_s)


def new_client(
    broker: Broker,
    identifier: str | None = None,
    will: aiomqtt.Will | None = None,
    *,
    version_5: bool = False,
) -> Client:
    """Its session is clean, so that the broker keeps no commands for later."""
    credentials = read_credentials(broker)
    properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    properties.MaximumPacketSize = MAX_PACKET_BYTES
    return Client(
        broker.host,
        broker.tcp_port,
        username=broker.username,
        password=credentials.password,
        tls_context=credentials.tls,
        identifier=identifier,
        will=will,
        protocol=aiomqtt.ProtocolVersion.V5 if version_5 else aiomqtt.ProtocolVersion.V311,
        clean_session=None if version_5 else True,
        properties=properties if version_5 else None,
        keepalive=KEEP_ALIVE_S,
        timeout=TIMEOUT_S,
        max_queued_incoming_messages=MAX_QUEUED_MESSAGES,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        logger=_quiet,
    )
