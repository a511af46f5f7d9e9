"""Rules 12 and 14: a dry crop has an alarm with its cause, and what passes needs no hands."""

from itertools import pairwise

import pytest

from tests.support.days import (
    AWD,
    CABBAGE,
    DAY_S,
    GATE,
    HOUR_S,
    LEVEL,
    NO_WELL,
    PUMP,
    UNMEASURED_CANAL,
    at_level,
    changes,
    latches,
    paddy,
    raised,
    run_with_daily_restarts,
    slow_meter,
)
from tests.support.sites import DRY_CANAL, PUMP_METER, coil, more_paddies

THIRSTY = "thirsty:plots.north"
TRIP = {"devices.relays.points.trip": coil(7), "pumps.well.fault": "relays.trip"}


def short_turn(hours):
    turn = {"start": "2027-04-10T08:00:00", "days": hours / 24, "every_days": 7}
    return {"canals.main.turns": [turn]}


@pytest.mark.parametrize("policy", ["channel-first", "tail-first", "groundwater-first"])
@pytest.mark.parametrize(
    "no_well",
    [NO_WELL, {"groundwater.allowance_m3_season": 0}, {"pumps.well.windows": ["22:00-23:00"]}],
    ids=["none", "no allowance", "out of its window"],
)
def test_with_no_well_able_to_run_a_plot_takes_a_turn_that_is_too_short(no_well, policy):
    rig = paddy(no_well, short_turn(0.5), {"control.policy": policy}, scan_s=30)
    rig.run(3 * HOUR_S)
    assert rig.field.plots["north"].canal_m3 == pytest.approx(0.03 * 1800, rel=0.15)


def test_it_takes_a_trickle_too_when_asked_or_not():
    rig = paddy(NO_WELL, {"simulation.canals.main.flow_m3_s": 0.0009})
    rig.run(DAY_S)
    assert rig.level_mm() > 20
    rig = paddy(NO_WELL, {"simulation.canals.main.flow_m3_s": 0.0009, "control.automatic": False})
    rig.run(600)
    assert rig.command("irrigate", plot="north").accepted


@pytest.mark.long
def test_a_spent_allowance_warns_first_and_its_thirst_outlasts_restarts_and_reloads():
    rig = paddy(DRY_CANAL, {"groundwater.allowance_m3_season": 100}, scan_s=300)
    rig.run_until(lambda: "allowance:site" in rig.alarms, 4 * DAY_S)
    assert 70 < rig.field.totals_m3[PUMP] < 95
    run_with_daily_restarts(rig, 14)
    assert changes(rig, THIRSTY) == changes(rig, "allowance:site") == ["raised"]
    assert "groundwater allowance" in rig.alarms[THIRSTY].text


def test_restarts_do_not_put_off_the_alarm():
    rig = paddy(
        NO_WELL,
        {"canals.main.turns": [{"start": "2027-05-01T00:00:00", "days": 1, "every_days": 9}]},
    )
    for _ in range(10):
        rig.run(HOUR_S)
        rig.kill()
        rig.run(HOUR_S)
        rig.start(reboot=True)
    assert "not our turn" in rig.alarms[THIRSTY].text


@pytest.mark.parametrize(
    ("trouble", "cause"),
    [
        (lambda rig: rig.command("lock", plot="north"), "locked out"),
        (lambda rig: rig.command("manual", plot="north"), "in manual"),
        (lambda rig: rig.command("stop-all"), "was stopped"),
        (lambda rig: rig.inject("silent", "devices.relays"), "relays.gate is"),
        (lambda rig: rig.inject("dead", LEVEL), "gives no good reading"),
    ],
)
@pytest.mark.long
def test_the_alarm_names_its_cause_and_no_restart_clears_it(trouble, cause):
    rig = paddy(at_level(12), scan_s=300)
    rig.run(HOUR_S)
    trouble(rig)
    run_with_daily_restarts(rig, 4)
    rig.run(HOUR_S)
    assert cause in rig.alarms[THIRSTY].text
    assert [e.alarm for e in rig.events if getattr(e, "change", "") == "cleared"] == []


