"""The rule in closed loop. Plots are 0.1 ha, so 1 mm is 1 m3, and they start at 6 mm."""

import pytest

from tests.support.rig import Rig
from tests.support.sites import DRY_CANAL, make_site, more_paddies, register

GATE, PUMP = "gates.inlet", "pumps.well"
CANAL_FLOW = "simulation.canals.main.flow_m3_s"
EXACT = {"simulation.noise": 0}


def turn(start, days):
    return {"canals.main.turns": [{"start": start, "days": days, "every_days": 10}]}


def filled(*changes, jobs=1, **options):
    rig = Rig(make_site(*changes), **options)
    rig.run_until(lambda: len(rig.done) >= jobs)
    return rig


@pytest.mark.parametrize(("changes", "source"), [({}, "canal"), (DRY_CANAL, "pump")])
def test_a_fill_ends_at_its_target_and_the_ledger_is_true(changes, source):
    rig = filled(changes)
    water, job = rig.field.plots["north"], rig.done[0]
    assert (job.source, job.outcome) == (source, "target")
    assert rig.level_mm() == pytest.approx(30, abs=1)
    assert job.delivered_m3 == pytest.approx(water.canal_m3 + water.groundwater_m3, rel=0.02)
    assert not rig.switched(PUMP if source == "canal" else GATE)


def test_a_decision_gives_its_numbers():
    rig = filled(EXACT, {CANAL_FLOW: 0.0115, "control.horizon_h": 0.5})
    # 24 mm to the target, 1.2 x 4.0 mm of ET and 0.85 x 231 / 75 of percolation.
    assert rig.decisions[0].text == (
        "north: Use the pump. Too little water: 6 mm. Filling starts below 10 mm. "
        "It needs 31 m3 for the day. The canal can spare 21 m3."
    )


def test_a_wet_plot_or_one_with_no_crop_gets_nothing_and_is_told_once():
    for changes in ({"simulation.plots.north.level_mm": 15}, {"plots.north.planted": "2027-06-01"}):
        rig = Rig(make_site(changes))
        rig.run(600)
        assert [decision.action for decision in rig.decisions] == ["none"]
        assert not rig.switches


@pytest.mark.parametrize(
    ("point", "sensor"),
    [
        (register(4, "kPa"), {"tension": "sensors.soil"}),
        (register(4, "%"), {"moisture": "sensors.soil"}),
    ],
)
def test_upland_is_filled_to_saturation(point, sensor):
    plot = {"crop": "cabbage", "area_ha": 0.1, "gate": "inlet", "trigger_kpa": 30} | sensor
    rig = filled({"devices.sensors.points.soil": point, "plots.north": plot})
    assert rig.done[0].outcome == "target"
    assert rig.field.plots["north"].tension_kpa == pytest.approx(3, abs=0.5)


def test_gates_open_together_only_while_they_fit_and_upstream_first():
    rig = filled(more_paddies("middle", "south"), {CANAL_FLOW: 0.07}, jobs=3)
    opened_s = [rig.switched(f"gates.{name}")[0] for name in ("inlet", "middle", "south")]
    assert opened_s[0] == opened_s[1] < rig.switched(GATE, on=False)[0] < opened_s[2]


def test_water_promised_upstream_sends_the_next_plot_to_its_well():
    short = {CANAL_FLOW: 0.03, "control.horizon_h": 0.5, "plots.tiny.area_ha": 0.02}
    rig = filled(more_paddies("south", "tiny", pump="well"), short, jobs=3)
    first = {decision.plot: decision.action for decision in rig.decisions[:3]}
    assert first == {"north": "canal", "south": "pump", "tiny": "canal"}


def test_an_on_off_gate_never_cuts_into_the_reserve():
    rig = filled({CANAL_FLOW: 0.05, "canals.main.reserve_m3_s": 0.03})
    assert rig.done[0].source == "pump"


