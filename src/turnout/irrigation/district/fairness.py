"""Shares out a shortage: the worst-served block gets as much as it can, and then the next."""

from typing import Literal

import numpy as np

from turnout.irrigation.district.network import DRY_M3_S, Floats, Flows, Indices, Mask, Network

Regime = Literal["full", "proportional", "rotation", "reduced", "fallow"]

_STEPS, _PASSES = 16, 11  # a level is found to 16^-11
_SLACK_M3_S = DRY_M3_S / 100  # so that rounding alone makes no shortfall, and wets no canal
_TRICKLE_M3_S = 1e-7  # enough to wet the way to a block


def regime(supply_share: float) -> Regime:
    """Return how to run the canals on this share of their demand (Chen, 1990, section 2.4)."""
    steps: dict[Regime, float] = {"full": 1, "proportional": 0.8, "rotation": 0.6, "reduced": 0.5}
    return next((name for name, least in steps.items() if supply_share > least - 1e-9), "fallow")


def fair_allotment(
    network: Network,
    demand_m3_s: Floats,
    running: Floats,
    inflow_m3_s: float,
    first_m3_s: Floats | None = None,
) -> Floats:
    """Return each block's fair flow, given the inflow at the head and the wells that run.

    `first_m3_s` is served before any of the demand, and is included in the result.

    All blocks get one share of their demand. A canal whose own wells then have water to spare
    cannot send it uphill, so its blocks share that among themselves, and so on down the tree.
    """
    first = np.zeros_like(demand_m3_s) if first_m3_s is None else first_m3_s
    sharing = _Sharing(network, demand_m3_s, running, inflow_m3_s, first)
    if sharing.fits(np.ones_like(demand_m3_s))[network.head]:
        return first + demand_m3_s
    shares = np.zeros_like(demand_m3_s)
    while not np.array_equal(raised := sharing.raised(shares), shares):
        shares = raised
    return first + demand_m3_s * shares


class _Sharing:
    """Works on many subtrees at once. A `top` is a canal that can get no more from above it."""

    def __init__(
        self, network: Network, demand: Floats, running: Floats, inflow_m3_s: float, first: Floats
    ) -> None:
        self._network, self._demand, self._running, self._first = network, demand, running, first
        self._inflow_m3_s = inflow_m3_s
        self._trickle = _TRICKLE_M3_S / np.maximum(demand, _TRICKLE_M3_S)
        seepage, at = network.seepage_m3_s_per_km, network.block_canal
        to_canal = network.sum_above(seepage[network.parent] * network.offtake_km)
        to_block = to_canal[at] + seepage[at] * network.block_km
        self._nearness = np.argsort(np.argsort(to_block, kind="stable"))

    def fits(self, shares: Floats) -> Mask:
        """Whether each canal, taken as a top, has the water."""
        draw_m3_s = self._flows(shares).draw
        draw_m3_s[self._network.head] -= self._inflow_m3_s
        return draw_m3_s <= _SLACK_M3_S

    def raised(self, shares: Floats) -> Floats:
        """The shares, with all that can still rise lifted together until one of them cannot."""
        network, flows = self._network, self._flows(shares)
        canal_room, block_room = network.headroom(flows, self._inflow_m3_s)
        rising = (block_room > 2 * _TRICKLE_M3_S) & (shares < 1) & (self._demand > 0)
        if not rising.any():
            return shares
        is_top = canal_room <= _TRICKLE_M3_S
        is_top[network.head] = True
        feeds = np.zeros_like(is_top)
        feeds[network.lowest(is_top)[network.block_canal[rising]]] = True
        top = network.highest(feeds)[network.block_canal]
        nudged = np.minimum(shares + self._trickle * rising, 1.0)
        if self.fits(nudged)[top[rising]].all():
            return np.maximum(shares, self._level(shares, rising, top) * rising)
        return np.where(self._nearest(shares, nudged, top), nudged, shares)

    def _flows(self, shares: Floats) -> Flows:
        flow_m3_s = (self._first + self._demand * shares.T).T
        return self._network.roll_up(flow_m3_s, self._running, _SLACK_M3_S)

    def _level(self, shares: Floats, rising: Mask, top: Indices) -> Floats:
        """Tries many levels in each roll-up, since a deep tree pays by the roll-up."""
        low, steps = np.zeros(len(self._network.parent)), np.arange(1, _STEPS + 1)
        for step in (float(_STEPS) ** -power for power in range(1, _PASSES + 1)):
            tried = np.minimum(low[top, None] + step * steps, 1.0) * rising[:, None]
            low += step * self.fits(np.maximum(shares[:, None], tried)).sum(axis=1)
        return np.minimum(low[top], 1.0)

    def _nearest(self, shares: Floats, nudged: Floats, top: Indices) -> Mask:
        """Where the water cannot wet the way to them all, those that cost least to reach."""
        count = np.zeros(len(self._network.parent), np.intp)
        for bit in reversed(range(len(shares).bit_length())):
            tried = count + (1 << bit)
            fits = self.fits(np.where(self._nearness < tried[top], nudged, shares))
            count = np.where(fits, tried, count)
        return self._nearness < count[top]
