"""What control keeps, and what it forgets, when the site file changes."""

import pytest

from tests.support.rig import Rig
from tests.support.sites import (
    DRY_CANAL,
    WELL_SENSOR,
    coil,
    make_site,
    register,
    tables,
)
from turnout.control.model.layout import Layout
from turnout.control.recovery import restart
from turnout.control.scan import scan
from turnout.messages import Message

WELL = tables()["pumps"]["well"]
RENAMED = {"pumps": {"bore": WELL}, "plots.north.pump": "bore"}
SPARE = {"devices.relays.points.p2": coil(5), "pumps.spare": WELL | {"output": "relays.p2"}}
SWAPPED = {"pumps.well.output": "relays.p2", "pumps.spare.output": WELL["output"]}


def started():
    rig = Rig(make_site(DRY_CANAL))
    rig.run_until(lambda: rig.is_on("pumps.well"))
    return rig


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
    absence = restart.Absence(is_reload=True)
    state = restart.recover(layout, frame.state, snapshot, frame.now, absence).state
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


@pytest.mark.parametrize("change", [{"plots.north.pump": "spare"}, SWAPPED])
def test_a_queued_request_does_not_pass_to_another_pump(change):
    site = DRY_CANAL, SPARE, {"pumps.well.min_off_s": 900, "control.automatic": False}
    rig = Rig(make_site(*site))
    rig.run(30)
    rig.command("irrigate", plot="north", source="pump", minutes=1)
    rig.run_until(lambda: rig.done)
    assert "is queued" in rig.command("irrigate", plot="north", source="pump", minutes=10).text
    rig.reload(make_site(*site, change))
    rig.run(1200)
    assert not rig.switched("pumps.spare")
    assert rig.done[-1].outcome == "reload"


def test_a_new_fault_in_the_site_file_is_a_new_alarm(monkeypatch):
    rig, troubles = Rig(make_site()), {"site-file": Message.stored("line 3")}
    read = rig.engine._read_inputs
    monkeypatch.setattr(
        rig.engine, "_read_inputs", lambda now: read(now)._replace(troubles=troubles)
    )
    rig.run(10)
    rig.command("acknowledge")
    rig.run(10)
    assert rig.alarms["site-file:site"].acknowledged_by
    troubles["site-file"] = Message.stored("line 7")
    rig.run(10)
    assert rig.alarms["site-file:site"].acknowledged_by is None
    raised = [event.text for event in rig.events if getattr(event, "change", "") == "raised"]
    assert raised == ["line 3", "line 7"]
