from itertools import combinations, pairwise, product

import pytest

from tests.support.rig import Rig
from tests.support.sites import (
    DRY_CANAL,
    PUMP_METER,
    WELL_SENSOR,
    coil,
    make_site,
    more_paddies,
    register,
)

GATE, PUMP = "gates.inlet", "pumps.well"
WET = {"simulation.plots.north.level_mm": 15}
BIG = {"plots.north.area_ha": 2}
THREE = ("north", "middle", "south")


def settled(*changes):
    rig = Rig(make_site(*changes))
    rig.run(40)
    return rig


def pumping(*changes):
    rig = Rig(make_site(DRY_CANAL, *changes))
    rig.run_until(lambda: rig.is_on(PUMP))
    rig.run(10)
    return rig


def refusal(rig, **keys):
    result = rig.command("irrigate", **{"plot": "north", "source": "pump", "minutes": 5} | keys)
    assert not result.accepted
    return result.text


def never_against_shut_valves(rig):
    def check():
        valves = [m.position for key, m in rig.field.machines.items() if key.startswith("valves")]
        assert not rig.is_on(PUMP) or max(valves) == 1

    rig.after_step = check


@pytest.mark.parametrize(
    "dry", [plots for n in (1, 2, 3) for plots in combinations(THREE, n)], ids=" ".join
)
def test_any_subset_on_a_shared_pump_is_served_with_one_start(dry):
    levels = {f"simulation.plots.{name}.level_mm": 6 if name in dry else 20 for name in THREE}
    rig = Rig(make_site(DRY_CANAL, more_paddies("middle", "south", pump="well"), levels))
    never_against_shut_valves(rig)
    rig.run_until(lambda: len(rig.done) == len(dry))
    assert [(job.plot, job.outcome) for job in rig.done] == [(name, "target") for name in dry]
    assert len(rig.switched(PUMP)) == 1
    for last, following in pairwise(dry):
        assert (
            rig.switched(f"valves.{following}")[0] + 20
            <= rig.switched(f"valves.{last}", on=False)[0]
        )


@pytest.mark.parametrize("stop_first", [False, True])
def test_a_manual_change_over(stop_first):
    rig = settled(more_paddies("south", pump="well"), WET, {"simulation.plots.south.level_mm": 15})
    never_against_shut_valves(rig)
    rig.command("irrigate", plot="north", source="pump", minutes=3)
    rig.run(60)
    assert "queued" in rig.command("irrigate", plot="south", source="pump", minutes=2).text
    if stop_first:
        rig.command("stop", plot="north")
    rig.run_until(lambda: len(rig.done) == 2)
    assert len(rig.switched(PUMP)) == 1 + stop_first
    assert rig.field.plots["south"].groundwater_m3 == pytest.approx(2.4, abs=0.4)


def test_a_valve_that_will_not_shut_stops_the_pump_for_its_neighbour():
    seat = {
        "devices.relays.points.seat": {"table": "discrete", "address": 0},
        "valves.north.feedback": "relays.seat",
    }
    rig = pumping(more_paddies("south", pump="well"), seat)
    rig.inject("jammed", "valves.north")
    rig.run_until(lambda: len(rig.done) == 2)
    assert (rig.done[1].plot, rig.done[1].outcome) == ("south", "stray-outlet")
    assert "not-stopped:valves.north" in rig.alarms
    assert not rig.is_on(PUMP)


def test_a_run_shorter_than_the_travel_or_the_minimum_is_refused():
    rig = settled(WET, {"gates.inlet.travel_s": 30})
    assert "from 30 s" in refusal(rig, source="canal", minutes=0.2)
    assert "from 60 s to 12 h" in refusal(rig, minutes=0.5)
    assert "to 12 h" in refusal(rig, minutes=800)


@pytest.mark.parametrize("source", ["canal", "pump"])
def test_in_any_order_stop_and_pause_always_close(source):
    """A lock-out is the pause, and its end the resume."""
    site = make_site(
        more_paddies(pump="well"), {"gates.inlet.travel_s": 12, "pumps.well.min_off_s": 0}
    )
    for actions in product(["irrigate", "lock", "unlock", "stop"], repeat=3):
        for last in ("stop", "lock"):
            rig = Rig(site)
            for index, action in enumerate((*actions, last)):
                rig.run(15 * index)
                rig.command(
                    action, plot="north", **({"source": source} if action == "irrigate" else {})
                )
            rig.run(50)
            assert not any(m.position for m in rig.field.machines.values()), (actions, last)


def test_a_fill_that_was_paused_resumes():
    rig = pumping()
    rig.run_until(lambda: rig.level_mm() > 14)
    rig.command("lock", plot="north", minutes=5)
    rig.run_until(lambda: len(rig.done) == 2)
    assert rig.switched(PUMP)[1] - rig.switched(PUMP, on=False)[0] >= 300
    assert rig.level_mm() == pytest.approx(30, abs=1)


