"""Gives a season's results to programs, as tables for CSV."""

from collections.abc import Iterable, Iterator, Sequence

from turnout.irrigation.soil import level_at_storage
from turnout.planning.results import Document, named_as
from turnout.planning.season.water_balance import Outcome


def result_tables(
    outcomes: Sequence[Outcome], documents: Sequence[Document]
) -> dict[str, Iterable[Document]]:
    """Return the rows of each table for --csv, with those of every policy together."""

    def rows(key: str) -> list[Document]:
        return [{"policy": d["policy"], **row} for d in documents for row in d[key]]

    return {
        "season_totals": [
            {k: v for k, v in d.items() if not isinstance(v, list | dict)} for d in documents
        ],
        "season_blocks": named_as("block", rows("blocks")),
        "season_plots": named_as("plot", rows("plots")),
        "season_days": rows("days"),
        "season_plot_days": (row for outcome in outcomes for row in _plot_days(outcome)),
    }


def _plot_days(outcome: Outcome) -> Iterator[Document]:
    season = outcome.scenario.season
    for plot in season.plots:
        for weather, (_, band), day in zip(
            season.weather, plot.calendar, outcome.record[plot.name], strict=True
        ):
            level_mm = level_at_storage(plot.basin.soil, day.balance.storage_mm)
            yield {
                "policy": outcome.policy,
                "date": weather.date.isoformat(),
                "block": plot.block,
                "plot": plot.name,
                "rain_mm": weather.rain_mm,
                "canal_mm": day.canal_mm,
                "groundwater_mm": day.groundwater_mm,
                **day.balance._asdict(),
                "trigger_storage_mm": band.trigger_mm,
                "target_storage_mm": band.target_mm,
                "level_mm": level_mm if plot.is_paddy else None,
                "stressed": int(day.is_stressed),
            }
