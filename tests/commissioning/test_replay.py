import socket
from datetime import datetime, timedelta

import pytest

from tests.compatibility.results import as_promised
from tests.support.programs import turnout
from tests.support.sites import make_site, register, site_text
from turnout.commissioning.replay import replay_rows
from turnout.config.loader import SITES, load_site
from turnout.control.model.events import AlarmChange, Decision, HoldChange
from turnout.readers.problems import InputError

START = datetime.fromisoformat("2015-06-01T00:00")
STEP = timedelta(minutes=30)
LEVEL = "devices.sensors.points.level"


def rows(levels_mm, point="sensors.level", start=START):
    return [(start + index * STEP, {point: level}) for index, level in enumerate(levels_mm)]


def falling(from_mm, count):
    return [from_mm - 0.2 * index for index in range(count)]


def of(kind, events):
    return [event for event in events if isinstance(event, kind)]


def raised(events):
    return [event.alarm for event in of(AlarmChange, events) if event.change == "raised"]


def test_an_old_record_is_decided_on_its_own_times_with_no_alarm_and_no_socket(monkeypatch):
    monkeypatch.delattr(socket, "socket")
    site = make_site()
    events = replay_rows(site, rows(falling(12.1, 20)))
    assert [(site.local(e.time), e.action) for e in of(Decision, events)] == [
        (START, "none"),
        (START + 11 * STEP, "canal"),
    ]
    assert raised(events) == []


@pytest.mark.parametrize(
    "keys",
    [
        {"unit": "cm"},
        {"unit": "m", "scale": 0.01, "mount_mm": 800},
        {"unit": "mm", "scale": 0.001, "loop": [-300, 700]},
        {"unit": "mm", "offset": -42.5, "invalid": [0]},
    ],
)
def test_the_register_does_not_distort_a_level(keys):
    site = make_site({LEVEL: {"table": "input", "address": 2, "type": "uint16", **keys}})
    assert (
        "Too little water: -42.5 mm."
        in of(Decision, replay_rows(site, rows([-42.5, -42.7])))[0].text
    )


def test_the_points_limits_apply_in_its_own_unit():
    site = make_site({LEVEL: register(20, "cm", max=2)})
    assert raised(replay_rows(site, rows(falling(19, 8)))) == []
    assert "sensor:points.sensors.level" in raised(replay_rows(site, rows(falling(25, 8))))


@pytest.mark.parametrize(
    "keys",
    [
        {"unit": "mm", "rating": {"coefficient": 1.1}, "min": 0, "max": 500},
        {"unit": "L", "counter": True, "rate_over_s": 60},
    ],
)
def test_a_weir_or_a_totaliser_takes_the_recorded_flow(keys):
    site = make_site({"devices.sensors.points.canal": {"table": "input", "address": 0, **keys}})
    record = [(time, values | {"sensors.canal": 0.1}) for time, values in rows([5, 4.8])]
    assert of(Decision, replay_rows(site, record))[0].spare_m3 == pytest.approx(8640, rel=0.04)


@pytest.mark.parametrize("is_written", [True, False], ids=["empty cells", "missing rows"])
def test_a_gap_raises_an_alarm_that_clears_when_readings_return(is_written):
    site, record = make_site(), rows(falling(28, 40))
    record[10:30] = [(time, {"sensors.level": None}) for time, _ in record[10:30] if is_written]
    alarms = of(AlarmChange, replay_rows(site, record))
    begun, ended = (a for a in alarms if a.alarm == "sensor:points.sensors.level")
    assert START + 10 * STEP < site.local(begun.time) < START + 20 * STEP
    assert (ended.change, site.local(ended.time) >= START + 30 * STEP) == ("cleared", True)


def test_a_column_that_is_filled_less_often_is_not_a_failing_sensor():
    record = [
        (time, values | {"sensors.rain": None if index % 6 else 0.0})
        for index, (time, values) in enumerate(rows(falling(28, 40)))
    ]
    assert raised(replay_rows(make_site(), record)) == []


def test_a_rain_counter_wraps_as_its_register_does():
    totals_mm = [6550.0, 6550.0, 6553.0, 2.4, 2.4, 2.4, 2.4]
    holds = of(HoldChange, replay_rows(make_site(), rows(totals_mm, "sensors.rain")))
    assert "6 mm of rain" in holds[0].text


def test_simulated_plots_are_served_and_watered_but_get_no_rain_and_raise_nothing():
    site, start = load_site(SITES / "demo.toml"), datetime.fromisoformat("2027-04-10T06:00")
    levels_mm = [28 - 0.2 * abs(index % 120 - 60) for index in range(480)]
    events = replay_rows(site, rows(levels_mm, "sensors.head", start))
    cabbage = [e.action for e in of(Decision, events) if e.plot == "cabbage"]  # read over MQTT
    assert cabbage[:2] == ["canal", "none"]
    assert [alarm for alarm in raised(events) if not alarm.endswith(".head")] == []
    assert of(HoldChange, events) == []


@pytest.mark.parametrize(
    ("point", "complaint"),
    [("sensors.levle", 'did you mean "sensors.level"'), ("relays.pump", "output of pumps.well")],
)
def test_only_a_sensor_can_be_tied(point, complaint):
    with pytest.raises(InputError, match=complaint):
        replay_rows(make_site(), rows([1, 1], point))


def test_the_command_prints_text_or_json_and_refuses_a_bad_tie(tmp_path):
    (site := tmp_path / "site.toml").write_text(site_text())
    lines = (f"{time},{values['sensors.level']:.1f}\n" for time, values in rows(falling(10.1, 60)))
    (log := tmp_path / "log.csv").write_text("time,level_mm\n" + "".join(lines))
    command = ("replay", site, log, "--point")
    result = as_promised("replay", turnout(*command, "sensors.level=level_mm", "--json").stdout)
    assert list(result["alarms"][0]) == ["time", "alarm", "change", "text"]
    decision = result["decisions"][1]
    assert decision.pop("text").startswith("north: Use the canal.")
    assert decision == {"time": "2015-06-01T00:30:00.000+08:00", "plot": "north", "action": "canal"}
    printed = turnout(*command, "sensors.level=level_mm").stdout
    assert "Monday 01 June 2015" in printed
    assert "For north it chose the canal once" in printed
    refused = turnout(*command, "sensors.level")
    assert (refused.returncode, refused.stdout) == (2, "")
    assert "write it as --point io.level=level_mm" in refused.stderr
