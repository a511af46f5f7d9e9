"""Words a year's demand for people, on the terminal and in the HTML report."""

from collections.abc import Iterator, Mapping, Sequence
from html import escape

import numpy as np

from turnout.irrigation.district.demand import Demand
from turnout.irrigation.district.network import Floats
from turnout.planning import charts
from turnout.planning.charts import Series
from turnout.planning.district.demand_data import Units, unit_flows
from turnout.planning.district.report_parts import (
    MAX_PAGE_ROWS,
    STYLE,
    cards,
    collapsible,
    first_rows,
    outline,
    volume,
)
from turnout.planning.pages import page
from turnout.planning.results import TextTable

_MOST_CHARTED = 12
_REDUCED = "Under reduced supply"


def heading(name: str, demand: Demand) -> str:
    """Return the title, with the district's name and the year's dates."""
    return f"{name}: demand from {demand.periods[0].first} to {demand.periods[-1].last}"


def key_numbers(demand: Demand) -> dict[str, str]:
    """Return the peak flow, the year's volume and the share lost, each under its label."""
    head, planned = demand.network.head, demand.planned
    flow = planned.flow[head]
    head_m3, field_m3 = flow @ demand.seconds, planned.field[head] @ demand.seconds
    peak = demand.periods[int(flow.round(9).argmax())]
    when = f"from {peak.first}" if np.ptp(flow) > 1e-9 else "all year"
    found = {
        f"Peak flow at the intake, {when}": f"{flow.max():,.3f} m3/s",
        "Water to divert in the year": volume(head_m3),
        "Lost in the canals": f"{max(1 - field_m3 / head_m3, 0) if head_m3 else 0:.1%}",
    }
    if _is_reduced(demand):
        found["Water to divert under reduced supply"] = volume(
            demand.reduced.flow[head] @ demand.seconds
        )
    return found


def by_period(demand: Demand, canal: int) -> TextTable:
    """Tabulate one canal's flow by period. Periods in a row that are alike share one line."""
    flow, field = demand.planned.flow[canal], demand.planned.field[canal]
    columns = {
        "Blocks need": field,
        "Lost on the way": np.maximum(flow - field, 0),
        "Canal takes in": flow,
    }
    columns |= {_REDUCED: demand.reduced.flow[canal]} if _is_reduced(demand) else {}
    rows: list[list[str]] = []
    for at, period in enumerate(demand.periods):
        cells = [f"{flows[at]:,.3f}" for flows in columns.values()]
        if rows and rows[-1][3:] == cells:
            rows[-1][0] = f"{rows[-1][0].partition('-')[0]}-{period.number}"
            rows[-1][2] = f"{period.last:%m-%d}"
        else:
            rows.append(
                [str(period.number), f"{period.first:%m-%d}", f"{period.last:%m-%d}", *cells]
            )
    name = demand.network.district.canals[canal].name
    return TextTable(
        f"Flow in canal {name} by ten-day period, in m3/s", ["Period", "From", "To", *columns], rows
    )


def by_canal(demand: Demand, top: int, most_rows: int) -> TextTable:
    """Tabulate the year's volumes for the canal `top` and the canals below it."""
    shown, cut = outline(demand.network, top, most_rows)
    planned, at = demand.planned, list(shown)
    columns = {
        "Blocks need": planned.field[at],
        "Lost in this canal": planned.loss[at],
        "Canal takes in": planned.flow[at],
    }
    columns |= {_REDUCED: demand.reduced.flow[at]} if _is_reduced(demand) else {}
    title = f"Water for the year by canal, in thousands of m3{cut}"
    return _volumes(demand, title, "Canal", list(shown.values()), columns, planned.flow[at])


