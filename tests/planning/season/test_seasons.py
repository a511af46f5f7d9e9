"""The daily model on small sites. The paddy is 0.1 ha, so 1 mm is 1 m3."""

from datetime import date, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.sites import make_site, more_paddies, register
from turnout.irrigation.policy_names import POLICIES
from turnout.irrigation.weather import Day
from turnout.planning.season.least_groundwater import least_groundwater_m3
from turnout.planning.season.scenario import WhatIf, build_scenario
from turnout.planning.season.water_balance import balance_document, run_policy
from turnout.readers.problems import InputError

START = date(2027, 3, 1)
TIGHT = {"plots.north.soil.sole_k_mm_day": 0}
BY_STAGE = {"plots.north.trigger_mm": None, "plots.north.target_mm": None}
GARDEN = {
    "devices.sensors.points.garden": register(30, "%"),
    "plots.garden": {
        "crop": "maize",
        "area_ha": 0.1,
        "moisture": "sensors.garden",
        "gate": "garden",
    },
    "plots.garden.pump": "well",
    "plots.garden.valve": "garden",
    "devices.relays.points.garden_gate": {"table": "coil", "address": 20},
    "devices.relays.points.garden_valve": {"table": "coil", "address": 21},
    "gates.garden": {
        "canal": "main",
        "output": "relays.garden_gate",
        "flow_m3_s": 0.03,
        "distance_km": 2,
    },
    "valves.garden": {"output": "relays.garden_valve"},
}
MIXED = make_site(more_paddies("south", pump="well"), GARDEN, {"canals.main.reserve_m3_s": 1e-4})


def sky(count, pan_mm=12, rain_mm=()):
    rain_mm = dict(rain_mm)
    return [Day(START + timedelta(days=n), rain_mm.get(n, 0), pan_mm) for n in range(count)]


def season(site, weather, policy="channel-first", outflow=None, **what_if):
    return balance_document(
        run_policy(build_scenario(site, weather, WhatIf(**what_if)), policy), outflow
    )


def column(document, name):
    return [round(day[name], 6) for day in document["days"]]


def test_the_rule_worked_on_paper():
    """Kc 0.5 loses 6 mm a day from 30: 24, 18, 12, 6. On day 5 the need is 30 - 6 + 6."""
    far = {"gates.inlet.distance_km": 2.5}
    by_canal = season(make_site(TIGHT, far), sky(5), canal_m3_s=40 / 86_400 + 1e-12)
    by_well = season(make_site(TIGHT, far), sky(5), canal_m3_s=39 / 86_400)
    assert column(by_canal, "canal_m3") == [0, 0, 0, 0, 40]
    assert column(by_well, "groundwater_m3") == [0, 0, 0, 0, 36]  # one half hour
    assert (by_well["canal_m3"], by_canal["conveyance_loss_m3"]) == (0, pytest.approx(10))


def test_the_days_rain_counts_toward_the_trigger_and_the_need():
    assert season(make_site(TIGHT), sky(5, rain_mm={4: 4}))["canal_m3"] == 0
    assert season(make_site(TIGHT), sky(5, rain_mm={4: 3}))["canal_m3"] == pytest.approx(27)


def test_groundwater_first_replays_its_log_and_tops_up_from_the_canal():
    runs = [(START + timedelta(days=4), "north", 0.25)]
    found = season(make_site(TIGHT), sky(5), "groundwater-first", pump_hours=runs)
    assert (found["groundwater_m3"], found["canal_m3"]) == pytest.approx((18, 12))


def test_a_rotation_a_series_and_a_scale():
    rotated = season(make_site(), sky(12), canal_m3_s=1, rotation_days=(1.5, 10))
    assert column(rotated, "inflow_m3") == [86_400, 43_200, *[0] * 8, 86_400, 43_200]
    series = {START: 1.0, START + timedelta(days=1): 3.0}
    measured = season(make_site(), sky(2), canal_series_m3_s=series, canal_scale=0.5)
    assert column(measured, "inflow_m3") == [43_200, 129_600]
    with pytest.raises(InputError, match="no flow for 2027-03-03"):
        season(make_site(), sky(3), canal_series_m3_s=series)


def test_a_timetable_that_begins_years_later_is_carried_back():
    turns = {"canals.main.turns": [{"start": "2031-03-03 18:00", "days": 0.5, "every_days": 1461}]}
    assert column(season(make_site(turns), sky(5), canal_m3_s=1), "inflow_m3") == [
        0,
        0,
        21_600,
        21_600,
        0,
    ]


def test_the_paddy_share_keeps_the_area():
    found = season(MIXED, sky(1), paddy_share=0.9)
    assert [plot["area_ha"] for plot in found["plots"]] == pytest.approx([0.135, 0.135, 0.03])


def test_the_fit_to_measured_outflow():
    """Ours is 1, 2 and 3 m3/s; against 1, 3 and 2, r is 0.5."""
    days = [START + timedelta(days=n) for n in range(3)]
    series, measured = (
        dict(zip(days, (1, 2, 3), strict=True)),
        dict(zip(days, (1, 3, 2), strict=True)),
    )
    fit = season(make_site(), sky(3, 0), outflow=measured, canal_series_m3_s=series)["outflow_fit"]
    assert fit == pytest.approx({"days": 3, "r2": 0.25, "rmse_m3_day": 86_400 * (2 / 3) ** 0.5})


