"""Connects points to the simulated field: what each one reads, and what a write to it does."""

import random

from turnout.config.roles import Use, uses
from turnout.config.schema.points import PointBase, Rating
from turnout.config.schema.site import Site, device_name
from turnout.irrigation import soil
from turnout.readers.units import parse_unit
from turnout.simulators.field import Field
from turnout.simulators.sequences import Listener, Matcher

# Standard deviations, in canonical units; a flow's is a share of the flow. All are assumed.
NOISE = {"level": 0.3, "tension": 0.2, "moisture": 0.1, "well_level": 5.0}
FLOW_NOISE = 0.01
_STATE_ROLES = ("output", "feedback", "remote", "fault")
DEFAULT_LAG_S = 10.0
DEFAULT_DRIFT_PER_H = -1.0
DEFAULT_OFFSET = 100.0
SPIKE_SHARE = 0.03


class Instruments:
    """Every point of a site, read and written as its device's raw number."""

    def __init__(self, field: Field) -> None:
        self.field = field
        self._site = site = field.site
        # A point that is both output and feedback is an output.
        self._uses = {use.point: use for use in sorted(uses(site), key=lambda use: use.writes)}
        self._random = {
            name: random.Random(f"{site.simulation.seed} {name}") for name in self._uses
        }
        self._memory = _as_set_up(site) | site.simulation.values
        self._listeners = {n: Listener(point) for n, point in site.points.items() if point.writes}
        self._stuck: dict[str, float] = {}
        self._held: dict[str, float] = {}

    def read(self, point: str) -> float | None:
        """Return a point's raw number, with noise and faults, or None from a dead sensor."""
        faults, target = self.field.faults, f"points.{point}"
        if faults.has("dead", target) or self._is_misset(point):
            return None
        raw = _to_raw(self._site.points[point], self._value(point) + self._error(point))
        if faults.has("stuck", target):
            return self._stuck.setdefault(point, raw)
        self._stuck.pop(point, None)
        return raw

    def write(self, point: str, raw: float) -> None:
        """Write a raw number to a point, and command the gate, valve or pump that it moves."""
        settings = self._site.points[point]
        self._memory[point] = value = _from_raw(settings, raw)
        use = self._uses.get(point)
        if use and use.role == "output":
            command = value / 100 if settings.unit else float(bool(value))
            self.field.machines[use.owner].write(command, self.field.time_s)

    def hear(self, point: str, match: Matcher) -> None:
        """Pass one step to a point with `writes`, and obey any sequence that it completes."""
        use, settings = self._uses.get(point), self._site.points[point]
        machine = self.field.machines[use.owner] if use and use.writes else None
        for heard in self._listeners[point].hear(match):
            if heard.sequence == "renew" and not (machine and machine.command):
                continue  # it keeps a device running, and starts none
            if machine and heard.sequence == "reset":
                machine.has_lapsed = False
            if machine and heard.timer_s:
                machine.timer_s = heard.timer_s
            value = (100.0 if settings.unit else 1.0) * (heard.sequence in ("on", "renew"))
            self.write(point, _to_raw(settings, value) if heard.raw is None else heard.raw)

    def cancel_timer(self, point: str) -> None:
        """Cancel a relay's timer, as an empty command does on older Tasmota firmware."""
        use, writes = self._uses.get(point), self._site.points[point].writes
        if use and use.writes and writes and writes.is_timed:
            self.field.machines[use.owner].timer_s = None

    def drift(self, point: str) -> float:
        """Return how far a `drift` fault has moved this point's reading so far."""
        fault = self.field.faults.active.get(("drift", f"points.{point}"))
        if fault is None:
            return 0.0
        per_h = DEFAULT_DRIFT_PER_H if fault.amount is None else fault.amount
        return per_h * (self.field.time_s - fault.after_s) / 3600

    def _error(self, point: str) -> float:
        faults, target = self.field.faults, f"points.{point}"
        spike = faults.amount("spiky", target, DEFAULT_OFFSET)
        is_spike = spike and point in self._random and self._random[point].random() < SPIKE_SHARE
        offset = faults.amount("offset", target, DEFAULT_OFFSET)
        return self.drift(point) + offset + (spike if is_spike else 0.0)

    def _as_sensed(self, point: str, truth: float) -> float:
        """Return the value before noise. A faulty sensor may not follow the true one."""
        faults, target = self.field.faults, f"points.{point}"
        if faults.has("reads", target):
            return faults.amount("reads", target, self._held.setdefault(point, truth))
        self._held.pop(point, None)
        if faults.has("floor", target):
            return max(truth, faults.amount("floor", target, 0.0))
        return truth

    def reports_state(self, point: str) -> bool:
        """Return whether the point shows the state of a gate, valve or pump."""
        return point in self._uses and self._uses[point].role in _STATE_ROLES

    def _is_misset(self, point: str) -> bool:
        """Return whether a device's settings leave this point with no reading.

        An example is an ultrasonic sensor that waits for a trigger, and so has no distance.
        """
        settings, device = self._site.points[point], device_name(point)
        return bool(settings.invalid) and any(
            self._value(f"{device}.{other}")
            != self._site.points[f"{device}.{other}"].code_of(state)
            for other, state in settings.needs.items()
        )

    def _value(self, point: str) -> float:
        use = self._uses.get(point)
        if use is None:
            return self._memory.get(point, 0.0)
        if self.reports_state(point):
            return self._state(use)
        noise = self._site.simulation.noise * self._random[point].gauss(0, 1)
        if use.role != "flow":
            return self._as_sensed(point, self._measure(use)) + noise * NOISE.get(use.role, 0.0)
        if self._site.points[point].counter:
            return self._as_sensed(point, self.field.totals_m3[use.owner])
        return self._as_sensed(point, self.field.flows_m3_s[use.owner]) * (1 + noise * FLOW_NOISE)

    def _state(self, use: Use) -> float:
        field, machine = self.field, self.field.machines[use.owner]
        if use.role == "remote":
            return float(not field.faults.has("local", use.owner))
        if use.role == "fault":
            return float(machine.is_tripped or field.faults.has("jammed", use.owner))
        lag_s = field.faults.amount("lagging", f"devices.{device_name(use.point)}", DEFAULT_LAG_S)
        command, drive = (
            machine.as_of(field.time_s - lag_s) if lag_s else (machine.command, machine.drive)
        )
        is_position = bool(self._site.points[use.point].unit)
        if use.role == "output":
            return 100 * command if is_position else command
        if is_position:
            return 100 * machine.position
        # A pump's contactor has an auxiliary contact; a gate or a valve, a switch at its seat.
        return float(drive > 0 if use.path[0] == "pumps" else machine.position > 0.02)

    def _measure(self, use: Use) -> float:
        field, name = self.field, use.path[1]
        if use.role == "rain":
            return field.rain_mm if self._site.points[use.point].counter else field.rain_mm_h
        if use.role == "well_level":
            return 1000 * field.wells[name].level_m
        if use.path[0] == "pumps":  # the float switch of a canal, which never fills here
            return self._memory.get(use.point, 0.0)
        water, plot = field.plots[name], self._site.plots[name]
        if use.role == "overflow":
            return float(water.level_mm >= plot.bund_mm - plot.freeboard_mm)
        if use.role == "moisture":
            return soil.moisture_at_storage(water.basin.soil, water.storage_mm)
        return water.level_mm if use.role == "level" else water.tension_kpa


