"""A site under orders, in virtual time. The orders are written by hand, as JSON."""

import json

import pytest

from tests.support.rig import Rig
from tests.support.sites import coil, make_site, more_paddies, register
from turnout.readers.problems import InputError

GATE, OWN, FEEDER = "gates.inlet", "pumps.well", "pumps.feeder"
MEMBER = {
    "uplink.host": "127.0.0.1",
    "district.patience_s": 120,
    "devices.relays.points.feeder": coil(20),
    FEEDER: {"output": "relays.feeder", "flow_m3_s": 0.05, "feeds_canal": True, "min_on_s": 300},
}
WET = {"simulation.plots.north.level_mm": 25}


def district_exchange(*changes):
    rig = Rig(make_site(MEMBER, *changes))
    rig.run(10)
    return rig


def report(rig):
    return json.loads(rig.district_exchange.due_report(is_first=True)[0])


def order(rig, main=0.0, wells=(), valid_s=3000, token=None):
    body = {"token": token or report(rig)["token"], "valid_s": valid_s, "wells_on": list(wells)}
    payload = json.dumps(body | {"allotments_m3_s": {"main": main}}).encode()
    rig.district_exchange.take_orders(payload)
    return payload


def test_a_dry_plot_asks_for_a_whole_gate_and_waits_for_the_answer():
    rig = district_exchange()
    canal = report(rig)["canals"]["main"]
    assert (canal["need_m3_s"], canal["least_m3_s"], canal["drawn_m3_s"]) == (0.03, 0.03, 0)
    rig.run(100)
    assert rig.switches == []
    order(rig, 0.03)
    rig.run_until(lambda: rig.done)
    assert [(job.source, job.outcome) for job in rig.done] == [("canal", "target")]
    assert report(rig)["canals"]["main"]["need_m3_s"] == 0


def test_gates_share_the_allotment_whatever_is_in_the_canal():
    rig = district_exchange(more_paddies("south", "east"), {"simulation.canals.main.flow_m3_s": 1})
    drawn_m3_s = []
    rig.after_step = lambda: drawn_m3_s.append(rig.field.drawn_m3_s["main"])
    order(rig, 0.065)
    rig.run(200)
    assert 0.06 <= max(drawn_m3_s) <= 0.065
    order(rig, 0.031)
    rig.run(30)
    drawn_m3_s.clear()
    rig.run_until(lambda: all(rig.level_mm(plot) > 29 for plot in ("north", "south", "east")), 2900)
    assert 0.03 <= max(drawn_m3_s) <= 0.031


def test_a_positioning_gate_opens_as_far_as_its_allotment():
    rig = district_exchange(
        {"devices.relays.points.gate": {"table": "holding", "address": 0, "unit": "%"}}
    )
    order(rig, 0.012)
    rig.run(60)
    assert rig.field.drawn_m3_s["main"] == pytest.approx(0.012)


def test_the_own_well_waits_until_the_district_has_said_no():
    rig = district_exchange({"simulation.plots.north.level_mm": 10.6, "simulation.noise": 0})
    order(rig, 0, valid_s=14_000)  # it needed nothing when it last asked
    rig.run_until(lambda: "the district's water" in rig.decisions[-1].text, 14_000)
    rig.run(300)
    assert rig.switches == []
    order(rig, 0)
    rig.run_until(lambda: rig.is_on(OWN), 60)
    assert "Canal main is limited to 0 m3/s" in rig.decisions[-1].text


def test_the_own_well_waits_for_allotted_water_but_not_for_ever():
    rig = district_exchange({"simulation.canals.main.flow_m3_s": 0, "canals.main.grace_s": 600})
    order(rig, 0.03)
    rig.run_until(lambda: rig.is_on(OWN))
    assert 600 <= rig.time_s <= 700
    assert "district:canals.main" in rig.alarms


def test_a_site_with_a_reserve_asks_for_that_too_and_draws_only_the_rest():
    rig = district_exchange(more_paddies("south"), {"canals.main.reserve_m3_s": 0.01})
    rig.field.full_m3_s["main"] = need_m3_s = report(rig)["canals"]["main"]["need_m3_s"]
    order(rig, need_m3_s)
    rig.run(120)
    assert rig.field.drawn_m3_s["main"] == pytest.approx(0.03)
    assert rig.field.left_m3_s["main"] >= 0.01


def test_a_canal_that_the_orders_leave_out_is_treated_as_if_alone():
    rig = district_exchange({"district.alone_m3_s": 0})
    rig.district_exchange.take_orders(
        json.dumps({"token": report(rig)["token"], "valid_s": 900}).encode()
    )
    rig.run_until(lambda: rig.switches)
    assert rig.switches[0][1] == OWN


def test_a_site_that_starts_nothing_by_itself_offers_no_well():
    assert report(district_exchange({"control.automatic": False}))["wells"]["feeder"]["unavailable"]


