"""Signals, restarts and commands on the box, with real processes."""

import contextlib
import getpass
import json
import os
import random
import signal
import sqlite3
import subprocess
import sys
import time

import pytest

from tests.support.programs import free_port, query, turnout, wait_until
from tests.support.sites import DRY_CANAL, PUMP_METER, more_paddies, quick, site_text
from turnout.api import ask
from turnout.config.schema.site import Store
from turnout.gateway.store.batch import Batch, Row
from turnout.gateway.store.database import Records

GATE, PUMP, VALVE = "gates.inlet", "pumps.well", "valves.north"
WET = {"simulation.plots.north.level_mm": 15}
QUICK_VALVE = more_paddies(pump="well") | {"valves.north.travel_s": 0.1}


@pytest.fixture
def write(bench):
    port = free_port()
    return lambda *changes: bench.site.write_text(site_text(quick(port), *changes))


@pytest.fixture
def pumping(bench, write):
    """A gateway in the middle of a well fill that would take twenty minutes."""
    write(DRY_CANAL, QUICK_VALVE)
    bench.simulate()
    gateway = bench.run().wait_for("Water is flowing")
    wait_until(lambda: query(bench.data, "SELECT 1 FROM volumes"))
    return gateway


def status(bench):
    return json.loads(bench.operate("status", "--json").stdout)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGTSTP], ids=["SIGTERM", "Ctrl-Z"])
def test_a_signal_to_stop_leaves_everything_off_and_recorded(bench, pumping, number):
    assert pumping.stop(number) == 0
    assert not any(bench.field()["outputs"].values())
    assert not any(s["outputs"][PUMP] > s["outputs"][VALVE] for s in bench.history)
    assert query(bench.data, "SELECT phase, outcome FROM jobs") == [("done", "shutdown")]


def test_a_stop_that_cannot_be_confirmed_fails_the_exit(bench, write):
    write(DRY_CANAL, {"pumps.well.confirm_s": 1})
    simulator = bench.simulate()
    gateway = bench.run().wait_for("Water is flowing")
    simulator.stop(signal.SIGKILL)
    assert gateway.stop() == 1
    assert "The stop of pump well is not confirmed. Go and look." in gateway.output


def test_a_second_gateway_is_refused(bench, pumping):
    second = turnout("run", bench.site, "--data", bench.data)
    assert second.returncode == 2
    assert "another gateway is already running" in second.stderr
    assert bench.field()["outputs"][PUMP]


def test_reloads(bench, write, pumping):
    bench.site.write_text("[site")
    pumping.send(signal.SIGHUP)
    pumping.wait_for("the old one stays in force", 2)
    assert "site-file:site" in status(bench)["alarms"]

    write(DRY_CANAL, QUICK_VALVE, {"plots.north.target_mm": 40})
    pumping.send(signal.SIGHUP)
    pumping.wait_for("the site file was reloaded")
    assert status(bench)["plots"]["north"]["job"]["id"] == 1
    assert bench.field()["outputs"][PUMP]

    write(dict.fromkeys(["plots", "pumps", "gates", "devices.relays"]))
    pumping.send(signal.SIGHUP)
    pumping.wait_for("the site file was reloaded", 2)
    assert not any(bench.field()["outputs"].values())
    assert pumping.stop() == 0
    assert query(bench.data, "SELECT outcome FROM jobs") == [("reload",)]


