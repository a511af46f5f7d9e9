"""The uplink against mosquitto."""

import signal
import sqlite3
import subprocess
from datetime import UTC, datetime, timedelta

import pytest

from tests.support.programs import LOOPBACK, free_port, query, require, wait_until
from tests.support.sites import quick, site_text

COMMAND = "turnout/test/command"
PUMP = "pumps.well"


@pytest.fixture
def port():
    return free_port()


@pytest.fixture
def write(bench, port):
    field = quick(free_port()) | {"simulation.plots.north.level_mm": 15}

    def write_site(*changes, **uplink):
        uplink = {"uplink": {"host": LOOPBACK, "port": port, **uplink}}
        bench.site.write_text(site_text(field, uplink, *changes))

    return write_site


def start(command_id, minutes_ahead=5):
    expires = (datetime.now(UTC) + timedelta(minutes=minutes_ahead)).isoformat()
    body = {"action": "irrigate", "plot": "north", "source": "pump", "minutes": 30}
    return {"id": command_id, "expires": expires, **body}


def result(listener, count):
    def results():
        return list({body["seq"]: body for body in listener.bodies("/result")}.values())

    return wait_until(lambda: results()[count - 1 :], f"result {count}")[0]


def test_only_a_fresh_command_moves_anything(bench, write, port):
    write(accept_commands=True)
    bench.mosquitto(port)
    scada = bench.listen(port)
    scada.publish(COMMAND, start("kept"), retain=True)
    bench.simulate()
    gateway = bench.run()
    assert "Retained commands are never obeyed" in result(scada, 1)["reason"]
    bad = {
        "expired": start("old", -1),
        "not JSON": "on",
        "not UTF-8": b"\xff\xfe\xfd",
        "larger than 4,096 bytes": start("big") | {"note": "x" * 100_000},
        "nested more than 16 deep": "[" * 3000,
        "valid dictionary": [],
    }
    for count, (told, body) in enumerate(bad.items(), 2):
        scada.publish(COMMAND, body)
        assert not result(scada, count)["accepted"]
        assert told in result(scada, count)["reason"]
    scada.publish(COMMAND, start("kept while connected"), retain=True)
    assert "Retained commands are never obeyed" in result(scada, 8)["reason"]
    assert not any(state["outputs"][PUMP] for state in [bench.field(), *bench.history])

    scada.publish(COMMAND, start("go"))
    assert result(scada, 9) | {"id": "go", "accepted": True} == result(scada, 9)
    bench.wait_for_output(PUMP)
    scada.publish(COMMAND, {"id": "halt", "expires": start("")["expires"], "action": "stop-all"})
    bench.wait_for_output(PUMP, on=False)
    scada.publish(COMMAND, start("go"))
    assert "repeated" in result(scada, 11)["reason"]
    assert query(bench.data, "SELECT count(*), sum(accepted) FROM commands") == [(11, 2)]

    gateway.stop(signal.SIGKILL)
    wait_until(lambda: scada.texts("/status") == ["online", "offline"], "the last will")


def test_commands_are_off_by_default_and_alarms_are_published(bench, write, port):
    write({"devices.sensors.stale_s": 0.2, "devices.relays.stale_s": 0.2})
    bench.mosquitto(port)
    scada = bench.listen(port)
    bench.run()  # with no simulator
    wait_until(lambda: scada.texts("/status"))
    scada.publish(COMMAND, start("go"))
    assert "accept_commands" in result(scada, 1)["reason"]
    wait_until(lambda: "silent:devices.relays" in [e.get("alarm") for e in scada.bodies("/event")])
    gap = wait_until(lambda: scada.bodies("/telemetry/relays"))[0]
    assert (gap["values"], gap["bad"]) == ({}, {"gate": "offline", "pump": "offline"})


def test_every_number_arrives_in_order_across_an_outage_and_a_kill(bench, write, port):
    write({"devices.sensors.poll_s": 0.01, "devices.relays.poll_s": 0.01})
    broker = bench.mosquitto(port)
    scada = bench.listen(port)
    bench.simulate()
    gateway = bench.run()
    wait_until(lambda: scada.texts("/telemetry/sensors"))
    broker.stop()

    def backlog():
        return query(bench.data, "SELECT count(*) FROM outbox")[0][0]

    wait_until(lambda: backlog() > 400)
    gateway.stop(signal.SIGKILL)
    killed_at = datetime.now(UTC)
    gateway = bench.run()
    bench.operate("lock")
    wait_until(lambda: backlog() > 900)
    bench.mosquitto(port)
    wait_until(lambda: scada.texts("/result"))
    assert gateway.stop() == 0

    for name, last in query(bench.data, "SELECT name, value FROM counters"):
        topic = "test/" + name.removeprefix("seq ")
        wait_until(lambda topic=topic, last=last: scada.bodies(topic)[-1]["seq"] == last, topic)
        assert list(dict.fromkeys(body["seq"] for body in scada.bodies(topic))) == list(
            range(1, last + 1)
        )
    by_number = {
        b["seq"]: datetime.fromisoformat(b["time"]) for b in scada.bodies("/telemetry/sensors")
    }
    times = list(by_number.values())
    assert times == sorted(times)
    assert sum(time < killed_at for time in times) > 150, "each keeps the time of its own poll"


