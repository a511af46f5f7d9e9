"""Finds the cheapest wells that deliver given flows, by Chen's (1990) program on any tree."""

import math
import time
from bisect import bisect_left
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from turnout.irrigation.district.network import DRY_M3_S, Floats, Mask, Network
from turnout.planning.solver import Program

_LITRES = 1000.0  # the solver's tolerances are absolute, and suit flows in L/s
_LEAST_STEP_M3_S = 1e-8
_TIE = 1e-4  # in L/s at the usual price: costs that differ by less are equal
_TIE_NODES = 20  # ties matter little, and a complete search among them can take long
_TOLERANCES = {"mip_feasibility_tolerance": 1e-8, "primal_feasibility_tolerance": 1e-8}
_MOST_COUNTED = 120  # with more wells, the solver needs what _WITH_COUNTS turns off
_WITH_COUNTS: dict[str, float | str] = {
    "presolve": "off",  # it would take the counts out again
    # These search among the equals, and only slow it.
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
}


class Task(NamedTuple):
    """The flows to deliver. Running every well for its `most` must be enough to deliver them."""

    network: Network
    flow_m3_s: Floats  # by block
    inflow_m3_s: float
    most: Floats  # by well, the share of the period that it may run
    is_whole: bool  # each well is on or off

    def is_met_by(self, running: Floats) -> bool:
        """Tell whether the river is enough when the wells run for these shares of the period."""
        draw_m3_s = self.network.roll_up(self.flow_m3_s, running).draw[self.network.head]
        return bool(draw_m3_s <= self.inflow_m3_s + DRY_M3_S)


class Choice(NamedTuple):
    """The wells to run, and how near to the cheapest that is proved to be."""

    running: Floats  # by well, the share of the period
    gap: float  # the share of its cost that a better choice might yet save
    timed_out: bool


def choose_wells(task: Task, now_on: Mask, deadline_s: float, gap: float = 0.0) -> Choice:
    """Choose the cheapest wells for the task, preferring those `now_on` when costs tie.

    Every answer is checked by adding its flows up the tree, so it delivers them even if time runs
    out.
    """
    if task.is_met_by(idle := np.zeros_like(task.most)):
        return Choice(idle, 0.0, False)
    costs = _costs(task)
    kept = task.most * now_on
    can_keep = task.is_whole and task.is_met_by(kept)
    least = _indispensable(task)
    best = _merit_order(task, costs, least)
    if can_keep and costs @ kept <= costs @ best:
        best = kept
    model = _Model(task, least, costs)
    found = model.program.minimise(
        model.costs,
        model.values(best),
        deadline_s - time.monotonic(),
        mip_rel_gap=gap,
        mip_abs_gap=_TIE,
        **model.options,
    )
    bound = max(found.bound, 0.0)
    best = model.checked(found.values, best)
    ceiling = max(float(costs @ best), bound / (1 - gap)) + _TIE
    if can_keep and costs @ kept <= ceiling:
        best = kept
    elif task.is_whole and kept.any() and not found.timed_out:
        best = _fewest_switches(model, costs, ceiling, best, now_on, deadline_s)
    best = _without_needless(task, best, costs == 0)
    cost = float(costs @ best)
    excess = cost - bound
    return Choice(best, excess / cost if excess > 2 * _TIE else 0.0, found.timed_out)


def _costs(task: Task) -> Floats:
    """Return each well's cost, scaled so that the currency does not matter."""
    wells = task.network.district.wells
    prices = np.array([well.cost_per_m3 for well in wells], float)
    usual = min(prices[(prices > 0) & (task.most > 0)], default=1.0)
    usual = max(usual, prices[task.most > 0].max(initial=0.0) / 1e6)
    costs: Floats = np.array([well.flow_m3_s for well in wells], float) * prices
    return costs * (_LITRES / float(usual))


def _indispensable(task: Task) -> Floats:
    """The runs that all the other wells together cannot replace.

    In a shortfall that is most of them, and leaves no slack for the solver's rounding.
    """
    network = task.network
    flows = network.roll_up(task.flow_m3_s, task.most)
    slack_m3_s = (network.headroom(flows, task.inflow_m3_s)[0] + flows.spare)[network.well_canal]
    step_m3_s = network.well_worth_m3_s - 2 * DRY_M3_S if task.is_whole else _LEAST_STEP_M3_S
    return np.where(slack_m3_s < step_m3_s, task.most, 0.0)


def _merit_order(task: Task, costs: Floats, least: Floats) -> Floats:
    """A first answer: the wells that are cheapest for their worth, until there are enough."""
    rank = np.argsort(np.argsort(costs / task.network.well_worth_m3_s, kind="stable"))

    def first(count: int) -> Floats:
        return np.where(rank < count, task.most, least)

    return first(bisect_left(range(len(rank)), True, key=lambda n: task.is_met_by(first(n))))