@pytest.mark.parametrize("change", ["removed", "broken", "outlawed", "damaged"])
def test_a_pump_left_on_is_stopped_whatever_became_of_the_site_file(bench, write, pumping, change):
    pumping.stop(signal.SIGKILL)
    with contextlib.closing(sqlite3.connect(bench.data / "turnout.db")) as db, db:
        if change == "outlawed":  # as if the site had run under a release with one check less
            step = '[{"table": "coil", "address": 1, "value": 0}]'
            changed = "json_set(json, '$.devices.relays.setup', json(?))"
            db.execute(f"UPDATE state SET json = {changed} WHERE name = 'site'", [step])
        elif change == "damaged":
            db.execute("UPDATE state SET json = '{' WHERE name = 'control'")
    if change == "removed":
        write(dict.fromkeys(["plots", "pumps", "gates", "devices.relays"]))
        bench.run()
    else:
        bench.site.write_text("[site")
        assert turnout("run", bench.site, "--data", bench.data).returncode == 2
    assert not any(bench.field()["outputs"].values())


@pytest.fixture
def frozen_field(bench, write):
    """Its pump was left on by a gateway that died, and has since left the site file."""
    write(DRY_CANAL, {"pumps.well.confirm_s": 2})
    field = bench.simulate()
    gateway = bench.run().wait_for("Water is flowing")
    wait_until(lambda: query(bench.data, "SELECT 1 FROM volumes"))
    gateway.stop(signal.SIGKILL)
    write(dict.fromkeys(["plots", "pumps", "gates", "devices.relays"]))
    field.send(signal.SIGSTOP)
    yield field
    field.send(signal.SIGCONT)


@pytest.mark.long
def test_a_removed_pump_is_still_stopped_if_its_device_answers_late(bench, frozen_field):
    assert bench.run().wait_for("Nothing starts until").stop() == 1
    bench.run().wait_for("Nothing starts until")
    frozen_field.send(signal.SIGCONT)
    wait_until(lambda: not status(bench)["plots"])
    assert not bench.field()["outputs"][PUMP]
    assert "abandoned:plots.north" not in status(bench)["alarms"]


@pytest.mark.long
def test_a_reload_is_heard_while_it_waits_for_a_removed_pump(bench, write, frozen_field):
    gateway = bench.run().wait_for("Nothing starts until")
    write({"plots.north.target_mm": 41})
    gateway.send(signal.SIGHUP)
    wait_until(lambda: query(bench.data, "SELECT 1 FROM state WHERE json LIKE '%target_mm\":41%'"))
    assert "abandoned:plots.north" not in status(bench)["alarms"]


@pytest.mark.long
def test_a_bad_reload_during_the_wait_is_what_the_alarm_then_says(bench, frozen_field):
    gateway = bench.run().wait_for("Nothing starts until")
    wait_until(lambda: "site-file:site" in status(bench)["alarms"])
    bench.site.write_text("[site")
    gateway.send(signal.SIGHUP)
    wait_until(lambda: "site.toml" in status(bench)["alarms"]["site-file:site"]["text"])


@pytest.mark.long
def test_a_removed_pump_that_never_answers_is_given_up_with_an_alarm(bench, frozen_field):
    hasty = "from turnout.gateway import service; service.ABANDON_AFTER_S = 0; "
    hasty += "from turnout.cli import main; main()"
    gateway = bench.start(sys.executable, "-c", hasty, "run", bench.site, "--data", bench.data)
    gateway.wait_for("left the site file while on")
    assert not status(bench)["plots"]


def test_a_stop_over_a_broken_site_file_is_kept_for_the_uplink(bench, write):
    write(DRY_CANAL, {"uplink": {"host": "127.0.0.1", "port": free_port()}})
    bench.simulate()
    bench.run().wait_for("Water is flowing").stop(signal.SIGKILL)
    bench.site.write_text("[site")
    turnout("run", bench.site, "--data", bench.data)
    assert ("done",) in query(bench.data, "SELECT payload ->> 'phase' FROM outbox")


def test_a_broken_site_file_costs_no_history(bench):
    bench.data.mkdir(exist_ok=True)
    records = Records(bench.data / "turnout.db", Store(raw_days=365))
    records.write(Batch(readings=[Row(time.time() - 100 * 86_400, "io.level", "mm", 1, "good")]))
    records.close()
    bench.site.write_text("[site")
    assert turnout("run", bench.site, "--data", bench.data).returncode == 2
    assert query(bench.data, "SELECT value FROM readings") == [(1,)]


