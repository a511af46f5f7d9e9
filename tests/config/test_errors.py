from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.sites import PUMP_METER, coil, make_site, more_paddies, tables
from turnout.config.checks.advice import warnings
from turnout.config.credentials import credential_problems
from turnout.config.loader import build_site, parse_site
from turnout.readers.problems import InputError

LEVEL = "devices.sensors.points.level"
SPARE, WORD = "devices.relays.points.spare", {"table": "holding", "address": 0}
BROKER = {"host": "broker.example.org"}


def fault(kind, target, amount):
    return {"simulation.faults": [{"kind": kind, "target": target, "amount": amount}]}


def problems(*changes):
    with pytest.raises(InputError) as caught:
        make_site(*changes)
    return {problem.key: f"{problem.cause}; {problem.mend}" for problem in caught.value.problems}


@pytest.mark.parametrize(
    ("changes", "key", "told"),
    [
        ({"pumps.well.min_on": 5}, "pumps.well.min_on", 'did you mean "min_on_s"?'),
        ({"plot": {}}, "plot", 'did you mean "plots"?'),
        ({"site": None}, "site", "missing"),
        ({"plots.north.area_ha": None}, "plots.north.area_ha", "missing"),
        ({"plots.north.area_ha": "0.3 ha"}, "plots.north.area_ha", "a number, without quotes"),
        ({"plots.north.area_ha": float("nan")}, "plots.north.area_ha", "finite"),
        ({"plots.north.crop": "corn"}, "plots.north.crop", "maize"),
        ({"plots.north.planted": "01/02/2027"}, "plots.north.planted", "year first"),
        ({"plots.north.trigger_mm": 40}, "plots.north", "not drier than the target"),
        ({"plots.north.target_mm": 140}, "plots.north", "bund is too low"),
        ({"plots.north.trigger_kpa": 40}, "plots.north", "not for rice"),
        ({"plots.north.level": "sensors.levl"}, "plots.north.level", '"sensors.level"?'),
        ({"plots.north.pump": "wel"}, "plots.north.pump", 'did you mean "well"?'),
        ({"gates.inlet.canal": "\uff4d\uff41\uff49\uff4e"}, "gates.inlet.canal", '"main"?'),
        ({"gates.inlet.canal": "x"}, "gates.inlet.canal", 'no canal "x"'),
        ({"gates.inlet.distance_km": 10}, "gates.inlet.distance_km", "lose 100%"),
        ({"devices.relays.link": "x"}, "devices.relays.link", 'no link "x"'),
        ({"site.timezone": "Taipei"}, "site.timezone", "Asia/Taipei"),
        ({"links.field.protocol": "modbus"}, "links.field", "modbus-rtu-over-tcp"),
        ({"links.field.host": "10.0.0.1:502"}, "links.field.host", "host alone"),
        ({"links.field.baud": 9600}, "links.field.baud", "unknown key"),
        ({f"{LEVEL}.unit": "kPa"}, "plots.north.level", "is in kPa, so it cannot be the level"),
        ({f"{LEVEL}.unit": None}, "plots.north.level", "has no unit"),
        ({f"{LEVEL}.address": True}, f"{LEVEL}.address", "a whole number"),
        ({f"{LEVEL}.invalid": ["x"]}, f"{LEVEL}.invalid[1]", "a number"),
        ({LEVEL: {"topic": "a/+", "unit": "mm"}}, f"{LEVEL}.topic", "without + or #"),
        ({LEVEL: {"topic": "a", "unit": "mm"}}, LEVEL, "is modbus-tcp"),
        ({"devices.sensors.points.canal.unit": "m3"}, "canals.main.flow", "rate_over_s"),
        ({"devices.sensors.points.rain.counter": False}, "weather.rain", "counter = true"),
        (
            {"devices.relays.points.pump.table": "discrete"},
            "pumps.well.output",
            "cannot be written",
        ),
        ({"pumps.well.output": "relays.gate"}, "pumps.well.output", "belongs to gates.inlet"),
        ({"devices.relays.points.pump": coil(0)}, "pumps.well.output", "belongs to gates.inlet"),
        ({"pumps.well.feedback": "relays.gate"}, "pumps.well.feedback", "is an output"),
        ({"devices.relays.points.pump.offset": 1}, "devices.relays.points.pump", "remove offset"),
        ({"plots.north.soil.porosity": 0.2}, "plots.north", "out of order"),
        ({"devices.relays.link": "FIELD"}, "devices.relays.link", '"field"?'),
        ({"pumps.well.windows": ["22-6"]}, "pumps.well.windows[1]", '"22:00-06:00"'),
        ({"pumps.well.watchdog_s": 10}, "pumps.well.watchdog_s", "at least 30 s"),
        ({"uplink": BROKER | {"password": "x"}}, "uplink.password", "password_env"),
        ({"uplink": BROKER | {"accept_commands": True}}, "uplink.accept_commands", "anyone"),
        ({"links.field.host": "[::1]:502"}, "links.field.host", "host alone"),
        ({"groundwater.seasons": ["W10-1"]}, "groundwater.seasons[1]", '"03-01"'),
        ({"devices.relays.settings.channels": 4}, "devices.relays.settings", "add profile"),
        ({SPARE: WORD | {"type": "float32", "mask": 1}}, SPARE, "whole number"),
        ({SPARE: WORD | {"type": "float32", "on": 1}}, SPARE, "whole number"),
        ({SPARE: WORD | {"bit": 2, "on": 0x40}}, SPARE, "keep one"),
        (
            {SPARE: WORD | {"unit": "mm", "rating": {"table": [[0, 0], [9, 1]], "crest_mm": 50}}},
            f"{SPARE}.rating",
            "remove crest_mm",
        ),
        (
            {"simulation.plots.north": {"level_mm": 5, "tension_kpa": 9}},
            "simulation.plots.north",
            "keep one",
        ),
        (fault("dry-canal", "canals.main", 50), "simulation.faults[1].amount", "from 0 to 1"),
        (fault("leaking", "plots.north", -3), "simulation.faults[1].amount", "0 or more"),
        (fault("corrupt", "devices.relays", 0.1), "simulation.faults[1].amount", "leave it out"),
        (fault("dead", "devices.relays", None), "simulation.faults[1].target", "points"),
        ({"simulation.plots.nort": {}}, "simulation.plots.nort", '"north"?'),
    ],
)
def test_one_mistake_gives_one_error_with_its_mend(changes, key, told):
    found = problems(changes)
    assert list(found) == [key]
    assert told in found[key]


