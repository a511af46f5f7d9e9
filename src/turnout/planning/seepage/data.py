"""Gives a seepage study to programs: as parts of the JSON document, and as tables for CSV."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import TYPE_CHECKING

from turnout.irrigation.seepage.profile import Profile
from turnout.planning.results import Document, ResultTables, columns_of

if TYPE_CHECKING:
    from turnout.irrigation.seepage.checked import CheckedRun, CheckedSection


def run_document(checked: "CheckedRun") -> Document:
    """Return the run over time as it stands under "run" in the JSON document."""
    run, total_errors, rate_errors = checked
    end = run.moments[-1]
    times = [
        {
            "day": now.day,
            **{
                f"{name}_mm_day": (total - getattr(before.totals_mm, name)) / (now.day - before.day)
                for name, total in now.totals_mm._asdict().items()
                if name in ("infiltration", "recharge")
            },
            **{f"{name}_mm": total for name, total in now.totals_mm._asdict().items()},
            "storage_change_mm": now.storage_change_mm,
            "pond_cm": now.pond_cm,
        }
        for before, now in pairwise(run.moments)
    ]
    totals = {f"{name}_mm": total for name, total in end.totals_mm._asdict().items()}
    errors = {f"{name}_mm": error for name, error in total_errors._asdict().items()}
    for name in ("infiltration", "recharge"):
        totals[f"last_{name}_mm_day"] = getattr(end.rates_mm_day, name)
        errors[f"last_{name}_mm_day"] = getattr(rate_errors, name)
    totals["storage_change_mm"] = end.storage_change_mm
    totals["pond_cm"] = end.pond_cm
    return {
        "length_days": end.day,
        **all_six_digits({**totals, "balance_error_mm": run.balance_error_mm}),
        "errors": all_six_digits(errors),
        "nodes": len(run.depths_cm),
        "steps": run.steps,
        "times": list(map(all_six_digits, times)),
        "depths_cm": list(map(six_digits, run.depths_cm)),
        "profiles": [
            {
                "day": six_digits(day),
                "head_cm": [None if math.isnan(head) else six_digits(head) for head in heads],
                "theta": list(map(six_digits, thetas)),
            }
            for day, heads, thetas in run.snapshots
        ],
    }


def section_document(profile: Profile, checked: "CheckedSection", dry_head_cm: float) -> Document:
    """Return the cross-section as it stands under "section" in the JSON document."""
    section = checked.section
    return {
        "dry_head_cm": dry_head_cm,
        "length_days": profile.days,
        "edge_m3_m_day": six_digits(section.rates_m3_m_day[-1]),
        "error_m3_m_day": six_digits(checked.error_m3_m_day),
        "total_m3_m": six_digits(section.total_m3_m),
        "layers_m3_m_day": list(map(six_digits, section.layer_rates_m3_m_day)),
        "balance_error_share": six_digits(section.balance_error_share),
        "nodes": section.theta.size,
        "times": [
            all_six_digits({"day": day, "edge_m3_m_day": rate})
            for day, rate in zip(section.days, section.rates_m3_m_day, strict=True)
        ],
    }


def result_tables(document: Document) -> ResultTables:
    """Return the tables for --csv.

    A part that was not solved is an empty table, so that no older run's file passes for it.
    """
    run, section = document.get("run"), document.get("section")
    by_rows = {
        "steady": [{key: document[key] for key in ("profile", "steady_mm_day")}],
        "notes": [{"note": note} for note in (*document["failures"], *document["notes"])],
        "times": run and run["times"],
        "profiles": run and list(_profile_rows(run)),
        "section": section and section["times"],
        "edge_loss": [
            {"source": source, **loss, "beyond_formula": int(loss["beyond_formula"])}
            for source, loss in document.get("edge_loss", {}).items()
        ],
    }
    return {f"seepage_{name}": columns_of(rows or []) for name, rows in by_rows.items()}


def _profile_rows(run: Document) -> Iterator[Document]:
    for one in run["profiles"]:
        for depth, head, theta in zip(run["depths_cm"], one["head_cm"], one["theta"], strict=True):
            yield {"day": one["day"], "depth_cm": depth, "head_cm": head, "theta": theta}


def six_digits(number: float) -> float:
    """Round a number to six significant digits."""
    return float(f"{number:.6g}") + 0.0


def all_six_digits(numbers: dict[str, float]) -> dict[str, float]:
    """Round each value to six significant digits."""
    return {name: six_digits(number) for name, number in numbers.items()}
