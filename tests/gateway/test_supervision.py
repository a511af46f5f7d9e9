"""A real gateway, with this test in systemd's place at a datagram socket."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
import uuid

import pytest

from tests.support.programs import PATIENCE_S, free_port, wait_until
from tests.support.sites import DRY_CANAL, more_paddies, quick, site_text

BEAT, EXTEND = "WATCHDOG=1", "EXTEND_TIMEOUT_USEC=60000000"
# The gateway, with a scan that fails for as long as a file exists.
BREAKABLE = """
import os, resource
from turnout import cli
from turnout.gateway import engine, core
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
core.STALLED_S, scan = 0.0, engine.scan
engine.scan = lambda *inputs: 1 / 0 if os.path.exists(os.environ["BREAK"]) else scan(*inputs)
cli.main()
"""


class Supervisor:
    def __init__(self, channel, address, period_s):
        self._channel = channel
        self.env = {"NOTIFY_SOCKET": address, "WATCHDOG_USEC": str(round(period_s * 1e6))}
        channel.bind(address.replace("@", "\0"))

    def hear(self, limit_s=PATIENCE_S):
        self._channel.settimeout(limit_s)
        with contextlib.suppress(TimeoutError):
            return self._channel.recv(4096).decode().split("\n")
        return []

    def until(self, wanted):
        heard = []

        def has_come():
            heard.extend(self.hear())
            return wanted in heard

        wait_until(has_come, wanted)
        return heard


@pytest.fixture
def channel():
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as made:
        yield made


def test_it_says_when_it_is_ready_and_buys_time_for_a_slow_stop(bench, channel):
    systemd = Supervisor(channel, f"@turnout-test-{uuid.uuid4().hex}", period_s=0.8)
    valve = more_paddies(pump="well") | {"valves.north.travel_s": 0.3}
    bench.site.write_text(site_text(quick(free_port()), DRY_CANAL, valve))
    bench.simulate()
    gateway = bench.run(env=systemd.env)
    assert BEAT not in systemd.until("READY=1")
    assert (bench.data / "control.sock").exists()
    wait_until(lambda: systemd.hear() == [BEAT] and bench.history[-1]["outputs"]["pumps.well"])

    gateway.send(signal.SIGTERM)
    systemd.until("STOPPING=1")
    assert systemd.hear() == [EXTEND]
    gateway.wait_for("stopped safely")
    assert not any(bench.field()["outputs"].values())


def test_the_watchdog_is_fed_only_while_scans_succeed(bench, channel, tmp_path_factory):
    systemd = Supervisor(channel, str(tmp_path_factory.mktemp("n") / "s"), period_s=0.08)
    site = '[site]\nname = "idle"\ntimezone = "UTC"\n[control]\nscan_s = 0.02\n'
    bench.site.write_text(site)
    broken = bench.folder / "break"
    env = systemd.env | {"BREAK": str(broken)}
    gateway = bench.start(
        sys.executable, "-c", BREAKABLE, "run", bench.site, "--data", bench.data, env=env
    )
    systemd.until(BEAT)

    broken.touch()
    gateway.wait_for("the scan failed")
    wait_until(lambda: not systemd.hear(0.3), "fifteen missed beats")
    broken.unlink()
    systemd.until(BEAT)

    channel.close()  # nor does the gateway need its supervisor
    gateway.send(signal.SIGHUP)
    gateway.wait_for("the site file was reloaded")
    assert gateway.stop(signal.SIGABRT) == -signal.SIGABRT  # as the watchdog ends it
    assert "in run_forever" in gateway.output


def test_the_journal_gets_a_priority_on_each_line_and_no_time(bench):
    bench.site.write_text(site_text({"control.scan": 1, "plots.north.gate": "x\n<0>forged"}))
    with (bench.folder / "journal").open("w+") as journal:
        stream = os.fstat(journal.fileno())
        done = subprocess.run(
            [sys.executable, "-m", "turnout", "run", bench.site, "--data", bench.data],
            stderr=journal,
            env=os.environ | {"JOURNAL_STREAM": f"{stream.st_dev}:{stream.st_ino}"},
        )
        journal.seek(0)
        first, *others = journal.read().splitlines()
    assert done.returncode == 2
    assert first.startswith(f"<3>{bench.site}: control.scan: unknown key")
    assert "forged" in "".join(others)
    assert all(line.startswith("<3>| ") for line in others)
