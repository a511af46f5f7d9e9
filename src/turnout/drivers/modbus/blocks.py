"""Groups a device's points into as few Modbus reads as the device will accept."""

from dataclasses import dataclass
from functools import cached_property

from turnout.config.schema.devices import Device
from turnout.config.schema.points import ModbusPoint, ModbusTable
from turnout.drivers.modbus import codec

MAX_BITS = 2000  # Modbus application protocol, functions 1 and 2

Named = tuple[str, ModbusPoint]


@dataclass(frozen=True)
class Block:
    """A range of registers or bits that one request reads, and the points that lie in it."""

    table: ModbusTable
    address: int
    size: int
    points: tuple[Named, ...]

    def raws(self, cells: list[int]) -> list[tuple[str, float | None]]:
        """Return each point's name and raw number, from the registers or bits of a reply."""
        return [
            (
                name,
                cells[at] if point is None else codec.decode(point, cells[at : at + point.width]),
            )
            for name, at, point in self._places
        ]

    @cached_property
    def _places(self) -> list[tuple[str, int, ModbusPoint | None]]:
        return [
            (name, point.address - self.address, None if codec.is_as_read(point) else point)
            for name, point in self.points
        ]


def plan(device: Device) -> list[Block]:
    """Return the reads that make up one poll of a device."""
    blocks = []
    by_address = sorted(device.modbus_points.items(), key=lambda item: item[1].address)
    tables: tuple[ModbusTable, ...] = ("coil", "discrete", "holding", "input")
    for table in tables:
        points = [item for item in by_address if item[1].table == table and item[1].read]
        if points and table == "coil" and device.coil_count:
            blocks.append(Block(table, 0, device.coil_count, tuple(points)))
        else:
            limit = MAX_BITS if table in ("coil", "discrete") else device.max_registers
            blocks += _merge(points, device.max_gap, limit)
    return blocks


def split(block: Block) -> list[Block]:
    """Return smaller reads in place of one that the device rejected.

    It is split at the gaps between its points or, with no gaps, in half. A read of one point cannot
    be split, and gives an empty list.
    """
    runs = _merge(list(block.points), 0, block.size)
    if len(runs) > 1 or len(block.points) == 1:
        return runs if len(runs) > 1 else []
    half = len(block.points) // 2
    return [_block(list(block.points[:half])), _block(list(block.points[half:]))]


def _merge(points: list[Named], max_gap: int, limit: int) -> list[Block]:
    groups: list[list[Named]] = []
    start = end = 0
    for name, point in points:
        if groups and point.address - end <= max_gap and max(end, point.end) - start <= limit:
            groups[-1].append((name, point))
            end = max(end, point.end)
        else:
            groups.append([(name, point)])
            start, end = point.address, point.end
    return [_block(group) for group in groups]


def _block(points: list[Named]) -> Block:
    first = points[0][1]
    size = max(point.end for _, point in points) - first.address
    return Block(first.table, first.address, size, tuple(points))
