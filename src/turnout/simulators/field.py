"""Simulates where a site's water really is, whatever the gateway believes."""

from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from typing import Any

from turnout.config.schema.plots import Plot
from turnout.config.schema.simulation import SimulatedCanal, SimulatedPlot, SimulatedPump
from turnout.config.schema.site import Site
from turnout.irrigation import balance, soil
from turnout.irrigation.balance import Basin
from turnout.irrigation.canal import at_head, conveyance_loss
from turnout.irrigation.crops import Stage
from turnout.simulators.faults import Faults
from turnout.simulators.machines import Machine, Well
from turnout.simulators.weather import DAY_S, Sky

MAX_STEP_S = 60.0
DEFAULT_LEAK_MM_DAY = 30.0
START_BELOW_TRIGGER_MM = 4.0


@dataclass
class Water:
    """One plot's storage, and the totals of all the water that has entered and left it."""

    basin: Basin
    storage_mm: float
    canal_m3: float = 0.0
    groundwater_m3: float = 0.0
    rain_m3: float = 0.0
    et_m3: float = 0.0
    recharge_m3: float = 0.0
    runoff_m3: float = 0.0

    @property
    def level_mm(self) -> float:
        return soil.level_at_storage(self.basin.soil, self.storage_mm)

    @property
    def tension_kpa(self) -> float:
        return soil.tension_at_storage(self.basin.soil, self.storage_mm)


class Field:
    """The simulated canals, gates, valves, pumps, wells, plots and weather of a site.

    `speed_up` speeds up only the plots' filling and drying, for a gateway on the real clock.
    """

    def __init__(
        self, site: Site, start_wall_s: float, speed_up: float = 1.0, max_step_s: float = MAX_STEP_S
    ) -> None:
        self.site = site
        self.time_s = 0.0
        self.faults = Faults(site.simulation.faults, site.simulation.seed)
        self._start_wall_s = start_wall_s
        self._speed_up = speed_up
        self._max_step_s = max_step_s
        self.sky = Sky(site, site.local(start_wall_s))
        self._stages: tuple[date, dict[str, Stage]] = (date.min, {})
        truth = site.simulation
        pumps = {name: truth.pumps.get(name, SimulatedPump()) for name in site.pumps}
        self._canals = {name: truth.canals.get(name, SimulatedCanal()) for name in site.canals}
        # What reaches each canal during turns. A canal that several sites share sets it.
        self.full_m3_s = {name: site.expected_flow_m3_s(name)[0] for name in site.canals}
        travel_s = {f"pumps.{name}": pump.spin_up_s for name, pump in pumps.items()}
        self.machines = {
            key: Machine(
                key,
                actuator,
                site.points[actuator.output].writes,
                getattr(actuator, "travel_s", 0) or travel_s.get(key, 0),
                self.faults,
            )
            for key, actuator in site.actuators.items()
        }
        self.wells = {name: Well(pump, pumps[name]) for name, pump in site.pumps.items()}
        self.plots = {
            name: _starting_water(
                plot, truth.plots.get(name, SimulatedPlot()), site.stage(name, self.local.date())
            )
            for name, plot in site.plots.items()
        }
        self.rain_mm = self.rain_mm_h = 0.0
        # By key: a canal's flow at its head, a gate's through it, a pump's from its well.
        self.flows_m3_s = dict.fromkeys(site.actuators, 0.0) | {
            f"canals.{name}": self._supply_m3_s(name, self.local) for name in site.canals
        }
        self.totals_m3 = dict.fromkeys(self.flows_m3_s, 0.0)
        self.drawn_m3_s = dict.fromkeys(site.canals, 0.0)
        self.left_m3_s = dict.fromkeys(site.canals, 0.0)  # for downstream, as measured at the head

    @property
    def wall_s(self) -> float:
        return self._start_wall_s + self.time_s

    @property
    def local(self) -> datetime:
        return self.site.local(self.wall_s)

    def advance(self, span_s: float) -> None:
        """Move the simulation on by `span_s` seconds."""
        while span_s > 0:
            step_s = min(span_s, self._max_step_s / self._speed_up)
            self._step(step_s)
            span_s -= step_s

    def replant(self, site: Site) -> None:
        """Switch to the crops of a site that is otherwise the same."""
        self.site, self._stages = site, (date.min, {})

    def describe(self) -> dict[str, Any]:
        """Return the true levels, outputs and flows, ready to be written as JSON."""
        plots = {
            name: {
                "level_mm": round(water.level_mm, 2),
                "tension_kpa": round(water.tension_kpa, 2),
                "canal_m3": round(water.canal_m3, 5),
                "groundwater_m3": round(water.groundwater_m3, 5),
            }
            for name, water in self.plots.items()
        }
        return {
            "time": self.site.timestamp(self.wall_s),
            "plots": plots,
            "outputs": {key: machine.drive for key, machine in self.machines.items()},
            "flows_m3_s": {key: round(flow, 6) for key, flow in self.flows_m3_s.items()},
            "wells_m": {name: round(well.level_m, 3) for name, well in self.wells.items()},
        }

    def _step(self, step_s: float) -> None:
        local = self.local
        for machine in self.machines.values():
            machine.advance(self.time_s, step_s)
        from_canal_m3_s = self._share_canals(local)
        from_well_m3_s = self._share_wells(step_s)
        rain_mm = self.sky.rain_mm(self.time_s, self.time_s + step_s)
        self.rain_mm += rain_mm
        self.rain_mm_h = rain_mm * 3600 / step_s
        for key, flow_m3_s in self.flows_m3_s.items():
            self.totals_m3[key] += flow_m3_s * step_s
        wet_s, pan_mm_day = step_s * self._speed_up, self.sky.pan_mm_day(self.time_s)
        for name, stage in self._stages_on(local.date()).items():
            canal_m3 = from_canal_m3_s.get(name, 0.0) * wet_s
            well_m3 = from_well_m3_s.get(name, 0.0) * wet_s
            if leak_mm_day := self.faults.amount("leaking", f"plots.{name}", DEFAULT_LEAK_MM_DAY):
                _leak(self.plots[name], leak_mm_day * wet_s / DAY_S)
            _step_plot(
                self.plots[name], stage, canal_m3, well_m3, rain_mm, pan_mm_day, wet_s / DAY_S
            )
        self.time_s += step_s
        self.faults.update(self.time_s)

    def _stages_on(self, today: date) -> dict[str, Stage]:
        if self._stages[0] != today:
            self._stages = (
                today,
                {name: self.site.stage(name, today) for name in self.site.plots},
            )
        return self._stages[1]

    def _supply_m3_s(self, name: str, local: datetime) -> float:
        if self.site.canals[name].turn_end(local, timedelta(seconds=1)) is None:
            return 0.0
        return self.full_m3_s[name] * (1 - self.faults.amount("dry-canal", f"canals.{name}", 1.0))

    def _share_canals(self, local: datetime) -> dict[str, float]:
        """Each open gate takes what it can, upstream first."""
        site, inflows_m3_s = self.site, {}
        self.drawn_m3_s = dict.fromkeys(site.canals, 0.0)
        for name in site.canals:
            self.flows_m3_s[f"canals.{name}"] = self.left_m3_s[name] = self._supply_m3_s(
                name, local
            )
        for name in site.upstream_first:
            if (gate_name := site.plots[name].gate) is None:
                continue
            gate, key = site.gates[gate_name], f"gates.{gate_name}"
            true_pct = self._canals[gate.canal].loss_pct_per_km
            loss = (
                site.loss_to(gate)
                if true_pct is None
                else conveyance_loss(gate.distance_km, true_pct)
            )
            loss = min(loss, 0.99)
            wanted_m3_s = gate.flow_m3_s * self.machines[key].mean_position
            drawn_m3_s = min(self.left_m3_s[gate.canal], at_head(wanted_m3_s, loss))
            self.left_m3_s[gate.canal] -= drawn_m3_s
            self.drawn_m3_s[gate.canal] += drawn_m3_s
            inflows_m3_s[name] = self.flows_m3_s[key] = drawn_m3_s * (1 - loss)
        return inflows_m3_s

    def _share_wells(self, step_s: float) -> dict[str, float]:
        """A pump's flow divides between its valves by how far each is open."""
        inflows_m3_s: dict[str, float] = {}
        for name, well in self.wells.items():
            key = f"pumps.{name}"
            valves = {
                plot_name: self.machines[f"valves.{plot.valve}"].mean_position
                if plot.valve
                else 1.0
                for plot_name, plot in self.site.plots.items()
                if plot.pump == name
            }
            opening = 1.0 if self.site.pumps[name].feeds_canal else sum(valves.values())
            flow_m3_s = well.flow_m3_s(self.machines[key].mean_position) * min(1.0, opening)
            self.flows_m3_s[key] = flow_m3_s = 0.0 if self.faults.has("no-flow", key) else flow_m3_s
            well.advance(flow_m3_s, step_s, dried_up=self.faults.has("dry-well", key))
            inflows_m3_s |= {
                plot: flow_m3_s * part / opening for plot, part in valves.items() if part
            }
        return inflows_m3_s