def test_noise_at_the_trigger_does_not_clear_it_and_water_does():
    rig = paddy(at_level(9.5), {"simulation.noise": 3})
    rig.command("lock")
    rig.run(DAY_S / 2)
    rig.command("unlock")
    rig.run(3 * HOUR_S)
    assert changes(rig, THIRSTY) == ["raised", "cleared"]


def test_the_wait_for_tonights_window_is_no_alarm():
    rig = paddy(DRY_CANAL, {"pumps.well.windows": ["22:00-06:00"]})
    rig.run(DAY_S)
    assert (len(rig.done), raised(rig)) == (1, [])


def test_a_notice_comes_a_week_before_the_calendar_ends():
    rig = paddy({"plots.north.planted": "2027-03-01"}, scan_s=600, start="2027-06-20T06:00")
    rig.run_until(lambda: rig.alarms, 3 * DAY_S)
    assert f"{rig.field.local:%m-%d}" == "06-22"
    assert "ends on 2027-06-28" in rig.alarms["crop-ending:plots.north"].text
    run_with_daily_restarts(rig, 12)
    assert changes(rig, "crop-ending:plots.north") == ["raised", "cleared"]
    assert raised(rig) == ["crop-ending:plots.north"]


PASSING = {
    "no flow at a meter": (PUMP_METER, "no-flow"),
    "no flow and no meter": ({}, "no-flow"),
    "a trip": (TRIP, "tripped"),
}


@pytest.mark.parametrize("for_s", [180, 12 * HOUR_S])
@pytest.mark.parametrize("name", PASSING)
def test_a_pumps_fault_that_passes_needs_nobody(name, for_s):
    wiring, kind = PASSING[name]
    rig = paddy(DRY_CANAL, wiring, scan_s=60)
    rig.run_until(lambda: rig.level_mm() > 8)
    rig.inject(kind, PUMP, for_s=for_s)
    rig.run_until(lambda: rig.level_mm() > 28, DAY_S + 2 * HOUR_S)
    rig.run(HOUR_S)
    assert rig.alarms == {}
    assert not any(getattr(event, "latched", False) for event in rig.events)


@pytest.mark.long
def test_a_lasting_lack_of_flow_latches_after_five_spaced_tries():
    rig = paddy(DRY_CANAL, PUMP_METER, scan_s=60)
    rig.inject("no-flow", PUMP)
    run_with_daily_restarts(rig, 3)
    starts_s = rig.switched(PUMP)
    gaps_h = [(later - sooner) / HOUR_S for sooner, later in pairwise(starts_s)]
    assert gaps_h == pytest.approx([0.25, 1, 4, 16], abs=0.15)
    assert latches(rig) == ["no-flow:pumps.well"]
    assert changes(rig, "no-flow:pumps.well") == ["raised", "raised"]
    assert "needs a reset" in rig.alarms[THIRSTY].text
    rig.mend()
    assert rig.command("reset", alarm="no-flow:pumps.well").accepted
    rig.run_until(lambda: not rig.alarms)


@pytest.mark.parametrize("noise", [0, 1])
def test_a_shut_canal_that_nobody_measures_bars_only_its_gate(noise):
    coarse = {"devices.sensors.points.level.scale": 1, "simulation.noise": noise}
    rig = paddy(UNMEASURED_CANAL, coarse)
    rig.inject("dry-canal", "canals.main", for_s=DAY_S)
    rig.run(4 * HOUR_S)
    assert rig.level_mm() > 27
    assert raised(rig) == ["no-rise:plots.north"]
    rig.run(4 * DAY_S)
    assert (rig.done[-1].source, rig.done[-1].outcome, rig.alarms) == ("canal", "target", {})


@pytest.mark.parametrize(
    ("shut_days", "floor_mm", "within_h"), [(1, -999, 6), (9, -999, 20), (3, 0, 168)]
)
@pytest.mark.long
def test_with_no_well_that_gate_is_tried_until_the_canal_is_back(shut_days, floor_mm, within_h):
    rig = paddy(UNMEASURED_CANAL, NO_WELL, scan_s=300)
    rig.inject("floor", LEVEL, amount=floor_mm)
    rig.inject("dry-canal", "canals.main", for_s=shut_days * DAY_S)
    rig.run(shut_days * DAY_S)
    assert changes(rig, THIRSTY) == ["raised"]
    rig.run_until(lambda: rig.level_mm() > 25, within_h * HOUR_S)
    assert latches(rig) == []


