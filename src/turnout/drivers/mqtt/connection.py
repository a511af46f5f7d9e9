"""Keeps a connection to an MQTT broker, for field links, the uplink and Sparkplug alike."""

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
        """Note that the connection is down, and why. With `quietly`, nothing is logged."""
        if not (self._was_logged or quietly):
            self._log.warning("%s: %s", self._headline, cause)
            self._was_logged = True
        self._since_s, self._cause = self._since_s or time.monotonic(), cause

    def end(self) -> None:
        """Note that the connection works again."""
        self._since_s, self._was_logged = None, False

    @property
    def lasting_cause(self) -> Message | None:
        """Why the connection is down, once that has lasted `OUTAGE_S`. Until then it is None."""
        has_lasted = self._since_s and time.monotonic() - self._since_s > OUTAGE_S
        return self._cause if has_lasted else None


async def stay_connected(
    broker: Broker,
    serve: Callable[[_C], Awaitable[None]],
    on_fault: Callable[[Message], None],
    new_clients: Sequence[Callable[[], _C]] = (),
) -> None:
    """Connect to a broker and call `serve`, and reconnect after each failure until it returns.

    `on_fault` is told why each connection failed. `new_clients` are ways to make a client, in order
    of preference: the next is tried only if the broker was reached and refused the one before. A
    new client is made each time, since a reused one would deliver publishes that had failed.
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
            # Keep backing off from a broker that accepts a client and drops it at once.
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
    """Make a client with a clean session, so that the broker keeps no commands for later."""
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
