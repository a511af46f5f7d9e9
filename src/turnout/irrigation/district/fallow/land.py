"""The land to choose from: what each part releases, and which parts may be fallowed."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from turnout.irrigation.district.fallow.release import Release, weighted
from turnout.irrigation.district.fallow.tree import fragmentation, neighbours_of
from turnout.irrigation.district.network import Floats, Indices, Mask, Network

ROUNDING = 1e-9  # of the whole area or volume: three blocks of 0.1 fit in 0.3


@dataclass(frozen=True)
class Land:
    """The land that may be fallowed, divided into lots.

    A lot is a group of blocks that are fallowed together or not at all. A choice is a mask of lots.
    In a study of one block, the network's canals are ditches and its blocks are plots.
    """

    network: Network
    release: Release
    area_ha: Floats  # by block; 0 for one that draws nothing as it is
    lot: Indices  # by block; -1 for one that cannot be fallowed

    @cached_property
    def total_ha(self) -> float:
        return float(self.area_ha.sum())

    @cached_property
    def lot_ha(self) -> Floats:
        return self.by_lot(self.area_ha)

    @cached_property
    def most_m3(self) -> float:
        """The water that is released if every lot is fallow."""
        return float(self.released_m3(np.ones((len(self.lot_ha), 1), bool))[0])

    @cached_property
    def _neighbours(self) -> Indices:
        return neighbours_of(self.network, self.area_ha > 0)

    def by_lot(self, by_block: Floats) -> Floats:
        """Sum a value of each block over each lot."""
        return np.bincount(self.lot + 1, by_block)[1:].astype(float)

    def budget_ha(self, share: float) -> float:
        """Return the area that may be fallowed at this share of the whole."""
        return (share + ROUNDING) * self.total_ha

    def blocks(self, choices: Mask) -> Mask:
        """Return which blocks are fallow under each choice.

        `choices` has a row for each lot, and may have a column for each case.
        """
        none = np.zeros((1, *choices.shape[1:]), bool)
        return np.concatenate([choices, none])[self.lot]

    def released_m3(self, choices: Mask) -> Floats:
        """Return the water that each choice releases at the head."""
        return self.release.m3(self.blocks(choices))

    def fallow_ha(self, choices: Mask) -> Floats:
        """Return the area that each choice leaves fallow."""
        return weighted(self.lot_ha, choices)

    def fragmentation(self, choices: Mask) -> Floats:
        """Return how scattered each choice is, in clusters per fallow block."""
        return fragmentation(self._neighbours, self.blocks(choices))


def lots_of(groups: Sequence[Hashable], draws: Mask, is_protected: Mask) -> Indices:
    """Return each block's lot, or -1 for a block that cannot be fallowed.

    The blocks of one group share a lot. A protected block keeps its whole group planted.
    """
    kept = {groups[at] for at in np.flatnonzero(draws & is_protected).tolist()}
    numbers: dict[Hashable, int] = {}
    lots = [
        numbers.setdefault(group, len(numbers)) if is_drawing and group not in kept else -1
        for group, is_drawing in zip(groups, draws, strict=True)
    ]
    return np.array(lots, np.intp)
