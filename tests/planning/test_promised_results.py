"""The keys and columns that programs read from the planning commands.

A new one is added to promised_results.txt. None is ever removed from it.
"""

import csv
import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from turnout.cli import app

HERE = Path(__file__).parent
DROUGHT = "drought"
SOIL = HERE.parent / "docs" / "quick-soil.toml"
SEASON = "season", "changhua", "--start", "2027-03-01", "--days", 2
ASKED = {
    "season": (*SEASON, "--outflow-series", "flow.csv"),
    "seasons": (*SEASON, "--policy", "channel-first,look-ahead"),
    "demand": ("district", "demand", DROUGHT, "--by", "canal"),
    "dispatch": ("district", "dispatch", DROUGHT, "--inflow", 0.5, "--turns", 2),
    "fallow": ("district", "fallow", DROUGHT, "--volume", 1000, "--days", 1, "--draws", 5),
    "plots": ("district", "fallow", DROUGHT, "--block", "b1", "--draws", 5, "--gap", 0.5),
    "seepage": ("seepage", SOIL, "--days", 0.01, "--section", "--area-ha", 12, "--edge-m", 1600),
}


def keys(value, path):
    """Each table's path, with its keys. A list's first item stands for the list."""
    if isinstance(value, list) and value:
        yield from keys(value[0], f"{path}[]")
    elif isinstance(value, dict):
        yield path, list(value)
        for key, item in value.items():
            yield from keys(item, f"{path}.{key}")


def results(name):
    """The lines of promised_results.txt that this question gives, from the current folder."""
    Path("flow.csv").write_text("date,flow (L/s)\n2027-03-01,1\n")
    words = [*map(str, ASKED[name]), "--json", "--csv", "out"]
    found = dict(keys(json.loads(CliRunner().invoke(app, words).stdout), "json"))
    if name in ("seasons", "plots"):  # below the top they are as "season" and "fallow"
        return {f"{name} json": set(found["json"])}
    for path in sorted(Path("out").iterdir()):
        found[path.name] = next(csv.reader(path.read_text("utf-8-sig").splitlines()))
    return {f"{name} {place}": set(names) for place, names in found.items()}


@pytest.mark.parametrize("name", ASKED)
def test_no_key_or_column_has_gone_and_each_new_one_is_promised(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = (line.split(": ") for line in (HERE / "promised_results.txt").read_text().splitlines())
    promised = {place: set(names.split()) for place, names in lines if place.split()[0] == name}
    assert results(name) == promised
