"""Polls and writes the devices on one Modbus link."""

import asyncio
import logging

from turnout.config.schema.links import SerialLink, TcpLink
from turnout.drivers.link import LinkContext, work_forever
from turnout.drivers.modbus import blocks
from turnout.drivers.modbus.blocks import Block
from turnout.drivers.modbus.schedule import Schedule, Unit
from turnout.drivers.modbus.wire import NoReplyError, RejectedError, Wire, sending_s
from turnout.drivers.readings import Now, Write
from turnout.drivers.sequences import modbus_requests

log = logging.getLogger(__name__)

_FRAMING_BYTES = 13  # a read request, and a reply without its data


class ModbusDriver:
    """The `Link` for Modbus. It sends one request at a time, in the order that `Schedule` gives."""

    def __init__(
        self,
        name: str,
        link: TcpLink | SerialLink,
        context: LinkContext,
        phase: float | None = None,
    ) -> None:
        self._name = name
        self._context = context
        self._wake = asyncio.Event()
        # RTU replies carry no transaction id, so a late one looks like the answer to the next.
        self._is_rtu = link.protocol != "modbus-tcp"
        self._in_doubt: set[str] = set()
        self._told: set[tuple[str, str, int]] = set()
        quiet_s = link.timeout_s if link.quiet_s is None else link.quiet_s
        devices = context.site.devices_on(name)
        self._schedule = Schedule(devices, link.timeout_s, quiet_s if self._is_rtu else 0.0, phase)
        # On a slow line, a long reply takes a good part of a second just to arrive.
        plans = (block for unit in self._schedule.units.values() for block in unit.blocks)
        longest = max(min(2 * block.size, 250) for block in plans)
        timeout_s = link.timeout_s + sending_s(link, longest + _FRAMING_BYTES)
        self.wire = Wire(link.model_copy(update={"timeout_s": timeout_s}))

    def submit(self, write: Write) -> None:
        self._schedule.submit(write)
        self._wake.set()

    async def run(self) -> None:
        await work_forever(self, self._context.clock, self._wake)

    def close(self) -> None:
        self.wire.close()

    async def work(self) -> float:
        while (turn := self._schedule.next_turn(now_s := self._now_s())).at_s <= now_s:
            if turn.write:
                await self._write(turn.unit, turn.write, self._schedule.take(turn.write))
            else:
                await self._read(turn.unit)
            self._context.latest.set_link_fault(self._name, self.wire.fault)
        return turn.at_s

    async def _write(self, unit: Unit, write: Write, step: int) -> None:
        """Send just one step of a write, so that a stop never waits for a whole sequence."""
        point, is_last = unit.device.modbus_points[write.point.partition(".")[2]], True
        try:
            requests = modbus_requests(point, write)
            table, address, cells, wait_s = requests[step]
            await self.wire.write(unit.device, table, address, cells)
            is_last = step + 1 == len(requests)
        except NoReplyError:
            self._timed_out(unit)
            return
        except (RejectedError, ValueError) as error:
            log.warning("%s could not be written: %s", write.point, error)
        self._schedule.answered(unit, self._now_s())
        if is_last:
            self._schedule.read_back(unit, self._now_s())
        else:
            self._schedule.queue_next_step(write, step + 1, self._now_s() + wait_s)

    async def _read(self, unit: Unit) -> None:
        block = unit.blocks[unit.next_block]
        asked = self._context.clock()  # not the reply's time: a read-back must follow its write
        outcome: list[int] | RejectedError
        try:
            outcome = await self.wire.read(unit.device, block)
        except NoReplyError:
            self._timed_out(unit)
            self._end_poll(unit)
            return
        except RejectedError as rejection:
            outcome = rejection
        self._schedule.answered(unit, self._now_s())
        if unit.name in self._in_doubt:
            # This may be the reply that was given up on. Let the line drain, and ask again.
            self._in_doubt.remove(unit.name)
            self._schedule.keep_quiet(self._now_s())
        elif isinstance(outcome, RejectedError):
            self._rejected(unit, block, outcome, asked)
        else:
            self._accept(unit, block, outcome, asked)
        if unit.next_block == len(unit.blocks):
            self._end_poll(unit)

    def _rejected(self, unit: Unit, block: Block, rejection: RejectedError, asked: Now) -> None:
        whole_board = block.table == "coil" and unit.device.coil_count
        if rejection.bad_range and not whole_board and (parts := blocks.split(block)):
            unit.blocks[unit.next_block : unit.next_block + 1] = parts
        elif rejection.busy:
            unit.next_block += 1
        else:
            if (unit.name, block.table, block.address) not in self._told:
                self._told.add((unit.name, block.table, block.address))
                names = ", ".join(f"{unit.name}.{name}" for name, _ in block.points)
                log.warning(
                    "%s: the unit rejects %s %d: %s", names, block.table, block.address, rejection
                )
            self._accept(unit, block, str(rejection), asked)

    def _accept(self, unit: Unit, block: Block, cells: list[int] | str, asked: Now) -> None:
        """Keep a block's readings. If the read was rejected, `cells` is the reason why."""
        raws = (
            [(name, None) for name, _ in block.points]
            if isinstance(cells, str)
            else block.raws(cells)
        )
        unit.fresh |= self._context.latest.accept(unit.name, raws, asked)
        if self._context.on_raw:
            for name, point in block.points:
                at = point.address - block.address
                own = cells if isinstance(cells, str) else cells[at : at + point.width]
                self._context.on_raw(f"{unit.name}.{name}", own)
        unit.next_block += 1

    def _timed_out(self, unit: Unit) -> None:
        self._schedule.timed_out(unit, self._now_s())
        self._context.latest.set_link_fault(self._name, self.wire.fault)
        if self._is_rtu and not self.wire.fault:
            self._in_doubt.add(unit.name)
        if all(other.silent for other in self._schedule.units.values()):
            self.wire.close()  # a connection can die without either end being told

    def _end_poll(self, unit: Unit) -> None:
        now = self._context.clock()
        is_whole = len(unit.fresh) == len(unit.device.points)
        missed = (
            [] if is_whole else [n for b in unit.blocks for n, _ in b.points if n not in unit.fresh]
        )
        self._context.on_sample(self._context.latest.sample(unit.name, unit.fresh, missed, now))
        self._schedule.end_poll(unit, now.mono_s)

    def _now_s(self) -> float:
        return self._context.clock().mono_s