def test_a_positioning_gate_opens_as_far_as_the_reserve_allows():
    gate = {"devices.relays.points.gate": {"table": "holding", "address": 0, "unit": "%"}}
    rig = Rig(make_site(gate, {CANAL_FLOW: 0.05, "canals.main.reserve_m3_s": 0.03}))
    rig.run(120)
    assert 0.03 < rig.field.left_m3_s["main"] < 0.033
    rig.run_until(lambda: rig.done)
    assert (rig.done[0].source, rig.done[0].outcome) == ("canal", "target")


def test_when_the_canal_fails_the_gate_shuts_and_the_well_does_the_rest():
    rig = Rig(make_site())
    rig.run_until(lambda: rig.level_mm() > 14)
    rig.inject("dry-canal", "canals.main")
    rig.run_until(lambda: len(rig.done) == 2)
    assert [(job.source, job.outcome) for job in rig.done] == [
        ("canal", "canal-low"),
        ("pump", "target"),
    ]
    assert rig.field.plots["north"].groundwater_m3 == pytest.approx(16, abs=1.5)


def test_no_groundwater_tops_up_a_fill_that_was_nearly_done():
    rig = Rig(make_site())
    rig.run_until(lambda: rig.level_mm() > 25)
    rig.inject("dry-canal", "canals.main")
    rig.run(900)
    assert not rig.switched(PUMP)


def test_the_well_stops_when_the_turn_begins():
    rig = filled(turn("2027-04-10 06:05", 2), jobs=2)
    assert [(job.source, job.outcome) for job in rig.done] == [
        ("pump", "canal-back"),
        ("canal", "target"),
    ]


def test_the_horizon_ends_with_the_turn():
    rig = filled(turn("2027-04-09 06:10", 1))
    assert "before the turn ends" in rig.decisions[0].text
    assert not rig.switched(GATE)


def test_a_gate_shuts_at_the_end_of_the_turn_though_water_still_flows():
    rig = Rig(make_site(turn("2027-04-09 06:10", 1), {"simulation.plots.north.level_mm": 15}))
    rig.field._supply_m3_s = lambda *_: 0.1
    rig.run(20)
    rig.command("irrigate", plot="north", source="canal", minutes=30)
    rig.run(700)
    assert rig.switched(GATE, on=False) == [600]


def test_an_unreadable_canal_is_not_an_empty_one():
    rig = Rig(
        make_site(
            {
                "canals.main.grace_s": 600,
                "simulation.faults": [{"kind": "dead", "target": "points.sensors.canal"}],
            }
        )
    )
    rig.run_until(lambda: rig.switches)
    assert "sensor:points.sensors.canal" in rig.alarms
    assert 600 < rig.switched(PUMP)[0] < 660


@pytest.mark.parametrize(
    ("zone", "start", "window", "opens_s", "closes_s"),
    [
        ("Asia/Taipei", "2027-04-10T23:00", "23:30-00:30", 1800, 5400),
        # Summer time begins at 02:00, so this window lasts one hour; in autumn, two.
        ("America/Los_Angeles", "2027-03-14T01:00", "01:30-03:30", 1800, 5400),
        ("America/Los_Angeles", "2027-11-07T00:30", "01:00-02:00", 1800, 9000),
    ],
)
def test_a_pumping_window_runs_once_by_the_sites_clock(zone, start, window, opens_s, closes_s):
    changes = {"site.timezone": zone, "pumps.well.windows": [window], "plots.north.area_ha": 2}
    rig = Rig(make_site(DRY_CANAL, changes), start)
    rig.run(closes_s + 600)
    assert rig.switched(PUMP) == [pytest.approx(opens_s, abs=15)]
    assert rig.switched(PUMP, on=False) == [closes_s]


