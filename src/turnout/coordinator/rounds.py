"""Works out one round: each block's water and the wells to run, from reports. It does no I/O."""

import math
from collections.abc import Callable, Mapping
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from turnout.gateway.uplink.district_payloads import CanalReport, Report, WellReport
from turnout.irrigation.district.calendars import daily_flows
from turnout.irrigation.district.fairness import fair_allotment
from turnout.irrigation.district.model import Block, District, Well
from turnout.irrigation.district.network import Floats, Mask, Network
from turnout.irrigation.district.periods import period_of
from turnout.planning.district.dispatch import DAY_S, Dispatch, dispatch, most_share
from turnout.planning.district.files import DistrictFiles
from turnout.readers.problems import input_error

# Wells that run are kept on while they cost no more than this share above the best choice.
KEEP_GAP = 0.02
_ROUNDING_M3_S = 1e-7


class Turn(NamedTuple):
    """For a block that needs water: whether it has it, and since when."""

    is_served: bool
    since_s: float


class Situation(NamedTuple):
    """Everything that a round is worked out from."""

    reports: Mapping[str, Report]  # by site, of those that are online
    inflow_m3_s: float
    standing_m3_s: Mapping[str, float]  # by block: its demand if no gateway speaks for it
    turns: Mapping[str, Turn]
    now_s: float


class Round(NamedTuple):
    """What a round decides: the wells to run, each block's water, and whose turn it is."""

    solution: Dispatch
    need_m3_s: dict[str, float]  # by block
    allotted_m3_s: dict[str, float]  # by block, with its share of what the river has to spare
    turns: dict[str, Turn]


def solve(district: District, seen: Situation, *, turn_s: float, time_limit_s: float) -> Round:
    """Choose the wells and share the water. Blocks take turns if a share would open no gate."""
    network, names = Network(district), [block.name for block in district.blocks]
    asked = [
        canal_report(block, seen.reports)
        or CanalReport(need_m3_s=seen.standing_m3_s.get(block.name, 0.0))
        for block in district.blocks
    ]
    need, least, wish = (
        np.array([getattr(canal, flow) for canal in asked], float)
        for flow in ("need_m3_s", "least_m3_s", "wish_m3_s")
    )
    states = {well.name: well_report(well, seen.reports) for well in district.wells}
    barred = {name for name, state in states.items() if state is None or state.unavailable}
    usable = np.array(
        [w.name not in barred and most_share(w, DAY_S) == 1 for w in district.wells], float
    )
    last_first = sorted(range(len(names)), key=lambda at: _rank(seen, names[at], turn_s))[::-1]
    waits = _who_waits(network, need, least, usable, seen.inflow_m3_s, last_first)
    solution = dispatch(
        district,
        seen.inflow_m3_s,
        demand_m3_s=dict(zip(names, (need * ~waits).tolist(), strict=True)),
        barred=barred,
        running=[name for name, state in states.items() if state and state.running],
        time_limit_s=time_limit_s,
        gap=KEEP_GAP,
    )
    first = np.array(list(solution.allotted_m3_s.values()), float)
    running = np.array([well.name in solution.run_share for well in district.wells], float)
    # What is left costs no groundwater, so sites may store it, or start without asking.
    allotted = fair_allotment(
        network, np.maximum(wish - first, 0), running, seen.inflow_m3_s, first
    )
    is_served = dict(zip(names, (allotted >= least - _ROUNDING_M3_S).tolist(), strict=True))
    return Round(
        solution,
        dict(zip(names, need.tolist(), strict=True)),
        dict(zip(names, allotted.tolist(), strict=True)),
        {n: _turn(seen, n, is_served[n]) for n, q in zip(names, least, strict=True) if q},
    )


def standing_demand(files: DistrictFiles) -> Callable[[date], dict[str, float]]:
    """Return a function that gives each block's planned demand on a day, by the folder's climate.

    A round uses it for each block that no gateway reports for.
    """
    district = files.district
    if district.weather_block and not files.climate:
        name = district.weather_block.name
        cause = f'"{name}" has a demand that depends on evaporation, but no climate is given'
        raise input_error("blocks", cause, "add climate.csv to the district")

    @lru_cache(maxsize=1)
    def on(day: date) -> dict[str, float]:
        period = period_of(day)
        means = [files.climate[period.number - 1]] if files.climate else None
        flows = daily_flows(district, [period], means).planned[:, (day - period.first).days]
        return dict(zip((block.name for block in district.blocks), flows.tolist(), strict=True))

    return on


def canal_report(block: Block, reports: Mapping[str, Report]) -> CanalReport | None:
    """Return what a block's site reports of its canal, or None if no report fits the block."""
    report = reports.get(block.site or "")
    canal = report and report.canal_named(block.site_canal)
    return report.canals[canal] if report and canal else None


def well_report(well: Well, reports: Mapping[str, Report]) -> WellReport | None:
    """Return what a well's site reports of it, or None if no report has that pump."""
    report = reports.get(well.site or "")
    return report.wells.get(well.pump or well.name) if report else None


def _rank(seen: Situation, block: str, turn_s: float) -> tuple[int, float]:
    """Rank a block's claim to water. The lowest is served first.

    First come blocks whose turn is not over, then those that have waited longest, and last those
    that have had water longest.
    """
    is_served, since_s = seen.turns.get(block, Turn(False, seen.now_s))
    if not is_served:
        return 1, since_s
    return (0, since_s) if seen.now_s - since_s < turn_s else (2, -since_s)


def _turn(seen: Situation, block: str, is_served: bool) -> Turn:
    before = seen.turns.get(block)
    return before if before and before.is_served == is_served else Turn(is_served, seen.now_s)


def _who_waits(
    network: Network,
    need: Floats,
    least: Floats,
    usable: Floats,
    inflow_m3_s: float,
    last_first: list[int],
) -> Mask:
    """Choose the blocks that wait for a turn, since a share that opens no gate helps nobody."""
    waits = np.zeros(len(need), bool)
    while True:
        share = fair_allotment(network, need * ~waits, usable, inflow_m3_s)
        lack = np.where(waits, 0.0, least - share)
        starved = [at for at in last_first if lack[at] > _ROUNDING_M3_S]
        if not starved:
            return waits
        # Half of what is lacking at a time: few passes, and hardly anyone waits without need.
        to_free_m3_s = math.fsum(lack[starved]) / 2
        for count, at in enumerate(starved):
            to_free_m3_s -= share[at] + lack[at]
            if count and to_free_m3_s < 0:
                break
            waits[at] = True
