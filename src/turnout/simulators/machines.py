"""Simulates gates, valves and pumps, which take time to move, and the wells under the pumps."""

import math
from collections import deque

from turnout.config.schema.simulation import SimulatedPump
from turnout.config.schema.site import device_name
from turnout.config.schema.structures import Actuator, Pump
from turnout.config.schema.writes import Writes
from turnout.simulators.faults import Faults

DEFAULT_TRAVEL_S = 2.0


class Machine:
    """One simulated gate, valve or pump.

    `command` is what its relay was told, `drive` is what the relay does, and `position` is the
    result. Each runs from 0 for off or shut to 1 for fully on or open.
    """

    def __init__(
        self, key: str, actuator: Actuator, writes: Writes | None, travel_s: float, faults: Faults
    ) -> None:
        self.key = key
        self.command = self.drive = self.position = self.mean_position = 0.0
        # A timer does nothing until it is set; a watchdog is always armed.
        self.timer_s = None if writes and writes.is_timed else actuator.watchdog_s
        # A drive that misses its keep-alive trips, and stays so until it is reset.
        self._trips = bool(writes and writes.keep_alive and writes.reset)
        self.has_lapsed = self._is_watching = False
        self._travel_s = travel_s or DEFAULT_TRAVEL_S
        self._faults = faults
        self._device = f"devices.{device_name(actuator.output)}"
        self._written_s = 0.0
        self._history: deque[tuple[float, float, float]] = deque([(-math.inf, 0.0, 0.0)], 32)

    @property
    def is_tripped(self) -> bool:
        return self.has_lapsed or self._faults.has("tripped", self.key)

    def write(self, command: float, time_s: float) -> None:
        """Take a command, which also restarts the device's timer or watchdog."""
        self.command, self._written_s = min(1.0, max(0.0, command)), time_s
        self._is_watching = self._trips
        self._switch(time_s)

    def advance(self, time_s: float, step_s: float) -> None:
        """Run the timer, and move towards the driven position for one step."""
        if self.timer_s and time_s - self._written_s >= self.timer_s:
            self.command, self.has_lapsed = 0.0, self._is_watching
        self._switch(time_s)
        is_stalled = self.is_tripped and not self.key.startswith("pumps.")
        gap = (
            0.0
            if is_stalled or self._faults.has("jammed", self.key)
            else self.drive - self.position
        )
        moving_s = min(step_s, abs(gap) * self._travel_s)
        moved = gap if moving_s < step_s else math.copysign(moving_s / self._travel_s, gap)
        self.mean_position = self.position + moved * (1 - moving_s / (2 * step_s))
        self.position += moved

    def as_of(self, time_s: float) -> tuple[float, float]:
        """Return the command and the drive at an earlier time, for a device that reports late."""
        past = [entry for entry in self._history if entry[0] <= time_s] or [self._history[0]]
        return past[-1][1:]

    def _switch(self, time_s: float) -> None:
        is_unpowered = self._faults.has("unpowered", self._device)
        if is_unpowered or (self.is_tripped and self.key.startswith("pumps.")):
            self.command = self.drive = 0.0
        elif self._faults.has("local", self.key):
            self.drive = self._faults.amount("local", self.key, 0.0)
        elif self._faults.has("welded", self.key):
            self.drive = max(self.drive, self.command)
        else:
            self.drive = self.command
        if self._history[-1][1:] != (self.command, self.drive):
            self._history.append((time_s, self.command, self.drive))


class Well:
    """One simulated well. Its level approaches a steady value exponentially, pumped or not."""

    def __init__(self, pump: Pump, truth: SimulatedPump) -> None:
        self._truth = truth
        self._rest_m = pump.cut_out_m + 10 if truth.rest_level_m is None else truth.rest_level_m
        self._rated_m3_s = pump.flow_m3_s if truth.flow_m3_s is None else truth.flow_m3_s
        self.level_m = self._rest_m

    def flow_m3_s(self, speed: float) -> float:
        """Return the pump's flow at this share of full speed, or 0 if the well is dry."""
        return self._rated_m3_s * speed if self.level_m > 0 else 0.0

    def advance(self, flow_m3_s: float, step_s: float, *, dried_up: bool) -> None:
        """Move the water level on by one step of pumping at this flow."""
        load = flow_m3_s / self._rated_m3_s if flow_m3_s else 0.0
        steady_m = (-1.0 if dried_up else self._rest_m) - self._truth.drawdown_m * load
        self.level_m += (steady_m - self.level_m) * -math.expm1(-step_s / self._truth.recovery_s)
        self.level_m = max(0.0, self.level_m)
