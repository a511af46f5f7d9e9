"""The gateway answers on every day of the year, with or without a crop."""

import json

import pytest

from tests.support.rig import Rig
from tests.support.sites import make_site
from turnout.control.status import status

PLANTED = {"plots.north.planted": "2027-03-01"}
FALLOW_DAYS = ["2027-02-28T12:00", "2027-06-29T00:00", "2027-12-31T23:59"]


@pytest.mark.parametrize("start", FALLOW_DAYS)
def test_the_status_says_that_nothing_is_growing(start):
    rig = Rig(make_site(PLANTED), start)
    rig.run(120)
    north = json.loads(json.dumps(status(rig.engine.frame()), allow_nan=False))["plots"]["north"]
    assert (north["growing"], north["fullness"]) == (False, None)
    assert north["decision"] == "No crop is growing, so no water is needed."


def test_a_fallow_paddy_is_watered_for_a_time_since_it_has_no_target():
    rig = Rig(make_site(PLANTED, {"simulation.plots.north.level_mm": 6}), FALLOW_DAYS[0])
    rig.run(60)
    refused = rig.command("irrigate", plot="north")
    assert not refused.accepted
    assert "No crop is growing on north" in refused.text
    assert rig.command("irrigate", plot="north", minutes=5).accepted
    rig.run_until(lambda: rig.done)
    assert rig.field.plots["north"].canal_m3 == pytest.approx(0.03 * 300, rel=0.05)


def test_a_fill_that_outlasts_the_crop_ends_for_that_reason():
    rig = Rig(make_site(PLANTED), "2027-06-28T23:55")
    rig.run_until(lambda: rig.done)
    assert rig.done[0].outcome == "no-crop"
