"""Chooses fallow land at random many times, as in the Monte Carlo study of Su, Tsai and Kang."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from turnout.irrigation.district.fallow.land import ROUNDING, Land
from turnout.irrigation.district.network import Floats, Indices, Mask

SHARES = tuple(tenths / 10 for tenths in range(1, 10))
_AT_ONCE = 1000


class Draws(NamedTuple):
    """The results of all the random draws at one share of the area."""

    share: float
    released_share: Floats
    area_share: Floats  # a little under `share`, since lots are whole
    fragmentation: Floats
    packed: np.ndarray[tuple[int, ...], np.dtype[np.uint8]]  # a row for each lot, a bit a draw

    def choice(self, rank: float) -> Mask:
        """Return the lots of one draw. `rank` is 0 for the least release, and 1 for the most."""
        order = np.argsort(self.released_share, kind="stable")
        return np.unpackbits(self.packed, axis=1)[:, order[int(rank * (len(order) - 1))]] > 0


def draw(land: Land, shares: Sequence[float], count: int, seed: int) -> list[Draws]:
    """Make `count` random choices of land at each share of the area, and return their results.

    A draw takes the lots in a random order, and passes over any that no longer fits. All shares use
    the same orders, so the result at one does not depend on which others are asked for.
    """
    parts: list[list[tuple[Floats, ...]]] = [[] for _ in shares]
    bits = np.zeros((len(shares), len(land.lot_ha), -(-count // 8)), np.uint8)
    for start, order in _orders(land, count, seed):
        for at, choices in enumerate(fill(land, order, shares)):
            released_share = land.released_m3(choices) / land.release.before_m3
            area_share = land.fallow_ha(choices) / land.total_ha
            parts[at].append((released_share, area_share, land.fragmentation(choices)))
            bits[at, :, start // 8 : (start + _AT_ONCE) // 8] = np.packbits(choices, axis=1)
    found = []
    for share, part, packed in zip(shares, parts, bits, strict=True):
        released_share, area_share, index = np.hstack(part)
        found.append(Draws(share, released_share, area_share, index, packed))
    return found


def fill(land: Land, order: Indices, shares: Sequence[float]) -> Mask:
    """Take lots in order until each share of the area is full, and return which were taken.

    Each column of `order` is one case, and has all the lots. The result is by share, lot and case.
    """
    cases = np.arange(order.shape[1])
    left_ha = np.tile([land.budget_ha(share) for share in shares], (len(cases), 1))
    taken = np.zeros((*order.shape, len(shares)), bool)
    for lots in order:
        area_ha = land.lot_ha[lots, None]
        taken[lots, cases] = fits = area_ha <= left_ha
        left_ha -= area_ha * fits
    return np.ascontiguousarray(taken.transpose(2, 0, 1))


def area_needed(land: Land, volume_m3: float, count: int, seed: int) -> Floats:
    """Return the share of the area at which each random order first releases the volume."""
    shares = [
        land.fallow_ha(first_to_release(land, order, volume_m3)) / land.total_ha
        for _, order in _orders(land, count, seed)
    ]
    return np.concatenate(shares)


def first_to_release(land: Land, order: Indices, volume_m3: float) -> Mask:
    """Return the fewest lots from the start of each order that release the volume.

    Bisection finds them, since more fallow land never releases less.
    """
    rank, enough_m3 = np.argsort(order, axis=0), volume_m3 - ROUNDING * land.release.before_m3
    low, high = np.zeros(order.shape[1], int), np.full(order.shape[1], len(order))
    while (low < high).any():
        middle = (low + high) // 2
        is_enough = land.released_m3(rank < middle) >= enough_m3
        low, high = np.where(is_enough, low, middle + 1), np.where(is_enough, middle, high)
    return np.asarray(rank < high)


def _orders(land: Land, count: int, seed: int) -> Iterator[tuple[int, Indices]]:
    generator, lots = np.random.default_rng(seed), np.arange(len(land.lot_ha))
    for start in range(0, count, _AT_ONCE):
        rows = np.tile(lots, (min(count - start, _AT_ONCE), 1))
        yield start, np.ascontiguousarray(generator.permuted(rows, axis=1).T)