def _starting_water(plot: Plot, truth: SimulatedPlot, stage: Stage) -> Water:
    basin = replace(plot.basin, soil=truth.soil_under(plot))
    if truth.level_mm is not None:
        return Water(basin, soil.storage_at_level(basin.soil, truth.level_mm))
    if truth.tension_kpa is not None:
        return Water(basin, soil.storage_at_tension(basin.soil, truth.tension_kpa))
    believed_mm = plot.band(stage).trigger_mm - START_BELOW_TRIGGER_MM
    # Carried over as a reading, since the same storage means something else in another soil.
    if plot.is_paddy:
        level_mm = soil.level_at_storage(plot.basin.soil, believed_mm)
        return Water(basin, soil.storage_at_level(basin.soil, level_mm))
    tension_kpa = soil.tension_at_storage(plot.basin.soil, believed_mm)
    return Water(basin, soil.storage_at_tension(basin.soil, tension_kpa))


def _leak(water: Water, depth_mm: float) -> None:
    lost_mm = min(depth_mm, soil.ponding_mm(water.basin.soil, water.storage_mm))
    water.storage_mm -= lost_mm
    water.runoff_m3 += water.basin.volume_m3(lost_mm)


def _step_plot(
    water: Water,
    stage: Stage,
    canal_m3: float,
    groundwater_m3: float,
    rain_mm: float,
    pan_mm_day: float,
    days: float,
) -> None:
    """Move one plot's water balance on by a step, and add to its totals."""
    basin = water.basin
    inflow_mm = rain_mm + basin.depth_mm(canal_m3 + groundwater_m3)
    after = balance.step(
        basin, stage, water.storage_mm, inflow_mm=inflow_mm, pan_mm_day=pan_mm_day, days=days
    )
    water.storage_mm = after.storage_mm
    water.canal_m3 += canal_m3
    water.groundwater_m3 += groundwater_m3
    water.rain_m3 += basin.volume_m3(rain_mm)
    water.et_m3 += basin.volume_m3(after.et_mm)
    water.recharge_m3 += basin.volume_m3(after.recharge_mm)
    water.runoff_m3 += basin.volume_m3(after.runoff_mm)
