"""Words a study of fallow for people, on the terminal and in the HTML report.

Throughout, `kind` is "block" or "plot".
"""

import math
from collections.abc import Iterator, Sequence
from html import escape

import numpy as np

from turnout.planning.district.fallow import draw_charts
from turnout.planning.district.fallow.data import fragmentation_r, rows_by_kind, spread
from turnout.planning.district.fallow.diagram import diagram
from turnout.planning.district.fallow.draw_charts import percent
from turnout.planning.district.fallow.study import Study, outcome_of
from turnout.planning.district.report_parts import (
    MAX_PAGE_ROWS,
    STYLE,
    cards,
    collapsible,
    first_rows,
    volume,
)
from turnout.planning.pages import page, table_html
from turnout.planning.results import TextTable

_STYLE = """
.cards div { flex-basis: 40% }
svg text { paint-order: stroke; stroke: #fff; stroke-width: 3px } .band { fill: #f5f7f9 } svg .heading { font-weight: 600; fill: #1d2329 }
.draws { fill: #8fb8d8 } .range, .median { stroke: #0b4f7e; fill: none; stroke-width: 1.3 } .even { stroke: #55606a; stroke-dasharray: 4 3 }
.best, .fallow { fill: #d9730d } .pin { stroke: #d9730d; stroke-width: 1.5 } .slice { stroke: #d9730d; fill: none }
.dots { stroke: #0b6fb0; stroke-width: 4; stroke-linecap: round; opacity: .45 }
.planted { fill: #a5d2ae } .protected { fill: #1c5a2c } .idle { fill: #fff; stroke: #9aa7b1 }
.wet { stroke: #0b6fb0; stroke-width: 2; stroke-linecap: square } .dry { stroke: #8b97a1; stroke-dasharray: 2 2 }
"""  # noqa: E501


def key_numbers(found: Study) -> dict[str, str]:
    """Return what the best and the random choices release, each under its label."""
    outcome, random = found.asked.outcome, spread(found.asked.draws.released_share)
    return {
        f"Area to leave fallow, out of {_ha(found.land.total_ha)} ha": (
            f"{_ha(outcome.area_ha)} ha ({outcome.area_share:.1%})"
        ),
        f"Water released, out of {volume(found.land.release.before_m3)}": (
            f"{volume(outcome.released_m3)} ({outcome.released_share:.1%})"
        ),
        "Released by a random choice, on average": f"{random['mean']:.1%}",
        f"Range of {found.question.draws:,} random choices": (
            f"{random['min']:.1%} to {random['max']:.1%}"
        ),
    }


def findings(found: Study, kind: str) -> Iterator[str]:
    """Yield sentences on the best choice, on what limited it, and on how sure it is."""
    land, (draws, best, outcome) = found.land, found.asked
    free_ha = float(land.lot_ha.sum())
    if kept := int(((land.lot < 0) & (land.area_ha > 0)).sum()):
        yield f"Protection keeps {_some(kept, kind)} ({_ha(land.total_ha - free_ha)} ha) planted."
    if idle := int((land.area_ha == 0).sum()):
        yield f"The area leaves out {_some(idle, kind)} that would take no water anyway."
    if len(land.lot_ha) and land.lot_ha.min() > land.budget_ha(draws.share) and draws.share:
        least = math.ceil(land.lot_ha.min() / land.total_ha * 1000 - 1e-6) / 1000
        yield (
            f"Nothing fits within {percent(draws.share)} of the area. The least that can be "
            f"fallowed is {_ha(land.lot_ha.min())} ha, which needs --share {least:g}."
        )
    if count := int(outcome.fallow.sum()):
        clusters = _some(round(outcome.fragmentation * count), "cluster")
        more_m3 = outcome.released_m3 - draws.released_share.mean() * land.release.before_m3
        yield (
            f"The best choice is {_some(count, kind)} in {clusters}. It releases "
            f"{volume(max(more_m3, 0))} more than a random one does on average."
        )
    if (joint_m3 := outcome.released_m3 - land.release.block_m3[outcome.fallow].sum()) >= 1:
        yield (
            f"Of the water released, {volume(joint_m3)} is seepage from stretches that run dry "
            f"only because several {kind}s are fallow together."
        )
    if found.needed_share is not None:
        needed = spread(found.needed_share)
        yield (
            f"To release that volume, a random choice needs {needed['mean']:.1%} of the area on "
            f"average, and from {needed['min']:.1%} to {needed['max']:.1%}."
        )
    if best.gap >= 1:
        yield "Time ran out, so this choice may be far from the best. Raise --time-limit."
    elif best.gap:
        cause = "Time ran out" if best.timed_out else "The search ended"
        yield f"{cause}. This choice is proved to be within {max(best.gap, 1e-5):.3%} of the best."


