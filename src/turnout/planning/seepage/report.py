"""Builds the HTML report of a seepage study."""

from collections.abc import Iterator
from html import escape

from turnout.irrigation.seepage.profile import Profile
from turnout.planning import charts, pages
from turnout.planning.charts import Series
from turnout.planning.results import Document
from turnout.planning.seepage import depth_charts, summary
from turnout.planning.seepage.depth_charts import Curve
from turnout.planning.seepage.study import Study

SHALLOW_CM = 150.0  # a deep profile gets a second chart, down to here
_STYLE = """
.out { stroke: #d9730d } .stored { stroke: #5fae6e }
.note { background: #fdf3df; border-left: 4px solid #d9730d; padding: .4rem .8rem }
"""


def report(found: Study) -> str:
    """Return the page, with a section for each part that was solved."""
    profile, document = found.profile, found.document
    key_numbers = summary.key_numbers(document).items()
    parts = [
        *(f"<p><b>{escape(name)}:</b> {escape(text)}</p>" for name, text in key_numbers),
        *(f'<p class="note">{escape(n)}</p>' for n in (*document["failures"], *document["notes"])),
    ]
    if losses := document.get("edge_loss"):
        parts.append(pages.table_html(summary.effective_recharge(losses)))
    if run := document.get("run"):
        parts += [
            "<h2>Over time</h2>",
            pages.table_html(summary.totals(run)),
            *_time_charts(run, document["steady_mm_day"]),
            "<details><summary>As a table</summary>",
            pages.table_html(summary.times(run)),
            "</details>",
        ]
    parts += ["<h2>With depth</h2>", pages.table_html(summary.layers(profile))]
    if run:
        parts += _depth_charts(profile, run)
    if section := found.section:
        litres = Series("towards the dry side", "water", [1000 * r for r in section.rates_m3_m_day])
        labels = [f"day {day:.4g}" for day in section.days]
        parts += [
            "<h2>At the edge</h2>",
            pages.table_html(summary.across_the_edge(profile, document["section"])),
            charts.lines("Edge rate, in litres a day for each metre of edge", labels, [litres]),
            *(depth_charts.cross_section(profile, section, cm) for cm in _depths_cm(profile)),
        ]
    return pages.page(f"Seepage: {profile.name}", (), parts, _STYLE + depth_charts.STYLE)


def _time_charts(run: Document, steady_mm_day: float | None) -> Iterator[str]:
    def series(name: str, style: str, key: str) -> Series:
        return Series(name, style, [row[key] for row in run["times"]])

    labels = [f"day {row['day']:.4g}" for row in run["times"]]
    rates = [
        series("soaked in at the top", "water", "infiltration_mm_day"),
        series("drained from the base", "out", "recharge_mm_day"),
    ]
    if steady_mm_day is not None:
        rates.append(Series("steady rate", "target", [steady_mm_day] * len(labels)))
    yield charts.lines("Rates, in mm a day", labels, rates)
    totals = [
        series("soaked in at the top", "water", "infiltration_mm"),
        series("drained from the base", "out", "recharge_mm"),
        series("stored in the soil", "stored", "storage_change_mm"),
    ]
    yield charts.lines("Totals since the start, in mm", labels, totals)
    pond = series("water and mud", "water", "pond_cm")
    if len(set(pond.values)) > 1:
        yield charts.lines("Depth of water and mud on the first layer, in cm", labels, [pond])


def _depth_charts(profile: Profile, run: Document) -> Iterator[str]:
    for key, title in (("theta", "Water content"), ("head_cm", "Pressure head, cm")):
        curves = [Curve(f"day {one['day']:.4g}", one[key]) for one in run["profiles"]]
        for to_cm in _depths_cm(profile):
            part = "" if to_cm == profile.depth_cm else f": the top {to_cm:g} cm"
            yield depth_charts.profiles(title + part, profile, run["depths_cm"], curves, to_cm)


def _depths_cm(profile: Profile) -> list[float]:
    return (
        [SHALLOW_CM, profile.depth_cm] if profile.depth_cm > 2 * SHALLOW_CM else [profile.depth_cm]
    )
