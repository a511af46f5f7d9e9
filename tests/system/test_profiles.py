"""Sites made of shipped profiles, against the simulator."""

import json
import signal
from pathlib import Path

import pytest

from tests.support.programs import free_port, query, wait_until
from tests.support.rig import Rig
from tests.support.sites import DRY_CANAL, site_text
from turnout.config.loader import parse_site
from turnout.control.recovery.restart import Absence

PUMP = "pumps.well"


@pytest.mark.long
def test_a_canal_fill_a_well_fill_and_timers_that_outlive_the_gateway(bench):
    ports = {"links.board.port": free_port(), "links.broker.port": free_port()}
    changes = {"links.bus.port": str(bench.folder / "tty"), "plots.beans.trigger_kpa": 60}
    bench.site.write_text(
        site_text(
            ports,
            changes,
            base=(Path(__file__).parents[1] / "support/all_profiles.toml").read_text(),
        )
    )
    bench.mosquitto(ports["links.broker.port"])
    bench.simulate()
    gateway = bench.run()
    done = "SELECT plot, source, outcome FROM jobs WHERE phase = 'done' ORDER BY plot"
    wait_until(lambda: len(query(bench.data, done)) >= 2)
    assert query(bench.data, done) == [("head", "canal", "target"), ("tail", "pump", "target")]
    field = bench.field()
    assert (field["plots"]["head"]["level_mm"] > 29, field["plots"]["tail"]["level_mm"] > 19) == (
        True,
        True,
    )
    assert (field["outputs"]["gates.inlet"], field["outputs"]["pumps.deep"]) == (0, 0)
    status = json.loads(bench.operate("status", "--json").stdout)
    assert status["points"]["probe.moisture"]["value"] == 31.5
    assert {point["quality"] for point in status["points"].values()} == {"good"}

    timed = ("pumps.board", "pumps.plug", "pumps.switch")
    for key in timed:
        bench.wait_for_output(key)
    gateway.stop(signal.SIGKILL)
    for key in timed:
        bench.wait_for_output(key, on=False)


def on_profile(profile, point, **pump):
    device = {"link": "field", "profile": profile, "unit_id": 3}
    changes = {"devices.starter": device, f"{PUMP}.output": f"starter.{point}"}
    return Rig(
        parse_site(site_text(DRY_CANAL, changes, {f"{PUMP}.{k}": v for k, v in pump.items()}))
    )


def test_a_timed_relay_is_renewed_without_a_break():
    rig = on_profile("waveshare-relay", "relay1")
    rig.run(900)
    assert (len(rig.switched(PUMP)), rig.is_on(PUMP)) == (1, True)
    rig.kill()
    rig.run(125)
    assert not rig.is_on(PUMP)


def test_a_drive_is_kept_alive_at_rest_and_only_a_person_clears_its_trip():
    rig = on_profile("abb-drive", "run", watchdog_s=60)
    rig.run_until(lambda: rig.done)
    rig.run(600)
    assert (rig.done[0].outcome, len(rig.switched(PUMP)), rig.alarms) == ("target", 1, {})

    rig.kill()
    rig.run(70)
    rig.start()
    rig.run(600)
    assert rig.alarms[f"tripped:{PUMP}"].latched
    start = {"plot": "north", "source": "pump", "minutes": 2}
    assert "has tripped" in rig.command("irrigate", **start).text
    rig.command("reset")
    assert "has tripped" in rig.command("irrigate", **start).text, "not before it reads clear"
    rig.run(60)
    assert rig.alarms == {}
    assert rig.command("irrigate", **start).accepted
    rig.run_until(lambda: rig.is_on(PUMP))


def test_a_trip_ends_the_job_and_a_reset_that_fails_latches_again():
    rig = on_profile("abb-drive", "run")
    rig.run_until(lambda: rig.is_on(PUMP))
    rig.inject("tripped", PUMP)
    rig.run_until(lambda: rig.done, 60)
    assert rig.done[0].outcome == "tripped"
    rig.command("reset")
    rig.run(60)
    assert f"tripped:{PUMP}" in rig.alarms
    rig.mend()
    rig.run(3600)
    assert len(rig.switched(PUMP)) == 1


def test_between_slow_uplinks_the_balance_ends_the_fill():
    slow = {"link": "field", "unit_id": 3, "poll_s": 1200, "points": {"level": {"offset": -200}}}
    changes = {"devices.staff": slow | {"profile": "qdy30a"}, "plots.north.level": "staff.level"}
    rig = Rig(parse_site(site_text(changes)))
    rig.run_until(lambda: rig.done)
    assert rig.time_s < 1200
    assert 28 < rig.level_mm() < 32
    rig.engine.recover(Absence(is_reload=True))  # with the reading from before the fill
    rig.run(1500)
    assert (len(rig.done), rig.alarms) == (1, {})


def test_a_drive_that_reads_as_running_soon_gets_its_last_word_again():
    rig = on_profile("abb-drive", "run")
    rig.run_until(lambda: rig.is_on(PUMP))
    rig.writes.clear()
    rig.run(15)
    assert {write.sequence for write in rig.writes if write.point == "starter.run"} == {"renew"}
