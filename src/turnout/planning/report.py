"""A season as one HTML file."""

from collections.abc import Sequence
from html import escape

from turnout.irrigation import soil
from turnout.irrigation.season import SeasonPlot
from turnout.planning import charts, summary
from turnout.planning.accounts import Outcome
from turnout.planning.charts import Series
from turnout.planning.summary import Document, Grid

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1d2329; max-width: 52rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.4rem } h2 { margin-top: 2.5rem; border-bottom: 1px solid #ccd2d8 }
.scroll { overflow-x: auto } table { border-collapse: collapse; width: 100%; margin: 1rem 0 }
caption { text-align: left; font-weight: 600 } tbody tr { border-top: 1px solid #e3e7ea }
th, td { padding: .2rem .5rem; text-align: right; font-variant-numeric: tabular-nums }
th:first-child { text-align: left } tbody th { font-weight: 400 }
figure { margin: 1.5rem 0 } figcaption span { margin-left: 1rem; font-size: .9em; white-space: nowrap }
.middle { text-anchor: middle } summary { cursor: pointer } svg text { font-size: 12px; fill: #55606a } .grid { stroke: #e3e7ea }
.rain { fill: #b9c7d1 } .canal { fill: #0b6fb0 } .groundwater { fill: #d9730d }
.line { fill: none; stroke-width: 1.8; stroke-linejoin: round } .water { stroke: #0b6fb0 }
.target { stroke: #55606a; stroke-dasharray: 7 4; stroke-width: 1.2 }
.trigger { stroke: #b3261e; stroke-dasharray: 2 3; stroke-width: 1.4 }
"""  # noqa: E501


def report(
    outcomes: Sequence[Outcome],
    documents: Sequence[Document],
    least_m3: float | None,
    notes: Sequence[str],
) -> str:
    title = escape(summary.heading(documents[0]))
    parts = [f"<h1>{title}</h1>", *(f"<p>{escape(note)}</p>" for note in notes)]
    if len(documents) > 1:
        names = [document["policy"] for document in documents]
        parts.append(_table(summary.side_by_side(documents, least_m3)))
        parts.append(charts.bars("Irrigation by policy, mm a day", names, _sources(documents)))
    parts += map(_section, outcomes, documents)
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8">'
        f'<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{title}</title><style>{_STYLE}</style><main>{''.join(parts)}</main></html>\n"
    )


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
            _table(summary.by_block(document)),
            charts.bars(
                "Head to tail, mm a day", [block["name"] for block in blocks], _sources(blocks)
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
    return charts.bars("Water by source, mm", [day["date"][5:] for day in days], series)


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


def _table(grid: Grid) -> str:
    head = "".join(f'<th scope="col">{escape(cell)}</th>' for cell in grid.head)
    rows = "".join(
        f'<tr><th scope="row">{escape(name)}</th>'
        f"<td>{'</td><td>'.join(map(escape, cells))}</td></tr>"
        for name, *cells in grid.rows
    )
    return (
        f'<div class="scroll"><table><caption>{escape(grid.title)}</caption>'
        f"<thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table></div>"
    )
