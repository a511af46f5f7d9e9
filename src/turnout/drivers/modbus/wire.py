"""Sends one Modbus request at a time through pymodbus, and checks that each reply matches it."""

import asyncio
import logging
import os
import struct
import time
from collections.abc import Awaitable, Callable
from pathlib import Path

from pymodbus import FramerType, ModbusException
from pymodbus.client import AsyncModbusSerialClient, AsyncModbusTcpClient
from pymodbus.constants import ExcCodes
from pymodbus.pdu import ModbusPDU
from pymodbus.pdu.bit_message import WriteSingleCoilRequest

from turnout.config.loopback import terminals_folder
from turnout.config.schema.devices import Device
from turnout.config.schema.links import SerialLink, TcpLink
from turnout.config.schema.points import ModbusTable
from turnout.drivers.modbus.blocks import Block
from turnout.messages import Message

logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # it logs every timeout, with a dump

_MEANINGS = {
    1: " (it has no such table; try holding for input, or the reverse)",
    2: " (it has no such address; addresses start at 0, so 40001 in a manual is holding 0)",
    3: " (it does not take that count or value)",
    4: " (it has failed)",
}
_READS = {
    "coil": "read_coils",
    "discrete": "read_discrete_inputs",
    "holding": "read_holding_registers",
    "input": "read_input_registers",
}
_NOT_FROM_THE_UNIT = (ExcCodes.GATEWAY_PATH_UNAVIABLE, ExcCodes.GATEWAY_NO_RESPONSE)


class NoReplyError(Exception):
    """Nothing came back that answers this request."""


class RejectedError(Exception):
    """The device answered with a Modbus exception.

    `bad_range` means that it refused the address, count or value. `busy` means "ask again later".
    """

    def __init__(self, code: int) -> None:
        super().__init__(f"Modbus exception {code}{_MEANINGS.get(code, '')}")
        self.bad_range = code in (ExcCodes.ILLEGAL_ADDRESS, ExcCodes.ILLEGAL_VALUE)
        self.busy = code in (ExcCodes.ACKNOWLEDGE, ExcCodes.DEVICE_BUSY)


class _WordToCoil(WriteSingleCoilRequest):
    """A write to a coil (function 5) of a number other than on or off, which pymodbus lacks."""

    def x_encode(self) -> bytes:
        return struct.pack(">HH", self.address, self.registers[0])


