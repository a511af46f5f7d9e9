import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import erfc

from tests.irrigation.seepage import cases
from turnout.irrigation.seepage import column, richards
from turnout.irrigation.seepage.checked import checked_run
from turnout.irrigation.seepage.column import simulate
from turnout.irrigation.seepage.profile import HeldHead, Layer, OpenSurface, Profile, UnsolvedError
from turnout.irrigation.seepage.soils import TEXTURES, Gardner

COARSE = 0.5


def stored_mm(run):
    """From the reported profiles, and so apart from the solver's own account."""
    first, last = run.snapshots[0], run.snapshots[-1]
    return 10 * np.trapezoid(last.theta - first.theta, run.depths_cm)


def assert_mass_closes(run):
    totals = run.moments[-1].totals_mm
    assert abs(totals.infiltration - totals.recharge - stored_mm(run)) < 1e-4 * run.moved_mm


@pytest.mark.parametrize("case", cases.TABLE_7)
def test_the_papers_cases_settle_at_the_exact_rates(case):
    changes, exact_mm_day, _ = cases.TABLE_7[case]
    run = simulate(cases.paddy(**changes), 1)
    rates = run.moments[-1].rates_mm_day
    assert [rates.infiltration, rates.recharge] == pytest.approx([exact_mm_day] * 2, rel=0.005)
    assert_mass_closes(run)


def test_celias_case():
    depths_cm, heads_cm = cases.celia_oracle()
    run = checked_run(cases.CELIA).run
    ours_cm = np.interp(depths_cm, run.depths_cm, run.snapshots[-1].head_cm)
    assert ours_cm == pytest.approx(heads_cm, rel=0.02)
    assert np.interp(40, -ours_cm, depths_cm) == pytest.approx(15.5, rel=0.01)


def test_ten_years_of_hydrus():
    run = simulate(cases.hydrus_profile(), COARSE)
    totals = run.moments[-1].totals_mm
    assert [totals.infiltration, totals.recharge] == pytest.approx([4844.3, 4840.9], rel=0.001)
    # Any solver that keeps its mass gets those totals. The storage, day by day, asks for more.
    stored = [410.42 + moment.storage_change_mm for moment in run.moments[1:]]
    assert stored == pytest.approx(cases.hydrus_storage_mm(range(1, 3654)), rel=0.02)


def test_a_wetting_front_follows_the_analytic_solution_within_the_stated_error():
    """A Gardner soil is linear, so Ogata and Banks (1961) give its saturation."""
    soil, days, dry = Gardner(10, 0.05, 0.45, 0.05), 1.0, math.exp(-5)
    run, errors, _ = checked_run(Profile((Layer(200, soil),), HeldHead(0), None, days, -100))
    speed, spread = 25, 25 / 0.05
    z, width = np.linspace(0, 200, 4001), 2 * math.sqrt(spread * days)
    front = erfc((z - speed * days) / width) + np.exp(0.05 * z) * erfc((z + speed * days) / width)
    gain = 0.4 * (1 - dry) * front / 2
    exact_theta = 0.05 + 0.4 * dry + np.interp(run.depths_cm, z, gain)
    assert run.snapshots[-1].theta == pytest.approx(exact_theta, abs=0.002)
    miss_mm = run.moments[-1].totals_mm.infiltration - 10 * (np.trapezoid(gain, z) + 10 * dry)
    assert abs(miss_mm) < 1.5 * errors.infiltration < 1


@pytest.mark.parametrize("texture", TEXTURES)
def test_every_texture_floods_and_settles_at_darcys_rate(texture):
    run = simulate(cases.ponded(texture), COARSE)
    rate_mm_day = 10 * TEXTURES[texture].ks_cm_day * 155 / 150
    assert run.moments[-1].rates_mm_day.recharge == pytest.approx(rate_mm_day, rel=1e-4)
    assert_mass_closes(run)


def test_tianzhong_takes_in_its_steady_rate_long_before_any_arrives_below():
    run = checked_run(cases.tianzhong()).run
    assert run.moments[-1].rates_mm_day.infiltration == pytest.approx(2.0, abs=0.05)
    assert run.moments[-1].rates_mm_day.recharge < 0
    assert_mass_closes(run)


def test_a_falling_head_decays_as_in_a_permeameter():
    profile = Profile((Layer(50, Gardner(2, 0.02, 0.4, 0.1)),), OpenSurface(30), 0, 10, 0)
    end = checked_run(profile).run.moments[-1]
    assert end.pond_cm == pytest.approx(80 * math.exp(-2 * 10 / 50) - 50, abs=0.1)


def test_a_refilled_pond_is_accounted_for():
    top = OpenSurface(30, (1,), (4,), refill_every_days=7.5)
    run = simulate(replace(cases.paddy(), top=top), 1)
    totals, ponds_cm = run.moments[-1].totals_mm, [moment.pond_cm for moment in run.moments]
    assert totals.evaporation == pytest.approx(120)
    assert totals.supplied == pytest.approx(120 + totals.infiltration + 10 * ponds_cm[-1])
    assert [day for day in range(1, 31) if ponds_cm[day] > ponds_cm[day - 1]] == [8, 16, 23]
    assert run.mud_bare_day is None


@pytest.mark.parametrize("outlet_cm", [0, 5])
def test_rain_that_cannot_soak_in_runs_off_above_the_outlet(outlet_cm):
    top = OpenSurface(None, (100,), outlet_cm=outlet_cm)
    end = simulate(Profile((Layer(50, TEXTURES["silt"]),), top, 0, 5), COARSE).moments[-1]
    assert end.pond_cm == pytest.approx(outlet_cm)
    assert end.rates_mm_day.runoff == pytest.approx(100 - 60 * (50 + outlet_cm) / 50)


def test_evaporation_is_held_to_what_the_soil_can_lift():
    """Gardner (1958): ks / (exp(alpha x depth) - 1)."""
    top = OpenSurface(None, (0,), (10,), 0)
    run = simulate(Profile((Layer(100, Gardner(10, 0.04, 0.4, 0.1)),), top, 0, 60), 1)
    assert run.moments[-1].rates_mm_day.evaporation == pytest.approx(100 / math.expm1(4), rel=0.002)
    assert math.isnan(run.snapshots[-1].head_cm[0])


@pytest.mark.parametrize("seed", [5, 25, 90, 92, 111, 139])
def test_layerings_that_are_hard_on_newtons_method(seed):
    assert_mass_closes(simulate(cases.random_profile(seed), COARSE))


def test_a_grid_too_coarse_is_refused():
    with pytest.raises(UnsolvedError, match="too coarse a grid"):
        checked_run(cases.under_a_sole("sand"), finenesses=(0.05, 0.1))


def test_a_solver_that_does_not_converge_says_when(monkeypatch):
    monkeypatch.setattr(richards, "_newton_change", lambda *_: None)
    with pytest.raises(UnsolvedError, match="does not converge on day"):
        simulate(cases.paddy(), 1)


def test_a_solver_that_crawls_gives_up(monkeypatch):
    monkeypatch.setattr(column, "_WORK", 50)
    with pytest.raises(UnsolvedError, match="converges too slowly"):
        simulate(cases.paddy(), 1)


def test_lost_water_is_refused(monkeypatch):
    monkeypatch.setattr(richards.Flow, "_tolerance_cm_day", lambda *_: 1.0)
    with pytest.raises(UnsolvedError, match="does not add up"):
        simulate(cases.paddy(), 1)
