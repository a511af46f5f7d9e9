"""Builds the HTML report of a simulated season."""

from collections.abc import Sequence
from html import escape

from turnout.irrigation import soil
from turnout.irrigation.season import SeasonPlot
from turnout.planning import charts
from turnout.planning.charts import Series
from turnout.planning.pages import page, table_html
from turnout.planning.results import Document
from turnout.planning.season import summary
from turnout.planning.season.water_balance import Outcome


def report(
    outcomes: Sequence[Outcome],
    documents: Sequence[Document],
    least_m3: float | None,
    notes: Sequence[str],
) -> str:
    """Return the page: the policies side by side if there are several, and then each in turn."""
    parts = []
    if len(documents) > 1:
        names = [document["policy"] for document in documents]
        parts.append(table_html(summary.side_by_side(documents, least_m3)))
        parts.append(charts.bars("Irrigation by policy, in mm a day", names, _sources(documents)))
    parts += map(_section, outcomes, documents)
    return page(summary.heading(documents[0]), notes, parts)


def _section(outcome: Outcome, document: Document) -> str:
    plots, blocks = outcome.scenario.season.plots, document["blocks"]
    ends = [
        kind[i]
        for paddy in (True, False)
        if (kind := [p for p in plots if p.is_paddy == paddy])
        for i in (0, -1)
    ]
    shown = {plot.name: plot for plot in ends}
    others = "".join(_depth_chart(outcome, plot) for plot in plots if plot.name not in shown)
    return "".join(
        [
            f"<h2>{escape(outcome.policy)}</h2>",
            *(f"<p>{escape(line)}</p>" for line in summary.findings(document)),
            table_html(summary.by_block(document)),
            charts.bars(
                "Irrigation of each block from head to tail, in mm a day",
                [block["name"] for block in blocks],
                _sources(blocks),
            ),
            _daily_chart(document),
            *(_depth_chart(outcome, plot) for plot in shown.values()),
            f"<details><summary>The other plots</summary>{others}</details>" if others else "",
        ]
    )


def _sources(rows: Sequence[Document]) -> list[Series]:
    return [
        Series(name, name, [row[f"{name}_mm_day"] for row in rows])
        for name in ("canal", "groundwater")
    ]


def _daily_chart(document: Document) -> str:
    days, m3_per_mm = document["days"], 10 * document["area_ha"]
    names = {"canal": "canal, at its head", "groundwater": "groundwater", "rain": "rain"}
    series = [
        Series(name, key, [day[f"{key}_m3"] / m3_per_mm for day in days])
        for key, name in names.items()
    ]
    return charts.bars(
        "Water from each source on each day, in mm", [day["date"][5:] for day in days], series
    )


def _depth_chart(outcome: Outcome, plot: SeasonPlot) -> str:
    shown = soil.level_at_storage if plot.is_paddy else soil.moisture_at_storage
    what = "water level, mm" if plot.is_paddy else "soil moisture, %"
    columns = {
        "water": [day.balance.storage_mm for day in outcome.record[plot.name]],
        "target": [band.target_mm for _, band in plot.calendar],
        "trigger": [band.trigger_mm for _, band in plot.calendar],
    }
    series = [
        Series(name, name, [shown(plot.basin.soil, mm) for mm in mms])
        for name, mms in columns.items()
    ]
    return charts.lines(
        f"{plot.name}: {what}", [f"{day:%m-%d}" for day in outcome.scenario.dates], series
    )
