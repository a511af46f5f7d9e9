"""The other policies, live."""

from datetime import date, timedelta

import pytest

from tests.support.closed_loop import closed_loop
from tests.support.rig import Rig
from tests.support.sites import DRY_CANAL, coil, make_site, more_paddies
from turnout.irrigation.weather import Day

GATE, PUMP = "gates.inlet", "pumps.well"
LOOK_AHEAD = {"control.policy": "look-ahead"}


def test_groundwater_first_uses_the_canal_only_when_the_well_cannot_run():
    rig = Rig(make_site({"control.policy": "groundwater-first"}))
    rig.run(120)
    assert rig.is_on(PUMP)
    rig.command("lock", pump="well")
    rig.run_until(lambda: len(rig.done) == 2)
    assert (rig.done[1].source, rig.done[1].outcome) == ("canal", "target")


def test_tail_first_serves_the_tail_first_and_the_head_pumps():
    short = {"simulation.canals.main.flow_m3_s": 0.04, "control.horizon_h": 0.5}
    rig = Rig(
        make_site(
            more_paddies("middle", "south", pump="well"), short, {"control.policy": "tail-first"}
        )
    )
    rig.run(30)
    assert [(d.plot, d.action) for d in rig.decisions[:3]] == [
        ("south", "canal"),
        ("middle", "canal"),
        ("north", "pump"),
    ]
    assert rig.is_on("gates.south")
    assert not rig.is_on("gates.middle")


def test_look_ahead_stores_spare_canal_water_up_to_the_outlet():
    rig = Rig(make_site(LOOK_AHEAD, {"simulation.plots.north.level_mm": 25}))
    rig.run(3600)
    assert 41 < rig.level_mm() < 48
    assert rig.field.plots["north"].runoff_m3 == 0
    assert "lasts 1.6 days, at 7.5 m3 a day" in rig.decisions[0].text


def test_look_ahead_pumps_only_to_the_next_turn():
    turn = {"canals.main.turns": [{"start": "2027-04-11 06:00", "days": 4, "every_days": 10}]}
    rig = Rig(make_site(LOOK_AHEAD, turn))
    rig.run_until(lambda: rig.done)
    # Its floor is 1.75 days of 7.5 mm, and the turn is a day away.
    assert rig.level_mm() == pytest.approx(2.75 * 7.5, abs=1)


def test_look_ahead_pumps_less_before_forecast_rain():
    def level_after_mm(forecast_mm):
        rig = Rig(make_site(LOOK_AHEAD, DRY_CANAL))
        rig.forecast_mm = forecast_mm
        rig.run_until(lambda: rig.done)
        return rig.level_mm()

    assert level_after_mm({}) == pytest.approx(30, abs=1)
    assert level_after_mm({date(2027, 4, 11): 30}) == pytest.approx(2.75 * 7.5, abs=1)


def test_a_positioning_gate_takes_what_another_leaves():
    changes = {
        "devices.relays.points.gate_south": {"table": "holding", "address": 0, "unit": "%"},
        "simulation.canals.main.flow_m3_s": 0.06,
        "canals.main.reserve_m3_s": 0.01,
    }
    rig = Rig(make_site(more_paddies("south"), changes))
    rig.run(60)
    assert rig.is_on(GATE)
    assert rig.field.machines["gates.south"].position == pytest.approx(0.6, abs=0.05)
    assert rig.field.left_m3_s["main"] > 0.01


@pytest.mark.long
def test_the_saving_survives_in_closed_loop():
    names = ("north", "second", "third", "fourth")
    changes = more_paddies(*names[1:]) | {"simulation.canals.main.flow_m3_s": 0.012}
    for index, name in enumerate(names[1:]):
        changes[f"devices.relays.points.pump_{name}"] = coil(10 + index)
        changes[f"pumps.{name}"] = {"output": f"relays.pump_{name}", "flow_m3_s": 0.1}
        changes[f"plots.{name}.pump"] = name
    site = make_site(
        changes, {f"plots.{name}.area_ha": 4 for name in names}, {"pumps.well.flow_m3_s": 0.1}
    )
    days = [Day(date(2027, 3, 1) + timedelta(days=n), 30 * (n == 9), 3 + n % 3) for n in range(16)]
    rule, plan = (closed_loop(site, policy, days) for policy in ("channel-first", "look-ahead"))
    assert plan["groundwater_m3"] < 0.4 * rule["groundwater_m3"]
    assert plan["stress_plot_days"] <= rule["stress_plot_days"]
    assert plan["alarms"] == {}


SLOW = {
    "control.scan_s": 600,
    "control.cycle_s": 1800,
    "devices.relays.poll_s": 600,
    "devices.sensors.poll_s": 600,
}


def lowest_level_mm(rig, days):
    levels_mm = []
    rig.after_step = lambda: levels_mm.extend(w.level_mm for w in rig.field.plots.values())
    rig.run(days * 86_400)
    return min(levels_mm)


def test_look_ahead_does_not_wait_on_a_gate_that_is_too_slow():
    slow_gate = {
        "plots.north.area_ha": 1,
        "gates.inlet.flow_m3_s": 0.0004,
        "simulation.canals.main.flow_m3_s": 1,
    }
    assert lowest_level_mm(Rig(make_site(LOOK_AHEAD, SLOW, slow_gate)), 5) > 0


def test_look_ahead_pumps_when_on_off_gates_cannot_share_the_canal():
    names = ("north", "second", "third", "fourth")
    plots = {f"plots.{name}.area_ha": 13 for name in names}
    plots |= {f"simulation.plots.{name}.level_mm": 15 for name in names}
    flows = {"simulation.canals.main.flow_m3_s": 0.058, "pumps.well.flow_m3_s": 0.5}
    rig = Rig(make_site(LOOK_AHEAD, SLOW, more_paddies(*names[1:], pump="well"), plots, flows))
    assert lowest_level_mm(rig, 8) > 0


def test_look_ahead_never_pumps_past_the_plots_target():
    rig = Rig(make_site(LOOK_AHEAD, DRY_CANAL, {"plots.north.target_mm": 14}))
    rig.run_until(lambda: rig.done)
    assert rig.level_mm() == pytest.approx(14, abs=1)


def test_small_fills_that_raise_nothing_are_judged_together():
    rig = Rig(
        make_site(LOOK_AHEAD, DRY_CANAL, {"plots.north.target_mm": 12, "pumps.well.max_run_s": 400})
    )
    rig.inject("no-flow", PUMP)
    rig.run_until(lambda: "no-rise:plots.north" in rig.alarms, 4 * 3600)
    assert len(rig.switched(PUMP)) == 3


def test_a_plot_that_stays_dry_raises_an_alarm():
    rig = Rig(make_site(SLOW, DRY_CANAL, {"plots.north.pump": None}))
    rig.run_until(lambda: "thirsty:plots.north" in rig.alarms, 90_000)
    assert 3600 < rig.time_s < 7200, "nothing can water it, so there is no reason to wait"