def test_with_a_corrupt_database_it_comes_up_off_and_locked(bench, pumping):
    pumping.stop(signal.SIGKILL)
    for name in ("turnout.db", "turnout.db-wal"):
        (bench.data / name).write_bytes(b"not a database" * 1000)
    bench.run()
    bench.wait_for_output(VALVE, on=False)
    found = status(bench)
    assert (list(found["holds"]), list(found["alarms"])) == (["lock:site"], ["records-lost:site"])
    assert (bench.data / "damaged-1" / "turnout.db").read_bytes() == b"not a database" * 1000
    assert not bench.field()["outputs"][PUMP]


@pytest.mark.parametrize(
    ("folder", "told"), [("other", "cannot be opened"), ("site.toml/x", "cannot be used")]
)
def test_with_no_database_to_be_had_it_switches_off_and_says_so(bench, pumping, folder, told):
    pumping.stop(signal.SIGKILL)
    (bench.folder / "other" / "turnout.db").mkdir(parents=True)
    result = turnout("run", bench.site, "--data", bench.folder / folder)
    assert (result.returncode, told in result.stderr) == (2, True)
    assert not any(bench.field()["outputs"].values())


def test_a_blocked_log_holds_up_nothing(bench, write):
    write(WET)
    bench.simulate()
    unread, log = os.pipe()
    os.set_blocking(log, False)
    with contextlib.suppress(BlockingIOError):
        while os.write(log, b"x" * 4096):
            pass
    os.set_blocking(log, True)
    command = [sys.executable, "-m", "turnout", "run", bench.site, "--data", bench.data]
    with subprocess.Popen(command, stderr=log) as gateway:
        try:
            wait_until(lambda: bench.operate("irrigate", "north", "--minutes", 5).returncode == 0)
            bench.wait_for_output(GATE)
            gateway.terminate()
            assert gateway.wait(60) == 0
        finally:
            gateway.kill()
            os.close(unread)
            os.close(log)
    assert not bench.field()["outputs"][GATE]


def test_operating_from_the_box(bench, write):
    bench.data = bench.folder / ("deep" * 30)  # longer than a socket's path may be
    write(WET)
    bench.simulate()
    gateway = bench.run()
    assert bench.operate("irrigate", "north", "--source", "pump", "--minutes", 5).returncode == 0
    bench.wait_for_output(PUMP)
    assert "job 1 from the pump is running" in bench.operate("status").stdout
    assert bench.operate("lock", "--pump", "well", "--note", "new seal").returncode == 0
    bench.wait_for_output(PUMP, on=False)

    gateway.stop(signal.SIGKILL)
    gateway = bench.run()
    refused = bench.operate("irrigate", "north", "--source", "pump")
    assert (refused.returncode, 'The note says "new seal".' in refused.stderr) == (1, True)
    assert "was not stopped" in bench.operate("unlock", "well", "--hold", "stop").stdout
    assert "is unlocked" in bench.operate("unlock", "--pump", "well").stdout
    assert json.loads(bench.operate("stop", "--note", "換" * 2000, "--json").stdout)["accepted"]
    rows = query(bench.data, "SELECT request ->> 'action', accepted, who, time FROM commands")
    assert [row[:2] for row in rows] == [
        ("irrigate", 1),
        ("lock", 1),
        ("irrigate", 0),
        ("unlock", 1),
        ("unlock", 1),
        ("stop-all", 1),
    ]
    assert all(who == getpass.getuser() and abs(at - time.time()) < 600 for *_, who, at in rows)
    assert ask(str(bench.data), {"action": "unlock"})["accepted"]
    assert "longer than" in ask(bench.data, {"action": "reset", "note": "x" * 5000})["reason"]


