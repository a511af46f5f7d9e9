"""Errors of ownership: two things that would move one output, or use one port."""

from collections.abc import Hashable, Iterator

from turnout.config.bench import LOOPBACK
from turnout.config.links import Broker, SerialLink
from turnout.config.points import ModbusPoint, ModbusTable, MqttPoint
from turnout.config.problems import KeyPath, Problem
from turnout.config.roles import uses
from turnout.config.site import Site, device_name
from turnout.config.writes import Step


def check_owners(site: Site, damaged: set[KeyPath]) -> Iterator[Problem]:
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


def check_setups(site: Site, damaged: set[KeyPath]) -> Iterator[Problem]:
    """`turnout setup` passes no interlock, so it must move nothing."""
    for use in uses(site):
        if use.writes and (point := site.points.get(use.point)):
            name = device_name(use.point)
            for index, step in enumerate(site.devices[name].setup):
                if _switches(step, point):
                    cause = f'it would switch the output "{use.point}"'
                    yield Problem(("devices", name, "setup", index), cause, "remove this step")


def _switches(step: Step, point: ModbusPoint | MqttPoint) -> bool:
    if isinstance(point, MqttPoint):
        if not point.writes:
            return step.topic == point.command_topic
        # One topic may take both settings and commands.
        starts = [(point.target_of(on), on.payload) for on in point.writes.on]
        return (step.topic, step.payload) in starts
    return (step.table or "holding", step.address) in _cells(point)


def _cells(point: ModbusPoint) -> list[tuple[ModbusTable, int]]:
    if point.writes:
        return [point.target_of(step) for step in point.writes.every_step]
    return [(point.table, at) for at in range(point.address, point.end)]


def _wires(site: Site, name: str) -> list[Hashable]:
    """What a write to this point really moves, whichever names lead there."""
    point = site.points.get(name)
    device = site.devices.get(device_name(name))
    link = site.links.get(device.link) if device else None
    if point is None or device is None or link is None:
        return []
    host = getattr(link, "host", "").lower()
    port = link.tcp_port if isinstance(link, Broker) else link.port
    end = (LOOPBACK if host == "localhost" else host, port)
    if isinstance(point, MqttPoint):
        if point.writes:
            return [(end, point.target_of(step), step.payload) for step in point.writes.off]
        payloads = (point.on, point.off) if point.command_topic else ()
        return [(end, point.command_topic, payload) for payload in payloads]
    return [(end, device.unit_id, *cell) for cell in _cells(point)]
