from unittest import mock

import pytest

from tests.support.rig import Rig
from tests.support.sites import DRY_CANAL, coil, make_site, more_paddies
from turnout.control import cycle
from turnout.control.model.events import AlarmChange
from turnout.control.model.layout import Layout
from turnout.control.sensing import ledger
from turnout.irrigation.policy_names import Policy

GATE, PUMP = "gates.inlet", "pumps.well"
WET = {"simulation.plots.north.level_mm": 15}


def pumping(*changes, minutes=None):
    rig = Rig(make_site(DRY_CANAL, WET if minutes else {}, *changes))
    rig.run(40 if minutes else 0)
    if minutes:
        rig.command("irrigate", plot="north", source="pump", minutes=minutes)
    rig.run_until(lambda: rig.is_on(PUMP))
    rig.run(10)
    return rig


def ran_s(rig):
    return rig.switched(PUMP, on=False)[0] - rig.switched(PUMP)[0]


def changes_of(rig, alarm):
    return [e.change for e in rig.events if isinstance(e, AlarmChange) and e.alarm == alarm]


def test_a_killed_job_resumes_to_its_stored_end_with_its_water_booked():
    rig = pumping(minutes=10)
    rig.kill()
    rig.run(200)
    rig.start()
    rig.run_until(lambda: rig.done)
    assert ran_s(rig) == pytest.approx(600, abs=10)
    assert rig.disk.jobs[1].delivered_m3 == pytest.approx(rig.field.totals_m3[PUMP], rel=0.01)


@pytest.mark.parametrize(("down_s", "reboot"), [(2000, False), (10, True)])
def test_past_its_deadline_or_after_a_reboot_it_is_switched_off(down_s, reboot):
    rig = pumping(minutes=10)
    rig.kill()
    rig.run(down_s)
    rig.start(reboot=reboot)
    rig.step()
    assert not rig.is_on(PUMP)
    rig.run_until(lambda: rig.done)
    assert rig.done[0].delivered_m3 == pytest.approx(rig.field.totals_m3[PUMP], abs=0.15)


def test_a_job_whose_pump_is_found_off_is_not_restarted_without_a_rest():
    rig = pumping({"pumps.well.min_off_s": 300})
    rig.kill()
    rig.field.machines[PUMP].write(0, rig.time_s)
    rig.start()
    rig.run(290)
    assert not rig.is_on(PUMP)


@pytest.mark.parametrize("invert", [False, True])
def test_outputs_found_on_with_no_job_go_off_and_the_pump_first(invert):
    rig = Rig(
        make_site(
            WET, more_paddies(pump="well"), {"devices.relays.points.pump": coil(1, invert=invert)}
        )
    )
    for machine in rig.field.machines.values():
        machine.write(1, 0)
    rig.kill()
    rig.run(30)
    rig.start()
    rig.run(20)
    assert not any(map(rig.is_on, rig.field.machines))
    assert rig.switched(PUMP, on=False) < rig.switched("valves.north", on=False)


@pytest.mark.parametrize("invert", [False, True])
def test_stop_all_writes_off_to_every_output_whatever_is_believed(invert):
    rig = Rig(
        make_site(
            WET, more_paddies(pump="well"), {"devices.relays.points.pump": coil(1, invert=invert)}
        )
    )
    rig.run(60)
    rig.inject("stuck", "points.relays.pump")
    rig.step()
    rig.field.machines[PUMP].write(1, rig.time_s)
    rig.run(60)
    assert rig.is_on(PUMP)
    assert rig.writes == []
    rig.command("stop-all")
    rig.run(15)
    assert not rig.is_on(PUMP)
    assert {(w.point, w.value) for w in rig.writes} == {
        ("relays.pump", 0),
        ("relays.gate", 0),
        ("relays.valve_north", 0),
    }


def test_an_output_that_comes_on_by_itself_is_stopped_with_an_alarm():
    rig = Rig(make_site(WET))
    rig.run(30)
    rig.field.machines[GATE].write(1, rig.time_s)
    rig.run(10)
    assert not rig.is_on(GATE)
    assert "uncommanded:gates.inlet" in rig.alarms


@pytest.mark.parametrize("action", ["lock", "rain-hold"])
def test_holds_survive_a_power_cut_with_their_first_expiry(action):
    rig = Rig(make_site(DRY_CANAL))
    rig.command(action, minutes=30)
    rig.run(300)
    rig.kill()
    rig.run(600)
    rig.start(reboot=True)
    rig.run_until(lambda: rig.is_on(PUMP))
    assert 1800 <= rig.switched(PUMP)[0] <= 1850


