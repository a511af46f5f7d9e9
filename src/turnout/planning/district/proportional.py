"""The proportional rule, which dispatch is compared with: each lateral pumps for itself."""

import time
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import numpy as np

from turnout.irrigation.district.model import Block, Canal, District, Well
from turnout.irrigation.district.network import Flows, Network
from turnout.planning.district.dispatch import (
    DAY_S,
    TIME_LIMIT_S,
    Dispatch,
    dispatch,
    most_share,
    outcome,
)
from turnout.planning.district.wells import Choice


def trunk_of(district: District) -> list[Canal]:
    """Return the canals from the head to the first one that divides its water.

    The branches of that last canal are the laterals.
    """
    served = {block.canal for block in district.blocks}
    trunk = [district.head]
    while trunk[-1].name not in served and len(district.branches[trunk[-1].name]) == 1:
        trunk += district.branches[trunk[-1].name]
    return trunk


def proportional(
    district: District,
    inflow_m3_s: float,
    demand_m3_s: Mapping[str, float],
    *,
    barred: Collection[str] = (),
    period_s: float = DAY_S,
    time_limit_s: float = TIME_LIMIT_S,
) -> Dispatch:
    """Share the river as Chen (1990) describes. `demand_m3_s` must name every block.

    What the trunk does not lose is shared in proportion to demand. Each lateral then runs the set
    of its own wells that covers its gap with the least pumping, whatever they cost. The blocks and
    wells on the trunk count as one more lateral. One that has no well is served first, if all such
    can be.
    """
    deadline_s = time.monotonic() + time_limit_s
    network, trunk = Network(district), trunk_of(district)
    demands = {block.name: demand_m3_s[block.name] for block in district.blocks}
    full = network.roll_up(np.array(list(demands.values()), float))
    left_m3_s, gain = _at_fork(network, trunk, full, inflow_m3_s)
    usable = [w for w in district.wells if w.name not in barred and most_share(w, period_s) == 1]
    direct, *laterals = parts = list(_parts(district, trunk, demands, usable))
    needs = [sum(demands[block.name] for block in direct.blocks)]
    needs += [float(full.draw[network.index[lateral.head.name]]) for lateral in laterals]
    shares = _shares(needs, [bool(part.wells) for part in parts], left_m3_s)
    shares[0] *= gain  # the trunk's own part starts at the head
    plans = []
    for at, (part, share_m3_s) in enumerate(zip(parts, shares, strict=True)):
        limit_s = (deadline_s - time.monotonic()) / min(len(parts) - at, 4)
        plans.append(dispatch(part, share_m3_s, period_s=period_s, time_limit_s=limit_s))
    allotted = {name: flow for plan in plans for name, flow in plan.allotted_m3_s.items()}
    on = {name for plan in plans for name in plan.wells_on}
    pumped_m3_s = sum(plan.pumped_m3_s for plan in plans)
    choice = Choice(
        np.array([well.name in on for well in district.wells], float),
        sum(plan.gap * plan.pumped_m3_s for plan in plans) / (pumped_m3_s or 1),
        any(plan.timed_out for plan in plans),
    )
    return outcome(network, demands, np.array([allotted[name] for name in demands]), choice)


def _at_fork(
    network: Network, trunk: list[Canal], full: Flows, inflow_m3_s: float
) -> tuple[float, float]:
    """What the trunk delivers of the inflow, and what it takes in for each m3 more."""
    left_m3_s, gain = inflow_m3_s, 1.0
    for at in (network.index[canal.name] for canal in trunk):
        seepage_m3_s = network.seepage_m3_s_per_km[at] * full.reach_km[at]
        left_m3_s = max(left_m3_s - seepage_m3_s, 0.0) / network.gain[at]
        gain *= network.gain[at]
    return left_m3_s, gain


def _parts(
    district: District, trunk: list[Canal], demands: Mapping[str, float], usable: list[Well]
) -> Iterator[District]:
    """The trunk, whose seepage is already paid, and then each lateral, as districts."""
    blocks: dict[str, list[Block]] = defaultdict(list)
    wells: dict[str, list[Well]] = defaultdict(list)
    for block in district.blocks:
        flow_m3_s = demands[block.name]
        blocks[block.canal].append(
            Block(block.name, block.canal, block.offtake_km, None, flow_m3_s)
        )
    for well in usable:
        wells[well.canal].append(replace(well, cost_per_m3=1.0))
    paid = [replace(canal, loss_m3_s_per_km=0.0) for canal in trunk]
    for top, *rest in (paid, *map(district.walk, district.branches[trunk[-1].name])):
        canals = (replace(top, parent=None), *rest)
        yield District(
            canals,
            tuple(block for canal in canals for block in blocks[canal.name]),
            tuple(well for canal in canals for well in wells[canal.name]),
        )


def _shares(needs: list[float], has_wells: list[bool], left_m3_s: float) -> list[float]:
    pairs = list(zip(needs, has_wells, strict=True))
    first_m3_s = sum(need for need, can_pump in pairs if not can_pump)
    if left_m3_s >= sum(needs):
        return needs.copy()
    if first_m3_s > left_m3_s:
        return [need * left_m3_s / sum(needs) for need in needs]
    ratio = (left_m3_s - first_m3_s) / (sum(needs) - first_m3_s)
    return [need * ratio if can_pump else need for need, can_pump in pairs]
