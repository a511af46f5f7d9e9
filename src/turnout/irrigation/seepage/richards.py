"""Richards' equation through time, in one column of soil or in several side by side.

Finite volumes and implicit Euler steps, solved by Newton's method. The equation is written for the
water that each node holds, so what leaves one node is exactly what enters the next.

Every boundary is a pair of bounds on a node's wetness. A held head has equal bounds, and an open
surface lies between air-dry and its outlet. What a node at a bound lacks to balance is the flow
through that boundary.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack  # type: ignore[import-untyped]

from turnout.irrigation.seepage.curves import SATURATED, Curves, Values
from turnout.irrigation.seepage.grid import Floats
from turnout.irrigation.seepage.profile import UnsolvedError

FIRST_STEP_DAYS = 1e-6
_SHORTEST_STEP_DAYS = 1e-12
_TRIES = 15
_MOST_TRIES = 240
_IMBALANCE = 1e-5  # of the water that a step moves
_ROUNDING = 1e-14
_STEP_ERROR = 2e-3  # at fineness 1, of the water moved so far
_NEGLIGIBLE_CM = 0.01


@dataclass
class Domain:
    """The columns of soil to solve, and the bounds on each node's wetness.

    Arrays are columns by rows. A lone column is 1 cm wide.
    """

    curves: Curves
    widths_cm: Floats
    lowest: Floats
    highest: Floats
    holds_a_pond: bool = False
    supply_cm_day: float = 0.0

    def stored_cm(self, values: Values) -> Floats:
        """Return the water that each node holds, counting any pond with the top node."""
        if not self.holds_a_pond:
            return values.water_cm
        stored = values.water_cm.copy()
        stored[:, 0] += np.maximum(values.head_cm[:, 0], 0)
        return stored

    def sideways_cm2_day(self, values: Values) -> Floats:
        """Return the flow from each column to the next, in each row."""
        return -np.diff(values.sideways_cm3_day, axis=0) / self.spacings_cm()

    def spacings_cm(self) -> Floats:
        """Return the distance from the middle of each column to that of the next."""
        return (self.widths_cm[1:, None] + self.widths_cm[:-1, None]) / 2


class Step(NamedTuple):
    """One time step that has been solved: its length, and the state at its end."""

    days: float
    wetness: Floats
    values: Values
    admitted_cm_day: Floats  # through the bounds; 0 at the nodes that are not at one


class Flow:
    """Advances a domain through time, in steps whose length adapts to their error."""

    def __init__(self, domain: Domain, wetness: Floats, fineness: float, most_work: int) -> None:
        self.domain, self.wetness, self.day = domain, wetness, 0.0
        self.values = domain.curves.at(wetness)[0]
        self.stored_cm = domain.stored_cm(self.values)
        self.steps = 0
        self._fineness, self._work_left = fineness, most_work
        self._next_days = FIRST_STEP_DAYS
        self._gain_cm_day: Floats | None = None
        self._moved_cm = 0.0

    def pour(self, depth_cm: float) -> None:
        """Add this depth of water to the pond, all at once."""
        self.stored_cm = self.stored_cm.copy()
        self.stored_cm[:, 0] += depth_cm
        self._next_days, self._gain_cm_day = FIRST_STEP_DAYS, None

    def until(self, day: float) -> Iterator[Step]:
        """Advance to `day`, and yield each step. Raises UnsolvedError if the solver fails."""
        longest_days = (day - self.day) / min(self._fineness, 4)
        tries = _TRIES
        while (left_days := day - self.day) > _SHORTEST_STEP_DAYS:
            days = left_days / math.ceil(left_days / min(self._next_days, longest_days) - 1e-6)
            step = self._solve(days, tries)
            # A saturated zone responds at once, so a shorter step alone may be no easier.
            tries = _TRIES if step else min(2 * tries, _MOST_TRIES)
            if step is None:
                self._next_days = days / 4
            elif self._accept(step):
                yield step
            if self._next_days < _SHORTEST_STEP_DAYS or self._work_left < 0:
                how = "converges too slowly" if self._work_left < 0 else "does not converge"
                raise UnsolvedError(f"the solver {how} on day {self.day:.6g}")
        self.day = day

    def _accept(self, step: Step) -> bool:
        """A step's error is how far it strays from the last step's trend."""
        stored_cm = self.domain.stored_cm(step.values)
        gain_cm_day = (stored_cm - self.stored_cm) / step.days
        moved_cm = min(
            self._moved_cm + step.days * self._total(gain_cm_day),
            float(self.domain.curves.full_cm.sum()),
        )
        allowed_cm = _STEP_ERROR * (moved_cm + _NEGLIGIBLE_CM) / self._fineness**2
        before = gain_cm_day if self._gain_cm_day is None else self._gain_cm_day
        error = step.days * self._total(gain_cm_day - before) / 2 / allowed_cm
        self._next_days = step.days * min(max(0.9 / math.sqrt(error + 1e-9), 0.2), 2.5)
        if error > 3 and step.days > FIRST_STEP_DAYS:
            return False
        self._next_days = max(self._next_days, min(step.days, FIRST_STEP_DAYS))
        self.wetness, self.values, self.stored_cm = step.wetness, step.values, stored_cm
        self._gain_cm_day, self._moved_cm = gain_cm_day, moved_cm
        self.day += step.days
        self.steps += 1
        return True

    def _total(self, by_node: Floats) -> float:
        """Of the mean column. The narrow ones count in full: they are where things happen."""
        return float(np.abs(by_node).sum()) / len(self.wetness)

    def _solve(self, days: float, tries: int) -> Step | None:
        domain = self.domain
        wetness = np.clip(self.wetness, domain.lowest, domain.highest)
        saturated = 0
        while tries and self._work_left >= 0:
            self._work_left -= 1
            values, slopes = domain.curves.at(wetness)
            gain = (domain.stored_cm(values) - self.stored_cm) / days
            lack = gain + _outflow_cm_day(domain, values)
            bound = np.where(lack > 0, wetness <= domain.lowest, wetness >= domain.highest)
            imbalance = np.where(bound, 0.0, lack)
            if self._total(imbalance) <= self._tolerance_cm_day(values, gain, days):
                return Step(days, wetness, values, lack - imbalance)
            change = _newton_change(domain, wetness, slopes, days, imbalance, bound)
            if change is None:
                return None
            wetness = np.clip(_restrained(wetness, wetness + change), domain.lowest, domain.highest)
            # Water that backs up through all but saturated soil takes an iteration for each node.
            before, saturated = saturated, int(np.count_nonzero(wetness >= SATURATED))
            tries -= saturated <= before
        return None

    def _tolerance_cm_day(self, values: Values, gain_cm_day: Floats, days: float) -> float:
        rounding = _ROUNDING * self._total(self.stored_cm / days + 10 * values.down_cm_day)
        return _IMBALANCE * self._total(gain_cm_day) + rounding + 1e-12


def _outflow_cm_day(domain: Domain, values: Values) -> Floats:
    outflow = values.down_cm_day + values.up_cm_day
    outflow[:, 1:] -= values.down_cm_day[:, :-1]
    outflow[:, :-1] -= values.up_cm_day[:, 1:]
    outflow[:, 0] -= domain.supply_cm_day
    if len(outflow) > 1:
        sideways = domain.sideways_cm2_day(values)
        outflow[:-1] += sideways / domain.widths_cm[:-1, None]
        outflow[1:] -= sideways / domain.widths_cm[1:, None]
    return outflow


def _newton_change(
    domain: Domain,
    wetness: Floats,
    slopes: Values,
    days: float,
    imbalance: Floats,
    bound: np.ndarray,
) -> Floats | None:
    """None if the system is singular."""
    free = ~bound
    # A trace of storage keeps a saturated, closed-in zone solvable. It does not touch the balance.
    own = (slopes.down_cm_day + slopes.up_cm_day) * (1 + 1e-11) + slopes.water_cm / days
    if domain.holds_a_pond:
        own[:, 0] += slopes.head_cm[:, 0] * (wetness[:, 0] >= SATURATED) / days
    above = -slopes.down_cm_day[:, :-1] * free[:, 1:]
    below = -slopes.up_cm_day[:, 1:] * free[:, :-1]
    if len(wetness) == 1:
        *_, change, fault = lapack.dgtsv(above[0], own[0], below[0], -imbalance[0])
    else:
        change, fault = _solve_across(domain, slopes, own, above, below, -imbalance, free)
    return None if fault or not np.isfinite(change).all() else change * free


def _solve_across(
    domain: Domain,
    slopes: Values,
    own: Floats,
    above: Floats,
    below: Floats,
    wanted: Floats,
    free: np.ndarray,
) -> tuple[Floats, int]:
    """Nodes are numbered along the rows: that is the shorter way, so the band is narrower."""
    columns, rows = own.shape
    widths = domain.widths_cm[:, None]
    from_left = slopes.sideways_cm3_day[:-1] / domain.spacings_cm()
    from_right = slopes.sideways_cm3_day[1:] / domain.spacings_cm()
    bands = np.zeros((3 * columns + 1, columns, rows), order="F")
    middle = 2 * columns
    bands[middle] = own
    bands[middle, :-1] += from_left / widths[:-1]
    bands[middle, 1:] += from_right / widths[1:]
    bands[middle + 1, :-1] = -from_left / widths[1:] * free[1:]
    bands[middle - 1, 1:] = -from_right / widths[:-1] * free[:-1]
    bands[middle + columns, :, :-1] = above
    bands[middle - columns, :, 1:] = below
    packed = bands.reshape(len(bands), -1, order="F")
    *_, change, fault = lapack.dgbsv(columns, columns, packed, wanted.ravel("F"), overwrite_ab=True)
    return change.reshape(own.shape, order="F"), fault


def _restrained(old: Floats, new: Floats) -> Floats:
    """Slopes on one side of saturation say nothing of the other, so a node stops as it crosses.

    Just below it they show no storage, and would empty the node, so it leaves by degrees.
    """
    lacking = np.maximum(SATURATED - old, 0)
    floor = SATURATED - 5 * lacking - 1e-4
    # The surface is left out, since it has a bound of its own.
    floor[:, 1:] = np.maximum(floor, old / 100 * (old < SATURATED))[:, 1:]
    return np.asarray(np.clip(new, floor, np.where(lacking > 0, SATURATED, np.inf)))
