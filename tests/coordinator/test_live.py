"""Mosquitto, a coordinator, three gateways and one simulated canal, each a real process."""

import asyncio
import json
import signal
import sys
from pathlib import Path

import pytest

from tests.compatibility.results import as_promised
from tests.support.programs import free_port, query, turnout, wait_until
from tests.support.sites import site_text
from turnout.config.schema.links import Broker
from turnout.coordinator.fetch_view import last_view
from turnout.drivers.mqtt.connection import new_client

EXAMPLE = Path(__file__).parents[2] / "examples" / "three-turnouts"
SITES = ("head", "middle", "tail")
TURNOUT = (sys.executable, "-m", "turnout")
WELLS = {"east-1": "middle", "west-1": "tail", "west-2": "tail"}


def write_site(folder, name, port):
    changes = {
        "control": {"scan_s": 0.1, "cycle_s": 0.3, "alarm_clear_s": 0.2},
        "uplink": {"host": "127.0.0.1", "port": port, "telemetry_s": 5},
        "district.report_s": 0.5,
        "groundwater.stagger_s": 0,
        "links.field.port": free_port(),
        "links.field.timeout_s": 5,
        "devices.io.poll_s": 0.1,
        "simulation.noise": 0,
    }
    for well in (well for well, site in WELLS.items() if site == name):
        changes |= {f"pumps.{well}.min_on_s": 0, f"pumps.{well}.min_off_s": 0}
        changes[f"simulation.pumps.{well}.spin_up_s"] = 0.2
    (path := folder / f"{name}.toml").write_text(
        site_text(changes, base=(EXAMPLE / f"{name}.toml").read_text())
    )
    return path


@pytest.mark.long
def test_the_river_drops_the_coordinator_and_the_broker_die_and_all_comes_back(bench):
    def wells_on(state):
        return [w for w, site in WELLS.items() if state["sites"][site]["outputs"][f"pumps.{w}"]]

    def settles_on(*wells):
        def is_settled():
            state = bench.history[-1]
            flows_m3_s = [state["sites"][site]["flows_m3_s"]["gates.inlet"] for site in SITES]
            return wells_on(state) == list(wells) and flows_m3_s == pytest.approx([0.03] * 3)

        wait_until(is_settled, f"full gates with {wells}")

    def coordinator():
        return bench.start(
            *TURNOUT, "district", "run", EXAMPLE, "--gauge", "head", "--period", 1.5, "--port", port
        )

    def status():
        return turnout("district", "status", "--port", port, "--json")

    def is_alone(site):
        changes = query(
            bench.folder / site, "SELECT change FROM alarms WHERE alarm = 'district:site'"
        )
        return changes[-1:] == [("raised",)]

    broker = bench.mosquitto(port := free_port())
    files = [write_site(bench.folder, name, port) for name in SITES]
    river = bench.simulate_district(EXAMPLE, *files, "--inflow", 0.12)
    for name, file in zip(SITES, files, strict=True):
        bench.start(*TURNOUT, "run", file, "--data", bench.folder / name)
    chief = coordinator()
    settles_on()
    assert not any(map(wells_on, bench.history))

    river.type("0.035")
    settles_on("east-1", "west-1")
    assert turnout("lock", "--pump", "west-1", "--data", bench.folder / "tail").returncode == 0
    settles_on("east-1", "west-2")
    shown = turnout("district", "status", "--port", port).stdout
    assert "Wells ordered on: east-1, west-2. Sites online: 3 of 3." in shown
    assert "locked" in shown

    chief.stop(signal.SIGKILL)
    wait_until(lambda: not wells_on(bench.history[-1]) and all(map(is_alone, SITES)))
    assert (status().returncode, json.loads(status().stdout)["online"]) == (1, False)
    alone_from = len(bench.history)
    broker.stop(signal.SIGKILL)
    bench.field()
    broker = bench.mosquitto(port)
    assert not any(map(wells_on, bench.history[alone_from:]))
    chief = coordinator()
    settles_on("east-1", "west-2")

    broker.stop(signal.SIGKILL)  # this time under a coordinator that lives, and wells that run
    wait_until(lambda: not wells_on(bench.history[-1]) and all(map(is_alone, SITES)))
    bench.mosquitto(port)
    settles_on("east-1", "west-2")
    river.type("0.12")
    settles_on()
    sites = as_promised("district status", status().stdout)["sites"]
    assert [site["has_orders"] for site in sites.values()] == [True] * 3
    assert chief.stop() == 0
    ended = query(bench.folder / "middle", "SELECT outcome FROM jobs WHERE plot = 'pumps.east-1'")
    assert ended.count(("no-orders",)) >= 2


def test_mistakes_in_starting_a_coordinator(tmp_path, command):
    (file := tmp_path / "broker.toml").write_text('usernam = "coordinator"\n')
    for arguments, words in [
        ((EXAMPLE,), "give --gauge or --inflow"),
        ((EXAMPLE, "--gauge", ""), "give --gauge or --inflow"),  # a variable that is not set
        ((EXAMPLE, "--inflow", 1, "--gauge-canal", "main"), "add --gauge"),
        (("yunlin", "--inflow", 8), "add the column `site`"),
        (
            (EXAMPLE, "--inflow", 1, "--broker", file),
            'usernam: unknown key; did you mean "username"',
        ),
    ]:
        code, said = command("district", "run", *arguments, "--port", free_port())
        assert (code, words in said) == (2, True), said


async def test_status_tells_a_coordinator_that_is_starting_from_none(bench):
    bench.mosquitto(port := free_port())
    broker = Broker(host="127.0.0.1", port=port)
    async with new_client(broker) as client:
        await client.publish("turnout-district/new/status", "online", qos=1, retain=True)
    asked = (last_view(broker, name) for name in ("new", "absent"))
    new, absent = await asyncio.gather(*asked, return_exceptions=True)
    assert "has not finished its first round" in str(new)
    assert "start `turnout district run`" in str(absent)
