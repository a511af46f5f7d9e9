"""Extends aiomqtt's client to report a broker's refusals and to respect its limits.

aiomqtt drops the reason codes of acknowledgements, and the limits that a broker states on
connecting. Its private callbacks are the only place to see them, so pyproject.toml pins its minor
version.
"""

import asyncio
import contextlib
import socket
from collections.abc import Awaitable, Sequence
from typing import Any, Self, TypeVar

import aiomqtt
from paho.mqtt.client import MQTTv5
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

LEAVE_S = 0.4
MAX_IN_FLIGHT = 200  # or fewer, if an MQTT 5 broker says so
_NEVER_SUBSCRIBED = "turnout/receipt"
_T = TypeVar("_T")


class DeniedError(aiomqtt.MqttError):
    """The broker refused a subscription or a message."""


class Client(aiomqtt.Client):
    """An MQTT client that reports what the broker refuses, and keeps within the broker's limits."""

    def __init__(self, *args: Any, **options: Any) -> None:
        # paho's own limit would cost a search of its queue for each acknowledgement.
        super().__init__(*args, max_inflight_messages=0, **options)
        self._client.disable_logger()  # its failures reach us as exceptions
        self.reached_broker = False
        self._most_qos = 2
        self._can_retain = True
        self._most_in_flight = MAX_IN_FLIGHT
        self._unanswered: dict[int, asyncio.Future[ReasonCode]] = {}
        self._all_answered = asyncio.Event()

    async def __aenter__(self) -> Self:
        try:
            return await super().__aenter__()
        except BaseException:
            self._client._sock_close()  # or a late CONNACK would begin a session that nobody owns
            raise

    async def listen_to(self, topic: str) -> None:
        """Subscribe at QoS 1. Raises DeniedError if the broker refuses.

        With MQTT 5, each message then arrives with the retain flag that its sender set.
        """
        if self._client.protocol == MQTTv5:
            options = SubscribeOptions(qos=1, retainAsPublished=True)
            (code,) = await self.subscribe(topic, options=options)
        else:
            (code,) = await self.subscribe(topic, qos=1)
        if isinstance(code, ReasonCode) and code.is_failure:
            raise DeniedError(f"the broker refuses a subscription to {topic}: {code}")

    async def publish(  # type: ignore[override]
        self,
        topic: str,
        payload: str | bytes | None = None,
        qos: int = 0,
        retain: bool = False,
        properties: Properties | None = None,
        *,
        timeout: float | None = None,  # noqa: ASYNC109 (as in aiomqtt)
    ) -> None:
        """Publish one message. Raises DeniedError if an MQTT 5 broker refuses it at QoS 1."""
        (denial,) = await self.publish_all([(topic, payload)], qos, retain=retain, timeout=timeout)
        if denial:
            raise DeniedError(denial)

    async def publish_all(
        self,
        messages: Sequence[tuple[str, str | bytes | None]],
        qos: int,
        *,
        retain: bool = False,
        timeout: float | None = None,  # noqa: ASYNC109
    ) -> list[str | None]:
        """Publish messages in order. For each, return why the broker refused it, or None.

        Many are sent before their acknowledgements are awaited. `timeout` applies to each such
        group, so that a slow line still gets through a long list.
        """
        qos, retain = min(qos, self._most_qos), retain and self._can_retain
        answers = []
        for topic, payload in messages:
            while qos and len(self._unanswered) >= self._most_in_flight:
                self._all_answered.clear()
                await self._wait_for(self._all_answered.wait(), timeout)
            answers.append((topic, self._send(topic, payload, qos, retain=retain)))
        return await self._wait_for(_refusals(answers), timeout)

    async def receipt(self) -> None:
        """Wait until the broker has had all that was sent so far, even at QoS 0.

        A broker must acknowledge any UNSUBSCRIBE, and TCP delivers it after what went before.
        """
        await self.unsubscribe(_NEVER_SUBSCRIBED)

    async def leave_with_will(self) -> None:
        """With MQTT 5, disconnect so that the will is published. 3.1.1 has no such packet."""
        if self._client.protocol == MQTTv5:
            self._client.disconnect(ReasonCode(PacketTypes.DISCONNECT, identifier=4))
            await asyncio.wait([self._disconnected], timeout=LEAVE_S)

    def _send(
        self, topic: str, payload: str | bytes | None, qos: int, *, retain: bool
    ) -> asyncio.Future[ReasonCode]:
        sent = self._client.publish(topic, payload, qos, retain)
        if sent.rc:
            raise aiomqtt.MqttCodeError(sent.rc, "Could not publish message")
        # Nothing is written until the loop runs, so no answer can have come yet.
        answer = self._unanswered[sent.mid] = self._loop.create_future()
        return answer

    async def _wait_for(self, fut: Awaitable[_T], timeout: float | None) -> _T:  # noqa: ASYNC109
        """Wait with a time limit, in place of aiomqtt's own method.

        On Python 3.11, that one can swallow a cancellation, and so hang a task group.
        """
        try:
            async with asyncio.timeout(self.timeout if timeout is None else timeout):
                return await fut
        except TimeoutError:
            raise aiomqtt.MqttError("the broker did not answer in time") from None

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        super()._on_socket_register_write(client, userdata, sock)
        _cork(sock, is_corked=True)

    def _on_socket_unregister_write(self, client: Any, userdata: Any, sock: Any) -> None:
        super()._on_socket_unregister_write(client, userdata, sock)
        _cork(sock, is_corked=False)

    def _client_connect(self) -> None:
        super()._client_connect()
        self.reached_broker = True

    def _on_connect(
        self, client: Any, userdata: Any, flags: Any, reason_code: Any, properties: Any = None
    ) -> None:
        self._most_qos = getattr(properties, "MaximumQoS", 2)
        self._can_retain = bool(getattr(properties, "RetainAvailable", True))
        most = getattr(properties, "ReceiveMaximum", MAX_IN_FLIGHT)
        self._most_in_flight = min(most, MAX_IN_FLIGHT)
        super()._on_connect(client, userdata, flags, reason_code, properties)

    def _on_publish(
        self, client: Any, userdata: Any, mid: int, reason_code: ReasonCode, properties: Any
    ) -> None:
        if (answer := self._unanswered.pop(mid, None)) and not answer.done():
            answer.set_result(reason_code)
        if not self._unanswered:
            self._all_answered.set()


async def _refusals(answers: list[tuple[str, asyncio.Future[ReasonCode]]]) -> list[str | None]:
    codes = [(topic, await answer) for topic, answer in answers]
    return [f"the broker refuses {t}: {code}" if code.is_failure else None for t, code in codes]


def _cork(sock: socket.socket, *, is_corked: bool) -> None:
    """Hold or release a socket's output, so that queued messages share full TCP segments."""
    with contextlib.suppress(OSError, AttributeError):  # it may be closed, or not on Linux
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_CORK, is_corked)