def test_live_data_flows_while_a_backlog_drains(bench, write, port):
    write({"devices.sensors.poll_s": 0.01})
    bench.run().stop()
    with sqlite3.connect(bench.data / "turnout.db") as db:
        db.executemany(
            "INSERT INTO outbox (topic, payload) VALUES ('telemetry/old', ?)", [("{}",)] * 50_000
        )
    db.close()
    bench.mosquitto(port)
    scada = bench.listen(port)
    bench.simulate()
    bench.run()
    live = wait_until(lambda: scada.bodies("/latest/sensors"))[-1]
    assert (live["seq"], live["values"]["level"]) == (None, pytest.approx(15, abs=2))


@pytest.fixture
def secured(bench, port):
    """A broker that wants TLS, a client certificate and a password."""
    folder = bench.folder

    def openssl(arguments):
        subprocess.run(
            [require("openssl"), *arguments.split()], cwd=folder, check=True, capture_output=True
        )

    new = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
    for name in ("ca", "stranger"):
        usage = "-addext keyUsage=critical,keyCertSign"
        openssl(f"{new} -subj /CN={name} -keyout {name}.key -out {name}.pem {usage}")
    for name in ("broker", "client"):
        leaf = f"-addext basicConstraints=CA:FALSE -addext subjectAltName=IP:{LOOPBACK}"
        leaf += " -CA ca.pem -CAkey ca.key"
        openssl(f"{new} -subj /CN={name} -keyout {name}.key -out {name}.pem {leaf}")
    subprocess.run(
        [require("mosquitto_passwd"), "-c", "-b", folder / "users", "box", "s3cret"], check=True
    )
    (folder / "password").write_bytes(b"s3cret\r\n")
    return bench.mosquitto(
        port,
        f"cafile {folder}/ca.pem\ncertfile {folder}/broker.pem\nkeyfile {folder}/broker.key\n"
        f"require_certificate true\npassword_file {folder}/users",
    )


TLS = {
    "tls": True,
    "ca_file": "ca.pem",
    "cert_file": "client.pem",
    "key_file": "client.key",
    "username": "box",
}


def test_tls_with_a_client_certificate_and_a_password(bench, write, port, secured):
    def sign_in(client):
        client.tls_set(
            *(str(bench.folder / name) for name in ("ca.pem", "client.pem", "client.key"))
        )
        client.username_pw_set("box", "s3cret")

    write(**TLS, password_file="password", accept_commands=True)
    scada = bench.listen(port, sign_in)
    gateway = bench.run()
    wait_until(lambda: scada.texts("/status") == ["online"])
    scada.publish(COMMAND, {"id": "a", "expires": start("")["expires"], "action": "lock"})
    assert result(scada, 1)["accepted"]
    stored = b"".join(path.read_bytes() for path in bench.data.glob("turnout.db*"))
    assert "s3cret" not in gateway.output + stored.decode(errors="ignore")


@pytest.mark.parametrize(
    ("changes", "password", "told"),
    [({}, "wrong", "Not authorized"), ({"ca_file": "stranger.pem"}, "s3cret", "verify failed")],
)
def test_a_wrong_password_or_an_unknown_broker_is_told(
    bench, write, secured, changes, password, told
):
    write(**TLS | changes, password_env="BOX_PASSWORD")
    gateway = bench.run(env={"BOX_PASSWORD": password}).wait_for("the uplink is down")
    assert told in gateway.output
    assert password not in gateway.output


def test_a_broker_without_mqtt_5_still_carries_commands(bench, write, port):
    write(accept_commands=True)
    bench.simulate()  # which starts its own small broker
    scada = bench.listen(port)
    bench.run()
    wait_until(lambda: scada.texts("/status"))
    scada.publish(COMMAND, start("go"))
    assert result(scada, 1)["accepted"]
