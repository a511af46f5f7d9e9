"""A stop is obeyed however it is written, and its answer claims no more than is known."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.rig import Rig
from tests.support.sites import DRY_CANAL, make_site, more_paddies, tables
from turnout.control.model.command_types import RETAINED, Envelope
from turnout.gateway.scada.sparkplug.commands import Write
from turnout.gateway.scada.tags import tags_of

STOP = {"id": "a", "expires": "2027-04-10T07:00:00+08:00", "action": "stop", "plot": "north"}
SITE = make_site(DRY_CANAL)
NORTH, WELL, WHOLE = "stop:plots.north", "stop:pumps.well", "stop:site"


def pumping(site=SITE):
    rig = Rig(site)
    rig.run_until(lambda: rig.is_on("pumps.well"))
    return rig


def send(rig, refusal=None, **changes):
    body = {key: value for key, value in (STOP | changes).items() if value is not ...}
    return rig.engine.command(Envelope(body, "mqtt", refusal))


@pytest.mark.parametrize("action", ["stop", "stop-all", "lock"])
@pytest.mark.parametrize("minutes", [0, -5, 1e9, 10**400, math.nan, math.inf, True, "soon", [], ""])
def test_a_length_that_makes_no_sense_lasts_until_an_unlock(action, minutes):
    rig = pumping()
    result = send(rig, action=action, minutes=minutes)
    assert (result.accepted, "was read as until an unlock" in result.text) == (True, True)
    assert [hold.until_s for hold in rig.engine.state.holds.values()] == [None]
    rig.run_until(lambda: not rig.is_on("pumps.well"), 10)


def test_a_scripts_own_keys_make_a_stop_no_wider_and_no_longer():
    rig = pumping()
    assert send(rig, minutes=5, site="test", day="2027-04-10").accepted
    assert list(rig.engine.state.holds) == [NORTH]
    assert rig.engine.state.holds[NORTH].until_s - rig.engine.frame().now_s == 300


def test_minutes_as_text_are_minutes():
    rig = pumping()
    assert 'The length " 300" was read as 300 min.' in send(rig, minutes=" 300").text
    assert rig.engine.state.holds[NORTH].until_s - rig.engine.frame().now_s == 18_000


@pytest.mark.parametrize(
    ("changes", "held", "told"),
    [
        ({"action": " Stop"}, {NORTH}, 'read as "stop"'),
        ({"action": "STOP_ALL"}, {WHOLE}, 'read as "stop-all"'),
        ({"action": ..., "Action": "LOCK"}, {"lock:plots.north"}, 'read as "lock"'),
        ({"plot": " NORTH "}, {NORTH}, "read as plot north"),
        ({"plot": ..., "gate": "Well"}, {WELL}, "read as pump well"),
        ({"pump": "well"}, {NORTH, WELL}, "more than one place"),
        ({"plot": ["north", "pump well"]}, {NORTH, WELL}, "more than one place"),
        ({"pmup": "well"}, {NORTH, WELL}, '"pmup" was read as pump well'),
        ({"all": "true"}, {NORTH, WHOLE}, '"all" was read as the site'),
        ({"minutes": 5, "duration": "2h"}, {NORTH}, "by itself until an unlock"),
        ({"pump": "wel"}, {NORTH}, 'There is no pump "wel"'),
        ({"plot": ..., "plto": "north"}, {WHOLE}, '"plto" was read as the site'),
        ({"plot": ""}, {WHOLE}, "read as the site"),
        ({"plot": True}, {WHOLE}, "read as the site"),
        ({"minuts": 900}, {NORTH}, "by itself until an unlock"),
        ({"id": 7}, {NORTH}, "id was read as text"),
        ({"id": ...}, {NORTH}, "was given one"),
        ({"id": "\ud800"}, {NORTH}, "was given one"),
        ({"expires": ...}, {NORTH}, "taken as fresh"),
        ({"expires": "2027-04-10T00:00"}, {NORTH}, "no offset"),
    ],
)
def test_a_sloppy_stop_is_obeyed_and_says_how_it_was_read(changes, held, told):
    rig = pumping()
    result = send(rig, **changes)
    assert (result.accepted, set(rig.engine.state.holds)) == (True, held)
    assert told in result.text
    rig.run_until(lambda: not rig.is_on("pumps.well"), 10)


@pytest.mark.parametrize("name", [7, 7.0])
def test_a_name_may_be_a_number(name):
    rig = Rig(make_site({"plots": {"07": tables()["plots"]["north"]}, "simulation.plots": {}}))
    assert send(rig, plot=name).accepted
    assert list(rig.engine.state.holds) == ["stop:plots.07"]


def test_a_name_that_matches_nothing_is_refused_in_so_many_words():
    rig = pumping()
    result = send(rig, plot="nort")
    assert (result.accepted, rig.engine.state.holds) == (False, {})
    assert result.text.endswith('nothing was stopped for that name. Did you mean "north"?')


@pytest.mark.parametrize("given_id", [7, ..., ["a"], "x" * 300])
def test_a_sloppy_stop_that_is_retained_expired_or_repeated_moves_nothing(given_id):
    rig = pumping()
    assert not send(rig, RETAINED, id=given_id, minutes=0).accepted
    assert "expired" in send(rig, id=given_id, expires="2027-04-09T00:00").text
    assert not rig.engine.state.holds
    assert send(rig, id=given_id).accepted
    rig.run(10)
    rig.start()
    assert "repeated" in send(rig, id=given_id).text


@pytest.mark.parametrize("expires", [..., "2099-01-01T00:00:00Z"])
def test_a_button_that_always_sends_the_same_stop_with_no_id_works_every_time(expires):
    rig = pumping()
    assert all(send(rig, id=..., expires=expires).accepted for _ in range(2))


JUNK = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(), inner, max_size=2),
    max_leaves=3,
)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.dictionaries(st.sampled_from(["id", "minutes", "pump", "by", "Note", "x"]), JUNK))
def test_no_junk_beside_a_good_name_keeps_it_from_being_stopped(junk):
    rig = Rig(SITE)
    assert send(rig, **junk).accepted
    assert NORTH in rig.engine.state.holds


@pytest.mark.parametrize(("value", "is_stamped"), [(2, True), (math.nan, True), (True, False)])
def test_a_sloppy_sparkplug_stop_is_obeyed(value, is_stamped):
    rig = pumping()
    tag = next(tag for tag in tags_of(SITE) if tag.name == "site.stop_all")
    write = Write("stop_all", tag, value, round(1000 * rig.wall_s()) if is_stamped else None)
    assert rig.engine.command(write.envelope(rig.wall_s(), 60, None)).accepted
    assert WHOLE in rig.engine.state.holds


@pytest.mark.parametrize("is_running", [True, False])
@pytest.mark.parametrize(
    "order",
    [
        {"action": "lock", "pump": "well"},
        {"action": "stop", "plot": "north"},
        {"action": "stop-all"},
    ],
)
def test_a_stop_of_what_cannot_be_reached_is_not_confirmed(order, is_running):
    rig = pumping() if is_running else Rig(make_site({"control.automatic": False}))
    rig.run(20)
    rig.inject("silent", "devices.relays")
    rig.run(60)
    result = rig.command(**order)
    assert result.accepted
    assert "The stop of pump well is not confirmed, because it cannot be read" in result.text
    assert "Nothing was running" not in result.text


def test_a_stop_is_not_confirmed_until_it_has_read_back():
    rig = pumping()
    assert rig.command("lock", pump="well").text.endswith("pump well is not confirmed yet.")
    rig.run_until(lambda: rig.done)
    assert "not confirmed" not in rig.command("lock", pump="well").text


def test_a_pump_that_serves_another_plot_is_not_expected_to_stop():
    rig = pumping(make_site(DRY_CANAL, more_paddies("south", pump="well")))
    idle = next(
        p for p in rig.site.plots if not getattr(rig.engine.state.jobs.get(p), "is_live", 0)
    )
    assert "pump well" not in rig.command("stop", plot=idle).text.lower()