def test_a_plot_that_is_locked_out_asks_for_nothing():
    rig = district_exchange()
    rig.command("lock", plot="north")
    assert report(rig)["canals"]["main"]["wish_m3_s"] == 0


def test_an_ordered_well_keeps_its_shortest_run_but_not_past_its_orders():
    rig = district_exchange(WET)
    order(rig, wells=["feeder"])
    rig.run_until(lambda: rig.is_on(FEEDER), 30)
    order(rig)
    rig.run_until(lambda: rig.done)
    assert rig.switched(FEEDER, on=False)[0] - rig.switched(FEEDER)[0] >= 300
    assert (rig.done[0].outcome, rig.done[0].delivered_m3) == (
        "not-ordered",
        pytest.approx(rig.field.totals_m3[FEEDER], rel=0.03),
    )
    assert "rests for another" in report(rig)["wells"]["feeder"]["unavailable"]

    rig.run(300)
    given_s = rig.time_s
    order(rig, wells=["feeder"], valid_s=100)
    rig.clock_error_s = -86_400
    rig.run(200)
    assert 100 <= rig.switched(FEEDER, on=False)[1] - given_s <= 105
    assert (rig.done[1].outcome, "district:site" in rig.alarms) == ("no-orders", True)


@pytest.mark.parametrize(
    ("words", "act"),
    [
        ("locked out", lambda rig: rig.command("lock", pump="feeder")),
        ("was stopped", lambda rig: rig.command("stop", pump="feeder")),
        ("Everything was stopped", lambda rig: rig.command("stop-all")),
        ("wells are held", lambda rig: rig.command("rain-hold")),
        ("no flow", lambda rig: rig.inject("no-flow", FEEDER)),
        ("float switch", lambda rig: rig.instruments.write("sensors.full", 1)),
        ("allowance", lambda rig: None),
    ],
)
def test_orders_pass_through_the_interlocks(words, act):
    guards = {
        "devices.sensors.points.fed": register(20, "m3/s"),
        "devices.sensors.points.full": {"table": "discrete", "address": 0},
        f"{FEEDER}.flow": "sensors.fed",
        f"{FEEDER}.overflow": "sensors.full",
        "groundwater.allowance_m3_day": 30,
        "control.retry_s": 3600,
    }
    rig = district_exchange(WET, guards)
    order(rig, wells=["feeder", "well", "none"])
    rig.run(60)
    assert report(rig)["wells"]["feeder"]["running"]
    act(rig)
    rig.run(1500)
    assert [(key, is_on) for _, key, is_on in rig.switches] == [(FEEDER, True), (FEEDER, False)]
    assert words in report(rig)["wells"]["feeder"]["unavailable"]


def test_old_replayed_or_malformed_orders_move_nothing():
    rig = district_exchange(WET)
    early = report(rig)["token"]
    rig.run(200)
    order(rig, wells=["feeder"], valid_s=100, token=early)  # expired on its way
    order(rig, wells=["feeder"], token="guessed")
    order(rig, wells=["feeder"], valid_s=1e9)
    for payload in (b"", b"\xff", b"[" * 9999, b'{"token": 1}'):
        rig.district_exchange.take_orders(payload)
    order(rig)
    order(rig, wells=["feeder"], token=early)  # overtaken
    rig.run(60)
    assert rig.switches == []

    retained = order(rig, wells=["feeder"])
    rig.run(60)
    rig.kill()
    rig.start()
    rig.district_exchange.take_orders(retained)
    rig.run(900)
    assert [is_on for _, _, is_on in rig.switches] == [True, False]


@pytest.mark.parametrize(("alone", "source"), [(None, GATE), (0, OWN)])
def test_with_no_orders_it_carries_on_alone(alone, source):
    rig = district_exchange({"district.alone_m3_s": alone})
    rig.run_until(lambda: rig.switches)
    assert (rig.switches[0][1], 120 <= rig.time_s <= 160) == (source, True)


def test_a_person_may_run_a_canal_well_for_a_time():
    rig = district_exchange(WET)
    assert "needs minutes" in rig.command("irrigate", pump="feeder").text
    assert "feeds no canal" in rig.command("irrigate", pump="well", minutes=5).text
    assert rig.command("irrigate", pump="feeder", minutes=6).accepted
    rig.run_until(lambda: rig.done)
    assert rig.done[0].outcome == "time"


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"uplink": None}, "orders come over the uplink"),
        ({"uplink.host": "192.0.2.1"}, "lets anyone start a pump"),
        ({"plots.north.pump": "feeder"}, "that pump feeds a canal"),
    ],
)
def test_unsafe_set_ups_are_refused(change, words):
    with pytest.raises(InputError, match=words):
        make_site(MEMBER, change)
