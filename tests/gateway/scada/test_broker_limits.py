"""What MQTT asks of a client when its broker refuses something, or states a limit."""

import asyncio
import signal

import pytest

from tests.support.polling import eventually
from tests.support.programs import LOOPBACK, free_port, query
from turnout.config.schema.links import Uplink
from turnout.drivers.mqtt.connection import new_client


@pytest.fixture
def uplink(port, monkeypatch):
    monkeypatch.setattr("turnout.gateway.uplink.client.DENIED_RETRY_S", 0.05)
    monkeypatch.setattr("turnout.gateway.store.recorder.FLUSH_S", 0.2)
    return {"uplink": {"host": LOOPBACK, "port": port}, "devices.sensors.poll_s": 0.01}


def numbers(listener):
    return list(dict.fromkeys(body["seq"] for body in listener.bodies("/telemetry/sensors")))


async def test_what_the_broker_refuses_is_kept_and_raises_an_alarm(gateway, bench, port, uplink):
    rules = bench.folder / "acl"
    rules.write_text("topic read #\ntopic write turnout/test/status\n")
    # With no limit on its queue, mosquitto 2.0.11 hangs up after a refusal.
    settings = f"allow_anonymous true\nmax_queued_messages 1000\nacl_file {rules}"
    broker = bench.mosquitto(port, settings)
    listener = bench.listen(port)
    await gateway.start(uplink)
    await eventually(lambda: "uplink:site" in gateway.alarms)
    assert "Not authorized" in gateway.alarms["uplink:site"].text
    assert query(gateway.folder, "SELECT min(id) FROM outbox") == [(1,)]
    rules.write_text("topic readwrite #\n")
    broker.send(signal.SIGHUP)
    await eventually(lambda: len(numbers(listener)) > 20 and "uplink:site" not in gateway.alarms)
    assert numbers(listener)[:20] == list(range(1, 21))


@pytest.mark.parametrize("limit", ["max_qos 1", "max_inflight_messages 2"])
async def test_the_broker_s_limits_are_kept(gateway, bench, port, uplink, limit):
    broker = bench.mosquitto(port, f"allow_anonymous true\n{limit}")
    listener = bench.listen(port)
    await gateway.start(uplink, {"uplink.qos": 2})
    await eventually(lambda: len(numbers(listener)) > 40)
    assert numbers(listener)[:40] == list(range(1, 41))
    assert broker.output.count("as turnout-test") == 1, "it was never thrown out"


async def test_a_slow_line_gets_through_more_than_fits_in_one_timeout(bench, port):
    async def carry(reader, writer):
        while data := await reader.read(65_536):
            await asyncio.sleep(0.03)
            writer.write(data)
        writer.close()

    async def slow_line(from_client, to_client):
        from_broker, to_broker = await asyncio.open_connection(LOOPBACK, port)
        await asyncio.gather(carry(from_client, to_broker), carry(from_broker, to_client))

    bench.mosquitto(port, "allow_anonymous true\nmax_inflight_messages 1")
    far = Uplink(host=LOOPBACK, port=free_port())
    async with (
        await asyncio.start_server(slow_line, LOOPBACK, far.port),
        new_client(far, version_5=True) as client,
    ):
        assert await client.publish_all([("a", "b")] * 40, 1, timeout=2) == [None] * 40
