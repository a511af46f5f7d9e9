"""The site's outputs, routes and sensors, worked out once from the site file.

A key names a thing together with its table, such as `pumps.well` or `plots.north`. A route is one
way for water to reach a plot. A feeder is a well that pumps into a canal instead of a plot.
"""

import hashlib
import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from turnout.config.roles import uses
from turnout.config.schema.site import Site
from turnout.config.schema.structures import Actuator, Gate, Pump
from turnout.control.model import sensors
from turnout.irrigation.policy import Source

DEFAULT_CONFIRM_S = 15.0
MAX_RETRY_S = 5.0
RENEWALS_PER_WATCHDOG = 3


@dataclass(frozen=True)
class OutputSpec:
    """How one pump, gate or valve is written to and read back, and how long each step may take."""

    key: str
    actuator: Actuator
    read_back: tuple[tuple[str, bool], ...]  # (point, whether it reads a position in %)
    positioning: bool  # it is told a position in %, not just on or off
    renew_s: float  # the time between writes while it is on
    keep_alive: bool  # the device's timer must be renewed even while the output is off
    can_reset: bool  # the gateway can clear the device's trip
    travel_s: float  # how long it may still be moving after a command has read back
    confirm_s: float  # how long a command may take to read back
    retry_s: float  # the time between writes until it does
    pump: str | None  # for a valve, the key of the pump behind it
    wiring: str  # a hash of its address, which stays the same if the output is renamed


@dataclass(frozen=True)
class Route:
    """One way for water to reach a plot. Outputs are named by keys, such as `pumps.well`."""

    plot: str  # for a well that feeds a canal, the pump's own key
    source: Source
    machine: Gate | Pump  # the gate or pump that makes the water flow
    inlet: str | None  # the key of the gate or valve that lets the water into the plot
    pump: str | None
    canal: str | None
    loss: float  # the share of the water that is lost between the canal's head and the gate
    outputs: tuple[str, ...]
    wiring: str  # a hash of its outputs' keys and addresses
    is_supply_known: bool = True  # false for a gate if no sensor tells whether its canal has water

    @property
    def machine_key(self) -> str:
        """The key of the gate or pump that makes the water flow."""
        return self.outputs[-1]

    @property
    def own_output(self) -> str:
        """The key of the output that no other route uses."""
        return self.inlet or self.machine_key

    @property
    def feeds_canal(self) -> bool:
        """Whether this is the route of a well that pumps into a canal."""
        return self.plot == self.pump

    @property
    def place(self) -> str:
        """The key of its plot, or of its pump if that feeds a canal."""
        return self.plot if self.feeds_canal else f"plots.{self.plot}"

    @cached_property
    def subjects(self) -> tuple[str, ...]:
        """The keys of everything whose lock-out or latched alarm blocks this route."""
        canal = (f"canals.{self.canal}",) if self.canal else ()
        return ("site", self.place, *self.outputs, *canal)


class Layout:
    """A site, with the tables that control looks things up in.

    With `shadow`, control decides as usual, but starts no job and writes to no device.
    """

    def __init__(self, site: Site, *, shadow: bool = False) -> None:
        self.site = site
        self.shadow = shadow
        self.outputs = {key: _output(site, key) for key in site.actuators}
        self.routes = {(r.plot, r.source): r for name in site.plots for r in _routes(site, name)}
        self.feeders = {n: _feeder(site, n) for n, pump in site.pumps.items() if pump.feeds_canal}
        self.routes |= {(route.plot, "pump"): route for route in self.feeders.values()}
        self.parts: dict[str, set[str]] = {f"plots.{n}": {f"plots.{n}"} for n in site.plots}
        for route in self.routes.values():  # give each place the outputs of all its routes
            self.parts.setdefault(route.place, set()).update(route.outputs)
        self.points = sorted({use.point for use in uses(site) if site.points[use.point].readable})
        self.plot_sensors = {n: sensors.of_plot(site, n) for n in site.plots}
        self.canal_and_well_sensors = sensors.of_canals_and_wells(site)
        self.rain_gauge = sensors.of_rain(site)
        self.gaugings = {n: _digest((p.sensor, p.basin.soil)) for n, p in site.plots.items()}
        self.pump_routes = {
            key: [route for route in self.routes.values() if route.pump == key]
            for key in site.actuators
            if key.startswith("pumps.")
        }

    def stop_time_s(self, keys: Iterable[str]) -> float:
        """Return how long it may take to stop these outputs.

        Pumps and gates confirm their stops first, then the pumps' meters show it, and then the
        valves shut.
        """
        specs = [self.outputs[key] for key in keys]
        meters = (
            getattr(self.outputs[spec.pump].actuator, "flow", None) for spec in specs if spec.pump
        )
        lags_s = (self.site.points[meter].rate_over_s or 0.0 for meter in meters if meter)
        first_s = max(
            (spec.confirm_s + spec.travel_s for spec in specs if not spec.pump), default=0
        )
        then_s = max((spec.confirm_s + spec.travel_s for spec in specs if spec.pump), default=0)
        return first_s + max(lags_s, default=0) + then_s


