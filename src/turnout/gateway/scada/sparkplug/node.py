"""Connects the edge node to its broker, and keeps a session while the primary host is online."""

import asyncio
import contextlib
import logging
from collections.abc import Callable
from functools import partial

import aiomqtt

from turnout.config.schema.scada import Sparkplug
from turnout.control.model import command_types
from turnout.control.model.command_types import MAX_COMMAND_BYTES, Envelope
from turnout.control.model.events import CommandResult
from turnout.drivers.mqtt.client import Client
from turnout.drivers.mqtt.connection import Outage, new_client, stay_connected
from turnout.gateway.core import Core
from turnout.gateway.scada.sparkplug import payload
from turnout.gateway.scada.sparkplug.changes import Changes
from turnout.gateway.scada.sparkplug.commands import WHO, HostState, Write
from turnout.gateway.scada.sparkplug.metrics import NODE, Place
from turnout.gateway.scada.sparkplug.session import (
    NAMESPACE,
    REBIRTH,
    SEQUENCE,
    Address,
    Session,
    death_certificate,
)
from turnout.gateway.tasks import until
from turnout.gateway.uplink.payloads import topic_level
from turnout.messages import Message, sentences
from turnout.readers.problems import loose

log = logging.getLogger(__name__)

NOTE = "bdSeq"  # the name under which the store keeps the next session's number
BETWEEN_SESSIONS_S = 0.2
CLOSE_TIMEOUT_S = 1.0


_DOWN = Message("sparkplug.down", "The Sparkplug node is down, and changes are being kept.")
_NO_HOST = Message("sparkplug.no-host", "The primary host is not online.")


