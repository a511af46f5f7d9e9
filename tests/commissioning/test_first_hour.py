"""An installer's first hour, against the simulator on a serial line."""

import json
import signal
import sys

import pytest

from tests.compatibility.results import as_promised
from tests.support.programs import LOOPBACK, free_port, query, wait_until
from tests.support.sites import DRY_CANAL, quick, site_text
from turnout.commissioning.bus_scan import plan
from turnout.config.schema.links import SerialLink

PUMP = "pumps.well"
SONAR = {"link": "field", "profile": "urm15", "points": {"level": {"mount_mm": 900}}}


@pytest.fixture
def serial(bench):
    """Returns a function that writes the installer's idea of the site, which may be wrong."""
    link = {"protocol": "modbus-rtu", "port": str(bench.folder / "tty"), "baud": 19200}
    truth = {"links.field": link, "devices.sonar": SONAR, "simulation.noise": 0}
    bench.site.write_text(site_text(truth, {"simulation.values": {"sonar.control": 4}}))
    bench.simulate()

    def believed(*changes):
        (path := bench.folder / "believed.toml").write_text(site_text(truth, *changes))
        return path

    return believed


def test_read_says_what_is_wrong_and_setup_mends_it(bench, serial, command):
    mistakes = {
        "devices.sensors.points.canal.order": "CDAB",
        "devices.sensors.points.rain.address": 40,
        "devices.relays.unit_id": 9,
    }
    code, said = command("read", serial(mistakes))
    assert code == 1
    for words in (
        "ABCD 0.0375, CDAB",
        "0x3D19 0x999A",
        "no such address",
        "relays is silent",
        "unit id is not 9",
        "A and B",
        "sonar.control is 0, but that is 4",
    ):
        assert words in said

    assert command("setup", serial(), "sonar")[0] == 2
    assert "write 0 to holding 8" in command("setup", serial(), "sonar", "--yes")[1]
    code, said = command("read", serial(), "--json")
    level = as_promised("read", said)["points"]["sensors.level"]
    assert (code, level) == (0, {"value": 6, "unit": "mm", "quality": "good", "registers": [60]})

    watcher = bench.start(
        sys.executable, "-m", "turnout", "read", serial(), "--watch", "--raw", "--device", "sonar"
    )
    watcher.wait_for("3 of 3 points are good", times=2)
    assert "another program" in command("read", serial())[1]
    assert (watcher.stop(signal.SIGINT), "0x0384" in watcher.output) == (0, True)
    assert not any(any(state["outputs"].values()) for state in bench.history)


def test_scan_finds_ids_and_the_baud_rate(serial, command):
    site = serial({"links.field.baud": 9600, "devices.sonar.unit_id": 3})
    _, said = command(
        "scan", site, "--ids", "2,14-15", "--baud", 9600, "--baud", 19200, "--wait", 1, "--json"
    )
    assert as_promised("scan", said)["units"] == [
        {"unit_id": 2, "baud": 19200, "parity": "N", "device": "sensors"},
        {"unit_id": 15, "baud": 19200, "parity": "N", "device": None},
    ]
    assert "from 1 to 247" in command("scan", site, "--ids", "0-9")[1]


def test_a_scan_tries_every_id_at_the_links_settings_and_likely_ids_at_others():
    probes = plan(SerialLink(protocol="modbus-rtu", port="x"), [99], [], [], [])
    tried = [(p.link.baud, p.link.parity, p.unit_id) for p in probes]
    assert tried[:247] == [(9600, "N", n) for n in range(1, 248)]
    assert {(19200, "N", 15), (19200, "E", 1), (4800, "N", 247), (115200, "N", 99)} <= set(tried)
    assert len(tried) == len(set(tried)) < 500


