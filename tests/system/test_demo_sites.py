import json
import select
import socket

import pytest

from tests.support.programs import LOOPBACK, turnout
from tests.support.rig import Rig
from tests.support.sites import make_site, quick, site_text
from turnout.commissioning.demo.site import demo_site
from turnout.config.checks.between_tables import cross_check
from turnout.config.loader import SITES, load_site


def demo(folder, changes, *options):
    (site := folder / "site.toml").write_text(site_text(changes))
    return turnout("demo", site, "--speed", 1e9, *options)


def test_a_quick_site_crosses_an_old_new_year_with_a_fault_and_reaches_nothing_real(tmp_path):
    with socket.create_server((LOOPBACK, 0)) as real:
        port = real.getsockname()[1]
        outside = {
            "uplink": {"host": LOOPBACK, "port": port},
            "console": {"port": port},
            "weather.forecast": f"http://{LOOPBACK}:{port}/",
        }
        options = ("--start", "2015-12-31T22:00", "--days", 0.2, "--json")
        fault = ("--fault", "silent:devices.sensors@3600+7200")
        result = demo(tmp_path, quick(port) | outside, *options, *fault)
        assert select.select([real], [], [], 0)[0] == []
    assert "every 60 s in place of every 0.05 s" in result.stderr
    totals = json.loads(result.stdout)
    assert [(a["time"][:13], a["alarm"], a["change"]) for a in totals["alarms"]] == [
        ("2015-12-31T23", "silent:devices.sensors", "raised"),
        ("2016-01-01T01", "silent:devices.sensors", "cleared"),
    ]
    assert totals["canal_m3"] == pytest.approx(totals["true_canal_m3"], rel=0.1)
    assert totals["canal_m3"] > 20


def test_a_plot_with_no_crop_is_given_nothing(tmp_path):
    result = demo(
        tmp_path, {"plots.north.planted": "2027-03-01"}, "--start", "2027-01-05", "--days", 0.01
    )
    assert "It begins on 2027-01-05 at 00:00." in result.stdout
    assert "got 0 m3 and 0 m3" in result.stdout


def test_a_site_with_nothing_in_it_runs(tmp_path):
    (site := tmp_path / "site.toml").write_text('site = { name = "bare", timezone = "UTC" }')
    result = turnout("demo", site, "--days", 0.01)
    assert (result.returncode, result.stderr) == (0, "")


@pytest.mark.parametrize(
    ("option", "value", "complaint"),
    [
        ("--start", "03/04/2027", "not a clear date"),
        ("--fault", "no-flow:pumps.x", "cannot strike"),
    ],
)
def test_a_bad_option_is_refused(option, value, complaint):
    result = turnout("demo", option, value)
    assert (result.returncode, complaint in result.stderr) == (2, True)


@pytest.mark.parametrize("path", sorted(SITES.glob("*.toml")), ids=lambda path: path.stem)
def test_a_slowed_shipped_site_still_passes_the_checks(path, tmp_path):
    assert cross_check(demo_site(load_site(path), tmp_path), set()) == []


def test_a_small_plot_is_scanned_more_often_and_its_watchdog_can_be_renewed(tmp_path):
    real = make_site({"plots.north.area_ha": 0.025, "pumps.well.watchdog_s": 30})
    site = demo_site(real, tmp_path)
    assert site.control.scan_s == 20
    assert cross_check(site, set()) == []


def test_the_starter_site_does_not_take_a_dead_well_sensor_for_a_full_well():
    rig = Rig(load_site(SITES / "starter.toml"))
    rig.inject("dead", "points.sensors.well")
    rig.run(5)
    answer = rig.command("irrigate", plot="north", source="pump")
    assert not answer.accepted
    assert answer.text == (
        "The reading of sensors.well is invalid. Without that reading, pump well cannot be used."
    )
