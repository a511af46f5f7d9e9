import csv
import json
from html.parser import HTMLParser

import pytest

from tests.support.programs import free_port, turnout
from tests.support.sites import site_text
from turnout.config.loader import SITES

NAME = "=<script>北田"


@pytest.fixture
def season(tmp_path):
    site = tmp_path / "site.toml"
    site.write_text(site_text({"plots.north.block": NAME, "site.name": NAME}), encoding="utf-8")
    return lambda *options: turnout("season", site, "--start", "2027/3/1", *options, cwd=tmp_path)


def test_generated_weather_says_so_and_follows_its_seed(season):
    first, again, other = (
        json.loads(season("--seed", seed, "--json").stdout) for seed in (1, 1, 2)
    )
    assert first == again
    assert first["rain_m3"] != other["rain_m3"]
    assert "generated" in first["notes"][0]
    assert {
        "rain_m3",
        "canal_m3",
        "groundwater_m3",
        "recharge_m3",
        "stress_plot_days",
        "balance_error_m3",
    } <= first.keys()
    assert {"canal_mm_day", "groundwater_mm_day"} <= first["blocks"][0].keys()


def test_files_in_and_out_and_names_stay_text(season, tmp_path):
    days = [f"2027-03-{day:02}" for day in range(1, 11)]
    (tmp_path / "sky.csv").write_text(
        "date,rain_mm,pan_mm\n" + "".join(f"{d},1.5,6\n" for d in days)
    )
    (tmp_path / "flow.csv").write_text(
        "date,inflow (L/s),outflow (L/s)\n" + "".join(f"{d},{n},{n}\n" for n, d in enumerate(days))
    )
    (tmp_path / "log.csv").write_text("date,plot,minutes\n2027-03-02,north,10\n")
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "blocks.csv").write_text("a district's own")
    inputs = (
        "--weather sky.csv --canal-series flow.csv --outflow-series flow.csv --pump-log log.csv"
    )
    result = season(
        *inputs.split(),
        "--days",
        10,
        "--policy",
        "all",
        "--csv",
        "out",
        "--html",
        "out/report.html",
    )
    assert (result.returncode, result.stderr) == (0, "")
    assert (tmp_path / "out" / "blocks.csv").read_text() == "a district's own"
    assert "Least possible" in result.stdout
    assert "Against 10 days of measured outflow, R2 is 0.99" in result.stdout

    with (tmp_path / "out" / "season_blocks.csv").open(encoding="utf-8-sig") as file:
        rows = {row["policy"]: row for row in csv.DictReader(file)}
    assert {row["block"] for row in rows.values()} == {f"'{NAME}"}
    assert (rows["groundwater-first"]["groundwater_m3"], rows["look-ahead"]["rain_m3"]) == (
        "12.0",
        "15.0",
    )

    page, tags = (tmp_path / "out" / "report.html").read_text(encoding="utf-8"), []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed(page)
    assert "&lt;script&gt;北田" in page
    assert not any(
        tag == "script" or {"src", "href"} & attributes.keys() for tag, attributes in tags
    )
    assert sum(attributes.get("role") == "img" for _, attributes in tags) == 1 + 4 * 3


@pytest.mark.parametrize(
    ("options", "told"),
    [
        ("--policy lookahead", '"look-ahead"?'),
        ("--start 03/04/2027", "2027-03-01"),
        ("--rotation 10/4", "4/10"),
        ("--paddy-share 0.5", "only one kind"),
        ("--policy all,lookahead", '"look-ahead"?'),
        ("--fill-rain zero", "--fill-rain: has no effect without --weather"),
        ("--weather absent.csv --seed 1", "--seed: has no effect with --weather"),
        ("--weather absent.csv", "absent.csv"),
    ],
)
def test_bad_input(season, options, told):
    result = season(*options.split())
    assert (result.returncode, result.stdout) == (2, "")
    assert told in result.stderr


def test_the_reference_district_runs_live(bench):
    text = (SITES / "changhua.toml").read_text().replace("15030", str(free_port()))
    bench.site.write_text(text)
    bench.simulate()
    gateway = bench.run()
    bench.wait_for_output("gates.paddy-1a")
    gateway.wait_for("Water is flowing from the pump")
    assert gateway.stop() == 0
    assert not any(bench.field()["outputs"].values())
