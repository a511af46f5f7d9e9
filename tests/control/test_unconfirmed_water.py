"""The ledger and the allowances, for water that nothing confirmed as it flowed."""

import pytest

from tests.support.days import (
    AWD,
    CABBAGE,
    DAY_S,
    HOUR_S,
    LEVEL,
    M3_PER_MM,
    PUMP,
    at_level,
    given_m3,
    paddy,
    raised,
    site,
    slow_meter,
    storm,
)
from tests.support.sites import DRY_CANAL, PUMP_METER, more_paddies, register
from turnout.config.schema.site import Store
from turnout.control.status import status
from turnout.gateway.store import ledger as stored_ledger
from turnout.gateway.store.batch import Batch
from turnout.gateway.store.database import Records

NO_RISE = "no-rise:plots.north"
ALLOWANCE = {"groundwater.allowance_m3_season": 900}
TOTALISER = PUMP_METER | {
    "devices.sensors.points.pumped": register(4, "m3", counter=True, rate_over_s=240)
}


def ledger(rig):
    records = Records(None, Store())
    records.write(Batch(rig.disk.checkpoint, events=rig.events))
    (season,) = stored_ledger.ledger(records.db.conn, rig.site)["seasons"]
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


SLOW_TOTALISER = slow_meter(900) | {
    "devices.meter.points.flow": register(0, "m3", counter=True, rate_over_s=900)
}


@pytest.mark.parametrize(
    ("is_box_off", "meter"),
    [(True, {}), (True, TOTALISER), (False, TOTALISER), (False, SLOW_TOTALISER)],
)
def test_a_day_of_pumping_unseen_is_all_on_record_and_charged_once_confirmed(is_box_off, meter):
    rig = paddy(DRY_CANAL, {"groundwater.allowance_m3_season": 3000}, meter)
    rig.run_until(lambda: given_m3(rig) > 45)
    if is_box_off:
        rig.kill()
        rig.run(DAY_S)
        rig.start(reboot=True)
    else:
        for device in rig.site.devices:
            rig.inject("silent", f"devices.{device}", for_s=DAY_S)
        rig.run(DAY_S)
    rig.run(2 * HOUR_S)
    assert ledger(rig)["groundwater_m3"] == pytest.approx(given_m3(rig), rel=0.02)
    charged_m3 = 3000 - status(rig.engine.frame())["allowance_left_m3"]["season"]
    assert charged_m3 == pytest.approx(given_m3(rig) if meter else 100 * M3_PER_MM, rel=0.1)


@pytest.mark.parametrize("meter", [{}, TOTALISER], ids=["no meter", "a totaliser"])
@pytest.mark.parametrize(("poll_s", "hours"), [(60, 3), (900, 4), (1800, 3)])
def test_after_an_outage_the_next_job_waits_until_the_new_level_is_believed(poll_s, hours, meter):
    rig = paddy(DRY_CANAL, ALLOWANCE, meter, {"devices.sensors.poll_s": poll_s}, scan_s=20)
    rig.run_until(lambda: given_m3(rig) > 45, DAY_S)
    for device in ("relays", "sensors"):
        rig.inject("silent", f"devices.{device}", for_s=hours * HOUR_S)
    rig.run((hours + 2.5) * HOUR_S)
    assert len(rig.switched(PUMP)) == 1
    assert ledger(rig)["groundwater_m3"] == pytest.approx(given_m3(rig), rel=0.05)


OWN_GAUGE = {
    "devices.gauge": {"link": "field", "unit_id": 4, "poll_s": 120},
    "devices.gauge.points.rain": register(0, "mm", counter=True),
    "weather.rain": "gauge.rain",
}