def _output(site: Site, key: str) -> OutputSpec:
    actuator, scan_s = site.actuators[key], site.control.scan_s
    points = [point for point in dict.fromkeys(actuator.read_back) if site.points[point].readable]
    poll_s = max(site.device_of(point).poll_s for point in points)
    travel_s: float = getattr(actuator, "travel_s", 0.0)
    confirm_s = actuator.confirm_s or DEFAULT_CONFIRM_S + 2 * poll_s
    sees_position = bool(actuator.feedback and site.points[actuator.feedback].unit)
    pumps = [
        f"pumps.{p.pump}" for p in site.plots.values() if p.valve and key == f"valves.{p.valve}"
    ]
    writes = site.points[actuator.output].writes
    renew_s = (actuator.watchdog_s or math.inf) / RENEWALS_PER_WATCHDOG
    if writes and writes.renew:  # a half-done start can read as running; a renewal completes it
        renew_s = min(renew_s, MAX_RETRY_S)
    return OutputSpec(
        key,
        actuator,
        read_back=tuple((point, bool(site.points[point].unit)) for point in points),
        positioning=bool(site.points[actuator.output].unit),
        renew_s=renew_s,
        keep_alive=bool(writes and writes.keep_alive),
        can_reset=bool(writes and writes.reset),
        travel_s=0.0 if sees_position else travel_s,
        confirm_s=max(confirm_s, 3 * scan_s) + (travel_s if actuator.feedback else 0.0),
        retry_s=max(scan_s, min(2 * poll_s, MAX_RETRY_S)),
        pump=pumps[0] if pumps else None,
        wiring=_digest(_path_to(site, key)),
    )


def _routes(site: Site, name: str) -> list[Route]:
    plot, routes = site.plots[name], []
    outputs: tuple[str, ...]
    if plot.gate:
        gate, outputs = site.gates[plot.gate], (f"gates.{plot.gate}",)
        wiring, loss = _wiring(site, outputs), site.loss_to(gate)
        is_supply_known = bool(gate.flow or site.canals[gate.canal].flow)
        way = outputs[0], None, gate.canal, loss, outputs, wiring, is_supply_known
        routes.append(Route(name, "canal", gate, *way))
    if plot.pump:
        pump, valve = f"pumps.{plot.pump}", f"valves.{plot.valve}" if plot.valve else None
        outputs = (valve, pump) if valve else (pump,)
        machine, wiring = site.pumps[plot.pump], _wiring(site, outputs)
        routes.append(Route(name, "pump", machine, valve, pump, None, 0.0, outputs, wiring))
    return routes


def _feeder(site: Site, name: str) -> Route:
    key = f"pumps.{name}"
    return Route(key, "pump", site.pumps[name], None, key, None, 0.0, (key,), _wiring(site, (key,)))


def _wiring(site: Site, outputs: tuple[str, ...]) -> str:
    return _digest([outputs, *(part for key in outputs for part in _path_to(site, key))])


def _path_to(site: Site, key: str) -> list[object]:
    point = site.actuators[key].output
    device = site.device_of(point)
    link = site.links[device.link]
    end = link.protocol, getattr(link, "host", None), link.port, device.unit_id
    return [*end, site.points[point].model_dump(exclude_defaults=True)]


def _digest(parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]
