"""Gives a year's demand to programs: as JSON, as tables for CSV and SQLite, and for maps."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from turnout.irrigation.district.demand import Demand, Supply
from turnout.irrigation.district.network import Floats
from turnout.planning.district.maps import Layers
from turnout.planning.results import Document, ResultTables

# A unit is the blocks that share a label's value. By label and then by value, their indices.
Units = Mapping[str, Mapping[str, list[int]]]


class _Kind(NamedTuple):
    """The results for all canals, all blocks or all units. A map shows the first of `flows`."""

    names: list[str]
    facts: dict[str, list[Any]]
    flows: dict[str, Floats]  # m3/s by period


def unit_flows(supply: Supply, units: Iterable[list[int]]) -> Floats:
    """Add up the blocks' flows in each period for each unit, such as a station."""
    flows = np.array([supply.block[rows].sum(axis=0) for rows in units])
    return flows.reshape(-1, supply.block.shape[1])


def document(demand: Demand, units: Units) -> Document:
    """Return what --json prints. Its `head_m3_s` is the flow of the peak period."""
    return {
        **_totals(demand, demand.planned),
        "reduced": _totals(demand, demand.reduced),
        "periods": _records(_periods(demand)),
        **{
            f"{name}s": _records(
                {"name": kind.names, **kind.facts}
                | {head: _rounded(flows) for head, flows in kind.flows.items()}
            )
            for name, kind in _kinds(demand, units).items()
        },
    }


def result_tables(demand: Demand, units: Units) -> ResultTables:
    """Return the tables for --csv and --sqlite."""
    found = {"demand_periods": _periods(demand)}
    numbers = [period.number for period in demand.periods]
    for name, kind in _kinds(demand, units).items():
        keys = {"label": kind.facts["label"]} if name == "unit" else {}
        found[f"demand_{name}_totals"] = {name: kind.names, **kind.facts}
        found[f"demand_{name}_flows"] = {
            **{
                h: [c for c in cells for _ in numbers]
                for h, cells in (keys | {name: kind.names}).items()
            },
            "period": numbers * len(kind.names),
            **{head: _rounded(flows.ravel()) for head, flows in kind.flows.items()},
        }
    return found


def layers(demand: Demand, units: Units) -> Layers:
    """Return the properties to add to each block, canal and unit on a map."""
    found: dict[str, dict[str, Document]] = {}
    for name, kind in _kinds(demand, units).items():
        columns = {head: cells for head, cells in kind.facts.items() if "_m3" in head}
        for head, flows in kind.flows.items():
            by_period = zip(demand.periods, _rounded(flows.T), strict=True)
            columns |= {f"{head}_{period.number:02}": cells for period, cells in by_period}
        groups = kind.facts.get("label", [name] * len(kind.names))
        for group, thing, properties in zip(groups, kind.names, _records(columns), strict=True):
            found.setdefault(group, {}).setdefault(thing, properties)
    return found


def _kinds(demand: Demand, units: Units) -> dict[str, _Kind]:
    canals, blocks = demand.network.district.canals, demand.network.district.blocks
    both = {"": demand.planned, "reduced_": demand.reduced}
    kinds = {
        "block": _Kind(
            [block.name for block in blocks],
            {"canal": [b.canal for b in blocks], "area_ha": [b.area_ha for b in blocks]},
            {f"{case}demand_m3_s": supply.block for case, supply in both.items()},
        ),
        "canal": _Kind(
            [canal.name for canal in canals],
            {"parent": [canal.parent for canal in canals]},
            {
                f"{case}{head}_m3_s": flows
                for case, s in both.items()
                for head, flows in (("flow", s.flow), ("loss", s.loss), ("demand", s.field))
            },
        ),
    }
    every = [rows for group in units.values() for rows in group.values()]
    kinds["unit"] = _Kind(  # even with none, or an earlier run's tables would pass for this one's
        [name for group in units.values() for name in group],
        {
            "label": [by for by, group in units.items() for _ in group],
            "blocks": list(map(len, every)),
        },
        {f"{case}demand_m3_s": unit_flows(supply, every) for case, supply in both.items()},
    )
    for kind in kinds.values():
        kind.facts["peak_m3_s"] = _rounded(next(iter(kind.flows.values())).max(axis=1))
        for head, flows in kind.flows.items():
            kind.facts[head.removesuffix("_s")] = _rounded(flows @ demand.seconds, 3)
    return kinds


def _totals(demand: Demand, supply: Supply) -> Document:
    head = demand.network.head
    flow, field = supply.flow[head], supply.field[head]
    return {
        "head_m3_s": _rounded(flow.max()),
        "peak_period": demand.periods[int(flow.round(9).argmax())].number,
        "head_m3": _rounded(flow @ demand.seconds, 3),
        "demand_m3": _rounded(field @ demand.seconds, 3),
        "loss_m3": _rounded((flow - field) @ demand.seconds, 3),
    }


def _periods(demand: Demand) -> dict[str, list[Any]]:
    columns: dict[str, list[Any]] = {
        "period": [period.number for period in demand.periods],
        "start": [period.first.isoformat() for period in demand.periods],
        "end": [period.last.isoformat() for period in demand.periods],
        "days": [period.days for period in demand.periods],
    }
    for case, supply in (("", demand.planned), ("reduced_", demand.reduced)):
        flow, field = supply.flow[demand.network.head], supply.field[demand.network.head]
        columns[f"{case}head_m3_s"] = _rounded(flow)
        columns[f"{case}demand_m3_s"] = _rounded(field)
        columns[f"{case}loss_m3_s"] = _rounded(flow - field)
    return columns


def _records(columns: Mapping[str, Sequence[Any]]) -> list[Document]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _rounded(values: Any, decimals: int = 9) -> Any:
    return (np.round(values, decimals) + 0.0).tolist()
