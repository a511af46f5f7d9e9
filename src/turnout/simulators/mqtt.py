"""Simulates the MQTT devices of one link."""

import asyncio
import contextlib
import json
import logging
import math
import socket
from functools import partial
from typing import Any

import aiomqtt

from turnout.config.credentials import read_credentials
from turnout.config.schema.links import MqttLink
from turnout.config.schema.points import MqttPoint
from turnout.config.schema.simulation import FaultKind
from turnout.config.schema.writes import Step
from turnout.simulators.instruments import Instruments
from turnout.simulators.sequences import match_payload

RETRY_S = 0.5
_LEFT_OUT = object()

_quiet = logging.getLogger("turnout.aiomqtt")
_quiet.setLevel(logging.CRITICAL)


class MqttDevices:
    """The simulated devices of one MQTT link, which share a connection to its broker.

    A device reports every `poll_s`, when its state changes, and when it is commanded or queried.
    """

    def __init__(self, name: str, link: MqttLink, instruments: Instruments) -> None:
        self._link = link
        self._instruments = instruments
        self._devices = instruments.field.site.devices_on(name)
        self._client: aiomqtt.Client | None = None
        self._due_s = dict.fromkeys(self._devices, -math.inf)
        self._states: dict[str, list[float | None]] = {}
        self.sent = 0
        self.received = 0

    @property
    def connected(self) -> bool:
        return self._client is not None

    async def run(self) -> None:
        """Stay connected to the broker and obey its messages, until cancelled."""
        while True:
            with contextlib.suppress(aiomqtt.MqttError):
                await self._listen()
            self._client = None
            await asyncio.sleep(RETRY_S)

    async def report_due(self) -> None:
        """Publish the report of each device whose time has come or whose state has changed."""
        time_s = self._instruments.field.time_s
        for name in self._devices:
            if time_s >= self._due_s[name] or self._state(name) != self._states.get(name):
                await self._report(name)

    def attach(self, client: aiomqtt.Client) -> None:
        """Publish through this client from now on."""
        self._client = client

    async def hear(self, topic: str, text: str) -> None:
        """Give a message to the devices. Each one that it is for obeys it and reports."""
        for name in self._devices:
            if self._obey(name, topic, text):
                await self._report(name)
        self.received += 1

    async def _listen(self) -> None:
        link, credentials = self._link, read_credentials(self._link)
        async with aiomqtt.Client(
            link.host,
            link.tcp_port,
            username=link.username,
            password=credentials.password,
            tls_context=credentials.tls,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            logger=_quiet,
        ) as client:
            for device in self._devices.values():
                commands = (
                    t for point in device.mqtt_points.values() for t in _command_topics(point)
                )
                for topic in {*filter(None, [device.query_topic]), *commands}:
                    await client.subscribe(topic, qos=1)
            self.attach(client)
            async for message in client.messages:
                await self.hear(message.topic.value, message.payload.decode(errors="replace"))

    def _obey(self, name: str, topic: str, text: str) -> bool:
        """Carry out any command in a message, and return whether it was for this device."""
        device = self._devices[name]
        if self._instruments.field.faults.loses_frame(name):
            return False
        commanded = {n: p for n, p in device.mqtt_points.items() if topic in _command_topics(p)}
        is_query = (topic, text) == (device.query_topic, device.query_payload)
        for point_name, point in commanded.items():
            if not text:
                self._instruments.cancel_timer(f"{name}.{point_name}")
            elif is_query:
                continue
            elif point.writes:
                self._instruments.hear(f"{name}.{point_name}", partial(_match, point, topic, text))
            elif (raw := _command(point, text)) is not None:
                self._instruments.write(f"{name}.{point_name}", raw)
        return bool(commanded) or topic == device.query_topic

    def _state(self, name: str) -> list[float | None]:
        points = (f"{name}.{point}" for point in self._devices[name].points)
        return [self._instruments.read(p) for p in points if self._instruments.reports_state(p)]

    async def _report(self, name: str) -> None:
        if (client := self._client) is None or self._instruments.field.faults.loses_frame(name):
            return
        self._due_s[name] = self._instruments.field.time_s + self._devices[name].poll_s
        self._states[name] = self._state(name)
        if self._has("late", name):
            return  # a report that comes after the next is as good as lost
        with contextlib.suppress(aiomqtt.MqttError):
            for topic, document in self._documents(name).items():
                text = document if isinstance(document, str) else json.dumps(document)
                await client.publish(topic, "\ufffd{" if self._has("corrupt", name) else text)
                self.sent += 1

    def _documents(self, name: str) -> dict[str, Any]:
        documents: dict[str, Any] = {}
        for point_name, point in self._devices[name].mqtt_points.items():
            if point.topic:
                value = _shown(point, self._instruments.read(f"{name}.{point_name}"))
                is_left_out = point.omits_zero and value in (0, point.off, False)
                shown = _LEFT_OUT if is_left_out else value
                documents[point.topic] = _nest(documents.get(point.topic), point.steps, shown)
        return documents

    def _has(self, kind: FaultKind, name: str) -> bool:
        return self._instruments.field.faults.has(kind, f"devices.{name}")


def _command_topics(point: MqttPoint) -> set[str]:
    steps = point.writes.every_step if point.writes else []
    return {*map(point.target_of, steps), *filter(None, [point.command_topic])}


def _match(point: MqttPoint, topic: str, text: str, step: Step) -> dict[str, float] | None:
    return match_payload(step, text) if point.target_of(step) == topic else None


def _command(point: MqttPoint, text: str) -> float | None:
    if not point.unit:
        return {point.on: 1.0, point.off: 0.0}.get(text)
    try:
        return float(text) if math.isfinite(float(text)) else None
    except ValueError:
        return None


def _shown(point: MqttPoint, raw: float | None) -> float | str | None:
    if raw is None:
        return point.invalid[0] if point.invalid else None
    if not point.unit and raw in (0, 1):
        word = point.on if raw else point.off
        return {"true": True, "false": False}.get(word, word) if point.path else word
    return float(f"{raw:.9g}")


def _nest(document: Any, steps: list[str], value: object) -> Any:
    if not steps:
        return value
    if steps[0].isdecimal() and not isinstance(document, dict) and int(steps[0]) < 256:
        items, index = document if isinstance(document, list) else [], int(steps[0])
        items += [None] * (index + 1 - len(items))
        items[index] = 0 if (item := _nest(items[index], steps[1:], value)) is _LEFT_OUT else item
        return items
    fields = document if isinstance(document, dict) else {}
    inner = _nest(fields.get(steps[0]), steps[1:], value)
    return fields if inner is _LEFT_OUT else fields | {steps[0]: inner}
