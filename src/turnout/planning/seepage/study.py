"""Solves what was asked about a soil profile, and gathers the results and warnings as JSON."""

import math
from dataclasses import dataclass
from importlib.util import find_spec
from typing import TYPE_CHECKING, NamedTuple

from turnout.irrigation.seepage.edge_loss import PUBLISHED_EDGE_M3_M_DAY, edge_loss
from turnout.irrigation.seepage.profile import OpenSurface, Profile, UnsolvedError
from turnout.irrigation.seepage.steady import steady_mm_day
from turnout.planning.results import Document
from turnout.planning.seepage.data import all_six_digits, run_document, section_document, six_digits
from turnout.readers.problems import input_error

if TYPE_CHECKING:
    from turnout.irrigation.seepage.section import Section

STEADY_WITHIN = 0.01
_NEGLIGIBLE_MM_DAY = 0.001


class FloodedArea(NamedTuple):
    """A flooded area beside dry land, whose effective recharge is wanted."""

    area_ha: float
    edge_m: float
    edge_m3_m_day: float | None = None  # by default the published rate, and the section's
    percolation_mm_day: float | None = None  # by default the steady rate


class Request(NamedTuple):
    """The parts of the study to solve, besides the steady rate."""

    over_time: bool = True
    section: bool = False
    dry_head_cm: float = -330.0
    area: FloodedArea | None = None


@dataclass
class Study:
    """The results as a JSON document, and the solved cross-section for the report to draw."""

    profile: Profile
    document: Document
    section: "Section | None" = None


def study(profile: Profile, request: Request) -> Study:
    """Solve the steady rate and each part that was requested.

    A part that cannot be solved is left out, and is named under the document's `failures`.
    """
    steady = steady_mm_day(profile)
    _check(profile, request, steady)
    document: Document = {
        "profile": profile.name,
        "steady_mm_day": None if steady is None else six_digits(steady),
        "failures": [],
        "notes": _steady_notes(profile, steady),
    }
    found = Study(profile, document)
    for wanted, what, solve in (
        (request.over_time, "The run over time", _add_run),
        (request.section, "The cross-section", _add_section),
    ):
        try:
            if wanted:
                solve(found, request)
        except UnsolvedError as error:
            document["failures"].append(f"{what} could not be solved, and is left out: {error}.")
    if request.area:
        _add_edge_loss(document, request.area, request.dry_head_cm)
    return found


def _check(profile: Profile, request: Request, steady: float | None) -> None:
    missing = [name for name in ("numpy", "scipy") if find_spec(name) is None]
    if missing and (request.over_time or request.section):
        cause = f"needs {' and '.join(missing)}, from the plan extra"
        mend = 'in Turnout\'s source folder, run pip install ".[plan]"; or ask only for --steady'
        raise input_error("turnout seepage", cause, mend)
    if request.section and (profile.top.head_cm is None or profile.top.head_cm < 0):
        raise input_error("--section", "needs a flooded side", "use a profile with a head_cm")
    if area := request.area:
        if area.percolation_mm_day is None and (steady is None or steady <= 0):
            cause = "the profile has no steady downward rate"
            raise input_error("--area-ha", cause, "give one as --percolation-mm-day")
        has_rate = request.section or area.edge_m3_m_day is not None
        if not has_rate and request.dry_head_cm not in PUBLISHED_EDGE_M3_M_DAY:
            heads = ", ".join(f"{head:g}" for head in PUBLISHED_EDGE_M3_M_DAY)
            cause = f"edge rates are published only for {heads} cm"
            raise input_error("--dry-head-cm", cause, "add --section, or give --edge-m3-m-day")


def _is_falling(profile: Profile) -> bool:
    return isinstance(profile.top, OpenSurface) and profile.top.head_cm is not None