@pytest.mark.parametrize("why", ["no gauge", "a dead gauge", "the box is off"])
def test_a_storm_during_a_mains_failure_does_not_use_up_the_allowance(why):
    gauge = {"no gauge": {"weather.rain": None}, "a dead gauge": OWN_GAUGE}.get(why, {})
    rig = paddy(DRY_CANAL, ALLOWANCE, CABBAGE, storm(6, 4, 40), gauge)
    if why == "a dead gauge":
        rig.inject("silent", "devices.gauge")
    rig.run_until(lambda: given_m3(rig) > 30, DAY_S)
    rig.reload()  # which finds the pump on, and says nothing of the gap that follows
    rig.run_until(lambda: given_m3(rig) > 45, DAY_S)
    for device in ("relays", "sensors"):
        rig.inject("unpowered", f"devices.{device}", for_s=12 * HOUR_S)
    if why == "the box is off":
        rig.kill()
        rig.run(12 * HOUR_S - 300)
        rig.start(reboot=True)
    rig.run(18 * HOUR_S)
    left_m3 = status(rig.engine.frame())["allowance_left_m3"]["season"]
    assert left_m3 > 900 - given_m3(rig) - 45 * M3_PER_MM


HOURLY_TOTALISER = slow_meter(3600) | {
    "devices.meter.points.flow": register(0, "m3", counter=True, rate_over_s=3600),
    "devices.sensors.poll_s": 900,
    "plots.north.area_ha": 0.1,
}


def test_a_totaliser_that_has_jammed_does_not_overrule_the_level():
    rig = paddy(DRY_CANAL, HOURLY_TOTALISER, at_level(14))
    rig.run(120)
    rig.inject("stuck", "points.meter.flow")
    rig.run(4 * DAY_S)
    assert given_m3(rig) > 20
    assert ledger(rig)["groundwater_m3"] == pytest.approx(given_m3(rig), rel=0.05)


@pytest.mark.parametrize("gap_s", [0, 1500])
def test_two_runs_between_two_readings_of_a_totaliser_are_each_booked_once(gap_s):
    plots = more_paddies("south", pump="well") | {"control.automatic": False}
    rig = paddy(DRY_CANAL, plots, HOURLY_TOTALISER, scan_s=30)
    rig.run(7300)
    rig.command("irrigate", plot="north", minutes=10)
    rig.run(gap_s)
    rig.command("irrigate", plot="south", minutes=12)
    rig.run(4 * HOUR_S)
    assert ledger(rig)["groundwater_m3"] == pytest.approx(rig.field.totals_m3[PUMP], rel=0.05)


def test_a_totaliser_settles_an_outage_before_its_pump_serves_the_next_plot():
    south = more_paddies("south", pump="well") | {"simulation.plots.south.level_mm": 13}
    rig = paddy(DRY_CANAL, CABBAGE, south, TOTALISER, scan_s=60)
    rig.run_until(lambda: given_m3(rig) > 45, DAY_S)
    for device in ("relays", "sensors"):
        rig.inject("silent", f"devices.{device}", for_s=12 * HOUR_S)
    rig.run(16 * HOUR_S)
    assert ledger(rig)["groundwater_m3"] == pytest.approx(rig.field.totals_m3[PUMP], rel=0.02)
    assert ledger(rig)["groundwater_unconfirmed_m3"] == 0


@pytest.mark.parametrize("is_restarted", [False, True])
def test_a_dead_field_box_is_not_booked_for_ever(is_restarted):
    rig = paddy(DRY_CANAL, {"groundwater.allowance_m3_season": 5000}, scan_s=300)
    rig.run_until(lambda: given_m3(rig) > 45)
    for device in ("relays", "sensors"):
        rig.inject("unpowered", f"devices.{device}")
    rig.run(2 * HOUR_S)
    if is_restarted:
        rig.start(reboot=True)
    for _ in range(5):
        rig.run(DAY_S)
        left_m3 = status(rig.engine.frame())["allowance_left_m3"]["season"]
        assert left_m3 > 2500
    assert left_m3 == pytest.approx(5000 - given_m3(rig), abs=20)