class EdgeNode:
    """The Sparkplug interface. It reports the site's changes and takes a host's commands."""

    def __init__(
        self, settings: Sparkplug, core: Core, command: Callable[[Envelope], CommandResult]
    ) -> None:
        node_id = settings.node_id or topic_level(core.engine.layout.site.site.name)
        self._address = Address(settings.group_id, node_id)
        self._state_topic = settings.primary_host and f"{NAMESPACE}/STATE/{settings.primary_host}"
        self._settings = settings
        self._core = core
        self._command = command
        self._changes = Changes(core)
        self._session: Session | None = None
        self._outage = Outage("the Sparkplug node is down", log)

    @property
    def trouble(self) -> Message | None:
        cause = self._outage.lasting_cause
        return cause and sentences(_DOWN, cause)

    async def run(self) -> None:
        makers = [partial(self._new_client, version_5=version_5) for version_5 in (True, False)]
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._watch())
                while True:
                    await stay_connected(self._settings, self._serve, self._outage.begin, makers)
                    await asyncio.sleep(BETWEEN_SESSIONS_S)
        finally:
            self._changes.release()

    async def finish(self) -> None:
        """Send the last changes, so that the host shows the outputs as they were left."""
        self._look()
        await until(lambda: not (self._session and self._session.unconfirmed), CLOSE_TIMEOUT_S)

    async def _watch(self) -> None:
        while True:
            await asyncio.sleep(self._settings.report_s)
            self._look()
            if self._session and self._session.is_confirmed:
                self._outage.end()

    def _look(self) -> None:
        (self._session.tell if self._session else self._changes.keep)(self._changes.look())

    @property
    def _bd_seq(self) -> int:
        noted = self._core.recorder.note(NOTE) or ""
        return int(noted) % SEQUENCE if noted.isdecimal() else 0

    def _new_client(self, *, version_5: bool) -> Client:
        certificate = death_certificate(self._bd_seq, self._core.wall_s)
        will = aiomqtt.Will(self._address.topic("DEATH"), certificate, qos=1, retain=False)
        identifier = "-".join(("sparkplug", *self._address))
        return new_client(self._settings, identifier, will, version_5=version_5)

    async def _serve(self, client: Client) -> None:
        bd_seq = self._bd_seq
        self._core.recorder.keep_note(NOTE, str((bd_seq + 1) % SEQUENCE))
        try:
            await client.listen_to(self._address.topic("CMD"))
            host = await self._wait_for_host(client)
            self._session = Session(client, self._address, bd_seq, self._changes, self._core)
            async with asyncio.TaskGroup() as group:
                loops = self._session.report(), self._session.backfill(), self._hear(client, host)
                tasks = [group.create_task(loop) for loop in loops]
                await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
                for task in tasks:
                    task.cancel()
        finally:
            if self._session:
                self._changes.keep(self._session.unconfirmed)
            self._session = None
            with contextlib.suppress(aiomqtt.MqttError):
                certificate = death_certificate(bd_seq, self._core.wall_s)
                await client.publish(self._address.topic("DEATH"), certificate, 1, timeout=0.4)
                await client.leave_with_will()

    async def _wait_for_host(self, client: Client) -> HostState:
        """Wait until the primary host, if there is one, is online.

        Each connection forgets the host's last timestamp, so that a host whose clock was set back
        is heard again.
        """
        host = HostState()
        if self._state_topic:
            await client.listen_to(self._state_topic)
            self._outage.begin(
                Message(
                    "sparkplug.host-offline",
                    "Host {host} is not online.",
                    host=self._settings.primary_host,
                ),
                quietly=True,
            )
            async for message in client.messages:
                if (host := await self._take(message, host)).online:
                    break
        return host

    async def _hear(self, client: Client, host: HostState) -> None:
        """Take incoming messages until the primary host goes offline."""
        async for message in client.messages:
            host = await self._take(message, host)
            if self._state_topic and not host.online:
                return

    async def _take(self, message: aiomqtt.Message, host: HostState) -> HostState:
        await asyncio.sleep(0)  # a flood must not starve the scan
        if message.topic.value == self._state_topic:
            return host.after(message.payload)
        if message.topic.value == self._address.topic("CMD") and message.payload:
            await self._obey(message)
        return host

    async def _obey(self, message: aiomqtt.Message) -> None:
        try:
            if len(message.payload) > MAX_COMMAND_BYTES:
                raise ValueError(f"the payload is larger than {MAX_COMMAND_BYTES:,} bytes")
            time_ms, values = payload.decode(message.payload)
        except ValueError as error:
            self._changes.last_command = self._command(
                Envelope(None, WHO, command_types.unreadable(error))
            )
            return
        tags = self._changes.catalogue
        stops = {loose(metric): tag for (_, metric), tag in tags.items() if tag.is_stop}
        writes = [
            Write(name, tags.get(Place(NODE, name)) or stops.get(loose(name)), value, time_ms)
            for name, value in values
        ]
        try:
            for write in (write for write in writes if not write.is_stop):
                self._take_write(write, is_retained=message.retain)
                await asyncio.sleep(0)
        finally:  # stops go last, and are obeyed even if the session ends meanwhile
            for write in dict.fromkeys(write for write in writes if write.is_stop):
                self._take_write(write, is_retained=message.retain)

    def _take_write(self, write: Write, *, is_retained: bool) -> None:
        if write.metric == REBIRTH:
            if write.value and self._session and not is_retained:
                self._session.ask_for_rebirth()
        elif write.value != 0:  # a 0 only releases a button, and is no command
            self._write(write, self._refusal(write, is_retained=is_retained))

    def _write(self, write: Write, refusal: Message | None) -> None:
        envelope = write.envelope(self._core.wall_s, self._settings.command_life_s, refusal)
        self._changes.last_command = self._command(envelope)
        # A host waits to hear the value of a metric that it wrote, so report it again.
        self._changes.repeat(Place(NODE, write.metric))

    def _refusal(self, write: Write, *, is_retained: bool) -> Message | None:
        if not self._settings.accept_commands:
            return command_types.turned_off("sparkplug")
        if is_retained:
            return command_types.RETAINED
        return None if self._session or write.is_stop else _NO_HOST
