"""The ditch losses of Su, Tsai and Kang, with a function for each equation. Arrays broadcast."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from turnout.irrigation.district.fallow.tree import distance_km
from turnout.irrigation.district.network import Floats, Network

LINED_LOSS = 0.25  # over a canal's whole length, as found at Baihe

_N = TypeVar("_N", float, Floats)


@dataclass(frozen=True)
class Earth:
    """The coefficients of an earth ditch. The defaults were measured at Liujiao."""

    advance: tuple[float, float] = (0.102, 1.1)
    loss: tuple[float, float, float] = (4.624, 0.37, -0.379)

    def advance_s(self, length_m: _N) -> _N:
        """Return the time that water takes to reach the end of a dry ditch (equation 2)."""
        alpha, beta = self.advance
        seconds: _N = 60 * alpha * length_m**beta
        return seconds

    def loss_share(self, length_m: Floats, running_s: Floats) -> Floats:
        """Return the share that a ditch of this length loses while it runs (equation 3).

        It is assumed to be a share of the water delivered, since it can pass 100 %.
        """
        a, b, c = self.loss
        share: Floats = a * length_m**b * (running_s / 3600) ** c / 100
        return share


def watering_s(area_ha: Floats, depth_mm: Floats, flow_m3_s: float, efficiency: Floats) -> Floats:
    """Return the time that this flow takes to put `depth_mm` on an area (equation 1)."""
    return 10 * area_ha * depth_mm / (flow_m3_s * efficiency)


def way_m(network: Network) -> Floats:
    """Return the distance along the canals from the head to each block."""
    way_km: Floats = distance_km(network)[network.block_canal] + network.block_km
    return 1000 * way_km


def lined_loss_share(network: Network, per_canal: float = LINED_LOSS) -> Floats:
    """Return the share that lined canals lose on the way to each block (equation 4).

    Each canal on the way counts by the part of it that is used. It is assumed that the share is of
    the water delivered, and that a canal ends at its last offtake.
    """
    length_km, branches = np.zeros(len(network.parent)), network.parent >= 0
    np.maximum.at(length_km, network.block_canal, network.block_km)
    np.maximum.at(length_km, network.parent[branches], network.offtake_km[branches])
    length_km[length_km == 0] = np.inf
    above = network.sum_above(branches * network.offtake_km / length_km[network.parent])
    own = network.block_km / length_km[network.block_canal]
    lengths: Floats = above[network.block_canal] + own
    return per_canal * lengths


def earth_loss_share(network: Network, earth: Earth, turn_s: float) -> Floats:
    """Return the share that earth ditches lose on the way to each block (equations 2 and 3).

    It is assumed that the flow advances from the head anew in every turn.
    """
    length_m = way_m(network)
    return earth.advance_s(length_m) / turn_s + earth.loss_share(length_m, np.array(turn_s))
