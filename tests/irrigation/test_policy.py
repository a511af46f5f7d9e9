from datetime import date, datetime, time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from turnout.irrigation import canal, timetable
from turnout.irrigation.policy import (
    Need,
    Supply,
    channel_first,
    groundwater_first,
    need_mm,
    pumped_m3,
    tail_first,
)


def test_a_need_arises_only_below_the_trigger():
    assert need_mm(8, 10, 30, 8) == 30
    assert need_mm(10, 10, 30, 8) == 0


@pytest.mark.parametrize(("net_m3", "volume_m3"), [(1, 39.6), (39.6, 39.6), (96, 118.8)])
def test_pumping_is_rounded_up_to_half_hours(net_m3, volume_m3):
    assert pumped_m3(net_m3, 0.022) == pytest.approx(volume_m3)


def test_a_plot_takes_all_or_none_and_a_smaller_one_below_is_still_served():
    needs = [
        Need("head", 90, "main", canal.conveyance_loss(1, 10), 0.02),
        Need("middle", 96, "main", canal.conveyance_loss(2, 10), 0.02),
        Need("tail", 40, "main", canal.conveyance_loss(2, 10), 0.02),
        Need("no well", 60, "main"),
        Need("no gate", 10, pump_m3_s=0.02),
    ]
    result = [tuple(map(round, a[1:])) for a in channel_first(needs, {"main": Supply(200)})]
    # From the canal, from the pump, and what the canal had left.
    assert result == [(90, 0, 200), (0, 108, 100), (40, 0, 100), (0, 0, 50), (0, 36, 0)]


@pytest.mark.parametrize(
    ("policy", "on_canal"),
    [
        (channel_first, ["head", "middle"]),
        (tail_first, ["no well", "tail"]),
        (groundwater_first, ["no well"]),
    ],
)
def test_who_gets_a_short_canal(policy, on_canal):
    needs = [Need(name, 100, "main", 0, 0.02) for name in ("head", "middle", "tail")]
    needs.insert(2, Need("no well", 100, "main"))
    assert [a.need.plot for a in policy(needs, {"main": Supply(250)}) if a.canal_m3] == on_canal


@given(st.lists(st.tuples(st.floats(1, 500), st.floats(0, 0.5))), st.floats(0, 2000))
def test_the_canal_is_never_overdrawn_and_no_well_runs_that_it_could_spare(plots, spare_m3):
    needs = [Need(str(i), m3, "main", loss, 0.02) for i, (m3, loss) in enumerate(plots)]
    result = channel_first(needs, {"main": Supply(spare_m3)})
    left_m3 = spare_m3 - sum(a.need.gross_m3 for a in result if a.canal_m3)
    assert left_m3 >= -1e-9
    assert all(a.need.gross_m3 > left_m3 - 1e-9 for a in result if a.pump_m3)


def test_rating_curves():
    assert canal.power_law_flow_m3_s(250, 1.84, 1.5) == pytest.approx(0.23)
    rows = [[20, 0], [120, 0.1], [320, 0.5]]
    flows = [canal.table_flow_m3_s(mm, rows) for mm in (0, 70, 220, 321)]
    assert flows == [0, pytest.approx(0.05), pytest.approx(0.3), None]


@pytest.mark.parametrize(
    ("local", "end"),
    [
        ("2027-02-20T12:00", None),
        ("2027-03-01T06:00", "2027-03-05T06:00"),
        ("2027-03-05T06:00", None),
        ("2027-03-22T00:00", "2027-03-25T06:00"),
    ],
)
def test_four_days_in_ten(local, end):
    at = datetime.fromisoformat
    assert timetable.turn_end(at("2027-03-01T06:00"), 4, 10, at(local)) == (end and at(end))


def test_a_window_across_midnight():
    hours = [h for h in range(24) if timetable.in_window(time(22), time(2), time(h))]
    assert hours == [0, 1, 22, 23]


def test_a_season_may_have_begun_last_year():
    assert timetable.season_start([(3, 1), (8, 1)], date(2027, 1, 5)) == date(2026, 8, 1)
