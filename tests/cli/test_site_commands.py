import re
import sys

import pytest

from tests.compatibility.results import as_promised
from tests.support.programs import Process, turnout
from tests.support.sites import site_text


@pytest.mark.long
def test_the_demo_shows_the_canal_then_the_wells_then_the_rain():
    result = turnout("demo", "--speed", 1e9, "--days", 4.7)
    assert (result.returncode, result.stderr) == (0, "")
    in_order = [
        "The console is at http://127.0.0.1:.* with the password",
        "head: Use the canal. Too little water",
        "Starting gate head",
        "Starting gate middle",
        "Starting gate cabbage",
        "Starting gate tail",
        "Our turn on canal main ends",
        "Use the pump. Too little water",
        "from the pump. The plot has reached its target",
        "Rain begins",
        "from the pump. The wells are held",
        "Water by source",
    ]
    assert re.search(".*".join(in_order), result.stdout, re.DOTALL), result.stdout
    assert "ALARM" not in result.stdout


@pytest.mark.long
def test_a_seed_repeats_the_demo_and_its_ledger_matches_the_field():
    runs = [
        turnout("demo", "--days", 0.1, "--speed", 1e9, "--seed", seed, "--json")
        for seed in (5, 5, 6)
    ]
    assert runs[0].stdout == runs[1].stdout != runs[2].stdout
    totals = as_promised("demo", runs[0].stdout)
    assert totals["canal_m3"] == pytest.approx(totals["true_canal_m3"], rel=0.03)
    assert totals["canal_m3"] > 200


def test_the_starter_site_checks_and_runs_on_the_bench(bench):
    assert turnout("init", bench.folder).returncode == 0
    bench.site.write_text(bench.site.read_text().replace("my-turnout", bench.folder.name))
    again = turnout("init", bench.folder)
    assert (again.returncode, "already exists" in again.stderr) == (2, True)
    checked = turnout("check", bench.site)
    assert checked.returncode == 0
    assert "pumps.well: has no device-side timer" in checked.stdout
    simulator = bench.simulate()
    bench.run("--bench")
    bench.wait_for_output("gates.inlet")
    assert simulator.stop() == 0


def test_bad_input_exits_2_with_every_error_and_no_traceback(bench):
    bench.site.write_text(site_text({"plots.north.gate": "inlett", "control.scan": 1}))
    for command in (["check"], ["simulate"], ["run", "--data", bench.data]):
        result = turnout(*command, bench.site)
        assert result.returncode == 2
        assert result.stderr.splitlines() == [
            f'{bench.site}: control.scan: unknown key; did you mean "scan_s"?',
            f'{bench.site}: plots.north.gate: there is no gate "inlett"; did you mean "inlet"?',
        ]
    assert len(as_promised("check", turnout("check", bench.site, "--json").stdout)["errors"]) == 2
    assert not bench.data.exists()


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        (["simulate", "SITE", "--fault", "weld:pumps.well"], '"welded"?'),
        (["simulate", "SITE", "--fault", "welded:pumps.wel@5+10"], '"pumps.well"?'),
        (["demo", "--days", "nan"], "above 0"),
        (["status", "--data", "SITE"], "no gateway is running"),
        (["export", "jobs", "-o", "SITE"], "would be lost"),
        (["season", "changhua", "--html", "SITE"], "would be lost"),
        (["export", "jobs", "-o", "jobs.xlsx"], "would hold CSV"),
        (["init", "SITE"], "looks like a file"),
    ],
)
def test_bad_options(bench, arguments, told):
    bench.site.write_text(site_text())
    result = turnout(*(bench.site if word == "SITE" else word for word in arguments))
    assert result.returncode == 2
    assert told in result.stderr
    assert bench.site.read_text() == site_text()


def test_running_imports_no_simulator_or_broker(tmp_path):
    code = "import sys, turnout.cli, turnout.gateway.launch; print(*sys.modules)"
    modules = Process([sys.executable, "-c", code], tmp_path / "log").wait_for("launch").output
    assert not re.search(r"\b(amqtt|turnout\.simulators)\b", modules)
