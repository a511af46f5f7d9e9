"""Finds the least groundwater that a season could need, if its weather were known in advance.

It is a linear program over every plot and day. It holds for any schedule that leaves no crop
stressed, lets no drying paddy go more than a day past its trigger, and irrigates no plot above its
outlet. Wherever the model is not linear, the program loses less water than the model would, so its
answer is a lower bound.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from importlib.util import find_spec
from typing import TYPE_CHECKING

from turnout.irrigation import balance
from turnout.irrigation.season import Season, SeasonPlot

if TYPE_CHECKING:
    from turnout.planning.solver import Program

TIME_LIMIT_S = 60.0


def has_solver() -> bool:
    """Tell whether HiGHS, from the `plan` extra, is installed."""
    return find_spec("highspy") is not None


def least_groundwater_m3(season: Season) -> float | None:
    """Return a lower bound on the season's pumping.

    It is None if no schedule avoids stress, as for a plot with no well, or if time runs out.
    """
    from turnout.planning.solver import Program  # an extra: the gateway itself needs no solver

    program = Program()
    pumped_m3: dict[int, float] = {}  # for each mm of a column
    draws: dict[tuple[int, str], dict[int, float]] = defaultdict(dict)
    for plot in season.plots:
        for index, column in _add_plot(program, pumped_m3, season, plot):
            draws[index, plot.canal or ""][column] = plot.basin.volume_m3(1) / (1 - plot.loss)
    for (index, canal), row in draws.items():
        program.at_most(row, season.supplies[index][canal].spare_m3)
    least_m3 = program.minimise(pumped_m3, (), TIME_LIMIT_S).bound
    return max(0.0, least_m3) if math.isfinite(least_m3) else None


def _add_plot(
    program: "Program", pumped_m3: dict[int, float], season: Season, plot: SeasonPlot
) -> Iterator[tuple[int, int]]:
    """Add one plot's days to the program, and yield each day's column of canal water.

    Columns are in mm. Those of the well are added to `pumped_m3`.
    """
    basin, soil = plot.basin, plot.basin.soil
    before = program.column(plot.start_mm, plot.start_mm)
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
        after = program.column(lowest_mm, highest_mm)
        inflows = {}
        if plot.pump_m3_s:
            inflows[column := program.column(0, math.inf)] = -1.0
            pumped_m3[column] = basin.volume_m3(1)
        if plot.canal:
            inflows[column := program.column(0, math.inf)] = -1.0
            yield index, column
        for slope, intercept in lines:  # at most, since water may always be let go
            row = {after: 1.0, before: slope - 1.0, **inflows}
            program.at_most(row, day.rain_mm - et_mm - intercept)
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
