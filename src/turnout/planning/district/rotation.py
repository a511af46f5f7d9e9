"""Plans a rotation for a shortage: blocks rest in turn, so that the others get a full stream."""

import time
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from turnout.irrigation.district.model import District
from turnout.irrigation.district.network import Mask, Network
from turnout.planning.district.dispatch import Dispatch


class Turn(NamedTuple):
    """One period of a rotation: the groups that rest, and the dispatch for the others."""

    resting: list[int]  # groups, by their place in the timetable's
    plan: Dispatch


class Timetable(NamedTuple):
    """A whole rotation: the groups of blocks, and what happens in each turn."""

    groups: list[list[str]]  # of blocks, from head to tail
    turns: list[Turn]

    def supply_share(self, blocks: list[str]) -> float:
        """Return the share of their demand that these blocks get over all the turns."""
        plans = [turn.plan for turn in self.turns]
        got = sum(plan.allotted_m3_s[name] for plan in plans for name in blocks)
        return got / sum(plan.demand_m3_s[name] for plan in plans for name in blocks)


def timetable(
    network: Network, fair: Dispatch, solve: Callable[..., Dispatch], count: int, limit_s: float
) -> Timetable | None:
    """Plan a rotation of `count` turns. Each is solved as a dispatch, so its flows fit.

    `solve` is the `dispatch` that gave `fair`, with its arguments. Blocks that are not short never
    rest. The others each rest for the same number of turns in a row. Returns None if no block is
    short, or if none of the short ones gets any water.
    """
    deadline_s = time.monotonic() + limit_s
    needs = {
        name: fair.demand_m3_s[name]
        for name in _head_to_tail(network.district)
        if fair.allotted_m3_s[name] < fair.demand_m3_s[name]
    }
    if not any(fair.allotted_m3_s[name] for name in needs):
        return None
    slots = _slots(needs, count)
    groups, turns = list(slots.values()), list[Turn]()
    for turn, rests in enumerate(_rests(network, fair, slots, count).T):
        resting = np.flatnonzero(rests).tolist()
        plan = next((earlier.plan for earlier in turns if earlier.resting == resting), None)
        plan = plan or solve(
            resting=[name for at in resting for name in groups[at]],
            running=(turns[-1].plan if turns else fair).wells_on,
            time_limit_s=(deadline_s - time.monotonic()) / (count - turn),
        )
        turns.append(Turn(resting, plan))
    return Timetable(groups, turns)


def _rests(network: Network, fair: Dispatch, slots: dict[int, list[str]], count: int) -> Mask:
    """Return which group rests in which turn.

    The rest lasts as long as brings the mean draw nearest to the river's. That is longer than the
    shortfall suggests where a resting lateral's wells cannot help others.
    """
    district = network.district
    running = np.array([fair.run_share.get(well.name, 0.0) for well in district.wells])
    demand = np.array([[fair.demand_m3_s[block.name]] for block in district.blocks])
    group_of = {name: at for at, names in enumerate(slots.values()) for name in names}
    group = np.array([group_of.get(block.name, -1) for block in district.blocks])
    age = (np.arange(count) - np.array(list(slots))[:, None]) % count

    def misfit_m3_s(rests: Mask) -> float:
        flows = network.roll_up(demand * ~(rests[group] & (group >= 0)[:, None]), running)
        return abs(float(flows.draw[network.head].mean()) - fair.canal_m3_s[district.head.name])

    choices: list[Mask] = [age >= count - length for length in range(1, count)]
    return min(choices, key=misfit_m3_s)


def _head_to_tail(district: District) -> list[str]:
    """List the blocks in the order that the water reaches them, branch by branch."""
    offtakes: dict[str, list[tuple[float, bool, str]]] = defaultdict(list)
    for block in district.blocks:
        offtakes[block.canal].append((block.offtake_km, False, block.name))
    for canal in district.canals:
        if canal.parent is not None:
            offtakes[canal.parent].append((canal.offtake_km, True, canal.name))
    found, waiting = [], [(0.0, True, district.head.name)]
    while waiting:
        _, is_canal, name = waiting.pop()
        if is_canal:
            waiting += sorted(offtakes[name], key=lambda offtake: offtake[0])[::-1]
        else:
            found.append(name)
    return found


def _slots(needs: dict[str, float], count: int) -> dict[int, list[str]]:
    """Cuts the blocks into runs of about equal demand, by the turn in which each run starts."""
    slots, before, total = defaultdict(list), 0.0, sum(needs.values())
    for name, need in needs.items():
        slots[min(int(count * (before + need / 2) / total), count - 1)].append(name)
        before += need
    return slots
