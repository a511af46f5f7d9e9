"""Errors that only show between tables: references, ownership, units and timing."""

from collections.abc import Hashable, Iterator

from turnout.config.bench import LOOPBACK
from turnout.config.devices import Device, ModbusPoint, MqttPoint
from turnout.config.links import Link, MqttLink, SerialLink, is_loopback
from turnout.config.plots import OUT_OF_ORDER
from turnout.config.problems import KeyPath, Problem, suggest
from turnout.config.roles import ON_OFF, Use, uses
from turnout.config.simulation import FAULT_TARGETS, Fault
from turnout.config.site import Site, device_name
from turnout.config.units import units_of
from turnout.irrigation.crops import CROPS

MAX_CONVEYANCE_LOSS = 0.9
_MODBUS_KEYS = {"unit_id", "pause_s", "max_registers", "max_gap", "coil_count", "write_multiple"}
_UPLAND_KEYS = {"tension", "moisture", "trigger_kpa", "trigger_depletion", "target_kpa"}
_PADDY_KEYS = {"level", "trigger_mm", "target_mm", "outlet_mm"}
_RICE_KEYS = {"kc_set", "rice_season", "awd"}
_MQTT_KEYS = {"query_topic", "query_payload"}


def cross_check(site: Site, damaged: set[KeyPath]) -> list[Problem]:
    """`damaged` entries have had their errors told; what follows from those is left out."""
    checks = (
        _references,
        _devices,
        _points,
        _owners,
        _crops,
        _sources,
        _watchdogs,
        _commands,
        _faults,
        _true_soils,
    )
    return [problem for check in checks for problem in check(site, damaged)]


def _references(site: Site, damaged: set[KeyPath]) -> Iterator[Problem]:
    wanted: list[tuple[KeyPath, str, str | None]] = []
    wanted += [(("devices", n, "link"), "links", d.link) for n, d in site.devices.items()]
    wanted += [(("gates", n, "canal"), "canals", g.canal) for n, g in site.gates.items()]
    for role in ("gate", "pump", "valve"):
        wanted += [
            (("plots", n, role), f"{role}s", getattr(p, role)) for n, p in site.plots.items()
        ]
    for table in ("plots", "canals", "pumps", "values"):
        real = "points" if table == "values" else table
        wanted += [(("simulation", table, n), real, n) for n in getattr(site.simulation, table)]
    wanted += [(use.path, "points", use.point) for use in uses(site)]
    for path, table, name in wanted:
        known = getattr(site, table)
        if (
            name is not None
            and name not in known
            and not _was_set_aside(site, table, name, damaged)
        ):
            where = 'under a device, and name it "device.point"' if table == "points" else "first"
            mend = suggest(name, known, f"define it {where}")
            yield Problem(path, f'there is no {table[:-1]} "{name}"', mend)


def _was_set_aside(site: Site, table: str, name: str, damaged: set[KeyPath]) -> bool:
    if table != "points":
        return (table, name) in damaged
    device, _, point = name.partition(".")
    if device not in site.devices:
        return ("devices", device) in damaged
    return ("devices", device, "points", point) in damaged


def _devices(site: Site, damaged: set[KeyPath]) -> Iterator[Problem]:
    for name, device in site.devices.items():
        if "." in name:
            yield Problem(("devices", name), "a dot would make its points ambiguous", "rename it")
        if not device.points and ("devices", name) not in damaged:
            yield Problem(("devices", name, "points"), "there are none", "add one, or remove it")
        if device.stale_s is not None and device.stale_s <= device.poll_s:
            yield Problem(("devices", name, "stale_s"), "not above poll_s", "allow several polls")
        if link := site.links.get(device.link):
            yield from _fits_link(("devices", name), device, link)


def _fits_link(path: KeyPath, device: Device, link: Link) -> Iterator[Problem]:
    is_mqtt = isinstance(link, MqttLink)
    cause = f'link "{device.link}" is {link.protocol}'
    for name in sorted(device.model_fields_set & (_MODBUS_KEYS if is_mqtt else _MQTT_KEYS)):
        yield Problem((*path, name), cause, "remove this key")
    for name in device.modbus_points if is_mqtt else device.mqtt_points:
        mend = "give a topic instead" if is_mqtt else "give a table and an address instead"
        yield Problem((*path, "points", name), cause, mend)
    if not is_mqtt and link.protocol != "modbus-tcp" and not 1 <= device.unit_id <= 247:
        yield Problem((*path, "unit_id"), "on RTU this is broadcast or reserved", "use 1 to 247")
    for name, point in device.modbus_points.items():
        if point.table == "coil" and point.address >= (device.coil_count or 65536):
            yield Problem((*path, "points", name), "lies beyond coil_count", "raise coil_count")


