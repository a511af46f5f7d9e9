"""A small district that differs with each seed. Its weather is fierce, so that an hour is busy."""

from tests.support.sites import coil, make_site, register
from turnout.irrigation.policy_names import POLICIES

SCAN_S = 10
STUCK_S = 90
BASE = f"""
site = {{ name = "faults", timezone = "Asia/Taipei" }}
weather = {{ rain = "sky.rain", rain_hold_h = 0.1, pan_mm_day = {[250] * 12} }}
links.cabinet = {{ protocol = "modbus-tcp", host = "127.0.0.1" }}
links.radio = {{ protocol = "modbus-rtu-over-tcp", host = "127.0.0.1", port = 503, timeout_s = 5 }}
canals.main = {{ flow = "sky.canal", grace_s = 120 }}

[control]
scan_s = {SCAN_S}
cycle_s = 60
stand_in_h = 0.25
stop_hold_s = 300
retry_s = 120

[devices]
relays = {{ link = "cabinet", unit_id = 1, poll_s = 10 }}
starters = {{ link = "cabinet", unit_id = 2, poll_s = 10 }}
sky = {{ link = "cabinet", unit_id = 3, poll_s = 10 }}
probes = {{ link = "radio", unit_id = 4, poll_s = 10, max_gap = 0 }}
"""
# Each plot's gate, and its pump: `upper` is shared.
PLOTS = {"head": (True, "upper"), "middle": (True, "upper"), "tail": (False, "lower")}


def district(dice):
    timers = dice.choice([None, "watchdog", "timer"])
    parts = [_water(dice)]
    for index, (name, (has_gate, pump)) in enumerate(PLOTS.items()):
        parts.append(_plot(dice, index, name, pump))
        if has_gate:
            parts += [_gate(dice, index, name), _valve(dice, index, name)]
    parts += [_pump(dice, index, name) for index, name in enumerate(("upper", "lower"))]
    keys = [key for part in parts for key in part if key.count(".") == 1]
    actuators = [key for key in keys if key.startswith(("gates", "valves", "pumps"))]
    parts += [_timer(timers, index, key) for index, key in enumerate(actuators) if timers]
    return make_site(*parts, base=BASE)


def _water(dice):
    storm = {"after_h": dice.uniform(0, 0.7), "hours": 0.2, "rain_mm": dice.uniform(3, 25)}
    return {
        "devices.sky.points.canal": register(0, "m3/s", stuck_s=STUCK_S),
        "devices.sky.points.rain": {
            "table": "input",
            "address": 2,
            "scale": 0.1,
            "unit": "mm",
            "counter": True,
        },
        "canals.main.reserve_m3_s": dice.choice([0, 0.02]),
        "control.policy": dice.choice(["channel-first", *POLICIES]),
        "groundwater.stagger_s": 40,
        "groundwater.max_pumps": dice.choice([None, 1]),
        "groundwater.allowance_m3_day": dice.choice([None, None, None, 20]),
        "simulation.seed": dice.randrange(1 << 30),
        "simulation.canals.main.flow_m3_s": dice.choice([0.001, 0.035, 0.05, 0.09]),
        "simulation.storms": [storm] if dice.random() < 0.3 else [],
    }


def _plot(dice, index, name, pump):
    plot = {"area_ha": 0.04, "pump": pump}
    truth = {"soil": {"porosity": dice.uniform(0.38, 0.44)}}
    if name == "tail" and dice.random() < 0.5:
        plot |= {"crop": "cabbage", "tension": f"probes.{name}", "trigger_kpa": 10}
        return {
            f"plots.{name}": plot,
            f"devices.probes.points.{name}": register(4 * index, "kPa"),
            f"simulation.plots.{name}": truth,
        }
    target_mm = dice.choice([30, 30, 90])
    plot |= {"crop": "rice", "level": f"probes.{name}", "outlet_mm": 100}
    return {
        f"plots.{name}": plot | {"target_mm": target_mm, "trigger_mm": target_mm - 12},
        f"devices.probes.points.{name}": register(4 * index, "mm"),
        f"simulation.plots.{name}": truth | {"level_mm": target_mm - dice.uniform(8, 18)},
    }


def _gate(dice, index, name):
    gate = {"canal": "main", "flow_m3_s": 0.02, "distance_km": 0.5 * index, "travel_s": 15}
    output, feedback = (
        coil(index, invert=dice.random() < 0.3),
        coil(8 + index),
    )
    if dice.random() < 0.3:
        output = {"table": "holding", "address": 20 + index, "unit": "%"}
        feedback = register(2 * index, "%")
    return {
        f"gates.{name}": gate | {"output": f"relays.gate_{name}", "feedback": f"relays.at_{name}"},
        f"devices.relays.points.gate_{name}": output,
        f"devices.relays.points.at_{name}": feedback,
        f"plots.{name}.gate": name,
    }


def _valve(dice, index, name):
    changes = {
        f"valves.{name}": {"output": f"relays.valve_{name}", "travel_s": dice.choice([10, 20, 60])},
        f"devices.relays.points.valve_{name}": coil(4 + index),
        f"plots.{name}.valve": name,
    }
    if dice.random() < 0.5:
        changes[f"valves.{name}.feedback"] = f"relays.seat_{name}"
        changes[f"devices.relays.points.seat_{name}"] = coil(12 + index)
    return changes


def _pump(dice, index, name):
    pump = {
        "output": f"starters.{name}",
        "remote": f"starters.remote_{name}",
        "flow": f"starters.flow_{name}",
        "well_level": f"starters.well_{name}",
        "flow_m3_s": 0.015,
        "prime_s": 40,
        "min_on_s": 120,
        "min_off_s": 90,
        "max_starts_per_hour": dice.choice([4, 12]),
        "max_run_s": 1200,
    }
    points = {
        name: coil(index),
        f"remote_{name}": coil(8 + index),
        f"flow_{name}": register(4 * index, "m3/s"),
        f"well_{name}": register(4 * index + 2, "m", stuck_s=STUCK_S),
    }
    if dice.random() < 0.5:
        pump["feedback"] = f"starters.runs_{name}"
        points[f"runs_{name}"] = coil(12 + index)
    truth = {"rest_level_m": 6.0, "drawdown_m": dice.choice([2, 2, 2, 6]), "recovery_s": 200}
    return {f"pumps.{name}": pump, f"simulation.pumps.{name}": truth} | {
        f"devices.starters.points.{point}": settings for point, settings in points.items()
    }


def _timer(kind, index, key):
    changes = {f"{key}.watchdog_s": 300 if key.startswith("valves") else 120}
    if kind == "timer":
        device = "starters" if key.startswith("pumps") else "relays"
        kind, name = key.split(".")
        output = name if kind == "pumps" else f"{kind[:-1]}_{name}"
        steps = {
            "on": [
                {"table": "holding", "address": 10 + index, "value": "{timer}"},
                {"value": "{value}"},
            ],
            "off": [{"value": "{value}"}],
        }
        changes[f"devices.{device}.points.{output}.writes"] = steps
    return changes
