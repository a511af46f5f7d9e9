"""One plot's failure takes down neither the status of the rest nor any way of reading it."""

import asyncio

import httpx

from tests.support.programs import LOOPBACK, free_port
from tests.support.sites import more_paddies
from turnout.control import status
from turnout.gateway.console import thread_bridge


async def test_one_plots_failure_spares_the_rest_and_turns_the_health_check_red(
    gateway, monkeypatch
):
    def fails_for_north(frame, name, dry_in_s=status._dry_in_s):
        return 1 / 0 if name == "north" else dry_in_s(frame, name)

    monkeypatch.setattr(thread_bridge, "FRESH_S", 0)
    port = free_port()
    await gateway.start(
        more_paddies("east"), {"console.port": port, "modbus_server.port": free_port()}
    )
    async with httpx.AsyncClient(base_url=f"http://{LOOPBACK}:{port}", trust_env=False) as web:
        async with asyncio.timeout(60):
            while (await web.get("healthz")).status_code != 200:  # noqa: ASYNC110
                await asyncio.sleep(0.01)
        monkeypatch.setattr(status, "_dry_in_s", fails_for_north)
        plots = (await web.get("api/v1/status")).json()["plots"]
        assert "ZeroDivisionError" in plots["north"]["fault"]
        assert (plots["east"]["fault"], plots["east"]["growing"]) == (None, True)
        assert plots["north"].keys() == plots["east"].keys()
        assert (await web.get("metrics")).status_code == 200
        assert (await web.get("healthz")).status_code == 503
        monkeypatch.setattr(status, "_canal", None)
        assert (await web.get("healthz")).status_code == 503
