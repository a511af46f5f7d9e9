"""Backups and restores, on real files."""

import contextlib
import json
import os
import random
import signal
import sqlite3
import stat
import threading
import time
import zipfile
from pathlib import Path

import pytest

from tests.support.programs import free_port, query, wait_until
from tests.support.sites import DRY_CANAL, make_site, quick, site_text
from turnout.config.schema.site import Store
from turnout.control.model.events import CommandResult
from turnout.control.model.state import Alarm, Hold, State
from turnout.drivers.readings import Now
from turnout.gateway.clock import Stamp
from turnout.gateway.console.users import Users
from turnout.gateway.restore import restore
from turnout.gateway.store.backup import back_up
from turnout.gateway.store.batch import Batch, Checkpoint, Publication
from turnout.gateway.store.database import Records
from turnout.messages import NOTHING, Message
from turnout.readers.problems import InputError

THEN_S = 1_780_000_000.0
SITE = make_site({"uplink.host": "127.0.0.1"})


@contextlib.contextmanager
def records(folder):
    folder.mkdir(exist_ok=True)
    with contextlib.closing(Records(folder / "turnout.db", Store())) as opened:
        yield opened


def keep(folder, state, now, site=SITE, **more):
    with records(folder) as opened:
        opened.write(Batch(Checkpoint(state, Stamp("boot", 0.0, now)), site, **more))


def remembered(folder):
    with records(folder) as opened:
        return opened.remember()


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def rewrite(archive, name, change):
    with zipfile.ZipFile(archive) as packed:
        members = {member: packed.read(member) for member in packed.namelist()}
    members[name] = change(members.get(name))
    with zipfile.ZipFile(archive, "w") as packed:
        for member, content in members.items():
            packed.writestr(member, content)


@pytest.fixture
def data(tmp_path):
    state = State(last_job=7, pumped_m3={"season 2026-01-01": 100.0})
    keep(tmp_path / "data", state, Now(500.0, THEN_S), notices=[Publication("event", {})])
    return tmp_path / "data"


@pytest.fixture
def archive(data, tmp_path):
    back_up(data, tmp_path / "backup.zip")
    return tmp_path / "backup.zip"


def test_a_backup_taken_mid_fill_comes_up_off_and_locked(bench, command):
    def operate(*arguments):
        return command(*arguments, "--data", bench.data)

    bench.site.write_text(site_text(quick(free_port()), DRY_CANAL))
    bench.simulate()
    gateway = bench.run().wait_for("Water is flowing")
    wait_until(lambda: query(bench.data, "SELECT 1 FROM jobs WHERE phase = 'running'"))
    token = Users(bench.data).add_token("scada", "operator")
    code, said = operate("backup", bench.folder)
    archive = Path(said.strip())
    assert (code, stat.S_IMODE(archive.stat().st_mode)) == (0, 0o600)

    code, said = operate("restore", archive)
    assert (code, "a gateway is running" in said) == (2, True)
    assert operate("lock", "--gate", "inlet", "--note", "new seal")[0] == 0
    Users(bench.data).remove("scada")
    gateway.stop(signal.SIGKILL)
    code, said = operate("restore", archive)
    assert (code, "died while watering" in said) == (0, True)
    assert query(bench.data / "replaced-1", "SELECT hold FROM holds") == [("lock:gates.inlet",)]
    assert Users(bench.data).with_token(token).name == "scada"
    assert bench.field()["outputs"]["pumps.well"]

    bench.run()
    bench.wait_for_output("pumps.well", on=False)
    assert set(json.loads(operate("status", "--json")[1])["holds"]) == {
        "lock:site",
        "lock:gates.inlet",
    }
    assert operate("irrigate", "north")[0] == 1
    assert operate("reset", "restored:site")[0] == operate("unlock")[0] == 0
    bench.wait_for_output("pumps.well")
    old, new = query(bench.data, "SELECT id, outcome FROM jobs")
    assert (old, new[0] > 500_000) == ((1, "restored"), True)


