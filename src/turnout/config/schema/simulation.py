"""The `[simulation]` table: the truth of the simulated field, which the gateway never reads."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Literal, Self

from pydantic import model_validator

from turnout.config.schema.plots import Plot, SoilTable
from turnout.irrigation.soil import Soil
from turnout.readers.toml_schema import LocalTime, Name, Table, invalid, key

# Each kind of fault, and the tables whose entries it can strike.
FAULT_TARGETS = {
    "silent": ("devices",),
    "lossy": ("devices",),
    "late": ("devices",),
    "corrupt": ("devices",),
    "lagging": ("devices",),
    "unpowered": ("devices",),
    "dead": ("points",),
    "stuck": ("points",),
    "drift": ("points",),
    "offset": ("points",),
    "spiky": ("points",),
    "reads": ("points",),
    "floor": ("points",),
    "jammed": ("gates", "valves"),
    "welded": ("gates", "valves", "pumps"),
    "local": ("gates", "valves", "pumps"),
    "tripped": ("gates", "valves", "pumps"),
    "no-flow": ("pumps",),
    "dry-well": ("pumps",),
    "leaking": ("plots",),
    "dry-canal": ("canals",),
}
# The kinds that have a size, and its limits.
FAULT_AMOUNTS = {
    **dict.fromkeys(("lossy", "local", "dry-canal"), (0.0, 1.0)),
    **dict.fromkeys(("late", "lagging", "leaking"), (0.0, math.inf)),
    **dict.fromkeys(("drift", "offset", "spiky", "reads", "floor"), (-math.inf, math.inf)),
}
if TYPE_CHECKING:
    FaultKind = str
else:
    FaultKind = Literal[tuple(FAULT_TARGETS)]


class Fault(Table):
    """A fault to inject. [The simulator's page](simulator.md#faults) describes each kind."""

    kind: FaultKind = key("What goes wrong.")
    target: str = key("What it strikes: `devices.io`, `points.io.level`, `pumps.well`.")
    after_s: float = key("Simulated time until it begins.", 0.0, ge=0)
    for_s: float | None = key("How long it lasts. By default for good.", None, gt=0)
    amount: float | None = key("Its size, where the kind has one.", None)


class Storm(Table):
    """Rain at a set time."""

    after_h: float = key("Simulated time until it begins.", ge=0)
    hours: float = key("How long it lasts.", gt=0)
    rain_mm: float = key("How much falls.", gt=0)


class SimulatedPlot(Table):
    """A plot's true state. By default it starts a little drier than its trigger."""

    level_mm: float | None = key("The level at the start.", None)
    tension_kpa: float | None = key("Or the tension at the start.", None, ge=0)
    soil: SoilTable | None = key("Its true soil, if not what the gateway believes.", None)

    @model_validator(mode="after")
    def _one_start(self) -> Self:
        if self.level_mm is not None and self.tension_kpa is not None:
            raise invalid("level_mm and tension_kpa each set the start", "keep one of them")
        return self

    def soil_under(self, plot: Plot) -> Soil:
        return replace(
            plot.basin.soil,
            **self.soil.model_dump(exclude_unset=True, exclude={"profile"}) if self.soil else {},
        )


class SimulatedCanal(Table):
    """A canal's true supply. It is dry between turns."""

    flow_m3_s: float | None = key("By default enough for the reserve and every gate.", None, ge=0)
    loss_pct_per_km: float | None = key("Its true loss.", None, ge=0, lt=100)


class SimulatedPump(Table):
    """A pump and its well, as they really are."""

    flow_m3_s: float | None = key("Its true flow.", None, ge=0)
    spin_up_s: float = key("Time to reach full flow.", 3.0, gt=0)
    rest_level_m: float | None = key("Water above the intake; by default cut-out + 10.", None)
    drawdown_m: float = key("How far steady pumping lowers it.", 4.0, ge=0)
    recovery_s: float = key("Time constant of drawdown and recovery.", 1200.0, gt=0)


class Simulation(Table):
    """Used by the simulator alone. Every key is optional."""

    seed: int = key("Seeds the weather and the sensor noise.", 1)
    start: LocalTime | None = key(
        "When a stepped clock starts. `simulate` keeps the real one.", None
    )
    noise: float = key("Multiplies the sensor noise; 0 turns it off.", 1.0, ge=0)
    dry_days: float = key("No random rain falls for this long after the start.", 1.0, ge=0)
    storms: list[Storm] = key("Rain on top of the random weather.", [])
    faults: list[Fault] = key("Faults to inject.", [])
    plots: dict[Name, SimulatedPlot] = key("True plots.", {})
    canals: dict[Name, SimulatedCanal] = key("True canals.", {})
    pumps: dict[Name, SimulatedPump] = key("True pumps.", {})
    values: dict[str, float] = key(
        'Readings of points that the field does not drive: `"io.battery" = 12.6`.', {}
    )
