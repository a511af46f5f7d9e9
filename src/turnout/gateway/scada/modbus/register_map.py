"""Gives each tag a Modbus address, which never changes and is never given to anything else."""

import json
import math
import struct
from collections.abc import Iterable
from typing import NamedTuple

from turnout.gateway.scada.tags import Tag, Value

NOTE = "registers"  # the map's name in the store
ADDRESSES = 65_536
UNKNOWN = b"\xff\xff"  # an unknown value; two such registers read as a float's NaN


class Slot(NamedTuple):
    """What an address holds. If a tag's type or unit changes, it is a new slot at a new address."""

    name: str
    type: str
    unit: str

    @property
    def width(self) -> int:
        """How many registers it takes."""
        return 2 if self.type == "float32" else 1


RegisterMap = dict[Slot, int]


def slot_of(tag: Tag) -> Slot:
    """Return a tag's slot: a float32 for a number, and a uint16 for anything else."""
    return Slot(tag.name, "float32" if tag.kind == "number" else "uint16", tag.unit)


def by_slot(tags: Iterable[Tag]) -> dict[Slot, Tag]:
    """Return the tags by their slots, leaving out text, which has no register."""
    return {slot_of(tag): tag for tag in tags if tag.kind != "text"}


def end_of(given: RegisterMap) -> int:
    """Return the first address after all that have been given out."""
    return max((address + slot.width for slot, address in given.items()), default=0)


def extended(given: RegisterMap, slots: Iterable[Slot]) -> RegisterMap:
    """Return the map with addresses for the slots that are new.

    They go after every address that was ever given. Those that do not fit are left out.
    """
    result, free = dict(given), end_of(given)
    for slot in slots:
        address = free + free % slot.width  # some masters can only read a float at an even address
        if slot not in result and address + slot.width <= ADDRESSES:
            result[slot], free = address, address + slot.width
    return result


def to_json(given: RegisterMap) -> str:
    """Return the map as it is kept in the store."""
    return json.dumps([[address, *slot] for slot, address in given.items()])


def from_json(text: str | None) -> RegisterMap:
    """Read a stored map. Raises ValueError if the text is not one."""
    try:
        return {Slot(*slot): int(address) for address, *slot in json.loads(text or "[]")}
    except TypeError as error:
        raise ValueError(error) from None


def encode(slot: Slot, value: Value, order: str) -> bytes:
    """Return a value as the bytes of its registers, or as `UNKNOWN` if it cannot be sent."""
    if value is None or isinstance(value, str) or not math.isfinite(value):
        return UNKNOWN * slot.width
    try:
        data = struct.pack(">f", value) if slot.width == 2 else struct.pack(">H", int(value))
    except (OverflowError, struct.error):
        return UNKNOWN * slot.width
    return data[2:] + data[:2] if order == "CDAB" else data
