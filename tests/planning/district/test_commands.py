import csv
import json
import sqlite3
import subprocess
import sys
from contextlib import closing
from datetime import date, timedelta

import pytest

from turnout.cli import main


@pytest.fixture
def run(monkeypatch, capsys):
    """The real entry point, in this process. Gives what it printed, or the JSON in that."""

    def command(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["turnout", "district", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        out, err = capsys.readouterr()
        assert ended.value.code == status, err
        return err if status else json.loads(out) if "--json" in arguments else out

    return command


def by_name(rows):
    return {row["name"]: row for row in rows}


def query(path, sql):
    with closing(sqlite3.connect(path)) as database:
        return database.execute(sql).fetchall()


def csv_rows(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))


def test_demand_as_json_and_as_text(run, folder):
    found = run("demand", folder(), "--start", "2027-01-01", "--json")
    assert (found["head_m3_s"], found["head_m3"]) == (0.35, 11_037_600)
    east = by_name(found["canals"])["east"]
    assert (east["flow_m3_s"], east["loss_m3_s"]) == ([0.2] * 36, [0.02] * 36)
    assert "1-36 01-01 12-31 0.080 0.020 0.100" in " ".join(
        run("demand", folder(), "--canal", "West").split()
    )


ODD = "=1+1'); DROP TABLE x;<script>"


def test_every_output_agrees_and_keeps_names_as_text(run, folder, tmp_path):
    blocks = f"block,canal,demand_m3_s,Station\n{ODD},east,0.18,{ODD}\n北,west,0.08,{ODD}\n"
    path, stored, page = folder(blocks=blocks), tmp_path / "new" / "d.db", tmp_path / "d.html"
    for _ in range(2):  # the second run replaces the first, and reads none of its tables
        run("demand", path, "--by", "station", "--csv", path, "--sqlite", stored, "--html", page)
    assert query(stored, "SELECT DISTINCT unit, demand_m3_s FROM demand_unit_flows") == [
        (ODD, 0.26)
    ]
    assert query(stored, "SELECT count(*), max(flow_m3_s) FROM demand_canal_flows") == [(108, 0.35)]
    rows = csv_rows(path / "demand_block_flows.csv")
    assert [(r["block"], r["demand_m3_s"]) for r in rows[35:37]] == [
        (f"'{ODD}", "0.18"),
        ("北", "0.08"),
    ]
    assert "<script" not in page.read_text()
    assert "&lt;script&gt;" in page.read_text()
    assert "0.350 m3/s" in page.read_text()


def test_another_database_is_not_replaced(run, folder, tmp_path):
    query(other := tmp_path / "other.db", "CREATE TABLE mine (a)")
    assert "would be lost" in run("demand", folder(), "--sqlite", other, status=2)
    assert query(other, "SELECT name FROM sqlite_schema") == [("mine",)]
    assert "cannot be written" in run("demand", folder(), "--html", other / "x", status=2)


def test_results_join_the_users_geometry(run, folder, tmp_path):
    line, area = {"type": "LineString", "coordinates": [[0, 0], [1, 1]]}, {"type": "Polygon"}
    features = [
        {"geometry": line, "properties": {"NAME": "East", "width_m": 2}},
        {"geometry": area, "properties": {"block": 417.0, "canal": "east"}},
        {"geometry": area, "properties": {"block": "gone", "canal": "east"}},
        {"geometry": None, "properties": None, "id": "a"},
    ]
    given, joined = tmp_path / "map.json", tmp_path / "joined.geojson"
    given.write_text(json.dumps({"type": "FeatureCollection", "crs": "kept", "features": features}))
    path = folder(blocks="block,canal,demand_m3_s\n417,east,0.18\nw1,west,0.08\n")
    said = run("demand", path, "--geometry", given, "--geojson", joined)
    assert "match nothing in the district: 3, 4." in said
    assert "No feature was found for the block w1." in said
    found = json.loads(joined.read_text())
    east, block, *_ = (feature["properties"] for feature in found["features"])
    assert (found["crs"], found["features"][0]["geometry"]) == ("kept", line)
    assert (east["width_m"], east["flow_m3_s_36"], block["demand_m3_s_01"]) == (2, 0.2, 0.18)
    run("dispatch", path, "--inflow", 0.29, "--geometry", given, "--geojson", joined)
    assert json.loads(joined.read_text())["features"][3]["properties"]["state"] == "on"
    given.write_text('{"features": [1]}')
    assert "feature 1" in run("demand", path, "--geometry", given, "--geojson", joined, status=2)


def test_a_weather_record_gives_each_period_its_means(run, folder, tmp_path):
    path = folder(
        blocks="block,canal,area_ha,calendar,percolation_mm_day\nb,east,86.4,k,4\n",
        calendars="calendar,stage,start,end,kc\nk,main-field,06-01,06-20,1\n",
    )
    assert "climate.csv" in run("demand", path, status=2)
    days = [date(2015, 5, 29) + timedelta(n) for n in range(370)]
    record = tmp_path / "weather.csv"
    record.write_text("date,rain,pan\n" + "".join(f"{d},{50 * (d.day == 12)},6\n" for d in days))
    found = run("demand", path, "--weather", record, "--json")
    assert found["periods"][0]["start"] == "2015-06-01"
    assert found["blocks"][0]["demand_m3_s"][:3] == [0.1, 0.07, 0]  # 50 mm in ten days gives 3
    day = ["--weather", record, "--date", "2015-06-15"]
    assert run("dispatch", path, "--inflow", 1, *day, "--json")["blocks"][0]["demand_m3_s"] == 0.07
    record.write_text("date,rain\n" + "".join(f"{d},0\n" for d in days))
    assert "has no evaporation" in run("demand", path, "--weather", record, status=2)


def test_dispatch_beside_the_proportional_rule(run, folder):
    found = run("dispatch", folder(), "--inflow", 0.3, "--json")
    assert (found["wells_on"], found["pumped_m3_s"], found["shortfall_m3_s"]) == (["c"], 0.05, 0)
    # The laterals get 5/6 of their need, and so lack 0.033 and 0.017.
    assert found["proportional"]["wells_on"] == ["a", "c"]
    assert found["saving_share"] == pytest.approx(1 - 0.05 / 0.113)
    assert found["rotation"] is None


def test_the_rule_begins_where_the_water_divides_and_serves_the_wellless_first(run, folder):
    path = folder(
        canals="canal,parent,loss_pct\nfeeder,,50\nmain,feeder,\neast,main,\nwest,main,\n",
        blocks="block,canal,demand_m3_s\nm,main,0.1\ne,east,0.1\nw,west,0.1\n",
        wells="well,canal,flow_m3_s\nf,feeder,0.06\ng,feeder,0.09\na,east,0.02\nb,east,0.05\n",
    )
    # 0.26 arrives, and west takes 0.1. Each of the others lacks 0.02, which is 0.04 at the feeder.
    rule = run("dispatch", path, "--inflow", 0.52, "--json")["proportional"]
    assert (rule["wells_on"], rule["shortfall_m3_s"]) == (["f", "a"], 0)


def test_options_that_bar_or_time_the_wells(run, folder):
    def found(*options):
        return run("dispatch", folder(), "--inflow", 0.3, *options, "--json")

    assert found("--bar", "b,C")["wells_on"] == ["a"]
    assert (found("--rain")["wells_on"], found("--rain")["regime"]) == ([], "proportional")
    timed = found("--continuous", "--bar", "b", "--bar", "c", "--hours", 63)
    assert by_name(timed["wells"])["a"]["run_h"] == pytest.approx(50)


def test_no_table_of_an_earlier_run_is_left_to_pass_for_this_ones(run, folder, tmp_path):
    district, out = folder(), tmp_path / "out"
    stale = out / "dispatch_wells.csv", out / "demand_unit_totals.csv"
    run("dispatch", district, "--inflow", 1, "--csv", out)
    run("demand", district, "--by", "canal", "--csv", out)
    assert [len(csv_rows(path)) for path in stale] == [3, 2]
    (district / "wells.csv").unlink()
    run("dispatch", district, "--inflow", 1, "--csv", out)
    run("demand", district, "--csv", out)
    assert [csv_rows(path) for path in stale] == [[], []]


def test_a_rotation_fits_the_river_and_rests_all_alike(run, tmp_path):
    options = ["--csv", tmp_path, "--html", tmp_path / "d.html"]
    found = run("dispatch", "yunlin", "--inflow", 3.2, *options, "--json")
    assert (found["regime"], found["shortfall_m3_s"]) == (
        "rotation",
        pytest.approx(9.57 - 3.2 - 3.52),
    )
    groups, turns = found["rotation"]["groups"], found["rotation"]["turns"]
    assert sorted(b for g in groups for b in g["blocks"]) == sorted(by_name(found["blocks"]))
    assert len({sum(g["group"] in t["resting_groups"] for t in turns) for g in groups}) == 1
    assert all(turn["head_m3_s"] <= 3.2 for turn in turns)
    rows = csv_rows(tmp_path / "dispatch_turn_blocks.csv")
    served = [row for row in rows if row["resting"] == "0"]
    demand = {block["name"]: block["demand_m3_s"] for block in found["blocks"]}
    got = sum(float(row["allotted_m3_s"]) for row in served)
    assert got > 0.9 * sum(demand[row["block"]] for row in served)
    assert 'class="rest"' in (tmp_path / "d.html").read_text()
    run("dispatch", "yunlin", "--inflow", 10, *options)
    assert csv_rows(tmp_path / "dispatch_turn_blocks.csv") == []


@pytest.mark.parametrize("inflow", [9.0, 8.75, 8.575, 8.175])
def test_the_reconstruction_pumps_less_than_the_rule(run, inflow):
    found = run("dispatch", "yunlin", "--inflow", inflow, "--time-limit", 200, "--json")
    assert "reconstruction" in found["notes"][0]
    assert (found["head_need_m3_s"], found["gap"]) == (9.57, 0)
    assert 9.57 - inflow - 1e-9 <= found["pumped_m3_s"] < found["proportional"]["pumped_m3_s"]


def test_a_time_limit_that_is_hit_is_told_with_the_gap(run):
    said = run("dispatch", "yunlin", "--inflow", 8.75, "--time-limit", 0)
    assert "Time ran out, so a better choice could cost up to" in said


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        ("dispatch --inflow nan", "give a number from 0"),
        ("dispatch --inflow -1", "give a number from 0"),
        ("dispatch --inflow 1 --bar z", 'there is no well "z"'),
        ("dispatch --inflow 1 --date 01/02/2027", "is not a clear date"),
        ("demand --by station", 'there is no label column "station"'),
        ("demand --canal eats", 'did you mean "east"'),
        ("demand --canal east,west", "takes one canal"),
        ("demand --canal east --json", "--canal: has no effect with --json"),
        ("demand --fill-rain zero", "--fill-rain: has no effect without --weather"),
        ("dispatch --inflow 1 --latitude 24", "--latitude: has no effect without --weather"),
        ("dispatch --inflow 1 --continuous --running a", "--running: has no effect"),
        ("demand --geojson out.json", "--geometry"),
    ],
)
def test_a_bad_option_is_refused(run, folder, arguments, told):
    assert told in run(*arguments.split(), folder(), status=2)


def test_without_the_extra_help_works_and_the_commands_name_it():
    bare = "import sys; sys.modules.update(numpy=None, highspy=None); import turnout.__main__"

    def turnout(*arguments):
        command = [sys.executable, "-c", bare, "district", *arguments]
        return subprocess.run(command, capture_output=True, text=True, timeout=60)

    assert "Example:" in turnout("dispatch", "--help").stdout
    refused = turnout("demand", "yunlin")
    assert (refused.returncode, ".[plan]" in refused.stderr) == (2, True)
