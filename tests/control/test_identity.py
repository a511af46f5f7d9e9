"""Names, addresses and routes never change under a hold without a person's word."""

import shutil
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.rig import Rig
from tests.support.sites import DRY_CANAL, WELL_SENSOR, coil, make_site, tables
from turnout.config.schema.site import Store
from turnout.control.model.layout import Layout
from turnout.control.model.state import Alarm, Hold
from turnout.control.recovery import from_backup, identity
from turnout.gateway import launch
from turnout.gateway.restore import restore as restore_folder
from turnout.gateway.store.batch import Checkpoint
from turnout.gateway.store.database import Records
from turnout.messages import NOTHING, Message

VERSION_1 = Path(__file__).parents[1] / "compatibility" / "version-1"
ALARM = "site-changed:site"
WELL = tables()["pumps"]["well"]
BASE = DRY_CANAL, {"devices.relays.points.p2": coil(5), "devices.relays.points.p3": coil(6)}
RENAMED = {"pumps": {"bore": WELL}, "plots.north.pump": "bore"}
NAME_TAKEN = {
    "pumps": {"bore": WELL, "well": WELL | {"output": "relays.p2"}},
    "plots.north.pump": "bore",
    "links.field.host": "localhost",
}


def layout(*changes):
    return Layout(make_site(*BASE, *changes))


def holding(action="lock", **keys):
    rig = Rig(make_site(*BASE))
    assert rig.command(action, **(keys or {"pump": "well"})).accepted
    rig.run(20)
    return rig


def restart(rig, *changes):
    rig.run(10)
    rig.layout = layout(*changes)
    rig.start()


def restore(rig, backup, *changes):
    rig.run(10)
    state, _ = from_backup.make_safe(
        backup.state, from_backup.SinceBackup(rig.engine.state, 0), rig.wall_s()
    )
    rig.disk.checkpoint = Checkpoint(state, rig.disk.checkpoint.stamp)
    rig.layout = layout(*changes)
    rig.start()
    rig.command("reset", alarm="restored:site")


@pytest.mark.parametrize(
    ("change", "told"),
    [
        (NAME_TAKEN, "Pump well has another address."),
        (RENAMED, "Pump well is gone."),
        (RENAMED, "Pump bore is new."),
        ({"devices.relays.unit_id": 9}, "Gate inlet has another address."),
        ({"plots.north.gate": None}, "Plot north has another route."),
        ({"canals.side": {"flow_m3_s": 1}}, "Canal side is new."),
    ],
)
def test_a_refusal_names_the_change_the_hold_and_the_way_forward(change, told):
    why = identity.refusal(holding().engine.state, layout(change))
    for part in (told, "Pump well is locked out by tester", "lock the site"):
        assert part in why


@pytest.mark.parametrize(
    "change",
    [
        {"plots.north.target_mm": 40},
        {"pumps.well.min_off_s": 9},
        {"control.scan_s": 2},
        WELL_SENSOR,
    ],
)
def test_other_changes_go_through_under_a_hold(change):
    rig = holding()
    assert identity.refusal(rig.engine.state, layout(change)) is None
    restart(rig, change)
    assert list(rig.engine.state.holds) == ["lock:pumps.well"]


def test_only_a_persons_hold_or_a_latch_on_less_than_the_site_refuses():
    rig = Rig(make_site(*BASE))
    for action in ("lock", "stop-all", "rain-hold"):
        rig.command(action)
    state = rig.engine.state
    state.holds["rest:pumps.well"] = Hold("rest", "pumps.well", 1e9, NOTHING)
    state.alarms["software:site"] = Alarm("software", "site", NOTHING, 0, 0, latched=True)
    state.alarms["no-flow:pumps.well"] = alarm = Alarm("no-flow", "pumps.well", NOTHING, 0, 0)
    assert identity.refusal(state, layout(RENAMED)) is None
    alarm.latched = True
    assert "no-flow:pumps.well" in identity.refusal(state, layout(RENAMED))


def test_the_way_forward_moves_a_lock_out_with_no_gap():
    rig = holding()
    rig.command("lock")
    rig.command("unlock", pump="well")
    assert identity.refusal(rig.engine.state, layout(RENAMED)) is None
    rig.reload(make_site(*BASE, RENAMED))
    rig.run(300)
    assert rig.command("lock", pump="bore").accepted
    assert rig.command("unlock").accepted
    rig.run(300)
    assert not rig.switched("pumps.well")


@pytest.mark.parametrize("change", [RENAMED, NAME_TAKEN])
def test_a_start_locks_the_site_until_the_hold_is_dropped_whatever_comes_between(change):
    rig = holding()
    backup = rig.disk.checkpoint
    restart(rig, change)
    for upset in (
        lambda: rig.command("reset"),
        lambda: rig.command("lock", minutes=1),
        lambda: restart(rig, change),
        rig.reload,
        lambda: restore(rig, backup),
        lambda: restart(rig, change),
    ):
        upset()
        answer = rig.command("unlock")
        rig.run(400)
        assert (answer.accepted, "lock:pumps.well" in answer.text) == (False, True)
        assert ALARM in rig.alarms
    assert not rig.switched("pumps.well")
    assert rig.command("unlock", pump="well").accepted
    assert rig.command("unlock").accepted
    assert ALARM not in rig.alarms
    rig.run_until(lambda: rig.is_on("pumps.well"), 300)


