"""Simulates one column of soil through time on one grid. `checked` finds a fine enough grid."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from turnout.irrigation.seepage.curves import SATURATED, Curves
from turnout.irrigation.seepage.grid import Floats, Grid, vertical_grid
from turnout.irrigation.seepage.profile import AIR_DRY_CM, OpenSurface, Profile, UnsolvedError
from turnout.irrigation.seepage.richards import Domain, Flow, Step

MAX_BALANCE_ERROR = 1e-3
SNAPSHOT_SHARES = (0.0, 1 / 30, 0.1, 1 / 3, 1.0)  # of the run
_WORK = 60_000  # Newton iterations, and as many again for every thousand stops


class Totals(NamedTuple):
    """Amounts since the start in mm, or their rates in mm/day."""

    supplied: float = 0.0  # rain and irrigation, with what a held pond draws
    evaporation: float = 0.0
    runoff: float = 0.0
    infiltration: float = 0.0  # into the soil, less what evaporates from it
    recharge: float = 0.0  # out through the base


class Moment(NamedTuple):
    """The column's totals and rates at one reported time."""

    day: float
    totals_mm: Totals
    rates_mm_day: Totals  # as the moment is reached
    storage_change_mm: float  # in the soil
    pond_cm: float  # water and mud over the first layer


class Snapshot(NamedTuple):
    """The pressure head and water content at each node, at one time."""

    day: float
    head_cm: Floats  # NaN where the soil is too dry for its head to be resolved
    theta: Floats


@dataclass(frozen=True)
class Run:
    """The results of simulating a column."""

    moments: list[Moment]  # from the start
    depths_cm: Floats
    snapshots: list[Snapshot]
    steps: int
    mud_bare_day: float | None  # when the pond first fell below the top of the mud

    @property
    def moved_mm(self) -> float:
        """The most water that passed either end of the soil. Errors are measured against it."""
        return max(
            max(abs(m.totals_mm.infiltration), abs(m.totals_mm.recharge)) for m in self.moments
        )

    @property
    def balance_error_mm(self) -> float:
        """The water that entered the soil, but neither left it nor stayed in it."""
        end = self.moments[-1]
        return end.totals_mm.infiltration - end.totals_mm.recharge - end.storage_change_mm


def report_days(days: float) -> list[float]:
    """Return the times to report at: thirty or more round figures, with every whole day."""
    every = next((d for d in (1, 0.5, 0.25, 0.1) if days / d >= 30), days / 30)
    return [round(every * n, 12) for n in range(1, math.ceil(days / every - 1e-6))] + [days]


def starting_wetness(profile: Profile, grid: Grid, curves: Curves) -> Floats:
    """Return the wetness of each node at the start, from the top down."""
    heads_cm = map(profile.starting_head_cm, grid.depths_cm)
    return np.array([curves.wetness(row, head_cm) for row, head_cm in enumerate(heads_cm)])


def open_domain(profile: Profile, curves: Curves, widths_cm: Floats) -> Domain:
    """Return a domain with the profile's base, and as yet no condition at its surface."""
    lowest, highest = (np.tile(w, (len(widths_cm), 1)) for w in (curves.driest, curves.wettest))
    if profile.bottom_head_cm is not None:
        lowest[:, -1] = highest[:, -1] = curves.wetness(-1, profile.bottom_head_cm)
    return Domain(curves, widths_cm, lowest, highest)


def check_balance(error: float, moved: float) -> None:
    """Raise UnsolvedError if the water that is missing is too large a share of that moved."""
    if not abs(error) <= MAX_BALANCE_ERROR * moved + 1e-6:
        raise UnsolvedError(f"the water does not add up: {error:.3g} mm of {moved:.3g} is missing")


