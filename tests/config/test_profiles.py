"""Profiles under a site file: overrides, users' own files, errors, and the JSON Schema."""

import json
import re
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from tests.support.polling import LOGGER
from tests.support.sites import site_text
from turnout.config.checks.advice import warnings
from turnout.config.json_schema import json_schema
from turnout.config.loader import SITES, build_site, load_site, parse_site
from turnout.config.profile import profile_text, read_profile, shipped_profiles
from turnout.readers.problems import InputError

HERE = Path(__file__).parent
DOCS = HERE.parents[1] / "docs"
LINKS = f"""{LOGGER}
links.bus = {{ protocol = "modbus-rtu", port = "/dev/ttyUSB0" }}
links.broker = {{ protocol = "mqtt", host = "127.0.0.1" }}
canals.main.flow_m3_s = 0.1
"""
ALL = (HERE.parent / "support/all_profiles.toml").read_text()
SHELLY_ON = '{"id": 1, "src": "me", "method": "Switch.Set", "params": {"id": 0, "on": true}}'
SPARE = {"table": "input", "address": 0}
ON = [{"table": "coil", "address": 1, "value": 1}]


def changed(change):
    return parse_site(site_text(change, base=ALL))


@pytest.fixture(scope="module")
def validator():
    Draft202012Validator.check_schema(schema := json_schema())
    return Draft202012Validator(schema)


def misfits(validator, text):
    return list(validator.iter_errors(json.loads(json.dumps(tomllib.loads(text), default=str))))


@pytest.mark.parametrize("name", shipped_profiles())
def test_each_profile_is_candid_listed_and_has_an_example_that_works(name, validator):
    about = read_profile(name).profile
    assert not about.tried_on_hardware, "the manual says that nothing has been tried on hardware"
    assert about.grade != "own", "a shipped profile gives the `grade` of its sources"
    assert about.example, "a shipped profile gives an `example`"
    assert f"| `{name}` |" in (DOCS / "profiles.md").read_text(), "list it in docs/profiles.md"
    assert f'profile = "{name}"' in ALL, "add a device to tests/support/all_profiles.toml"
    site = parse_site(LINKS + about.example)
    assert [device.profile for device in site.devices.values()] == [name]
    assert misfits(validator, LINKS + about.example) == []


def test_the_schema_takes_real_sites_and_refuses_mistakes(validator):
    for path in [*SITES.glob("*.toml"), HERE.parent / "support/all_profiles.toml"]:
        assert misfits(validator, path.read_text()) == []
    assert misfits(validator, site_text({"devices.meter.points.flow.needs": False}, base=ALL)) == []
    for mistake in (
        {"pumps.deep.flow_m3s": 1},
        {"devices.meter.profile": "tuf2000"},
        {"devices.meter.points.flow.order": "DBCA"},
        {"devices.plain": {"link": "bus", "points": {"level": {"unit": "mm"}}}},
    ):
        assert misfits(validator, site_text(mistake, base=ALL))


def test_an_output_brings_its_feedback_and_its_timer():
    site = changed(
        {"pumps.board.watchdog_s": None, "pumps.deep.watchdog_s": None, "gates.inlet.remote": False}
    )
    deep, gate = site.pumps["deep"], site.gates["inlet"]
    assert (deep.feedback, deep.remote, deep.fault) == (
        "drive.running",
        "drive.remote",
        "drive.tripped",
    )
    assert (gate.feedback, gate.remote) == ("actuator.position", None)
    assert site.pumps["board"].watchdog_s == 120
    unguarded = {p.key for p in warnings(site) if "device-side timer" in p.cause}
    assert unguarded == {"pumps.deep", "gates.inlet"}, "a watchdog set on a device is not assumed"


def test_overrides_merge_and_false_takes_out():
    site = changed(
        {"devices.meter.points": {"flow": {"order": "ABCD", "needs": False}, "total": False}}
    )
    flow = site.points["meter.flow"]
    assert (flow.order, flow.needs, flow.unit) == ("ABCD", {}, "m3/h")
    assert "meter.total" not in site.points
    stored = json.loads(site.model_dump_json(exclude_unset=True))
    assert build_site(stored).points == site.points, "the stored site needs no profile"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_users_own_file_lies_beside_the_site(tmp_path, encoding):
    text = profile_text("waveshare-relay", tmp_path)[1].replace("0x0200", "0x0300")
    (tmp_path / "我的.toml").write_text(text, encoding=encoding, newline="\r\n")
    (tmp_path / "site.toml").write_text(
        site_text({"devices.relays.profile": "我的.toml"}, base=ALL), encoding="utf-8"
    )
    assert load_site(tmp_path / "site.toml").points["relays.relay2"].writes.on[0].address == 0x0301

    (tmp_path / "我的.toml").write_text(text.replace("title =", "titel ="), encoding=encoding)
    with pytest.raises(InputError, match=r"devices.relays.profile: 我的.toml: profile.title"):
        load_site(tmp_path / "site.toml")


def test_the_profile_in_the_manual_works(tmp_path):
    profile, entry = re.findall(
        r"```toml\n(.*?)```", (DOCS / "profiles.md").read_text(), re.DOTALL
    )[-2:]
    (tmp_path / "panel.toml").write_text(profile)
    site = parse_site(LINKS.replace("links.bus", "links.rs485") + entry, tmp_path / "site.toml")
    assert site.pumps["well"].fault == "panel.overload"


