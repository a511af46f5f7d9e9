"""Soil profiles, edge loss, and the loss that a paddy's recessions show."""

import json
import math
import random

import pytest

from tests.compatibility.results import as_promised
from tests.support.programs import turnout
from tests.support.rig import Rig
from tests.support.sites import make_site, site_text
from turnout.config.checks.advice import warnings
from turnout.config.loader import parse_site
from turnout.config.schema.site import Store
from turnout.gateway.store import ledger
from turnout.gateway.store.batch import Batch, Row
from turnout.gateway.store.database import Records
from turnout.gateway.store.read_only import reading
from turnout.irrigation import balance, recession, soil
from turnout.messages.catalogues import translate
from turnout.readers.problems import InputError

DAY_S = 86_400
LEAKING = "leaking:plots.north"
COARSE = {
    "control": {"scan_s": 120, "cycle_s": 600},
    "devices.relays.poll_s": 120,
    "devices.sensors.poll_s": 120,
    "plots.north.area_ha": 1,
}
SOLE = """
mud_cm = 20
head_cm = 25
layers = [{ thickness_cm = 10, model = "gardner", ks_cm_day = 0.03, alpha_per_cm = 0.01, theta_r = 0.1, theta_s = 0.4 }]
"""  # noqa: E501


@pytest.mark.parametrize("ponding_mm", [0, 50, 100])
def test_a_profile_gives_a_plot_its_percolation(tmp_path, ponding_mm):
    (tmp_path / "sole.toml").write_text(SOLE)
    site = parse_site(site_text({"plots.north.soil.profile": "sole.toml"}), tmp_path / "site.toml")
    ground = site.plots["north"].basin.soil
    darcy_mm_day = 0.3 * (ponding_mm + 200 + 100) / 100  # saturated, over a water table
    storage_mm = soil.storage_at_level(ground, ponding_mm)
    assert balance.percolation_mm_day(ground, storage_mm) == pytest.approx(darcy_mm_day, rel=1e-3)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"profile": "tianzong"}, 'plots.north.soil.profile: .* mean "tianzhong"'),
        ({"profile": "tianzhong", "mud_mm": 100}, "it sets mud_mm"),
    ],
)
def test_a_profile_that_does_not_fit(given, words):
    with pytest.raises(InputError, match=words):
        parse_site(site_text({"plots.north.soil": given}))


# Chen and Liu's 12 ha with 1,600 m of edge, at 3.55 mm a day: 70.86 % recharges.
PAPERS_FIELD = {
    "plots.north.area_ha": 12,
    "plots.north.dry_edge_m": 1600,
    "plots.north.soil": {"sole_k_mm_day": 3.55e-4, "sole_mm": 100, "mud_mm": 1e6},
}


def test_the_ledger_shows_effective_recharge_against_pumping(tmp_path):
    rig = Rig(make_site(COARSE, PAPERS_FIELD, {"simulation.canals.main.flow_m3_s": 0}))
    rig.run(DAY_S / 2)
    records = Records(tmp_path / "turnout.db", Store())
    records.write(Batch(rig.disk.checkpoint, events=rig.events))
    with reading(records.path) as db:
        (day,) = ledger.ledger(db, rig.site)["days"]
    records.close()
    assert day["effective_recharge_m3"] / day["recharge_m3"] == pytest.approx(0.7086, abs=1e-3)
    assert day["groundwater_m3"] > 500
    assert day["net_recharge_m3"] == pytest.approx(
        day["effective_recharge_m3"] - day["groundwater_m3"]
    )


def test_an_edge_that_the_formula_cannot_cover_is_warned_of():
    for area_ha, keys in ((12, []), (0.4, ["plots.north.dry_edge_m"])):
        site = make_site(PAPERS_FIELD, {"plots.north.area_ha": area_ha})
        assert [p.key for p in warnings(site) if "edge" in p.key] == keys


def test_a_season_shows_it_too(tmp_path):
    (site := tmp_path / "site.toml").write_text(
        site_text(PAPERS_FIELD, {"gates.inlet.flow_m3_s": 1})
    )
    command = ("season", site, "--start", "2027-03-01", "--days", 30)
    season = json.loads(turnout(*command, "--json").stdout)
    assert season["effective_recharge_m3"] / season["recharge_m3"] == pytest.approx(
        0.7086, abs=1e-3
    )
    assert f"{season['effective_recharge_m3']:,.0f} m3" in turnout(*command).stdout


