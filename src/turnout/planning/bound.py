"""The least groundwater that a season could need, with its weather known in advance.

It is a linear program over every plot and day. It holds for any schedule that leaves no crop
stressed, lets no drying paddy go more than a day past its trigger, and irrigates no plot above its
outlet. Wherever the model is not linear, the program loses less water than the model would, so its
answer is a lower bound.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from importlib.util import find_spec
from itertools import accumulate

from turnout.irrigation import balance
from turnout.irrigation.season import Season, SeasonPlot

TIME_LIMIT_S = 60.0


class _Program:
    def __init__(self) -> None:
        self.columns: list[tuple[float, float, float]] = []  # cost, lower and upper
        self.rows: list[tuple[dict[int, float], float]] = []  # coefficients, and their upper bound

    def column(self, cost: float, lower: float, upper: float) -> int:
        self.columns.append((cost, lower, upper))
        return len(self.columns) - 1

    def minimum(self) -> float | None:
        import highspy  # an extra: the gateway itself needs no solver

        model = highspy.HighsLp()
        model.num_col_, model.num_row_ = len(self.columns), len(self.rows)
        model.col_cost_, model.col_lower_, model.col_upper_ = map(
            list, zip(*self.columns, strict=True)
        )
        model.row_lower_ = [-math.inf] * len(self.rows)
        model.row_upper_ = [upper for _, upper in self.rows]
        matrix = model.a_matrix_
        matrix.format_ = highspy.MatrixFormat.kRowwise
        matrix.start_ = list(accumulate((len(row) for row, _ in self.rows), initial=0))
        matrix.index_ = [column for row, _ in self.rows for column in row]
        matrix.value_ = [value for row, _ in self.rows for value in row.values()]
        solver = highspy.Highs()  # type: ignore[no-untyped-call]
        solver.setOptionValue("output_flag", False)
        solver.setOptionValue("time_limit", TIME_LIMIT_S)
        solver.passModel(model)
        solver.run()
        solved = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return max(0.0, float(solver.getObjectiveValue())) if solved else None


def has_solver() -> bool:
    return find_spec("highspy") is not None


def least_groundwater_m3(season: Season) -> float | None:
    """None if no schedule avoids stress, as for a plot with no well, or if time runs out."""
    program = _Program()
    draws: dict[tuple[int, str], dict[int, float]] = defaultdict(dict)
    for plot in season.plots:
        for index, column in _add_plot(program, season, plot):
            draws[index, plot.canal or ""][column] = plot.basin.volume_m3(1) / (1 - plot.loss)
    for (index, canal), row in draws.items():
        program.rows.append((row, season.supplies[index][canal].spare_m3))
    return program.minimum()


def _add_plot(program: _Program, season: Season, plot: SeasonPlot) -> Iterator[tuple[int, int]]:
    """Columns are in mm. Yields each day's column of canal water."""
    basin, soil = plot.basin, plot.basin.soil
    before = program.column(0, plot.start_mm, plot.start_mm)
    lowest_mm = highest_mm = plot.start_mm
    for index, (day, (stage, band)) in enumerate(zip(season.weather, plot.calendar, strict=True)):
        et_mm = balance.et_mm_day(soil, stage, lowest_mm, day.pan_mm)
        et_mm = min(et_mm, max(0.0, lowest_mm - soil.wilting_point_mm))
        lines = _percolation_lines(plot, lowest_mm, highest_mm, stage.kc * day.pan_mm)
        lowest_mm = balance.stress_onset_mm(soil, stage) if stage.growing else soil.wilting_point_mm
        if stage.is_drying:
            lowest_mm = band.trigger_mm - balance.losses_mm_day(
                basin, stage, band.trigger_mm, day.pan_mm
            )
        # Rain can stand above the outlet for a day or two; irrigation cannot.
        highest_mm = balance.step(
            basin,
            stage,
            max(highest_mm, soil.saturation_mm + stage.outlet_mm),
            inflow_mm=day.rain_mm,
            pan_mm_day=0,
        ).storage_mm
        highest_mm = max(highest_mm, soil.saturation_mm + min(stage.outlet_mm, basin.bund_mm))
        after = program.column(0, lowest_mm, highest_mm)
        inflows = {}
        if plot.pump_m3_s:
            inflows[program.column(basin.volume_m3(1), 0, math.inf)] = -1.0
        if plot.canal:
            inflows[column := program.column(0, 0, math.inf)] = -1.0
            yield index, column
        for slope, intercept in lines:  # at most, since water may always be let go
            row = {after: 1.0, before: slope - 1.0, **inflows}
            program.rows.append((row, day.rain_mm - et_mm - intercept))
        before = after


def _percolation_lines(
    plot: SeasonPlot, lowest_mm: float, highest_mm: float, et_mm: float
) -> list[tuple[float, float]]:
    """Lines in the day's first storage that percolation is never below, as (slope, intercept)."""
    soil = plot.basin.soil
    dry_mm = soil.field_capacity_mm + et_mm  # from here down, ET may leave nothing to drain
    saturated_mm_day = balance.percolation_mm_day(soil, soil.saturation_mm)
    if (
        lowest_mm >= soil.saturation_mm
        and dry_mm + balance.percolation_mm_day(soil, highest_mm) <= lowest_mm
    ):
        slope = min(1.0, soil.sole_k_mm_day / soil.sole_mm)
        return [(slope, saturated_mm_day - slope * soil.saturation_mm)]
    slope = min(1.0, saturated_mm_day / (highest_mm - dry_mm)) if highest_mm > dry_mm else 0.0
    return [(0.0, 0.0), (slope, -slope * dry_mm)]
