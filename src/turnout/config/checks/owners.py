"""Finds outputs, gates, valves and serial ports that the file gives to two owners."""

import re
from collections.abc import Hashable, Iterator
from itertools import product

from turnout.config.loopback import LOOPBACK
from turnout.config.roles import uses
from turnout.config.schema.links import Broker, SerialLink
from turnout.config.schema.points import ModbusPoint, ModbusTable, MqttPoint
from turnout.config.schema.site import Site, device_name
from turnout.config.schema.writes import Step
from turnout.readers.problems import KeyPath, Problem


def check_owners(site: Site, damaged: set[KeyPath]) -> Iterator[Problem]:
    """Yield an error for each second use of an output, a gate, a valve or a serial port."""
    claims: list[tuple[KeyPath, Hashable, str]] = [
        (use.path, wire, f'the output "{use.point}"')
        for use in uses(site)
        if use.writes
        for wire in _write_targets(site, use.point)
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
    """Yield an error for each `setup` step that would switch an output.

    `turnout setup` passes through no interlock, so it must move nothing.
    """
    outputs = [use.point for use in uses(site) if use.writes and use.point in site.points]
    for name, device in site.devices.items():
        for (index, step), output in product(enumerate(device.setup), outputs):
            is_there = _endpoint(site, name) == _endpoint(site, device_name(output))
            if is_there and _switches(step, site.points[output]):
                cause = f'it would switch the output "{output}"'
                yield Problem(("devices", name, "setup", index), cause, "remove this step")


def _switches(step: Step, point: ModbusPoint | MqttPoint) -> bool:
    if isinstance(point, ModbusPoint):
        return not step.is_mqtt and (step.table or "holding", step.address) in _modbus_addresses(
            point
        )
    if not point.writes:
        return step.is_mqtt and step.topic == point.command_topic
    starts = [on for on in point.writes.on if step.topic == point.target_of(on)]
    # A topic that takes words has many for on. One that takes JSON may take settings too.
    if any(not (on.payload or "").lstrip().startswith('{"') for on in starts):
        return True
    return bool(_json_members([step]) & (_json_members(starts) - _json_members(point.writes.off)))


def _json_members(steps: list[Step]) -> set[str]:
    """Return the JSON members in the steps' payloads, such as `"on":true`.

    A payload with placeholders is not yet JSON, so it cannot be parsed.
    """
    texts = ("".join((step.payload or "").lower().split()) for step in steps)
    return {member for text in texts for member in re.findall(r'"[^"]+":[^{},]+', text)}


def _modbus_addresses(point: ModbusPoint) -> list[tuple[ModbusTable, int]]:
    if point.writes:
        return [point.target_of(step) for step in point.writes.every_step]
    return [(point.table, at) for at in range(point.address, point.end)]


def _endpoint(site: Site, name: str) -> Hashable:
    """Identify the broker or Modbus unit of a device, whichever link leads to it."""
    device = site.devices.get(name)
    link = site.links.get(device.link) if device else None
    if device is None or link is None:
        return name
    host = getattr(link, "host", "").lower()
    host = LOOPBACK if host == "localhost" else host
    return (host, link.tcp_port) if isinstance(link, Broker) else (host, link.port, device.unit_id)


def _write_targets(site: Site, name: str) -> list[Hashable]:
    """Return the addresses or messages that a write to this point really uses."""
    point, end = site.points.get(name), _endpoint(site, device_name(name))
    if point is None:
        return []
    if isinstance(point, MqttPoint):
        if point.writes:
            return [(end, point.target_of(step), step.payload) for step in point.writes.off]
        payloads = (point.on, point.off) if point.command_topic else ()
        return [(end, point.command_topic, payload) for payload in payloads]
    return [(end, *cell) for cell in _modbus_addresses(point)]
