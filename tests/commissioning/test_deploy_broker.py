"""The shipped mosquitto settings, unedited, under a real mosquitto."""

import json
import os
import queue
import subprocess
from datetime import UTC, datetime, timedelta

import paho.mqtt.client as paho
import pytest

from tests.support.programs import (
    LOOPBACK,
    PATIENCE_S,
    Bench,
    free_port,
    is_listening,
    require,
    turnout,
    wait_until,
)
from tests.support.sites import quick, site_text

ACCOUNTS = ("test", "other", "operator", "coordinator")
FROM_A_SITE = ("status", "telemetry/io", "latest/io", "event", "command/result", "need")
DISTRICT = "turnout-district/plan/today"


def topics(sites, endings):
    return {f"turnout/{site}/{ending}" for site in sites for ending in endings}


EVERY_TOPIC = topics(ACCOUNTS, (*FROM_A_SITE, "command", "orders")) | {DISTRICT, "elsewhere"}
SITES = ("test", "other")
MAY_WRITE = {
    "test": topics(["test"], FROM_A_SITE),
    "other": topics(["other"], FROM_A_SITE),
    "operator": topics([*SITES, "coordinator"], ["command"]),
    "coordinator": topics([*SITES, "operator"], ["orders"]) | {DISTRICT},
}
WRITTEN = set().union(*MAY_WRITE.values())
MAY_READ = {
    "test": topics(["test"], ["command", "orders"]),
    "other": topics(["other"], ["command", "orders"]),
    "operator": WRITTEN - {"turnout/operator/orders"},
    "coordinator": topics(SITES, ["status", "need"]),
}


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    """Set up as docs/deploy.md says."""
    bench, port = Bench(tmp_path_factory.mktemp("broker")), free_port()
    folder = bench.folder / "turnout"
    assert turnout("write-broker", folder, "--port", port, "--address", LOOPBACK).returncode == 0

    def run(line):
        program, *arguments = line.split()
        subprocess.run([require(program), *arguments], cwd=folder, check=True, capture_output=True)

    new = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 3650"
    run(f"{new} -subj /CN=ca -keyout ca.key -out ca.pem -addext keyUsage=critical,keyCertSign")
    run(
        f"{new} -subj /CN=broker -keyout broker.key -out broker.pem -CA ca.pem -CAkey ca.key "
        f"-addext basicConstraints=CA:FALSE -addext subjectAltName=IP:{LOOPBACK}"
    )
    (folder / "passwords").touch(0o600)
    for name in ACCOUNTS:
        run(f"mosquitto_passwd -b passwords {name} {name}-secret")
    main = bench.folder / "mosquitto.conf"
    user = "user root\n" if os.geteuid() == 0 else ""  # or it could not read this folder
    main.write_text(f"{user}include_dir {folder}\n")
    bench.start(require("mosquitto"), "-c", main)
    wait_until(lambda: is_listening(port), "mosquitto")
    yield port, folder / "ca.pem"
    bench.close()


class Client:
    """With MQTT 5, the broker says what it refuses."""

    def __init__(self, broker, name, password=None):
        self.heard, self._answers = {}, queue.Queue()
        # All ask for one client id, and must not throw each other off.
        client = paho.Client(paho.CallbackAPIVersion.VERSION2, "turnout-test", protocol=paho.MQTTv5)
        client.tls_set(str(broker[1]))
        if name:
            client.username_pw_set(name, password or f"{name}-secret")
        client.on_connect = client.on_publish = lambda *given: self._answers.put(given[3])
        client.on_subscribe = lambda *given: self._answers.put(given[3][0])
        client.on_message = lambda _, __, message: self.heard.update({message.topic: message})
        client.connect(LOOPBACK, broker[0])
        self.paho = client
        self.is_admitted = self._is_granted()

    def subscribe(self):
        self.paho.subscribe("#", 0)
        assert self._is_granted()

    def publish(self, topic, payload=""):
        self.paho.publish(topic, payload, 1)
        return self._is_granted()

    def wait_for(self, topic):
        wait_until(lambda: self.paho.loop(0.01) or topic in self.heard, topic)
        return self.heard[topic].payload

    def _is_granted(self):
        for _ in range(PATIENCE_S * 100):
            self.paho.loop(0.01)
            if not self._answers.empty():
                return not self._answers.get().is_failure
        pytest.fail("the broker did not answer")


@pytest.fixture
def sign_in(broker):
    clients = []

    def new(*credentials):
        clients.append(Client(broker, *credentials))
        return clients[-1]

    yield new
    for client in clients:
        client.paho.disconnect()


def test_strangers_are_turned_away(sign_in):
    assert not sign_in(None).is_admitted
    assert not sign_in("operator", "wrong").is_admitted
    assert sign_in("operator").is_admitted


def test_each_account_writes_and_reads_exactly_its_own(sign_in):
    clients = {name: sign_in(name) for name in ACCOUNTS}
    for client in clients.values():
        client.subscribe()
    for name, client in clients.items():
        assert {topic for topic in EVERY_TOPIC if client.publish(topic, "x")} == MAY_WRITE[name]
    for name, client in clients.items():
        client.subscribe()  # its answer comes after every message
        # One may be retained from the gateway's test.
        assert {topic for topic, m in client.heard.items() if not m.retain} == MAY_READ[name]


def test_a_gateway_reports_through_it_and_obeys_only_the_operator(bench, broker, sign_in):
    uplink = {"host": LOOPBACK, "port": broker[0], "tls": True, "ca_file": str(broker[1])}
    uplink |= {"username": "test", "password_env": "PASSWORD", "accept_commands": True}
    no_works = dict.fromkeys(["plots", "pumps", "gates", "canals", "weather"])
    bench.site.write_text(site_text(quick(free_port()), no_works, {"uplink": uplink}))
    operator, neighbour = sign_in("operator"), sign_in("other")
    operator.subscribe()
    bench.run(env={"PASSWORD": "test-secret"})
    assert operator.wait_for("turnout/test/status") == b"online"

    def lock(name):
        expires = (datetime.now(UTC) + timedelta(minutes=5)).isoformat()
        return json.dumps({"id": name, "expires": expires, "action": "lock"})

    assert not neighbour.publish("turnout/test/command", lock("from next door"))
    assert operator.publish("turnout/test/command", lock("from the operator"))
    result = json.loads(operator.wait_for("turnout/test/command/result"))
    assert (result["id"], result["accepted"], result["seq"]) == ("from the operator", True, 1)
    assert operator.wait_for("turnout/test/event")
