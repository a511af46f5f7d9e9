import pytest
from hypothesis import given
from hypothesis import strategies as st

from turnout.irrigation import balance
from turnout.irrigation.balance import Basin
from turnout.irrigation.crops import Stage
from turnout.irrigation.soil import Soil

PADDY = Basin(10_000, Soil())
RICE = Stage(kc=1.2, outlet_mm=50)
SATURATED_MM = 123

# Allen et al. (1998), example 37: Ks, adjusted ET and depletion at the end of each day.
EXAMPLE_37 = [
    (1.00, 6.0, 61.0),
    (1.00, 6.0, 67.0),
    (0.97, 5.8, 72.8),
    (0.91, 5.4, 78.3),
    (0.85, 5.1, 83.4),
    (0.80, 4.8, 88.2),
    (0.75, 4.5, 92.6),
    (0.70, 4.2, 96.9),
    (0.66, 3.9, 100.8),
    (0.62, 3.7, 104.5),
]


def test_fao56_example_37():
    soil = Soil(depth_mm=800, field_capacity=0.32, wilting_point=0.12)
    tomato = Stage(kc=1.2, stress_depletion=0.40)
    storage_mm = 256 - 55
    for ks, et_mm, depletion_mm in EXAMPLE_37:
        assert balance.stress_coefficient(soil, storage_mm, 0.40) == pytest.approx(ks, abs=0.0051)
        day = balance.step(Basin(1, soil), tomato, storage_mm, inflow_mm=0, pan_mm_day=5)
        storage_mm = day.storage_mm
        assert day.et_mm == pytest.approx(et_mm, abs=0.051)
        assert 256 - storage_mm == pytest.approx(depletion_mm, abs=0.051)


def test_a_ponded_day_worked_on_paper():
    day = balance.step(PADDY, RICE, SATURATED_MM + 30, inflow_mm=0, pan_mm_day=4)
    assert day.et_mm == pytest.approx(4.8)
    assert day.percolation_mm == pytest.approx(2.89)  # 0.85 x (30 + 225) / 75
    # 100 m of bund x 0.00425 m/day x 0.03^2 m2 / (2 x 0.5 m), over 10,000 m2
    assert day.seepage_mm == pytest.approx(3.825e-5)
    assert day.runoff_mm == 0


@pytest.mark.parametrize(
    ("level_mm", "runoff_mm"), [(50, 0), (70, 20), (130, 58.9), (158.9, 58.9), (250, 150)]
)
def test_the_outlet_is_limited_and_the_bund_spills(level_mm, runoff_mm):
    assert balance.runoff_mm(PADDY, RICE, SATURATED_MM + level_mm, 1) == pytest.approx(runoff_mm)


def test_nothing_drains_at_field_capacity_or_evaporates_at_the_wilting_point():
    assert balance.step(PADDY, RICE, 69, inflow_mm=0, pan_mm_day=0).storage_mm == 69
    assert balance.step(PADDY, RICE, 31, inflow_mm=0, pan_mm_day=9).storage_mm == 30


@given(
    start_mm=st.floats(30, 223),
    depletion=st.none() | st.floats(0.1, 0.8),
    k_mm_day=st.floats(0, 50),
    steps=st.lists(st.tuples(st.floats(0, 400), st.floats(0, 15), st.floats(0, 1)), max_size=30),
)
def test_mass_closes_and_storage_stays_physical(start_mm, depletion, k_mm_day, steps):
    basin = Basin(3200, Soil(sole_k_mm_day=k_mm_day))
    stage = Stage(kc=1.3, outlet_mm=50, stress_depletion=depletion)
    storage_mm, net_mm = start_mm, 0
    for inflow_mm, pan_mm_day, days in steps:
        storage_mm, *out = balance.step(
            basin, stage, storage_mm, inflow_mm=inflow_mm, pan_mm_day=pan_mm_day, days=days
        )
        net_mm += inflow_mm - sum(out)
        assert min(out) >= 0
        assert 30 - 1e-9 <= storage_mm <= 223 + 1e-9
    assert storage_mm - start_mm == pytest.approx(net_mm, abs=1e-6)
