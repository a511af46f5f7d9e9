"""The example's head takes 0.35 m3/s: 0.1 for each block, and 0.01 for each km of the main."""

import json
import re
from xml.etree import ElementTree

import pytest

from benchmarks.districts import write_district
from tests.planning.district.conftest import EXAMPLE
from tests.planning.district.test_commands import csv_rows, query

DROUGHT = "drought"
SPRING = "--start", "2027-03-01", "--days", 20
BLOCKS = EXAMPLE["blocks"]


def test_the_example(run, folder):
    found = run("fallow", folder(), "--share", 0.4, "--draws", 900, *SPRING, "--json")
    random, best = found["random"], found["best"]
    assert (best["blocks"], best["released_m3"]) == (["w1"], pytest.approx(0.13 * 20 * 86_400))
    assert [random["min"], random["median"], random["max"], best["released_share"]] == (
        pytest.approx([0.1 / 0.35, 0.1 / 0.35, 0.13 / 0.35, 0.13 / 0.35])
    )
    east, *between, west = random["histogram"]["counts"]
    assert (east + west, any(between)) == (900, False)
    assert random["mean"] == pytest.approx((east * 0.1 + west * 0.13) / 0.35 / 900)
    assert [case["share"] for case in found["shares"]] == [n / 10 for n in range(1, 10)]
    assert found["shares"][7]["best"]["released_share"] == pytest.approx(0.23 / 0.35)


def test_a_share_in_which_no_block_fits(run, folder):
    found = run("fallow", folder(), "--share", 0.3, "--draws", 1000, "--json")
    assert (found["best"]["blocks"], found["random"]["max"]) == ([], 0)
    assert "40 ha, which needs --share 0.334" in run("fallow", folder())
    assert run("fallow", folder(), "--share", 0.334, "--json")["best"]["blocks"] == ["w1"]


def test_a_volume_from_the_least_area(run, folder):
    found = run("fallow", folder(), "--days", 1, "--volume", 10_000, "--json")
    assert (found["best"]["blocks"], found["share"]) == (["w1"], pytest.approx(1 / 3))
    assert found["needed_area_share"]["mean"] == pytest.approx(5 / 9, abs=0.02)
    everything = run("fallow", folder(), "--days", 1, "--volume", 30_240, "--json")["best"]
    assert everything["released_share"] == 1


@pytest.mark.parametrize(
    ("options", "blocks"),
    [
        (("--protect", "West"), ["e1", "e2"]),
        (("--protect", "e1,e2"), ["w1"]),
        (("--protect", "main"), []),
        (("--whole-laterals",), ["e1", "e2"]),
        (("--together", "canal"), ["e1", "e2"]),
        (("--whole-laterals", "--protect", "e2"), ["w1"]),
    ],
)
def test_protection_and_whole_laterals_bind_the_draws_too(run, folder, options, blocks):
    found = run("fallow", folder(), "--share", 0.7, *options, "--json")
    assert found["best"]["blocks"] == blocks
    assert found["random"]["max"] == found["best"]["released_share"]


def test_a_protected_column(run, folder):
    blocks = (
        BLOCKS.replace("_s\n", "_s,protected\n").replace("9\n", "9,\n").replace("8\n", "8,Yes\n")
    )
    found = run("fallow", folder(blocks=blocks), "--share", 1, "--json")
    assert [block["state"] for block in found["blocks"]] == ["fallow", "fallow", "protected"]
    said = run("fallow", folder(blocks=blocks.replace("Yes", "maybe")), status=2)
    assert "line 4" in said
    assert '"maybe" is not yes or no' in said


@pytest.mark.parametrize("options", [("--watering-mm", 75), ("--reduced",)])
def test_demand_under_the_plan_falls_by_what_was_promised(run, tmp_path, options):
    district, plan = write_district(tmp_path / "district", 8, 20), tmp_path / "plan.csv"
    days = "--start", "2027-02-05", "--days", 200
    found = run("fallow", district, *days, *options, "--draws", 20, "--save", plan, "--json")
    before, after = (
        run("demand", district, "--start", "2027-01-01", *more, "--json")
        for more in ((), ("--fallow", plan))
    )
    if "--reduced" in options:
        before, after = before["reduced"], after["reduced"]
    assert found["best"]["released_m3"] > 1e6
    assert before["head_m3"] - after["head_m3"] == pytest.approx(found["best"]["released_m3"])
    assert [row["block"] for row in csv_rows(plan)] == found["best"]["blocks"]


