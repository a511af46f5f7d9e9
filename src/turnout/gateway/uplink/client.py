"""Sends the outbox to the broker, in order and at least once, and receives commands."""

import asyncio
import contextlib
import logging
import sqlite3
from collections import deque
from collections.abc import Callable
from functools import partial

import aiomqtt

from turnout.config.schema.links import Uplink
from turnout.control.model import command_types
from turnout.control.model.command_types import MAX_COMMAND_BYTES, Envelope
from turnout.drivers.mqtt import payload
from turnout.drivers.mqtt.client import Client, DeniedError
from turnout.drivers.mqtt.connection import Outage, new_client, stay_connected
from turnout.gateway.store.batch import Publication
from turnout.gateway.store.recorder import Recorder
from turnout.gateway.tasks import wait_for
from turnout.gateway.uplink.district import DistrictExchange
from turnout.gateway.uplink.payloads import topic_level
from turnout.messages import Message, sentences

log = logging.getLogger(__name__)

BATCH_SIZE = 200  # messages in flight
BEHIND_PARCELS = 5
MAX_EXPRESS = 1000
DENIED_RETRY_S = 2.0
CLOSE_TIMEOUT_S = 3.0


_DOWN = Message("uplink.down", "The uplink is down, and messages are being kept.")


class UplinkClient:
    """The uplink interface. It keeps the connection to the broker, and carries all its messages."""

    def __init__(
        self,
        site: str,
        settings: Uplink,
        recorder: Recorder,
        on_command: Callable[[Envelope], object],
        district_exchange: DistrictExchange | None = None,
    ) -> None:
        self._district_exchange = district_exchange
        self._prefix = f"turnout/{topic_level(site)}"
        self._settings = settings
        self._recorder = recorder
        self._on_command = on_command
        self._client: Client | None = None
        self._outage = Outage("the uplink is down", log)
        self._subscribe_refusal: str | None = None  # why the broker will pass on no commands
        self._denial: str | None = None  # why it did not take the last parcel
        self._express: deque[tuple[str, str]] = deque(maxlen=MAX_EXPRESS)
        self._express_waits = asyncio.Event()
        self._full_batches = 0
        self._caught_up = asyncio.Event()

    @property
    def connected(self) -> bool:
        return self._client is not None

    @property
    def trouble(self) -> Message | None:
        if cause := self._outage.lasting_cause:
            return sentences(_DOWN, cause)
        if self._denial:
            why = Message(
                "uplink.denied", "The broker does not accept them ({detail}).", detail=self._denial
            )
            return sentences(_DOWN, why)
        if self._subscribe_refusal:
            return Message(
                "uplink.deaf",
                "The uplink gets no commands ({detail}).",
                detail=self._subscribe_refusal,
            )
        return None

    def send_now_if_delayed(self, message: Publication) -> None:
        """Send a copy of a message at once, with no sequence number, if the outbox would delay it.

        That is so for every message while the disk is failing, and for telemetry while the outbox
        is far behind.
        """
        kind, _, device = message.topic.partition("/")
        failing = self._recorder.trouble is not None
        if kind == "telemetry" and (failing or self._full_batches >= BEHIND_PARCELS):
            self._express.append((f"latest/{device}", message.payload(None)))
        elif failing:
            self._express.append((message.topic, message.payload(None)))
        else:
            return
        self._express_waits.set()

    async def run(self) -> None:
        # Try MQTT 5 first, since only it shows that a message was refused or a command was
        # retained. Not every broker speaks it.
        makers = [partial(self._new_client, version_5=version_5) for version_5 in (True, False)]
        await stay_connected(self._settings, self._serve, self._outage.begin, makers)

    def _new_client(self, *, version_5: bool) -> Client:
        will = aiomqtt.Will(f"{self._prefix}/status", "offline", qos=1, retain=True)
        return new_client(self._settings, self._prefix.replace("/", "-"), will, version_5=version_5)

    async def finish(self) -> None:
        """Spend a few seconds on sending what is left. The rest goes after the next start."""
        if self._client:
            self._caught_up.clear()
            self._recorder.written.set()
            await wait_for(self._caught_up, CLOSE_TIMEOUT_S)

    async def _serve(self, client: Client) -> None:
        status, topic = f"{self._prefix}/status", f"{self._prefix}/command"
        try:
            await self._subscribe(client, topic)
            with contextlib.suppress(DeniedError):  # the outbox will find out, and raise an alarm
                await client.publish(status, "online", qos=1, retain=True)
            self._client = client
            self._express.clear()
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._send_outbox(client))
                tasks.create_task(self._send_express(client))
                if self._district_exchange:
                    tasks.create_task(self._report(client, self._district_exchange))
                async for message in client.messages:
                    self._receive(message)
                    await asyncio.sleep(0)  # a flood must not starve the scan
        finally:
            self._client = None
            # A clean disconnect suppresses the last will.
            with contextlib.suppress(aiomqtt.MqttError):
                await client.publish(status, "offline", qos=1, retain=True, timeout=0.4)

    async def _subscribe(self, client: Client, topic: str) -> None:
        """Subscribe to commands. If the broker refuses, note why, and let telemetry go on."""
        self._subscribe_refusal = None
        try:
            await client.listen_to(topic)
        except DeniedError as error:
            self._subscribe_refusal = str(error) if self._settings.accept_commands else None

    async def _report(self, client: Client, district_exchange: DistrictExchange) -> None:
        """Listen for the district's orders, and publish the site's need whenever it is due.

        If the broker refuses either topic, no orders come, and that has its own alarm.
        """
        with contextlib.suppress(DeniedError):
            await client.listen_to(f"{self._prefix}/orders")
        is_first = True
        while True:
            (report, wait_s), is_first = district_exchange.due_report(is_first=is_first), False
            if report:
                await client.publish(f"{self._prefix}/need", report, retain=True)
            await asyncio.sleep(wait_s)

    def _receive(self, message: aiomqtt.Message) -> None:
        kind = message.topic.value.removeprefix(f"{self._prefix}/")
        if kind == "command" and message.payload:  # an empty payload only clears a retained one
            self._on_command(self._envelope(message))
        elif kind == "orders" and self._district_exchange:
            self._district_exchange.take_orders(message.payload)

    def _envelope(self, message: aiomqtt.Message) -> Envelope:
        try:
            body = payload.parse_json(payload.text_of(message.payload, MAX_COMMAND_BYTES))
        except ValueError as error:
            return Envelope(None, "mqtt", command_types.unreadable(error))
        if not self._settings.accept_commands:
            return Envelope(body, "mqtt", command_types.turned_off("uplink"))
        if message.retain:
            return Envelope(body, "mqtt", command_types.RETAINED)
        return Envelope(body, "mqtt")

    async def _send_outbox(self, client: Client) -> None:
        while True:
            self._recorder.written.clear()
            try:
                sent = await self._send_batch(client)
            except sqlite3.Error as error:
                self._recorder.failed(error)
                sent = 0
            self._outage.end()  # only now, since a broker may accept a client and then drop it
            self._full_batches = self._full_batches + 1 if sent == BATCH_SIZE else 0
            if self._denial:
                await asyncio.sleep(DENIED_RETRY_S)
            elif not sent and not self._recorder.written.is_set():
                self._caught_up.set()
                await self._recorder.written.wait()

    async def _send_batch(self, client: Client) -> int:
        """Publish the next messages of the outbox, and return how many the broker took.

        A message that it refuses stays in the outbox, and is then offered again alone.
        """
        size = 1 if self._denial else BATCH_SIZE
        outbox, queued = await self._recorder.use(lambda r: (r.outbox, r.outbox.waiting(size)))
        messages = [(f"{self._prefix}/{topic}", text) for _, topic, text in queued]
        denials = await client.publish_all(messages, self._settings.qos, timeout=60)
        self._denial = next(filter(None, denials), None)
        taken = queued[: denials.index(self._denial)] if self._denial else queued
        outbox.delivered(taken)
        return len(taken)

    async def _send_express(self, client: Client) -> None:
        while await self._express_waits.wait():
            self._express_waits.clear()
            while self._express:
                topic, text = self._express.popleft()
                await client.publish(f"{self._prefix}/{topic}", text)