def test_errors_of_every_kind_come_at_once():
    changes = {
        "control.scan": 1,
        "pumps.well.flow_m3_s": -1,
        "plots.north.colour": "green",
        "plots.north.gate": "outlet",
        "devices.sensors.points.canal.unit": "mm",
    }
    assert problems(changes).keys() == changes.keys() - {"devices.sensors.points.canal.unit"} | {
        "canals.main.flow"
    }


def test_sharing_needs_valves_and_a_gate_feeds_one_plot():
    found = problems(
        more_paddies("south"), {"plots.south.pump": "well", "plots.south.gate": "inlet"}
    )
    assert "already belongs to plots.north" in found["plots.south.gate"]
    assert "no valve" in found["plots.south"]


def radio(pump, **second_link):
    """The gate and the pump on two links to one broker."""
    link = {"protocol": "mqtt", "host": "127.0.0.1"}
    gate = {"topic": "gate/state", "command_topic": "relay/set"}
    return {
        "links.a": link,
        "links.b": link | second_link,
        "devices.a": {"link": "a", "points": {"gate": gate}},
        "devices.b": {"link": "b", "points": {"pump": pump, "on": {"topic": "pump/state"}}},
        "gates.inlet.output": "a.gate",
        "pumps.well.output": "b.pump",
        "pumps.well.feedback": "b.on",
    }


def steps(topic):
    return {"writes": {name: [{"topic": topic, "payload": name.upper()}] for name in ("on", "off")}}


