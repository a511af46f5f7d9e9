"""Rule 11: water must show."""

import pytest

from tests.support.days import (
    CABBAGE,
    DAY_S,
    HOUR_S,
    LEVEL,
    M3_PER_MM,
    NO_WELL,
    PUMP,
    UNMEASURED_CANAL,
    changes,
    given_m3,
    latches,
    paddy,
    raised,
    run_with_daily_restarts,
    storm,
)
from tests.support.sites import DRY_CANAL, PUMP_METER, WELL_SENSOR

NO_RISE = "no-rise:plots.north"
# From its 6 mm to the top of its bund.
ROOM_M3 = (100 - 6) * M3_PER_MM
WEAK_WELL = WELL_SENSOR | {
    "simulation.pumps.well": {"rest_level_m": 3, "drawdown_m": 6, "recovery_s": 1200}
}
NO_ANSWER = {
    "a breach": ("leaking", "plots.north", 5000),
    "a smaller breach": ("leaking", "plots.north", 600),
    "a noisy 5 mm": ("reads", LEVEL, 5),
    "a noisy 0 mm": ("reads", LEVEL, 0),
    "a noisy -40 mm": ("reads", LEVEL, -40),
}


def unanswered(name, *tables, **options):
    rig, (kind, target, amount) = paddy(*tables, **options), NO_ANSWER[name]
    rig.run(rig.site.control.scan_s)
    rig.inject(kind, target, amount=amount)
    return rig


@pytest.mark.parametrize("name", NO_ANSWER)
def test_a_weak_well_gives_no_more_than_the_plot_could_hold(name):
    rig = unanswered(name, DRY_CANAL, WEAK_WELL, scan_s=60)
    run_with_daily_restarts(rig, 2)
    assert "dry-well" in {job.outcome for job in rig.done}
    assert 20 * M3_PER_MM < given_m3(rig) < ROOM_M3 + 2 * 7 * M3_PER_MM
    assert NO_RISE in rig.alarms


@pytest.mark.parametrize("name", ["a breach", "a noisy 5 mm"])
def test_a_meter_that_misses_polls_does_not_hide_it(name):
    rig = unanswered(name, DRY_CANAL, PUMP_METER, scan_s=60)
    for _ in range(32):
        rig.run(45 * 60)
        rig.inject("dead", "points.sensors.pumped", for_s=120)
    assert 20 * M3_PER_MM < given_m3(rig) < ROOM_M3
    assert NO_RISE in rig.alarms


@pytest.mark.parametrize("policy", ["channel-first", "look-ahead"])
@pytest.mark.parametrize(("name", "noise"), [("a breach", 1), ("a noisy 5 mm", 8)])
@pytest.mark.long
def test_the_canal_and_the_well_share_one_account(name, noise, policy):
    rig = unanswered(name, {"control.policy": policy, "simulation.noise": noise})
    run_with_daily_restarts(rig, 4)
    assert given_m3(rig) - rig.field.plots["north"].et_m3 < ROOM_M3 + 4 * 8 * M3_PER_MM
    assert changes(rig, NO_RISE) == ["raised"]


def test_restarts_and_timed_runs_do_not_renew_the_account():
    rig = unanswered("a breach", DRY_CANAL, {"control.automatic": False}, scan_s=30)
    for _ in range(20):
        rig.run(120)
        answer = rig.command("irrigate", plot="north", minutes=20)
        rig.run(1500)
        rig.start(reboot=True)
    assert given_m3(rig) < ROOM_M3 + 10 * M3_PER_MM
    assert (answer.accepted, "never showed" in answer.text) == (False, True)
    assert rig.command("reset", alarm=NO_RISE).accepted
    rig.run(120)
    assert rig.command("irrigate", plot="north", minutes=20).accepted


def test_a_leak_that_the_well_can_outrun_is_not_fed_for_ever():
    rig = paddy(DRY_CANAL)
    rig.inject("leaking", "plots.north", amount=220)
    rig.run(3 * DAY_S)
    assert "soaking" not in {job.outcome for job in rig.done}, "its level answers every fill"
    assert latches(rig) == [NO_RISE]
    assert given_m3(rig) < 300 * M3_PER_MM


