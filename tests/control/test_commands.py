import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.rig import Rig
from tests.support.sites import DRY_CANAL, make_site
from turnout.control.model.command_types import Envelope
from turnout.control.status import status

START = {"id": "a", "expires": "2027-04-10T07:00:00+08:00", "action": "irrigate", "plot": "north"}


@pytest.fixture
def rig():
    rig = Rig(make_site({"simulation.plots.north.level_mm": 15}))
    rig.run(20)
    return rig


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        ({"expires": "2027-04-09T21:59:00Z"}, "expired"),
        ({"expires": "2027-04-10T07:00:00"}, "timezone"),
        ({"expires": None}, "expires"),
        ({"id": ""}, "id"),
        ({"id": "\ud800"}, "id"),
        ({"action": "flood"}, "'irrigate'"),
        ({"plot": "nort"}, 'Did you mean "north"?'),
        ({"plot": None}, "needs a plot"),
        ({"minute": 5}, "minute"),
        ({"minutes": -1}, "greater than 0"),
        ({"minutes": True}, "number"),
        ({"minutes": float("nan")}, "finite"),
    ],
)
def test_a_bad_command_moves_nothing_and_says_why(rig, changes, told):
    result = rig.engine.command(Envelope(START | changes, "mqtt"))
    rig.run(60)
    assert not result.accepted
    assert told in result.text
    assert not rig.switches


def test_an_id_is_obeyed_once_even_across_a_restart(rig):
    assert rig.engine.command(Envelope(START | {"minutes": 1}, "mqtt")).accepted
    rig.run_until(lambda: rig.done)
    rig.start(reboot=True)
    assert "repeated" in rig.engine.command(Envelope(START, "mqtt")).text


def test_with_no_clock_only_stops_come_from_afar(rig):
    rig.clock_error_s = -rig.field.wall_s
    assert "clock is not set" in rig.engine.command(Envelope(START, "mqtt")).text
    assert rig.engine.command(Envelope(START | {"id": "b", "action": "stop"}, "mqtt")).accepted


def test_the_rate_is_limited_but_never_for_a_stop(rig):
    assert [rig.command("acknowledge").accepted for _ in range(61)] == [True] * 60 + [False]
    assert rig.command("stop-all").accepted
    rig.run(60)
    assert rig.command("acknowledge").accepted


@pytest.mark.parametrize(
    ("remark", "kept"),
    [
        ("", None),
        (None, None),
        ("a\tb\n", "a b"),
        ("\ud800x", "x"),
        (7, "7"),
        ("x" * 201, "x" * 200),
    ],
)
def test_a_stop_is_not_refused_over_its_note_or_its_sender(rig, remark, kept):
    lock = START | {"action": "lock", "by": remark, "note": remark}
    result = rig.engine.command(Envelope(lock, "mqtt"))
    assert result.accepted
    assert result.who == (f"{kept} via mqtt" if kept else "mqtt")
    assert list(rig.engine.state.holds) == ["lock:plots.north"]


@pytest.mark.parametrize("name", ["well", "pumps.well"])
def test_a_pump_that_is_named_as_a_plot_is_stopped_but_never_started(rig, name):
    assert not rig.command("irrigate", plot=name, minutes=5).accepted
    rig.command("irrigate", plot="north", source="pump", minutes=30)
    rig.run_until(lambda: rig.is_on("pumps.well"))
    assert rig.command("stop", plot=name).accepted
    assert "still stopping" in rig.command("irrigate", plot="north").text
    rig.run_until(lambda: not rig.is_on("pumps.well"), 5)


def test_the_unlock_after_a_pumps_stop_leaves_somebody_elses_lock_out(rig):
    for action in ("lock", "stop", "unlock"):
        assert rig.command(action, pump="well").accepted
    assert list(rig.engine.state.holds) == ["lock:pumps.well"]


@pytest.mark.parametrize(
    ("other", "theirs"),
    [({"plot": "north"}, "stop:plots.north"), ({"pump": "well"}, "stop:pumps.well")],
)
def test_unlocking_a_gate_leaves_somebody_elses_stop(rig, other, theirs):
    rig.command("stop", **other)
    rig.command("lock", gate="inlet")
    rig.command("unlock", gate="inlet")
    assert list(rig.engine.state.holds) == [theirs]
    rig.command("stop", gate="inlet")
    rig.command("unlock", gate="inlet")
    assert list(rig.engine.state.holds) == [theirs]


def test_with_no_source_or_time_it_fills_to_the_target_from_the_canal(rig):
    rig.command("irrigate", plot="north")
    rig.run_until(lambda: rig.done)
    assert (rig.done[0].source, rig.done[0].outcome, rig.done[0].who) == (
        "canal",
        "target",
        "tester",
    )


def test_a_trickle_in_the_canal_does_not_count_as_serving():
    trickle = {"simulation.canals.main.flow_m3_s": 0.001, "plots.north.area_ha": 1}
    rig = Rig(make_site(trickle, {"simulation.plots.north.level_mm": 15}))
    rig.run(20)
    assert "the canal can spare only" in rig.command("irrigate", plot="north", source="canal").text
    assert "from the pump" in rig.command("irrigate", plot="north").text


def test_a_stopped_plot_stays_stopped_for_its_hold():
    rig = Rig(make_site(DRY_CANAL, {"control.stop_hold_s": 600}))
    rig.run(30)
    rig.command("stop", plot="north")
    rig.run(700)
    assert 630 <= rig.switched("pumps.well")[1] <= 680


