"""A dispatch for people: sentences, tables and the HTML report."""

from collections.abc import Iterator, Sequence
from html import escape

import numpy as np

from turnout.irrigation.district.network import Floats
from turnout.planning import charts
from turnout.planning.charts import Series
from turnout.planning.district.dispatch import Dispatch
from turnout.planning.district.dispatch_study import Study
from turnout.planning.district.proportional import trunk_of
from turnout.planning.district.report_parts import (
    MAX_PAGE_ROWS,
    STYLE,
    cards,
    collapsible,
    first_rows,
    outline,
)
from turnout.planning.district.rotation import Timetable
from turnout.planning.pages import page
from turnout.planning.results import TextTable

_LATERALS_CHARTED = 16
_ADVICE = {
    "proportional": "share it in proportion",
    "rotation": "supply the blocks in rotation",
    "reduced": "lengthen the intervals, or cut the depth or the area",
    "fallow": "fallow part of the district",
}


def heading(name: str, found: Study) -> str:
    need_m3_s = found.need_m3_s[found.network.head]
    return f"{name}: {found.question.inflow_m3_s:,.3f} m3/s in the river, {need_m3_s:,.3f} needed"


def key_numbers(found: Study) -> dict[str, str]:
    best = found.best
    return {
        "Wells to run": f"{len(best.wells_on)} of {len(found.network.district.wells)}",
        "Pumped": f"{best.pumped_m3_s:,.3f} m3/s",
        "Short at the blocks": f"{best.shortfall_m3_s:,.3f} m3/s",
        "Regime": best.regime,
    }


def findings(found: Study) -> Iterator[str]:
    best, saving = found.best, found.saving_share
    if best.regime != "full":
        share = min(best.supply_share, 0.999)
        yield f"River and wells meet {share:.1%} of the demand: {_ADVICE[best.regime]}."
    elif saving is None:
        yield f"The proportional rule leaves blocks {found.rule.shortfall_m3_s:.3f} m3/s short."
    elif found.rule.pumped_m3_s and abs(saving) < 0.0005:
        yield "The proportional rule pumps as much."
    elif found.rule.pumped_m3_s:
        way = "less" if saving > 0 else "more"
        yield f"That is {abs(saving):.1%} {way} groundwater than the proportional rule pumps."
    if best.gap:
        why = "The time limit was hit" if best.timed_out else "The search stopped at its gap"
        yield f"{why}: a better choice could cost up to {max(best.gap, 1e-5):.3%} less."
    if found.rule.timed_out:
        yield "The time limit was hit for the proportional rule, which may need less than is shown."
    if held := sum(found.state(well) == "allowance" for well in found.network.district.wells):
        yield f"Wells that are off because their allowance does not last the period: {held}."


def text_tables(found: Study, most_rows: int) -> Iterator[TextTable]:
    yield _comparison(found)
    if found.best.wells_on:  # never cut: this is the answer
        yield _wells(found)
    yield _canals(found, most_rows)
    if found.best.shortfall_m3_s:
        yield first_rows(_short_blocks(found.best), most_rows)
    if found.rotation:
        yield _timetable(found, found.rotation)


def report(name: str, found: Study, notes: Sequence[str]) -> str:
    parts = [cards(key_numbers(found)), *(f"<p>{escape(line)}</p>" for line in findings(found))]
    comparison, *others = map(_html, text_tables(found, MAX_PAGE_ROWS))
    return page(heading(name, found), notes, [*parts, comparison, _chart(found), *others], STYLE)


def _html(table: TextTable) -> str:
    html = collapsible(table)
    is_timetable = table.head[-1] == "cycle"
    return html.replace("<td>rest</td>", '<td class="rest">rest</td>') if is_timetable else html


def _comparison(found: Study) -> TextTable:
    head, period_s = found.network.district.head.name, found.question.period_s
    rows = [
        [
            name,
            str(len(plan.wells_on)),
            *_flows(plan.pumped_m3_s, plan.canal_m3_s[head], plan.shortfall_m3_s),
            f"{plan.cost_per_s * period_s:,.0f}",
        ]
        for name, plan in (("dispatch", found.best), ("proportional rule", found.rule))
    ]
    title = f"In m3/s, and the cost of {period_s / 3600:g} hours"
    return TextTable(title, ["method", "wells", "pumped", "from the river", "short", "cost"], rows)


