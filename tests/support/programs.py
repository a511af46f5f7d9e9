"""Real processes for tests: Turnout itself, mosquitto and mbpoll."""

import contextlib
import json
import os
import shutil
import signal
import socket
import sqlite3
import subprocess
import sys
import threading
import time
from pathlib import Path

import paho.mqtt.client as paho
import pytest

LOOPBACK = "127.0.0.1"
PATIENCE_S = 60
SHARED = Path(__file__).parents[3] / "shared"
_ports_given = set()


def require(program):
    path = shutil.which(program) or shutil.which(program, path="/usr/sbin:/usr/local/sbin")
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{program} is not installed")
    return path


def free_port():
    """From below the ephemeral range, so that no outgoing connection takes it meanwhile."""
    worker = os.environ.get("PYTEST_XDIST_WORKER", "").removeprefix("gw")
    slot = os.getppid() * 7 + int(worker) if worker else os.getpid() * 7
    first = 20_000 + slot % 50 * 200
    for port in (port for port in range(first, 32_000) if port not in _ports_given):
        with contextlib.suppress(OSError), socket.create_server((LOOPBACK, port)):
            _ports_given.add(port)
            return port
    raise OSError("no free port")


def wait_until(condition, what="the condition"):
    end_s = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < end_s, f"gave up waiting for {what}"
        time.sleep(0.01)
    return result


def is_listening(port):
    with contextlib.suppress(OSError), socket.create_connection((LOOPBACK, port), 1):
        return True
    return False


def turnout(*arguments, **options):
    command = [sys.executable, "-m", "turnout", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=200, **options)


def query(folder, sql):
    with contextlib.closing(sqlite3.connect(folder / "turnout.db")) as db:
        return db.execute(sql).fetchall()


class Process:
    def __init__(self, command, log, env=None):
        self.log = log
        with log.open("w") as file:
            self._child = subprocess.Popen(
                list(map(str, command)),
                stdin=subprocess.PIPE,
                stdout=file,
                stderr=subprocess.STDOUT,
                env=os.environ | (env or {}),
            )

    @property
    def pid(self):
        return self._child.pid

    @property
    def output(self):
        return self.log.read_text()

    def wait_for(self, text, times=1):
        def has_said():
            has_ended = self._child.poll() is not None
            found = self.output.count(text) >= times
            assert found or not has_ended, f"it ended without {text!r}:\n{self.output}"
            return found

        wait_until(has_said, repr(text))
        return self

    def type(self, line):
        self._child.stdin.write(f"{line}\n".encode())
        self._child.stdin.flush()

    def send(self, number):
        self._child.send_signal(number)

    def stop(self, number=signal.SIGTERM):
        self.send(number)
        self._child.stdin.close()
        return self._child.wait(PATIENCE_S)


class Listener:
    """An MQTT client that shares no code with the gateway's."""

    def __init__(self, port, set_up=lambda client: None):
        self.messages = []
        self._client = client = paho.Client(
            paho.CallbackAPIVersion.VERSION2, f"test-{id(self)}", clean_session=False
        )
        subscribed = threading.Event()
        client.on_connect = lambda *_: client.subscribe("turnout/#", 1)
        client.on_subscribe = lambda *_: subscribed.set()
        client.on_message = lambda _, __, message: self.messages.append(message)
        client.reconnect_delay_set(1, 1)
        set_up(client)
        client.connect(LOOPBACK, port)
        client.loop_start()
        assert subscribed.wait(PATIENCE_S)

    def texts(self, ending):
        return [m.payload.decode() for m in list(self.messages) if m.topic.endswith(ending)]

    def bodies(self, ending):
        return list(map(json.loads, self.texts(ending)))

    def publish(self, topic, payload, retain=False):
        text = payload if isinstance(payload, str | bytes) else json.dumps(payload)
        self._client.publish(topic, text, 1, retain).wait_for_publish(PATIENCE_S)

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()


class Bench:
    """Starts processes in one folder, and ends each that it started."""

    def __init__(self, folder):
        self.folder = folder
        self.site = folder / "site.toml"
        self.data = folder / "data"
        self._trace = folder / "trace.jsonl"
        self._processes = []
        self._listeners = []
        self._states, self._traced_bytes = [], 0

    def start(self, *command, env=None):
        self._processes.append(Process(command, self.folder / f"{len(self._processes)}.log", env))
        return self._processes[-1]

    def mosquitto(self, port, settings="allow_anonymous true"):
        config = self.folder / "mosquitto.conf"
        user = "user root\n" if os.geteuid() == 0 else ""  # or it could not read this folder
        config.write_text(
            f"{user}persistence true\npersistence_location {self.folder}/\n"
            f"max_queued_messages 0\nlistener {port} {LOOPBACK}\n{settings}\n"
        )
        broker = self.start(require("mosquitto"), "-c", config)
        wait_until(lambda: is_listening(port), "mosquitto")
        return broker

    def simulate(self, *options):
        return self._simulator("simulate", self.site, *options)

    def simulate_district(self, *arguments):
        return self._simulator("district", "simulate", *arguments)

    def _simulator(self, *arguments):
        command = ("-m", "turnout", *arguments, "--trace", self._trace)
        simulator = self.start(sys.executable, *command).wait_for("is ready")
        wait_until(lambda: self.history)
        return simulator

    def run(self, *options, env=None):
        command = ("-m", "turnout", "run", self.site, "--data", self.data, *options)
        return self.start(sys.executable, *command, env=env).wait_for(" is running")

    def operate(self, *arguments):
        return turnout(*arguments, "--data", self.data)

    def listen(self, port, set_up=lambda client: None):
        self._listeners.append(Listener(port, set_up))
        return self._listeners[-1]

    @property
    def history(self):
        """The simulated field's true states so far."""
        with contextlib.suppress(FileNotFoundError), self._trace.open("rb") as file:
            file.seek(self._traced_bytes)
            for line in (line for line in file if line.endswith(b"\n")):
                self._traced_bytes += len(line)
                self._states.append(json.loads(line))
        return self._states

    def field(self):
        """A state that is newer than this call."""
        known = len(self.history) + 1
        return wait_until(lambda: self.history[known:], "the simulator")[-1]

    def wait_for_output(self, key, on=True):
        wait_until(lambda: bool(self.history[-1]["outputs"][key]) == on, f"{key} to be {on}")

    def close(self):
        for listener in self._listeners:
            listener.close()
        for process in reversed(self._processes):
            process.stop(signal.SIGKILL)
            print(f"---- {process.log.name}\n{process.output[-4000:]}")  # shown if the test failed
