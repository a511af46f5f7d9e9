"""The findings of Wu et al. (2017), on the weather of the station whose pan they used."""

import functools
from datetime import date

import pytest

from tests.support.programs import SHARED
from turnout.config.loader import SITES, load_site
from turnout.planning.season.least_groundwater import least_groundwater_m3
from turnout.planning.season.scenario import WhatIf, build_scenario
from turnout.planning.season.water_balance import balance_document, run_policy
from turnout.readers.weather import WeatherOptions, season_weather

RECORD = SHARED / "data" / "weather" / "72G600_2015_daily.csv"
SEASONS = {"first": (date(2015, 3, 1), 110), "second": (date(2015, 8, 10), 112)}
pytestmark = [
    pytest.mark.skipif(
        not RECORD.exists(), reason="the station's record is not beside this checkout"
    ),
    pytest.mark.parametrize("crop", SEASONS),
]


@functools.cache
def site_and_weather(crop):
    site = load_site(SITES / "changhua.toml")
    return site, season_weather(
        RECORD, WeatherOptions(), *SEASONS[crop], site.weather.pan_mm_day
    ).days


def season(crop, policy="channel-first", **what_if):
    return balance_document(
        run_policy(build_scenario(*site_and_weather(crop), WhatIf(**what_if)), policy)
    )


def test_pumping_rises_from_head_to_tail_and_mass_closes(crop):
    found = season(crop)
    pumped = [block["groundwater_mm_day"] for block in found["blocks"]]
    assert [block["area_ha"] for block in found["blocks"]] == pytest.approx(
        [47.05, 36.70, 39.92, 42.99, 42.14], abs=0.001
    )
    assert pumped == sorted(pumped)
    assert abs(found["balance_error_m3"]) < 1


def test_more_paddy_or_less_canal_means_more_pumping(crop):
    half, most = (season(crop, paddy_share=share)["groundwater_share"] for share in (0.5, 0.9))
    assert most > half
    pumped_m3 = [season(crop, canal_scale=scale)["groundwater_m3"] for scale in (1.5, 1, 0.5)]
    assert pumped_m3 == sorted(set(pumped_m3))


def test_tail_first_turns_the_gradient_round(crop):
    head, *_, tail = season(crop, "tail-first")["blocks"]
    assert head["groundwater_mm_day"] > 2 * tail["groundwater_mm_day"]


@pytest.mark.parametrize(
    ("canal", "saving"), [({}, 0.6), ({"canal_m3_s": 0.375, "rotation_days": (4, 10)}, 0.5)]
)
def test_look_ahead_saves_groundwater_at_no_cost_in_stress(crop, canal, saving):
    rule, plan = season(crop, **canal), season(crop, "look-ahead", **canal)
    least_m3 = least_groundwater_m3(build_scenario(*site_and_weather(crop), WhatIf(**canal)).season)
    assert least_m3 <= plan["groundwater_m3"] <= (1 - saving) * rule["groundwater_m3"]
    assert plan["stress_plot_days"] <= rule["stress_plot_days"]
    assert plan["days_short_of_reserve"] == 0
