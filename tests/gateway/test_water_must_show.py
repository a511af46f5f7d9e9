"""Rule 11, and the ledger of water that nothing confirmed."""

import pytest

from tests.support.days import (
    AWD,
    CABBAGE,
    DAY_S,
    HOUR_S,
    LEVEL,
    M3_PER_MM,
    NO_WELL,
    PUMP,
    UNMEASURED_CANAL,
    at_level,
    changes,
    given_m3,
    latches,
    paddy,
    raised,
    run_with_daily_restarts,
    slow_meter,
    storm,
)
from tests.support.sites import DRY_CANAL, PUMP_METER, WELL_SENSOR, more_paddies, register
from turnout.config.site import Store
from turnout.gateway.control.status import status
from turnout.gateway.store import accounts
from turnout.gateway.store.batch import Batch
from turnout.gateway.store.database import Records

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


ALLOWANCE = {"groundwater.allowance_m3_season": 900}
TOTALISER = PUMP_METER | {
    "devices.sensors.points.pumped": register(4, "m3", counter=True, rate_over_s=240)
}


def ledger(rig):
    records = Records(None, Store())
    records.write(Batch(rig.disk.checkpoint, events=rig.events))
    (season,) = accounts.ledger(records.db.conn, rig.site)["seasons"]
    records.close()
    return season


@pytest.mark.parametrize("is_box_off", [False, True])
@pytest.mark.parametrize("dead", [["relays"], ["relays", "sensors"]], ids=" ".join)
def test_a_mains_failure_is_settled_against_the_level(dead, is_box_off):
    rig = paddy(DRY_CANAL, ALLOWANCE, scan_s=60)
    rig.run_until(lambda: given_m3(rig) > 45)
    for device in dead:
        rig.inject("unpowered", f"devices.{device}", for_s=12 * HOUR_S)
    if is_box_off:
        rig.kill()
        rig.run(12 * HOUR_S - 300)
        rig.start(reboot=True)
    else:
        rig.run(2 * HOUR_S)
        job = status(rig.engine.frame())["plots"]["north"]["job"]
        assert job["unconfirmed_m3"] > 100
        rig.run(10 * HOUR_S)
    rig.run(3 * HOUR_S)
    true_m3 = rig.field.totals_m3[PUMP]
    assert ledger(rig)["groundwater_m3"] == pytest.approx(true_m3, abs=8)
    left_m3 = status(rig.engine.frame())["allowance_left_m3"]["season"]
    assert left_m3 == pytest.approx(900 - true_m3, abs=8)
    assert not {NO_RISE, "allowance:site", "high-water:plots.north"} & set(raised(rig))


@pytest.mark.parametrize("fault", ["unpowered", "silent"])
def test_a_totaliser_settles_what_the_level_cannot(fault):
    rig = paddy(DRY_CANAL, ALLOWANCE, TOTALISER, scan_s=60)
    rig.run_until(lambda: given_m3(rig) > 45)
    rig.inject("dead", LEVEL)
    for device in ("relays", "sensors"):
        rig.inject(fault, f"devices.{device}", for_s=3 * HOUR_S)
    rig.run_until(lambda: rig.done, DAY_S)
    rig.command("lock")
    rig.run(600)
    assert ledger(rig)["groundwater_m3"] == pytest.approx(rig.field.totals_m3[PUMP], abs=6)
    assert ledger(rig)["groundwater_unconfirmed_m3"] == 0


@pytest.mark.parametrize("valve", [{}, more_paddies(pump="well")], ids=["no valve", "a valve"])
def test_water_that_never_showed_stays_on_record_and_leaves_the_allowance(valve):
    rig = paddy(DRY_CANAL, ALLOWANCE, valve, scan_s=5)
    rig.inject("no-flow", PUMP)
    rig.run_until(lambda: len(rig.done) == 2, 3 * HOUR_S)
    rig.run(60)
    season = ledger(rig)
    assert season["groundwater_m3"] > 60
    assert season["groundwater_unconfirmed_m3"] == pytest.approx(season["groundwater_m3"], abs=5)
    assert status(rig.engine.frame())["allowance_left_m3"]["season"] == pytest.approx(900, abs=5)


