"""The Modbus registers of a running site: what they read, and what writing to them does."""

import math
import time
from collections.abc import Callable, Sequence

from turnout.control.model.command_types import Envelope
from turnout.control.model.events import CommandResult
from turnout.gateway.core import Core
from turnout.gateway.scada.modbus import register_map
from turnout.gateway.scada.modbus.buttons import Buttons
from turnout.gateway.scada.modbus.protocol import Code, ModbusError
from turnout.gateway.scada.modbus.register_map import NOTE, UNKNOWN, RegisterMap, Slot
from turnout.gateway.scada.tags import Tag, tags_of, view
from turnout.messages import Message

FRESH_S = 0.25  # however often masters ask, values are worked out no more often than this
LOST = Message(
    "modbus.map-lost",
    "The register map was lost with the records. Restore a backup, or reset the records-lost "
    "alarm and give the master the new map.",
)
FULL = Message("modbus.map-full", "The register map is full, so new values have no address.")


class Registers:
    """Answers masters' reads from the site's status, and passes their writes on as commands."""

    def __init__(
        self, core: Core, order: str, command: Callable[[Envelope], CommandResult]
    ) -> None:
        self.trouble: Message | None = None
        self.buttons = Buttons(core.engine.frame, command)
        self._core = core
        self._order = order
        self._made_from: object = None
        self._served: dict[int, tuple[Slot, Tag]] = {}
        self._commands: dict[int, Tag] = {}
        self._size = 0
        self._image = b""
        self._imaged_s = -math.inf

    def follow_site(self) -> None:
        """Give addresses to the site's new tags, and bring what is served up to date.

        Only addresses that are on disk are served, so that no crash can change their meaning.
        """
        engine, recorder = self._core.engine, self._core.recorder
        stored = recorder.stored_notes.get(NOTE)
        was_lost = recorder.note(NOTE) is None and "records-lost:site" in engine.state.alarms
        if self._made_from == (engine.layout, stored, was_lost):
            return
        self._made_from = engine.layout, stored, was_lost
        tags = register_map.by_slot(tags_of(engine.layout.site))
        try:
            given = register_map.from_json(recorder.note(NOTE))
        except ValueError:
            was_lost = True
        if was_lost:  # a new map could point a master's commands at another plot
            self.trouble = LOST
            self._serve({}, tags)
            return
        if (wanted := register_map.extended(given, tags)) != given:
            recorder.keep_note(NOTE, register_map.to_json(wanted))
        self.trouble = FULL if tags.keys() - wanted.keys() else None
        self._serve(register_map.from_json(stored), tags)

    def read(self, master: str, address: int, count: int) -> bytes:
        """Return the bytes of some registers, or raise ModbusError.

        A command register reads as whatever this master last wrote to it.
        """
        self._check(address, count)
        if time.monotonic() - self._imaged_s > FRESH_S:
            self._image, self._imaged_s = self._new_image(), time.monotonic()
        data = bytearray(self._image[2 * address : 2 * (address + count)])
        for index in range(count):
            if tag := self._commands.get(address + index):
                data[2 * index : 2 * index + 2] = self.buttons.value(master, tag).to_bytes(2)
        return bytes(data)

    def write(self, master: str, address: int, values: Sequence[int]) -> None:
        """Take a write to command registers. Raises ModbusError if any part of it is refused."""
        self._check(address, len(values))
        if any(address + index not in self._commands for index in range(len(values))):
            raise ModbusError(Code.ILLEGAL_ADDRESS)
        writes = [(self._commands[address + index], value) for index, value in enumerate(values)]
        before = self.buttons.last_command
        writes.sort(key=lambda write: write[0].is_stop)  # stops go last, so nothing undoes them
        answers = [self.buttons.write(master, tag, value) for tag, value in writes]
        if self.buttons.last_command is not before:
            self._imaged_s = -math.inf
        if not all(answers):
            raise ModbusError(Code.FAILURE)

    def _check(self, address: int, count: int) -> None:
        self.follow_site()
        if not self._size:
            raise ModbusError(Code.FAILURE if self.trouble else Code.BUSY)
        if address + count > self._size:
            raise ModbusError(Code.ILLEGAL_ADDRESS)

    def _serve(self, given: RegisterMap, tags: dict[Slot, Tag]) -> None:
        self._served = {given[slot]: (slot, tag) for slot, tag in tags.items() if slot in given}
        self._commands = {at: tag for at, (_, tag) in self._served.items() if tag.request}
        self.buttons.keep_only({tag.name for tag in self._commands.values()})
        self._size, self._imaged_s = register_map.end_of(given), -math.inf

    def _new_image(self) -> bytes:
        status = view(self._core.status(), self._core.scans, self.buttons.last_command)
        image = bytearray(UNKNOWN * self._size)
        for address, (slot, tag) in self._served.items():
            data = register_map.encode(slot, tag.read(status), self._order)
            image[2 * address : 2 * address + len(data)] = data
        return bytes(image)
