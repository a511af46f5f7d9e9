"""The two promises of docs/compatibility.md."""

import csv
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.compatibility.results import paths
from tests.compatibility.surface import commands, promised, surface
from tests.gateway.console.conftest import PASSWORD
from tests.support.programs import query, turnout
from tests.support.rig import Rig
from turnout import api
from turnout.config.schema.site import Store
from turnout.gateway.console.users import Users
from turnout.gateway.store import exports
from turnout.gateway.store.batch import Checkpoint
from turnout.gateway.store.database import Records
from turnout.gateway.store.read_only import stored_site

HERE = Path(__file__).parent
PAGE = (HERE.parents[1] / "docs" / "compatibility.md").read_text(encoding="utf-8")


def test_no_promised_name_has_gone_and_each_new_one_is_promised():
    assert promised() - surface() == set(), "this breaks programs; keep the old name working"
    assert surface() - promised() == set(), "run python -m tests.compatibility.surface"


def test_the_page_lists_every_command_and_python_name():
    names = [name.split()[-1] for name, _ in commands()] + dir(api)
    assert [name for name in names if not re.search(rf"`{name}[`(]", PAGE)] == []


def test_the_pages_example_runs_and_the_gateway_needs_no_numpy():
    example = re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1]
    start = "import sys, turnout.cli, turnout.gateway.launch\n"
    start += "from turnout.api import load_site, ask\nassert 'numpy' not in sys.modules\n"
    done = subprocess.run([sys.executable, "-c", start + example], capture_output=True, text=True)
    assert (done.stderr, float(done.stdout.split()[-1]) > 0) == ("", True)


@pytest.fixture(params=["folder", "backup"])
def version_1(request, tmp_path):
    """Written by a real gateway, which was killed during a fill. Never write it anew."""
    if request.param == "folder":
        return shutil.copytree(HERE / "version-1" / "data", tmp_path / "data")
    assert turnout("restore", HERE / "version-1" / "backup.zip", "--data", tmp_path).returncode == 0
    return tmp_path


def test_version_1_opens_whole(version_1):
    records = Records(version_1 / "turnout.db", Store())
    memory, letters = records.remember(), records.outbox.waiting(10_000)
    records.close()
    state = memory.checkpoint.state
    assert state.holds["lock:gates.inlet"].text == "gate inlet is locked out by mei (換油封)"
    assert state.alarms["no-flow:pumps.spare"].latched
    assert sum(state.pumped_m3.values()) > 0
    assert "from-the-office" in memory.used_ids
    assert memory.site.points["relays.relay2"].writes.on[0].address == 0x0201
    assert json.loads(next(x for x in letters if x.topic == "event").payload)["seq"] == 1
    assert Users(version_1).with_password("mei", PASSWORD).role == "operator"

    site = stored_site(version_1 / "turnout.db")
    for table in exports.TABLES:
        rows = list(csv.reader(exports.export(version_1 / "turnout.db", site, table, None, None)))
        assert len(rows) > 1, table
        if table in ("ledger", "seasons"):  # new columns go last
            assert rows[0].index("allowance_left_m3") == 8
    registers = turnout("registers", "--data", version_1, "--csv").stdout.splitlines()
    then = (HERE / "version-1" / "registers.csv").read_text(encoding="utf-8").splitlines()
    # Not the last column, the meaning, which is wording and grows with each new bit.
    assert {(*row[:-1],) for row in csv.reader(then)} <= {(*r[:-1],) for r in csv.reader(registers)}
    assert query(version_1, "SELECT outcome FROM jobs WHERE plot = 'south'") == [("no-flow",)]


@pytest.mark.parametrize("version_1", ["folder"], indirect=True)
def test_every_field_of_version_1s_state_is_still_read(version_1):
    """One that was renamed would take its default in silence."""
    ((stored,),) = query(version_1, "SELECT json FROM state WHERE name = 'control'")
    again = Checkpoint.from_json(stored).to_json()
    lost = set(paths(json.loads(stored))) - set(paths(json.loads(again)))
    # That one only served to guess what a held output had become.
    assert {path for path in lost if not path.startswith("state.past_wirings")} == set()


def test_paths_may_be_text_and_bad_arguments_are_value_errors():
    assert api.load_site("changhua").plots
    with pytest.raises(ValueError, match="not below zero"):
        api.dispatch(api.load_district("yunlin"), -1)


