"""Warns of site files that are valid but unsafe, or probably not what was meant."""

from collections.abc import Iterator
from datetime import date

from turnout.config.checks.scada_advice import scada_warnings
from turnout.config.schema.plots import Plot
from turnout.config.schema.points import ModbusPoint
from turnout.config.schema.site import Site, device_name
from turnout.irrigation import balance, soil
from turnout.irrigation.seepage.edge_loss import edge_loss
from turnout.readers.problems import Problem
from turnout.readers.units import UNITS, parse_unit

LARGEST_LIKELY_M3_S = 2.0
_IN_MANUALS = {"input": range(30001, 40000), "holding": range(40001, 50000)}


def warnings(site: Site, today: date | None = None) -> list[Problem]:
    """Return every warning about the site. With `today`, seasons that are over are included."""
    checks = (
        _actuators,
        _pumps,
        _plots,
        _canals,
        _points,
        _unit_ids,
        _control,
        _uplink,
        scada_warnings,
    )
    found = [problem for check in checks for problem in check(site)]
    return found + list(_finished_seasons(site, today) if today else ())


def _finished_seasons(site: Site, today: date) -> Iterator[Problem]:
    for name, plot in site.plots.items():
        if plot.planted and plot.planted < today and not site.stage(name, today).growing:
            cause = "that season is over, so the plot gets no water"
            yield Problem(("plots", name, "planted"), cause, "give the next planting date")


def _points(site: Site) -> Iterator[Problem]:
    for name, point in site.points.items():
        path = ("devices", device_name(name), "points", name.partition(".")[2])
        unit = point.unit or ""
        near = [known for known in UNITS if unit.lower().removesuffix("r") == known.lower()]
        if near and parse_unit(unit).canonical not in UNITS:
            yield Problem(
                (*path, "unit"),
                "this unit is not known, so readings are not converted",
                f'did you mean "{near[0]}"?',
            )
        if isinstance(point, ModbusPoint) and point.address in _IN_MANUALS.get(point.table, ()):
            mend = f"did you mean {_IN_MANUALS[point.table].index(point.address)}?"
            yield Problem(
                (*path, "address"),
                "looks like a manual's number, but addresses here count from 0",
                mend,
            )


def _unit_ids(site: Site) -> Iterator[Problem]:
    """Warn of two devices with profiles that have the same unit id on one link.

    Devices without profiles are left alone, since one unit may be described as two devices.
    """
    taken: dict[tuple[str, int], str] = {}
    for name, device in site.devices.items():
        if device.profile and device.modbus_points:
            first = taken.setdefault((device.link, device.unit_id), name)
            if first != name:
                cause = f"{first} has id {device.unit_id} too, perhaps as it was shipped"
                yield Problem(
                    ("devices", name, "unit_id"),
                    cause,
                    "connect the devices one at a time, and give each its own id",
                )


def _control(site: Site) -> Iterator[Problem]:
    if not site.control.automatic:
        yield Problem(
            ("control", "automatic"),
            "no plot is watered unless asked",
            "remove this key to water automatically",
        )


def _actuators(site: Site) -> Iterator[Problem]:
    used = {
        f"{role}s.{getattr(plot, role)}"
        for plot in site.plots.values()
        for role in ("gate", "pump", "valve")
    }
    for key, actuator in site.actuators.items():
        path = tuple(key.split(".", 1))
        if actuator.watchdog_s is None:
            yield Problem(
                path,
                "has no device-side timer, so it stays on if the gateway dies",
                "set up the device's watchdog and give watchdog_s",
            )
        if not (actuator.feedback or getattr(actuator, "flow", None)):
            mend = "add feedback" if key.startswith("valves") else "add feedback or flow"
            yield Problem(path, "cannot detect a welded relay or a jam", mend)
        if getattr(actuator, "flow_m3_s", 0.0) > LARGEST_LIKELY_M3_S:
            yield Problem(
                (*path, "flow_m3_s"),
                "is as large as a river",
                "was it meant in L/s? Divide by 1,000",
            )
        if key not in used and not getattr(actuator, "feeds_canal", False):
            yield Problem(
                path, "feeds no plot, so it is only ever switched off", "name it in a plot"
            )


