"""Chooses which wells to run for one period, and how much water each block gets."""

import math
import time
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from turnout.irrigation.district.fairness import Regime, fair_allotment, regime
from turnout.irrigation.district.model import District, Well
from turnout.irrigation.district.network import Floats, Network
from turnout.planning.district.wells import Choice, Task, choose_wells

DAY_S = 86_400.0
TIME_LIMIT_S = 5.0


@dataclass(frozen=True)
class Dispatch:
    """The plan for one period: the wells that run, and the flow to each block and canal."""

    run_share: dict[str, float]  # of the period, for each well that runs: 1 unless continuous
    demand_m3_s: dict[str, float]  # by block
    allotted_m3_s: dict[str, float]  # by block
    canal_m3_s: dict[str, float]  # what each canal draws from its parent; the head, from the river
    spill_m3_s: dict[str, float]  # for each canal whose wells give more than it needs
    pumped_m3_s: float
    cost_per_s: float
    gap: float  # the share of the cost that a better choice might yet save; 0 when it is proved
    timed_out: bool

    @property
    def wells_on(self) -> list[str]:
        return list(self.run_share)

    @property
    def shortfall_m3_s(self) -> float:
        """The demand that is not met, measured at the blocks' gates."""
        return math.fsum(q - self.allotted_m3_s[name] for name, q in self.demand_m3_s.items())

    @property
    def supply_share(self) -> float:
        """The share of the blocks' total demand that is met."""
        shortfall_m3_s = self.shortfall_m3_s
        return 1 - shortfall_m3_s / math.fsum(self.demand_m3_s.values()) if shortfall_m3_s else 1.0

    @property
    def regime(self) -> Regime:
        """The usual way to run the canals on this share of the demand."""
        return regime(self.supply_share)


def dispatch(
    district: District,
    inflow_m3_s: float,
    *,
    demand_m3_s: Mapping[str, float] | None = None,
    barred: Collection[str] = (),
    running: Collection[str] = (),
    resting: Collection[str] = (),
    period_s: float = DAY_S,
    continuous: bool = False,
    time_limit_s: float = TIME_LIMIT_S,
    gap: float = 0.0,
) -> Dispatch:
    """Choose the cheapest wells that serve every block, or else that give the fairest shortfall.

    `demand_m3_s` replaces the named blocks' own figures. It is needed for a block that goes by a
    calendar; any other block with no figure needs nothing.
    `barred` wells stay off, as do those that the district bars, and those whose allowance does
    not last for `period_s`. Among choices that tie, or are within `gap` of the best, the one
    nearest to the `running` wells is taken. `resting` blocks get only water that would spill.
    With `continuous`, a well may run for part of the period.

    Raises ValueError for an unknown name, or a flow that is missing, negative or not finite.
    """
    deadline_s = time.monotonic() + time_limit_s
    wells, blocks = district.wells, district.blocks
    _check_names("well", {*barred, *running}, {well.name for well in wells})
    _check_names("block", {*(demand_m3_s or ()), *resting}, {block.name for block in blocks})
    for block in blocks:
        if block.farming and block.demand_m3_s is None and block.name not in (demand_m3_s or ()):
            raise ValueError(f'block "{block.name}" goes by a calendar; give it in demand_m3_s')
    demands = {block.name: block.demand_m3_s or 0.0 for block in blocks} | dict(demand_m3_s or {})
    if not all(0 <= flow < math.inf for flow in (inflow_m3_s, *demands.values())):
        raise ValueError("the inflow and the demands must be finite, and not below zero")
    if not (0 <= gap < 1 and period_s > 0):
        raise ValueError("the gap must be from 0 to below 1, and the period above 0")
    network, barred, running = Network(district), set(barred), set(running)
    most = np.array([w.name not in barred and most_share(w, period_s) for w in wells], float)
    most = most if continuous else np.floor(most)
    allotted = _allot(network, demands, set(resting), most, inflow_m3_s)
    task = Task(network, allotted, inflow_m3_s, most, not continuous)
    choice = choose_wells(task, np.array([w.name in running for w in wells], bool), deadline_s, gap)
    return outcome(network, demands, allotted, choice)


def outcome(
    network: Network, demands: dict[str, float], allotted: Floats, choice: Choice
) -> Dispatch:
    """Work out the flows and the cost that follow from a choice of wells."""
    wells, flows = network.district.wells, network.roll_up(allotted, choice.running)
    runs = [(w, share) for w, share in zip(wells, choice.running.tolist(), strict=True) if share]
    spills = zip(network.index, flows.spare.tolist(), strict=True)
    return Dispatch(
        run_share={well.name: share for well, share in runs},
        demand_m3_s=demands,
        allotted_m3_s=dict(zip(demands, allotted.tolist(), strict=True)),
        canal_m3_s=dict(zip(network.index, flows.draw.tolist(), strict=True)),
        spill_m3_s={name: flow for name, flow in spills if flow > 1e-7},
        pumped_m3_s=math.fsum(well.flow_m3_s * share for well, share in runs),
        cost_per_s=math.fsum(well.flow_m3_s * share * well.cost_per_m3 for well, share in runs),
        gap=choice.gap,
        timed_out=choice.timed_out,
    )


def most_share(well: Well, period_s: float) -> float:
    """Return the share of the period for which the district lets this well run."""
    if well.is_barred or well.allowance_m3 is None:
        return float(not well.is_barred)
    return min(1.0, round(well.allowance_m3 / (well.flow_m3_s * period_s), 12))


def _allot(
    network: Network, demands: Mapping[str, float], resting: set[str], most: Floats, inflow: float
) -> Floats:
    demand = np.array(list(demands.values()), float)
    rests = np.array([name in resting for name in demands], bool)
    allotted = fair_allotment(network, demand * ~rests, most, inflow)
    if not resting:
        return allotted
    taken_m3_s = min(inflow, network.roll_up(allotted, most).draw[network.head])
    return fair_allotment(network, demand * rests, most, taken_m3_s, allotted)


def _check_names(kind: str, names: set[str], known: set[str]) -> None:
    if unknown := names - known:
        raise ValueError(f'the district has no {kind} "{min(unknown)}"')
