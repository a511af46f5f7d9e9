"""What control keeps, and what it forgets, when the site file changes."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.rig import Rig
from tests.support.sites import (
    DRY_CANAL,
    WELL_SENSOR,
    coil,
    make_site,
    more_paddies,
    register,
    tables,
)
from turnout.gateway.control import recovery, restored
from turnout.gateway.control.layout import Layout
from turnout.gateway.control.scan import scan
from turnout.gateway.store.batch import Checkpoint

WELL = tables()["pumps"]["well"]
RENAMED = {"pumps": {"bore": WELL}, "plots.north.pump": "bore"}
SPARE = {"devices.relays.points.p2": coil(5), "pumps.spare": WELL | {"output": "relays.p2"}}
SWAPPED = {"pumps.well.output": "relays.p2", "pumps.spare.output": WELL["output"]}
TAKEN_OVER = {"pumps.spare.output": WELL["output"], "plots.north.pump": "spare"}
RELAYS = {"devices.relays.points.p2": coil(5), "devices.relays.points.p3": coil(6)}
REMOVED = {"pumps.well": None, "plots.north.pump": None}


def started():
    rig = Rig(make_site(DRY_CANAL))
    rig.run_until(lambda: rig.is_on("pumps.well"))
    return rig


@pytest.mark.parametrize("action", ["manual", "stop"])
def test_a_renamed_plot_keeps_its_hold(action):
    rig = Rig(make_site(DRY_CANAL))
    rig.command(action, plot="north")
    rig.command("stop-all", minutes=0.1)
    rig.run(5)
    plot = tables()["plots"]["north"]
    rig.reload(make_site(DRY_CANAL, {"plots": {"upper": plot}, "simulation.plots": {}}))
    rig.run(300)
    assert f"{action}:plots.upper" in rig.engine.state.holds
    assert not rig.is_on("pumps.well")


def test_a_locked_pump_that_comes_back_under_another_name_is_locked():
    rig = started()
    rig.command("lock", pump="well")
    rig.run(30)
    rig.reload(make_site(DRY_CANAL, {"pumps": None, "plots.north.pump": None}))
    rig.reload(make_site(DRY_CANAL, RENAMED))
    rig.run(900)
    assert "lock:pumps.bore" in rig.engine.state.holds
    assert not rig.is_on("pumps.well")


def test_a_lock_out_follows_its_relay():
    rig = Rig(make_site(SPARE))
    rig.command("lock", pump="well")
    rig.reload(make_site(SPARE, SWAPPED))
    assert set(rig.engine.state.holds) == {"lock:pumps.well", "lock:pumps.spare"}


def test_a_manual_hold_outlasts_its_plot_until_it_is_ended():
    rig = Rig(make_site())
    rig.command("manual", plot="north")
    rig.reload(make_site({"plots": {}, "simulation.plots": {}}))
    rig.reload(make_site({"plots": {"upper": tables()["plots"]["north"]}, "simulation.plots": {}}))
    assert rig.command("auto", plot="north").accepted
    assert list(rig.engine.state.holds) == ["manual:plots.upper"]


def test_a_pump_that_moves_to_a_gates_relay_keeps_its_history():
    rig = started()
    rig.command("lock")
    rig.run(30)
    before = rig.engine.state.pumps["pumps.well"]
    rig.reload(make_site({"pumps.well.output": "relays.gate", "gates.inlet.output": "relays.pump"}))
    assert before.starts_s
    assert rig.engine.state.pumps["pumps.well"] == before


def test_a_stuck_sensor_is_not_believed_again_because_the_soil_was_changed():
    rig = Rig(make_site(DRY_CANAL))
    rig.inject("stuck", "points.sensors.level")
    rig.run_until(lambda: rig.done and rig.engine.state.plots["north"].stuck)
    switches = len(rig.switches)
    rig.reload(make_site(DRY_CANAL, {"plots.north.soil.depth_mm": 400}))
    rig.run(3600)
    assert rig.engine.state.plots["north"].stuck
    assert len(rig.switches) == switches


def test_a_renamed_pump_still_takes_its_rest():
    rig = started()
    site = make_site(DRY_CANAL, RENAMED | {"pumps": {"bore": WELL | {"min_off_s": 1800}}})
    rig.engine.drain(Layout(site))
    rig.run_until(lambda: rig.done)
    rig.reload(site)
    rig.run_until(lambda: rig.is_on("pumps.well"), 3000)
    assert rig.time_s > 1800


def test_a_plot_goes_by_its_new_sensor_at_once_though_both_came_in_one_message():
    spare = {"devices.sensors.points.spare": register(8, "mm")}
    rig = Rig(make_site(DRY_CANAL, spare))
    rig.run_until(lambda: rig.is_on("pumps.well"))
    rig.engine.scan()  # which takes the newest message
    frame = rig.engine.frame()
    old = frame.snapshot.readings["sensors.level"]
    snapshot = frame.snapshot._replace(
        readings=frame.snapshot.readings | {"sensors.spare": old._replace(value=140)}
    )
    layout = Layout(make_site(DRY_CANAL, spare, {"plots.north.level": "sensors.spare"}))
    absence = recovery.Absence(is_reload=True)
    state = recovery.recover(layout, frame.state, snapshot, frame.now, absence).state
    assert not scan(layout, state, snapshot, frame.now).state.jobs["north"].is_live


def test_a_dry_well_alarm_ends_when_its_sensor_is_taken_out():
    rig = Rig(make_site(DRY_CANAL, WELL_SENSOR))
    rig.run(5)
    rig.engine.state.pumps["pumps.well"].dry = True
    rig.reload(make_site(DRY_CANAL))
    rig.run(600)
    assert "dry-well:pumps.well" not in rig.alarms


def test_rain_before_a_reload_still_counts_towards_the_hold():
    rig = Rig(make_site())
    rig.engine.state.rain.recent_mm = ((0.0, 4.0),)
    rig.reload()
    assert rig.engine.state.rain.recent_mm == ((0.0, 4.0),)


def test_a_stopped_pump_does_not_run_for_a_plot_that_is_connected_to_it():
    both = DRY_CANAL, more_paddies("south", pump="well")
    apart = dict.fromkeys(["plots.south.pump", "plots.south.valve", "valves.south"])
    rig = Rig(make_site(*both))
    rig.command("stop-all", minutes=0.2)
    rig.reload(make_site(*both, apart))
    rig.command("stop", pump="well", minutes=480)
    rig.reload(make_site(*both))
    rig.run(300)
    assert not rig.is_on("pumps.well")


def test_a_renamed_pump_stays_stopped_until_its_new_name_is_unlocked():
    rig = Rig(make_site(DRY_CANAL))
    rig.command("stop", pump="well", minutes=480)
    rig.reload(make_site(DRY_CANAL, RENAMED))
    rig.run(300)
    assert not rig.engine.state.jobs
    rig.command("unlock", pump="bore")
    rig.run_until(lambda: rig.engine.state.jobs)


def test_a_stop_on_a_plot_that_has_gone_can_be_ended():
    rig = Rig(make_site())
    rig.command("stop", plot="north", minutes=1440)
    rig.reload(make_site({"plots": {}, "simulation.plots": {}}))
    assert not rig.command("stop", plot="north").accepted
    assert rig.command("unlock", plot="north").accepted
    assert not rig.engine.state.holds


@pytest.mark.parametrize("change", [{"plots.north.pump": "spare"}, SWAPPED])
def test_a_queued_request_does_not_pass_to_another_pump(change):
    site = DRY_CANAL, SPARE, {"pumps.well.min_off_s": 900, "control.automatic": False}
    rig = Rig(make_site(*site))
    rig.run(30)
    rig.command("irrigate", plot="north", source="pump", minutes=1)
    rig.run_until(lambda: rig.done)
    assert "is queued" in rig.command("irrigate", plot="north", source="pump", minutes=10).text
    rig.command("stop", pump="spare", minutes=480)
    rig.reload(make_site(*site, change))
    rig.run(1200)
    assert not rig.switched("pumps.spare")
    assert rig.done[-1].outcome == "reload"


@pytest.mark.parametrize("action", ["stop", "lock"])
def test_a_hold_passes_to_whatever_takes_its_relay_later(action):
    rig = Rig(make_site(DRY_CANAL, SPARE))
    rig.command(action, pump="well", minutes=480)
    rig.reload(make_site(DRY_CANAL, SPARE, REMOVED))
    rig.reload(make_site(DRY_CANAL, SPARE, REMOVED, TAKEN_OVER))
    rig.run(300)
    assert not rig.switched("pumps.well")
    rig.command("unlock", pump="spare")
    rig.reload()  # what a person has released is not held again
    rig.run_until(lambda: rig.is_on("pumps.well"), 300)


@pytest.mark.parametrize("action", ["stop", "lock"])
@pytest.mark.parametrize("stopped_before", [False, True])
@pytest.mark.parametrize(("change", "name"), [(RENAMED, "bore"), (SWAPPED, "spare")])
def test_a_hold_follows_its_relay_into_a_restored_site(action, stopped_before, change, name):
    rig = Rig(make_site(DRY_CANAL, SPARE))
    rig.command("stop-all")
    rig.run(20)
    backup, layout = rig.disk.checkpoint, rig.layout
    if stopped_before:
        rig.command("stop", pump="well", minutes=2)
    rig.reload(make_site(DRY_CANAL, SPARE, change))
    rig.command(action, pump=name, minutes=480)
    restore(rig, backup, layout)
    rig.run(300)
    assert not rig.switched("pumps.well")
    rig.command("unlock", pump="well", hold=action)
    rig.run_until(lambda: rig.is_on("pumps.well"), 300)


def test_a_backups_own_lock_out_follows_its_relay():
    rig = Rig(make_site(SPARE))
    rig.command("lock", pump="well")
    rig.run(20)
    backup = rig.disk.checkpoint
    rig.reload(make_site(SPARE, SWAPPED))
    for name in ("well", "spare"):
        rig.command("unlock", pump=name)
    rig.command("stop", pump="spare")
    restore(rig, backup, rig.layout)
    assert "lock:pumps.spare" in rig.engine.state.holds


def restore(rig, backup, layout):
    rig.run(20)
    state, _ = restored.make_safe(backup.state, restored.Later(rig.engine.state, 0), rig.wall_s())
    rig.kill()
    rig.disk.checkpoint, rig.layout = Checkpoint(state, rig.disk.checkpoint.stamp), layout
    rig.start()
    for release in ("reset", "unlock", "unlock"):
        rig.command(release)


def test_a_name_that_returns_to_its_relay_inherits_a_newer_lock_out():
    rig = Rig(make_site(DRY_CANAL, SPARE))
    rig.command("stop", pump="well", minutes=1)
    rig.reload(make_site(DRY_CANAL, SPARE, REMOVED, TAKEN_OVER))
    rig.command("lock", pump="spare")
    rig.reload(make_site(DRY_CANAL, SPARE))
    rig.run(300)
    assert not rig.switched("pumps.well")


def test_a_lock_out_covers_the_relay_that_its_pump_has_left():
    moved = DRY_CANAL, SPARE, RELAYS, {"pumps.well.output": "relays.p3"}
    rig = Rig(make_site(DRY_CANAL, SPARE, RELAYS))
    rig.command("lock", pump="well")
    rig.reload(make_site(*moved))
    rig.reload(make_site(*moved, TAKEN_OVER))
    rig.run(300)
    assert not rig.switched("pumps.well")


def test_a_name_that_has_gone_can_be_unlocked_but_not_locked_while_its_relay_runs():
    rig = Rig(make_site(DRY_CANAL))
    rig.command("lock", pump="well")
    rig.reload(make_site(DRY_CANAL, RENAMED))
    rig.command("unlock", pump="bore")
    rig.run_until(lambda: rig.is_on("pumps.well"))
    refused = rig.command("lock", pump="well")
    assert (refused.accepted, "the site has bore" in refused.text) == (False, True)
    assert rig.command("unlock", plot="well").text == "pump well is unlocked"


WIRED = st.permutations(["pump", "p2", "p3"]).flatmap(
    lambda relays: st.permutations(["well", "spare", "bore"]).flatmap(
        lambda names: st.integers(1, 3).map(lambda n: dict(zip(names[:n], relays, strict=False)))
    )
)
STEP = st.tuples(WIRED, st.sampled_from(["lock", "stop", None]), st.booleans())


@given(st.lists(STEP, min_size=2, max_size=6))
def test_whatever_is_on_a_held_relay_is_held_after_any_reloads_and_restores(steps):
    rig = Rig(make_site(RELAYS))
    rig.run(10)
    backup, held = rig.disk.checkpoint, set()
    for wired, action, is_restore in steps:
        pumps = {name: WELL | {"output": f"relays.{relay}"} for name, relay in wired.items()}
        site = make_site(RELAYS, {"pumps": pumps, "plots.north.pump": None})
        if is_restore:
            restore(rig, backup, Layout(site))
        else:
            rig.reload(site)
        holds = rig.engine.state.holds
        for name, relay in wired.items():
            assert all(f"{kind}:pumps.{name}" in holds for kind, at in held if at == relay)
        if action:
            name = next(iter(wired))
            assert rig.command(action, pump=name, minutes=480).accepted
            held.add((action, wired[name]))


def test_a_new_fault_in_the_site_file_is_a_new_alarm(monkeypatch):
    rig, troubles = Rig(make_site()), {"site-file": "line 3"}
    look = rig.engine._look
    monkeypatch.setattr(rig.engine, "_look", lambda now: look(now)._replace(troubles=troubles))
    rig.run(10)
    rig.command("acknowledge")
    rig.run(10)
    assert rig.alarms["site-file:site"].acknowledged_by
    troubles["site-file"] = "line 7"
    rig.run(10)
    assert rig.alarms["site-file:site"].acknowledged_by is None
    raised = [event.text for event in rig.events if getattr(event, "change", "") == "raised"]
    assert raised == ["line 3", "line 7"]
