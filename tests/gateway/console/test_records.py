from dataclasses import replace

import pytest

from tests.support.rig import Rig
from tests.support.sites import make_site
from turnout.config.schema.site import Store
from turnout.gateway.store import ledger
from turnout.gateway.store.batch import Batch, Row
from turnout.gateway.store.database import Records
from turnout.gateway.store.read_only import reading
from turnout.gateway.store.trend import trend

MIDNIGHT = 1_807_286_400  # 2027-04-10 in Taipei
SITE = make_site(
    {"groundwater.seasons": ["03-01", "04-11"], "groundwater.allowance_m3_season": 100}
)


@pytest.fixture
def records(tmp_path):
    opened = Records(tmp_path / "turnout.db", Store())
    yield opened
    opened.close()


@pytest.mark.parametrize("days", [0.25, 7])
def test_a_gap_stays_a_gap_and_rain_is_what_the_counter_gained(records, days):
    """Six hours, of which the third and fourth are missing. The last is not yet summed up."""
    minutes = [minute for minute in range(360) if not 120 <= minute < 240]
    rows = [Row(MIDNIGHT + 60 * m, "sensors.level", "mm", m // 60, "good") for m in minutes]
    totals = {0: 50, 10: 50, 70: 53, 250: 1, 310: 3.5}  # it restarted during the gap
    rows += [Row(MIDNIGHT + 60 * m, "sensors.rain", "mm", mm, "good") for m, mm in totals.items()]
    records.write(Batch(readings=rows))
    records.tidy(MIDNIGHT + 359 * 60)
    with reading(records.path) as db:
        found = trend(db, SITE, "north", MIDNIGHT + 359 * 60, 86_400 * days)
    values = dict(zip(found["times"], found["values"], strict=True))
    for hour, expected in enumerate([0, 1, None, None, 4, 5]):
        middle_s = MIDNIGHT + 3600 * hour + 1800
        assert values[middle_s - middle_s % found["step_s"]] == expected
    assert sum(filter(None, found["rain_mm"])) == 5.5


def test_the_ledger_by_day_and_season_matches_the_field(records):
    rig = Rig(SITE, "2027-04-10T23:55")
    rig.run_until(lambda: rig.done)
    metered = replace(
        rig.done[0], id=9, source="pump", metered=True, by_day_m3=(("2027-04-11", 30),)
    )
    records.write(Batch(rig.disk.checkpoint, events=[*rig.events, metered]))
    with reading(records.path) as db:
        found = ledger.ledger(db, SITE)
        fills = trend(db, SITE, "north", rig.field.wall_s, 86_400)["fills"]
    water = rig.field.plots["north"]
    assert [row["season"] for row in found["seasons"]] == ["2027-03-01", "2027-04-11"]
    assert [row["allowance_left_m3"] for row in found["seasons"]] == [100, 70]
    assert sum(row["canal_m3"] for row in found["days"]) == pytest.approx(water.canal_m3, rel=0.02)
    assert sum(row["recharge_m3"] for row in found["days"]) == pytest.approx(
        water.recharge_m3, rel=0.02
    )
    assert (found["days"][1]["canal_metered_m3"], found["days"][1]["groundwater_metered_m3"]) == (
        0,
        30,
    )
    assert fills[0]["ended_at"] - fills[0]["started_at"] == pytest.approx(800, abs=30)
