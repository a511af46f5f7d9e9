"""Finds the best land to leave fallow.

A lot is a block, or a group of blocks that must go together. This is a knapsack problem in which
lots are worth more when together they let a stretch of canal run dry.
"""

import time
from typing import NamedTuple

import numpy as np

from turnout.irrigation.district.fallow.draws import fill, first_to_release
from turnout.irrigation.district.fallow.land import ROUNDING, Land
from turnout.irrigation.district.network import Indices, Mask
from turnout.planning.solver import Program, Solution

TIME_LIMIT_S = 20.0
_WHOLE = 1e4  # all the area, or all the water, since the solver's tolerances are absolute
_TIE = ROUNDING * _WHOLE
_TIE_NODES = 20  # ties matter little, and a complete search among them can take long
_OPTIONS: dict[str, float | str] = {
    "mip_feasibility_tolerance": 1e-9,
    "primal_feasibility_tolerance": 1e-9,
    "mip_abs_gap": _TIE,
    "mip_heuristic_run_feasibility_jump": False,  # it is always given a choice that holds
}


class Best(NamedTuple):
    """The lots to leave fallow, and how near to the best that is proved to be."""

    choice: Mask  # by lot
    gap: float  # a better choice might yet release this share more, or take this share less area
    timed_out: bool


def most_water(
    land: Land,
    share: float,
    time_limit_s: float = TIME_LIMIT_S,
    gap: float = 0.0,
    known: Mask | None = None,
    *,
    break_ties: bool = True,
) -> Best:
    """Choose the lots that release most water within this share of the area.

    A tie goes to the smaller area. The answer is never worse than the `known` choice.
    """
    model = _Model(land, time_limit_s, gap)
    model.limit(model.area, (share + ROUNDING) * _WHOLE)
    starts = [fill(land, _by_merit(land), [share])[0, :, 0], *([] if known is None else [known])]
    return model.solve(model.kept, model.area if break_ties else None, starts)


def least_area(
    land: Land, volume_m3: float, time_limit_s: float = TIME_LIMIT_S, gap: float = 0.0
) -> Best:
    """Choose the least area that releases this volume. A tie goes to the most water.

    Raises ValueError if no choice can release it.
    """
    share = volume_m3 / land.release.before_m3 - ROUNDING
    if share > land.most_m3 / land.release.before_m3:
        raise ValueError(f"at most {land.most_m3:,.0f} m3 can be released")
    model = _Model(land, time_limit_s, gap)
    model.limit(model.kept, -share * _WHOLE)
    start = first_to_release(land, _by_merit(land), volume_m3)[:, 0]
    return model.solve(model.area, model.kept, [start])


def _by_merit(land: Land) -> Indices:
    """For a first answer: the lots that release most for their area on their own, as one order."""
    return np.argsort(-land.by_lot(land.release.block_m3) / land.lot_ha, kind="stable")[:, None]


_Terms = dict[int, float]


class _Model:
    """A 0-1 column for each lot, and then one for each stretch that can dry.

    A stretch's column is held below those that it needs, and rises by itself since it pays.
    `area` is the area left fallow, and `kept` is minus the water released. Both are minimised.
    """

    def __init__(self, land: Land, time_limit_s: float, gap: float) -> None:
        self._land, self._gap = land, gap
        self._deadline_s = time.monotonic() + time_limit_s
        self._program = program = Program()
        self._limits: list[tuple[_Terms, float]] = []
        scaled = land.lot_ha * (_WHOLE / land.total_ha)
        self.area = {program.column(0, 1, whole=True): area for area in scaled.tolist()}
        self._stretches: dict[tuple[int, ...], int] = {}
        columns: list[int] = land.lot.tolist()
        for needs in land.release.needs:
            columns.append(self._column_for(tuple(sorted({columns[need] for need in needs}))))
        kept = np.bincount(np.array(columns) + 1, land.release.node_m3)[1:]
        self.kept: _Terms = dict(enumerate((kept * (-_WHOLE / land.release.before_m3)).tolist()))

    def _column_for(self, needs: tuple[int, ...]) -> int:
        if len(needs) == 1 or needs[0] < 0:
            return needs[0]
        if needs not in self._stretches:
            self._stretches[needs] = column = self._program.column(0, 1)
            for need in needs:
                self._program.at_most({column: 1, need: -1}, 0)
        return self._stretches[needs]

    def limit(self, terms: _Terms, most: float) -> None:
        self._limits.append((terms, most))
        self._program.at_most(terms, most)

    def solve(self, aim: _Terms, then: _Terms | None, starts: list[Mask]) -> Best:
        choice = min(starts, key=lambda start: self._sum(aim, start))
        if not self.area:
            return Best(choice, 0.0, False)
        choice, found = self._improve(aim, choice, mip_rel_gap=self._gap)
        if then and not found.timed_out:
            self.limit(aim, self._sum(aim, choice) + _TIE)
            choice, _ = self._improve(then, choice, mip_rel_gap=self._gap, mip_max_nodes=_TIE_NODES)
        value = self._sum(aim, choice)
        bound = max(found.bound, sum(min(cost, 0.0) for cost in aim.values()))
        excess = value - bound
        gap = excess / (abs(value) or excess) if excess > 4 * _TIE else 0.0
        return Best(choice, gap, found.timed_out)

    def _improve(self, aim: _Terms, start: Mask, **options: float) -> tuple[Mask, Solution]:
        """The solver's answer is taken only if it holds when summed again, in whole lots."""
        limit_s = self._deadline_s - time.monotonic()
        found = self._program.minimise(aim, self._values(start), limit_s, **_OPTIONS, **options)
        if found.values is None:
            return start, found
        choice = np.array(found.values[: len(start)]) > 0.5
        limits = [*self._limits, (aim, self._sum(aim, start))]
        holds = all(self._sum(terms, choice) <= most + _TIE for terms, most in limits)
        return choice if holds else start, found

    def _values(self, choice: Mask) -> list[float]:
        values: list[float] = choice.astype(float).tolist()
        for needs in self._stretches:
            values.append(min(values[need] for need in needs))
        return values

    def _sum(self, terms: _Terms, choice: Mask) -> float:
        values = self._values(choice)
        return sum(factor * values[column] for column, factor in terms.items())