def _steady_notes(profile: Profile, steady: float | None) -> list[str]:
    if steady is None:
        return ["There is no steady rate, because the supply varies, or evaporation exceeds it."]
    notes = ["The steady flow is upward, into the field."] if steady < 0 else []
    if _is_falling(profile):
        notes.append(
            f"The steady rate assumes that the head is held at {profile.top.head_cm:g} cm."
        )
    base_mm_day = 10 * profile.layers[-1].soil.conductivity_cm_day(0)
    if profile.bottom_head_cm is None and math.isclose(steady, base_mm_day, rel_tol=1e-4):
        notes.append(
            "The steady rate is just the last layer's ks_cm_day, whatever the head, because free "
            "drainage assumes that this layer goes on for ever. If it is a plow sole, add the soil "
            "under it."
        )
    return notes


def _add_run(found: Study, _: Request) -> None:
    from turnout.irrigation.seepage.checked import checked_run

    profile, document = found.profile, found.document
    checked = checked_run(profile)
    end, steady = checked.run.moments[-1], document["steady_mm_day"]
    rates = (end.rates_mm_day.infiltration, end.rates_mm_day.recharge)
    can_settle = steady is not None and not _is_falling(profile)
    is_steady = can_settle and all(
        abs(rate - steady) <= STEADY_WITHIN * abs(steady) + _NEGLIGIBLE_MM_DAY for rate in rates
    )
    document["run"] = {"reached_steady": is_steady, **run_document(checked)}
    if can_settle and not is_steady:
        document["notes"].append(
            f"The run is not yet steady on day {end.day:g}: {rates[0]:.3g} mm/day goes in and "
            f"{rates[1]:.3g} comes out, against a steady {steady:.3g}. Its totals depend on how "
            "wet the soil began."
        )
    if end.totals_mm.recharge < -0.05:
        document["notes"].append(
            "Recharge is negative, because the soil drew water up from its base."
        )
    if checked.run.mud_bare_day is not None:
        document["notes"].append(
            f"The water falls below the top of the mud on day {checked.run.mud_bare_day:.1f}. The "
            "mud then counts as open water, which overstates what it can give up. To follow it "
            "drying, make it the first layer."
        )


def _add_section(found: Study, request: Request) -> None:
    from turnout.irrigation.seepage.checked import checked_section

    profile = found.profile
    checked = checked_section(profile, profile.top.head_cm or 0.0, request.dry_head_cm)
    found.section = checked.section
    found.document["section"] = section_document(profile, checked, request.dry_head_cm)
    days, rates = checked.section.days, checked.section.rates_m3_m_day
    earlier = 2 * len(days) // 3 - 1
    if abs(rates[-1] - rates[earlier]) > STEADY_WITHIN * abs(rates[-1]):
        found.document["notes"].append(
            f"The edge rate is not yet steady: it is {rates[earlier]:.2g} m3 per m a day on day "
            f"{days[earlier]:g}, and {rates[-1]:.2g} on day {days[-1]:g}."
        )


def _add_edge_loss(document: Document, area: FloodedArea, dry_head_cm: float) -> None:
    rates = {
        "given": area.edge_m3_m_day,
        "published": PUBLISHED_EDGE_M3_M_DAY.get(dry_head_cm)
        if area.edge_m3_m_day is None
        else None,
        "section": document.get("section", {}).get("edge_m3_m_day"),
    }
    percolation = area.percolation_mm_day or document["steady_mm_day"]
    document["edge_loss"] = losses = {}
    if rates["published"]:
        document["notes"].append(
            "The published edge rate is the one that Chen and Liu (2000) give for Tianzhong. It "
            "does not depend on this soil."
        )
    for source, rate in rates.items():
        if rate is None:
            continue
        loss = edge_loss(area.area_ha, area.edge_m, max(rate, 0.0), percolation)
        losses[source] = {
            "edge_m3_m_day": rate,
            "percolation_mm_day": percolation,
            **all_six_digits({**loss._asdict(), "recharge_share": loss.recharge_share}),
            "beyond_formula": loss.is_beyond_formula,
        }
        if rate < 0:
            document["notes"].append(
                "Water moves towards the flooded side, so none counts as lost."
            )
        if loss.is_beyond_formula:
            document["notes"].append(
                f"At the {source} rate the edge would take more than soaks in. The formula does "
                "not hold for so small an area, and its recharge of 0 is only a lower bound."
            )