@pytest.mark.parametrize(
    "changes",
    [
        radio({"command_topic": "relay/set"}, port=1883),
        radio({"command_topic": "relay/set", "on": "START"}),
        radio({"command_topic": "relay/set", **steps("relay/set")}),
    ],
    ids=["the usual port written out", "the same off", "by steps"],
)
def test_one_mqtt_relay_cannot_be_two_outputs(changes):
    assert "already belongs to gates.inlet" in problems(changes)["pumps.well.output"]


def test_an_mqtt_output_may_have_its_topics_only_in_its_steps():
    assert make_site(radio(steps("pump/set"))).devices["b"].mqtt_points["pump"].writable


def test_a_password_is_not_repeated_in_the_error():
    assert "hunter2" not in str(problems({"uplink": BROKER | {"password": "hunter2"}}))


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("[site]\nname = bench", "line 2"),
        ("[plots.北田]", '[plots."北田"]'),
        ("name = \u201cx\u201d", "curly quotes"),
        ("```toml\n[site]\n```", "backticks"),
        ("a = " + "[" * 5000, "nested too deeply"),
    ],
    ids=["bare text", "bare name", "curly quotes", "fence", "nesting"],
)
def test_bad_toml(text, told):
    with pytest.raises(InputError) as caught:
        parse_site(text)
    assert told in str(caught.value)


def _keys(table, at=""):
    for name, value in table.items():
        yield f"{at}{name}"
        if isinstance(value, dict):
            yield from _keys(value, f"{at}{name}.")


FULL = (more_paddies("south", pump="well"), PUMP_METER)
JUNK = st.sampled_from([None, "", "x", -1, 0, 1e300, True, [], [{}], {}, {"x": {}}, {"": 1}])


@given(st.sampled_from(list(_keys(tables(*FULL)))), JUNK)
def test_any_junk_is_accepted_or_explained(key, value):
    try:
        found = warnings(build_site(tables(*FULL, {key: value})))
    except InputError as error:
        found = error.problems
    assert found
    assert all(problem.cause and problem.mend for problem in found)


def test_every_output_without_a_timer_is_named():
    site = make_site(more_paddies("south", pump="well"), {"gates.south.watchdog_s": 60})
    named = {problem.key for problem in warnings(site) if "device-side timer" in problem.cause}
    assert named == {"pumps.well", "gates.inlet", "valves.north", "valves.south"}


def test_a_valve_whose_timer_may_beat_its_pump_is_warned_of():
    timers = {"pumps.well.watchdog_s": 60, "valves.north.watchdog_s": 60}
    site = make_site(more_paddies(pump="well"), timers)
    assert "valves.north.watchdog_s" in [problem.key for problem in warnings(site)]


def test_a_missing_secret_is_named(monkeypatch):
    site = make_site({"uplink": BROKER | {"username": "a", "password_env": "TURNOUT_TEST_SECRET"}})
    assert "TURNOUT_TEST_SECRET is not set" in str(credential_problems(site)[0])
    monkeypatch.setenv("TURNOUT_TEST_SECRET", "x")
    assert credential_problems(site) == []


def test_a_missing_number_or_a_stray_key_hides_no_other_error():
    typo = {
        "gates.inlet.flow_m3_s": None,
        "gates.inlet.canal": "mian",
        "gates.inlet.output": "relays.pump",
    }
    stray = {"plots.north.colour": "green", "plots.north.target_mm": 140}
    assert problems(typo, stray).keys() == {
        "gates.inlet.flow_m3_s",
        "gates.inlet.canal",
        "pumps.well.output",
        "plots.north.colour",
        "plots.north",
    }


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        ({"devices.relays.points.x": {"table": "holding", "address": 40003}}, "did you mean 2?"),
        ({"devices.relays.points.x": {"table": "input", "address": 0, "unit": "m3/hr"}}, '"m3/h"?'),
        ({"pumps.well.flow_m3_s": 22}, "L/s"),
        ({"plots.north.planted": "2020-03-01"}, "season is over"),
    ],
)
def test_likely_slips_are_warned_of(changes, told):
    assert told in "\n".join(map(str, warnings(make_site(changes), date(2027, 1, 1))))
