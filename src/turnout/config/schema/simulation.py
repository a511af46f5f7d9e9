"""The `[simulation]` table: what is really true in the simulated field.

The gateway never reads it, so it may differ from what the rest of the file says.
"""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Literal, Self

from pydantic import model_validator

from turnout.config.schema.plots import Plot, SoilTable
from turnout.irrigation.soil import Soil
from turnout.readers.toml_schema import LocalTime, Name, Table, invalid, key

# Each kind of fault, and the tables whose entries can have it.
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
    """A fault to simulate. [The simulator's page](simulator.md#faults) describes each kind."""

    kind: FaultKind = key("What goes wrong.")
    target: str = key(
        "What has the fault, such as `devices.io`, `points.io.level` or `pumps.well`."
    )
    after_s: float = key("The simulated time from the start until the fault begins.", 0.0, ge=0)
    for_s: float | None = key("How long the fault lasts. By default, it never ends.", None, gt=0)
    amount: float | None = key("The size of the fault, for the kinds that have one.", None)


class Storm(Table):
    """Simulated rain that falls at a set time."""

    after_h: float = key("The simulated time from the start until the rain begins.", ge=0)
    hours: float = key("How long the rain lasts.", gt=0)
    rain_mm: float = key("How much rain falls in all.", gt=0)


class SimulatedPlot(Table):
    """A plot as it really is. By default, it starts a little drier than its trigger."""

    level_mm: float | None = key("The water level at the start.", None)
    tension_kpa: float | None = key(
        "The soil tension at the start, instead of `level_mm`.", None, ge=0
    )
    soil: SoilTable | None = key(
        "The plot's real soil, where it differs from what the gateway is told. It takes the keys "
        "of `[plots.NAME.soil]`.",
        None,
    )

    @model_validator(mode="after")
    def _one_start(self) -> Self:
        if self.level_mm is not None and self.tension_kpa is not None:
            raise invalid("level_mm and tension_kpa each set the start", "keep one of them")
        return self

    def soil_under(self, plot: Plot) -> Soil:
        """Return the plot's soil, with any values that this table gives in place of its own."""
        return replace(
            plot.basin.soil,
            **self.soil.model_dump(exclude_unset=True, exclude={"profile"}) if self.soil else {},
        )


class SimulatedCanal(Table):
    """A canal as it really is. It is dry between turns."""

    flow_m3_s: float | None = key(
        "The real flow during turns. The default is the canal's own `flow_m3_s`, or else enough "
        "for the reserve and every gate.",
        None,
        ge=0,
    )
    loss_pct_per_km: float | None = key(
        "The real loss along the canal, if it differs from what the gateway is told.",
        None,
        ge=0,
        lt=100,
    )


class SimulatedPump(Table):
    """A pump and its well, as they really are."""

    flow_m3_s: float | None = key(
        "The real flow, if it differs from the pump's rated flow.", None, ge=0
    )
    spin_up_s: float = key("How long the pump takes to reach its full flow.", 3.0, gt=0)
    rest_level_m: float | None = key(
        "The height of the water above the intake while the pump is off. The default is 10 m "
        "above `cut_out_m`.",
        None,
    )
    drawdown_m: float = key("How far steady pumping lowers the water in the well.", 4.0, ge=0)
    recovery_s: float = key(
        "The time constant with which the water in the well falls and recovers.", 1200.0, gt=0
    )


class Simulation(Table):
    """What is really true in the simulated field. Only the simulator uses this optional table."""

    seed: int = key(
        "The seed of the random weather and sensor noise. The same seed gives the same weather.", 1
    )
    start: LocalTime | None = key(
        "The date and time at which a run in simulated time begins, as in `turnout demo`. "
        "`turnout simulate` uses the real clock instead.",
        None,
    )
    noise: float = key("The sensor noise is multiplied by this. Give 0 for no noise.", 1.0, ge=0)
    dry_days: float = key("No random rain falls for this long after the start.", 1.0, ge=0)
    storms: list[Storm] = key("Storms that fall in addition to the random weather.", [])
    faults: list[Fault] = key("The faults to simulate.", [])
    plots: dict[Name, SimulatedPlot] = key("The real state of each plot, by name.", {})
    canals: dict[Name, SimulatedCanal] = key("The real flow and loss of each canal, by name.", {})
    pumps: dict[Name, SimulatedPump] = key(
        "The real behaviour of each pump and its well, by name.", {}
    )
    values: dict[str, float] = key(
        'Fixed readings for points that the simulated field does not set, as in `"io.battery" = '
        "12.6`.",
        {},
    )
