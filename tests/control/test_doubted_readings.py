"""Rule 13: one reading moves nothing for good, and a sensor is held against what water can do."""

import pytest

from tests.support.days import (
    AWD,
    CABBAGE,
    DAY_S,
    HOUR_S,
    LEVEL,
    NO_WELL,
    PUMP,
    at_level,
    changes,
    given_m3,
    paddy,
    raised,
    run_with_daily_restarts,
)
from tests.support.sites import DRY_CANAL, PUMP_METER, WELL_SENSOR, register
from turnout.control.status import status

SENSOR, RAIN = "sensor:points.sensors.level", "points.sensors.rain"


def stray(rig, target, amount, polls=1):
    scan_s = rig.site.control.scan_s
    rig.inject("offset", target, for_s=polls * scan_s + 1, amount=amount)
    rig.run((polls + 1) * scan_s)


def north(rig):
    return status(rig.engine.frame())["plots"]["north"]


@pytest.mark.parametrize("scan_s", [5, 300])
@pytest.mark.parametrize("amount", [100, 25])
def test_one_high_reading_does_not_end_a_fill(amount, scan_s):
    rig = paddy(DRY_CANAL, scan_s=scan_s)
    rig.run_until(lambda: rig.level_mm() > 13)
    stray(rig, LEVEL, amount)
    rig.run_until(lambda: rig.done)
    assert rig.level_mm() > 28
    assert raised(rig) == []


@pytest.mark.parametrize("polls", [1, 2])
@pytest.mark.parametrize("amount", [-100, -20])
def test_one_low_reading_starts_no_job(amount, polls):
    rig = paddy(at_level(25), {"control.cycle_s": 120})
    rig.run(600)
    stray(rig, LEVEL, amount, polls)
    rig.run(HOUR_S)
    assert not rig.switches


def test_a_stray_first_reading_after_a_restart_starts_no_job():
    rig = paddy(at_level(25))
    rig.run(1200)
    rig.inject("offset", LEVEL, for_s=1, amount=-100)
    rig.start(reboot=True)
    rig.run(HOUR_S)
    assert not rig.switches


@pytest.mark.parametrize("amount", [100, -100])
@pytest.mark.parametrize(
    ("days", "scan_s"), [(30, 600), pytest.param(30, 30, marks=pytest.mark.long)]
)
def test_spikes_for_a_month_change_nothing(amount, days, scan_s):
    rig, began_mm = paddy(at_level(25), scan_s=scan_s), []
    rig.step()
    rig.inject("spiky", LEVEL, amount=amount)

    def note_each_start():
        if len(rig.switched("gates.inlet")) > len(began_mm):
            began_mm.append(rig.level_mm())

    rig.after_step = note_each_start
    rig.run(days * DAY_S)
    assert raised(rig) == []
    assert {job.outcome for job in rig.done} == {"target"}
    assert max(began_mm) < 11.5 + scan_s / 100


@pytest.mark.parametrize(
    ("point", "amount", "canal"),
    [
        ("canal", -1, {}),
        ("canal", 1, DRY_CANAL),
        ("well", -20_000, DRY_CANAL),
        ("pumped", 500, DRY_CANAL),
    ],
)
@pytest.mark.long
def test_spikes_of_a_canal_a_well_or_a_meter_change_nothing(point, amount, canal):
    rig = paddy(canal, PUMP_METER, WELL_SENSOR, at_level(11), scan_s=60)
    rig.step()
    rig.inject("spiky", f"points.sensors.{point}", amount=amount)
    rig.run(4 * DAY_S)
    assert raised(rig) == []
    assert {(job.source, job.outcome) for job in rig.done} == {
        ("pump" if canal else "canal", "target")
    }
    assert sum(job.delivered_m3 for job in rig.done) == pytest.approx(given_m3(rig), rel=0.05)


def test_one_low_reading_of_a_well_pauses_its_pump_and_raises_no_alarm():
    rig = paddy(DRY_CANAL, WELL_SENSOR, scan_s=30)
    rig.run_until(lambda: rig.level_mm() > 22)
    stray(rig, "points.sensors.well", -20_000)
    assert not rig.is_on(PUMP)
    rig.run_until(lambda: len(rig.done) == 2)
    assert (rig.done[1].outcome, raised(rig)) == ("target", [])