def _points(site: Site, damaged: set[KeyPath]) -> Iterator[Problem]:
    for use in uses(site):
        device, _, name = use.point.partition(".")
        point = site.points.get(use.point)
        whole = ("devices", device, "points", name) not in damaged
        if point and whole and (misfit := _unit_misfit(use, point) or _misuse(site, use, point)):
            yield Problem(use.path, f'"{use.point}" {misfit[0]}', misfit[1])


def _unit_misfit(use: Use, point: ModbusPoint | MqttPoint) -> tuple[str, str] | None:
    if point.canonical_unit in use.units:
        if use.role == "rain" and point.canonical_unit == "mm" and not point.counter:
            return "is a depth but not a total", "add counter = true, or use a rate in mm/h"
        return None
    has = f"is in {point.unit}" if point.unit else "has no unit"
    if use.units[0] == ON_OFF:
        return f"{has}, but this needs on/off", "remove its unit, or name another point"
    mend = f"give it one of the units {', '.join(units_of(*use.units))}"
    if use.role == "flow":
        mend += "; or add a rating to a level, or counter and rate_over_s to a totaliser"
    return f"{has}, which is no {use.role.replace('_', ' ')}", mend


def _misuse(site: Site, use: Use, point: ModbusPoint | MqttPoint) -> tuple[str, str] | None:
    if use.writes and not point.writable:
        return "cannot be written", "use a coil, a whole holding register or a command_topic"
    if use.role == "timer" and device_name(use.point) != device_name(
        site.actuators[use.owner].output
    ):
        return "is on another device than the output", "name the output device's own timer"
    if use.role in ("feedback", "remote") and use.point in (
        a.output for a in site.actuators.values()
    ):
        return "is an output, so it would only repeat a command", "name a contact or a position"
    has_feedback = use.role == "output" and site.actuators[use.owner].feedback
    if not (point.readable or has_feedback or use.role == "timer"):
        return "cannot be read", "give it the topic on which the device reports"
    return None


def _owners(site: Site, damaged: set[KeyPath]) -> Iterator[Problem]:
    claims: list[tuple[KeyPath, Hashable, str]] = [
        (use.path, wire, f'the output "{use.point}"')
        for use in uses(site)
        if use.writes
        for wire in _wires(site, use.point)
    ]
    for name, plot in site.plots.items():
        for role, owned in (("gate", plot.gate), ("valve", plot.valve)):
            if owned:
                claims.append((("plots", name, role), (role, owned), f'{role} "{owned}"'))
    for name, link in site.links.items():
        if isinstance(link, SerialLink):
            claims.append((("links", name, "port"), link.port, link.port))
    owners: dict[Hashable, KeyPath] = {}
    told: set[KeyPath] = set()
    for path, claimed, what in claims:
        if (first := owners.setdefault(claimed, path)) != path and path not in told:
            told.add(path)
            owner = ".".join(map(str, first[:2]))
            yield Problem(path, f"{what} already belongs to {owner}", "give each its own")


def _wires(site: Site, name: str) -> list[Hashable]:
    """What a write to this point really moves, whichever names lead there."""
    point = site.points.get(name)
    device = site.devices.get(device_name(name))
    link = site.links.get(device.link) if device else None
    if point is None or device is None or link is None:
        return []
    host = getattr(link, "host", "").lower()
    end = (LOOPBACK if host == "localhost" else host, link.port)
    if isinstance(point, MqttPoint):
        return [(end, point.command_topic, point.on)] if point.command_topic else []
    return [(end, device.unit_id, point.table, at) for at in range(point.address, point.end)]


