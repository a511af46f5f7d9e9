"""Builds a mixed-integer linear program, and solves it with HiGHS."""

import math
from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Any, NamedTuple

import highspy

CLOSE_GAP = 1e-4  # what HiGHS itself calls optimal
_PROOF_NODES = 300


class Solution(NamedTuple):
    """What the solver found, and how good it is proved to be."""

    values: list[float] | None  # the best found, if any
    bound: float  # no solution costs less
    timed_out: bool


def _stop_if_close(event: Any) -> None:
    """Stop a long search once it is close to the best.

    Among many wells with unrounded flows, the last millilitres could be chased for ever.
    """
    if event.data_out.mip_node_count > _PROOF_NODES and event.data_out.mip_gap < CLOSE_GAP:
        event.interrupt()


class Program:
    """A program that is built up from variables, called columns, and limits on their sums."""

    def __init__(self) -> None:
        self._bounds: list[tuple[float, float]] = []
        self._is_whole: list[bool] = []
        self._rows: list[tuple[Mapping[int, float], float]] = []

    def column(self, lower: float, upper: float, *, whole: bool = False) -> int:
        """Add a variable with these bounds, and return its index."""
        self._bounds.append((lower, upper))
        self._is_whole.append(whole)
        return len(self._bounds) - 1

    def at_most(self, terms: Mapping[int, float], limit: float) -> None:
        """Require that a sum be at most `limit`. `terms` gives each column's factor."""
        self._rows.append(({column: a for column, a in terms.items() if a}, limit))

    def minimise(
        self,
        costs: Mapping[int, float],
        start: Sequence[float],
        time_limit_s: float,
        **options: float | str,
    ) -> Solution:
        """Find the values that cost least, within the time limit.

        `start` is a known solution. `options` are HiGHS's own.
        """
        solver = highspy.Highs()  # type: ignore[no-untyped-call]
        settings = {"output_flag": False, "threads": 1, "time_limit": max(time_limit_s, 0.0)}
        for name, value in (settings | options).items():
            solver.setOptionValue(name, value)
        solver.passModel(self._model(costs))
        if is_mixed := any(self._is_whole):
            known = highspy.HighsSolution()
            known.col_value = list(start)
            solver.setSolution(known)
            solver.cbMipInterrupt.subscribe(_stop_if_close)
        solver.run()
        status, info = solver.getModelStatus(), solver.getInfo()
        is_optimal = status == highspy.HighsModelStatus.kOptimal
        is_found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        bound = info.objective_function_value if is_optimal else -math.inf
        return Solution(
            list(solver.getSolution().col_value) if is_found else None,
            info.mip_dual_bound if is_mixed and is_found else bound,
            status == highspy.HighsModelStatus.kTimeLimit,
        )

    def _model(self, costs: Mapping[int, float]) -> highspy.HighsLp:
        model, kinds = highspy.HighsLp(), highspy.HighsVarType
        model.num_col_, model.num_row_ = len(self._bounds), len(self._rows)
        model.col_cost_ = [costs.get(column, 0.0) for column in range(len(self._bounds))]
        model.col_lower_ = [lower for lower, _ in self._bounds]
        model.col_upper_ = [upper for _, upper in self._bounds]
        model.integrality_ = [kinds.kInteger if w else kinds.kContinuous for w in self._is_whole]
        model.row_lower_ = [-math.inf] * len(self._rows)
        model.row_upper_ = [limit for _, limit in self._rows]
        matrix = model.a_matrix_
        matrix.format_ = highspy.MatrixFormat.kRowwise
        matrix.start_ = list(accumulate((len(terms) for terms, _ in self._rows), initial=0))
        matrix.index_ = [column for terms, _ in self._rows for column in terms]
        matrix.value_ = [value for terms, _ in self._rows for value in terms.values()]
        return model
