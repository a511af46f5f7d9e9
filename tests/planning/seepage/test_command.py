import csv
import json
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest
from typer.testing import CliRunner

from turnout.cli import app
from turnout.irrigation.seepage import checked
from turnout.readers.problems import InputError

NAME = "=<script>北田"
SOIL = f"""
[[layers]]
name = "{NAME}"
thickness_cm = 40
model = "gardner"
ks_cm_day = 0.5
alpha_per_cm = 0.02
theta_s = 0.4
theta_r = 0.1
"""


def seepage(*arguments):
    return CliRunner().invoke(app, ["seepage", *map(str, arguments)], catch_exceptions=False)


def document(*arguments):
    return json.loads(seepage(*arguments, "--json").stdout)


@pytest.fixture
def soil(tmp_path):
    def written(top):
        (tmp_path / "soil.toml").write_text(f'name = "{NAME}"\n{top}\n{SOIL}', encoding="utf-8")
        return tmp_path / "soil.toml"

    return written


def test_json_has_the_steady_rate_and_the_run():
    found = document("paddy")
    assert found["steady_mm_day"] == pytest.approx(2.27, abs=0.005)
    assert (found["run"]["reached_steady"], found["notes"], found["failures"]) == (True, [], [])
    times = found["run"]["times"]
    assert [row["day"] for row in times] == list(range(1, 31))
    total_mm = sum(row["infiltration_mm_day"] for row in times)
    assert total_mm == pytest.approx(found["run"]["infiltration_mm"], rel=1e-5)
    assert [one["day"] for one in found["run"]["profiles"]] == [0, 1, 3, 10, 30]


def test_a_run_that_has_not_settled_says_so_and_leaves_the_steady_rate_right():
    text = seepage("paddy", "--days", 2).stdout
    assert "not yet steady on day 2" in text
    assert "against a steady 2.27" in text
    assert "Steady rate: 2.27 mm/day" in text


def test_a_rate_that_free_drainage_caps_says_so(soil):
    capped = document(soil('bottom = "free-drainage"\nhead_cm = 20'), "--steady")
    assert capped["steady_mm_day"] == pytest.approx(5)
    assert "whatever the head" in capped["notes"][0]
    for top in ('bottom = "free-drainage"\nhead_cm = -20', "head_cm = 0"):
        assert document(soil(top), "--steady")["notes"] == []


@pytest.mark.parametrize("options", ["", "--area-ha 12 --edge-m 1600 --edge-m3-m-day 0.05"])
def test_a_dry_head_that_nothing_uses_is_refused(options):
    with pytest.raises(InputError, match="--dry-head-cm: has no effect"):
        seepage("paddy", "--steady", "--dry-head-cm", -690, *options.split())


def test_a_pond_that_falls_into_the_mud_says_so(soil):
    found = document(soil('top = "falling-head"\nhead_cm = 12\nmud_cm = 10\ndays = 5'))
    assert "below the top of the mud" in found["notes"][-1]


def test_what_is_not_solved_is_left_out_everywhere(monkeypatch, tmp_path):
    (tmp_path / "seepage_times.csv").write_text("an older run")
    monkeypatch.setattr(checked, "COLUMN_TOLERANCE", 0)
    monkeypatch.setattr(checked, "checked_run", partial(checked.checked_run, finenesses=(0.2, 0.4)))
    result = seepage("paddy", "--json", "--csv", tmp_path, "--html", tmp_path / "report.html")
    assert result.exit_code == 1
    assert "too coarse" in result.stderr
    assert "run" not in json.loads(result.stdout)
    assert "too coarse" in (tmp_path / "report.html").read_text()
    assert not (tmp_path / "seepage_times.csv").read_text("utf-8-sig").strip()


def test_the_papers_effective_recharge():
    options = "--steady --area-ha 12 --edge-m 1600 --percolation-mm-day 3.55 --dry-head-cm -690"
    assert "38.52 %" in seepage("tianzhong", *options.split()).stdout
    small = document("tianzhong", "--steady", "--area-ha", 0.4, "--edge-m", 280)
    assert small["edge_loss"]["published"]["beyond_formula"]
    assert "does not hold" in small["notes"][-1]


def test_the_docs_give_the_effective_recharge_that_is_printed():
    page = (Path(__file__).parents[3] / "docs/seepage.md").read_text("utf-8")
    for area_ha, edge_m in ((12, 1600), (48, 5200), (40_000, 80_000)):
        options = [
            "--area-ha",
            area_ha,
            "--edge-m",
            edge_m,
            "--percolation-mm-day",
            3.55,
            "--dry-head-cm",
        ]
        shares = (
            document("tianzhong", "--steady", *options, head_cm)["edge_loss"]["published"]
            for head_cm in (-330, -690)
        )
        assert " | ".join(f"{100 * one['recharge_share']:.2f} %" for one in shares) in page


def test_reports_keep_names_as_text(soil, tmp_path):
    options = ["--html", tmp_path / "report.html", "--csv", tmp_path, "--section"]
    found = document(soil("head_cm = 0\ndays = 3"), *options, "--area-ha", 1, "--edge-m", 400)
    assert found["edge_loss"]["section"]["edge_m3_m_day"] == found["section"]["edge_m3_m_day"] > 0
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "<script" not in page
    assert page.count("<figure>") == 6
    steady, times = (
        list(csv.DictReader((tmp_path / name).read_text("utf-8-sig").splitlines()))
        for name in ("seepage_steady.csv", "seepage_times.csv")
    )
    assert steady[0]["profile"] == f"'{NAME}"
    assert float(times[-1]["recharge_mm"]) == found["run"]["recharge_mm"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--steady --days 5", "--days: has no effect"),
        ("--area-ha 1", "has no effect without both"),
        ("--section", "needs a flooded side"),
        ("--area-ha 1 --edge-m 1", "no steady downward rate"),
        ("--area-ha 1 --edge-m 1 --percolation-mm-day 2 --dry-head-cm -50", "published only for"),
    ],
)
def test_a_question_that_the_profile_cannot_answer(soil, options, message):
    with pytest.raises(InputError, match=message):
        seepage(soil('top = "flux"\nevaporation_mm_day = 3'), *options.split())


def test_without_the_extra_the_steady_rate_works_and_the_rest_names_it():
    program = """
import sys
sys.modules["numpy"] = sys.modules["scipy"] = None
from turnout.cli import app, main
app(["seepage", "paddy", "--steady"], standalone_mode=False)
main()
"""
    command = [sys.executable, "-c", program, "seepage", "paddy"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert "2.27 mm/day" in result.stdout
    assert result.returncode == 2
    assert 'pip install ".[plan]"' in result.stderr