def test_rain_holds_the_well_and_no_top_up_follows():
    storm = {"after_h": 0.05, "hours": 0.1, "rain_mm": 6}
    rig = filled(DRY_CANAL, {"simulation.storms": [storm], "weather.rain_hold_h": 1})
    assert rig.done[0].outcome == "rain-hold"
    rig.run(5400)
    assert len(rig.switched(PUMP)) == 1


def test_rain_before_the_start_is_taken_off_the_fill():
    """12 mm short and queued behind another gate; then 8 mm of rain."""
    south = {"plots.south.trigger_mm": 20, "simulation.plots.south.level_mm": 18}
    storm = {"simulation.storms": [{"after_h": 0.02, "hours": 0.05, "rain_mm": 8}]}
    rig = filled(more_paddies("south"), south, storm, EXACT, {CANAL_FLOW: 0.04}, jobs=2)
    assert rig.done[1].planned_m3 == pytest.approx(4, abs=0.1)
    assert rig.field.plots["south"].canal_m3 == pytest.approx(4, abs=0.3)


def test_a_fill_that_cannot_reach_its_target_ends_at_its_cap():
    rig = filled({"simulation.plots.north.soil.sole_k_mm_day": 500})
    assert rig.done[0].outcome == "volume-cap"
    assert rig.done[0].delivered_m3 == pytest.approx(1.5 * 31.4, abs=1)


def test_a_metered_fill_that_crawls_ends_at_its_time_cap():
    meter = {
        "devices.sensors.points.pumped": register(4, "m3/s"),
        "pumps.well.flow": "sensors.pumped",
    }
    rig = filled(DRY_CANAL, meter, {"simulation.pumps.well.flow_m3_s": 0.005})
    assert (rig.done[0].outcome, rig.done[0].metered) == ("time-cap", True)


def test_shadow_mode_decides_and_writes_nothing():
    rig = Rig(make_site(), shadow=True)
    rig.field.machines[PUMP].write(1, 0)  # as the old controller might
    rig.run(60)
    assert [(d.action, d.shadow) for d in rig.decisions] == [("canal", True)]
    assert not rig.command("irrigate", plot="north").accepted
    rig.command("stop-all")
    rig.shut_down()
    assert rig.writes == []


def test_a_pass_leaves_the_state_it_was_given_unchanged():
    rig = Rig(make_site(more_paddies("south", pump="well"), DRY_CANAL))
    while len(rig.done) < 2:
        before = rig.engine.state
        frozen = repr(before)
        rig.step()
        assert repr(before) == frozen


def test_a_fixed_drain_caps_the_deep_water_of_booting():
    rig = filled(
        {
            "plots.north": {
                "crop": "rice",
                "area_ha": 0.1,
                "planted": "2027-02-05",
                "outlet_mm": 50,
                "level": "sensors.level",
                "gate": "inlet",
            }
        }
    )
    assert rig.level_mm() == pytest.approx(50, abs=1)


def test_a_storm_is_not_missed_for_a_drop_half_a_day_before():
    storms = [
        {"after_h": 0, "hours": 0.1, "rain_mm": 0.3},
        {"after_h": 0.8, "hours": 0.4, "rain_mm": 8},
    ]
    rig = Rig(make_site({"simulation.storms": storms, "weather.rain_hold_h": 1}))
    rig.run(4500)
    assert "rain:site" in rig.engine.state.holds


def test_a_cycle_between_scans_goes_by_the_newest_canal_reading():
    rig = Rig(
        make_site(
            {"simulation.faults": [{"kind": "dead", "target": "points.sensors.canal", "for_s": 12}]}
        )
    )
    rig.run(15)
    rig.engine.cycle()
    assert [decision.action for decision in rig.decisions] == ["wait", "canal"]


def test_noise_at_the_trigger_does_not_flood_the_record():
    rig = Rig(
        make_site(DRY_CANAL, {"plots.north.pump": None, "simulation.plots.north.level_mm": 10})
    )
    rig.run(1800)
    assert len(rig.decisions) <= 4