def test_a_new_box_is_rebuilt_from_the_archive_alone(data, tmp_path, command):
    config, box = tmp_path / "etc", tmp_path / "new" / "box"
    (config / "profiles").mkdir(parents=True)
    (config / "profiles" / "水位.toml").write_text("mine")
    os.utime(config / "profiles" / "水位.toml", (0, 0))  # written before the clock was set
    (data / "damaged-1").mkdir()
    (data / "damaged-1" / "junk").touch()
    token = Users(data).add_token("scada", "viewer")
    assert command("backup", tmp_path / "b.zip", "--config", config, "--data", data)[0] == 0
    code, said = command("restore", tmp_path / "b.zip", "--data", box)
    assert (code, "water pumped since is in no allowance" in said) == (0, True)
    assert sorted(path.name for path in box.iterdir()) == [
        "restored-config",
        "turnout.db",
        "users.json",
    ]
    assert (box / "restored-config" / "profiles" / "水位.toml").read_text() == "mine"
    assert Users(box).with_token(token)
    assert stat.S_IMODE((box / "users.json").stat().st_mode) == 0o600
    assert remembered(box).checkpoint.state.pumped_m3 == {"season 2026-01-01": 100.0}


def test_what_is_known_of_the_time_since_still_counts(data, archive):
    later = State(
        last_job=9_000_000,
        holds={
            "rain:site": Hold("rain", "site", 50.0 + 600, Message.stored("rain")),
            "lock:site": Hold("lock", "site", 60.0, Message.stored("locked out by mei")),
        },
        alarms={
            "no-flow:pumps.well": Alarm("no-flow", "pumps.well", NOTHING, 0.0, 0.0, latched=True)
        },
        pumped_m3={"season 2026-01-01": 900.0},
    )
    used = CommandResult(THEN_S, NOTHING, "a1", "mqtt", "{}", accepted=True, remembered=True)
    keep(data, later, Now(50.0, THEN_S + 86_400), events=[used])
    restore(archive, data)
    memory = remembered(data)
    state, then = memory.checkpoint.state, memory.checkpoint.stamp.now
    assert then.wall_s + state.holds["rain:site"].until_s - then.mono_s == THEN_S + 86_400 + 600
    assert state.holds["lock:site"].until_s is None
    assert "locked out by mei" in state.holds["lock:site"].text
    assert set(state.alarms) == {"no-flow:pumps.well", "restored:site"}
    assert state.pumped_m3 == {"season 2026-01-01": 900.0}
    assert state.last_job > 9_000_000
    assert memory.used_ids == ("a1",)


def test_nothing_is_carried_over_from_another_site(data, archive):
    other = make_site({"site.name": "other"})
    keep(data, State(pumped_m3={"season 2026-01-01": 900.0}), Now(0.0, THEN_S), other)
    assert not restore(archive, data).carried_over
    assert remembered(data).checkpoint.state.pumped_m3 == {"season 2026-01-01": 100.0}


def test_no_number_is_used_twice_however_often_one_backup_is_restored(archive, monkeypatch):
    """Between restores, a day of ten messages a second and a job every five minutes."""
    now_s, last_seq, last_job = time.time(), 1, 7
    for day in range(3):
        monkeypatch.setattr(time, "time", lambda day=day: now_s + 86_400 * day)
        box = archive.with_name(f"box-{day}")
        restore(archive, box)
        counters = dict(query(box, "SELECT name, value FROM counters"))
        seqs = [counters[f"seq {topic}"] for topic in ("event", "telemetry/sensors")]
        job = remembered(box).checkpoint.state.last_job
        assert (min(seqs) > last_seq + 864_000, job > last_job + 288) == (True, True)
        last_seq, last_job = max(seqs), job
    assert query(box, "SELECT 1 FROM outbox WHERE payload ->> 'alarm' = 'restored:site'")


def test_a_damaged_database_is_not_backed_up_but_is_restored_over(data, archive, command):
    ruined = (data / "turnout.db").read_bytes()[:8192] + b"\xff" * 200_000
    (data / "turnout.db").write_bytes(ruined)
    code, said = command("backup", archive.with_name("new.zip"), "--data", data)
    assert (code, "is damaged" in said) == (2, True)
    assert sorted(path.name for path in archive.parent.iterdir()) == ["backup.zip", "data"]
    assert command("restore", archive, "--data", data)[0] == 0
    assert (data / "replaced-1" / "turnout.db").read_bytes() == ruined
    assert "lock:site" in remembered(data).checkpoint.state.holds


