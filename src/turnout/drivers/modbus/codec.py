"""Converts Modbus registers to raw numbers, and back."""

import struct
from collections.abc import Sequence

from turnout.config.schema.points import ModbusPoint

_FORMATS = {
    "int16": ">h",
    "uint16": ">H",
    "int32": ">i",
    "uint32": ">I",
    "int64": ">q",
    "uint64": ">Q",
    "float32": ">f",
    "float64": ">d",
}


def decode(point: ModbusPoint, cells: Sequence[int]) -> float | None:
    """Return the raw number in a point's registers or its one bit, or None if it is not valid."""
    if point.is_bit_table:
        return int(cells[0])
    words = cells[::-1] if point.order in ("CDAB", "DCBA") else cells
    data = struct.pack(f"{_word_order(point)}{len(words)}H", *words)
    pattern = int.from_bytes(data, "big")
    if pattern in point.invalid:  # manuals give codes as bit patterns: 0x8000, not -32768
        return None
    if point.bits:
        return int(bool(pattern & point.bits))
    if point.on is not None:
        return {point.on: 1, point.off: 0}.get(pattern)
    number: float = struct.unpack(_FORMATS[point.type], data)[0]
    if point.type != "float32":
        return number
    # Prefer the shorter number if it is the same float32: 123.456, not 123.45600128.
    short = float(f"{number:.7g}")
    return short if abs(short) < 1e38 and struct.pack(">f", short) == data else number


def encode(point: ModbusPoint, raw: float) -> list[int]:
    """Return the registers, or the bit, for a raw number. Raises ValueError if it does not fit."""
    if point.is_bit_table:
        return [int(bool(raw))]
    if point.on is not None:
        raw = point.on if raw else point.off
    try:
        data = struct.pack(_FORMATS[point.type], raw if "float" in point.type else round(raw))
    except (struct.error, OverflowError):
        raise ValueError(f"{raw:g} does not fit in {point.type}") from None
    words = list(struct.unpack(f"{_word_order(point)}{point.width}H", data))
    return words[::-1] if point.order in ("CDAB", "DCBA") else words


def _word_order(point: ModbusPoint) -> str:
    return "<" if point.order in ("BADC", "DCBA") else ">"


def is_as_read(point: ModbusPoint) -> bool:
    """Return whether a point's one register is already its raw number, and needs no `decode`."""
    is_coded = point.bits or point.on is not None or point.invalid
    return point.type == "uint16" and point.order in ("ABCD", "CDAB") and not is_coded
