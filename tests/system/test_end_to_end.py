"""The simulator, mosquitto and the gateway as three processes."""

import re

import pytest

from tests.support.programs import SHARED, free_port, query, wait_until

SITE = """
site = { name = "溪州/一 #2", timezone = "Asia/Taipei" }
control = { scan_s = 0.05, cycle_s = 0.3 }
uplink = { host = "127.0.0.1", port = BROKER, telemetry_s = 0.5 }
links.cabinet = { protocol = "modbus-tcp", host = "127.0.0.1", port = TCP, timeout_s = 5 }
links.rs485 = { protocol = "modbus-rtu", port = "TTY", timeout_s = 5 }
links.radio = { protocol = "mqtt", host = "127.0.0.1", port = BROKER }

[devices.io]
link = "cabinet"
poll_s = 0.05
points.canal = { table = "holding", address = 0, type = "float32", order = "CDAB", unit = "m3/h" }
points.north_gate = { table = "coil", address = 0 }
points.garden_gate = { table = "coil", address = 1 }

[devices.probes]
link = "rs485"
poll_s = 0.05
points.north = { table = "input", address = 0, type = "int16", scale = 0.01, unit = "cm" }
points.south = { table = "input", address = 1, scale = 0.1, unit = "mm", mount_mm = 700 }

[devices.radio]
link = "radio"
poll_s = 0.05
stale_s = 20
points.garden = { topic = "soil/up", path = "object.kpa", scale = -1, unit = "kPa" }
points.pump = { topic = "stat/pump/POWER", command_topic = "cmnd/pump/POWER" }

[canals.main]
flow = "io.canal"

[gates]
north = { canal = "main", output = "io.north_gate", flow_m3_s = 0.03, travel_s = 0.1 }
garden = { canal = "main", output = "io.garden_gate", flow_m3_s = 0.03, travel_s = 0.1 }

[pumps.well]
output = "radio.pump"
flow_m3_s = 0.03
min_on_s = 0

[plots]
north = { crop = "rice", area_ha = 0.08, level = "probes.north", gate = "north" }
"南田" = { crop = "rice", area_ha = 0.08, level = "probes.south", pump = "well" }
garden = { crop = "cabbage", area_ha = 0.04, tension = "radio.garden", trigger_kpa = 30, gate = "garden" }

[simulation]
pumps.well.spin_up_s = 0.1
"""  # noqa: E501


def test_three_fills_over_three_protocols_each_stop_at_the_target(bench):
    broker_port = free_port()
    text = SITE.replace("BROKER", str(broker_port)).replace("TCP", str(free_port()))
    bench.site.write_text(text.replace("TTY", str(bench.folder / "tty")), encoding="utf-8")
    bench.mosquitto(broker_port)
    uplink = bench.listen(broker_port)
    bench.simulate("--speed", 70)
    gateway = bench.run()

    def done():
        return [event for event in uplink.bodies("/event") if event.get("phase") == "done"]

    wait_until(lambda: len(done()) == 3, "three fills")
    field, first = bench.field(), bench.history[0]["plots"]
    north, south, garden = (field["plots"][name] for name in ("north", "南田", "garden"))
    assert not any(field["outputs"].values())
    assert first["north"]["level_mm"] < 10 > first["南田"]["level_mm"]
    assert first["garden"]["tension_kpa"] > 30
    # A cap would end them at 53 mm; a busy machine may add a few to the target's 30.
    assert 28.5 < north["level_mm"] < 40
    assert 28.5 < south["level_mm"] < 40
    assert garden["tension_kpa"] < 4
    assert north["canal_m3"] > 0 == north["groundwater_m3"]
    assert south["groundwater_m3"] > 0 == south["canal_m3"]
    assert garden["canal_m3"] > 0

    assert gateway.stop() == 0
    wait_until(lambda: uplink.texts("/status") == ["online", "offline"])
    jobs = query(bench.data, "SELECT plot, source, outcome FROM jobs ORDER BY plot")
    assert jobs == [
        ("garden", "canal", "target"),
        ("north", "canal", "target"),
        ("南田", "pump", "target"),
    ]
    assert len(query(bench.data, "SELECT * FROM volumes GROUP BY plot, source")) == 3
    assert query(bench.data, "SELECT count(DISTINCT point_id) FROM readings") == [(7,)]
    reasons = dict(query(bench.data, "SELECT plot, text FROM decisions WHERE action = 'canal'"))
    why = r"Too little water: [\d.]+ kPa\. Filling starts above 30 kPa\. It needs \d+ m3"
    assert re.search(why, reasons["garden"])
    telemetry = uplink.bodies("turnout/溪州%2F一 %232/telemetry/probes")
    assert telemetry[0].keys() == {"time", "seq", "values", "bad"}
    assert telemetry[0]["values"]["south"] == pytest.approx(6, abs=1.5)
    assert telemetry[0]["time"].endswith("+08:00")


def test_the_reference_bench_file_runs_unchanged(bench):
    bench.site = SHARED / "examples" / "bench.toml"
    if not bench.site.exists():
        pytest.skip("the reference examples are not beside this checkout")
    bench.simulate("--speed", 600)
    gateway = bench.run().wait_for("has reached its target")
    assert bench.field()["plots"]["north"]["canal_m3"] > 70
    assert gateway.stop() == 0
