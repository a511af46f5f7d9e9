"""Sends the outbox to the broker, in order and at least once, and takes commands from it."""

import asyncio
import contextlib
import logging
import sqlite3
import time
from collections import deque
from collections.abc import Callable
from functools import partial

import aiomqtt
from paho.mqtt.subscribeoptions import SubscribeOptions

from turnout.config.links import Uplink
from turnout.drivers.link import wait_for
from turnout.drivers.mqtt import payload
from turnout.drivers.mqtt.connection import new_client, stay_connected
from turnout.gateway.control.requests import MAX_COMMAND_BYTES, Envelope
from turnout.gateway.store.batch import Message
from turnout.gateway.store.recorder import Recorder
from turnout.gateway.uplink.messages import topic_level

log = logging.getLogger(__name__)

PARCEL = 200  # messages in flight
BEHIND_PARCELS = 5
MAX_EXPRESS = 1000
OUTAGE_S = 60.0  # an outage shorter than this raises no alarm
FAREWELL_S = 3.0


class UplinkClient:
    def __init__(
        self,
        site: str,
        settings: Uplink,
        recorder: Recorder,
        on_command: Callable[[Envelope], object],
    ) -> None:
        self._prefix = f"turnout/{topic_level(site)}"
        self._settings = settings
        self._recorder = recorder
        self._on_command = on_command
        self._client: aiomqtt.Client | None = None
        self._options: SubscribeOptions | None = None
        self._fault: tuple[float, str] | None = None
        self._express: deque[tuple[str, str]] = deque(maxlen=MAX_EXPRESS)
        self._express_waits = asyncio.Event()
        self._full_parcels = 0
        self._caught_up = asyncio.Event()

    @property
    def connected(self) -> bool:
        return self._client is not None

    @property
    def trouble(self) -> str | None:
        if self._fault and time.monotonic() - self._fault[0] > OUTAGE_S:
            return f"the uplink is down, and messages are being kept: {self._fault[1]}"
        return None

    def pass_on(self, message: Message) -> None:
        """Send an unnumbered copy at once, if the outbox is far behind or its disk fails."""
        kind, _, device = message.topic.partition("/")
        failing = self._recorder.trouble is not None
        if kind == "telemetry" and (failing or self._full_parcels >= BEHIND_PARCELS):
            self._express.append((f"latest/{device}", message.payload(None)))
        elif failing:
            self._express.append((message.topic, message.payload(None)))
        else:
            return
        self._express_waits.set()

    async def run(self) -> None:
        # Only MQTT 5 shows that a command was published retained. Not every broker speaks it.
        versions = (True, False) if self._settings.accept_commands else (False,)
        makers = [partial(self._new_client, version_5=version_5) for version_5 in versions]
        await stay_connected(self._settings, self._serve, self._lost, makers)

    def _new_client(self, *, version_5: bool) -> aiomqtt.Client:
        will = aiomqtt.Will(f"{self._prefix}/status", "offline", qos=1, retain=True)
        self._options = SubscribeOptions(qos=1, retainAsPublished=True) if version_5 else None
        return new_client(self._settings, self._prefix.replace("/", "-"), will, version_5=version_5)

    async def say_farewell(self) -> None:
        """Send what is left, briefly. What is still left goes after the next start."""
        if self._client:
            self._caught_up.clear()
            self._recorder.written.set()
            await wait_for(self._caught_up, FAREWELL_S)

    def _lost(self, cause: str) -> None:
        if self._fault is None:
            log.warning("the uplink is down: %s", cause)
        self._fault = (self._fault[0] if self._fault else time.monotonic(), cause)

    async def _serve(self, client: aiomqtt.Client) -> None:
        status = f"{self._prefix}/status"
        try:
            topic = f"{self._prefix}/command"
            if self._options:
                await client.subscribe(topic, options=self._options)
            else:
                await client.subscribe(topic, qos=1)
            await client.publish(status, "online", qos=1, retain=True)
            self._client, self._fault = client, None
            self._express.clear()
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._send_outbox(client))
                tasks.create_task(self._send_express(client))
                async for message in client.messages:
                    if (
                        message.topic.value == topic and message.payload
                    ):  # empty clears a retained one
                        self._on_command(self._envelope(message))
                    await asyncio.sleep(0)  # a flood must not starve the scan
        finally:
            self._client = None
            # A clean disconnect suppresses the last will.
            with contextlib.suppress(aiomqtt.MqttError):
                await client.publish(status, "offline", qos=1, retain=True, timeout=0.4)

    def _envelope(self, message: aiomqtt.Message) -> Envelope:
        try:
            body = payload.parse_json(payload.text_of(message.payload, MAX_COMMAND_BYTES))
        except ValueError as error:
            return Envelope(None, "mqtt", str(error))
        if not self._settings.accept_commands:
            return Envelope(body, "mqtt", "commands are off; uplink.accept_commands turns them on")
        if message.retain:
            return Envelope(body, "mqtt", "retained commands are never obeyed")
        return Envelope(body, "mqtt")

    async def _send_outbox(self, client: aiomqtt.Client) -> None:
        while True:
            self._recorder.written.clear()
            try:
                sent = await self._send_parcel(client)
            except sqlite3.Error as error:
                self._recorder.failed(error)
                sent = 0
            self._full_parcels = self._full_parcels + 1 if sent == PARCEL else 0
            if not sent and not self._recorder.written.is_set():
                self._caught_up.set()
                await self._recorder.written.wait()

    async def _send_parcel(self, client: aiomqtt.Client) -> int:
        outbox, letters = await self._recorder.use(lambda r: (r.outbox, r.outbox.waiting(PARCEL)))
        async with asyncio.TaskGroup() as sending:  # tasks begin in order, and so do their packets
            for _, topic, text in letters:
                publish = client.publish(
                    f"{self._prefix}/{topic}", text, self._settings.qos, timeout=60
                )
                sending.create_task(publish)
        outbox.delivered(letters)
        return len(letters)

    async def _send_express(self, client: aiomqtt.Client) -> None:
        while await self._express_waits.wait():
            self._express_waits.clear()
            while self._express:
                topic, text = self._express.popleft()
                await client.publish(f"{self._prefix}/{topic}", text)