def test_dispatch_follows_the_plan_day_by_day(run, folder, tmp_path):
    district, plan = folder(blocks=BLOCKS.replace("w1", "=w1")), tmp_path / "plan.csv"
    run("fallow", district, "--share", 0.4, *SPRING, "--watering-mm", 86.4, "--save", plan)

    def on(day):
        return run(
            "dispatch", district, "--inflow", 0.22, "--date", day, "--fallow", plan, "--json"
        )

    watering, resting, after = on("2027-03-10"), on("2027-03-20"), on("2027-03-21")
    assert watering["head_need_m3_s"] == pytest.approx(0.2 + 0.04 / 0.8 + 0.05)
    assert (resting["head_need_m3_s"], resting["wells_on"]) == (0.22, [])
    assert after["head_need_m3_s"] == 0.35
    assert "0 of 3 blocks. The plan leaves 1 more fallow on other days." in after["notes"][-1]


def test_a_scenario_by_names_by_hand_or_with_no_block(run, folder, tmp_path):
    def head_m3_s(*fallow):
        flags = [word for text in fallow for word in ("--fallow", text)]
        found = run("demand", folder(), "--start", "2027-01-01", *flags, "--json")
        return [period["head_m3_s"] for period in found["periods"][:3]]

    plan = tmp_path / "plan.csv"
    run("fallow", folder(), "--save", plan)
    assert head_m3_s(plan) == [0.35] * 3
    assert head_m3_s("east") == head_m3_s(",".join(["e1, E2"] * 60)) == [0.15] * 3
    plan.write_text("Block;From\nW1;16/01/2027\n")
    assert head_m3_s(plan, "e1") == [0.25, 0.185, 0.12]
    assert "given twice" in run("demand", folder(), "--fallow", plan, "--fallow", "w1", status=2)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (None, "plan.csv: cannot be read"),
        ("block\nw2\n", 'there is no block "w2"'),
        ("block,start\nw1,01/02/2027\n", "is not a clear date"),
        ("block,start,end\nw1,2027-03-01,2027-02-01\n", "is before start"),
        ("block,start,end\nw1,6/1/2027,5/31/2027\n", "is before start"),  # 5/31 settles the order
        ("block,watering_m3_s\nw1,0.1\n", "is given without its days"),
        ("block,watering_start,watering_end\nw1,2027-03-01,2027-03-09\n", "but no flow"),
    ],
)
def test_a_bad_plan(run, folder, tmp_path, text, said):
    if text:
        (tmp_path / "plan.csv").write_text(text)
    assert said in run("demand", folder(), "--fallow", tmp_path / "plan.csv", status=2)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (("--share", 30), "from 0 to 1"),
        (("--share", "nan"), "from 0 to 1"),
        (("--share", 0, "--volume", 1), "--share: has no effect with --volume"),
        (("--days", 1, "--volume", 2e4, "--protect", "w1"), "17,280 m3 is released"),
        (("--protect", "eastt"), 'did you mean "east"?'),
        (("--together", "station"), 'no label column "station"'),
        (("--flow", 1), "--flow: has no effect without --block"),
        (("--block", "e1,e2"), "takes one block"),
        (("--block", "e1", "--watering-mm", 60), "--watering-mm: has no effect with --block"),
        (("--block", "e1", "--flow", 1, "--days", 5), "--days: has no effect with --flow"),
        (("--block", "e1", "--turn-days", 5), "--turn-days: has no effect with --block"),
        (("--whole-laterals", "--together", "canal"), "--together: has no effect"),
        (("--lined-loss", 0.25), "has no effect without --canals lined"),
        (("--canals", "lined", "--turn-days", 5), "has no effect without --canals earth"),
        (("--advance", 1, 1), "has no effect without --canals earth or --block"),
        (("--ditch-loss", 1, 1, 0), "has no effect without --canals earth or --block"),
        (("--canals", "earth", "--advance", "nan", 1), "is not a possible time of advance"),
        (("--canals", "earth", "--ditch-loss", 1, 1, -2), "is not a possible loss"),
    ],
)
def test_bad_options(run, folder, options, said):
    assert said in run("fallow", folder(), *options, status=2)


def test_districts_that_cannot_be_studied(run, folder):
    assert 'no area for block "417" and 12 more' in run("fallow", "yunlin", status=2)
    dry = folder(blocks=re.sub(r"0\.0\d", "0", BLOCKS))
    assert "no block takes water" in run("fallow", dry, status=2)
    flat = folder(
        canals="canal,parent\neast,\nwest,east\n",
        blocks="block,canal,area_ha,demand_m3_s\na,west,1,1\n",
    )
    assert "give offtake_km" in run("fallow", flat, "--canals", "earth", status=2)


def test_a_plan_replaces_only_a_plan(run, folder):
    district = folder()
    assert "would be lost" in run("fallow", district, "--save", district / "blocks.csv", status=2)
    assert (district / "blocks.csv").read_text() == BLOCKS
    for share in (0.4, 1):
        run("fallow", district, "--share", share, "--save", district / "plan.csv")
    assert len(csv_rows(district / "plan.csv")) == 3


