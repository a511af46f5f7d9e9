"""Simulates a season under a policy, and adds up its water by plot, by block and by day."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from statistics import StatisticsError, correlation, fmean

from turnout.irrigation.balance import effective_recharge_mm
from turnout.irrigation.policy_names import POLICIES
from turnout.irrigation.season import PlotDay, SeasonPlot, run_season
from turnout.planning.results import Document
from turnout.planning.season.scenario import Scenario
from turnout.readers.problems import input_error

_FLOWS = ("rain", "canal_at_plots", "groundwater", "et", "percolation", "seepage", "runoff")
Sums = dict[str, float]


@dataclass(frozen=True)
class Outcome:
    """What happened to each plot on each day, under one policy."""

    scenario: Scenario
    policy: str
    record: Mapping[str, Sequence[PlotDay]]


def run_policy(scenario: Scenario, policy: str) -> Outcome:
    """Simulate the scenario under the policy of this name."""
    return Outcome(scenario, policy, run_season(scenario.season, POLICIES[policy]))


def balance_document(
    outcome: Outcome, outflow_m3_s: Mapping[date, float] | None = None
) -> Document:
    """Return the water balance that `turnout season --json` prints.

    With a measured outflow, it also says how well the simulated one fits.
    """
    scenario, plots = outcome.scenario, outcome.scenario.season.plots
    count = len(scenario.dates)
    by_plot, by_day = _sum_up(outcome)
    by_block: dict[str, list[Sums]] = defaultdict(list)
    for plot in plots:
        by_block[plot.block].append(by_plot[plot.name])
    days = [_day(scenario, index, sums) for index, sums in enumerate(by_day)]
    document = {
        "site": scenario.name,
        "policy": outcome.policy,
        "start": scenario.dates[0].isoformat(),
        "length_days": count,
        **_balance(_total(by_plot.values()), count),
        "days_short_of_reserve": sum(day["canal_m3"] > day["spare_m3"] + 1e-3 for day in days),
        "blocks": [
            {"name": name, **_balance(_total(sums), count)} for name, sums in by_block.items()
        ],
        "plots": [
            {"name": p.name, "block": p.block, **_balance(by_plot[p.name], count)} for p in plots
        ],
        "days": days,
    }
    return (
        document if outflow_m3_s is None else document | {"outflow_fit": _fit(days, outflow_m3_s)}
    )


def _sum_up(outcome: Outcome) -> tuple[dict[str, Sums], list[Sums]]:
    season = outcome.scenario.season
    rain_mm = [day.rain_mm for day in season.weather]
    by_plot, columns_m3 = {}, defaultdict(list)
    for plot in season.plots:
        record = outcome.record[plot.name]
        columns = _columns_m3(plot, rain_mm, record)
        for name, column in columns.items():
            columns_m3[name].append(column)
        by_plot[plot.name] = {name: sum(column) for name, column in columns.items()} | {
            "storage_change": plot.basin.volume_m3(record[-1].balance.storage_mm - plot.start_mm),
            "area_m2": plot.basin.area_m2,
            "stress": sum(day.is_stressed for day in record),
            "starts": sum(day.groundwater_mm > 0 for day in record),
        }
    daily = {
        name: list(map(sum, zip(*columns, strict=True))) for name, columns in columns_m3.items()
    }
    return by_plot, [{name: daily[name][index] for name in daily} for index in range(len(rain_mm))]


def _columns_m3(
    plot: SeasonPlot, rain_mm: list[float], record: Sequence[PlotDay]
) -> dict[str, list[float]]:
    canal_mm, groundwater_mm, balances, _ = zip(*record, strict=True)
    _, *losses_mm = zip(*balances, strict=True)
    m3 = plot.basin.volume_m3(1)
    columns = zip(_FLOWS, (rain_mm, canal_mm, groundwater_mm, *losses_mm), strict=True)
    volumes = {name: [m3 * mm for mm in column] for name, column in columns}
    return volumes | {
        "canal_at_head": [volume / (1 - plot.loss) for volume in volumes["canal_at_plots"]],
        "effective": [m3 * effective_recharge_mm(plot.basin, day.recharge_mm) for day in balances],
    }


def _total(parts: Iterable[Sums]) -> Sums:
    total: Sums = defaultdict(int)
    for part in parts:
        for name, value in part.items():
            total[name] += value
    return total


def _balance(sums: Sums, days: int) -> dict[str, float]:
    """The canal's volume is what was taken at its head; its depth is what reached the plots."""
    recharge = sums["percolation"] + sums["seepage"]
    came = sums["rain"] + sums["canal_at_plots"] + sums["groundwater"]
    irrigated = sums["canal_at_plots"] + sums["groundwater"]
    rates = {name: sums[name] for name in ("rain", "groundwater", "et", "runoff", "storage_change")}
    rates |= {"canal": sums["canal_at_plots"], "recharge": recharge}
    return {
        "area_ha": sums["area_m2"] / 10_000,
        "rain_m3": sums["rain"],
        "canal_m3": sums["canal_at_head"],
        "conveyance_loss_m3": sums["canal_at_head"] - sums["canal_at_plots"],
        "groundwater_m3": sums["groundwater"],
        "et_m3": sums["et"],
        "recharge_m3": recharge,
        "effective_recharge_m3": sums["effective"],
        "net_recharge_m3": sums["effective"] - sums["groundwater"],
        "runoff_m3": sums["runoff"],
        "storage_change_m3": sums["storage_change"],
        "balance_error_m3": came - sums["et"] - recharge - sums["runoff"] - sums["storage_change"],
        "groundwater_share": sums["groundwater"] / irrigated if irrigated else 0.0,
        "stress_plot_days": sums["stress"],
        "pump_starts": sums["starts"],
        **{f"{name}_mm_day": 1000 * m3 / sums["area_m2"] / days for name, m3 in rates.items()},
    }


def _day(scenario: Scenario, index: int, sums: Sums) -> Document:
    weather, inflow_m3 = scenario.season.weather[index], scenario.inflow_m3[index]
    return {
        "date": weather.date.isoformat(),
        "rain_mm": weather.rain_mm,
        "pan_mm": weather.pan_mm,
        "inflow_m3": inflow_m3,
        "spare_m3": inflow_m3 - scenario.reserve_m3[index],
        "rain_m3": sums["rain"],
        "canal_m3": sums["canal_at_head"],
        "groundwater_m3": sums["groundwater"],
        "et_m3": sums["et"],
        "recharge_m3": sums["percolation"] + sums["seepage"],
        "runoff_m3": sums["runoff"],
        "outflow_m3": inflow_m3 - sums["canal_at_head"] + sums["runoff"],
    }


def _fit(days: list[Document], measured_m3_s: Mapping[date, float]) -> Document:
    """R2 is the squared correlation, as in Wu et al. (2017); a constant series has none."""
    ours_m3 = {date.fromisoformat(day["date"]): day["outflow_m3"] for day in days}
    pairs = [
        (m3, 86_400 * measured_m3_s[day]) for day, m3 in ours_m3.items() if day in measured_m3_s
    ]
    if not pairs:
        raise input_error(
            "--outflow-series", "has no day within the season", "check its dates and --start"
        )
    try:
        r2 = correlation(*zip(*pairs, strict=True)) ** 2
    except StatisticsError:
        r2 = None
    rmse_m3 = fmean((ours - theirs) ** 2 for ours, theirs in pairs) ** 0.5
    return {"days": len(pairs), "r2": r2, "rmse_m3_day": rmse_m3}