def test_an_ordinary_unmetered_fill_is_confirmed_by_its_level():
    rig = paddy(DRY_CANAL, ALLOWANCE, at_level(8))
    rig.run_until(lambda: rig.done)
    assert ledger(rig)["groundwater_unconfirmed_m3"] == 0
    assert ledger(rig)["allowance_left_m3"] == pytest.approx(900 - given_m3(rig), abs=4)


@pytest.mark.parametrize(("amount", "for_s"), [(120, 25), (400, 480)])
def test_a_reading_that_rises_and_returns_is_no_water_lost(amount, for_s):
    rig = paddy(DRY_CANAL, scan_s=5)
    rig.run(60)
    rig.inject("offset", LEVEL, for_s=for_s, amount=amount)
    rig.run(1500)
    rig.command("irrigate", plot="north")
    rig.run_until(lambda: rig.level_mm() > 29)
    assert latches(rig) == []


def test_water_below_a_sensors_floor_stays_charged_to_the_allowance():
    rig = paddy(DRY_CANAL, AWD, at_level(5), {"groundwater.allowance_m3_day": 40}, scan_s=300)
    rig.inject("floor", LEVEL, amount=-21)
    rig.run_until(lambda: rig.is_on(PUMP), 8 * DAY_S)
    today = rig.field.local.date()
    rig.run_until(lambda: rig.field.local.date() > today, DAY_S)
    assert 20 < rig.field.totals_m3[PUMP] < 45


@pytest.mark.parametrize("poll_s", [1200, 3600])
def test_a_slow_meters_old_zero_does_not_hide_water_from_the_allowance(poll_s):
    rig = paddy(DRY_CANAL, slow_meter(poll_s), {"groundwater.allowance_m3_season": 50}, scan_s=10)
    rig.run(2 * HOUR_S)
    assert given_m3(rig) == pytest.approx(50, abs=3)


@pytest.mark.parametrize("poll_s", [600, 1200])
def test_water_that_a_slow_meter_never_showed_is_returned_to_the_allowance(poll_s):
    rig = paddy(DRY_CANAL, slow_meter(poll_s), {"groundwater.allowance_m3_season": 50}, scan_s=60)
    rig.inject("no-flow", PUMP, for_s=3 * HOUR_S)
    rig.run(DAY_S / 2)
    assert given_m3(rig) == pytest.approx(50, abs=6)
    assert ledger(rig)["groundwater_m3"] == pytest.approx(given_m3(rig), abs=6)


@pytest.mark.parametrize(("poll_s", "over_s"), [(60, 600), (1200, 60), (3600, 60)])
def test_a_totalisers_first_average_does_not_hide_water_from_the_allowance(poll_s, over_s):
    totaliser = {"devices.meter.points.flow": register(0, "m3", counter=True, rate_over_s=over_s)}
    by_hand = {"groundwater.allowance_m3_season": 50, "control.automatic": False}
    rig = paddy(DRY_CANAL, slow_meter(poll_s), totaliser, by_hand, scan_s=20)
    rig.run(3600 + 0.7 * poll_s)
    assert rig.command("irrigate", plot="north").accepted
    rig.run(2 * HOUR_S)
    assert given_m3(rig) == pytest.approx(50, abs=3)
    assert ledger(rig)["groundwater_m3"] == pytest.approx(50, abs=3)


def test_a_job_too_short_for_its_totalisers_average_keeps_its_rated_flow():
    rig = paddy(DRY_CANAL, TOTALISER, {"control.automatic": False}, scan_s=20)
    rig.inject("leaking", "plots.north", amount=5000)
    rig.run(600)
    rig.command("irrigate", plot="north", minutes=4)
    rig.run(1200)
    assert ledger(rig)["groundwater_m3"] == pytest.approx(given_m3(rig), rel=0.1)
    assert ledger(rig)["groundwater_metered_m3"] == 0