@pytest.mark.parametrize(
    ("change", "key", "words"),
    [
        ({"devices.meter.profile": "tuf2000"}, "devices.meter.profile", 'mean "tuf-2000"'),
        ({"devices.meter.profile": "gone.toml"}, "devices.meter.profile", "cannot be read"),
        ({"devices.meter.profile": 7}, "devices.meter.profile", "text in quotes"),
        ({"devices.plug.settings": {}}, "devices.plug.settings.topic", "missing"),
        ({"devices.plug.settings.topik": "a"}, "devices.plug.settings.topik", 'mean "topic"'),
        ({"devices.plug.settings.topic": 1.5}, "devices.plug.settings", "whole numbers"),
        ({"devices.relays.settings.channels": "8"}, "devices.relays.settings", "channels"),
        ({"devices.gauge.points.rian.scale": 2}, "devices.gauge.points.rian", 'mean "rain"'),
        (
            {"devices.gauge.points.rain.needs.x": 1},
            "devices.gauge.points.rain.needs.x",
            "no such point",
        ),
        (
            {"devices.loops.points.input2.needs.mode2": "4-20"},
            "devices.loops.points.input2.needs.mode2",
            'mean "4-20 mA"',
        ),
        (
            {"devices.drive.points.run.writes.off": [{"value": "halt"}]},
            "devices.drive.points.run",
            "means nothing",
        ),
        (
            {"devices.plug.points.relay.writes.off": [{"payload": "OFF {timer}"}]},
            "devices.plug.points.relay.writes",
            "switch on again",
        ),
        ({"devices.sonar.setup": [{"value": 0}]}, "devices.sonar.setup[1]", "give address"),
        (
            {"devices.relays.setup": [{"table": "coil", "address": 0x201, "value": 50}]},
            "devices.relays.setup[1]",
            'switch the output "relays.relay2"',
        ),
        (
            {"devices.switch.setup": [{"topic": "cmnd/plug/POWER", "payload": "1"}]},
            "devices.switch.setup[1]",
            'switch the output "plug.relay"',
        ),
        (
            {"devices.switch.setup": [{"topic": "shelly-1/rpc", "payload": SHELLY_ON}]},
            "devices.switch.setup[1]",
            'switch the output "switch.relay"',
        ),
        (
            {"devices.twin": {"link": "board", "unit_id": 1, "points": {"x": SPARE}, "setup": ON}},
            "devices.twin.setup[1]",
            'switch the output "relays.relay2"',
        ),
        ({"pumps.plug.watchdog_s": 11}, "pumps.plug.watchdog_s", "from 12 to 64800"),
        ({"pumps.board.watchdog_s": 3600}, "pumps.board.watchdog_s", "to 3276"),
        ({"pumps.board.watchdog_s": False}, "pumps.board.watchdog_s", "for a time"),
        ({"pumps.deep.feedback": False}, "pumps.deep.output", "add feedback"),
        (
            {"devices.relays.points.relay1.address": 3},
            "devices.relays.points.relay1.address",
            "would not move",
        ),
        (
            {"devices.relays.points.relay1.invert": True},
            "devices.relays.points.relay1",
            "but not in the steps",
        ),
        (
            {"devices.relays.points.relay1.writes.timer.scale": 60},
            "devices.relays.points.relay1.writes",
            "two counts",
        ),
        (
            {"devices.plug.points.relay.writes.on": [{"payload": "OFF"}]},
            "devices.plug.points.relay.writes",
            "are the same",
        ),
        (
            {"devices.plug.points.relay.writes.renew": [{"payload": "ON"}]},
            "devices.plug.points.relay.writes",
            "sets the timer",
        ),
        (
            {"devices.plug.setup": [{"topic": "t", "payload": "{time}"}]},
            "devices.plug.setup[1]",
            "as it stands",
        ),
        (
            {"devices.drive.settings.reference": 50_000},
            "devices.drive.settings.reference",
            "1 to 20000",
        ),
        ({"valves.v.output": "actuator.open"}, "valves.v.output", "already belongs"),
    ],
)
def test_a_mistake_is_told_with_its_key_and_mend(change, key, words):
    with pytest.raises(InputError) as caught:
        changed(change)
    first = caught.value.problems[0]
    assert (first.key, words in str(first)) == (key, True), caught.value
    assert len(caught.value.problems) == 1, caught.value


def test_likely_mistakes_are_warned_of():
    site = changed({"devices.probe.unit_id": 2, "plots.beans.trigger_kpa": 120})
    said = {p.key: p.cause for p in warnings(site)}
    assert "staff has id 2 too" in said["devices.probe.unit_id"]
    assert "cannot show" in said["plots.beans.tension"]
    assert "plots.beans.tension" not in {
        p.key for p in warnings(changed({"plots.beans.trigger_kpa": 60}))
    }


def test_a_relay_without_its_steps_claims_no_timer():
    site = changed({"devices.relays.points.relay2.writes": False, "pumps.board.watchdog_s": None})
    assert "pumps.board" in {p.key for p in warnings(site) if "device-side timer" in p.cause}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("device.points = 3", "table of tables"),
        ("outputs.rr.fault = 'x'", "not one of its points"),
        ("device.points.a.repeat = 4", "its name needs"),
    ],
)
def test_a_mistake_in_a_profile(tmp_path, text, words):
    (tmp_path / "p.toml").write_text(f"profile = {{ title = 't', source = 's' }}\n{text}")
    with pytest.raises(InputError, match=words):
        read_profile("p.toml", tmp_path)
