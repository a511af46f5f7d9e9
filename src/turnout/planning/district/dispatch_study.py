"""Solves one period's dispatch, with the proportional rule and a rotation to compare it with."""

import time
from collections.abc import Collection
from dataclasses import dataclass
from functools import partial

import numpy as np

from turnout.irrigation.district.model import District, Well
from turnout.irrigation.district.network import Network
from turnout.planning.district.dispatch import DAY_S, TIME_LIMIT_S, Dispatch, dispatch, most_share
from turnout.planning.district.proportional import proportional
from turnout.planning.district.rotation import Timetable, timetable


@dataclass(frozen=True)
class Question:
    """What `turnout district dispatch` was asked."""

    inflow_m3_s: float
    demand_m3_s: dict[str, float]  # for every block
    barred: Collection[str] = ()
    running: Collection[str] = ()
    period_s: float = DAY_S
    continuous: bool = False
    time_limit_s: float = TIME_LIMIT_S
    gap: float = 0.0
    turns: int = 10


@dataclass(frozen=True)
class Study:
    """The best plan, the proportional rule's plan, and a rotation if water is short."""

    network: Network
    question: Question
    need_m3_s: list[float]  # at each canal's head, with no well running
    best: Dispatch
    rule: Dispatch
    rotation: Timetable | None

    @property
    def saving_share(self) -> float | None:
        """The share of the rule's pumping that the best plan saves.

        It is None unless both serve every block, since only then is the comparison fair.
        """
        if self.best.regime != "full" or self.rule.regime != "full":
            return None
        return 1 - self.best.pumped_m3_s / self.rule.pumped_m3_s if self.rule.pumped_m3_s else 0.0

    def state(self, well: Well) -> str:
        """Return "on", "off", "barred", or "allowance" if its allowance keeps the well off."""
        if well.name in self.best.run_share:
            return "on"
        if well.is_barred or well.name in self.question.barred:
            return "barred"
        most = most_share(well, self.question.period_s)
        return "off" if most == 1 or (most and self.question.continuous) else "allowance"


def study(district: District, question: Question) -> Study:
    """Solve the dispatch, then the proportional rule, and then the rotation.

    The last two share what is left of the time limit, but get at least a quarter of it.
    """
    q, network = question, Network(district)
    deadline_s = time.monotonic() + q.time_limit_s
    solve = partial(
        dispatch,
        district,
        q.inflow_m3_s,
        demand_m3_s=q.demand_m3_s,
        barred=q.barred,
        period_s=q.period_s,
        continuous=q.continuous,
        gap=q.gap,
    )
    best = solve(running=q.running, time_limit_s=q.time_limit_s)
    each_s = max(deadline_s - time.monotonic(), q.time_limit_s / 4) / 2
    rule = proportional(
        district,
        q.inflow_m3_s,
        q.demand_m3_s,
        barred=q.barred,
        period_s=q.period_s,
        time_limit_s=each_s,
    )
    need = network.roll_up(np.array(list(best.demand_m3_s.values()))).draw
    rotation = timetable(network, best, solve, q.turns, each_s)
    return Study(network, q, need.tolist(), best, rule, rotation)
