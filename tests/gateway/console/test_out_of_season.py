"""The console, the metrics, MQTT and the command line all answer out of season."""

from datetime import UTC, datetime, timedelta

import pytest

from tests.support.programs import LOOPBACK, free_port, wait_until


@pytest.mark.parametrize("days_ago", [-30, 200])
def test_a_gateway_with_no_crop_answers_everywhere(bench, console, days_ago):
    broker = free_port()
    bench.mosquitto(broker)
    listener = bench.listen(broker)
    planted = datetime.now(UTC).date() - timedelta(days=days_ago)
    uplink = {"uplink": {"host": LOOPBACK, "port": broker}}
    web = console({"plots.north.planted": planted}, uplink, users=False)
    for route in (
        "healthz",
        "metrics",
        "api/v1/status",
        "api/v1/trend?plot=north",
        "api/v1/ledger",
    ):
        assert web.get(route).status_code == 200, route
    wait_until(lambda: any(e.get("cause") == "no-crop" for e in listener.bodies("/event")))
    assert "No crop is growing, so no water is needed." in bench.operate("status").stdout
    assert "software:site" not in web.get("api/v1/status").json()["alarms"]