def test_stop_all_holds_the_policy_until_an_unlock_but_not_people():
    rig = Rig(make_site())
    rig.command("stop-all")
    rig.run(7200)
    assert not rig.switches
    assert rig.command("irrigate", plot="north", minutes=1).accepted
    rig.run(200)
    rig.command("unlock")
    rig.run_until(lambda: len(rig.done) == 2)


JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.text(),
    lambda inner: st.lists(inner, max_size=2),
    max_leaves=3,
)
ACTIONS = ["irrigate", "stop", "stop-all", "lock", "unlock", "rain-hold", "reset"]
SITE = make_site()


@given(st.sampled_from(ACTIONS), st.sampled_from([*START, "minutes", "pump", "alarm", "by"]), JSON)
def test_no_command_breaks_the_gateway(action, key, junk):
    rig = Rig(SITE)
    assert rig.engine.command(Envelope(START | {"action": action, key: junk}, "mqtt")).text
    rig.run(10)
    assert "software:site" not in rig.alarms


def test_a_plot_in_manual_is_left_to_people_across_a_restart():
    rig = Rig(make_site())
    rig.command("manual", plot="north")
    rig.run(600)
    rig.start(reboot=True)
    rig.run(600)
    assert not rig.switches
    assert rig.command("irrigate", plot="north", minutes=1).accepted
    rig.run(200)
    rig.command("auto", plot="north")
    rig.run_until(lambda: len(rig.done) == 2)


def test_the_status_foretells_the_next_need(rig):
    """15 mm, less 7.5 mm a day, reaches 10 mm in 16 hours."""
    assert status(rig.engine.frame())["plots"]["north"]["needs_water_in_s"] / 3600 == pytest.approx(
        16, abs=2.5
    )


def test_resuming_twice_leaves_a_lock_out_that_names_all_who_placed_it(rig):
    rig.command("lock", by="Mei")
    rig.command("lock", by="Lin", note="in the pit")
    rig.command("stop-all")
    for _ in range(2):
        rig.command("unlock", hold="stop")
    (hold,) = rig.engine.state.holds.values()
    assert "Mei" in hold.text
    assert "in the pit" in hold.text


@pytest.mark.parametrize("first", ["stop", "lock"])
def test_unlocking_a_plot_leaves_somebody_elses_stop_of_its_pump(first):
    rig = Rig(make_site(DRY_CANAL))
    rig.command("stop", pump="well", minutes=480, by="alice")
    rig.command(first, plot="north")
    assert "Still in force: Pump well was stopped" in rig.command("unlock", plot="north").text
    assert "Still in force: Pump well was stopped" in rig.command("auto", plot="north").text
    rig.run(300)
    assert not rig.is_on("pumps.well")
    rig.command("unlock", pump="well")
    rig.run_until(lambda: rig.is_on("pumps.well"))


def test_each_stop_keeps_its_own_time():
    rig = Rig(make_site(DRY_CANAL))
    rig.command("stop", pump="well", minutes=480)
    rig.command("stop", gate="inlet", minutes=1)
    rig.run(600)
    rig.command("unlock", pump="well")
    assert not rig.engine.state.holds


def test_stopping_a_gate_does_not_send_the_policy_to_the_well():
    rig = Rig(make_site())
    rig.run_until(lambda: rig.is_on("gates.inlet"))
    rig.command("stop", gate="inlet")
    rig.run(1800)
    assert not rig.engine.state.jobs
    assert "pumps.well" not in {key for _, key, on in rig.switches if on}


def test_two_stops_of_one_pump_show_both_people_and_the_longer_time(rig):
    rig.command("stop", pump="well", minutes=30, by="alice", note="belt")
    rig.command("stop", pump="well", minutes=480, by="bob")
    assert rig.command("stop", pump="well", minutes=5, by="bob").text.endswith("for 8 h.")
    text = rig.engine.state.holds["stop:pumps.well"].text
    assert (text.count("alice"), text.count("belt"), text.count("bob")) == (1, 1, 1)


def test_auto_says_whose_stop_it_ended_and_what_still_keeps_the_plot_dry(rig):
    rig.command("stop", plot="north", by="alice")
    rig.command("stop-all", by="bob")
    rig.command("lock", gate="inlet", by="carol")
    done, _, left = rig.command("auto", plot="north").text.partition("Still in force")
    assert "This hold has ended. It had said: Plot north was stopped by alice" in done
    assert "bob" in left
    assert "carol" in left


def test_a_resume_does_not_claim_to_end_a_stop_that_was_not_there(rig):
    rig.command("lock", pump="well")
    text = rig.command("unlock", pump="well", hold="stop").text
    assert text.startswith("Pump well was not stopped. Still in force: Pump well is locked out")


def test_the_stop_of_a_pump_that_no_plot_uses_names_no_plot():
    rig = Rig(make_site({"plots.north.pump": None}))
    assert rig.command("stop", pump="well").text == "Nothing was running."


def test_stopping_the_well_leaves_a_canal_fill_running():
    rig = Rig(make_site())
    rig.run_until(lambda: rig.is_on("gates.inlet"))
    rig.command("stop", pump="well")
    rig.run_until(lambda: rig.done)
    assert (rig.done[0].source, rig.done[0].outcome) == ("canal", "target")