def _wells(found: Study) -> TextTable:
    shares, hours = found.best.run_share, found.question.period_s / 3600
    rows = [
        [well.name, well.canal, *_flows(well.flow_m3_s), f"{shares[well.name] * hours:.1f}"]
        for well in found.network.district.wells
        if well.name in shares
    ]
    return TextTable("Wells to run", ["well", "canal", "m3/s", "hours"], rows)


def _canals(found: Study, most_rows: int) -> TextTable:
    """As tables 5-3 to 5-6 of Chen (1990)."""
    network = found.network
    shown, cut = outline(network, network.head, most_rows)
    columns = [found.need_m3_s]
    for plan in (found.best, found.rule):
        columns += [list(plan.canal_m3_s.values()), _pumped_below(found, plan).tolist()]
    rows = [[name, *_flows(*(column[at] for column in columns))] for at, name in shown.items()]
    head = ["canal", "needs", "draws", "pumps", "rule draws", "rule pumps"]
    return TextTable(f"Canals with their branches, in m3/s{cut}", head, rows)


def _short_blocks(plan: Dispatch) -> TextTable:
    got = plan.allotted_m3_s
    shares = {name: got[name] / q for name, q in plan.demand_m3_s.items() if got[name] < q}
    rows = [
        [name, *_flows(plan.demand_m3_s[name], got[name]), f"{shares[name]:.1%}"]
        for name in sorted(shares, key=lambda name: round(shares[name], 6))
    ]
    return TextTable("Blocks that are short, in m3/s", ["block", "needs", "gets", "share"], rows)


def _timetable(found: Study, rotation: Timetable) -> TextTable:
    rows = []
    for at, blocks in enumerate(rotation.groups):
        cells = []
        for resting, plan in rotation.turns:
            got, need = (
                sum(map(q.__getitem__, blocks)) for q in (plan.allotted_m3_s, plan.demand_m3_s)
            )
            cells.append("rest" if at in resting else f"{got / need:.0%}")
        name = f"{blocks[0]} to {blocks[-1]} ({len(blocks)})" if blocks[1:] else blocks[0]
        rows.append([name, *cells, f"{rotation.supply_share(blocks):.0%}"])
    rows.append(["wells on", *(str(len(turn.plan.wells_on)) for turn in rotation.turns), ""])
    hours = found.question.period_s / 3600
    title = f"Or in rotation: the share of its demand that each group gets, in turns of {hours:g} h"
    return TextTable(
        title, ["blocks", *(str(n + 1) for n in range(len(rotation.turns))), "cycle"], rows
    )


def _chart(found: Study) -> str:
    network, best = found.network, found.best
    laterals = network.district.branches[trunk_of(network.district)[-1].name]
    at = [network.index[canal.name] for canal in laterals] or [network.head]
    largest = set(sorted(at, key=lambda canal: -found.need_m3_s[canal])[:_LATERALS_CHARTED])
    at = [canal for canal in at if canal in largest]
    names = [network.district.canals[canal].name for canal in at]
    lack = [flow - best.allotted_m3_s[name] for name, flow in best.demand_m3_s.items()]
    short = network.sum_below(network.by_canal(network.block_canal, np.array(lack)))
    series = [
        Series("river", "canal", [best.canal_m3_s[name] for name in names]),
        Series("wells", "groundwater", _pumped_below(found, best)[at].tolist()),
        Series("short", "short", short[at].tolist()),
    ]
    title = "The laterals" if len(at) >= len(laterals) else "The largest laterals"
    return charts.bars(f"{title}, m3/s", names, series, 3)


def _pumped_below(found: Study, plan: Dispatch) -> Floats:
    network = found.network
    pumped = [well.flow_m3_s * plan.run_share.get(well.name, 0) for well in network.district.wells]
    return network.sum_below(network.by_canal(network.well_canal, np.array(pumped)))


def _flows(*flows_m3_s: float) -> list[str]:
    return [f"{flow:,.3f}" for flow in flows_m3_s]