@pytest.mark.parametrize("action", ["lock", "stop", "manual"])
def test_a_hold_must_be_ended_before_it_is_placed_again(action):
    rig = holding(action, plot="north")
    restart(rig, RENAMED)
    rig.command(action, plot="north")
    refused = rig.command("unlock")
    assert (refused.accepted, "Pump well is gone." in refused.text) == (False, True)
    rig.command("auto" if action == "manual" else "unlock", plot="north")
    rig.command(action, plot="north")
    assert rig.command("unlock").accepted
    assert list(rig.engine.state.holds) == [f"{action}:plots.north"]


def test_a_latch_on_a_name_that_has_gone_is_settled_by_a_reset():
    rig = holding("stop-all", minutes=9)
    rig.alarms["no-flow:pumps.well"] = Alarm("no-flow", "pumps.well", NOTHING, 0, 0, latched=True)
    rig.command("acknowledge")  # which stores it
    restart(rig, RENAMED)
    assert rig.command("unlock", hold="stop").accepted
    assert not rig.command("unlock").accepted
    rig.command("reset", alarm="no-flow:pumps.well")
    assert rig.command("unlock").accepted


def test_when_the_hold_runs_out_the_alarm_stands_and_asks_for_the_unlock():
    rig = holding(pump="well", minutes=5)
    restart(rig, RENAMED)
    rig.run(1200)
    restart(rig, RENAMED)
    rig.run(600)
    assert "No hold is left to check" in rig.alarms[ALARM].text
    assert not rig.switched("pumps.well")
    assert rig.command("unlock").accepted


def test_a_hold_that_ran_out_while_the_box_was_off_locks_nothing():
    rig = holding(pump="well", minutes=5)
    rig.kill()
    rig.run(600)
    rig.layout = layout(RENAMED)
    rig.start(reboot=True)
    assert not rig.engine.state.holds


@pytest.mark.parametrize("held_in_backup", [False, True])
@pytest.mark.parametrize("file_is_backups", [False, True])
def test_a_restore_judges_each_hold_by_the_site_it_was_placed_on(held_in_backup, file_is_backups):
    rig = holding() if held_in_backup else holding("stop-all", minutes=1)
    backup = rig.disk.checkpoint
    rig.command("unlock", pump="well")
    restart(rig, RENAMED)
    if not held_in_backup:
        rig.command("lock", pump="bore")
    restore(rig, backup, {} if file_is_backups else RENAMED)
    assert rig.command("unlock", hold="lock").accepted == (held_in_backup == file_is_backups)


@pytest.mark.parametrize(("change", "is_locked"), [({}, False), (NAME_TAKEN, True)])
def test_version_1_with_no_readable_site_goes_by_its_wirings(change, is_locked):
    rig = holding()
    state = rig.disk.checkpoint.state
    state.identity, state.wirings = {}, {k: s.wiring for k, s in rig.layout.outputs.items()}
    why = Message.stored("It has left the file.")
    state.holds["lock:pumps.old"] = Hold("lock", "pumps.old", None, why)
    rig.layout = layout(change)
    rig.start()
    assert ("lock:site" in rig.engine.state.holds) == is_locked
    assert "lock:pumps.old" in identity.refusal(rig.engine.state, layout(RENAMED))
    assert rig.command("unlock", pump="old").accepted


@pytest.mark.parametrize("is_restored", [False, True])
def test_what_a_real_version_1_stored_is_judged_by_its_stored_site(tmp_path, is_restored):
    data = shutil.copytree(VERSION_1 / "data", tmp_path / "data")
    if is_restored:
        restore_folder(VERSION_1 / "backup.zip", data)
    records = Records(data / "turnout.db", Store())
    memory = launch._upgraded(records.remember())
    records.close()
    state, stored = memory.checkpoint.state, Layout(memory.site)
    assert (identity.refusal(state, stored), state.doubted_holds) == (None, ())
    assert "lock:gates.inlet" in identity.refusal(state, layout())
    if not is_restored:  # the digests are still those that version 1 worked out
        assert stored.routes["north", "pump"].wiring == state.jobs["north"].wiring


def test_version_1_with_neither_its_site_nor_its_wirings_cannot_vouch_for_a_hold():
    state = holding().engine.state
    state.identity = {}
    assert "another address" in identity.refusal(identity.upgraded(state, None), layout())


WIRED = st.permutations(["pump", "p2", "p3"]).flatmap(
    lambda relays: st.permutations(["well", "spare", "bore"]).flatmap(
        lambda names: st.integers(1, 3).map(lambda n: dict(zip(names[:n], relays, strict=False)))
    )
)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.tuples(WIRED, st.sampled_from(["start", "restore"])), min_size=1, max_size=4))
def test_a_locked_relay_never_runs_after_any_starts_and_restores(steps):
    rig = holding("stop-all", minutes=1)
    backup = rig.disk.checkpoint
    rig.command("lock", pump="well")
    for wired, how in steps:
        pumps = {name: WELL | {"output": f"relays.{relay}"} for name, relay in wired.items()}
        name = next((name for name, relay in wired.items() if relay == "pump"), None)
        change = {"pumps": pumps, "plots.north.pump": name}
        restart(rig, change) if how == "start" else restore(rig, backup, change)
        for action in ("reset", "unlock", "unlock"):
            rig.command(action)
        rig.command("irrigate", plot="north", source="pump", minutes=5)
        rig.run(120)
    assert not rig.switched("pumps.well")