@pytest.mark.parametrize("change_mm", [60, -22])
def test_a_true_fast_change_is_believed_at_the_third_reading_and_both_are_shown(change_mm):
    rig = paddy(at_level(25), {"control.automatic": False, "plots.north.outlet_mm": 100})
    rig.run(1200)
    rig.field.plots["north"].storage_mm += change_mm
    rig.run(240)
    assert north(rig)["value"] == pytest.approx(25, abs=1.5)
    assert north(rig)["reading"] == pytest.approx(25 + change_mm, abs=1.5)
    rig.run(240)
    assert north(rig)["value"] == pytest.approx(25 + change_mm, abs=1.5)


def test_a_sensor_that_reads_at_random_is_distrusted():
    rig = paddy(at_level(25), {"simulation.noise": 1000})
    rig.run_until(lambda: SENSOR in rig.alarms, 3 * HOUR_S)
    assert "erratic" in rig.alarms[SENSOR].text


@pytest.mark.parametrize("noise", [0, 1, 8])
@pytest.mark.long
def test_a_level_that_sticks_is_distrusted_until_it_moves(noise):
    rig = paddy(at_level(20), {"simulation.noise": noise})
    rig.inject("reads", LEVEL)
    run_with_daily_restarts(rig, 5)
    assert changes(rig, SENSOR) == ["raised"]
    assert "is stuck" in rig.alarms["thirsty:plots.north"].text
    assert rig.done[0].outcome == "planned-volume"
    rig.mend()
    rig.run_until(lambda: not rig.alarms and rig.level_mm() > 10, DAY_S)


@pytest.mark.parametrize(("floor_mm", "noise"), [(-21, 1), (-21, 6), (0, 1), (-90, 0)])
@pytest.mark.long
def test_the_balance_carries_on_below_a_sensors_floor(floor_mm, noise):
    rig, lowest_mm = paddy(AWD, at_level(5), {"simulation.noise": noise}, scan_s=300), [0]
    rig.inject("floor", LEVEL, amount=floor_mm)
    rig.after_step = lambda: lowest_mm.append(min(lowest_mm.pop(), rig.level_mm()))
    run_with_daily_restarts(rig, 8)
    assert [job.outcome for job in rig.done] == ["target"]
    assert lowest_mm[0] == pytest.approx(-150, abs=25)
    assert raised(rig) == []


@pytest.mark.parametrize(
    "gauge", [{}, {"devices.sensors.points.rain": register(4, "mm", counter=True)}]
)
@pytest.mark.parametrize(("amount", "polls"), [(-39.6, 1), (-39.6, 30), (-65.1, 9), (40, 1)])
def test_a_rain_total_that_strays_and_returns_is_no_rain(amount, polls, gauge):
    rig = paddy(at_level(25), gauge, {"simulation.noise": 0}, scan_s=30)
    rig.field.rain_mm = 65.1
    rig.start()
    rig.run(300)
    stray(rig, RAIN, amount, polls)
    rig.run(HOUR_S)
    assert (rig.engine.state.holds, raised(rig)) == ({}, [])
    assert not [event for event in rig.events if "rain" in event.text.lower()]


def test_rain_is_counted_after_its_gauge_has_restarted():
    storm = {"simulation.storms": [{"after_h": 1, "hours": 0.2, "rain_mm": 30}]}
    rig = paddy(at_level(15), storm)
    rig.field.rain_mm = 12
    rig.start()
    rig.run(600)
    rig.field.rain_mm = 0
    rig.run(2 * HOUR_S)
    assert "rain:site" in rig.engine.state.holds
    assert raised(rig) == []


