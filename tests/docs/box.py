"""A reader's machine in a temporary folder, with the files and the programs that a command needs.

`sudo` is dropped, absolute paths are moved into the folder, and devices are simulated.
"""

import contextlib
import multiprocessing
import os
import re
import shlex
import shutil
import signal
import sys
import tempfile
import tomllib
from pathlib import Path

import tomli_w

from tests.docs.pages import CLI, ROOT, fenced, is_whole, named, not_printed
from tests.support.programs import LOOPBACK, PATIENCE_S, free_port, wait_until
from turnout.config.loader import SITES

# Each command is a process of its own, forked from one that has paid for the slow imports.
FORKS = multiprocessing.get_context("forkserver")
FORKS.set_forkserver_preload(["tests.docs.warm"])
# What a command that goes on until Ctrl-C says once it works.
READY = {
    "simulate": "is ready",
    "district simulate": "is ready",
    "run": " is running",
    "district run": "INFO",
    "read": "points are good",
}
ON_THE_WIRE = {"scan", "setup", "test-output"}
TO_THE_GATEWAY = {
    *("status", "irrigate", "stop", "lock", "unlock", "manual", "auto"),
    *("rain-hold", "acknowledge", "reset"),
}
ON_RECORDS = {"backup", "export", "losses", "registers", "restore", "test-output"}
SHORTER = {
    "demo": {"--days": "0.0001", "--speed": "1000000"},
    "scan": {"--ids": "1", "--baud": "19200", "--parity": "N", "--wait": "30"},
    "season": {"--days": "2"},
    "seepage": {"--days": "1"},
    "test-output": {"--seconds": "0.1"},
}
HERE = Path(__file__).parent
DATA = "/var/lib/turnout"
COORDINATED = "examples/three-turnouts"
BROKER = "15883"  # its port in that example


def _be_turnout(words, folder, home, log):
    os.chdir(folder)
    os.environ.update(TURNOUT_DATA=f"{home}{DATA}", TMPDIR=str(home))
    tempfile.tempdir = None  # so that the simulator's serial lines are this box's own
    sys.stdin = (home / "keyboard").open()
    os.dup2(output := os.open(log, os.O_WRONLY | os.O_APPEND), 1)
    os.dup2(output, 2)
    sys.stdout.reconfigure(line_buffering=True)
    CLI.main(words, "turnout")


class Program:
    def __init__(self, words, folder, home, log):
        self._line = f"$ turnout {shlex.join(words)}\n"
        log.write_text(self._line)
        self._log = log
        self._child = FORKS.Process(target=_be_turnout, args=(words, folder, home, log))
        self._child.start()

    @property
    def output(self):
        return self._log.read_text().removeprefix(self._line)

    @property
    def is_running(self):
        return self._child.is_alive()

    def wait_for(self, text):
        wait_until(lambda: not self._child.is_alive() or text in self._log.read_text(), text)
        assert text in self._log.read_text(), self._log.read_text()
        return self

    def exit_status(self):
        self._child.join(PATIENCE_S)
        return self._child.exitcode

    def succeeds(self):
        assert self.exit_status() == 0, self._log.read_text()
        return self

    def interrupt(self):
        if self._child.is_alive():
            os.kill(self._child.pid, signal.SIGINT)
        self.succeeds()

    def kill(self):
        self._child.kill()
        self._child.join()


def assert_printed(shown, programs):
    """Fails unless the programs print each line shown. One that still runs is given time to."""

    def printed():
        return "\n".join(program.output for program in programs)

    with contextlib.suppress(AssertionError):  # the assertion below says more
        wait_until(
            lambda: not (any(p.is_running for p in programs) and not_printed(shown, printed()))
        )
    missing = "\n".join(not_printed(shown, printed()))
    assert not missing, f"The page shows:\n{missing}\n\nThe commands printed:\n{printed()}"


