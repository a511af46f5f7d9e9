from datetime import datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.sites import WELL_SENSOR, make_site, more_paddies
from turnout.simulators.field import Field
from turnout.simulators.instruments import Instruments
from turnout.simulators.weather import Sky

APRIL = 1_807_308_000  # 2027-04-10 06:00 in Taipei


def field_of(*changes, on=()):
    field = Field(make_site(*changes), APRIL)
    for key in on:
        field.machines[key].write(1, 0)
    return field


def test_the_canal_is_shared_upstream_first_with_losses():
    changes = {"simulation.canals.main.flow_m3_s": 0.05, "gates.south.distance_km": 2}
    field = field_of(more_paddies("south"), changes, on=["gates.inlet", "gates.south"])
    field.advance(120)
    assert field.flows_m3_s["gates.inlet"] == pytest.approx(0.03)
    assert field.flows_m3_s["gates.south"] == pytest.approx(0.02 * 0.8)
    assert field.left_m3_s["main"] == 0


def test_a_gate_takes_time_to_travel():
    field = field_of({"gates.inlet.travel_s": 100}, on=["gates.inlet"])
    field.advance(40)
    assert field.machines["gates.inlet"].position == pytest.approx(0.4)
    field.advance(160)
    assert field.plots["north"].canal_m3 == pytest.approx(0.03 * 150)


@pytest.mark.parametrize(("microamperes", "position"), [(4000, 0), (12_000, 0.5), (20_000, 1)])
def test_a_gate_follows_a_4_to_20_ma_output(microamperes, position):
    loop = {"table": "holding", "address": 0, "scale": 0.001, "unit": "%", "loop": [0, 100]}
    field = field_of({"devices.relays.points.gate": loop})
    Instruments(field).write("relays.gate", microamperes)
    field.advance(60)
    assert field.machines["gates.inlet"].position == pytest.approx(position)


def test_a_pump_spins_up_and_its_well_draws_down_and_recovers():
    truth = {"spin_up_s": 10, "rest_level_m": 9, "drawdown_m": 4, "recovery_s": 600}
    field = field_of({"simulation.pumps.well": truth}, on=["pumps.well"])
    field.advance(5)
    assert field.flows_m3_s["pumps.well"] == pytest.approx(0.02 / 4)
    field.advance(7200)
    assert field.wells["well"].level_m == pytest.approx(5, abs=0.01)
    field.machines["pumps.well"].write(0, field.time_s)
    field.advance(600)
    assert field.wells["well"].level_m == pytest.approx(9 - 4 / 2.718, abs=0.03)


def test_a_pump_against_shut_valves_moves_no_water():
    field = field_of(more_paddies(pump="well"), on=["pumps.well"])
    field.advance(600)
    assert field.totals_m3["pumps.well"] == 0


def test_the_true_soil_may_differ():
    believed, leaky = field_of(), field_of({"simulation.plots.north.soil.sole_k_mm_day": 1.7})
    believed.advance(3600)
    leaky.advance(3600)
    ratio = leaky.plots["north"].recharge_m3 / believed.plots["north"].recharge_m3
    assert ratio == pytest.approx(2, abs=0.01)


@settings(max_examples=20)
@given(
    st.lists(
        st.tuples(
            st.sampled_from(["gates.inlet", "pumps.well"]), st.booleans(), st.floats(1, 4000)
        ),
        max_size=8,
    )
)
def test_mass_closes(moves):
    field = field_of({"simulation.storms": [{"after_h": 0, "hours": 3, "rain_mm": 90}]})
    water = field.plots["north"]
    start_mm = water.storage_mm
    for key, on, span_s in moves:
        field.machines[key].write(on, field.time_s)
        field.advance(span_s)
    came_m3 = field.totals_m3["gates.inlet"] + field.totals_m3["pumps.well"] + field.rain_mm
    went_m3 = water.et_m3 + water.recharge_m3 + water.runoff_m3
    assert water.storage_mm - start_mm == pytest.approx(came_m3 - went_m3, abs=1e-6)  # 1 mm is 1 m3


def test_noise_is_seeded_and_centred_on_the_truth():
    def levels(seed):
        changes = {"simulation.seed": seed, "simulation.plots.north.level_mm": 20}
        instruments = Instruments(field_of(WELL_SENSOR, changes))
        return [instruments.read("sensors.level") / 10 for _ in range(400)]

    assert levels(1) == levels(1) != levels(2)
    assert sum(levels(1)) / 400 == pytest.approx(20, abs=0.06)


def test_weather_keeps_to_its_climate():
    climate = {"rain_mm_month": [120] * 12, "wet_days_month": [9] * 12, "pan_mm_day": [4] * 12}
    site = make_site({"weather": climate, "simulation.dry_days": 0})
    sky, days = Sky(site, datetime.fromisoformat("2027-01-01")), range(365 * 30)
    rain_mm = [sky.rain_mm(86_400 * day, 86_400 * day + 86_399) for day in days]
    assert sum(rain_mm) / 360 == pytest.approx(120, rel=0.06)
    assert sum(map(bool, rain_mm)) / 360 == pytest.approx(9, rel=0.06)
    assert sum(sky.pan_mm_day(86_400 * day) for day in days) / len(days) == pytest.approx(
        4, rel=0.02
    )
