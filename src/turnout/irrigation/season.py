"""Simulates a season day by day, with the model of Wu et al. (2017) under any policy."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

from turnout.irrigation import balance
from turnout.irrigation.balance import Balance, Basin
from turnout.irrigation.crops import Stage
from turnout.irrigation.look_ahead import Marks, marks, outlook
from turnout.irrigation.policy import Allocation, Band, Need, Supply, need_mm
from turnout.irrigation.policy_names import Policy
from turnout.irrigation.weather import Day


@dataclass(frozen=True)
class SeasonPlot:
    """One plot in a season. `calendar` has the stage and the band of each day."""

    name: str
    block: str
    basin: Basin
    calendar: Sequence[tuple[Stage, Band]]
    start_mm: float
    is_paddy: bool
    canal: str | None = None
    loss: float = 0.0
    pump_m3_s: float | None = None


@dataclass(frozen=True)
class Season:
    """Everything that a season's simulation needs.

    The plots are upstream first. Every other sequence has an entry for each day.
    """

    plots: Sequence[SeasonPlot]
    weather: Sequence[Day]
    supplies: Sequence[Mapping[str, Supply]]
    # All that a planning policy knows of the weather.
    mean_pan_mm: Sequence[float]
    forecast_mm: Sequence[Sequence[float]]
    # With a log, groundwater-first pumps what it says and no more: m3 by (day, plot).
    pump_log: Mapping[tuple[int, str], float] | None = None


class PlotDay(NamedTuple):
    """What happened to one plot on one day. `canal_mm` is what reached the plot."""

    canal_mm: float
    groundwater_mm: float
    balance: Balance
    is_stressed: bool


def run_season(season: Season, policy: Policy) -> dict[str, list[PlotDay]]:
    """Run a season under a policy, and return each plot's days by its name."""
    storage_mm = {plot.name: plot.start_mm for plot in season.plots}
    record: dict[str, list[PlotDay]] = {plot.name: [] for plot in season.plots}
    log = None if policy.prefers_canal else season.pump_log
    by_day = {plot.name: _marks(season, plot) for plot in season.plots if policy.plans}
    for index, day in enumerate(season.weather):
        logged_m3 = {p.name: log.get((index, p.name), 0.0) for p in season.plots} if log else {}
        needs = [
            _plan(plot, by_day[plot.name][index], storage_mm[plot.name], season.forecast_mm[index])
            if policy.plans
            else _need(day, index, plot, storage_mm[plot.name], logged_m3.get(plot.name))
            for plot in season.plots
        ]
        allocations = policy.allocate(list(filter(None, needs)), season.supplies[index])
        given = {allocation.need.plot: allocation for allocation in allocations}
        for plot in season.plots:
            name = plot.name
            today = _run_day(
                day, index, plot, storage_mm[name], given.get(name), logged_m3.get(name, 0)
            )
            storage_mm[name] = today.balance.storage_mm
            record[name].append(today)
    return record


def _need(
    day: Day, index: int, plot: SeasonPlot, storage_mm: float, logged_m3: float | None
) -> Need | None:
    """Return a plot's need by the paper's rule, which knows the day's own rain and evaporation."""
    stage, band = plot.calendar[index]
    if not stage.growing or storage_mm + day.rain_mm >= band.trigger_mm:
        return None
    losses_mm = balance.losses_mm_day(plot.basin, stage, storage_mm, day.pan_mm)
    net_m3 = plot.basin.volume_m3(need_mm(storage_mm + day.rain_mm, *band, losses_mm))
    if logged_m3 is None:
        return Need(plot.name, net_m3, plot.canal, plot.loss, plot.pump_m3_s)
    return (
        Need(plot.name, net_m3 - logged_m3, plot.canal, plot.loss) if net_m3 > logged_m3 else None
    )


def _marks(season: Season, plot: SeasonPlot) -> list[Marks | None]:
    """Return a plot's marks for each day, or None for a day when nothing grows."""
    days: list[Marks | None] = []
    for (entry, pan_mm), alike in groupby(zip(plot.calendar, season.mean_pan_mm, strict=True)):
        days += [marks(plot.basin, *entry, pan_mm) if entry[0].growing else None] * len(list(alike))
    return days


def _plan(
    plot: SeasonPlot, today: Marks | None, storage_mm: float, rain_mm: Sequence[float]
) -> Need | None:
    """Return a plot's outlook from the morning's reading, without knowing the day's rain."""
    view = today and outlook(today, storage_mm, rain_mm)
    return Need(plot.name, 0.0, plot.canal, plot.loss, plot.pump_m3_s, view) if view else None


def _run_day(
    day: Day,
    index: int,
    plot: SeasonPlot,
    storage_mm: float,
    given: Allocation | None,
    logged_m3: float,
) -> PlotDay:
    basin, (stage, _) = plot.basin, plot.calendar[index]
    canal_mm = basin.depth_mm(given.canal_m3) if given else 0.0
    groundwater_mm = basin.depth_mm(logged_m3 + (given.pump_m3 if given else 0.0))
    inflow_mm = day.rain_mm + canal_mm + groundwater_mm
    after = balance.step(basin, stage, storage_mm, inflow_mm=inflow_mm, pan_mm_day=day.pan_mm)
    return PlotDay(
        canal_mm, groundwater_mm, after, balance.is_stressed(basin.soil, stage, after.storage_mm)
    )