def test_shadow_mode_moves_nothing(bench, write):
    write()
    bench.simulate()
    gateway = bench.run("--shadow").wait_for("Use the canal.")
    wait_until(lambda: query(bench.data, "SELECT 1 FROM readings"))
    assert gateway.stop() == 0
    assert not any(any(state["outputs"].values()) for state in [bench.field(), *bench.history])
    assert query(bench.data, "SELECT action, shadow FROM decisions") == [("canal", 1)]


def test_an_injected_fault_latches_until_it_is_reset(bench, write):
    write(DRY_CANAL, PUMP_METER, {"pumps.well.prime_s": 0.3, "control.retry_s": 0.001})
    bench.simulate("--fault", "no-flow:pumps.well")
    gateway = bench.run().wait_for("It has failed 5 times")
    bench.wait_for_output(PUMP, on=False)
    assert bench.operate("acknowledge").returncode == 0
    assert "(latched, seen by" in bench.operate("status").stdout
    assert bench.operate("reset", "no-flow:pumps.well").returncode == 0
    gateway.wait_for("Water is flowing from the pump", 6)


def test_the_devices_watchdog_stops_the_pump_of_a_dead_gateway(bench, write):
    write(DRY_CANAL, {"pumps.well.watchdog_s": 4})
    bench.simulate()
    gateway = bench.run()
    bench.wait_for_output(PUMP)
    gateway.stop(signal.SIGKILL)
    assert bench.field()["outputs"][PUMP]
    bench.wait_for_output(PUMP, on=False)


@pytest.mark.long
def test_fifty_kills_leave_no_output_without_an_owner_and_lose_no_record(bench, write):
    """The plots leak so fast that fills of a second or two follow one another."""
    leaky = {"area_ha": 0.0006, "soil": {"sole_k_mm_day": 40_000}, "trigger_mm": 27}
    both = more_paddies("south") | {"plots.north.gate": None, "gates.inlet": None}
    both |= {f"plots.{name}.{key}": leaky[key] for name in ("north", "south") for key in leaky}
    quick_parts = {
        "gates.south.travel_s": 0.01,
        "gates.south.confirm_s": 2,
        "pumps.well.confirm_s": 2,
        "simulation.pumps.well.spin_up_s": 0.01,
    }
    write(both, quick_parts, {"plots.north.bund_mm": 1500, "plots.south.bund_mm": 1500})
    bench.simulate()
    dice, owners = random.Random(1), {PUMP: "north", "gates.south": "south"}
    known, kills_while_on = {}, 0
    for _ in range(50):
        gateway = bench.run()
        wait_until(lambda: any(bench.history[-1]["outputs"].values()))
        time.sleep(dice.uniform(0, 0.5))  # the moment of the kill, not a wait for anything
        gateway.stop(signal.SIGKILL)
        on = [key for key, drive in bench.field()["outputs"].items() if drive]
        kills_while_on += bool(on)
        owned = query(
            bench.data,
            f"SELECT plot FROM jobs WHERE phase != 'done' AND deadline_at > {time.time()}",
        )
        assert {owners[key] for key in on} <= {plot for (plot,) in owned}
        volumes = dict(query(bench.data, "SELECT id, delivered_m3 FROM jobs"))
        assert all(volumes[job] >= m3 for job, m3 in known.items())
        known = volumes
    assert bench.run().stop() == 0

    field = bench.field()
    assert kills_while_on >= 20
    assert not any(field["outputs"].values())
    jobs = query(bench.data, "SELECT id, phase FROM jobs ORDER BY id")
    assert jobs == [(number, "done") for number in range(1, len(jobs) + 1)]
    booked = dict(query(bench.data, "SELECT plot, total(volume_m3) FROM volumes GROUP BY plot"))
    assert booked["north"] == pytest.approx(field["plots"]["north"]["groundwater_m3"], rel=0.08)
    assert booked["south"] == pytest.approx(field["plots"]["south"]["canal_m3"], rel=0.08)