@pytest.mark.parametrize("stray_m3", [3000, 350, -30])
def test_one_stray_count_after_an_outage_settles_nothing(stray_m3):
    rig = paddy(DRY_CANAL, TOTALISER)
    rig.run_until(lambda: given_m3(rig) > 45)
    for device in ("relays", "sensors"):
        rig.inject("unpowered", f"devices.{device}", for_s=DAY_S)
    rig.run(DAY_S - 120)
    rig.command("lock")
    rig.inject("offset", "points.sensors.pumped", for_s=200, amount=stray_m3)
    rig.run(2 * HOUR_S)
    assert ledger(rig)["groundwater_m3"] == pytest.approx(given_m3(rig), abs=6)


def test_a_totaliser_that_is_heard_before_the_relays_settles_only_once_the_pump_has_stopped():
    rig = paddy(DRY_CANAL, TOTALISER)
    rig.run_until(lambda: given_m3(rig) > 45)
    rig.inject("silent", "devices.sensors", for_s=12 * HOUR_S)
    rig.inject("silent", "devices.relays", for_s=DAY_S)
    rig.run(DAY_S + 2 * HOUR_S)
    assert ledger(rig)["groundwater_m3"] == pytest.approx(given_m3(rig), rel=0.02)


def test_a_shared_pump_waits_for_a_second_count_after_an_outage():
    south = more_paddies("south", pump="well") | {"simulation.plots.south.level_mm": 14}
    rig = paddy(DRY_CANAL, south, SLOW_TOTALISER, scan_s=60)
    rig.run_until(lambda: given_m3(rig) > 45, DAY_S)
    for device in rig.site.devices:
        rig.inject("unpowered", f"devices.{device}", for_s=DAY_S)
    rig.run(DAY_S - 60)
    rig.inject("offset", "points.meter.flow", for_s=900, amount=1200)
    rig.run(8 * HOUR_S)
    assert ledger(rig)["groundwater_m3"] == pytest.approx(rig.field.totals_m3[PUMP], rel=0.1)


def test_a_totaliser_that_comes_back_invalid_does_not_keep_the_canal_off():
    rig = paddy(TOTALISER)
    rig.inject("dry-canal", "canals.main", for_s=2 * HOUR_S)
    rig.run_until(lambda: given_m3(rig) > 20)
    for device in rig.site.devices:
        rig.inject("unpowered", f"devices.{device}", for_s=3 * HOUR_S)
    rig.inject("dead", "points.sensors.pumped")
    rig.run(DAY_S)
    assert rig.field.plots["north"].canal_m3 > 20


@pytest.mark.parametrize("meter", [PUMP_METER, TOTALISER], ids=["a flow meter", "a totaliser"])
def test_a_pump_that_cannot_be_stopped_is_booked_for_as_long_as_its_meter_shows_flow(meter):
    rig = paddy(DRY_CANAL, meter, scan_s=300)
    rig.run_until(lambda: given_m3(rig) > 20)
    rig.inject("silent", "devices.relays", for_s=5 * DAY_S)
    if meter is TOTALISER:
        rig.inject("silent", "devices.sensors", for_s=1.5 * DAY_S)
    rig.run(1.6 * DAY_S)
    rig.inject("dead", "points.sensors.pumped", for_s=600)
    rig.run(HOUR_S)
    if meter is TOTALISER:
        rig.reload()
    rig.run(3.4 * DAY_S + HOUR_S)
    assert ledger(rig)["groundwater_m3"] == pytest.approx(given_m3(rig), rel=0.02)


def test_a_totaliser_that_has_left_the_site_file_is_not_waited_for():
    south = more_paddies("south", pump="well") | {"simulation.plots.south.level_mm": 14}
    rig = paddy(DRY_CANAL, south, TOTALISER)
    rig.run_until(lambda: given_m3(rig) > 20)
    for device in rig.site.devices:
        rig.inject("unpowered", f"devices.{device}", for_s=3 * HOUR_S)
    for point in (LEVEL, "points.sensors.pumped"):
        rig.inject("dead", point)
    rig.run(3 * HOUR_S + 600)
    assert rig.reload(site(DRY_CANAL, south)) is None
    rig.run(DAY_S)
    assert rig.field.plots["south"].groundwater_m3 > 10


