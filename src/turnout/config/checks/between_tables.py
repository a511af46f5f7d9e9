"""Finds errors between the tables of a site file: in names, units, crops and timing."""

from collections.abc import Iterator

from turnout.config.checks.devices import check_devices
from turnout.config.checks.owners import check_owners, check_setups
from turnout.config.roles import ON_OFF, Use, uses
from turnout.config.schema.plots import OUT_OF_ORDER
from turnout.config.schema.points import ModbusPoint, MqttPoint
from turnout.config.schema.simulation import FAULT_AMOUNTS, FAULT_TARGETS, Fault
from turnout.config.schema.site import Site
from turnout.irrigation.crops import CROPS
from turnout.readers.problems import KeyPath, Problem, suggest
from turnout.readers.units import units_of

MAX_CONVEYANCE_LOSS = 0.9
_UPLAND_KEYS = {"tension", "moisture", "trigger_kpa", "trigger_depletion", "target_kpa"}
_PADDY_KEYS = {"level", "trigger_mm", "target_mm", "outlet_mm", "dry_edge_m", "edge_m3_m_day"}
_RICE_KEYS = {"kc_set", "rice_season", "awd"}


def cross_check(site: Site, damaged: set[KeyPath]) -> list[Problem]:
    """Run every check that needs the whole file, and return the errors.

    `damaged` holds the entries whose own errors have already been reported. Errors that only follow
    from those are left out.
    """
    checks = (
        check_references,
        check_devices,
        _points,
        check_owners,
        check_setups,
        _crops,
        _sources,
        _watchdogs,
        _commands,
        _faults,
        _true_soils,
    )
    return [problem for check in checks for problem in check(site, damaged)]


def check_references(site: Site, damaged: set[KeyPath]) -> Iterator[Problem]:
    """Yield an error for each name that refers to something that the file does not define."""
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
    return f"{has}, so it cannot be the {use.role.replace('_', ' ')}", mend


def _misuse(site: Site, use: Use, point: ModbusPoint | MqttPoint) -> tuple[str, str] | None:
    if use.writes and not point.writable:
        return "cannot be written", "use a coil, a whole holding register or a command_topic"
    if use.role in ("feedback", "remote", "fault") and use.point in (
        a.output for a in site.actuators.values()
    ):
        return "is an output, so it would only repeat a command", "name a contact or a position"
    has_feedback = use.role == "output" and site.actuators[use.owner].feedback
    if not (point.readable or has_feedback):
        return "cannot be read", "add feedback, or the topic on which the device reports"
    return None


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
            mend = (
                "set trigger_mm below target_mm"
                if crop.is_paddy
                else "set a drier trigger or a wetter target"
            )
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
        if plot.pump in site.pumps and site.pumps[plot.pump].feeds_canal:
            yield Problem(("plots", name, "pump"), "that pump feeds a canal", "name another")
        if name in site.actuators:
            yield Problem(
                ("plots", name), "a gate, valve or pump already has that name", "rename it"
            )
    for name, gate in site.gates.items():
        if gate.canal in site.canals and site.loss_to(gate) > MAX_CONVEYANCE_LOSS:
            cause = f"the canal would lose {site.loss_to(gate):.0%} on the way"
            yield Problem(("gates", name, "distance_km"), cause, "check it and loss_pct_per_km")


def _watchdogs(site: Site, damaged: set[KeyPath]) -> Iterator[Problem]:
    for key, actuator in site.actuators.items():
        if (point := site.points.get(actuator.output)) is None:
            continue
        path, watchdog_s = (*key.split(".", 1), "watchdog_s"), actuator.watchdog_s
        least_s = 6 * max(site.control.scan_s, site.device_of(actuator.output).poll_s)
        timer = point.writes.timer if point.writes and point.writes.is_timed else None
        if watchdog_s is not None and watchdog_s < least_s:
            mend = f"allow at least {least_s:g} s, or scan and poll faster"
            yield Problem(path, "too short to be renewed in time", mend)
        elif timer and not timer.min_s <= (watchdog_s or 0) <= timer.max_s:
            mend = f"give from {timer.min_s:g} to {timer.max_s:g} s"
            yield Problem(path, f'"{actuator.output}" is switched on for a time', mend)


def _commands(site: Site, damaged: set[KeyPath]) -> Iterator[Problem]:
    uplink = site.uplink
    if ("uplink",) in damaged:
        return
    if uplink is None:
        if site.district:
            yield Problem(("district",), "orders come over the uplink", "add [uplink]")
    elif uplink.is_open_to_anyone:
        doors = {
            ("uplink", "accept_commands"): uplink.accept_commands,
            ("district",): site.district,
        }
        for path in filter(doors.get, doors):
            yield Problem(
                path,
                "a broker that asks for no credentials lets anyone start a pump",
                "give the uplink username and password_env, or cert_file",
            )


def _faults(site: Site, damaged: set[KeyPath]) -> Iterator[Problem]:
    for index, fault in enumerate(site.simulation.faults if not damaged else ()):
        if problem := fault_problem(site, fault):
            yield problem._replace(path=("simulation", "faults", index, *problem.path))


def _true_soils(site: Site, damaged: set[KeyPath]) -> Iterator[Problem]:
    for name, truth in site.simulation.plots.items():
        if name in site.plots and not truth.soil_under(site.plots[name]).is_in_order:
            yield Problem(("simulation", "plots", name, "soil"), *OUT_OF_ORDER)


def fault_problem(site: Site, fault: Fault) -> Problem | None:
    """Return what is wrong with a simulated fault's target or amount, or None."""
    targets = [f"{t}.{name}" for t in FAULT_TARGETS[fault.kind] for name in getattr(site, t)]
    if fault.target not in targets:
        otherwise = f"name one of its {' or '.join(FAULT_TARGETS[fault.kind])}"
        mend = suggest(fault.target, targets, otherwise)
        return Problem(("target",), f'"{fault.kind}" cannot strike "{fault.target}"', mend)
    if fault.amount is None:
        return None
    if fault.kind not in FAULT_AMOUNTS:
        return Problem(("amount",), f'"{fault.kind}" has no size', "leave it out")
    low, high = FAULT_AMOUNTS[fault.kind]
    if not low <= fault.amount <= high:
        mend = "give a share from 0 to 1" if high == 1 else "give 0 or more"
        return Problem(("amount",), f'"{fault.kind}" cannot be {fault.amount:g}', mend)
    return None