def test_a_backup_is_of_one_moment(data, tmp_path):
    """Each transaction adds a message and counts it."""
    done = threading.Event()

    def write():
        with records(data) as opened:
            while not done.is_set():
                opened.write(Batch(notices=[Publication("event", {"text": "x" * 5000})]))

    writer, counts = threading.Thread(target=write), set()
    writer.start()
    try:
        while len(counts) < 3 and writer.is_alive():
            target = tmp_path / f"{time.monotonic_ns()}.zip"
            back_up(data, target)
            with zipfile.ZipFile(target) as packed:
                packed.extractall(tmp_path / "seen")
            sql = "SELECT value, (SELECT count(*) FROM outbox) FROM counters"
            [(counted, kept)] = query(tmp_path / "seen" / "data", sql)
            assert counted == kept
            counts.add(counted)
    finally:
        done.set()
        writer.join()
    assert len(counts) == 3


def test_a_full_disk_leaves_no_half_archive(data, tmp_path, command, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(zipfile.ZipFile, "writestr", full)
    code, said = command("backup", tmp_path / "b.zip", "--data", data)
    assert (code, "b.zip: the backup was not made (No space" in said) == (2, True)
    assert list(tmp_path.iterdir()) == [data]


def test_backup_refuses_bad_paths(data, archive, command):
    before = archive.read_bytes()
    for arguments, told in [
        ((archive, "--data", data), "already exists"),
        ((data / "no" / "b.zip", "--data", data), "No such file"),
        ((data, "--data", data / "no"), "holds no database"),
        ((data, "--data", data, "--config", data / "etc"), "etc: the backup was not made"),
    ]:
        code, said = command("backup", *arguments)
        assert (code, told in said) == (2, True), said
    assert archive.read_bytes() == before


def manifest_with(**changes):
    return lambda text: json.dumps(json.loads(text) | changes)


@pytest.mark.parametrize(
    ("name", "change", "told"),
    [
        ("turnout-backup.json", manifest_with(format=2, files=None), "a later version"),
        ("turnout-backup.json", manifest_with(files={}), "it has no database"),
        (
            "turnout-backup.json",
            lambda t: t.replace(b'"data/', b'"data/../x": 0, "data/'),
            "outside",
        ),
        ("turnout-backup.json", lambda _: b"[]", "is not a Turnout backup"),
        ("data/turnout.db", lambda db: db[:-4096], "does not have the size"),
        ("data/turnout.db", lambda db: db[:8192].ljust(len(db), b"\xff"), "is damaged"),
    ],
)
def test_a_bad_archive_changes_nothing(data, archive, command, name, change, told):
    rewrite(archive, name, change)
    before = contents(data)
    code, said = command("restore", archive, "--data", data)
    assert (code, told in said) == (2, True), said
    assert contents(data) == before


def test_a_later_versions_database_can_be_rolled_back_but_not_restored(data, archive, command):
    keep(data, State(pumped_m3={"season 2026-01-01": 900.0}), Now(0.0, THEN_S))
    with contextlib.closing(sqlite3.connect(data / "turnout.db")) as db, db:
        db.execute("UPDATE _sqlite_migrations SET name = 'version_99' WHERE rowid = 1")
    back_up(data, archive.with_name("later.zip"))
    code, said = command("restore", archive.with_name("later.zip"), "--data", data)
    assert (code, "later.zip: was written by a later version" in said) == (2, True)
    restore(archive, data)
    assert remembered(data).checkpoint.state.pumped_m3 == {"season 2026-01-01": 900.0}


def test_a_cut_or_a_flipped_byte_is_refused_or_harmless(archive, tmp_path):
    whole, dice, refused = archive.read_bytes(), random.Random(1), 0
    for number in range(40):
        at = dice.randrange(len(whole)) if number % 2 else len(whole) - 1 - dice.randrange(300)
        flipped = whole[:at] + bytes([whole[at] ^ 0xFF]) + whole[at + 1 :]
        archive.write_bytes(flipped if number % 5 else whole[:at])
        box = tmp_path / str(number)
        try:
            restore(archive, box)
            assert remembered(box).checkpoint.state.pumped_m3 == {"season 2026-01-01": 100.0}
        except InputError:
            refused += 1
            assert contents(box) == {}
    assert refused > 20


@pytest.mark.parametrize("renames", [0, 1, 2])
def test_a_restore_that_is_cut_short_leaves_the_site_locked_out(data, archive, renames):
    rename, left = Path.rename, iter(range(renames))

    def failing(path, target):
        if next(left, None) is None:
            raise OSError(5, "Input/output error")
        return rename(path, target)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Path, "rename", failing)
        with pytest.raises(InputError, match="was not restored"):
            restore(archive, data)
    with records(data) as opened:
        assert opened.replaces_lost_records  # which a start answers with a lock-out
