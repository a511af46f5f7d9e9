"""Each MQTT profile against payloads in its maker's form, on mosquitto, without the simulator."""

import contextlib
import json

import aiomqtt
import pytest

from tests.support.polling import LOGGER, eventually, polling
from tests.support.programs import LOOPBACK, free_port
from tests.support.sites import site_text
from turnout.config.loader import parse_site
from turnout.drivers.readings import Write


@contextlib.asynccontextmanager
async def attached(bench, inbox, profile, **keys):
    bench.mosquitto(port := free_port())
    link = {"protocol": "mqtt", "host": LOOPBACK, "port": port}
    entry = {"link": "radio", "profile": profile, "poll_s": 20 * 60, **keys}
    site = parse_site(site_text({"links.radio": link, "devices.d": entry}, base=LOGGER))
    async with aiomqtt.Client(LOOPBACK, port) as device:
        await device.subscribe(inbox, 1)
        async with polling(site) as drivers:
            await eventually(lambda: drivers.links["radio"].connected)

            async def say(topic, body):
                heard = drivers.links["radio"].received
                await device.publish(topic, body if isinstance(body, str) else json.dumps(body), 1)
                await eventually(lambda: drivers.links["radio"].received > heard)

            async def hear(count):
                messages = [await anext(device.messages) for _ in range(count)]
                return [(m.topic.value, m.payload.decode()) for m in messages]

            yield drivers, say, hear


@pytest.mark.parametrize("n", ["", 2])
async def test_tasmota(bench, n):
    settings, power = {"topic": "pump", "relay": n}, f"cmnd/pump/POWER{n}"
    async with attached(bench, "cmnd/#", "tasmota", settings=settings) as (drivers, say, hear):
        query = ("cmnd/pump/STATUS", "11")  # an empty POWER would cancel the timer
        assert await hear(1) == [query]
        drivers.submit(Write("d.relay", 1, timer_s=360))
        assert await hear(3) == [(f"cmnd/pump/PulseTime{n}", "460"), (power, "ON"), query]
        await say("stat/pump/STATUS11", {"StatusSTS": {"UptimeSec": 9, f"POWER{n}": "ON"}})
        assert drivers.read("d.relay").value == 1
        drivers.submit(Write("d.relay", 0, timer_s=360))
        assert await hear(1) == [(power, "OFF")]


async def test_shelly(bench):
    settings = {"prefix": "pro", "switch": 1}
    async with attached(bench, "pro/rpc", "shelly", settings=settings) as (drivers, say, hear):
        await hear(1)
        drivers.submit(Write("d.relay", 1, timer_s=120))
        on, query = (json.loads(text) for _, text in await hear(2))
        assert (on["method"], on["params"]) == (
            "Switch.Set",
            {"id": 1, "on": True, "toggle_after": 120},
        )
        assert (query["method"], query["params"]) == ("Switch.GetStatus", {"id": 1})
        frame = {"id": on["id"], "src": "pro", "dst": on["src"]}
        await say(f"{on['src']}/rpc", frame | {"result": {"was_on": True}})
        await say(f"{on['src']}/rpc", frame | {"error": {"code": -105, "message": "no such id"}})
        assert drivers.read("d.relay").value is None
        status = {"id": 1, "source": "MQTT", "output": True, "timer_duration": 120}
        await say(f"{query['src']}/rpc", frame | {"result": status})
        assert drivers.read("d.relay").value == 1
        drivers.submit(Write("d.relay", 0, timer_s=120))
        assert json.loads((await hear(1))[0][1])["params"] == {"id": 1, "on": False}


def chirpstack(decoded):
    up = {"deviceInfo": {"devEui": "01"}, "fPort": 2, "data": "AQ==", "rxInfo": [{"rssi": -97}]}
    return "application/app/device/01/event/up", up | ({"object": decoded} if decoded else {})


def things_stack(decoded):
    up = {"f_port": 2, "frm_payload": "AQ==", "rx_metadata": [{"rssi": -97}]}
    up |= {"decoded_payload": decoded} if decoded else {}
    return "v3/app@ttn/devices/01/up", {"end_device_ids": {"device_id": "01"}, "uplink_message": up}


@pytest.mark.parametrize(
    ("profile", "settings", "uplink"),
    [
        ("chirpstack", {"application": "app", "dev_eui": "01"}, chirpstack),
        ("things-stack", {"application": "app@ttn", "device": "01"}, things_stack),
    ],
)
async def test_lorawan_and_its_missing_fields(bench, profile, settings, uplink):
    points = {"level": {"unit": "cm"}, "rain": {"unit": "mm/h", "omits_zero": True}}
    async with attached(bench, "none", profile, settings=settings, points=points) as (d, say, _):

        def values(*names):
            return [d.read(f"d.{name}").value for name in names]

        await say(*uplink(None))  # no codec has run, so nothing is known to be zero
        assert values("frames", "snr", "rssi", "level", "rain") == [0, 0, -97, None, None]
        await say(*uplink({"battery": 3.6}))
        assert values("level", "rain") == [None, 0]
        await say(*uplink({"level": 0, "rain": 4}))
        assert values("level", "rain") == [0, 4]
        now = d.samples[-1].time
        after = [
            d.latest.read("d.level", now._replace(mono_s=now.mono_s + 60 * m)) for m in (59, 61)
        ]
        assert [reading.quality for reading in after] == ["good", "stale"]