@pytest.mark.parametrize("timer", [False, True])
def test_the_devices_own_timer_is_renewed_and_outlives_a_dead_gateway(timer):
    changes = {"pumps.well.watchdog_s": 60}
    if timer:
        set_timer = {"table": "holding", "address": 0, "value": "{timer}"}
        writes = {"on": [set_timer, {"value": 1}], "off": [{"value": 0}], "timer": {"scale": 0.1}}
        changes["devices.relays.points.pump.writes"] = writes
    rig = pumping(changes)
    rig.run(600)
    assert rig.switched(PUMP, on=False) == []
    rig.kill()
    rig.run(65)
    assert not rig.is_on(PUMP)


def test_with_a_lagging_read_back_off_is_still_sent_and_confirmed():
    rig = Rig(make_site(DRY_CANAL))
    rig.inject("lagging", "devices.relays", amount=10)
    rig.run_until(lambda: rig.is_on(PUMP))
    rig.command("stop", plot="north")
    rig.step()
    assert not rig.is_on(PUMP)
    assert not rig.done, "the off that it reads is from before the start"
    rig.run_until(lambda: rig.done, 60)
    assert not rig.alarms


def test_a_stop_is_repeated_with_an_alarm_until_it_is_confirmed():
    rig = pumping()
    rig.inject("silent", "devices.relays", for_s=300)
    rig.run(290)
    assert rig.is_on(PUMP)
    assert {"not-stopped:pumps.well", "silent:devices.relays"} <= rig.alarms.keys()
    assert not rig.done
    rig.run(30)
    assert rig.switched(PUMP, on=False)


def test_a_gate_that_will_not_open_is_rested_and_the_well_serves():
    seat = {
        "devices.relays.points.seat": {"table": "discrete", "address": 0},
        "gates.inlet.feedback": "relays.seat",
    }
    rig = Rig(make_site(seat))
    rig.inject("jammed", GATE)
    rig.run_until(lambda: rig.is_on(PUMP), 200)
    assert rig.done[0].outcome == "not-started"
    assert "failed:gates.inlet" in rig.alarms
    assert not rig.is_on(GATE)


def test_a_silent_unit_alarms_and_recovers():
    rig = Rig(make_site(WET))
    rig.inject("silent", "devices.sensors", for_s=200)
    rig.run(400)
    assert changes_of(rig, "silent:devices.sensors") == ["raised", "cleared"]
    assert changes_of(rig, "silent:devices.relays") == []


@pytest.mark.parametrize("fault", ["dead", "stuck"])
def test_a_fill_whose_sensor_fails_ends_at_its_planned_volume(fault):
    rig = pumping()
    rig.run(100)
    rig.inject(fault, "points.sensors.level")
    rig.run_until(lambda: rig.done)
    assert rig.done[0].outcome == "planned-volume"
    assert rig.level_mm() == pytest.approx(30, abs=1)
    assert "sensor:points.sensors.level" in rig.alarms


def test_the_balance_stands_in_for_a_limited_time():
    rig = Rig(
        make_site(
            {
                "simulation.plots.north.level_mm": 11.5,
                "control.stand_in_h": 8,
                "weather.pan_mm_day": [30] * 12,
                "control.scan_s": 30,
            }
        )
    )
    rig.run(60)
    rig.inject("dead", "points.sensors.level")
    rig.run(20 * 3600)
    assert "Too little water: an estimated" in rig.done[0].reason
    assert len(rig.done) == 1
    assert rig.level_mm() < 5
    assert rig.decisions[-1].cause == "no-reading"


def test_a_flickering_fault_is_one_alarm_with_a_life_cycle():
    rig = Rig(make_site(WET, {"control.alarm_clear_s": 120}))
    for _ in range(10):
        rig.inject("dead", "points.sensors.level", for_s=40)
        rig.run(60)
    rig.command("acknowledge", by="Mei")
    assert rig.alarms["sensor:points.sensors.level"].acknowledged_by == "Mei via tester"
    rig.run(200)
    assert changes_of(rig, "sensor:points.sensors.level") == ["raised", "acknowledged", "cleared"]


@pytest.mark.parametrize("step_s", [-3600, 3600, 4e8, -1_807_308_000])
def test_a_clock_step_changes_no_duration(step_s):
    rig = pumping(minutes=10)
    rig.clock_error_s = step_s
    rig.run(1800)
    assert ran_s(rig) == pytest.approx(600, abs=10)
    assert len(rig.switched(PUMP)) == 1


def test_booted_in_1970_it_goes_by_the_last_known_time():
    rig = Rig(make_site({"plots.north.planted": "2027-03-01"}))
    rig.command("lock", minutes=5)
    rig.run(20)
    rig.clock_error_s = -rig.field.wall_s
    rig.start(reboot=True)
    rig.run_until(lambda: rig.done)
    assert "clock:site" in rig.alarms
    assert rig.switched(GATE)[0] >= 300
    assert rig.done[0].by_day_m3[0][0] == "2027-04-10"


