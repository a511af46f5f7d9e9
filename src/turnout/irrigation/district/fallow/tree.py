"""Orders the offtakes along each canal, and measures how scattered the fallow blocks are."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from turnout.irrigation.district.network import Floats, Indices, Mask, Network


class Offtake(NamedTuple):
    """A place where a block or a branch takes water from a canal."""

    km: float
    is_branch: bool
    at: int  # the row of the block, or of the branch


def offtakes_of(network: Network) -> list[list[Offtake]]:
    """Return the offtakes of each canal, upstream first."""
    found: list[list[Offtake]] = [[] for _ in network.parent]
    for at, block in enumerate(network.district.blocks):
        found[network.block_canal[at]].append(Offtake(block.offtake_km, False, at))
    for at in network.downstream[1:]:
        found[network.parent[at]].append(Offtake(float(network.offtake_km[at]), True, at))
    return [sorted(offtakes) for offtakes in found]


def distance_km(network: Network) -> Floats:
    """Return the distance from the district's head to the head of each canal."""
    return network.sum_above(np.where(network.parent < 0, 0.0, network.offtake_km))


def neighbours_of(network: Network, counts: Mask) -> Indices:
    """Return the pairs of blocks that follow each other along a canal.

    A branch's first block stands for the branch. Only the blocks in `counts` are paired, and the
    pairs join them all without a loop.
    """
    offtakes, first, pairs = offtakes_of(network), dict[int, int](), list[tuple[int, int]]()
    for canal in reversed(network.downstream):
        row = [
            first[at] if is_branch else at
            for _, is_branch, at in offtakes[canal]
            if (at in first if is_branch else counts[at])
        ]
        if row:
            first[canal] = row[0]
        pairs += pairwise(row)
    return np.array(pairs, np.intp).reshape(-1, 2)


def fragmentation(neighbours: Indices, fallow: Mask) -> Floats:
    """Return the clusters per fallow block for each column of `fallow`, or NaN with none."""
    blocks = fallow.sum(axis=0)
    joins = (fallow[neighbours[:, 0]] & fallow[neighbours[:, 1]]).sum(axis=0)
    index: Floats = (blocks - joins) / np.where(blocks, blocks, np.nan)  # there are no loops
    return index
