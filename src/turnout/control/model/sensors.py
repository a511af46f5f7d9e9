"""Works out each sensor's noise, resolution and lowest possible reading from the site file."""

import math
from typing import NamedTuple

from turnout.config.roles import uses
from turnout.config.schema.points import ModbusPoint
from turnout.config.schema.site import Site
from turnout.readers.units import parse_unit

# The standard deviation of a good sensor, in canonical units. If a sensor is noisier, that is
# learnt from its readings.
_NOISE = {"level": 0.5, "tension": 0.1, "moisture": 0.1, "well_level": 10.0, "rain": 0.01}
_FLOW_NOISE = 0.01  # as a share of the largest gate or pump that the sensor serves
LOWEST_KPA = -10.0  # a whole metre of water standing over a tensiometer


class Sensor(NamedTuple):
    """What can be expected of one sensor before it has given any reading."""

    role: str  # what it measures, such as "level" or "flow"
    owners: tuple[str, ...]  # the keys of the things that use it, such as "pumps.well"
    noise: float  # a standard deviation
    step: float  # the least change that it can report
    lowest: float = -math.inf  # a reading below this is never believed


def of_plot(site: Site, name: str) -> Sensor:
    """Describe a plot's sensor."""
    role, point = site.plots[name].sensor
    sensor = _sensor(site, point, role, (f"plots.{name}",))
    is_limited = role == "tension" and site.points[point].min is None
    return sensor._replace(lowest=LOWEST_KPA) if is_limited else sensor


def of_canals_and_wells(site: Site) -> dict[str, Sensor]:
    """Describe the sensors of canal flows and well levels, and the flow meters, by point."""
    found: dict[str, tuple[str, tuple[str, ...]]] = {}
    for use in uses(site):
        if use.role in ("flow", "well_level"):
            found[use.point] = use.role, (*found.get(use.point, ("", ()))[1], use.owner)
    return {point: _sensor(site, point, *use) for point, use in found.items()}


def of_rain(site: Site) -> Sensor | None:
    """Describe the rain gauge, or return None if the site has none."""
    return _sensor(site, site.weather.rain, "rain", ("weather",)) if site.weather.rain else None


def _sensor(site: Site, name: str, role: str, owners: tuple[str, ...]) -> Sensor:
    point = site.points[name]
    factor = abs(parse_unit(point.unit).factor)
    usual = _NOISE.get(role) or _FLOW_NOISE * _largest_flow_m3_s(site, owners)
    if point.rating or point.rate_over_s:  # the point's unit is not that of its readings
        return Sensor(role, owners, usual, 0.0)
    step = (
        abs(point.scale) * factor if isinstance(point, ModbusPoint) and "int" in point.type else 0
    )
    if point.loop:
        step *= abs(point.loop[1] - point.loop[0]) / 16
    return Sensor(role, owners, point.noise * factor if point.noise else usual, step)


def _largest_flow_m3_s(site: Site, owners: tuple[str, ...]) -> float:
    rated_m3_s = {f"pumps.{name}": pump.flow_m3_s for name, pump in site.pumps.items()}
    for name, gate in site.gates.items():
        rated_m3_s[f"gates.{name}"] = gate.flow_m3_s
        canal = f"canals.{gate.canal}"
        rated_m3_s[canal] = max(gate.flow_m3_s, rated_m3_s.get(canal, 0.0))
    return max(rated_m3_s.get(owner, 0.1) for owner in owners)
