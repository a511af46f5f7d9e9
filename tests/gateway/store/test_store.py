import json
import sqlite3

import pytest

from tests.support.programs import query
from tests.support.rig import Rig
from tests.support.sites import make_site
from turnout.config.schema.site import Store
from turnout.control.model.events import Decision
from turnout.drivers.readings import Now, Quality, Reading, Sample
from turnout.gateway.clock import Timeline
from turnout.gateway.store import batch as batches
from turnout.gateway.store import ledger, retention
from turnout.gateway.store.batch import Batch, Checkpoint, Publication, Row
from turnout.gateway.store.database import Records
from turnout.gateway.store.history import History
from turnout.gateway.store.recorder import Recorder
from turnout.messages import Message
from turnout.readers.problems import InputError

HOUR = 1_807_308_000


def telemetry(numbers):
    return [Publication("telemetry/io", {"n": n, "padding": "x" * 100}) for n in numbers]


@pytest.fixture
async def recorder(tmp_path):
    opened = Recorder(tmp_path / "turnout.db", Timeline())
    await opened.open(Store())
    yield opened
    await opened.close()


def test_a_fill_is_stored_and_remembered(tmp_path):
    name = "北田'); DROP TABLE jobs; --"
    plot = make_site().plots["north"].model_dump(exclude_unset=True)
    rig = Rig(make_site({"plots": {name: plot}}), "2027-04-10T23:55")
    rig.run_until(lambda: rig.done)
    rig.command("lock", id="mine")
    rig.step()
    records = Records(tmp_path / "turnout.db", Store())
    records.write(Batch(rig.disk.checkpoint, rig.site, rig.events))
    records.close()

    assert query(tmp_path, "SELECT plot, source, outcome FROM jobs") == [(name, "canal", "target")]
    days = query(tmp_path, "SELECT day, volume_m3 FROM volumes")
    assert days == [
        ("2027-04-10", pytest.approx(8.7, abs=0.3)),
        ("2027-04-11", pytest.approx(15.3, abs=1)),
    ]
    assert query(tmp_path, "PRAGMA journal_mode") == [("wal",)]
    memory = Records(tmp_path / "turnout.db", Store()).remember()
    assert memory.checkpoint == rig.disk.checkpoint
    assert memory.site.model_dump() == rig.site.model_dump()
    assert memory.used_ids == ("mine",)


def test_a_database_from_a_later_version_is_left_alone(tmp_path):
    records = Records(tmp_path / "turnout.db", Store())
    records.db["_sqlite_migrations"].insert(
        {"migration_set": "turnout", "name": "v9", "applied_at": ""}
    )
    records.close()
    with pytest.raises(InputError, match="later version"):
        Records(tmp_path / "turnout.db", Store())


def test_history_is_thinned_but_keeps_every_gap_and_switch():
    history, rows = History(make_site()), []
    for second in range(130):
        now = Now(second, second)
        level = (
            Reading(None, Quality.STALE, now)
            if 10 <= second < 15
            else Reading(second, Quality.GOOD, now)
        )
        rows += history.rows(Sample("sensors", now, {"level": level}))
        rows += history.rows(
            Sample("relays", now, {"pump": Reading(second == 3, Quality.GOOD, now)})
        )
    assert [(r.time, r.value) for r in rows if r.point == "sensors.level"] == [
        (0, 0),
        (10, None),
        (15, 15),
        (75, 75),
    ]
    assert [r.time for r in rows if r.point == "relays.pump"] == [0, 3, 4, 64, 124]


def test_old_readings_become_hourly_ones():
    records = Records(None, Store(raw_days=1))
    values = {1800: 1.0, 2000: None, 3000: 5.0, 3700: 2.0, 6000: 8.0, 7000: 11.0, 200_000: 9.0}
    records.write(
        Batch(readings=[Row(HOUR + s, "io.x", "mm", v, "good") for s, v in values.items()])
    )
    for _ in range(2):
        records.tidy(HOUR + 200_000)
    hours = records.db.execute("SELECT time, min, mean, max, good, bad FROM hourly_readings")
    assert hours.fetchall() == [(HOUR, 1, 3, 5, 2, 1), (HOUR + 3600, 2, 7, 11, 3, 0)]
    assert [row["value"] for row in records.db["readings"].rows] == [9]


