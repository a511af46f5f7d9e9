"""Site files for tests, as tables that a test changes by dotted keys."""

import copy
import tomllib

import tomli_w

from turnout.config.loader import build_site

ONE_PADDY = """
[site]
name = "test"
timezone = "Asia/Taipei"

[control]
scan_s = 5
cycle_s = 30

[links.field]
protocol = "modbus-tcp"
host = "127.0.0.1"
port = 15020

[devices.relays]
link = "field"
unit_id = 1
poll_s = 5
points.gate = { table = "coil", address = 0 }
points.pump = { table = "coil", address = 1 }

[devices.sensors]
link = "field"
unit_id = 2
poll_s = 5
points.canal = { table = "input", address = 0, type = "float32", unit = "m3/s" }
points.level = { table = "input", address = 2, type = "int16", scale = 0.1, unit = "mm", invalid = [0x7FFF] }
points.rain = { table = "input", address = 3, scale = 0.1, unit = "mm", counter = true }

[weather]
rain = "sensors.rain"

[canals.main]
flow = "sensors.canal"

[gates.inlet]
canal = "main"
output = "relays.gate"
flow_m3_s = 0.03

[pumps.well]
output = "relays.pump"
flow_m3_s = 0.02
min_on_s = 60
min_off_s = 60

[plots.north]
crop = "rice"
area_ha = 0.1
trigger_mm = 10
target_mm = 30
level = "sensors.level"
gate = "inlet"
pump = "well"

[simulation]
dry_days = 30
"""  # noqa: E501

DRY_CANAL = {"simulation.canals.main.flow_m3_s": 0}


def coil(address, **more):
    return {"table": "coil", "address": address, **more}


def register(address, unit, **more):
    return {"table": "input", "address": address, "type": "float32", "unit": unit, **more}


PUMP_METER = {
    "devices.sensors.points.pumped": register(4, "m3/s"),
    "pumps.well.flow": "sensors.pumped",
}
WELL_SENSOR = {
    "devices.sensors.points.well": register(6, "m"),
    "pumps.well.well_level": "sensors.well",
}


def more_paddies(*names, pump=None):
    """Each lies further down the canal, with its own gate, and a valve if it shares `pump`."""
    changes = {}
    if pump:
        changes |= {
            "devices.relays.points.valve_north": coil(9),
            "valves.north": {"output": "relays.valve_north", "travel_s": 20},
            "plots.north.valve": "north",
        }
    for index, name in enumerate(names, 1):
        plot = {"crop": "rice", "area_ha": 0.1, "level": f"sensors.{name}", "gate": name}
        gate = {"canal": "main", "output": f"relays.gate_{name}", "flow_m3_s": 0.03}
        changes |= {
            f"devices.sensors.points.{name}": register(8 + 2 * index, "mm"),
            f"devices.relays.points.gate_{name}": coil(1 + index),
            f"gates.{name}": gate | {"distance_km": 0.1 * index},
            f"plots.{name}": plot | ({"pump": pump, "valve": name} if pump else {}),
        }
        if pump:
            changes[f"devices.relays.points.valve_{name}"] = coil(9 + index)
            changes[f"valves.{name}"] = {"output": f"relays.valve_{name}", "travel_s": 20}
    return changes


def tables(*changes, base=ONE_PADDY):
    """A value of None removes its key."""
    result = tomllib.loads(base)
    for dotted, value in (item for change in changes for item in change.items()):
        *path, last = dotted.split(".")
        table = result
        for step in path:
            table = table.setdefault(step, {})
        if value is None:
            table.pop(last, None)
        else:
            table[last] = copy.deepcopy(value)
    return result


def make_site(*changes, base=ONE_PADDY):
    return build_site(tables(*changes, base=base))


def site_text(*changes, base=ONE_PADDY):
    return tomli_w.dumps(tables(*changes, base=base))


def quick(port):
    """For tests on the real clock."""
    return {
        "control": {"scan_s": 0.05, "cycle_s": 0.2, "alarm_clear_s": 0.2},
        "links.field.port": port,
        "links.field.timeout_s": 5,  # so that a busy machine is not taken for a silent device
        "devices.relays.poll_s": 0.05,
        "devices.sensors.poll_s": 0.05,
        "pumps.well.min_on_s": 0,
        "pumps.well.min_off_s": 0,
    }
