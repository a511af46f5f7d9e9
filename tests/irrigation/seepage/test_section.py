import math

import numpy as np
import pytest

from tests.irrigation.seepage import cases
from turnout.irrigation.seepage import section
from turnout.irrigation.seepage.checked import checked_section
from turnout.irrigation.seepage.column import simulate
from turnout.irrigation.seepage.profile import HeldHead, Layer, Profile, UnsolvedError
from turnout.irrigation.seepage.section import simulate_section
from turnout.irrigation.seepage.soils import Gardner


def test_sideways_flow_is_linear_diffusion_in_a_gardner_soil():
    """Between two half-spaces, the flux is half their difference x sqrt(D / (pi t))."""
    soil, days = Gardner(10, 0.02, 0.45, 0.05), 0.5
    layers = (Layer(400, soil), Layer(100, soil), Layer(400, soil))
    found = simulate_section(Profile(layers, HeldHead(0), None, days, -50), 0, -200, 0.8)
    difference, diffusivity = 0.4 * (math.exp(-1) - math.exp(-4)), 10 / (0.02 * 0.4)
    exact_cm2_day = 100 * difference / 2 * math.sqrt(diffusivity / (math.pi * days))
    assert 1e4 * found.layer_rates_m3_m_day[1] == pytest.approx(exact_cm2_day, rel=0.04)
    assert sum(found.layer_rates_m3_m_day) == pytest.approx(found.rates_m3_m_day[-1])


def test_far_from_the_edge_it_is_the_column_and_drier_land_takes_more():
    profile = cases.paddy()
    moist, dry = (simulate_section(profile, 30, head_cm, 0.5) for head_cm in (-50, -690))
    assert dry.theta[0] == pytest.approx(simulate(profile, 0.5).snapshots[-1].theta, abs=0.001)
    assert dry.total_m3_m > moist.total_m3_m > 0
    assert abs(dry.balance_error_share) < 1e-5
    assert np.all(np.diff(dry.theta[:, 0]) < 1e-6)


def test_a_grid_too_coarse_is_refused():
    with pytest.raises(UnsolvedError, match="too coarse a grid"):
        checked_section(cases.paddy(), 30, -330, finenesses=(0.2, 0.4))


def test_a_section_too_narrow_is_refused(monkeypatch):
    monkeypatch.setattr(section, "REACH_CM", 30.0)
    with pytest.raises(UnsolvedError, match="spreads to the ends"):
        simulate_section(cases.paddy(), 30, -330, 0.5)