@pytest.mark.parametrize(
    "truth",
    [
        {"simulation.plots.north.soil.sole_k_mm_day": 12},
        {"simulation.pumps.well.flow_m3_s": 0.011},
        {"simulation.pumps.well.flow_m3_s": 0.05},
        {"simulation.noise": 8},
        {"devices.sensors.points.level.scale": 10},
        {"devices.sensors.poll_s": 3600},
        {"control.policy": "look-ahead", "simulation.plots.north.soil.sole_k_mm_day": 4},
        {**CABBAGE, "simulation.plots.north.soil.depth_mm": 450},
    ],
    ids=["sandy", "weak", "strong", "noisy", "coarse", "hourly", "top-ups", "upland"],
)
@pytest.mark.long
def test_a_sound_plot_is_never_blamed(truth):
    canal = {} if "control.policy" in truth else DRY_CANAL
    rig = paddy(canal, truth)
    rig.run(8 * DAY_S)
    assert rig.done
    assert raised(rig) == []


def test_water_has_time_to_sink_to_a_probe():
    rig = paddy(DRY_CANAL, CABBAGE)
    rig.inject("reads", LEVEL)
    rig.run_until(lambda: rig.done, DAY_S)
    rig.run(HOUR_S)
    rig.mend()
    rig.run(DAY_S / 2)
    assert (len(rig.done), raised(rig)) == (1, [])


@pytest.mark.parametrize(("amount", "for_s"), [(120, 25), (400, 480)])
def test_a_reading_that_rises_and_returns_is_no_water_lost(amount, for_s):
    rig = paddy(DRY_CANAL, scan_s=5)
    rig.run(60)
    rig.inject("offset", LEVEL, for_s=for_s, amount=amount)
    rig.run(1500)
    rig.command("irrigate", plot="north")
    rig.run_until(lambda: rig.level_mm() > 29)
    assert latches(rig) == []


def test_the_deficit_below_a_floor_is_room_only_once():
    planted = {"plots.north.planted": "2027-04-30", "simulation.plots.north.level_mm": 1}
    rig = paddy(UNMEASURED_CANAL, planted, {"pumps.well.min_on_s": 60}, scan_s=300)
    rig.inject("reads", LEVEL, amount=1)
    highest_mm = 0.0
    for _ in range(30 * 24):
        rig.run(HOUR_S)
        highest_mm = max(highest_mm, rig.level_mm())
    assert rig.field.totals_m3[PUMP] > 0, "the well is tried too"
    assert 50 < highest_mm < 100


@pytest.mark.parametrize("is_locked", [False, True], ids=["in a try", "before any"])
def test_rain_that_a_stuck_sensor_did_not_show_takes_up_room(is_locked):
    rig = paddy(storm(0.1, 1, 70), scan_s=60)
    rig.command("lock" if is_locked else "auto")
    rig.run(60)
    rig.inject("reads", LEVEL, amount=6)
    rig.run(2 * HOUR_S)
    rig.command("unlock")
    for _ in range(20 * 6):
        before_m3 = given_m3(rig)
        rig.run(600)
        assert given_m3(rig) == before_m3 or rig.level_mm() < 90


@pytest.mark.long
def test_noise_at_a_fast_scan_does_not_pass_for_a_falling_level():
    rig = paddy(UNMEASURED_CANAL, {"simulation.noise": 3}, scan_s=5)
    rig.run(30)
    rig.inject("reads", LEVEL, amount=5)
    rig.run(12 * HOUR_S)
    assert given_m3(rig) < ROOM_M3


def test_a_breach_that_stirs_the_level_latches_a_gate_although_nobody_measures_its_canal():
    rig = paddy(UNMEASURED_CANAL, NO_WELL, scan_s=300)
    rig.run(300)
    rig.inject("leaking", "plots.north", amount=600)
    rig.run(5 * DAY_S)
    assert latches(rig) == ["no-rise:gates.inlet"]


def test_a_short_run_by_hand_does_not_spoil_the_next_fill_of_a_sandy_plot():
    rig = paddy({"simulation.plots.north.soil.sole_k_mm_day": 12}, scan_s=30)
    rig.run_until(lambda: rig.done, DAY_S)
    rig.run(3 * HOUR_S)
    rig.command("irrigate", plot="north", minutes=8)
    rig.run(1.5 * DAY_S)
    assert raised(rig) == []
