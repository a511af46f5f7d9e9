"""Builds the season to simulate from a site file, the weather and the user's changes."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time, timedelta

from turnout.config.schema.site import Site
from turnout.config.schema.structures import Canal, Turn
from turnout.irrigation import look_ahead
from turnout.irrigation.policy import Supply
from turnout.irrigation.season import Season, SeasonPlot
from turnout.irrigation.weather import Day
from turnout.readers.problems import input_error, suggest

START_LEVEL_MM = 30.0  # Wu et al. (2017) begin with paddies ponded, and upland saturated
_DAY = timedelta(days=1)


@dataclass(frozen=True)
class WhatIf:
    """The changes that the command's options make to the site file."""

    replant: bool = False  # plant everything on the first day, whatever the site file says
    paddy_share: float | None = None
    canal_m3_s: float | None = None
    canal_series_m3_s: Mapping[date, float] | None = None
    canal_scale: float = 1.0
    rotation_days: tuple[float, float] | None = None  # on, in every
    pump_hours: Sequence[tuple[date, str, float]] | None = None
    forecast_mm: Mapping[date, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Scenario:
    """A season that is ready to simulate, with each day's canal inflow and reserve."""

    name: str
    season: Season
    inflow_m3: Sequence[float]  # at the heads, with the reserves
    reserve_m3: Sequence[float]
    notes: Sequence[str]

    @property
    def dates(self) -> list[date]:
        return [day.date for day in self.season.weather]


def build_scenario(site: Site, weather: Sequence[Day], what_if: WhatIf) -> Scenario:
    """Build the season for this weather. Raises InputError for a change that cannot apply."""
    if not site.plots:
        raise input_error(site.site.name, "has no plots", "add one to the site file")
    dates = [day.date for day in weather]
    site = _planted(site, dates[0], everything=what_if.replant)
    scales = _area_scales(site, what_if.paddy_share)
    plots = [_plot(site, name, dates, scales[name]) for name in site.upstream_first if scales[name]]
    canals = {name: _timetabled(canal, dates, what_if) for name, canal in site.canals.items()}
    flows = [
        {name: _canal_day(site, name, canals[name], day, what_if) for name in canals}
        for day in dates
    ]
    ahead = range(max(look_ahead.BRIDGE_DAYS))
    season = Season(
        plots,
        weather,
        supplies=[{name: supply for name, (_, supply) in day.items()} for day in flows],
        mean_pan_mm=[site.weather.pan_mm_day[day.month - 1] for day in dates],
        forecast_mm=[
            [what_if.forecast_mm.get(day + n * _DAY, 0.0) for n in ahead if what_if.forecast_mm]
            for day in dates
        ],
        pump_log=_pump_log(site, plots, dates, what_if.pump_hours),
    )
    inflow_m3 = [sum(m3 for m3, _ in day.values()) for day in flows]
    reserve_m3 = [sum(m3 - supply.spare_m3 for m3, supply in day.values()) for day in flows]
    return Scenario(
        site.site.name, season, inflow_m3, reserve_m3, _notes(site, plots, dates, what_if)
    )


def _planted(site: Site, start: date, *, everything: bool) -> Site:
    tables = site.model_dump(exclude_unset=True, warnings=False)
    for plot in tables["plots"].values():
        plot["planted"] = start if everything else plot.get("planted") or start
    return Site.model_validate(tables)


def _area_scales(site: Site, paddy_share: float | None) -> dict[str, float]:
    """Return the factor by which each plot is resized to give this share of paddy.

    If every block has both kinds of plot, each keeps its area. Otherwise only the whole site does.
    """
    if paddy_share is None:
        return dict.fromkeys(site.plots, 1.0)
    kinds = defaultdict(set)
    for plot in site.plots.values():
        kinds[plot.block].add(plot.is_paddy)
    by_block = all(len(found) == 2 for found in kinds.values())
    area_ha: dict[tuple[str | None, bool], float] = defaultdict(float)
    for plot in site.plots.values():
        area_ha[plot.block if by_block else None, plot.is_paddy] += plot.area_ha
    if len({is_paddy for _, is_paddy in area_ha}) < 2:
        raise input_error("--paddy-share", "the site has only one kind of plot", "leave it out")
    scales = {}
    for name, plot in site.plots.items():
        group, share = (
            plot.block if by_block else None,
            paddy_share if plot.is_paddy else 1 - paddy_share,
        )
        scales[name] = (
            share * (area_ha[group, True] + area_ha[group, False]) / area_ha[group, plot.is_paddy]
        )
    return scales


def _plot(site: Site, name: str, dates: list[date], scale: float) -> SeasonPlot:
    plot, stages = site.plots[name], [site.stage(name, day) for day in dates]
    bands = {stage: plot.band(stage, live=False) for stage in set(stages)}
    gate = site.gates[plot.gate] if plot.gate else None
    ponded_mm = min(START_LEVEL_MM, stages[0].target_mm) if plot.is_paddy else 0.0
    return SeasonPlot(
        name,
        plot.block or name,
        replace(plot.basin, area_m2=plot.basin.area_m2 * scale),
        calendar=[(stage, bands[stage]) for stage in stages],
        start_mm=plot.basin.soil.saturation_mm + ponded_mm,
        is_paddy=plot.is_paddy,
        canal=gate.canal if gate else None,
        loss=site.loss_to(gate) if gate else 0.0,
        pump_m3_s=site.pumps[plot.pump].flow_m3_s * scale if plot.pump else None,
    )


def _timetabled(canal: Canal, dates: list[date], what_if: WhatIf) -> Canal:
    midnight = datetime.combine(dates[0], time())
    turns = canal.turns
    if what_if.rotation_days:
        on, every = what_if.rotation_days
        turns = [Turn(start=midnight, days=on, every_days=every)]
    elif _begins_after(canal, dates[-1]):
        starts = (midnight - (midnight - t.start) % (t.every_days * _DAY) for t in turns)
        turns = [
            t.model_copy(update={"start": start}) for t, start in zip(turns, starts, strict=True)
        ]
    return canal.model_copy(update={"turns": turns})


def _begins_after(canal: Canal, last: date) -> bool:
    return bool(canal.turns) and all(turn.start.date() > last for turn in canal.turns)


def _canal_day(
    site: Site, name: str, canal: Canal, day: date, what_if: WhatIf
) -> tuple[float, Supply]:
    """The day's inflow in m3, and what the policy is told."""
    flow_m3_s = (
        site.expected_flow_m3_s(name)[0] if what_if.canal_m3_s is None else what_if.canal_m3_s
    )
    if (series := what_if.canal_series_m3_s) is not None:
        if len(site.canals) > 1:
            raise input_error("--canal-series", "the site has several canals", "use --canal-scale")
        if day not in series:
            raise input_error(
                "--canal-series", f"has no flow for {day}", "add it, or shorten the season"
            )
        flow_m3_s = series[day]
    flow_m3_s *= what_if.canal_scale
    midnight = datetime.combine(day, time())
    spans = list(canal.turns_between(midnight, midnight + _DAY))
    flowing_s = sum((end - start).total_seconds() for start, end in spans)
    spare_m3 = max(0.0, flow_m3_s - canal.reserve_m3_s) * flowing_s
    return flow_m3_s * flowing_s, canal.supply(spare_m3, spans[0][0] if spans else midnight)


def _pump_log(
    site: Site,
    plots: list[SeasonPlot],
    dates: list[date],
    runs: Sequence[tuple[date, str, float]] | None,
) -> dict[tuple[int, str], float] | None:
    if runs is None:
        return None
    pumps_m3_s = {plot.name: plot.pump_m3_s for plot in plots if plot.pump_m3_s}
    log: dict[tuple[int, str], float] = defaultdict(float)
    for day, name, hours in runs:
        if name not in site.plots or not site.plots[name].pump:
            mend = suggest(name, pumps_m3_s, "name a plot of the site file")
            raise input_error("--pump-log", f'on {day}, "{name}" is not a plot with a pump', mend)
        if dates[0] <= day <= dates[-1]:
            log[(day - dates[0]).days, name] += 3600 * hours * pumps_m3_s.get(name, 0.0)
    if not log:
        raise input_error(
            "--pump-log", f"has no run from {dates[0]} to {dates[-1]}", "check --start"
        )
    return dict(log)


def _notes(site: Site, plots: list[SeasonPlot], dates: list[date], what_if: WhatIf) -> list[str]:
    notes = [
        f"The turns of canal {name} begin after this season, so their cycle is extended back."
        for name, canal in site.canals.items()
        if _begins_after(canal, dates[-1]) and not what_if.rotation_days
    ]
    if what_if.forecast_mm and not what_if.forecast_mm.keys() & set(dates):
        notes.append("The forecast has no day within this season.")
    if what_if.canal_m3_s is not None and len(site.canals) > 1:
        notes.append("Each of the canals is given the whole flow of --canal-flow.")
    if idle := [
        plot.name for plot in plots if not any(stage.growing for stage, _ in plot.calendar)
    ]:
        notes.append(
            f"Nothing grows on {', '.join(idle)} in these days. "
            "To plant on the first day, give --replant."
        )
    for name in (
        site.canals if what_if.canal_m3_s is None and what_if.canal_series_m3_s is None else ()
    ):
        flow_m3_s, is_given = site.expected_flow_m3_s(name)
        if not is_given:
            notes.append(
                f"The site file gives no flow for canal {name}, so an ample {flow_m3_s:.3g} m3/s "
                "is assumed. To set it, give --canal-flow."
            )
    return notes
