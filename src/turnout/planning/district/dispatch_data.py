"""Gives a dispatch to programs: as JSON, as tables for CSV and SQLite, and for maps."""

from turnout.planning.district.dispatch import Dispatch
from turnout.planning.district.dispatch_study import Study
from turnout.planning.district.maps import Layers, layer_of
from turnout.planning.district.rotation import Timetable
from turnout.planning.results import Document, ResultTables, columns_of, named_as, rounded

# These are written even when empty, or an earlier run's table would pass for this one's.
_HEADS = {
    "wells": ("well", "canal", "state", "run_h", "pumped_m3_s", "proportional_run_h"),
    "turn_blocks": ("turn", "block", "resting", "allotted_m3_s"),
    "turn_wells": ("turn", "well", "run_h"),
}


def document(found: Study) -> Document:
    """Return what --json prints."""
    data = {
        "inflow_m3_s": found.question.inflow_m3_s,
        "head_need_m3_s": found.need_m3_s[found.network.head],
        "period_h": found.question.period_s / 3600,
        **_summary(found, found.best),
        "proportional": _summary(found, found.rule),
        "saving_share": found.saving_share,
        **_rows_by_kind(found),
        "rotation": found.rotation and _rotation(found, found.rotation),
    }
    return dict(rounded(data))


def result_tables(found: Study) -> ResultTables:
    """Return the tables for --csv and --sqlite."""
    by_kind = {
        name: named_as(name.removesuffix("s"), rows) for name, rows in _rows_by_kind(found).items()
    }
    if rotation := found.rotation:
        group_of = {name: at for at, group in enumerate(rotation.groups) for name in group}
        by_kind["turn_blocks"] = [
            {
                "turn": n,
                "block": name,
                "resting": int(group_of.get(name) in resting),
                "allotted_m3_s": q,
            }
            for n, (resting, plan) in enumerate(rotation.turns, 1)
            for name, q in plan.allotted_m3_s.items()
        ]
        by_kind["turn_wells"] = [
            {"turn": n, "well": name, "run_h": share * found.question.period_s / 3600}
            for n, (_, plan) in enumerate(rotation.turns, 1)
            for name, share in plan.run_share.items()
        ]
    return {
        f"dispatch_{name}": columns_of(by_kind.get(name, []), _HEADS.get(name, ()))
        for name in dict.fromkeys([*by_kind, *_HEADS])
    }


def layers(found: Study) -> Layers:
    """Return the properties to add to each well, block and canal on a map."""
    return {name.removesuffix("s"): layer_of(rows) for name, rows in _rows_by_kind(found).items()}


def _summary(found: Study, plan: Dispatch) -> Document:
    return {
        "wells_on": plan.wells_on,
        "pumped_m3_s": plan.pumped_m3_s,
        "shortfall_m3_s": plan.shortfall_m3_s,
        "head_m3_s": plan.canal_m3_s[found.network.district.head.name],
        "spill_m3_s": sum(plan.spill_m3_s.values(), 0.0),
        "cost": plan.cost_per_s * found.question.period_s,
        "supply_share": plan.supply_share,
        "regime": plan.regime,
        "gap": plan.gap,
        "timed_out": plan.timed_out,
    }


def _rows_by_kind(found: Study) -> dict[str, list[Document]]:
    district, best, rule = found.network.district, found.best, found.rule
    hours = found.question.period_s / 3600
    return {
        "wells": [
            {
                "name": well.name,
                "canal": well.canal,
                "state": found.state(well),
                "run_h": best.run_share.get(well.name, 0.0) * hours,
                "pumped_m3_s": best.run_share.get(well.name, 0.0) * well.flow_m3_s,
                "proportional_run_h": rule.run_share.get(well.name, 0.0) * hours,
            }
            for well in district.wells
        ],
        "blocks": [
            {
                "name": block.name,
                "canal": block.canal,
                "demand_m3_s": best.demand_m3_s[block.name],
                "allotted_m3_s": best.allotted_m3_s[block.name],
                "proportional_allotted_m3_s": rule.allotted_m3_s[block.name],
            }
            for block in district.blocks
        ],
        "canals": [
            {
                "name": name,
                "need_m3_s": found.need_m3_s[at],
                "flow_m3_s": best.canal_m3_s[name],
                "spill_m3_s": best.spill_m3_s.get(name, 0.0),
                "proportional_flow_m3_s": rule.canal_m3_s[name],
            }
            for name, at in found.network.index.items()
        ],
    }


def _rotation(found: Study, rotation: Timetable) -> Document:
    return {
        "groups": [
            {"group": number, "blocks": blocks, "supply_share": rotation.supply_share(blocks)}
            for number, blocks in enumerate(rotation.groups, 1)
        ],
        "turns": [
            {"turn": number, "resting_groups": [at + 1 for at in resting], **_summary(found, plan)}
            for number, (resting, plan) in enumerate(rotation.turns, 1)
        ],
    }
