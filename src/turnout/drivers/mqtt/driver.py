"""Listens to, and commands, the devices on one MQTT broker."""

import asyncio
import contextlib
import logging
import math

import aiomqtt

from turnout.config.schema.links import MqttLink
from turnout.config.schema.points import MqttPoint
from turnout.config.schema.site import device_name
from turnout.drivers.link import LinkContext, work_forever
from turnout.drivers.mqtt import payload
from turnout.drivers.mqtt.connection import stay_connected
from turnout.drivers.readings import Write
from turnout.drivers.sequences import mqtt_messages
from turnout.messages import Message

log = logging.getLogger(__name__)


class MqttDriver:
    """The `Link` for MQTT. It takes readings from devices' topics, and publishes their writes."""

    def __init__(self, name: str, link: MqttLink, context: LinkContext) -> None:
        self._name = name
        self._link = link
        self._context = context
        self._devices = context.site.devices_on(name)
        self._points: dict[str, MqttPoint] = {}
        self._listeners: dict[str, list[tuple[str, str, MqttPoint]]] = {}
        for owner, device in self._devices.items():
            for point_name, point in device.mqtt_points.items():
                self._points[f"{owner}.{point_name}"] = point
                if point.topic:
                    listener = (owner, point_name, point)
                    self._listeners.setdefault(point.topic, []).append(listener)
        self._client: aiomqtt.Client | None = None
        self._writes: dict[str, Write] = {}
        self._due_s = dict.fromkeys(self._devices, -math.inf)
        self._started_s = context.clock().mono_s
        self._wake = asyncio.Event()
        self.sent = 0
        self.received = 0

    @property
    def connected(self) -> bool:
        return self._client is not None

    def submit(self, write: Write) -> None:
        if self._client:  # a command is never kept for a broker that may return much later
            self._writes[write.point] = write
            self._wake.set()

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self.listen())
            tasks.create_task(work_forever(self, self._context.clock, self._wake))

    async def listen(self) -> None:
        """Stay connected to the broker and take in its messages, until cancelled."""
        await stay_connected(self._link, self._serve, self._lost)

    def close(self) -> None:
        self._client = None

    async def work(self) -> float:
        while self._writes:
            write = max(self._writes.values(), key=lambda waiting: waiting.urgent)
            del self._writes[write.point]
            point = self._points[write.point]
            await self._publish(mqtt_messages(point, write))
            if point.writes and self._devices[device_name(write.point)].query_topic:
                # Ask for its state now, since it may not report the change by itself.
                self._due_s[device_name(write.point)] = -math.inf
        for name, due_s in self._due_s.items():
            if due_s <= self._context.clock().mono_s and not self._writes:
                await self._poll(name)
        return min(self._due_s.values())

    async def _serve(self, client: aiomqtt.Client) -> None:
        if self._listeners:
            codes = await client.subscribe([(topic, 1) for topic in self._listeners])
            for topic, code in zip(self._listeners, codes, strict=True):
                if getattr(code, "is_failure", False):  # this topic stays silent; the others go on
                    log.warning(
                        'link "%s": the broker refuses a subscription to %s', self._name, topic
                    )
        self._client = client
        self._context.latest.set_link_fault(self._name, None)
        self._due_s.update(dict.fromkeys(self._devices, -math.inf))
        self._wake.set()
        async for message in client.messages:
            # A retained value is of unknown age: the device may have died a month ago.
            if not message.retain:
                self._accept(message.topic.value, message.payload)
            self.received += 1

    def _lost(self, cause: Message) -> None:
        self._client = None
        self._writes.clear()
        self._context.latest.set_link_fault(self._name, cause)

    def _accept(self, topic: str, data: bytes) -> None:
        now, latest = self._context.clock(), self._context.latest
        raws: dict[str, list[tuple[str, float | None]]] = {}
        for device, name, point in self._listeners.get(topic, ()):
            if self._context.on_raw:
                self._context.on_raw(f"{device}.{name}", data)
            with contextlib.suppress(LookupError):
                raw = payload.decode(point, data)
                raws.setdefault(device, []).append((name, raw))
        for device, named in raws.items():
            self._context.on_sample(
                latest.sample(device, latest.accept(device, named, now), [], now)
            )

    async def _poll(self, name: str) -> None:
        device, now, latest = self._devices[name], self._context.clock(), self._context.latest
        self._due_s[name] = now.mono_s + device.poll_s
        stale_s = self._context.site.stale_s(device)
        missed = [
            point_name
            for point_name, point in device.points.items()
            if point.readable
            and now.mono_s - latest.read(f"{name}.{point_name}", now).time.mono_s > stale_s
        ]
        if missed and now.mono_s - self._started_s > stale_s:
            self._context.on_sample(latest.sample(name, {}, missed, now))
        if device.query_topic:
            await self._publish([(device.query_topic, device.query_payload)])

    async def _publish(self, messages: list[tuple[str, str]]) -> None:
        """Publish messages. A failure shows later as a missing read-back, for the scan to see."""
        if (client := self._client) is None:
            return
        with contextlib.suppress(aiomqtt.MqttError):
            for topic, text in messages:
                await client.publish(topic, text, qos=1, timeout=2)
                self.sent += 1
