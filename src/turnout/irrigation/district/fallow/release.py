"""Describes the water that any set of fallow blocks releases, in a form that is quick to sum.

A block's own water, with the losses in proportion to it, is released whatever the others do. What
a stretch of canal loses by being wet is released only if every block that draws beyond it is
fallow. So the release is a sum over nodes: blocks, and stretches that each need other nodes dry.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from turnout.irrigation.district.fallow.tree import Offtake, offtakes_of
from turnout.irrigation.district.network import Floats, Mask, Network

_ALWAYS_WET = -1


@dataclass(frozen=True)
class Release:
    """The water that each block releases when fallow, and each stretch of canal when dry."""

    before_m3: float  # at the head, with no block fallow
    node_m3: Floats  # the blocks, and then the stretches
    needs: list[tuple[int, ...]]  # of each stretch; all are earlier nodes

    @property
    def block_m3(self) -> Floats:
        return self.node_m3[: len(self.node_m3) - len(self.needs)]

    def dry(self, fallow: Mask) -> Mask:
        """Return which nodes are dry, with a row for each node and a column for each case.

        `fallow` has a row for each block, and the same columns.
        """
        dry = np.ones((len(self.node_m3), fallow.shape[1]), bool)
        dry[: len(fallow)] = fallow
        for row, needs in zip(dry[len(fallow) :], self.needs, strict=True):
            for need in needs:
                np.logical_and(row, dry[need], out=row)
        return dry

    def m3(self, fallow: Mask) -> Floats:
        """Return the water that is released in each case, which is a column of `fallow`."""
        return weighted(self.node_m3, self.dry(fallow))


class Wetting(NamedTuple):
    """A pattern of which blocks draw water, and how many times it occurs."""

    planted: Mask  # draw unless they are fallow
    always: Mask  # draw even then
    times: float


def weighted(weights: Floats, rows: Mask) -> Floats:
    """Return `weights @ rows`, without the copy of `rows` as floats that `@` makes."""
    total: Floats = np.einsum("i,ij->j", weights, rows)
    return total


def release_of(
    network: Network,
    planted_m3: Floats,
    fallow_m3: Floats,
    wettings: Iterable[Wetting] = (),
    stretch_m3: Callable[[int, float, float], float] = lambda *_: 0.0,
) -> Release:
    """Build the release of a network from what its blocks and its wet canals take.

    The volumes are what each block takes at the head, when planted and when fallow. `stretch_m3` is
    what one wetting of a canal, from one km to another, takes at the head.
    """
    nodes = _Nodes(len(planted_m3))
    stretches = [
        [
            (offtake, stretch_m3(canal, above.km, offtake.km))
            for above, offtake in zip([Offtake(0.0, False, 0), *offtakes], offtakes, strict=False)
        ][::-1]
        for canal, offtakes in enumerate(offtakes_of(network))
    ]
    for planted, always, times in wettings:
        own = [
            [_ALWAYS_WET] if always[at] else [at] if draws else []
            for at, draws in enumerate(planted)
        ]
        below: dict[int, list[int]] = {}
        for canal in reversed(network.downstream):
            beyond: list[int] = []
            for (_, is_branch, at), m3 in stretches[canal]:
                beyond += below[at] if is_branch else own[at]
                if beyond and m3:
                    beyond = [nodes.add(beyond, m3 * times)]
            below[canal] = beyond
    node_m3 = np.array([nodes.m3[node] for node in range(len(planted_m3) + len(nodes.by_needs))])
    node_m3[: len(planted_m3)] += np.maximum(planted_m3 - fallow_m3, 0.0)
    return Release(float(planted_m3.sum() + sum(nodes.m3.values())), node_m3, list(nodes.by_needs))


class _Nodes:
    """Stretches that dry under the same condition share a node, whatever their canal or day."""

    def __init__(self, blocks: int) -> None:
        self._blocks = blocks
        self.by_needs: dict[tuple[int, ...], int] = {}
        self.m3: dict[int, float] = defaultdict(float)

    def add(self, needs: list[int], m3: float) -> int:
        if len(needs) == 1 or _ALWAYS_WET in needs:
            node = min(needs)
        else:
            node = self.by_needs.setdefault(tuple(needs), self._blocks + len(self.by_needs))
        self.m3[node] += m3
        return node
