"""Words a dispatch for people, on the terminal and in the HTML report."""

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
_WHOLE_ROTATION = "All turns"
_ADVICE = {
    "proportional": "give every block the same share",
    "rotation": "supply the blocks in rotation",
    "reduced": "water less often, less deeply, or on less land",
    "fallow": "leave part of the district fallow",
}


def heading(name: str, found: Study) -> str:
    """Return the title, with what the river gives and what the district needs."""
    need_m3_s = found.need_m3_s[found.network.head]
    inflow_m3_s = found.question.inflow_m3_s
    return f"{name}: the river gives {inflow_m3_s:,.3f} m3/s, and {need_m3_s:,.3f} m3/s is needed"


def key_numbers(found: Study) -> dict[str, str]:
    """Return the wells, the pumping and the shortfall, each under its label."""
    best = found.best
    return {
        "Wells to run": f"{len(best.wells_on)} of {len(found.network.district.wells)}",
        "Pumped": f"{best.pumped_m3_s:,.3f} m3/s",
        "Shortfall at the blocks": f"{best.shortfall_m3_s:,.3f} m3/s",
        "Demand met": "100%" if best.regime == "full" else f"{min(best.supply_share, 0.999):.1%}",
    }


def findings(found: Study) -> Iterator[str]:
    """Yield sentences on the saving or the shortfall, and on any search that was cut short."""
    best, saving = found.best, found.saving_share
    if best.regime != "full":
        yield (
            "The river and the wells cannot meet the demand. With a shortfall of this size, the "
            f"usual practice is to {_ADVICE[best.regime]}."
        )
    elif saving is None:
        yield f"The proportional rule would fall {found.rule.shortfall_m3_s:.3f} m3/s short."
    elif found.rule.pumped_m3_s and abs(saving) < 0.0005:
        yield "The proportional rule would pump as much."
    elif found.rule.pumped_m3_s:
        way = "less" if saving > 0 else "more"
        yield f"This plan pumps {abs(saving):.1%} {way} groundwater than the proportional rule."
    if best.gap:
        why = "Time ran out" if best.timed_out else "The search stopped close to the least cost"
        yield f"{why}, so a better choice could cost up to {max(best.gap, 1e-5):.3%} less."
    if found.rule.timed_out:
        yield "Time ran out for the proportional rule, so it may pump less than is shown."
    if held := sum(found.state(well) == "allowance" for well in found.network.district.wells):
        yield f"Wells kept off because their allowance would run out within the period: {held}."


def text_tables(found: Study, most_rows: int) -> Iterator[TextTable]:
    """Yield the tables to show. Those of canals and blocks are cut to `most_rows`."""
    yield _comparison(found)
    if found.best.wells_on:  # never cut: this is the answer
        yield _wells(found)
    yield _canals(found, most_rows)
    if found.best.shortfall_m3_s:
        yield first_rows(_short_blocks(found.best), most_rows)
    if found.rotation:
        yield _timetable(found, found.rotation)


def report(name: str, found: Study, notes: Sequence[str]) -> str:
    """Return the HTML report."""
    parts = [cards(key_numbers(found)), *(f"<p>{escape(line)}</p>" for line in findings(found))]
    comparison, *others = map(_html, text_tables(found, MAX_PAGE_ROWS))
    return page(heading(name, found), notes, [*parts, comparison, _chart(found), *others], STYLE)


def _html(table: TextTable) -> str:
    html = collapsible(table)
    is_timetable = table.head[-1] == _WHOLE_ROTATION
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
        for name, plan in (("This plan", found.best), ("Proportional rule", found.rule))
    ]
    title = "This plan beside the proportional rule, in which each lateral pumps for itself"
    headings = ["Method", "Wells on", "Pumped, m3/s", "From the river, m3/s", "Shortfall, m3/s"]
    return TextTable(title, [*headings, f"Cost of {period_s / 3600:g} h"], rows)


def _wells(found: Study) -> TextTable:
    shares, hours = found.best.run_share, found.question.period_s / 3600
    rows = [
        [well.name, well.canal, *_flows(well.flow_m3_s), f"{shares[well.name] * hours:.1f}"]
        for well in found.network.district.wells
        if well.name in shares
    ]
    return TextTable("Wells to run", ["Well", "Canal", "Flow, m3/s", "Hours to run"], rows)


def _canals(found: Study, most_rows: int) -> TextTable:
    """Tabulate the canals' flows, as tables 5-3 to 5-6 of Chen (1990) do."""
    network = found.network
    shown, cut = outline(network, network.head, most_rows)
    columns = [found.need_m3_s]
    for plan in (found.best, found.rule):
        columns += [list(plan.canal_m3_s.values()), _pumped_below(found, plan).tolist()]
    rows = [[name, *_flows(*(column[at] for column in columns))] for at, name in shown.items()]
    head = [
        "Canal",
        "Needs",
        "Takes in",
        "Pumps",
        "Takes in (proportional)",
        "Pumps (proportional)",
    ]
    return TextTable(f"Flow of each canal with its branches, in m3/s{cut}", head, rows)


def _short_blocks(plan: Dispatch) -> TextTable:
    got = plan.allotted_m3_s
    shares = {name: got[name] / q for name, q in plan.demand_m3_s.items() if got[name] < q}
    rows = [
        [name, *_flows(plan.demand_m3_s[name], got[name]), f"{shares[name]:.1%}"]
        for name in sorted(shares, key=lambda name: round(shares[name], 6))
    ]
    return TextTable(
        "Blocks that are short of water", ["Block", "Needs, m3/s", "Gets, m3/s", "Demand met"], rows
    )


def _timetable(found: Study, rotation: Timetable) -> TextTable:
    rows = []
    for at, blocks in enumerate(rotation.groups):
        cells = []
        for resting, plan in rotation.turns:
            got, need = (
                sum(map(q.__getitem__, blocks)) for q in (plan.allotted_m3_s, plan.demand_m3_s)
            )
            cells.append("rest" if at in resting else f"{got / need:.0%}")
        name = f"{blocks[0]} to {blocks[-1]} ({len(blocks)} blocks)" if blocks[1:] else blocks[0]
        rows.append([name, *cells, f"{rotation.supply_share(blocks):.0%}"])
    rows.append(["Wells on", *(str(len(turn.plan.wells_on)) for turn in rotation.turns), ""])
    hours = found.question.period_s / 3600
    title = f"If you supply in rotation instead: the demand met in each turn of {hours:g} h"
    return TextTable(
        title,
        ["Blocks", *(f"Turn {n + 1}" for n in range(len(rotation.turns))), _WHOLE_ROTATION],
        rows,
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
        Series("shortfall", "short", short[at].tolist()),
    ]
    title = "each lateral" if len(at) >= len(laterals) else "the largest laterals"
    return charts.bars(f"Where the water of {title} comes from, in m3/s", names, series, 3)


def _pumped_below(found: Study, plan: Dispatch) -> Floats:
    network = found.network
    pumped = [well.flow_m3_s * plan.run_share.get(well.name, 0) for well in network.district.wells]
    return network.sum_below(network.by_canal(network.well_canal, np.array(pumped)))


def _flows(*flows_m3_s: float) -> list[str]:
    return [f"{flow:,.3f}" for flow in flows_m3_s]