def _as_set_up(site: Site) -> dict[str, float]:
    """Each device's settings begin as its points need them."""
    return {
        f"{name}.{other}": device.points[other].code_of(state)
        for name, device in site.devices.items()
        for point in device.points.values()
        for other, state in point.needs.items()
    }


def _to_raw(point: PointBase, value: float) -> float:
    if point.invert:
        return float(not value)
    if point.rating:
        value = _level_for(point.rating, value)
    if point.mount_mm:
        value = point.mount_mm - value
    value /= parse_unit(point.unit).factor
    if point.loop:  # a transmitter's current saturates
        share = (value - point.loop[0]) / (point.loop[1] - point.loop[0])
        value = min(20.4, max(3.9, 4 + 16 * share))
    return (value - point.offset) / point.scale


def _from_raw(point: PointBase, raw: float) -> float:
    if point.invert:
        return float(not raw)
    value = raw * point.scale + point.offset
    if point.loop:
        value = point.loop[0] + (value - 4) / 16 * (point.loop[1] - point.loop[0])
    return value * parse_unit(point.unit).factor


def _level_for(rating: Rating, flow_m3_s: float) -> float:
    if rating.coefficient:
        head_m: float = (max(0.0, flow_m3_s) / rating.coefficient) ** (1 / rating.exponent)
        return rating.crest_mm + 1000 * head_m
    rows = rating.table or []
    upper = next((i for i, row in enumerate(rows) if i and row[1] >= flow_m3_s), len(rows) - 1)
    (low_mm, low_m3_s), (high_mm, high_m3_s) = rows[upper - 1 : upper + 1]
    return low_mm + (high_mm - low_mm) * (flow_m3_s - low_m3_s) / (high_m3_s - low_m3_s)
