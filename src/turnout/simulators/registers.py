"""Simulates the coils and registers of a Modbus unit.

It shares no encoding with the drivers, so that a mistake in byte order cannot cancel out.
"""

import math
import struct
from collections.abc import Sequence
from functools import partial

from turnout.config.schema.devices import Device
from turnout.config.schema.points import ModbusPoint, ModbusTable
from turnout.config.schema.writes import TIMER, VALUE, Step
from turnout.simulators.instruments import Instruments


def to_cells(point: ModbusPoint, raw: float | None) -> list[int]:
    """Encode a raw number as the point's registers or bit. None is a dead sensor."""
    if point.is_bit_table:
        return [int(bool(raw))]
    wire = _arrange(point, _pattern(point, raw).to_bytes(2 * point.width, "big"))
    return [wire[i] * 256 + wire[i + 1] for i in range(0, len(wire), 2)]


def from_cells(point: ModbusPoint, cells: Sequence[int]) -> float | None:
    """Decode a point's registers or bit. Returns None for a code that the device ignores."""
    if point.is_bit_table:
        return cells[0]
    data = _arrange(point, bytes(half for cell in cells for half in divmod(cell, 256)))
    if point.type.startswith("float"):
        return float(struct.unpack("!f" if point.width == 2 else "!d", data)[0])
    if point.on is not None:
        return {point.on: 1, point.off: 0}.get(int.from_bytes(data, "big"))
    return int.from_bytes(data, "big", signed=point.type.startswith("int"))


def _arrange(point: ModbusPoint, data: bytes) -> bytes:
    """Put bytes into the point's order, or back again: each order is its own inverse."""
    last = len(data) - 1
    flip = {"ABCD": 0, "BADC": 1, "CDAB": last ^ 1, "DCBA": last}[point.order]
    return bytes(data[i ^ flip] for i in range(len(data)))


def _pattern(point: ModbusPoint, raw: float | None) -> int:
    span = 1 << 16 * point.width
    is_float = point.type.startswith("float")
    if raw is None and point.invalid:
        if not is_float or point.invalid[0] > span >> 2:
            return int(point.invalid[0]) % span
        raw = point.invalid[0]
    if is_float:
        number = math.nan if raw is None else raw
        return int.from_bytes(struct.pack("!f" if point.width == 2 else "!d", number), "big")
    if raw is not None and point.bits:
        return point.bits & -point.bits if raw else 0  # the lowest of them
    if raw is None and point.loop:
        return 0  # a broken loop
    if raw is not None and point.on is not None:
        return point.on if raw else point.off
    if raw is not None and point.counter:
        return int(raw) % span
    lowest = -span // 2 if point.type.startswith("int") else 0
    highest = lowest + span - 1
    return (highest if raw is None else min(highest, max(lowest, round(raw)))) % span


class UnitMemory:
    """The coils and registers of one unit id.

    Unused addresses below a table's last point read as 0. Those above it are rejected.
    """

    def __init__(self, devices: dict[str, Device], instruments: Instruments) -> None:
        self.devices = devices
        self._instruments = instruments
        self._coil_count = max(device.coil_count or 0 for device in devices.values())
        self._tables: dict[ModbusTable, dict[str, ModbusPoint]] = {}
        for device_name, device in devices.items():
            for name, point in device.modbus_points.items():
                self._tables.setdefault(point.table, {})[f"{device_name}.{name}"] = point
        every = (item for points in self._tables.values() for item in points.items())
        self._sequenced = {name: point for name, point in every if point.writes}

    def read(self, table: ModbusTable, address: int, count: int) -> list[int] | None:
        """Return `count` cells from `address`, or None if the device would reject the read."""
        points = self._tables.get(table, {})
        if table == "coil" and self._coil_count:
            if (address, count) != (0, self._coil_count):
                return None
        elif address + count > max((point.end for point in points.values()), default=0):
            return None
        cells = [0] * count
        for name, point in points.items():
            if point.read and point.address < address + count and address < point.end:
                values = to_cells(point, self._instruments.read(name))
                for at, cell in enumerate(values, point.address - address):
                    if 0 <= at < count:
                        cells[at] |= cell  # bits of one status word are separate points
        return cells

    def write(self, table: ModbusTable, address: int, cells: Sequence[int]) -> bool:
        """Write cells, and return whether the device accepts them.

        A coil's cell is 0 or 1, or the number that function 5 carried in place of those.
        """
        written = any(
            ((step.table or "holding"), step.address) == (table, address)
            for device in self.devices.values()
            for step in device.setup
        )
        for name, point in self._sequenced.items():
            assert point.writes
            if (table, address) in map(point.target_of, point.writes.every_step):
                self._instruments.hear(name, partial(_match, point, (table, address), cells))
                written = True
        for name, point in self._tables.get(table, {}).items():
            is_plain = point.writable and (point.is_bit_table or not point.writes)
            is_covered = address <= point.address and point.end <= address + len(cells)
            if is_plain and is_covered:
                raw = from_cells(point, cells[point.address - address : point.end - address])
                if raw is not None and math.isfinite(raw) and not (table == "coil" and raw > 1):
                    self._instruments.write(name, raw)
                    written = True
        return written


def _match(
    point: ModbusPoint, target: tuple[ModbusTable, int], cells: Sequence[int], step: Step
) -> dict[str, float] | None:
    if point.target_of(step) != target:
        return None
    if step.value == TIMER:
        return {TIMER: cells[0]}
    if step.value == VALUE:
        raw = from_cells(point, cells) if len(cells) == point.width else None
        return None if raw is None else {VALUE: raw}
    return {} if cells[0] == point.code_of(step.value) % 0x10000 else None