def test_a_failing_disk_starts_nothing_and_delays_no_stop():
    rig = pumping(minutes=5)
    rig.disk.is_failing = True
    rig.run(400)
    assert ran_s(rig) == pytest.approx(300, abs=10)
    assert "no job can be recorded" in rig.command("irrigate", plot="north", minutes=5).text
    assert "store:site" in rig.alarms
    rig.disk.is_failing = False
    rig.step()
    assert rig.disk.jobs[1].outcome == "time"


@pytest.mark.parametrize("part", ["cycle", "scan"])
def test_an_exception_stops_everything_and_latches(part):
    rig = pumping(more_paddies(pump="well"))
    boom = mock.Mock(side_effect=KeyError("planted"))
    in_policy = mock.patch.dict(cycle.POLICIES, {"channel-first": Policy(boom)})
    with in_policy if part == "cycle" else mock.patch.object(ledger, "meter", boom):
        rig.run(60)
        assert not any(map(rig.is_on, rig.field.machines))
    rig.run(600)
    assert f"the {part} failed with KeyError" in rig.alarms["software:site"].text
    assert len(rig.switched(PUMP)) == 1


def test_a_job_whose_pump_cannot_be_reached_any_more_latches_an_alarm():
    rig = pumping()
    rig.layout = Layout(make_site({"plots.north.pump": None, "pumps": None}))
    rig.start()
    assert rig.alarms["abandoned:plots.north"].latched
    assert rig.done[0].outcome == "abandoned"


SLOW = {
    "control": {"scan_s": 120, "cycle_s": 600},
    "devices.relays.poll_s": 120,
    "devices.sensors.poll_s": 120,
}


@pytest.mark.parametrize(("start_mm", "dry_days"), [(12, 7), (-200, 0.1)])
def test_a_paddy_that_dries_below_its_sensor_is_still_filled(start_mm, dry_days):
    unsigned = {"devices.sensors.points.level.type": "uint16", "plots.north.area_ha": 1}
    gate_only = {"plots.north.pump": None, "simulation.plots.north.level_mm": start_mm}
    rig = Rig(make_site(SLOW, unsigned, gate_only))
    rig.inject("dry-canal", "canals.main", for_s=86_400 * dry_days)
    rig.run_until(lambda: any(job.delivered_m3 for job in rig.done), 86_400 * (dry_days + 1))
    assert rig.done[-1].outcome == "target"
    assert rig.level_mm() == pytest.approx(30, abs=1.5)
    assert not rig.alarms


def test_a_reset_believes_a_stuck_sensor_again():
    rig = pumping()
    rig.inject("stuck", "points.sensors.level")
    rig.run_until(lambda: rig.done)
    assert rig.command("reset", alarm="sensor:points.sensors.level").accepted
    rig.run_until(lambda: len(rig.switched(PUMP)) == 2, 200)


@pytest.mark.parametrize("watchdog_s", [720, None])
def test_a_pump_that_falls_silent_does_not_keep_its_plot_from_the_canal(watchdog_s):
    starter = {"link": "field", "unit_id": 3, "poll_s": 120, "points": {"pump": coil(0)}}
    changes = {
        "devices.starter": starter,
        "pumps.well.output": "starter.pump",
        "plots.north.area_ha": 1,
    }
    rig = Rig(make_site(SLOW, changes, {"pumps.well.watchdog_s": watchdog_s}))
    rig.inject("dry-canal", "canals.main", for_s=1200)
    rig.run_until(lambda: rig.is_on(PUMP))
    rig.run(240)
    rig.inject("silent", "devices.starter")
    rig.field.machines[PUMP].write(0, rig.time_s)  # it has lost its power
    rig.run_until(lambda: rig.is_on(GATE), 86_400)
    assert "not-stopped:pumps.well" in rig.alarms


@pytest.mark.parametrize("reboot", [True, False])
def test_hours_of_unattended_pumping_are_booked_though_the_relay_answers_late(reboot):
    rig = pumping()
    rig.kill()
    rig.run(4 * 3600)
    rig.inject("silent", "devices.relays", for_s=10)
    rig.start(reboot=reboot)
    rig.run_until(lambda: rig.done)
    assert rig.done[0].delivered_m3 == pytest.approx(rig.field.totals_m3[PUMP], rel=0.01)


def test_a_reload_keeps_a_queued_request():
    rig = pumping({"pumps.well.min_off_s": 300}, minutes=1)
    rig.run_until(lambda: rig.done)
    rig.command("irrigate", plot="north", source="pump", minutes=1)
    rig.reload()
    rig.run_until(lambda: len(rig.switched(PUMP)) == 2, 400)
