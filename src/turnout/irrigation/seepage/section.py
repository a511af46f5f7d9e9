"""Simulates a vertical cross-section through the edge between a flooded field and dry land.

As in Chen and Liu (2000), the two sides have the same layers and start at different heads, nothing
evaporates from the dry side, and the edge rate is what crosses the plane under the edge.
"""

from dataclasses import dataclass

import numpy as np

from turnout.irrigation.seepage.column import (
    check_balance,
    open_domain,
    report_days,
    starting_wetness,
)
from turnout.irrigation.seepage.curves import SATURATED, Curves
from turnout.irrigation.seepage.grid import Floats, graded, vertical_grid
from turnout.irrigation.seepage.profile import Profile, UnsolvedError
from turnout.irrigation.seepage.richards import Domain, Flow

REACH_CM = 10_000.0  # to either side
BUND_CM = 50.0  # beyond it, water that rises to the dry surface runs off
_FIRST_CM = 1.0
_GROWTH = 0.6
_WORK = 3e10  # Newton iterations x nodes x columns: some ten minutes
_CM2_IN_M2 = 1e4


@dataclass(frozen=True)
class Section:
    """The results of simulating a cross-section: the flow across the edge, and the end state."""

    days: list[float]
    rates_m3_m_day: list[float]  # towards the dry side
    total_m3_m: float
    layer_rates_m3_m_day: list[float]  # at the end, from the top
    balance_error_share: float
    offsets_cm: Floats  # of each column's sides, from the edge; the dry side is positive
    depths_cm: Floats
    theta: Floats  # columns by rows, at the end


def simulate_section(
    profile: Profile, head_cm: float, dry_head_cm: float, fineness: float
) -> Section:
    """Simulate a field's edge on one grid, and return the flow into the dry land.

    The flooded side is held at `head_cm`, and the dry side starts at `dry_head_cm`.
    """
    grid = vertical_grid(profile, fineness)
    curves = Curves(grid, profile.bottom_head_cm is None)
    half = graded(REACH_CM, _FIRST_CM, REACH_CM, _GROWTH, fineness)
    wet, widths_cm = len(half), np.concatenate([half[::-1], half])
    offsets_cm = np.concatenate([[0], np.cumsum(widths_cm)]) - REACH_CM
    domain = open_domain(profile, curves, widths_cm)
    domain.lowest[:wet, 0] = domain.highest[:wet, 0] = curves.wetness(0, head_cm)
    domain.highest[offsets_cm[:-1] >= BUND_CM, 0] = SATURATED
    dry = [curves.wetness(row, dry_head_cm) for row in range(len(grid.depths_cm))]
    wetness = np.repeat([starting_wetness(profile, grid, curves), np.array(dry)], wet, axis=0)
    flow = Flow(domain, wetness, fineness, min(int(_WORK / wetness.size / len(wetness)), 50_000))
    first_cm, days, rates = flow.stored_cm, report_days(profile.days), []
    crossed_cm2, entered_cm = 0.0, np.zeros_like(wetness)
    for day in days:
        for step in flow.until(day):
            crossed_cm2 += step.days * float(domain.sideways_cm2_day(step.values)[wet - 1].sum())
            entered_cm += step.days * step.admitted_cm_day
            entered_cm[:, -1] -= step.days * step.values.down_cm_day[:, -1]
        rates.append(float(domain.sideways_cm2_day(flow.values)[wet - 1].sum()) / _CM2_IN_M2)
    shares = widths_cm[:, None] / widths_cm.sum()
    error_mm = 10 * float(((entered_cm - flow.stored_cm + first_cm) * shares).sum())
    moved_mm = 10 * float(np.abs((entered_cm * shares).sum(axis=0)).max())
    check_balance(error_mm, moved_mm)
    _check_reach(domain, flow, rates[-1])
    by_row = domain.sideways_cm2_day(flow.values)[wet - 1] / _CM2_IN_M2
    return Section(
        days=days,
        rates_m3_m_day=rates,
        total_m3_m=crossed_cm2 / _CM2_IN_M2,
        layer_rates_m3_m_day=_by_layer(profile, grid.depths_cm, by_row),
        balance_error_share=error_mm / moved_mm if moved_mm else 0.0,
        offsets_cm=offsets_cm,
        depths_cm=grid.depths_cm,
        theta=(flow.values.water_cm + curves.residual_cm) / curves.heights_cm,
    )


def _check_reach(domain: Domain, flow: Flow, rate_m3_m_day: float) -> None:
    outermost = np.abs(domain.sideways_cm2_day(flow.values)[[0, -1]].sum(axis=1)).max()
    if outermost / _CM2_IN_M2 > 0.05 * abs(rate_m3_m_day) + 1e-7:
        raise UnsolvedError(
            f"water spreads to the ends of the section, {REACH_CM / 100:g} m from the edge, so the "
            "loss depends on the field's size and is no longer a rate per metre of edge"
        )


def _by_layer(profile: Profile, depths_cm: Floats, by_row: Floats) -> list[float]:
    """A node between two layers is shared by its height in each."""
    sides_cm = np.concatenate([[0], (depths_cm[1:] + depths_cm[:-1]) / 2, depths_cm[-1:]])
    bases_cm = np.cumsum([0, *(layer.thickness_cm for layer in profile.layers)])
    above = np.interp(bases_cm, sides_cm, np.concatenate([[0], np.cumsum(by_row)]))
    return [float(rate) for rate in np.diff(above)]