def test_silent_links_get_their_likely_causes(bench, command):
    radio = {
        "link": "radio",
        "profile": "things-stack",
        "settings": {"application": "a", "device": "b"},
    }
    bench.mosquitto(port := free_port())
    broker = {"protocol": "mqtt", "host": LOOPBACK, "port": port}
    bench.site.write_text(
        site_text({"links.field.port": free_port(), "links.radio": broker, "devices.far": radio})
    )
    report = json.loads(command("read", bench.site, "--wait", 0.1, "--json")[1])
    assert {point["quality"] for point in report["points"].values()} == {"offline"}
    causes = {name: " ".join(d["likely_causes"]) for name, d in report["silent_devices"].items()}
    assert "the port is wrong" in causes["relays"]
    assert "v3/a/devices/b/up" in causes["far"]


@pytest.mark.long
def test_an_output_test_is_timed_guarded_and_recorded(bench, command):
    def tested(*arguments):
        return bench.operate("test-output", bench.site, *arguments, "--seconds", 0.5, "--yes")

    def has_run(key):
        return any(state["outputs"][key] for state in [bench.field(), *bench.history])

    bench.site.write_text(site_text(quick(free_port()), DRY_CANAL, {f"{PUMP}.min_on_s": 300}))
    bench.simulate()
    _, said = command("test-output", bench.site, "inlet", "--yes", "--data", bench.data)
    assert "a lock-out would go unseen" in said
    done = tested("inlet", "--new")
    assert (done.returncode, "can spare 0" in done.stdout) == (1, True)
    assert (has_run("gates.inlet"), has_run(PUMP)) == (False, False), "the policy is off"
    assert "Passed" in tested("inlet", "--dry-canal").stdout
    assert "Passed" in tested(PUMP).stdout
    assert (has_run("gates.inlet"), has_run(PUMP)) == (True, True)
    assert not any(bench.field()["outputs"].values())
    assert query(bench.data, "SELECT source, outcome FROM jobs") == [
        ("canal", "time"),
        ("pump", "time"),
    ]

    bench.site.write_text(bench.site.read_text().replace("min_off_s = 0", "min_off_s = 600"))
    assert "The test did not start. Pump well rests" in tested(PUMP, "--wait", 1).stdout


def start_long_test(bench):
    arguments = (bench.site, "well", "--seconds", 200, "--yes", "--new", "--data", bench.data)
    started = bench.start(sys.executable, "-m", "turnout", "test-output", *arguments)
    bench.wait_for_output(PUMP)
    return started


@pytest.mark.long
def test_an_output_test_ends_with_its_terminal(bench):
    bench.site.write_text(site_text(quick(free_port())))
    bench.simulate()
    for number in (signal.SIGINT, signal.SIGHUP, signal.SIGTSTP):
        assert start_long_test(bench).stop(number) == 1
        assert not bench.field()["outputs"][PUMP]


@pytest.mark.long
def test_an_output_test_heeds_what_came_before_it(bench, command):
    def tested():
        return bench.operate("test-output", bench.site, "well", "--seconds", 0.5, "--yes")

    bench.site.write_text(site_text(quick(free_port())))
    bench.simulate()
    first = start_long_test(bench)
    assert "already running" in tested().stderr
    first.stop(signal.SIGKILL)
    assert "An earlier job was still running" in tested().stdout
    assert not bench.field()["outputs"][PUMP]

    second = start_long_test(bench)
    assert command("lock", "--pump", "well", "--data", bench.data)[0] == 0
    second.wait_for("Failed")  # by which time it has let go of the folder
    assert "The gateway refused the test. Pump well is locked out" in tested().stdout


@pytest.mark.long
def test_a_drive_that_tripped_while_alone_is_reset_for_its_test(bench, command):
    drive = {"link": "field", "profile": "abb-drive", "unit_id": 3, "poll_s": 0.05}
    pump = {f"{PUMP}.output": "drive.run", f"{PUMP}.watchdog_s": 3}
    bench.site.write_text(site_text(quick(free_port()), {"devices.drive": drive}, pump))
    bench.simulate()
    test = ("test-output", bench.site, PUMP, "--seconds", 0.5, "--yes", "--new")
    assert "Passed" in bench.operate(*test).stdout
    read = ("read", bench.site, "--json")
    wait_until(lambda: json.loads(command(*read)[1])["points"]["drive.tripped"]["value"])
    assert "Passed" in bench.operate(*test, "--reset").stdout
