"""Solves a seepage problem on finer and finer grids and time steps, until the answer holds.

The scheme is at least of first order, so what the last halving changed is about the error that is
left, or more. That change goes out with the answer.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from turnout.irrigation.seepage.column import Run, Totals, simulate
from turnout.irrigation.seepage.profile import Profile, UnsolvedError
from turnout.irrigation.seepage.section import Section, simulate_section

COLUMN_TOLERANCE = 0.01  # of the most water that passed either end
THETA_TOLERANCE = 0.005  # in the mean over depth
SECTION_TOLERANCE = 0.05  # of the edge rate
_NEGLIGIBLE_MM = 0.1  # what a rain gauge can tell
_NEGLIGIBLE_M3_M_DAY = 1e-5


class CheckedRun(NamedTuple):
    """A column's run, with an estimate of the error in its last totals and rates."""

    run: Run
    totals_error_mm: Totals  # at the end
    rates_error_mm_day: Totals


class CheckedSection(NamedTuple):
    """A cross-section's result, with an estimate of the error in its last rate."""

    section: Section
    error_m3_m_day: float  # of the last rate


def checked_run(profile: Profile, finenesses: Sequence[float] = (1, 2, 4, 8)) -> CheckedRun:
    """Simulate a column ever finer until two runs agree, or else raise UnsolvedError."""
    fine, doubt = simulate(profile, finenesses[0]), ""
    for fineness in finenesses[1:]:
        coarse, fine = fine, simulate(profile, fineness)
        if not (doubt := _disagreement(coarse, fine)):
            before, end = coarse.moments[-1], fine.moments[-1]
            return CheckedRun(
                fine,
                _apart(before.totals_mm, end.totals_mm),
                _apart(before.rates_mm_day, end.rates_mm_day),
            )
    raise UnsolvedError(f"even {len(fine.depths_cm):,} nodes are too coarse a grid: {doubt}")


def checked_section(
    profile: Profile,
    head_cm: float,
    dry_head_cm: float,
    finenesses: Sequence[float] = (0.7, 1.4, 2.8),
) -> CheckedSection:
    """Simulate a field's edge ever finer until two rates agree, or else raise UnsolvedError."""
    fine, change = simulate_section(profile, head_cm, dry_head_cm, finenesses[0]), np.inf
    for fineness in finenesses[1:]:
        coarse, fine = fine, simulate_section(profile, head_cm, dry_head_cm, fineness)
        change = abs(fine.rates_m3_m_day[-1] - coarse.rates_m3_m_day[-1])
        if change <= SECTION_TOLERANCE * abs(fine.rates_m3_m_day[-1]) + _NEGLIGIBLE_M3_M_DAY:
            return CheckedSection(fine, change)
    raise UnsolvedError(
        f"even {fine.theta.size:,} nodes are too coarse a grid: the last halving moved the edge "
        f"rate by {change:.2g}, to {fine.rates_m3_m_day[-1]:.2g} m3 per m a day"
    )


def _disagreement(coarse: Run, fine: Run) -> str:
    """Return how two runs disagree, or "" if they agree all the way through."""
    before, after = (np.array([m.totals_mm for m in run.moments]) for run in (coarse, fine))
    change_mm = float(np.abs(after - before).max())
    if not change_mm <= COLUMN_TOLERANCE * fine.moved_mm + _NEGLIGIBLE_MM:
        return f"the last halving moved a total by {change_mm:.3g} mm in {fine.moved_mm:.3g}"
    for old, new in zip(coarse.snapshots, fine.snapshots, strict=True):
        changes = np.abs(np.interp(coarse.depths_cm, fine.depths_cm, new.theta) - old.theta)
        mean = np.average(changes[1:] + changes[:-1], weights=np.diff(coarse.depths_cm)) / 2
        if not mean <= THETA_TOLERANCE:
            return f"the last halving moved the water content of day {new.day:g} by {mean:.2g}"
    return ""


def _apart(one: Totals, other: Totals) -> Totals:
    return Totals(*(abs(a - b) for a, b in zip(one, other, strict=True)))