def test_tables_and_the_map(run, folder, tmp_path):
    features = [{"properties": {"name": name}} for name in ("e1", "w1", "west")]
    (tmp_path / "map.json").write_text(json.dumps({"features": features}))
    files = "--csv", tmp_path, "--sqlite", tmp_path / "f.db", "--geojson", tmp_path / "out.json"
    asked = "--share", 0.35, "--draws", 50, "--geometry", tmp_path / "map.json"
    found = run("fallow", folder(), *asked, *files, "--json")
    sql = "SELECT count(*), avg(released_share) FROM fallow_draws WHERE share = 0.35"
    assert query(tmp_path / "f.db", sql) == [(50, pytest.approx(found["random"]["mean"]))]
    assert query(tmp_path / "f.db", "SELECT sum(draws) FROM fallow_histogram") == [(500,)]
    states = {row["block"]: row["state"] for row in csv_rows(tmp_path / "fallow_blocks.csv")}
    assert states["w1"] == "fallow"
    assert len(csv_rows(tmp_path / "fallow_shares.csv")) == 10
    e1, w1, west = (
        f["properties"] for f in json.loads((tmp_path / "out.json").read_text())["features"]
    )
    assert (e1["state"], w1["state"], west["fallow_ha"]) == ("planted", "fallow", 40)


def drawings(path):
    found = map(ElementTree.fromstring, re.findall(r'<svg role="img".*?</svg>', path.read_text()))
    return {svg.get("aria-label"): svg for svg in found}


def test_the_report_draws_the_choice_on_the_tree(run, folder, tmp_path):
    district = folder(
        **{
            name: text.replace("west", "<i>&").replace("w1", "<b>")
            for name, text in EXAMPLE.items()
        }
    )
    run("fallow", district, "--share", 0.4, "--html", tmp_path / "f.html")
    charts = drawings(tmp_path / "f.html")
    best, median = charts["The canals, not to scale"].findall("g")
    assert [g.findtext("title") for g in best.findall("g/rect[@class='fallow']/..")] == [
        "<b>: 40 ha, fallow"
    ]
    # The end of the main canal, the way down to the west canal's row, and that row.
    assert [len(tree.findall("path[@class='dry']")) for tree in (best, median)] in ([3, 0], [3, 1])
    assert len(charts["Water released beyond the area share"].findall("path[@class='best']")) == 9
    assert "<i>" not in (tmp_path / "f.html").read_text()


def test_reports_on_a_tree_too_large_to_draw_and_on_plots(run, tmp_path):
    quick = "--draws", 50, "--gap", 0.05, "--html", tmp_path / "f.html", "--json"
    found = run("fallow", write_district(tmp_path / "district", 30, 135), *quick)
    assert all(c["best"]["released_share"] >= c["random"]["max"] for c in found["shares"])
    (tree,) = (svg for title, svg in drawings(tmp_path / "f.html").items() if "of 135" in title)
    assert tree.findall(".//circle[@class='slice']")
    run("fallow", DROUGHT, "--block", "b1", *quick)
    assert {"The ditches, not to scale", "Fragmentation and the water released"} < set(
        drawings(tmp_path / "f.html")
    )


def test_a_saved_plan_is_read_whatever_the_spelling_of_the_district(run, folder, tmp_path):
    district, plan = folder(), tmp_path / "plan.csv"
    run("fallow", district, "--share", 0.4, *SPRING, "--watering-mm", 86.4, "--save", plan)
    plan.write_bytes(plan.read_bytes().replace(b",0.04", b",1.125"))
    today = "--inflow", 9, "--date", "2027-03-05", "--fallow", plan, "--json"
    found = run("dispatch", district, *today, "--encoding", "big5", "--decimal", "comma")
    assert found["head_need_m3_s"] == pytest.approx(0.2 + 1.125 / 0.8 + 0.05)


@pytest.mark.parametrize(
    ("options", "told"),
    [
        (("--watering-mm", 300), "In 1 of the chosen blocks the watering is a greater flow"),
        (("--watering-mm", 2000), "The watering takes all"),
        (("--canals", "lined"), "With your own losses"),
    ],
)
def test_a_choice_that_demand_would_count_otherwise_is_noted(run, folder, options, told):
    assert told in run("fallow", folder(), "--share", 0.4, *SPRING, *options)
    assert told not in run("fallow", folder(), "--share", 0.4, *SPRING, "--watering-mm", 50)


def test_a_plan_is_not_saved_under_a_misleading_or_a_taken_name(run, folder, tmp_path):
    assert "writes CSV" in run("fallow", folder(), "--save", tmp_path / "p.xlsx", status=2)
    same = tmp_path / "p.csv"
    assert "another option" in run("fallow", folder(), "--save", same, "--html", same, status=2)
    assert not same.exists()
