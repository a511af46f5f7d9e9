"""One paddy of 0.32 ha on the rig, slow enough for days to pass in a test."""

from tests.support.rig import Rig
from tests.support.sites import make_site, register
from turnout.control.model.events import AlarmChange

DAY_S, HOUR_S = 86_400, 3600
GATE, PUMP, LEVEL = "gates.inlet", "pumps.well", "points.sensors.level"
M3_PER_MM = 3.2
NO_WELL = {"plots.north.pump": None, "pumps": None}
UNMEASURED_CANAL = {"canals.main": {"flow_m3_s": 0.05}}
AWD = {
    "plots.north": {"crop": "rice", "area_ha": 0.32, "level": "sensors.level", "awd": True}
    | {"planted": "2027-03-20", "gate": "inlet", "pump": "well"}
}
CABBAGE = {
    "plots.north": {"crop": "cabbage", "area_ha": 0.32, "tension": "sensors.level"}
    | {"trigger_kpa": 30, "gate": "inlet", "pump": "well"},
    "devices.sensors.points.level.unit": "kPa",
}


def paced(scan_s):
    return {
        "control": {"scan_s": scan_s, "cycle_s": 2 * scan_s},
        "devices.relays.poll_s": scan_s,
        "devices.sensors.poll_s": scan_s,
    }


def slow_meter(poll_s):
    meter = {
        "link": "field",
        "unit_id": 3,
        "poll_s": poll_s,
        "points": {"flow": register(0, "m3/s")},
    }
    return {"devices.meter": meter, "pumps.well.flow": "meter.flow"}


def storm(after_h, hours, rain_mm):
    return {"simulation.storms": [{"after_h": after_h, "hours": hours, "rain_mm": rain_mm}]}


def at_level(level_mm):
    return {"simulation.plots.north.level_mm": level_mm}


def site(*changes, scan_s=120):
    sizes = {"plots.north.area_ha": 0.32, "pumps.well.flow_m3_s": 0.022}
    return make_site(sizes, paced(scan_s), *changes)


def paddy(*changes, scan_s=120, start="2027-04-10T06:00"):
    return Rig(site(*changes, scan_s=scan_s), start)


def changes(rig, alarm):
    return [e.change for e in rig.events if isinstance(e, AlarmChange) and e.alarm == alarm]


def raised(rig):
    return [e.alarm for e in rig.events if isinstance(e, AlarmChange) and e.change == "raised"]


def latches(rig):
    return [key for key, alarm in rig.alarms.items() if alarm.latched]


def given_m3(rig):
    water = rig.field.plots["north"]
    return water.canal_m3 + water.groundwater_m3


def run_with_daily_restarts(rig, days):
    for day in range(days):
        rig.run(DAY_S)
        if day % 2:
            rig.reload()
        else:
            rig.shut_down()
            rig.start(reboot=day % 4 == 0)
