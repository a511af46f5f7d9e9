"""Serves the Modbus registers over TCP, at a pace that never keeps the scan waiting."""

import asyncio
import contextlib
import logging
import socket
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from turnout.config.schema.scada import ModbusServer
from turnout.control.model.command_types import Envelope
from turnout.control.model.events import CommandResult
from turnout.gateway.core import Core
from turnout.gateway.interfaces import cannot_start
from turnout.gateway.scada.modbus.protocol import HEADER, MAX_PDU_BYTES, respond
from turnout.gateway.scada.modbus.registers import Registers
from turnout.messages import Message

log = logging.getLogger(__name__)

MAX_CONNECTIONS = 16
# Masters take turns, and after each the server rests. What they send meanwhile waits in TCP.
REST_S = 0.002
REST_AFTER_COMMAND_S = 0.05
REST_AFTER_ACCEPT_S = 0.01
FOLLOW_S = 1.0
RETRY_S = 1.0
STRANGER_LOG_S = 600.0


@dataclass(eq=False)
class _Connection:
    master: str
    writer: asyncio.StreamWriter
    heard_s: float = field(default_factory=time.monotonic)


class ModbusInterface:
    """The Modbus TCP server. It answers, one at a time, the masters that the site file allows."""

    def __init__(
        self, settings: ModbusServer, core: Core, command: Callable[[Envelope], CommandResult]
    ) -> None:
        self._settings = settings
        self._registers = Registers(core, settings.order, command)
        self._connections: set[_Connection] = set()
        self._turn = asyncio.Lock()
        self._fault: Message | None = None
        self._quiet_until_s = 0.0

    @property
    def trouble(self) -> Message | None:
        return self._fault or self._registers.trouble

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._listen(tasks))
            while True:  # addresses are given out whether or not a master asks
                self._registers.follow_site()
                await asyncio.sleep(FOLLOW_S)

    async def finish(self) -> None:
        """Do nothing, since Modbus has no closing message."""

    async def _listen(self, tasks: asyncio.TaskGroup) -> None:
        """Accept connections, and keep trying to listen: a VPN's address may come up late."""
        host, port = self._settings.host, self._settings.port
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        while True:
            try:
                with socket.create_server((host, port), family=family) as listener:
                    listener.setblocking(False)
                    self._fault = None
                    log.info("the Modbus server is at %s port %d", host, port)
                    while True:
                        with contextlib.suppress(ConnectionError):
                            await self._accept(listener, tasks)
                        await asyncio.sleep(REST_AFTER_ACCEPT_S)
            except OSError as error:
                self._fault = cannot_start("modbus-server", error)
                await asyncio.sleep(RETRY_S)

    async def _accept(self, listener: socket.socket, tasks: asyncio.TaskGroup) -> None:
        channel, (master, *_) = await asyncio.get_running_loop().sock_accept(listener)
        if not self._settings.admits(master):
            channel.close()
            if time.monotonic() >= self._quiet_until_s:
                self._quiet_until_s = time.monotonic() + STRANGER_LOG_S
                log.warning("turned away %s, which is not in modbus_server.masters", master)
            return
        channel.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        reader, writer = await asyncio.open_connection(sock=channel, limit=MAX_PDU_BYTES)
        if len(self._connections) >= MAX_CONNECTIONS:
            self._make_room()
        self._connections.add(connection := _Connection(master, writer))
        tasks.create_task(self._serve(connection, reader))

    def _make_room(self) -> None:
        """Drop the longest idle connection of the master that has the most."""
        held = Counter(connection.master for connection in self._connections)
        self._drop(min(self._connections, key=lambda c: (-held[c.master], c.heard_s)))

    def _drop(self, connection: _Connection) -> None:
        self._connections.discard(connection)
        connection.writer.transport.abort()

    async def _serve(self, connection: _Connection, reader: asyncio.StreamReader) -> None:
        try:
            with contextlib.suppress(OSError, asyncio.IncompleteReadError):
                while not connection.writer.is_closing():
                    header = await reader.readexactly(HEADER.size)
                    transaction, protocol, length, unit = HEADER.unpack(header)
                    if protocol != 0 or not 2 <= length <= MAX_PDU_BYTES + 1:
                        return  # it is not Modbus, so the next frame cannot be found
                    request = await reader.readexactly(length - 1)
                    await self._answer(connection, transaction, unit, request)
                    await connection.writer.drain()
        finally:
            self._drop(connection)

    async def _answer(
        self, connection: _Connection, transaction: int, unit: int, request: bytes
    ) -> None:
        registers, master = self._registers, connection.master
        write = partial(registers.write, master) if self._settings.obeys(master) else None
        async with self._turn:
            if connection.writer.is_closing():
                return
            connection.heard_s, before = time.monotonic(), registers.buttons.last_command
            reply = respond(request, partial(registers.read, master), write)
            connection.writer.write(HEADER.pack(transaction, 0, len(reply) + 1, unit) + reply)
            commanded = registers.buttons.last_command is not before
            await asyncio.sleep(REST_AFTER_COMMAND_S if commanded else REST_S)