def _crops(site: Site, damaged: set[KeyPath]) -> Iterator[Problem]:
    known = [*site.crops, *CROPS]
    for name, plot in site.plots.items():
        if ("crops", plot.crop) in damaged:
            continue
        if plot.crop not in known:
            mend = suggest(plot.crop, known, f"use one of {', '.join(known)}, or add it to [crops]")
            yield Problem(("plots", name, "crop"), f'there is no crop "{plot.crop}"', mend)
        elif ("plots", name, "crop") not in damaged and (misfit := _crop_misfit(site, name)):
            yield Problem(("plots", name), *misfit)


def _crop_misfit(site: Site, name: str) -> tuple[str, str] | None:
    plot, crop = site.plots[name], site.crop_of(name)
    foreign = _UPLAND_KEYS if crop.is_paddy else _PADDY_KEYS
    foreign = foreign if plot.crop == "rice" and "rice" not in site.crops else foreign | _RICE_KEYS
    if given := plot.model_fields_set & foreign:
        mend = "a paddy takes level and depths in mm; other crops take tension or moisture, and kPa"
        return f"{', '.join(sorted(given))}: not for {plot.crop}", mend
    for day, stage in enumerate(crop.days, 1):
        if stage not in crop.days[day - 2 : day - 1] and (band := plot.band(stage))[0] >= band[1]:
            target_mm = min(stage.target_mm, plot.bund_mm - plot.freeboard_mm)
            depths = (
                f" (on day {day}, {stage.trigger_mm:g} and, with the freeboard, {target_mm:g} mm)"
            )
            mend = "set trigger_mm below target_mm" if crop.is_paddy else "move them apart"
            return (
                f"the trigger is not drier than the target{depths if crop.is_paddy else ''}",
                mend,
            )
    return None


def _sources(site: Site, damaged: set[KeyPath]) -> Iterator[Problem]:
    pumps = [plot.pump for plot in site.plots.values() if plot.pump]
    for name, plot in site.plots.items():
        if pumps.count(plot.pump or "") > 1 and not plot.valve and ("plots", name) not in damaged:
            yield Problem(("plots", name), f'shares pump "{plot.pump}" with no valve', "add valve")
    for name, gate in site.gates.items():
        if gate.canal in site.canals and site.loss_to(gate) > MAX_CONVEYANCE_LOSS:
            cause = f"the canal would lose {site.loss_to(gate):.0%} on the way"
            yield Problem(("gates", name, "distance_km"), cause, "check it and loss_pct_per_km")


def _watchdogs(site: Site, damaged: set[KeyPath]) -> Iterator[Problem]:
    for key, actuator in site.actuators.items():
        device = site.devices.get(device_name(actuator.output))
        if actuator.watchdog_s is None or device is None:
            continue
        least_s = 6 * max(site.control.scan_s, device.poll_s)
        if actuator.watchdog_s < least_s:
            mend = f"allow at least {least_s:g} s, or scan and poll faster"
            yield Problem((*key.split(".", 1), "watchdog_s"), "too short to be renewed", mend)


def _commands(site: Site, damaged: set[KeyPath]) -> Iterator[Problem]:
    uplink = site.uplink
    if not (uplink and uplink.accept_commands) or ("uplink",) in damaged:
        return
    if not (is_loopback(uplink.host) or uplink.username or uplink.cert_file):
        yield Problem(
            ("uplink", "accept_commands"),
            "a broker that asks for no credentials lets anyone start a pump",
            "add username and password_env, or cert_file",
        )


def _faults(site: Site, damaged: set[KeyPath]) -> Iterator[Problem]:
    for index, fault in enumerate(site.simulation.faults if not damaged else ()):
        if problem := fault_problem(site, fault):
            yield problem._replace(path=("simulation", "faults", index, "target"))


def _true_soils(site: Site, damaged: set[KeyPath]) -> Iterator[Problem]:
    for name, truth in site.simulation.plots.items():
        if name in site.plots and not truth.soil_under(site.plots[name]).is_in_order:
            yield Problem(("simulation", "plots", name, "soil"), *OUT_OF_ORDER)


def fault_problem(site: Site, fault: Fault) -> Problem | None:
    targets = [f"{t}.{name}" for t in FAULT_TARGETS[fault.kind] for name in getattr(site, t)]
    if fault.target in targets:
        return None
    mend = suggest(
        fault.target, targets, f"name one of its {' or '.join(FAULT_TARGETS[fault.kind])}"
    )
    return Problem((), f'"{fault.kind}" cannot strike "{fault.target}"', mend)