def test_a_latch_covers_one_valve_and_not_its_pump_or_its_plot():
    rig = paddy(DRY_CANAL, more_paddies("south", pump="well"), {"plots.south.area_ha": 0.32})
    rig.inject("jammed", "valves.north")
    rig.run(4 * DAY_S)
    assert latches(rig) == ["no-rise:valves.north"]
    assert rig.level_mm("south") > 9
    rig.field.full_m3_s["main"] = 0.1
    rig.run_until(lambda: rig.is_on(GATE))
    assert rig.command("reset", alarm="no-rise:plots.north").accepted
    assert latches(rig) == []


@pytest.mark.parametrize(
    ("fault", "latch"), [(("jammed", "valves.north"), "valves.north"), (("no-flow", PUMP), PUMP)]
)
def test_no_flow_latches_a_shared_pump_only_if_it_is_so_through_two_valves(fault, latch):
    rig = paddy(DRY_CANAL, more_paddies("south", pump="well"), PUMP_METER)
    rig.inject(*fault)
    rig.run(2 * DAY_S)
    assert f"no-flow:{latch}" in latches(rig)
    assert rig.alarms["no-flow:pumps.well"].latched == (latch == PUMP)
    assert (rig.level_mm("south") > 9) == (latch != PUMP)
    rig.mend()
    rig.command("reset", alarm="no-flow:pumps.well")
    rig.run_until(lambda: rig.level_mm() > 25, 6 * HOUR_S)


@pytest.mark.parametrize("hours", [3, 8, 16])
@pytest.mark.long
def test_an_unmetered_pumps_fault_passes_although_the_sensor_is_on_its_floor(hours):
    rig = paddy(DRY_CANAL, AWD, at_level(5), scan_s=300)
    rig.inject("floor", LEVEL, amount=-21)
    rig.run_until(lambda: rig.is_on(PUMP), 8 * DAY_S)
    rig.inject("no-flow", PUMP, for_s=hours * HOUR_S)
    rig.run_until(lambda: rig.level_mm() > 40, 3 * DAY_S)
    assert latches(rig) == []


def test_an_old_failure_is_not_told_again_for_another_kinds_rest():
    rig = paddy(DRY_CANAL, TRIP, PUMP_METER, {"plots.north.target_mm": 80}, scan_s=30)
    rig.run_until(lambda: rig.is_on(PUMP))
    rig.inject("tripped", PUMP, for_s=120)
    rig.run(1800)
    assert (rig.alarms, rig.is_on(PUMP)) == ({}, True)
    rig.inject("no-flow", PUMP)
    rig.run(600)
    assert raised(rig) == ["tripped:pumps.well", "no-flow:pumps.well"]


@pytest.mark.parametrize(
    "fault",
    [("no-flow", PUMP), ("tripped", PUMP), ("unpowered", "devices.relays"), ("dead", LEVEL)],
    ids=lambda fault: fault[0],
)
def test_every_alarm_clears_at_a_scan_far_shorter_than_its_clearing_time(fault):
    pace = {"control.cycle_s": 300, "control.retry_s": 300, "control.stand_in_h": 0}
    rig = paddy(DRY_CANAL, TRIP, pace, {"plots.north.area_ha": 0.1}, scan_s=10)
    rig.command("lock", minutes=70)
    rig.run_until(lambda: rig.is_on(PUMP))
    rig.inject(*fault, for_s=1200)
    rig.run(3 * HOUR_S)
    assert len(raised(rig)) > 1
    assert (changes(rig, THIRSTY), rig.alarms) == (["raised", "cleared"], {})


@pytest.mark.long
def test_a_failed_try_below_a_sensors_floor_does_not_count_as_watering():
    rig = paddy(DRY_CANAL, AWD, at_level(5), scan_s=600)
    rig.inject("floor", LEVEL, amount=-21)
    rig.inject("no-flow", PUMP)
    rig.run_until(lambda: rig.level_mm() < -150, 8 * DAY_S)
    rig.run(DAY_S)
    assert THIRSTY in rig.alarms
    rig.run(14 * DAY_S)
    assert changes(rig, THIRSTY) == ["raised"]