class Box:
    def __init__(self, bench):
        self._bench = bench
        self._home = home = bench.folder
        self._folder = self._inside("/etc/turnout")
        self._programs = []
        self._simulator = self._gateway = self._coordinator = None
        self._ports = {}
        for folder in ("/etc/turnout", "/mnt/usb", "~/turnout"):
            self._inside(folder).mkdir(parents=True)
        (home / "keyboard").write_text("a long enough password\n")
        self._furnish()

    def follow(self, example):
        """Runs an example's commands, and checks the output that its page shows."""
        programs = []
        for step in example.steps:
            if is_whole(step.words):
                programs.append(self._take(step, may_shorten=not example.shown))
            else:  # a sentence may name a command without its arguments
                assert step.is_in_prose, f"turnout {shlex.join(step.words)} lacks an argument"
        assert_printed(example.shown, programs)

    def close(self):
        for program in reversed(self._programs):
            program.kill()
        self._bench.close()

    def _take(self, step, may_shorten):
        name = " ".join(named(step.words)[0])
        may_shorten = may_shorten and "--steady" not in step.words
        words = with_options(step.words, SHORTER.get(name, {}) if may_shorten else {})
        words = [str(self._inside(w)) if w.startswith(("/", "~")) else w for w in words]
        if "--percolation-mm-day" in words:  # its page gives these in a table
            words = with_options(words, {"--area-ha": "12", "--edge-m": "1600"})
        if "--section" in words:
            words[1] = str(HERE / "quick-soil.toml")
        if name == "replay":  # this box's own site waters only by hand, so it decides nothing
            words[1] = str(SITES / "starter.toml")
        folder = self._inside(step.folder)
        if name in ("district simulate", "district run", "district status"):
            return self._coordinate(name, words, folder)
        if name in ("simulate", "run", "read"):
            return self._serve(name, words, folder)
        program = self._start([*words, *self._prepare(name, words)], folder).succeeds()
        if name == "init":
            self._write_site()
        return program

    def _prepare(self, name, words):
        """Does what the page takes for granted, and gives the options that a bench adds."""
        data = self._inside(DATA)
        if name == "init":
            (self._folder / "site.toml").unlink()
        is_on_usual_data = "--data" not in words or str(data) in words
        lacks_records = not ("--new" in words or (data / "turnout.db").exists())
        if is_on_usual_data and (name in TO_THE_GATEWAY or (name in ON_RECORDS and lacks_records)):
            self._need_gateway()
        if name == "restore":
            self._end_gateway()
            self._start(["backup", words[1]]).succeeds()
        if name not in ON_THE_WIRE:
            return []
        self._need_wire()
        return ["--bench", "--yes"] if name in ("setup", "test-output") else ["--bench"]

    def _serve(self, name, words, folder):
        if name == "simulate":
            self._end_gateway()
            if self._simulator:
                self._simulator.interrupt()
            self._simulator = self._start(words, folder).wait_for(READY[name])
            return self._simulator
        if folder == self._folder / COORDINATED:  # "and likewise", with the last on the usual data
            likewise = (["run", "middle.toml", "--data", "middle"], ["run", "tail.toml"])
            gateways = [self._start(each, folder) for each in (words, *likewise)]
            for gateway in gateways:
                self._gateway = gateway.wait_for(READY[name])
            return gateways[0]
        self._need_wire()
        program = self._start([*words, "--bench"], folder).wait_for(READY[name])
        if name == "run":
            self._gateway = program
        elif "--watch" in words:
            program.interrupt()
        else:
            program.succeeds()
        return program

    def _coordinate(self, name, words, folder):
        if name != "district simulate" and "--broker" not in words:
            words = with_options(words, {"--port": str(self._port(BROKER))})
        if name == "district run" and self._coordinator:
            self._coordinator.interrupt()
        program = self._start(words, folder)
        if name == "district status":
            program.succeeds()
        elif name == "district run":
            self._coordinator = program.wait_for(READY[name])
        else:
            self._simulator = program.wait_for(READY[name])
        return program

    def _need_wire(self):
        self._end_gateway()
        if not self._simulator:
            self._simulator = self._start(["simulate", "site.toml"]).wait_for(READY["simulate"])

    def _need_gateway(self):
        if not (self._gateway and any(self._inside(DATA).glob("*.sock"))):
            self._need_wire()
            self._gateway = self._start(["run", "site.toml", "--bench"]).wait_for(READY["run"])

    def _end_gateway(self):
        if self._gateway:
            self._gateway.interrupt()
        self._gateway = None

    def _start(self, words, folder=None):
        log = self._home / f"turnout-{len(self._programs)}.log"
        self._programs.append(Program(words, folder or self._folder, self._home, log))
        return self._programs[-1]

    def _inside(self, path):
        is_absolute = path.startswith(("/", "~"))
        return self._home / path.lstrip("~/") if is_absolute else self._folder / path

    def _port(self, documented):
        if documented not in self._ports:
            self._ports[documented] = free_port()
        return self._ports[documented]

    def _furnish(self):
        """The files that the pages name. Where a page shows one, it is that."""
        folder = self._folder
        self._write_site()
        shutil.copy(folder / "site.toml", folder / "new-site.toml")
        shutil.copytree(HERE / "my-district", folder / "my-district")
        (folder / "station.csv").write_text(fenced("docs/weather.md", "csv")[0])
        (folder / "logger.csv").write_text(fenced("docs/replay.md", "csv")[0])
        (folder / "soil.toml").write_text(fenced("docs/seepage.md", "toml")[0])
        broker = {"host": LOOPBACK, "port": self._port(BROKER)}
        (folder / "coordinator.toml").write_text(tomli_w.dumps(broker))
        shutil.copytree(ROOT / "examples", folder / "examples")
        for site in (folder / COORDINATED).glob("*.toml"):
            text = re.sub(r"(?<=port = )\d+", lambda m: str(self._port(m[0])), site.read_text())
            site.write_text(text)

    def _write_site(self):
        """The starter, with the sensor that Commissioning adds, and no waiting."""
        site = tomllib.loads((SITES / "starter.toml").read_text())
        first_reading = tomllib.loads(fenced("docs/commissioning.md", "toml")[0])
        site["links"] |= first_reading["links"]
        site["devices"] |= first_reading["devices"]
        cut_waiting(site)
        site["control"]["automatic"] = False
        (self._folder / "site.toml").write_text(tomli_w.dumps(site))


def cut_waiting(site):
    """Makes the starter site poll, scan and move its gate at once."""
    for device in site["devices"].values():
        device.update(poll_s=0.05, stale_s=PATIENCE_S)
    site["control"]["scan_s"] = 0.02
    site["gates"]["inlet"]["travel_s"] = 0.01


def with_options(words, options):
    words = list(words)
    for option, value in options.items():
        if option in words:
            words[words.index(option) + 1] = value
        else:
            words += [option, value]
    return words