def by_unit(demand: Demand, units: Units, most_rows: int) -> Iterator[TextTable]:
    """Yield a table of the year's volumes for each grouping that --by asked for."""
    for by, group in units.items():
        planned = unit_flows(demand.planned, group.values())
        columns = {"Blocks need": planned}
        columns |= (
            {_REDUCED: unit_flows(demand.reduced, group.values())} if _is_reduced(demand) else {}
        )
        title = f"Water for the year by {by}, in thousands of m3 at the blocks' gates"
        yield first_rows(_volumes(demand, title, by, list(group), columns, planned), most_rows)


def report(name: str, demand: Demand, units: Units, top: int, notes: Sequence[str]) -> str:
    """Return the HTML report, which starts from the canal `top`."""
    network, planned = demand.network, demand.planned
    parts = [cards(key_numbers(demand)), _flow_chart(demand, top)]
    if _is_reduced(demand):
        series = [
            Series("planned", "water", planned.flow[top].tolist()),
            Series("reduced supply", "trigger", demand.reduced.flow[top].tolist()),
        ]
        parts.append(charts.lines("Planned and reduced supply, in m3/s", _labels(demand), series))
    parts += [collapsible(by_period(demand, top)), "<h2>Canals</h2>"]
    branches = np.flatnonzero(network.parent == top)
    largest = branches[np.argsort(-planned.flow[branches] @ demand.seconds)][:_MOST_CHARTED]
    if len(largest):
        parts.append(_branch_chart(demand, largest.tolist()))
    parts.append(collapsible(by_canal(demand, top, MAX_PAGE_ROWS)))
    if len(largest):
        inside = "".join(_flow_chart(demand, canal) for canal in largest)
        parts.append(
            f"<details><summary>The largest branches by period</summary>{inside}</details>"
        )
    for by, table in zip(units, by_unit(demand, units, MAX_PAGE_ROWS), strict=True):
        parts += [f"<h2>By {escape(by)}</h2>", _unit_chart(demand, units[by]), collapsible(table)]
    return page(heading(name, demand), notes, parts, STYLE)


def _flow_chart(demand: Demand, canal: int) -> str:
    flow, field = demand.planned.flow[canal], demand.planned.field[canal]
    title = f"Flow into canal {demand.network.district.canals[canal].name}, in m3/s"
    return charts.bars(title, _labels(demand), _split(flow, field), 3)


def _branch_chart(demand: Demand, canals: list[int]) -> str:
    names = [demand.network.district.canals[canal].name for canal in canals]
    flow, field = (
        f[canals] @ demand.seconds / 1e6 for f in (demand.planned.flow, demand.planned.field)
    )
    return charts.bars(
        "Water for the year in the largest branches, in million m3", names, _split(flow, field), 3
    )


def _unit_chart(demand: Demand, group: Mapping[str, list[int]]) -> str:
    volumes = dict(
        zip(group, unit_flows(demand.planned, group.values()) @ demand.seconds, strict=True)
    )
    names = sorted(volumes, key=lambda name: -volumes[name])[:_MOST_CHARTED]
    series = [Series("to the blocks", "canal", [volumes[name] / 1e6 for name in names])]
    return charts.bars("The largest needs for the year, in million m3", names, series, 3)


def _split(flow: Floats, field: Floats) -> list[Series]:
    return [
        Series("to the blocks", "canal", field.tolist()),
        Series("lost on the way", "loss", (flow - field).round(9).tolist()),
    ]


def _volumes(
    demand: Demand,
    title: str,
    kind: str,
    names: list[str],
    columns: dict[str, Floats],
    flow: Floats,
) -> TextTable:
    volumes = np.array([flows @ demand.seconds / 1000 for flows in columns.values()]).T
    rows = [
        [name, *(f"{abs(volume):,.0f}" for volume in row), f"{peak:,.3f}"]
        for name, row, peak in zip(names, volumes, flow.max(axis=1), strict=True)
    ]
    return TextTable(title, [kind, *columns, "Peak flow, m3/s"], rows)


def _labels(demand: Demand) -> list[str]:
    return [f"{period.first.day} {period.first:%b}" for period in demand.periods]


def _is_reduced(demand: Demand) -> bool:
    return demand.reduced is not demand.planned