def simulate(profile: Profile, fineness: float) -> Run:
    """Simulate a profile for its days on one grid. Doubling `fineness` halves every gap."""
    reports = set(report_days(profile.days))
    refills = _refill_days(profile)
    stops = sorted(reports | refills)
    shown = {min(reports, key=lambda d: abs(d - s * profile.days)) for s in SNAPSHOT_SHARES[1:]}
    column = _Column(profile, fineness, _WORK * (1 + len(stops) // 1000))
    moments, snapshots = [column.moment()], [column.snapshot()]
    for day in stops:
        column.advance(day)
        if day in reports:
            moments.append(column.moment())
        if day in shown:
            snapshots.append(column.snapshot())
        if day in refills:
            column.refill()
    run = Run(moments, column.grid.depths_cm, snapshots, column.flow.steps, column.mud_bare_day)
    check_balance(run.balance_error_mm, run.moved_mm)
    return run


def _refill_days(profile: Profile) -> set[float]:
    every = profile.top.refill_every_days if isinstance(profile.top, OpenSurface) else None
    if every is None:
        return set()
    return {round(every * n, 12) for n in range(1, math.ceil(profile.days / every - 1e-6))}


class _Column:
    """The flow, and the account of what crosses its ends."""

    def __init__(self, profile: Profile, fineness: float, most_work: int) -> None:
        self.top, self.grid = profile.top, vertical_grid(profile, fineness)
        self.curves = curves = Curves(self.grid, profile.bottom_head_cm is None)
        domain = open_domain(profile, curves, np.ones(1))
        if isinstance(self.top, OpenSurface):
            domain.holds_a_pond = True
            domain.lowest[0, 0] = curves.wetness(0, AIR_DRY_CM)
            domain.highest[0, 0] = min(curves.wetness(0, self.top.outlet_cm), curves.wettest[0])
        else:
            domain.lowest[0, 0] = domain.highest[0, 0] = curves.wetness(0, self.top.head_cm)
        wetness = starting_wetness(profile, self.grid, curves)[None]
        wetness[0, 0] = min(wetness[0, 0], SATURATED)  # any pond is poured on, and so counted
        self.flow = Flow(domain, wetness, fineness, most_work)
        self._first_water_cm = float(self.flow.values.water_cm.sum())
        self._totals_mm, self._rates_mm_day = np.zeros(len(Totals())), Totals()
        self._pond_cm, self._mud_cm = 0.0, profile.mud_cm
        self.mud_bare_day: float | None = None
        if isinstance(self.top, OpenSurface):
            self.refill()
        else:
            self._pond_cm = max(self.top.head_cm, 0.0)

    def refill(self) -> None:
        depth_cm = max((self.top.head_cm or 0.0) - self._pond_cm, 0.0)
        self.flow.pour(depth_cm)
        self._pond_cm += depth_cm
        self._totals_mm += Totals(supplied=10 * depth_cm)

    def advance(self, day: float) -> None:
        flux, demand = 0.0, 0.0
        if isinstance(self.top, OpenSurface):
            flux, demand = self.top.rates_mm_day(math.floor((self.flow.day + day) / 2))
        self.flow.domain.supply_cm_day = (flux - demand) / 10
        for step in self.flow.until(day):
            self._rates_mm_day = self._account(step, flux, demand)
            self._totals_mm += step.days * np.array(self._rates_mm_day)
            if self.mud_bare_day is None and self._pond_cm < self._mud_cm:
                self.mud_bare_day = self.flow.day

    def _account(self, step: Step, flux: float, demand: float) -> Totals:
        admitted = 10 * float(step.admitted_cm_day[0, 0])
        recharge = 10 * float(step.values.down_cm_day[0, -1] - step.admitted_cm_day[0, -1])
        if not isinstance(self.top, OpenSurface):
            return Totals(supplied=admitted, infiltration=admitted, recharge=recharge)
        pond_cm = max(float(step.values.head_cm[0, 0]), 0.0)
        rise, self._pond_cm = 10 * (pond_cm - self._pond_cm) / step.days, pond_cm
        evaporation, runoff = demand - max(admitted, 0.0), max(-admitted, 0.0)
        return Totals(flux, evaporation, runoff, flux - evaporation - runoff - rise, recharge)

    def moment(self) -> Moment:
        gain_mm = 10 * (float(self.flow.values.water_cm.sum()) - self._first_water_cm)
        totals_mm = Totals(*self._totals_mm.tolist())
        return Moment(self.flow.day, totals_mm, self._rates_mm_day, gain_mm, self._pond_cm)

    def snapshot(self) -> Snapshot:
        values, curves = self.flow.values, self.curves
        theta = (values.water_cm[0] + curves.residual_cm) / curves.heights_cm
        return Snapshot(self.flow.day, curves.resolved_head_cm(values)[0], theta)
