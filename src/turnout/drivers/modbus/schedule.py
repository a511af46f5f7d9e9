"""Decides which request goes next on a Modbus link, and when. It does no I/O."""

import math
from dataclasses import dataclass, field
from operator import attrgetter
from typing import NamedTuple

from turnout.config.schema.devices import Device
from turnout.config.schema.site import device_name
from turnout.drivers.modbus import blocks
from turnout.drivers.modbus.blocks import Block
from turnout.drivers.readings import Reading, Write

MAX_BACK_OFF_S = 30.0
SILENT_AFTER = 2  # timeouts in a row; one lost reply changes nothing


@dataclass
class Unit:
    """One device on the link, with when it is next due and how far its poll has got."""

    name: str
    device: Device
    blocks: list[Block]
    due_s: float = -math.inf
    rested_s: float = -math.inf  # when its pause after the last request ends
    timeouts: int = 0
    next_block: int = 0
    fresh: dict[str, Reading] = field(default_factory=dict)

    @property
    def silent(self) -> bool:
        """Whether it has failed to answer several requests in a row."""
        return self.timeouts >= SILENT_AFTER


class Turn(NamedTuple):
    """The next request and when it may go. With no `write`, it reads the unit's next block."""

    at_s: float
    unit: Unit
    write: Write | None


class Schedule:
    """Shares one link among its devices' polls and the writes that are waiting."""

    def __init__(
        self,
        devices: dict[str, Device],
        timeout_s: float,
        quiet_s: float,
        phase: float | None = None,
    ) -> None:
        """Plan each device's reads. With `phase`, later polls fall at that share of each period."""
        self._phase = phase
        self.units = {name: Unit(name, dev, blocks.plan(dev)) for name, dev in devices.items()}
        self._timeout_s = timeout_s
        self._quiet_s = quiet_s
        self._writes: dict[str, Write] = {}
        self._begun: dict[str, tuple[int, float]] = {}  # sequences: the next step, and its time
        self._quiet_until_s = -math.inf
        self._silent_wait_s = -math.inf

    def submit(self, write: Write) -> None:
        """Queue a write, in place of any that waits for the same point."""
        waiting = self._writes.get(write.point)
        is_repeat = waiting is not None and waiting.value == write.value
        if is_repeat and write.point in self._begun and write.sequence != "reset":
            return  # a slow sequence would never end if each repeat restarted it
        self._begun.pop(write.point, None)
        still_urgent = waiting is not None and is_repeat and waiting.urgent
        self._writes[write.point] = write._replace(urgent=write.urgent or still_urgent)

    def next_turn(self, now_s: float) -> Turn:
        """Return the request that goes next, and when.

        Stops go first, even while the line is being kept quiet. Then come other writes, and then
        the most overdue poll.
        """
        if not self._writes:
            return self._next_poll(now_s, [])
        writes = [(self.units[device_name(w.point)], w) for w in self._writes.values()]
        stops = [Turn(max(u.rested_s, self._step_s(w)), u, w) for u, w in writes if w.urgent]
        if stops:
            return min(stops, key=lambda turn: (turn.unit.timeouts > 0, max(now_s, turn.at_s)))
        turns = [Turn(max(self._free_s(u), self._step_s(w)), u, w) for u, w in writes]
        for turn in turns:
            if turn.at_s <= now_s:
                return turn
        return self._next_poll(now_s, turns)

    def _next_poll(self, now_s: float, turns: list[Turn]) -> Turn:
        first: Turn | None = None
        for unit in self.units.values():
            turn = Turn(max(unit.due_s, self._free_s(unit)), unit, None)
            if turn.at_s > now_s:
                turns.append(turn)
            elif first is None or unit.due_s < first.unit.due_s:
                first = turn
        return first or min(turns, key=attrgetter("at_s"))

    def take(self, write: Write) -> int:
        """Remove a write from the queue, and return the index of its step that is due."""
        del self._writes[write.point]
        return self._begun.pop(write.point, (0, 0.0))[0]

    def queue_next_step(self, write: Write, step: int, at_s: float) -> None:
        """Queue the rest of a sequence, unless a different write came during the last step."""
        newer = self._writes.get(write.point)
        if newer is None or (newer.value == write.value and newer.sequence != "reset"):
            self._writes[write.point], self._begun[write.point] = write, (step, at_s)

    def answered(self, unit: Unit, now_s: float) -> None:
        """Note that a unit has answered, and begin its pause."""
        unit.timeouts = 0
        unit.rested_s = now_s + unit.device.pause_s

    def timed_out(self, unit: Unit, now_s: float) -> None:
        """Note that a unit has not answered. Once it is silent, its writes are no longer urgent."""
        unit.timeouts += 1
        unit.rested_s = now_s + unit.device.pause_s
        self.keep_quiet(now_s)
        if unit.silent:
            # Silent units get a third of a shared bus at most, so that the others stay fresh.
            shared = any(not other.silent for other in self.units.values())
            self._silent_wait_s = now_s + (3 * (self._timeout_s + self._quiet_s) if shared else 0)
            for point in [p for p in self._writes if device_name(p) == unit.name]:
                self._writes[point] = self._writes[point]._replace(urgent=False)

    def keep_quiet(self, now_s: float) -> None:
        """Leave the line idle for a while, so that a late reply is not taken for the next one."""
        self._quiet_until_s = now_s + self._quiet_s

    def read_back(self, unit: Unit, now_s: float) -> None:
        """Make a unit's poll due now, to confirm a write."""
        unit.due_s = min(unit.due_s, now_s)

    def end_poll(self, unit: Unit, now_s: float) -> None:
        """Set the time of a unit's next poll. A silent unit is polled less and less often."""
        poll_s = unit.device.poll_s
        unit.next_block, unit.fresh = 0, {}
        if unit.silent:
            back_off_s = min(MAX_BACK_OFF_S, poll_s * 2 ** min(unit.timeouts - 1, 20))
            unit.due_s = now_s + max(poll_s, back_off_s)
        elif unit.due_s + poll_s > now_s:
            unit.due_s += poll_s
        elif self._phase is None:  # polls that were missed are not made up
            unit.due_s = now_s + poll_s
        else:
            unit.due_s = now_s + poll_s - (now_s - self._phase * poll_s) % poll_s

    def _step_s(self, write: Write) -> float:
        return self._begun.get(write.point, (0, -math.inf))[1]

    def _free_s(self, unit: Unit) -> float:
        free_s = max(unit.rested_s, self._quiet_until_s)
        return max(free_s, self._silent_wait_s) if unit.silent else free_s