def test_version_1_ends_with_the_tables_of_a_new_database(version_1):
    """They differ if a released migration was edited."""
    tables = []
    for path in (version_1 / "turnout.db", None):
        records = Records(path, Store())
        tables.append(set(records.db.execute("SELECT name, sql FROM sqlite_master")))
        records.close()
    assert tables[0] == tables[1]


@pytest.mark.parametrize("version_1", ["folder"], indirect=True)
def test_control_carries_on_from_version_1(version_1):
    records = Records(version_1 / "turnout.db", Store())
    memory = records.remember()
    records.close()
    rig = Rig(memory.site)
    rig.disk.checkpoint = memory.checkpoint
    rig.start(reboot=True)
    rig.run_until(lambda: rig.done and rig.is_on("pumps.well"), 60)
    assert (rig.done[0].id, rig.done[0].outcome) == (
        memory.checkpoint.state.jobs["north"].id,
        "restart",
    )
    assert not rig.switched("gates.inlet") + rig.switched("pumps.spare")


@pytest.mark.parametrize("version_1", ["folder"], indirect=True)
def test_version_1s_sensors_are_believed_after_days_without_power(version_1):
    ((stored,),) = query(version_1, "SELECT json FROM state WHERE name = 'control'")
    checkpoint, site = Checkpoint.from_json(stored), stored_site(version_1 / "turnout.db")
    rig = Rig(site, site.local(checkpoint.stamp.now.wall_s + 4 * 86_400).isoformat())
    for water in rig.field.plots.values():
        water.storage_mm = water.basin.soil.saturation_mm + 28
    rig.disk.checkpoint = checkpoint
    rig.start(reboot=True)
    rig.run(20)
    assert not rig.switches
    assert [key for key in rig.alarms if key.startswith("sensor")] == []


@pytest.mark.parametrize("version_1", ["folder"], indirect=True)
@pytest.mark.parametrize("subject", ["plots.north", "pumps.well", "gates.inlet", "site"])
def test_a_stop_as_version_1_stores_it_keeps_the_policy_off(version_1, subject):
    stored = json.loads(query(version_1, "SELECT json FROM state WHERE name = 'control'")[0][0])
    hold = {"kind": "stop", "subject": subject, "until_s": None, "text": "stopped by mei"}
    stored["state"]["holds"][f"stop:{subject}"] = hold
    rig = Rig(stored_site(version_1 / "turnout.db"))
    rig.disk.checkpoint = Checkpoint.from_json(json.dumps(stored))
    rig.start(reboot=True)
    rig.run(120)
    assert not rig.switched("pumps.well")


@pytest.mark.parametrize("version_1", ["folder"], indirect=True)
def test_water_that_version_1_missed_still_takes_up_room(version_1):
    stored = json.loads(query(version_1, "SELECT json FROM state WHERE name = 'control'")[0][0])
    stored["state"]["plots"]["north"]["missing_mm"] = 500.0
    rig = Rig(stored_site(version_1 / "turnout.db"))
    rig.disk.checkpoint = Checkpoint.from_json(json.dumps(stored))
    rig.start(reboot=True)
    rig.run(120)
    assert not rig.switched("pumps.well")
    assert "may be full" in rig.alarms["no-rise:plots.north"].text


@pytest.fixture
def version_2(tmp_path):
    """Written by a real gateway, killed during one fill after another had shown no rise."""
    return shutil.copytree(HERE / "version-2", tmp_path / "data")


def test_version_2_opens_whole_and_control_carries_on(version_2):
    ((stored,),) = query(version_2, "SELECT json FROM state WHERE name = 'control'")
    records = Records(version_2 / "turnout.db", Store())
    memory = records.remember()
    records.close()
    assert set(paths(json.loads(stored))) <= set(paths(json.loads(memory.checkpoint.to_json())))
    ((unconfirmed_m3,),) = query(version_2, "SELECT unconfirmed_m3 FROM jobs WHERE plot = 'south'")
    assert unconfirmed_m3 == pytest.approx(4.1, abs=0.1)

    rig = Rig(memory.site)
    rig.disk.checkpoint = memory.checkpoint
    rig.start(reboot=True)
    rig.run_until(lambda: rig.done and rig.is_on("pumps.well"), 60)
    assert not rig.switched("gates.inlet")
    assert "no-rise:plots.south" in rig.alarms
    assert rig.engine.state.accounts["south"].missing_mm == pytest.approx(20, abs=1)