@pytest.mark.parametrize("totaliser", [{}, {"counter": True, "rate_over_s": 1800}])
def test_short_runs_on_a_slow_meter_stay_charged_where_no_level_shows_them(totaliser):
    point = {"devices.meter.points.flow": register(0, "m3" if totaliser else "m3/s", **totaliser)}
    limits = {"groundwater.allowance_m3_day": 50, "control.automatic": False}
    rig = paddy(DRY_CANAL, slow_meter(1800), point, limits, scan_s=60)
    rig.inject("leaking", "plots.north", amount=5000)
    for _ in range(8):
        rig.run(3660)
        rig.command("irrigate", plot="north", minutes=10)
    assert given_m3(rig) == pytest.approx(50, abs=5)


def test_a_job_that_takes_a_pump_over_waits_for_its_slow_totaliser_too():
    totaliser = {"devices.meter.points.flow": register(0, "m3", counter=True, rate_over_s=3600)}
    small = {"plots.north.area_ha": 0.1, "control.automatic": False}
    rig = paddy(
        DRY_CANAL, more_paddies("south", pump="well"), slow_meter(3600), totaliser, small, scan_s=20
    )
    rig.run(3700)
    for plot in ("north", "south"):
        assert rig.command("irrigate", plot=plot).accepted
    rig.run(2 * HOUR_S)
    assert ledger(rig)["groundwater_m3"] == pytest.approx(rig.field.totals_m3[PUMP], rel=0.05)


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


def test_rain_that_the_gauge_saw_confirms_no_pump():
    rig = paddy(DRY_CANAL, storm(0.1, 1, 30), {"weather.rain_hold_h": 0}, scan_s=30)
    rig.inject("no-flow", PUMP)
    rig.run(3 * HOUR_S)
    season = ledger(rig)
    assert season["groundwater_m3"] > 40
    assert season["groundwater_unconfirmed_m3"] == pytest.approx(season["groundwater_m3"], abs=6)


def test_a_level_that_was_only_estimated_at_the_start_confirms_nothing():
    rig = paddy(DRY_CANAL, at_level(11), storm(12, 1, 30), {"weather.rain": None})
    rig.run(600)
    rig.inject("dead", LEVEL)
    rig.inject("no-flow", PUMP)
    rig.run(14 * HOUR_S)
    rig.mend()
    rig.run(HOUR_S)
    assert ledger(rig)["groundwater_unconfirmed_m3"] == pytest.approx(rig.done[0].delivered_m3)


def test_water_that_may_have_sunk_below_a_floor_unseen_stays_on_record():
    rig = paddy(DRY_CANAL, AWD, at_level(5), scan_s=120)
    rig.inject("floor", LEVEL, amount=0)
    rig.run_until(lambda: rig.is_on(PUMP), 12 * DAY_S)
    rig.run(240)
    rig.kill()
    rig.run(HOUR_S)
    rig.start(reboot=True)
    rig.command("lock")
    rig.run(HOUR_S)
    assert ledger(rig)["groundwater_m3"] == pytest.approx(rig.field.totals_m3[PUMP], rel=0.15)


def test_a_totaliser_settles_a_job_that_was_too_short_for_its_average():
    rig = paddy(DRY_CANAL, TOTALISER, ALLOWANCE, {"control.automatic": False}, scan_s=20)
    rig.inject("no-flow", PUMP)
    rig.run(600)
    rig.command("irrigate", plot="north", minutes=3)
    rig.run(1200)
    assert rig.done[0].delivered_m3 > 3
    assert ledger(rig)["groundwater_m3"] == pytest.approx(0, abs=0.1)
    assert status(rig.engine.frame())["allowance_left_m3"]["season"] == pytest.approx(900)


@pytest.mark.parametrize("is_box_off", [False, True])
def test_a_pump_that_runs_on_through_an_outage_is_charged_for_what_ran_over(is_box_off):
    rig = paddy(DRY_CANAL, ALLOWANCE, scan_s=60)
    rig.run_until(lambda: given_m3(rig) > 45)
    if is_box_off:
        rig.kill()
        rig.run(12 * HOUR_S)
        rig.start(reboot=True)
    else:
        rig.inject("silent", "devices.relays", for_s=12 * HOUR_S)
        rig.run(12 * HOUR_S)
    rig.run(2 * HOUR_S)
    assert given_m3(rig) > 900
    assert status(rig.engine.frame())["allowance_left_m3"]["season"] == 0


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
