"""Tabulates each node's water and flows against its wetness, which is the solver's unknown.

**Flow.** The flux through a gap is `down(head above) - up(head below)`, and both rise with head.
Such a scheme cannot oscillate. It is fitted to exponential conductivity, so it is exact for steady
flow in a Gardner soil, central where suction rules, and upwind where gravity does.

**The unknown.** Newton's method fails on pressure head in dry sand, where nothing depends on it,
and in wet clay, where conductivity has an infinite slope. It fails on water content once the soil
is saturated. So the unknown is *wetness*: a node's relative storage plus its relative outflow,
which is 0 when dry and 2 at saturation. Everything has a bounded slope in that.
"""

from typing import NamedTuple

import numpy as np

from turnout.irrigation.seepage.grid import Floats, Grid
from turnout.irrigation.seepage.soils import knots_cm

SATURATED = 2.0
_HIGHEST_HEAD_CM = 1e5
_RESOLVED = 1e-6


class Values(NamedTuple):
    """One figure for each node, or that figure's slope against wetness."""

    head_cm: Floats
    water_cm: Floats  # above the residual
    down_cm_day: Floats  # at the base: what drains freely
    up_cm_day: Floats
    sideways_cm3_day: Floats  # Kirchhoff's potential, times the node's height


class Curves:
    """The tables of every node of a grid."""

    def __init__(self, grid: Grid, drains_freely: bool) -> None:
        self._heads = np.array([*knots_cm(*grid.soils), _HIGHEST_HEAD_CM])
        tables = _tabulate(grid, self._heads, drains_freely)
        outflow = tables.down_cm_day + tables.up_cm_day
        self._wetness = tables.water_cm / tables.water_cm[:, -2:-1] + outflow / outflow[:, -2:-1]
        unsaturated = np.minimum(self._wetness[:, :-1], SATURATED)  # rounding must not unsort them
        self._wetness[:, :-1] = np.maximum.accumulate(unsaturated, axis=1)
        self.driest = self._wetness[:, 0]
        self.wettest = self._wetness[:, -1] * (1 - 1e-9)
        self.full_cm = tables.water_cm[:, -1]
        self.heights_cm = _at_nodes(grid.gaps_cm / 2)
        self.residual_cm = _at_nodes(grid.gaps_cm / 2 * [soil.theta_r for soil in grid.soils])
        # Complex numbers sort by their real part first, so one search serves every row.
        self._rows = np.arange(len(self.driest), dtype=np.float64)
        self._keys = (self._rows[:, None] + 1j * self._wetness).ravel()
        self._table = np.stack([*tables, self._wetness], axis=-1).reshape(len(self._keys), -1)

    def wetness(self, row: int, head_cm: float) -> float:
        """Return the wetness of the node in `row` at this pressure head."""
        return float(np.interp(head_cm, self._heads, self._wetness[row]))

    def resolved_head_cm(self, values: Values) -> Floats:
        """Return each node's head, or NaN where it is so dry that any head would balance."""
        return np.where(values.water_cm > _RESOLVED * self.full_cm, values.head_cm, np.nan)

    def at(self, wetness: Floats) -> tuple[Values, Values]:
        """Return the values, and their slopes, at each node's wetness.

        `wetness` has one row of nodes, from the top, for each column.
        """
        above = self._keys.searchsorted(self._rows + 1j * wetness, side="right")
        low = self._table.take(above - 1, axis=0).transpose(2, 0, 1)
        rise = self._table.take(above, axis=0).transpose(2, 0, 1) - low
        slopes = rise[:-1] / rise[-1]
        return Values(*(low[:-1] + slopes * (wetness - low[-1]))), Values(*slopes)


def _tabulate(grid: Grid, heads: Floats, drains_freely: bool) -> Values:
    """Return tables with a row for each node, and a column for each of `heads`."""
    kinds = list(dict.fromkeys(grid.soils))
    of_gap = [kinds.index(soil) for soil in grid.soils]
    suctions = (-heads).tolist()
    held = np.array([[(s.theta_s - s.theta_r) * s.saturation(x) for x in suctions] for s in kinds])
    k = np.array([[soil.conductivity_cm_day(x) for x in suctions] for soil in kinds])
    folds = np.maximum(np.diff(np.log(k)), 0)
    potential_rises = k[:, :-1] * np.diff(heads) / _bernoulli(folds)
    gaps = grid.gaps_cm[:, None]
    peclets = gaps * (folds / np.diff(heads))[of_gap]
    suction_flow = _summed(potential_rises[of_gap] / gaps * _bernoulli(peclets))
    base = k[of_gap[-1:]] * drains_freely
    return Values(
        head_cm=np.broadcast_to(heads, (len(gaps) + 1, len(heads))),
        water_cm=_at_nodes(held[of_gap] * gaps / 2),
        down_cm_day=np.concatenate([k[of_gap] + suction_flow, base]),
        up_cm_day=np.concatenate([0 * base, suction_flow]),
        sideways_cm3_day=_at_nodes(_summed(potential_rises)[of_gap] * gaps / 2),
    )


def _bernoulli(x: Floats) -> Floats:
    x = np.clip(x, 1e-12, 500)
    return x / np.expm1(x)


def _summed(rises: Floats) -> Floats:
    return np.concatenate([np.zeros((len(rises), 1)), np.cumsum(rises, axis=1)], axis=1)


def _at_nodes(halves: Floats) -> Floats:
    """A node has half of the gap above it, and half of the gap below."""
    nothing = np.zeros_like(halves[:1])
    return np.asarray(np.concatenate([halves, nothing]) + np.concatenate([nothing, halves]))