@pytest.mark.parametrize("start_s", range(0, 60, 10))
def test_a_reading_taken_while_a_pump_primes_is_no_lack_of_flow(start_s):
    rig = paddy(DRY_CANAL, slow_meter(60), {"control.automatic": False}, scan_s=5)
    rig.run(60 + start_s)
    rig.inject("no-flow", PUMP, for_s=35)
    rig.command("irrigate", plot="north")
    rig.run(300)
    assert (rig.is_on(PUMP), raised(rig)) == (True, [])


def test_a_slow_canal_sensor_does_not_lose_a_short_turn():
    rig = paddy(NO_WELL, short_turn(0.5), {"devices.sensors.poll_s": 600}, scan_s=30)
    rig.run(3 * HOUR_S)
    assert rig.field.plots["north"].canal_m3 > 0.03 * 1000


@pytest.mark.parametrize("has_rained", [False, True])
def test_a_tensiometer_that_turns_wet_by_itself_ends_the_alarm_only_if_it_dries_again(has_rained):
    rig = paddy(CABBAGE, {"simulation.plots.north.tension_kpa": 70}, scan_s=600)
    rig.command("lock")
    rig.run(3 * HOUR_S)
    if has_rained:
        rig.field.plots["north"].storage_mm = 122
    else:
        rig.inject("reads", LEVEL, amount=1.5)
    rig.run(5 * DAY_S)
    assert changes(rig, THIRSTY) == ["raised", *["cleared"] * has_rained]


def test_drizzle_does_not_latch_a_gate_on_a_canal_that_may_only_be_shut():
    rig = paddy(UNMEASURED_CANAL, NO_WELL, at_level(-300), scan_s=300)
    rig.inject("dry-canal", "canals.main", for_s=3 * DAY_S)
    for _ in range(66 * 12):
        shower_mm = 0.5 if rig.is_on(GATE) else 0.0
        rig.field.plots["north"].storage_mm += shower_mm
        rig.field.rain_mm += shower_mm
        rig.run(300)
    assert latches(rig) == []


def test_the_well_gets_its_chance_however_slow_the_cycle():
    rig = paddy(UNMEASURED_CANAL, {"control.cycle_s": 3600}, scan_s=120)
    rig.inject("dry-canal", "canals.main")
    rig.run_until(lambda: len(rig.done) == 2, DAY_S)
    assert [job.source for job in rig.done] == ["canal", "pump"]


def test_a_restart_just_above_the_trigger_is_no_dry_spell():
    slow_to_dry = {"weather.pan_mm_day": [0.5] * 12, "plots.north.soil.sole_k_mm_day": 0.1}
    rig = paddy(at_level(11.5), slow_to_dry, {"simulation.noise": 0})
    rig.run(600)
    rig.inject("dead", LEVEL, for_s=240)
    rig.start(reboot=True)
    rig.run_until(lambda: rig.done, 4 * DAY_S)
    assert rig.time_s > 18 * HOUR_S
    assert raised(rig) == []


@pytest.mark.parametrize(
    ("well", "lowest_mm"),
    [(PUMP_METER | {"pumps.well.windows": ["22:00-05:00"]}, -200), (NO_WELL, -300)],
    ids=["a well at night", "no well"],
)
@pytest.mark.long
def test_tries_of_a_shut_canal_below_a_floor_leave_room_to_keep_the_crop_alive(well, lowest_mm):
    rig = paddy(AWD, at_level(2), UNMEASURED_CANAL, well, scan_s=300)
    rig.inject("floor", LEVEL, amount=0)
    rig.run_until(lambda: rig.is_on(GATE), 14 * DAY_S)
    rig.inject("dry-canal", "canals.main", for_s=DAY_S)
    for _ in range(20 * 4):
        rig.run(DAY_S / 4)
        assert rig.level_mm() > lowest_mm
    assert latches(rig) == []


def test_a_fill_goes_on_after_a_restart_whose_first_reading_is_late():
    rig = paddy(AWD, at_level(-160))
    rig.run_until(lambda: rig.level_mm() > -120)
    rig.inject("dead", LEVEL, for_s=360)
    rig.start(reboot=True)
    rig.run_until(lambda: rig.level_mm() > 25, DAY_S)
    assert raised(rig) == []