def test_the_usual_loss_is_learnt_and_a_leak_is_told_until_it_is_mended():
    # Little evaporation, since the simulator's has no night; the next test has the sun.
    truth = {"simulation.plots.north.soil.sole_k_mm_day": 1.5, "weather.pan_mm_day": [0.5] * 12}
    rig = Rig(make_site(COARSE, truth))
    rig.run(4 * DAY_S)
    assert rig.alarms == {}
    usual_mm_day = recession.usual_mm_day(rig.engine.state.plots["north"].losses_mm_day)
    assert usual_mm_day == pytest.approx(1.5 * (20 + 225) / 75, abs=0.5)

    rig.inject("leaking", "plots.north", amount=30)
    rig.run_until(lambda: LEAKING in rig.alarms, DAY_S)
    assert "田埂" in translate(rig.alarms[LEAKING].text, "zh-Hant")
    rig.run(2 * DAY_S)
    assert [e.change for e in rig.events if getattr(e, "alarm", "") == LEAKING] == ["raised"]
    rig.mend()
    rig.run_until(lambda: LEAKING not in rig.alarms, 2 * DAY_S)

    rig.inject("leaking", "plots.north", amount=30)
    rig.run_until(lambda: LEAKING in rig.alarms, 2 * DAY_S)
    assert rig.command("reset", alarm=LEAKING).accepted
    rig.run(2 * DAY_S)
    assert LEAKING not in rig.alarms


@pytest.mark.parametrize("leak_mm_day", [1500, 6000])
def test_a_burst_bund_is_told_although_it_leaves_no_recession(leak_mm_day):
    rig = Rig(make_site(COARSE, {"simulation.plots.north.level_mm": 28}))
    rig.run(1200)
    rig.engine.state.plots["north"].losses_mm_day = (3.0, 3.0, 3.0)
    rig.inject("leaking", "plots.north", amount=leak_mm_day)
    rig.run_until(lambda: LEAKING in rig.alarms, 4 * 3600)
    spikes = [(0, 28), (300, 50), (600, 28), (900, 28), (1200, 2)]
    assert recession.sudden_fall_mm_day(spikes, 50) is None


def test_sun_noise_and_showers_are_no_leak():
    dice, stretch, level_mm, found = random.Random(1), None, 30.0, []
    for step in range(120 * 288):
        if step % 288 == 0:
            heat = dice.uniform(0.4, 1.5)
        et_mm_day = 5 * heat * math.pi * max(0.0, math.sin(2 * math.pi * step / 288))
        level_mm += dice.uniform(0, 8) * (dice.random() < 0.001) - (3 + et_mm_day) / 288
        level_mm = 30.0 if level_mm < 10 else level_mm
        reading = recession.Level(300 * step, (6 + step / 12) % 24, level_mm + dice.gauss(0, 0.7))
        stretch, ended = recession.follow(stretch, reading, 50)
        found += [ended] if ended else []
    assert len(found) > 60
    usual_mm_day = recession.usual_mm_day([recession.soil_loss_mm_day(one, 5) for one in found])
    assert usual_mm_day == pytest.approx(3, abs=1)
    assert [one for one in found if recession.is_jump(one, 5, usual_mm_day)] == []


def test_the_recorded_levels_give_the_soils_conductivity(tmp_path):
    site = make_site({"weather.pan_mm_day": [4.0] * 12})
    et_mm_day = 4 * site.stage("north", site.local(0).date()).kc
    rows, level_mm = [], 40.0
    for time in range(1_800_000_000, 1_800_000_000 + 12 * DAY_S, 600):
        sun = math.pi * max(0.0, math.sin(math.pi * (time / 3600 + 8 - 6) / 12))  # Taipei is UTC+8
        level_mm = 40.0 if level_mm < 10 else level_mm - (6 + et_mm_day * sun) / 144
        rows.append(Row(time, "sensors.level", "mm", level_mm, "good"))
    records = Records(tmp_path / "turnout.db", Store())
    records.write(Batch(readings=rows, site=site))
    records.close()
    result = as_promised("losses", turnout("losses", "--data", tmp_path, "--json").stdout)
    fit = result["plots"]["north"]
    assert fit["loss_mm_day"] == pytest.approx(6, rel=0.05)
    assert fit["sole_k_mm_day"] == pytest.approx(6 * 75 / (225 + 27), rel=0.06)
    assert (
        f"north loses {fit['loss_mm_day']:.1f} mm a day"
        in turnout("losses", "--data", tmp_path).stdout
    )