def test_a_hovering_canal_short_cycles_nothing():
    flow = {"simulation.canals.main.flow_m3_s": 0.052, "canals.main.reserve_m3_s": 0.02}
    rig = Rig(make_site(flow, BIG))
    for _ in range(60):
        rig.inject("dry-canal", "canals.main", for_s=20, amount=0.08)
        rig.run(50)
    assert len(rig.switched(GATE)) <= 2
    assert 1 <= len(rig.switched(PUMP)) <= 3


def test_a_need_worth_twenty_seconds_still_gets_the_minimum_run():
    rig = pumping({"plots.north.area_ha": 0.002})
    rig.run(900)
    assert rig.switched(PUMP, on=False)[0] - rig.switched(PUMP)[0] >= 60
    assert len(rig.switched(PUMP)) == 1


def test_a_pump_whose_shortest_run_would_overflow_does_not_start():
    rig = settled(DRY_CANAL, {"plots.north.area_ha": 0.001})
    assert "would overfill the plot" in rig.decisions[0].text
    assert not rig.switches


def test_rests_and_starts_per_hour():
    rig = settled(WET, {"pumps.well.min_off_s": 200, "pumps.well.max_starts_per_hour": 2})
    for count in (1, 2, 3):
        assert rig.command("irrigate", plot="north", source="pump", minutes=1).accepted
        rig.run_until(lambda count=count: len(rig.done) == count)
    first_s, second_s, third_s = rig.switched(PUMP)
    assert 200 <= second_s - rig.switched(PUMP, on=False)[0] < 220
    assert 3600 <= third_s - first_s < 3620


@pytest.mark.parametrize("most", [None, 1])
def test_starts_are_staggered_and_limited(most):
    second = {
        "devices.relays.points.other": coil(7),
        "pumps.other": {"output": "relays.other", "flow_m3_s": 0.02},
        "plots.south.pump": "other",
        "groundwater": {"stagger_s": 45},
        "groundwater.max_pumps": most,
    }
    rig = pumping(more_paddies("south"), second)
    rig.run_until(lambda: rig.is_on("pumps.other"))
    assert rig.time_s - rig.switched(PUMP)[0] >= 45
    assert rig.is_on(PUMP) == (most is None)


def test_the_longest_run_is_followed_by_a_rest():
    rig = pumping(BIG, {"pumps.well.max_run_s": 600})
    rig.run(800)
    assert rig.switched(PUMP, on=False)[0] - rig.switched(PUMP)[0] == pytest.approx(600, abs=10)
    assert rig.switched(PUMP)[1] - rig.switched(PUMP, on=False)[0] >= 60


@pytest.mark.parametrize(("period", "renewed"), [("day", True), ("season", False)])
def test_the_allowance_holds_across_a_restart(period, renewed):
    rig = Rig(
        make_site(DRY_CANAL, BIG, {f"groundwater.allowance_m3_{period}": 10}), "2027-04-10T23:30"
    )
    rig.run(900)
    rig.start(reboot=True)
    rig.run(300)
    assert rig.field.totals_m3[PUMP] == pytest.approx(9.9, abs=0.1)
    assert f"the {period}'s groundwater allowance" in refusal(rig)
    rig.run(800)  # past midnight
    assert rig.is_on(PUMP) == renewed


def test_no_flow_stops_the_pump_until_its_rest_is_over_or_somebody_resets_it():
    rig = pumping(PUMP_METER)
    rig.inject("no-flow", PUMP, for_s=300)
    rig.run(80)
    assert not rig.is_on(PUMP)
    rig.start(reboot=True)
    rig.run(600)
    assert "gave no flow" in refusal(rig)
    assert len(rig.switched(PUMP)) == 1
    assert rig.command("reset", alarm="no-flow:pumps.well").accepted
    rig.run_until(lambda: rig.is_on(PUMP), 60)


def test_flow_with_everything_shut_is_a_leak_and_its_valve_stays_open():
    rig = pumping(more_paddies(pump="well"), PUMP_METER)
    never_against_shut_valves(rig)
    rig.inject("welded", PUMP)
    rig.command("stop", plot="north")
    rig.run(90)
    assert "leak:pumps.well" in rig.alarms


@pytest.mark.parametrize("manual", [False, True])
def test_a_drawn_down_well_pauses_and_then_does_the_rest(manual):
    well = {"simulation.pumps.well": {"rest_level_m": 4, "recovery_s": 60, "drawdown_m": 1}}
    rig = settled(DRY_CANAL, WELL_SENSOR, well, WET if manual else {})
    if manual:
        rig.command("irrigate", plot="north", source="pump", minutes=20)
    rig.run(700)
    rig.inject("dry-well", PUMP, for_s=300)
    rig.run(200)
    assert not rig.is_on(PUMP)
    assert "cut-out" in refusal(rig)
    rig.run_until(lambda: len(rig.done) == 2)
    assert [job.outcome for job in rig.done] == ["dry-well", "time" if manual else "target"]
    assert rig.field.totals_m3[PUMP] == pytest.approx(24, abs=1)


