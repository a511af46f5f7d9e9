"""Places the solver's nodes, closest together where soils meet and where wet meets dry."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from turnout.irrigation.seepage.profile import Profile
from turnout.irrigation.seepage.soils import Soil

Floats = NDArray[np.float64]

_FIRST_CM = 0.4
_GROWTH = 0.25
_GAPS_IN_DEPTH = 40


class Grid(NamedTuple):
    """The gaps between a column's nodes, from the top down, and the soil in each gap.

    A node lies on every boundary between layers, so each gap holds one soil.
    """

    gaps_cm: Floats
    soils: list[Soil]

    @property
    def depths_cm(self) -> Floats:
        return np.concatenate([[0.0], np.cumsum(self.gaps_cm)])


def vertical_grid(profile: Profile, fineness: float) -> Grid:
    """Return the grid for a profile's layers. Doubling `fineness` halves every gap."""
    gaps, soils = [], []
    for thickness_cm, soil, _ in profile.layers:
        widest_cm = min(profile.depth_cm / _GAPS_IN_DEPTH, thickness_cm / 4)
        half = graded(thickness_cm / 2, min(_FIRST_CM, widest_cm), widest_cm, _GROWTH, fineness)
        gaps += [half, half[::-1]]
        soils += [soil] * (2 * len(half))
    return Grid(np.concatenate(gaps), soils)


def graded(length: float, first: float, widest: float, growth: float, fineness: float) -> Floats:
    """Return gaps that fill `length`, growing from `first` to at most `widest`.

    At fineness 1, each is wider than the last by the share `growth`.
    """
    bend = min((widest - first) / growth, length)  # where they stop growing
    growing = math.log1p(growth * bend / first) / growth
    count = growing + (length - bend) / widest
    steps = np.linspace(0, count, math.ceil(fineness * math.ceil(count)) + 1)
    edges = first * np.expm1(growth * np.minimum(steps, growing)) / growth
    return np.diff(edges + widest * np.maximum(steps - growing, 0))
