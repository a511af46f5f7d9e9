"""What a reload keeps of the readings."""

from tests.support.sites import make_site, register
from turnout.drivers.latest import Latest
from turnout.drivers.readings import Now, Quality

NOW = Now(1, 1)


def reloaded(spare, raws, *changes):
    point = {"devices.sensors.points.spare": spare}
    old, new = Latest(make_site(point)), Latest(make_site(point, *changes))
    for raw in raws:
        old.accept("sensors", [("spare", raw)], NOW)
    new.inherit(old)
    return new


def test_a_point_that_is_put_to_use_is_judged_by_that_use():
    latest = reloaded(register(8, "mm"), [-9999], {"plots.north.level": "sensors.spare"})
    assert latest.read("sensors.spare", NOW).quality is Quality.OUT_OF_RANGE
    assert latest.accept("sensors", [("spare", -9999)], NOW)["spare"].value is None


def test_a_counter_keeps_the_total_that_it_had_before_its_device_restarted():
    latest = reloaded(register(8, "mm") | {"counter": True}, [100, 0, 5])
    assert latest.read("sensors.spare", NOW).value == 105
    assert latest.accept("sensors", [("spare", 7)], NOW)["spare"].value == 107