def test_a_tensiometer_that_loses_its_suction_is_distrusted_until_it_is_refilled():
    rig = paddy(CABBAGE, {"simulation.plots.north.tension_kpa": 15}, scan_s=600)
    rig.run(HOUR_S)
    rig.inject("reads", LEVEL, amount=1.5)
    rig.run_until(lambda: SENSOR in rig.alarms, 4 * DAY_S)
    run_with_daily_restarts(rig, 2)
    assert "suction" in rig.alarms[SENSOR].text
    assert changes(rig, SENSOR) == ["raised"]
    rig.mend()
    rig.run_until(lambda: rig.done and not rig.alarms, DAY_S)


@pytest.mark.parametrize("gauge", [{}, {"weather.rain": None}])
def test_soil_that_rain_has_soaked_is_no_lost_suction(gauge):
    storm = {"simulation.storms": [{"after_h": 2, "hours": 5, "rain_mm": 70}]}
    rig = paddy(CABBAGE, storm, gauge, {"simulation.plots.north.tension_kpa": 15}, scan_s=600)
    rig.run(8 * DAY_S)
    assert raised(rig) == []


def test_a_tension_that_no_water_could_give_is_distrusted_at_once():
    rig = paddy(CABBAGE, {"simulation.plots.north.tension_kpa": 15}, scan_s=600)
    rig.run(HOUR_S)
    rig.inject("reads", LEVEL, amount=-21)
    rig.run(1200)
    assert (north(rig)["estimated"], round(north(rig)["reading"])) == (True, -21)
    assert north(rig)["value"] == pytest.approx(15, abs=1)
    rig.step()
    assert SENSOR in rig.alarms


@pytest.mark.parametrize(("plot", "step"), [({}, 10), (CABBAGE, 1)], ids=["level", "tension"])
@pytest.mark.long
def test_a_coarse_sensor_that_flickers_between_two_steps_is_sound(plot, step, monkeypatch):
    rig = paddy(
        plot,
        {"devices.sensors.points.level": register(2, "kPa" if plot else "mm")},
        {"devices.sensors.points.rain.address": 9},
        scan_s=300,
    )
    read = rig.instruments.read
    coarse = lambda point: step * round(read(point) / step) if "level" in point else read(point)  # noqa: E731
    monkeypatch.setattr(rig.instruments, "read", coarse)
    rig.run(8 * DAY_S)
    assert rig.done
    assert raised(rig) == []


def test_a_stray_reading_as_a_turn_begins_does_not_cost_the_reserve():
    turn = {"start": "2027-04-10T08:00:00", "days": 0.25, "every_days": 7}
    canal = {"canals.main.turns": [turn], "canals.main.reserve_m3_s": 0.02}
    rig = paddy(NO_WELL, canal, {"simulation.canals.main.flow_m3_s": 0.025}, scan_s=600)
    rig.run(2 * HOUR_S)
    stray(rig, "points.sensors.canal", 0.2)
    rig.run(3 * HOUR_S)
    assert not rig.switches


@pytest.mark.parametrize("floor_mm", [0, -21])
def test_a_sensor_that_leaves_its_floor_sooner_than_the_balance_is_not_stuck(floor_mm):
    rig = paddy(AWD, at_level(5), scan_s=300)
    rig.inject("floor", LEVEL, amount=floor_mm)
    rig.run(4 * DAY_S)
    for level_mm in (*range(floor_mm, 0, 3), *(0.2 * step for step in range(60))):
        rig.field.plots["north"].storage_mm = 123 + (level_mm if level_mm > 0 else 0.18 * level_mm)
        rig.step()
    assert (raised(rig), north(rig)["estimated"]) == ([], False)


@pytest.mark.long
@pytest.mark.parametrize(("floor_mm", "spike_mm"), [(2, 0), (2.5, 0), (0, 3.3), (7, 0)])
def test_ripples_at_the_surface_do_not_hide_the_drying_below_it(floor_mm, spike_mm):
    rig = paddy(AWD, at_level(12), scan_s=600)
    rig.inject("floor", LEVEL, amount=floor_mm)
    rig.inject("spiky", LEVEL, amount=spike_mm)
    rig.run_until(lambda: rig.switches or rig.alarms, 10 * DAY_S)
    assert rig.level_mm() > -190
