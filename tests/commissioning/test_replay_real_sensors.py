"""What the gateway makes of other people's records. The dates are from their notes."""

import csv
from datetime import datetime, timedelta

import pytest

from tests.support.days import CABBAGE
from tests.support.programs import SHARED
from tests.support.sites import make_site
from turnout.commissioning.replay import replay_rows
from turnout.control.model.events import AlarmChange

DATA = SHARED / "data" / "sensors"
pytestmark = [
    pytest.mark.long,
    pytest.mark.skipif(not DATA.exists(), reason="the sensor records are not here"),
]


def replayed(site, file, column, convert=float):
    """The rows, and each alarm that was raised with its time."""
    with (DATA / file).open(encoding="utf-8") as lines:
        rows = [
            (datetime.fromisoformat(r["time"]), convert(r[column])) for r in csv.DictReader(lines)
        ]
    events = replay_rows(site, [(time, {"sensors.level": value}) for time, value in rows])
    alarms = (e for e in events if isinstance(e, AlarmChange) and e.change == "raised")
    return rows, [(site.local(e.time), e.alarm.partition(":")[0], e.text) for e in alarms]


def tensiometer(channel):
    site, file = make_site(CABBAGE), "tensiometers_alfalfa_2015.csv"
    rows, alarms = replayed(site, file, f"{channel}_mv", lambda mv: (float(mv) - 370) / 17.42)
    return rows, [(time, text) for time, kind, text in alarms if kind == "sensor"]


@pytest.mark.parametrize("channel", ["t1", "t5"])
def test_a_sound_tensiometer_is_never_distrusted(channel):
    assert tensiometer(channel)[1] == []


@pytest.mark.parametrize(("channel", "failed"), [("t6", "2015-03-29T12:00"), ("t18", "2015-04-10")])
def test_lost_suction_is_told_within_five_days(channel, failed):
    (told,) = (time for time, text in tensiometer(channel)[1] if "suction" in text)
    assert timedelta() < told - datetime.fromisoformat(failed) < timedelta(days=5)


def test_a_dropout_is_told_at_its_second_reading():
    rows, alarms = tensiometer("t17")
    first = next(time for time, kpa in rows if kpa < -20)
    assert alarms[0][0] - first == timedelta(minutes=15)


@pytest.mark.parametrize(
    ("file", "most"), [("paddy_level_cheorwon_2018.csv", 3), ("paddy_level_irri_2016.csv", 0)]
)
def test_a_real_paddy_is_called_leaking_only_if_its_water_has_gone_and_stays_gone(file, most):
    rows, alarms = replayed(make_site(), file, "level_mm")
    leaks = [time for time, kind, _ in alarms if kind == "leaking"]
    assert len(leaks) <= most
    assert [text for _, kind, text in alarms if kind == "sensor"] == []
    for told in leaks:
        before = [mm for time, mm in rows if timedelta() < told - time < timedelta(days=2)]
        after = [mm for time, mm in rows if timedelta() < time - told < timedelta(hours=12)]
        assert max(before) - max(after) > 30