def test_a_totaliser_that_stood_still_does_not_charge_a_job_for_the_next_plots_water():
    south = more_paddies("south", pump="well") | {"simulation.plots.south.level_mm": 10.5}
    whole_m3 = register(0, "m3", counter=True, rate_over_s=300, type="uint32")
    meter = slow_meter(5) | {"devices.meter.points.flow": whole_m3}
    rig = paddy(DRY_CANAL, CABBAGE, south, meter, {"plots.south.area_ha": 0.1}, scan_s=5)
    rig.run_until(lambda: given_m3(rig) > 45, DAY_S)
    rig.run(30)
    for device in rig.site.devices:
        rig.inject("unpowered", f"devices.{device}", for_s=5 * HOUR_S)
    rig.run(8 * HOUR_S)
    assert ledger(rig)["groundwater_m3"] == pytest.approx(rig.field.totals_m3[PUMP], abs=4)


def test_a_meters_strays_do_not_keep_a_lost_job_open():
    rig = paddy(DRY_CANAL, slow_meter(300), scan_s=300)
    rig.run_until(lambda: given_m3(rig) > 20)
    for device in ("relays", "sensors"):
        rig.inject("unpowered", f"devices.{device}")
    rig.inject("spiky", "points.meter.flow", amount=0.02)
    rig.run(2 * HOUR_S)
    rig.reload()  # so that no estimate of the level can end it
    rig.run(3 * DAY_S)
    assert len(rig.done) == 1


def test_a_jammed_totaliser_waits_for_the_level_although_another_plot_takes_the_pump():
    south = more_paddies("south", pump="well") | {"simulation.plots.south.level_mm": 11}
    counter = {"devices.meter.points.flow": register(0, "m3", counter=True, rate_over_s=240)}
    hourly = {"devices.sensors.poll_s": 3600}
    rig = paddy(DRY_CANAL, south, hourly, slow_meter(60), counter, scan_s=60)
    rig.run_until(lambda: given_m3(rig) > 20, DAY_S)
    rig.inject("stuck", "points.meter.flow")
    rig.run(60)
    for device in rig.site.devices:
        rig.inject("silent", f"devices.{device}", for_s=2.2 * HOUR_S)
    rig.run(10 * HOUR_S)
    assert ledger(rig)["groundwater_m3"] == pytest.approx(rig.field.totals_m3[PUMP], rel=0.1)


LONG_AVERAGE = slow_meter(60) | {
    "devices.meter.points.flow": register(0, "m3", counter=True, rate_over_s=600)
}


def test_a_restart_waits_for_a_totalisers_first_average():
    rig = paddy(DRY_CANAL, LONG_AVERAGE, scan_s=60)
    rig.run_until(lambda: given_m3(rig) > 20)
    for device, hours in (("relays", 24), ("sensors", 14), ("meter", 14)):
        rig.inject("silent", f"devices.{device}", for_s=hours * HOUR_S)
    rig.run(16 * HOUR_S)
    rig.kill()
    rig.start(reboot=True)
    rig.run(10 * HOUR_S)
    assert ledger(rig)["groundwater_m3"] == pytest.approx(given_m3(rig), rel=0.02)


def test_a_long_average_does_not_turn_a_stray_count_into_lasting_flow():
    rig = paddy(DRY_CANAL, LONG_AVERAGE, scan_s=60)
    rig.run_until(lambda: given_m3(rig) > 20)
    for device in ("relays", "sensors"):
        rig.inject("unpowered", f"devices.{device}")
    rig.run(2 * HOUR_S)
    rig.reload()
    for stray_m3 in (13, 17, 24):
        rig.inject("offset", "points.meter.flow", for_s=61, amount=stray_m3)
        rig.run(12 * HOUR_S)
    assert len(rig.done) == 1
