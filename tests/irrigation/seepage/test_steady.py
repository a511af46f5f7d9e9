import csv
import subprocess
import sys
from dataclasses import replace

import pytest

from tests.irrigation.seepage.cases import (
    TABLE_7,
    darcy_mm_day,
    oracle,
    paddy,
    tianzhong,
    under_a_sole,
)
from turnout.irrigation.seepage.edge_loss import PUBLISHED_EDGE_M3_M_DAY, edge_loss
from turnout.irrigation.seepage.profile import HeldHead, Layer, OpenSurface, Profile
from turnout.irrigation.seepage.soils import TEXTURES, Gardner, VanGenuchten
from turnout.irrigation.seepage.steady import percolation_mm_day, steady_mm_day


@pytest.mark.parametrize("case", TABLE_7)
def test_the_papers_cases_give_the_exact_rates(case):
    changes, exact_mm_day, _ = TABLE_7[case]
    assert steady_mm_day(paddy(**changes)) == pytest.approx(exact_mm_day, rel=0.003)


@pytest.mark.parametrize(("air_entry_cm", "about_mm_day"), [(0, 2.0), (2, 2.4)])
def test_tianzhong(air_entry_cm, about_mm_day):
    assert steady_mm_day(tianzhong(air_entry_cm)) == pytest.approx(about_mm_day, abs=0.06)


@pytest.mark.parametrize("texture", ["sand", "loam", "silty-clay-loam"])
def test_it_agrees_with_a_library_integrator(texture):
    profile = under_a_sole(texture)
    assert steady_mm_day(profile) == pytest.approx(darcy_mm_day(profile), rel=0.001)


def test_a_saturated_column_is_resistances_in_series_in_either_direction():
    layers = (Layer(50, Gardner(10, 0.02, 0.4, 0.1)), Layer(50, Gardner(1, 0.02, 0.4, 0.1)))
    for bottom_cm, drop_cm in ((0, 110), (110, 0), (165, -55)):
        rate = steady_mm_day(Profile(layers, HeldHead(10), bottom_cm))
        assert rate == pytest.approx(10 * drop_cm / 55, abs=1e-5)


def test_free_drainage_passes_no_more_than_its_last_layer_conducts():
    profile = Profile((Layer(100, TEXTURES["clay"]),), HeldHead(30), None)
    assert steady_mm_day(profile) == pytest.approx(48)


def test_a_flux_passes_whole_unless_the_soil_cannot_take_it():
    def under(*flux_mm_day):
        top = OpenSurface(None, flux_mm_day, (1.0,), outlet_cm=0)
        return steady_mm_day(Profile((Layer(100, TEXTURES["silt"]),), top, None, days=2))

    assert [under(6), under(600)] == pytest.approx([5, 60])
    assert under(6, 7) is under(0) is None


def test_ponding_stands_on_the_mud():
    assert percolation_mm_day(paddy(), 100) == pytest.approx(2.27, abs=0.005)
    assert percolation_mm_day(replace(paddy(), mud_cm=0), 150) == pytest.approx(1.81, abs=0.005)
    with pytest.raises(ValueError, match="not a depth"):
        percolation_mm_day(paddy(), float("nan"))


def test_the_textures_are_those_of_carsel_and_parrish():
    rows = csv.DictReader(oracle("carsel_parrish_1988.csv").splitlines())
    columns = ("k_s", "alpha", "theta_s", "theta_r", "n")
    assert {
        row["name"].lower().replace(" ", "-"): VanGenuchten(*(float(row[c]) for c in columns))
        for row in rows
    } == TEXTURES


@pytest.mark.parametrize(
    ("area_ha", "edge_m", "percents"),
    [(12, 1600, (70.86, 38.52)), (48, 5200, (76.33, 50.05)), (40_000, 80_000, (99.56, 99.08))],
)
def test_the_papers_effective_recharge(area_ha, edge_m, percents):
    losses = [edge_loss(area_ha, edge_m, PUBLISHED_EDGE_M3_M_DAY[h], 3.55) for h in (-330, -690)]
    assert [100 * loss.recharge_share for loss in losses] == pytest.approx(percents, abs=0.006)
    assert not any(loss.is_beyond_formula for loss in losses)


def test_a_small_plot_is_beyond_the_formula_and_says_so():
    loss = edge_loss(0.4, 280, 0.07758, 3.55)
    assert (loss.is_beyond_formula, loss.recharge_share) == (True, 0)
    assert edge_loss(1, 0, 0.07758, 0).lost_share == 0
    with pytest.raises(ValueError, match="0 or more"):
        edge_loss(1, 100, 0.07758, -1)


def test_what_the_gateway_uses_needs_no_numpy():
    program = """
import sys
sys.modules["numpy"] = sys.modules["scipy"] = None
from turnout.readers.soil import read_soil_profile
from turnout.irrigation.seepage import edge_loss, steady
print(round(steady.percolation_mm_day(read_soil_profile("paddy"), 100), 2))
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "2.27\n"
