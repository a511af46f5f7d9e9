import pytest
from hypothesis import given
from hypothesis import strategies as st

from turnout.irrigation import soil
from turnout.irrigation.crops import UPLAND_CROPS, rice, upland

LOAM = soil.Soil()


@pytest.mark.parametrize(
    ("tension_kpa", "storage_mm"),
    # The geometric mean of two tensions lies at the geometric mean of their water contents.
    [(-2, 123), (0, 123), (1, 123), (33, 69), (1500, 30), (222.486, 45.497)],
)
def test_the_retention_curve_passes_through_its_anchors(tension_kpa, storage_mm):
    assert soil.storage_at_tension(LOAM, tension_kpa) == pytest.approx(storage_mm, abs=1e-3)


@pytest.mark.parametrize(("level_mm", "storage_mm"), [(30, 153), (0, 123), (-150, 96), (-300, 69)])
def test_level_is_signed(level_mm, storage_mm):
    assert soil.storage_at_level(LOAM, level_mm) == pytest.approx(storage_mm)


@given(st.floats(30, 123))
def test_each_reading_maps_back_to_its_storage(storage_mm):
    for there, back in [
        (soil.tension_at_storage, soil.storage_at_tension),
        (soil.level_at_storage, soil.storage_at_level),
        (soil.moisture_at_storage, soil.storage_at_moisture),
    ]:
        assert back(LOAM, there(LOAM, storage_mm)) == pytest.approx(storage_mm)


@pytest.mark.parametrize(
    ("day", "kc", "trigger_mm", "target_mm", "outlet_mm"),
    [
        (1, 0.5, 10, 30, 50),
        (15, 0.5, 10, 30, 50),
        (16, 0.8, 10, 30, 50),
        (58, 1.3, 10, 30, 50),
        (59, 1.3, 10, 100, 100),
        (70, 1.3, 25, 100, 100),
        (80, 1.2, 25, 100, 100),
        (81, 1.2, 10, 30, 50),
        (120, 0.7, 10, 30, 50),
    ],
)
def test_first_crop_rice(day, kc, trigger_mm, target_mm, outlet_mm):
    stage = rice().stage(day)
    assert (stage.kc, stage.trigger_mm, stage.target_mm) == (kc, trigger_mm, target_mm)
    assert stage.outlet_mm == outlet_mm


def test_the_three_sets_of_rice_coefficients():
    peaks = [
        rice(name, season).stage(50).kc
        for name in ("kan", "yao", "shih")
        for season in ("first", "second")
    ]
    assert peaks == [1.3, 1.6, 1.13, 1.23, 1.5, 1.7]


def test_alternate_wetting_and_drying_keeps_water_for_two_weeks_and_for_flowering():
    stages = {day: rice(awd=True).stage(day) for day in (14, 15, 67, 68, 82, 83)}
    assert [day for day, stage in stages.items() if stage.is_drying] == [15, 67, 83]
    assert (stages[15].trigger_mm, stages[15].target_mm) == (-150, 50)


@pytest.mark.parametrize("crop", [rice(), *map(upland, UPLAND_CROPS)])
def test_nothing_grows_before_planting_or_after_harvest(crop):
    assert [crop.stage(day).growing for day in (-5, 0, 1, 60, 500)] == [
        False,
        False,
        True,
        True,
        False,
    ]