@pytest.mark.parametrize("policy", ["channel-first", "look-ahead"])
def test_alternate_wetting_and_drying_dries_without_stress_and_saves_water(policy):
    flooded, dried = (make_site(BY_STAGE, {"plots.north.awd": awd}) for awd in (False, True))
    outcome = run_policy(build_scenario(dried, sky(60, 4), WhatIf()), policy)
    lowest_mm = min(day.balance.storage_mm for day in outcome.record["north"])
    assert 88 < lowest_mm < 112  # -150 mm is a storage of 96
    assert balance_document(outcome)["stress_plot_days"] == 0
    assert balance_document(outcome)["canal_m3"] < season(flooded, sky(60, 4), policy)["canal_m3"]


def test_a_crop_of_the_users_own():
    stages = [
        {"days": 2, "kc": 1, "trigger_mm": 5, "target_mm": 40},
        {"days": 1, "kc": 2, "trigger_mm": 5, "target_mm": 40},
    ]
    site = make_site(BY_STAGE, TIGHT, {"crops.芋頭.stages": stages, "plots.north.crop": "芋頭"})
    assert column(season(site, sky(4, 3)), "et_m3") == [3, 3, 6, 0.9]


def test_a_plot_planted_in_another_year_is_pointed_out_and_can_be_replanted():
    site = make_site({"plots.north.planted": "2020-08-10"})
    assert "--replant" in build_scenario(site, sky(30), WhatIf()).notes[0]
    assert season(site, sky(30), replant=True)["canal_m3"] > 0


WEATHER = st.lists(
    st.tuples(st.sampled_from([0, 0, 0, 0, 3, 40, 200]), st.floats(0, 7)), min_size=5, max_size=40
)
CANAL = st.builds(
    WhatIf, canal_m3_s=st.floats(0, 8e-4), rotation_days=st.sampled_from([None, (4, 10)])
)


def scenario_of(days, what_if):
    weather = [Day(START + timedelta(days=n), *day) for n, day in enumerate(days)]
    return build_scenario(MIXED, weather, what_if)


@settings(max_examples=40)
@given(WEATHER, CANAL)
def test_mass_closes_the_reserve_is_kept_and_no_policy_beats_the_bound(days, what_if):
    scenario = scenario_of(days, what_if)
    least_m3 = least_groundwater_m3(scenario.season)
    for policy in POLICIES:
        found = balance_document(run_policy(scenario, policy))
        assert abs(found["balance_error_m3"]) < 1e-6
        assert found["days_short_of_reserve"] == 0
        assert found["stress_plot_days"] or found["groundwater_m3"] >= least_m3 - 1e-4


@settings(max_examples=25)
@given(WEATHER, WEATHER, CANAL)
def test_look_ahead_knows_no_weather_of_today_or_later(past, future, what_if):
    def given_mm(days):
        record = run_policy(scenario_of(days, what_if), "look-ahead").record
        return [day[:2] for plot in record.values() for day in plot[: len(past) + 1]]

    assert given_mm(past + future) == given_mm([*past, (500, 0)])


def test_the_bound_worked_on_paper():
    """Ten days lose 60 mm. The paddy starts with 30, and 20 come by canal, less a fifth."""
    site = make_site(TIGHT, {"gates.inlet.distance_km": 2})
    scenario = build_scenario(site, sky(10), WhatIf(canal_m3_s=2 / 86_400))
    assert least_groundwater_m3(scenario.season) == pytest.approx(14)


def test_there_is_no_bound_where_stress_cannot_be_avoided():
    scenario = build_scenario(make_site({"plots.north.pump": None}), sky(20), WhatIf(canal_m3_s=0))
    assert least_groundwater_m3(scenario.season) is None


def test_forecast_rain_shortens_a_pump_run():
    wet = {START + timedelta(days=n): 20 for n in range(9)}

    def first_run_m3(**forecast):
        found = season(make_site(), sky(9, 3), "look-ahead", canal_m3_s=0, **forecast)
        return next(filter(None, column(found, "groundwater_m3")))

    assert first_run_m3(forecast_mm=wet) < first_run_m3() - 3


def test_look_ahead_stores_nothing_above_a_low_bund():
    site = make_site(BY_STAGE, {"plots.north.bund_mm": 60})
    assert season(site, sky(80, 4), "look-ahead")["runoff_m3"] == 0


def test_look_ahead_re_floods_a_drying_paddy_in_one_go_on_a_short_canal():
    site = make_site(BY_STAGE, {"plots.north.awd": True})
    record = run_policy(
        build_scenario(site, sky(60, 4), WhatIf(canal_m3_s=1e-4)), "look-ahead"
    ).record
    fills = [day for day in record["north"][15:] if day.canal_mm + day.groundwater_mm]
    assert fills
    assert all(day.balance.storage_mm > 123 + 45 for day in fills)


def test_the_bound_counts_a_drying_paddys_losses():
    scenario = build_scenario(
        make_site(BY_STAGE, {"plots.north.awd": True}), sky(60, 4), WhatIf(canal_m3_s=0)
    )
    pumped_m3 = balance_document(run_policy(scenario, "channel-first"))["groundwater_m3"]
    assert 0.4 * pumped_m3 < least_groundwater_m3(scenario.season) < pumped_m3


def test_a_timetable_that_begins_within_the_season_is_dry_until_then():
    turns = {"canals.main.turns": [{"start": "2027-03-04", "days": 1, "every_days": 2}]}
    assert column(season(make_site(turns), sky(4), canal_m3_s=1), "inflow_m3") == [0, 0, 0, 86_400]