class Wire:
    """The connection of one Modbus link, opened when needed. `fault` says why it cannot be.

    Reads and writes raise NoReplyError or RejectedError.
    """

    def __init__(self, link: TcpLink | SerialLink) -> None:
        self._link = link
        self._client: AsyncModbusTcpClient | AsyncModbusSerialClient | None = None
        # The silence that ends a frame (Modbus over serial line, 2.5.1.1). pymodbus keeps none.
        self._gap_s = max(sending_s(link, 3.5), 0.00175) if isinstance(link, SerialLink) else 0.0
        self._heard_s = 0.0
        self.fault: Message | None = None

    async def read(self, device: Device, block: Block) -> list[int]:
        """Read a block, and return its registers or bits."""
        read = getattr(await self._connected(), _READS[block.table])
        reply = await self._ask(
            lambda: read(block.address, count=block.size, device_id=device.unit_id)
        )
        bits = block.table in ("coil", "discrete")
        cells = [int(bit) for bit in reply.bits] if bits else list(reply.registers)
        if len(cells) != (-(-block.size // 8) * 8 if bits else block.size):
            raise NoReplyError
        return cells

    async def write(self, device: Device, table: ModbusTable, at: int, cells: list[int]) -> None:
        """Write registers or one coil, and check that the reply echoes the request."""
        client = await self._connected()
        unit_id = device.unit_id

        def request() -> Awaitable[ModbusPDU]:
            if table == "coil" and cells[0] > 1:
                reply: Awaitable[ModbusPDU] = client.execute(
                    False, _WordToCoil(address=at, registers=cells, dev_id=unit_id)
                )
                return reply
            if table == "coil" and device.write_multiple:
                return client.write_coils(at, [bool(cells[0])], device_id=unit_id)
            if table == "coil":
                return client.write_coil(at, bool(cells[0]), device_id=unit_id)
            if device.write_multiple or len(cells) > 1:
                return client.write_registers(at, cells, device_id=unit_id)
            return client.write_register(at, cells[0], device_id=unit_id)

        reply = await self._ask(request)
        if reply.address != at or not _echoes(reply, cells):
            raise NoReplyError

    def close(self) -> None:
        """Close the connection. The next request opens a new one."""
        if self._client:
            self._client.close()
        self._client = None

    async def _ask(self, request: Callable[[], Awaitable[ModbusPDU]]) -> ModbusPDU:
        if (wait_s := self._heard_s + self._gap_s - time.monotonic()) > 0:
            await asyncio.sleep(wait_s)
        try:
            reply = await request()
        except (ModbusException, OSError) as error:
            raise NoReplyError from error
        self._heard_s = time.monotonic()
        if not reply.isError():
            return reply
        if reply.exception_code in _NOT_FROM_THE_UNIT:
            raise NoReplyError
        raise RejectedError(reply.exception_code)

    async def _connected(self) -> AsyncModbusTcpClient | AsyncModbusSerialClient:
        if self._client and self._client.connected:
            return self._client
        self.close()
        self._client = client = _new_client(self._link)
        # Otherwise one dead unit would close the connection for all.
        client.set_max_no_responses(1 << 30)
        try:
            self.fault = None if await client.connect() else _why_not(self._link)
        except Exception as error:  # pyserial raises several kinds for a setting that is refused
            self.fault = Message(
                "link.bad-settings",
                "The port {port} cannot be set up ({detail}).",
                port=self._link.port,
                detail=error,
            )
        if self.fault:
            raise NoReplyError
        return client


def _echoes(reply: ModbusPDU, cells: list[int]) -> bool:
    if reply.function_code == 5:
        return reply.bits[0] == bool(cells[0])
    return reply.registers == cells if reply.function_code == 6 else reply.count == len(cells)


def sending_s(link: TcpLink | SerialLink, characters: float) -> float:
    """Return how long characters take on a serial line, at 11 bits each. Over TCP it is 0."""
    return 11 * characters / link.baud if isinstance(link, SerialLink) else 0.0


def _new_client(link: TcpLink | SerialLink) -> AsyncModbusTcpClient | AsyncModbusSerialClient:
    """Make a client that never retries or reconnects, or it would repeat a timed-out write."""
    if isinstance(link, SerialLink):
        return AsyncModbusSerialClient(
            link.port,
            baudrate=link.baud,
            parity=link.parity,
            stopbits=link.stop_bits,
            timeout=link.timeout_s,
            retries=0,
            reconnect_delay=0,
        )
    return AsyncModbusTcpClient(
        link.host,
        port=link.port,
        framer=FramerType.SOCKET if link.protocol == "modbus-tcp" else FramerType.RTU,
        timeout=link.timeout_s,
        retries=0,
        reconnect_delay=0,
    )


def _why_not(link: TcpLink | SerialLink) -> Message:
    if isinstance(link, TcpLink):
        return Message(
            "link.cannot-connect",
            "The gateway cannot connect to {address}.",
            address=f"{link.host}:{link.port}",
        )
    port = link.port
    if not os.access(port, os.F_OK):
        if Path(port).parent == terminals_folder():
            return Message(
                "link.no-simulator",
                "The port {port} does not exist. Is `turnout simulate` running?",
                port=port,
            )
        return Message(
            "link.no-adapter",
            "The port {port} does not exist. Is the adapter plugged in?",
            port=port,
        )
    if not os.access(port, os.R_OK | os.W_OK):
        return Message(
            "link.no-permission",
            "This user has no permission for {port}. Add the user to the dialout group.",
            port=port,
        )
    return Message(
        "link.port-busy",
        "The port {port} cannot be opened. Is another program using it?",
        port=port,
    )