def _pumps(site: Site) -> Iterator[Problem]:
    for name, pump in site.pumps.items():
        if pump.flow is None:
            yield Problem(("pumps", name), "cannot detect running with no flow", "add flow")
        if pump.feeds_canal and not site.district:
            yield Problem(
                ("pumps", name), "gets no orders, so it runs only by hand", "add [district]"
            )
        if pump.feeds_canal and not pump.overflow:
            yield Problem(("pumps", name), "cannot detect a full canal", "add overflow")
        if pump.well_level is None:
            yield Problem(("pumps", name), "cannot detect a dry well", "add well_level")
    for plot in site.plots.values():
        if not (plot.pump and plot.valve):
            continue
        valve_s = site.valves[plot.valve].watchdog_s
        if valve_s and valve_s < 2 * (site.pumps[plot.pump].watchdog_s or valve_s):
            yield Problem(
                ("valves", plot.valve, "watchdog_s"),
                f'may shut the valve before pump "{plot.pump}" stops',
                "give the pump a watchdog of half this time or less",
            )


def _plots(site: Site) -> Iterator[Problem]:
    sensed: dict[str, str] = {}
    for name, plot in site.plots.items():
        if (first := sensed.setdefault(plot.sensor[1], name)) != name:
            yield Problem(("plots", name), f"shares its sensor with {first}", "give each its own")
        if _edge_loses_everything(plot):
            yield Problem(
                ("plots", name, "dry_edge_m"),
                "this edge would lose more water than soaks into the plot, "
                "so none counts as recharge",
                "get edge_m3_m_day for this soil from `turnout seepage --section`",
            )
        if trigger_kpa := _trigger_beyond_loop_kpa(site, name):
            yield Problem(
                ("plots", name, "tension"),
                f"its transmitter cannot show the trigger of {trigger_kpa:.0f} kPa",
                "set trigger_kpa within its range",
            )
        rise_mm = plot.basin.depth_mm(_inflow_before_stop_m3(site, plot))
        if plot.is_paddy and rise_mm > plot.freeboard_mm:
            yield Problem(
                ("plots", name, "freeboard_mm"),
                f"the level can rise {rise_mm:.0f} mm before a stop takes effect",
                "raise it, or poll and scan faster",
            )


def _edge_loses_everything(plot: Plot) -> bool:
    soaks_mm_day = balance.percolation_mm_day(plot.basin.soil, plot.brim_mm)
    return edge_loss(
        plot.area_ha, plot.dry_edge_m, plot.edge_m3_m_day, soaks_mm_day
    ).is_beyond_formula


def _trigger_beyond_loop_kpa(site: Site, name: str) -> float | None:
    plot = site.plots[name]
    point = site.points.get(plot.tension or "")
    if not (point and point.loop):
        return None
    driest_mm = min(plot.band(stage).trigger_mm for stage in set(site.crop_of(name).days))
    trigger_kpa = soil.tension_at_storage(plot.basin.soil, driest_mm)
    return trigger_kpa if trigger_kpa > max(point.loop) * parse_unit(point.unit).factor else None


def _inflow_before_stop_m3(site: Site, plot: Plot) -> float:
    """Return the water that still enters a plot between its being full and the flow stopping."""
    delay_s = site.device_of(plot.sensor[1]).poll_s + site.control.scan_s
    gate = site.gates[plot.gate] if plot.gate else None
    by_gate_m3 = gate.flow_m3_s * (delay_s + gate.travel_s / 2) if gate else 0.0
    return max(by_gate_m3, site.pumps[plot.pump].flow_m3_s * delay_s if plot.pump else 0.0)


def _canals(site: Site) -> Iterator[Problem]:
    for name, canal in site.canals.items():
        if canal.flow_m3_s and canal.reserve_m3_s >= canal.flow_m3_s:
            yield Problem(
                ("canals", name), "has nothing to spare beyond its reserve", "check reserve_m3_s"
            )
        if canal.flow is None:
            yield Problem(
                ("canals", name), "has no sensor, so it is assumed to carry flow_m3_s", "add flow"
            )


def _uplink(site: Site) -> Iterator[Problem]:
    if site.uplink and site.uplink.is_in_the_clear:
        yield Problem(("uplink",), "passwords and commands travel in the clear", "add tls = true")