@pytest.mark.long
def test_years_with_no_broker_stay_under_the_cap_and_drops_are_counted(tmp_path):
    records = Records(tmp_path / "turnout.db", Store(max_mb=1))
    rig = Rig(make_site())
    rig.run_until(lambda: rig.done)
    records.write(Batch(events=rig.events, notices=[Publication("event", {"first": True})]))
    for week in range(150):
        start_s = HOUR + week * 7 * 86_400
        readings = [Row(start_s + 60 * n, f"io.{n % 40}", "mm", n, "good") for n in range(500)]
        decisions = [Decision(start_s, Message.stored("why " * 30), "north", "none", "wet")] * 5
        sent = telemetry(range(100 * week, 100 * week + 100))
        records.write(Batch(events=decisions, readings=readings, telemetry=sent))
        records.tidy(start_s + 7 * 86_400)
        assert sum(path.stat().st_size for path in tmp_path.iterdir()) < 1e6
    first, *waiting = (json.loads(letter.payload) for letter in records.outbox.waiting(100_000))
    dropped = retention.dropped(records.db)
    assert first["first"], "an event outlasts telemetry"
    assert [body["seq"] for body in waiting] == list(range(dropped["telemetry"] + 1, 15_001))
    assert len(waiting) > 1000
    assert dropped["hourly_readings"]
    assert ledger.water_m3(records.db.conn) == {("north", "canal"): rig.done[0].delivered_m3}


def test_sequence_numbers_carry_on_by_topic_after_delivery_and_a_restart(tmp_path):
    for expected in ([1, 1, 2], [2, 3, 4]):
        records = Records(tmp_path / "turnout.db", Store())
        records.write(Batch(notices=[Publication("event", {})], telemetry=telemetry(range(2))))
        letters = records.outbox.waiting(10)
        assert [json.loads(letter.payload)["seq"] for letter in letters] == expected
        records.outbox.delivered(letters)
        records.write(Batch())
        records.close()


async def test_a_full_disk_loses_nothing_that_memory_can_hold(recorder, tmp_path, monkeypatch):
    monkeypatch.setitem(batches.MAX_WAITING, "telemetry", 1000)
    await recorder.use(lambda records: records.db.execute("PRAGMA max_page_count = 1").fetchall())
    recorder.pending.telemetry += telemetry(range(1500))
    recorder.pending.events.append(Decision(0, Message.stored("why"), "north", "none", "wet"))
    assert not await recorder.flush()
    assert "disk is full" in recorder.trouble
    await recorder.use(
        lambda records: records.db.execute("PRAGMA max_page_count = 9999").fetchall()
    )
    assert await recorder.flush()
    assert (recorder.trouble, recorder.dropped) == (None, {"telemetry": 500})
    assert query(tmp_path, "SELECT min(payload ->> 'n'), count(*) FROM outbox") == [(500, 1000)]
    assert query(tmp_path, "SELECT count(*) FROM decisions") == [(1,)]


@pytest.mark.parametrize("damage", ["header", "state", "empty"])
async def test_a_damaged_file_is_set_aside_whole(tmp_path, damage):
    path = tmp_path / "turnout.db"
    records = Records(path, Store())
    records.db["state"].insert({"name": "control", "json": "{"})
    records.close()
    if damage == "header":
        path.write_bytes(b"garbage" * 100 + path.read_bytes()[700:])
    elif damage == "empty":
        path.write_bytes(b"")
    before = path.read_bytes()
    recorder = Recorder(path, Timeline())
    assert (await recorder.open(Store())).checkpoint is None
    await recorder.close()
    assert "damaged-1" in recorder.damage
    assert (tmp_path / "damaged-1" / "turnout.db").read_bytes() == before

    killed_before_it_locked_the_site = Recorder(path, Timeline())
    await killed_before_it_locked_the_site.open(Store())
    await killed_before_it_locked_the_site.close()
    assert killed_before_it_locked_the_site.damage


async def test_damage_while_running_starts_a_new_file_from_the_state_in_memory(recorder, tmp_path):
    rig = Rig(make_site())
    rig.command("lock")
    rig.step()
    recorder.keep_state(rig.disk.checkpoint)
    await recorder.flush()
    await recorder.use(
        lambda records: records.db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()
    )
    with (tmp_path / "turnout.db").open("r+b") as file:
        file.seek(3 * 4096)
        file.write(b"\xff" * 4096 * 20)
    await recorder.use(lambda records: records.db.execute("PRAGMA shrink_memory"))
    recorder.pending.telemetry += telemetry([1])
    assert not await recorder.flush()
    assert await recorder.flush()
    stored = Checkpoint.from_json(query(tmp_path, "SELECT json FROM state")[0][0])
    assert "lock:site" in stored.state.holds
    assert query(tmp_path, "SELECT count(*) FROM outbox") == [(1,)]
    with pytest.raises(sqlite3.DatabaseError):
        query(tmp_path / "damaged-1", "SELECT * FROM state")


def test_an_alarm_overtakes_a_backlog_and_a_bad_byte_jams_nothing():
    records = Records(None, Store())
    records.write(Batch(telemetry=telemetry(range(5))))
    records.write(Batch(notices=[Publication("event", {})]))
    records.db.execute("UPDATE outbox SET payload = CAST(x'7bff7d' AS TEXT) WHERE id = 1")
    first = records.outbox.waiting(3)
    records.outbox.delivered(first)
    assert [letter.id for letter in first + records.outbox.waiting(9)] == [6, 1, 2, 3, 4, 5]
