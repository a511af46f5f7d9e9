"""Adds demand and losses up the canal tree (Chou, Chen and Tseng, equations 1 and 2)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from turnout.irrigation.district.model import District

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

DRY_M3_S = 1e-9  # a smaller flow is rounding, and wets no canal


class Flows(NamedTuple):
    """The result of a roll-up, with a row for each canal. Flows are in m3/s."""

    draw: Floats  # from its parent, or from the river
    delivered: Floats  # to its blocks and branches
    loss: Floats  # its own, as if all its water entered at its head
    spare: Floats  # from its wells, beyond what it needs: water does not run uphill
    reach_km: Floats  # to the furthest offtake that draws


class _Offtakes:
    """Blocks, or the canals of one level, sorted so that each parent's lie together."""

    def __init__(self, members: Indices, parents: Indices, offtake_km: Floats) -> None:
        self.members = members[np.argsort(parents[members], kind="stable")]
        self._parents, self._starts = np.unique(parents[self.members], return_index=True)
        self._km = offtake_km[self.members, None]

    def add(self, draws: Floats, delivered: Floats, reach_km: Floats, dry_m3_s: float) -> None:
        """Add these offtakes' draws to what their canals deliver, and extend the wet reach."""
        if len(self.members):
            wet_km = np.maximum.reduceat((draws > dry_m3_s) * self._km, self._starts)
            reach_km[self._parents] = np.maximum(reach_km[self._parents], wet_km)
            delivered[self._parents] += np.add.reduceat(draws, self._starts)


class Network:
    """A district as arrays, in the district's order. Build it once, and roll up many cases.

    A canal needs `gain` x what it delivers + `seepage_m3_s_per_km` x its wet reach.
    """

    def __init__(self, district: District) -> None:
        canals, blocks = district.canals, district.blocks
        self.district = district
        self.index = {canal.name: at for at, canal in enumerate(canals)}
        self.head = self.index[district.head.name]
        self.parent = _indices([-1 if c.parent is None else self.index[c.parent] for c in canals])
        self.offtake_km = np.array([c.offtake_km for c in canals], float)
        self.gain = np.array([(1 + c.loss_on_delivered) / (1 - c.loss) for c in canals], float)
        self.seepage_m3_s_per_km = np.array([c.loss_m3_s_per_km / (1 - c.loss) for c in canals])
        self.block_canal = _indices([self.index[block.canal] for block in blocks])
        self.block_km = np.array([block.offtake_km for block in blocks], float)
        self.well_canal = _indices([self.index[well.canal] for well in district.wells])
        self.well_worth_m3_s = np.array([well.worth_m3_s for well in district.wells], float)
        self.downstream = [self.index[canal.name] for canal in district.walk()]
        self.depth = np.zeros(len(canals), np.intp)
        for at in self.downstream[1:]:
            self.depth[at] = self.depth[self.parent[at]] + 1
        by_depth = np.argsort(self.depth, kind="stable")
        levels = np.split(by_depth, np.cumsum(np.bincount(self.depth))[:-1])
        self._levels = [_Offtakes(level, self.parent, self.offtake_km) for level in levels]
        self._blocks = _Offtakes(np.arange(len(blocks)), self.block_canal, self.block_km)

    def roll_up(
        self, demand_m3_s: Floats, running: Floats | None = None, dry_m3_s: float = DRY_M3_S
    ) -> Flows:
        """Return each canal's flows, adding up demand and losses from the tail to the head.

        `demand_m3_s` has a row for each block, and may have a column for each day or case.
        `running` is the share of the time that each well runs, alike in all cases.
        """
        cases = demand_m3_s if demand_m3_s.ndim == 2 else demand_m3_s[:, None]
        shape = len(self.parent), cases.shape[1]
        draw, delivered, need, reach_km = (np.zeros(shape) for _ in range(4))
        wells = self.from_wells(running)[:, None]
        self._blocks.add(cases[self._blocks.members], delivered, reach_km, dry_m3_s)
        for level in reversed(self._levels):
            at = level.members
            need[at] = (
                self.gain[at, None] * delivered[at]
                + self.seepage_m3_s_per_km[at, None] * reach_km[at]
            )
            lack = need[at] - wells[at]
            draw[at] = draws = np.where(lack > dry_m3_s, lack, 0.0)
            if level is not self._levels[0]:
                level.add(draws, delivered, reach_km, dry_m3_s)
        flows = Flows(draw, delivered, need - delivered, np.maximum(wells - need, 0.0), reach_km)
        return flows if demand_m3_s.ndim == 2 else Flows(*(part[:, 0] for part in flows))

    def from_wells(self, running: Floats | None) -> Floats:
        """Return the flow at each canal's head that its own running wells stand in for."""
        worth_m3_s = self.well_worth_m3_s * (0.0 if running is None else running)
        return self.by_canal(self.well_canal, worth_m3_s)

    def by_canal(self, canal: Indices, rows: Floats) -> Floats:
        """Sum rows of blocks or wells by canal. `canal` is `block_canal` or `well_canal`."""
        total = np.zeros((len(self.parent), *rows.shape[1:]))
        np.add.at(total, canal, rows)
        return total

    def headroom(self, flows: Flows, inflow_m3_s: float) -> tuple[Floats, Floats]:
        """Return how much more each canal, and each block, could draw if no other took more."""
        room = np.zeros(len(self.parent))
        room[self.head] = max(inflow_m3_s - flows.draw[self.head], 0.0)

        def at_offtakes(canal: Indices, offtake_km: Floats) -> Floats:
            dry_km = np.maximum(offtake_km - flows.reach_km[canal], 0.0)
            left = room[canal] + flows.spare[canal] - self.seepage_m3_s_per_km[canal] * dry_km
            more: Floats = np.maximum(left / self.gain[canal], 0.0)
            return more

        for level in self._levels[1:]:
            at = level.members
            room[at] = at_offtakes(self.parent[at], self.offtake_km[at])
        return room, at_offtakes(self.block_canal, self.block_km)

    def sum_below(self, by_canal: Floats) -> Floats:
        """Return each canal's row, plus those of all the canals below it."""
        total = by_canal.astype(float)
        for level in reversed(self._levels[1:]):
            np.add.at(total, self.parent[level.members], total[level.members])
        return total

    def sum_above(self, by_canal: Floats) -> Floats:
        """Return each canal's row, plus those of all the canals on its way to the head."""
        total = by_canal.astype(float)
        for level in self._levels[1:]:
            total[level.members] += total[self.parent[level.members]]
        return total

    def highest(self, marked: Mask) -> Indices:
        """Return the last marked canal on each canal's way to the head, or else -1."""
        found = np.where(marked, np.arange(len(marked)), -1)
        for level in self._levels[1:]:
            above = found[self.parent[level.members]]
            found[level.members] = np.where(above < 0, found[level.members], above)
        return found

    def lowest(self, marked: Mask) -> Indices:
        """Return the first marked canal on each canal's way to the head, or else -1."""
        found = np.where(marked, np.arange(len(marked)), -1)
        for level in self._levels[1:]:
            at = level.members
            found[at] = np.where(marked[at], at, found[self.parent[at]])
        return found


def _indices(values: list[int]) -> Indices:
    return np.array(values, np.intp)