def _fewest_switches(
    model: "_Model", costs: Floats, ceiling: float, best: Floats, now_on: Mask, deadline_s: float
) -> Floats:
    model.program.at_most(model.costs, ceiling)
    found = model.program.minimise(
        dict(enumerate(np.where(now_on, -1.0, 1.0))),
        model.values(best),
        deadline_s - time.monotonic(),
        mip_max_nodes=_TIE_NODES,
        **model.options,
    )
    return model.checked(found.values, best)


def _without_needless(task: Task, running: Floats, is_free: Mask) -> Floats:
    """The solver has no reason to stop a well that costs nothing, but it is still groundwater."""
    for well in np.flatnonzero(is_free & (running > 0)):
        for step in [running[well] / 2**n for n in range(1 if task.is_whole else 20)]:
            less = running.copy()
            less[well] -= step
            if less[well] >= 0 and task.is_met_by(less):
                running = less
    return running


class _Model:
    """The mixed-integer program for a task.

    The first columns are the wells. The others count from the state with every well running, which
    keeps them small, and so exact. Only a canal whose draw can change has a row.

    A lined canal seeps as far as its last offtake that draws. So where wells can dry a branch
    beyond that, the branch has a 0-1 column that says whether it is wet.
    """

    def __init__(self, task: Task, least: Floats, costs: Floats) -> None:
        self._task, network = task, task.network
        self._low = low = network.roll_up(task.flow_m3_s, task.most)
        rise = network.roll_up(task.flow_m3_s, least).draw - low.draw
        room = np.minimum(network.headroom(low, task.inflow_m3_s)[0], rise)
        self.program = program = Program()
        self._terms: dict[int, dict[int, float]] = defaultdict(dict)
        for well, canal in enumerate(network.well_canal):
            program.column(least[well], task.most[well], whole=task.is_whole)
            self._terms[canal][well] = -network.well_worth_m3_s[well] * _LITRES
        self._rises: dict[int, int] = {}
        self._wets: dict[int, int] = {}
        self._reaches: dict[int, int] = {}
        for canal in np.flatnonzero((rise > 0) & (room > DRY_M3_S)).tolist():
            self._add_rise(canal, room[canal] * _LITRES)
        limits = (low.spare - network.from_wells(task.most)) * _LITRES
        for canal in np.flatnonzero(rise > 0).tolist():
            program.at_most(self._terms[canal], limits[canal])
        self.costs = dict(enumerate(costs.tolist()))
        self._counts: dict[int, list[int]] = {}
        if task.is_whole:
            self._count_equals(np.flatnonzero(least < task.most).tolist())
        self.options = _TOLERANCES | (_WITH_COUNTS if self._counts else {})

    def _count_equals(self, wells: list[int]) -> None:
        """Districts buy wells in a few sizes. Given a count of each to branch on, the solver need
        not try every way to swap equals."""
        by_cost = defaultdict(list)
        for well in wells:
            by_cost[self.costs[well]].append(well)
        if len(by_cost) * 4 > len(wells) or len(wells) > _MOST_COUNTED:
            return
        for cost, equals in by_cost.items():
            self._counts[count := self.program.column(0, len(equals), whole=True)] = equals
            self.program.at_most(dict.fromkeys(equals, 1.0) | {count: -1.0}, 0)
            self.costs |= dict.fromkeys(equals, 0.0) | {count: cost}

    def _add_rise(self, canal: int, most: float) -> None:
        """How much more the canal draws."""
        network, program = self._task.network, self.program
        self._rises[canal] = rise = program.column(0, most)
        self._terms[canal][rise] = -1.0
        if (parent := int(network.parent[canal])) < 0:
            return
        self._terms[parent][rise] = network.gain[parent]
        beyond_km = network.offtake_km[canal] - self._low.reach_km[parent]
        if network.seepage_m3_s_per_km[parent] and beyond_km > 0:
            if parent not in self._reaches:
                self._reaches[parent] = reach = program.column(0, math.inf)
                self._terms[parent][reach] = network.seepage_m3_s_per_km[parent] * _LITRES
            self._wets[canal] = wet = program.column(0, 1, whole=True)
            program.at_most({rise: 1, wet: -most}, 0)
            program.at_most({wet: beyond_km, self._reaches[parent]: -1}, 0)

    def values(self, running: Floats) -> list[float]:
        """Every column, when the wells run so."""
        flows, low = self._task.network.roll_up(self._task.flow_m3_s, running), self._low
        values = dict(enumerate(running))
        values |= {at: (flows.draw[c] - low.draw[c]) * _LITRES for c, at in self._rises.items()}
        values |= {at: flows.draw[c] > DRY_M3_S for c, at in self._wets.items()}
        values |= {at: flows.reach_km[c] - low.reach_km[c] for c, at in self._reaches.items()}
        values |= {at: running[equals].sum() for at, equals in self._counts.items()}
        return [float(values[column]) for column in range(len(values))]

    def checked(self, values: list[float] | None, otherwise: Floats) -> Floats:
        if values is None:
            return otherwise
        task = self._task
        running = np.array(values[: len(task.most)], float).round(0 if task.is_whole else 12)
        running = np.clip(running, 0.0, task.most) + 0.0
        return running if task.is_met_by(running) else otherwise