def by_share(found: Study) -> TextTable:
    """Tabulate the water that random and best choices release, from 10 to 90 % of the area."""
    rows = []
    for draws, best, outcome in found.curve:
        random = spread(draws.released_share)
        shares = [random[key] for key in ("min", "q1", "median", "q3", "max", "mean")]
        rows.append(
            [
                f"{draws.share:.0%}",
                *(f"{100 * share:.1f}" for share in shares),
                f"{100 * outcome.released_share:.1f}" + " or more" * best.timed_out,
            ]
        )
    head = ["Area fallow", "Least", "Lower quartile", "Median", "Upper quartile", "Most", "Mean"]
    title = "Water released by the random choices and by the best one, in % of all the water"
    return TextTable(title, [*head, "Best choice"], rows)


def fragmentation(found: Study, kind: str) -> TextTable:
    """Tabulate how scattered the fallow land is, from 10 to 90 % of the area."""
    rows = []
    for draws, _, outcome in found.curve:
        indices = draws.fragmentation[draws.area_share > 0]
        random = f"{indices.mean():.2f}" if len(indices) else "-"
        best = f"{outcome.fragmentation:.2f}" if outcome.area_ha else "-"
        rows.append([f"{draws.share:.0%}", random, best])
    title = f"Fragmentation: clusters per fallow {kind}, which is 1 when no two are neighbours"
    return TextTable(title, ["Area fallow", "Mean of the random choices", "Best choice"], rows)


def chosen(found: Study, kind: str, most_rows: int) -> list[TextTable]:
    """Return the table of what to leave fallow, or no table if nothing was chosen."""
    rows = [
        [row["name"], row["canal"], _ha(row["area_ha"]), f"{row['own_release_m3']:,.0f}"]
        for row in rows_by_kind(found)["blocks"]
        if row["state"] == "fallow"
    ]
    head = [
        kind.capitalize(),
        "Canal" if kind == "block" else "Ditch",
        "Area, ha",
        "Releases on its own, m3",
    ]
    return [first_rows(TextTable("To leave fallow", head, rows), most_rows)] if rows else []


def report(heading: str, found: Study, kind: str, notes: Sequence[str]) -> str:
    """Return the HTML report."""
    land, asked = found.land, found.asked
    median = outcome_of(land, asked.draws.choice(0.5))
    choices = {
        f"{name}: {outcome.released_share:.1%} released": outcome.fallow
        for name, outcome in (("Best", asked.outcome), ("Median random choice", median))
    }
    others = "".join(draw_charts.bars(case, 140) for case in found.curve)
    parts = [
        cards(key_numbers(found)),
        f"<p>{escape(' '.join(findings(found, kind)))}</p>",
        draw_charts.bars(asked) if asked.outcome.area_ha else "",
        "<h2>Where the fallow land lies</h2>",
        diagram(land, choices, kind),
        *map(collapsible, chosen(found, kind, MAX_PAGE_ROWS)),
        "<h2>From 10 to 90% fallow</h2>",
        draw_charts.ranges(found.curve),
        "<p>Left of the dashed line, the share of the water released is less than the share of the "
        "area that may be fallow. Each percentage is what the best choice releases.</p>",
        table_html(by_share(found)),
        table_html(fragmentation(found, kind)),
        f"<details><summary>The histogram at each share</summary>{others}</details>",
    ]
    if dots := draw_charts.scatter(asked, kind):
        parts += ["<h2>Fragmentation</h2>", dots, f"<p>{_on_scatter(found, kind)}</p>"]
    return page(heading, notes, parts, STYLE + _STYLE)


def _on_scatter(found: Study, kind: str) -> str:
    words = f"A cluster is a run of fallow {kind}s that follow each other along the water's way."
    if (r := fragmentation_r(found.asked.draws)) is None:
        return words
    return (
        f"{words} Among the random choices, the correlation between fragmentation and the water "
        f"released is {r:+.2f}."
    )


def _ha(area_ha: float) -> str:
    return f"{area_ha:,.0f}" if area_ha >= 100 else f"{np.round(area_ha, 2):g}"


def _some(count: int, kind: str) -> str:
    return f"{count:,} {kind}{'s' * (count != 1)}"
