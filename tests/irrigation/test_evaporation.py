"""Expected values are the worked examples of FAO-56 (Allen et al. 1998)."""

import pytest

from turnout.irrigation import evaporation


def test_example_18_penman_monteith():
    sun = evaporation.sun(50.80, 187)
    et0_mm = evaporation.penman_monteith_mm(
        tmax_c=21.5,
        tmin_c=12.3,
        vapour_kpa=evaporation.vapour_from_humidity_kpa(21.5, 12.3, 84, 63),
        wind_2m_m_s=2.078,
        solar_mj_m2=evaporation.solar_from_sunshine_mj_m2(9.25, sun),
        sun=sun,
        elevation_m=100,
    )
    assert et0_mm == pytest.approx(3.88, abs=0.005)


def test_example_20_hargreaves():
    et0_mm = evaporation.hargreaves_mm(26.6, 14.8, evaporation.sun(45.72, 196))
    assert et0_mm == pytest.approx(5.0, abs=0.05)


def test_wind_is_brought_down_to_2_m():
    assert evaporation.wind_at_2m_m_s(10 / 3.6, 10) == pytest.approx(2.078, abs=0.001)
    assert evaporation.wind_at_2m_m_s(3, 2) == pytest.approx(3, abs=0.001)


def test_polar_day_and_night():
    assert evaporation.sun(80, 172).daylight_h == 24
    night = evaporation.sun(-80, 172)
    assert night == (0, 0)
    assert evaporation.solar_from_sunshine_mj_m2(0, night) == 0
    assert evaporation.hargreaves_mm(-30, -40, night) == 0