def test_a_manual_run_stops_below_the_bund():
    rig = settled(WET, {"plots.north.outlet_mm": 100})
    rig.command("irrigate", plot="north", source="canal", minutes=600)
    rig.run_until(lambda: rig.done)
    assert rig.done[0].outcome == "overflow"
    assert rig.level_mm() == pytest.approx(90, abs=1)


def test_a_float_switch_lets_a_plot_with_no_reading_be_watered_by_hand():
    dead = {"simulation.faults": [{"kind": "dead", "target": "points.sensors.level"}]}
    assert "unknown" in refusal(settled(dead))
    switch = {
        "devices.sensors.points.float": {"table": "discrete", "address": 0},
        "plots.north.overflow": "sensors.float",
    }
    rig = settled(dead, switch, {"plots.north.outlet_mm": 100})
    assert not rig.switches, "the policy never starts without a first reading"
    assert rig.command("irrigate", plot="north", minutes=600).accepted
    rig.run_until(lambda: rig.done)
    assert rig.level_mm() == pytest.approx(90, abs=1)


def test_local_takes_the_pump_from_the_gateway():
    switch = {
        "devices.relays.points.auto": {"table": "discrete", "address": 0},
        "pumps.well.remote": "relays.auto",
    }
    rig = pumping(switch)
    rig.inject("local", PUMP, for_s=300)
    rig.run(20)
    assert not rig.field.machines[PUMP].command, "a turn back to remote must not start it"
    assert "switched to local" in refusal(rig)


@pytest.mark.parametrize("where", [{"pump": "well"}, {"plot": "north"}, {}])
def test_a_lock_out_overrides_the_minimum_run_and_refuses_everyone(where):
    rig = pumping({"pumps.well.min_on_s": 300})
    rig.command("lock", note="new seal", **where)
    rig.step()
    assert not rig.is_on(PUMP)
    rig.run(600)
    assert 'locked out by tester. The note says "new seal".' in refusal(rig)
    rig.command("unlock", **where)
    rig.run_until(lambda: rig.is_on(PUMP), 60)


def test_a_rain_hold_stops_wells_and_leaves_the_canal():
    rig = settled(WET)
    rig.command("rain-hold", minutes=60)
    assert "wells are held" in refusal(rig)
    assert rig.command("irrigate", plot="north", source="canal", minutes=5).accepted


def test_restarts_do_not_keep_a_dry_pump_running():
    rig = pumping(PUMP_METER)
    rig.inject("no-flow", PUMP)
    for _ in range(3):
        rig.run(30)
        rig.start()
    assert not rig.is_on(PUMP)


def test_a_spurt_now_and_then_is_still_no_flow():
    rig = pumping(PUMP_METER)
    for _ in range(8):
        rig.inject("no-flow", PUMP, for_s=45)
        rig.run(50)
    assert rig.done[0].outcome == "no-flow"


def test_fills_that_their_windows_end_are_judged_together():
    rig = pumping({"pumps.well.windows": ["06:00-06:10", "06:20-06:30"]})
    rig.inject("no-flow", PUMP)
    rig.run_until(lambda: rig.done)
    assert (rig.done[0].outcome, rig.alarms) == ("window", {})
    rig.run_until(lambda: "no-rise:plots.north" in rig.alarms, 1200)


def test_a_gate_that_cannot_outrun_the_losses_leaves_the_plot_to_its_well():
    rig = settled(
        {
            "plots.north.area_ha": 25,
            "pumps.well.flow_m3_s": 0.3,
            "simulation.canals.main.flow_m3_s": 1,
        }
    )
    assert "The gate passes only 2,592 m3 a day" in rig.decisions[0].text
    assert rig.is_on(PUMP)


def test_a_reload_in_a_hand_over_waits_for_the_slow_valve():
    travels = {"valves.north.travel_s": 5, "valves.south.travel_s": 120}
    rig = pumping(more_paddies("south", pump="well"), travels)
    never_against_shut_valves(rig)
    rig.run_until(lambda: rig.is_on("valves.south"))
    rig.step()
    rig.reload()
    rig.run_until(lambda: len(rig.done) == 2)
    assert len(rig.switched(PUMP)) == 1


def test_ending_a_stop_leaves_a_lock_out():
    rig = settled(WET)
    rig.command("lock", note="in the pit")
    assert rig.command("stop-all", reason="an unknown key").accepted
    assert "in the pit" in rig.command("unlock").text
    assert "in the pit" in refusal(rig)


def test_a_shutdown_waits_for_a_totaliser_before_it_shuts_the_valve():
    point = register(4, "m3", counter=True, rate_over_s=300)
    rig = pumping(more_paddies(pump="well"), PUMP_METER, {"devices.sensors.points.pumped": point})
    rig.run(400)
    rig.shut_down()
    assert not rig.is_on("valves.north")
