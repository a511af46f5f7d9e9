"""Serves the Modbus units of one port or serial line."""

import asyncio
import contextlib
import logging
import struct
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Any

from pymodbus import FramerType
from pymodbus.constants import ExcCodes
from pymodbus.exceptions import NoSuchIdException
from pymodbus.pdu import ExceptionResponse, ModbusPDU
from pymodbus.pdu.bit_message import WriteSingleCoilRequest
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import SimData, SimDevice
from pymodbus.simulator.simcore import SimCore

from turnout.config.schema.devices import Device
from turnout.config.schema.links import SerialLink, TcpLink
from turnout.config.schema.points import ModbusTable
from turnout.config.schema.simulation import FaultKind
from turnout.simulators.instruments import Instruments
from turnout.simulators.registers import UnitMemory
from turnout.simulators.terminal import null_modem

logging.getLogger("pymodbus").setLevel(logging.CRITICAL)

_TABLES: dict[int, ModbusTable] = {
    **dict.fromkeys((1, 5, 15), "coil"),
    2: "discrete",
    **dict.fromkeys((3, 6, 16), "holding"),
    4: "input",
}


class _WordToCoil(WriteSingleCoilRequest):
    """Function 5 as relay boards take it: with any number, which the reply repeats."""

    def x_encode(self) -> bytes:
        return struct.pack(">HH", self.address, self._value)

    async def datastore_update(self, context: Any, device_id: int) -> ModbusPDU:
        cell = 1 if self._value == 0xFF00 else self._value
        refusal = await context.async_setValues(device_id, 5, self.address, [cell])
        return ExceptionResponse(5, refusal) if refusal else self


class Bus(SimCore):
    """The simulated units on one line.

    It stands in for pymodbus's memory, so that each request sees the field as it is now.
    """

    def __init__(
        self, link: TcpLink | SerialLink, devices: dict[str, Device], instruments: Instruments
    ) -> None:
        self._link = link
        self._faults = instruments.field.faults
        self._echo: list[int] = []
        self._units = {
            unit_id: UnitMemory(
                {n: d for n, d in devices.items() if d.unit_id == unit_id}, instruments
            )
            for unit_id in {device.unit_id for device in devices.values()}
        }

    async def async_getValues(  # noqa: N802 (pymodbus's name)
        self, device_id: int, func_code: int, address: int, count: int = 1
    ) -> list[int] | list[bool] | ExcCodes:
        if func_code == 6:  # the reply to a single write
            return self._echo
        unit = self._unit(device_id)
        if func_code not in _TABLES:
            return ExcCodes.ILLEGAL_FUNCTION
        cells = unit.read(_TABLES[func_code], address, count)
        await self._delay_reply(device_id)
        return ExcCodes.ILLEGAL_ADDRESS if cells is None else cells

    async def async_setValues(  # noqa: N802
        self, device_id: int, func_code: int, address: int, values: list[int] | list[bool]
    ) -> ExcCodes | None:
        unit, cells = self._unit(device_id), [int(value) for value in values]
        if func_code not in _TABLES:
            return ExcCodes.ILLEGAL_FUNCTION
        written = unit.write(_TABLES[func_code], address, cells)
        await self._delay_reply(device_id)
        self._echo = cells
        return None if written else ExcCodes.ILLEGAL_ADDRESS

    def garble(self, sending: bool, packet: bytes) -> bytes:
        """Flip a bit in a `corrupt` device's reply, to spoil its CRC or its transaction id."""
        unit_at, flip_at = (6, 0) if self._link.protocol == "modbus-tcp" else (0, -3)
        if not (sending and self._fault("corrupt", packet[unit_at], 1.0)):
            return packet
        spoiled = bytearray(packet)
        spoiled[flip_at] ^= 0x40
        return bytes(spoiled)

    def _unit(self, unit_id: int) -> UnitMemory:
        if unit_id not in self._units or any(
            map(self._faults.loses_frame, self._units[unit_id].devices)
        ):
            raise NoSuchIdException(str(unit_id))
        return self._units[unit_id]

    async def _delay_reply(self, unit_id: int) -> None:
        if late_s := self._fault("late", unit_id, 1.5 * self._link.timeout_s):
            await asyncio.sleep(late_s)
        self._unit(unit_id)  # the reply can be lost too

    def _fault(self, kind: FaultKind, unit_id: int, default: float) -> float:
        names = self._units[unit_id].devices if unit_id in self._units else {}
        return max((self._faults.amount(kind, f"devices.{n}", default) for n in names), default=0)


@contextlib.asynccontextmanager
async def serve_modbus(
    link: TcpLink | SerialLink, devices: dict[str, Device], instruments: Instruments
) -> AsyncIterator[None]:
    """Serve the devices for the length of the block. Raises OSError if the port is in use."""
    bus, unused = Bus(link, devices, instruments), SimDevice(0, SimData(0))
    server: ModbusSerialServer | ModbusTcpServer
    with contextlib.ExitStack() as stack:
        if isinstance(link, SerialLink):
            port = stack.enter_context(null_modem(Path(link.port), link.baud))
            server = ModbusSerialServer(unused, port=port, baudrate=link.baud)
        else:
            framer = FramerType.SOCKET if link.protocol == "modbus-tcp" else FramerType.RTU
            server = ModbusTcpServer(unused, address=(link.host, link.port), framer=framer)
        server.decoder.register(_WordToCoil)
        server.context, server.trace_packet, server.ignore_missing_devices = bus, bus.garble, True
        if not await server.listen():
            raise OSError(f"port {link.port} is in use")
        try:
            yield
        finally:
            server.close()
