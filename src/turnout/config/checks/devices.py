"""Finds errors within a device: between its points, and between the device and its link."""

from collections.abc import Iterator

from turnout.config.schema.devices import Device
from turnout.config.schema.links import Link, MqttLink
from turnout.config.schema.site import Site
from turnout.readers.problems import KeyPath, Problem, suggest

_MODBUS_KEYS = {
    "unit_id",
    "pause_s",
    "max_registers",
    "max_gap",
    "coil_count",
    "write_multiple",
    "factory_serial",
}
_MQTT_KEYS = {"query_topic", "query_payload"}


def check_devices(site: Site, damaged: set[KeyPath]) -> Iterator[Problem]:
    """Yield the errors of each device, apart from those that follow from a `damaged` entry."""
    for name, device in site.devices.items():
        if "." in name:
            yield Problem(
                ("devices", name), "a dot in its name would make its points ambiguous", "rename it"
            )
        if ("devices", name) not in damaged:
            yield from _has_its_points(("devices", name, "points"), device)
        if device.settings and not device.profile and ("devices", name) not in damaged:
            yield Problem(
                ("devices", name, "settings"), "only a profile reads these settings", "add profile"
            )
        if device.stale_s is not None and device.stale_s <= device.poll_s:
            yield Problem(
                ("devices", name, "stale_s"), "not above poll_s", "make it as long as several polls"
            )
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
        yield Problem(
            (*path, "unit_id"), "on RTU this id is for broadcast or is reserved", "use 1 to 247"
        )
    for name, point in device.modbus_points.items():
        if point.read and point.table == "coil" and point.address >= (device.coil_count or 65536):
            yield Problem((*path, "points", name), "lies beyond coil_count", "raise coil_count")
    for index, step in enumerate(device.setup):
        is_whole = step.topic if is_mqtt else step.address is not None and type(step.value) is int
        if not is_whole:
            mend = "give topic and payload" if is_mqtt else "give address, and a number as value"
            yield Problem((*path, "setup", index), cause, mend)


def _has_its_points(path: KeyPath, device: Device) -> Iterator[Problem]:
    is_polled = any(point.read for point in device.modbus_points.values())
    if not (is_polled or device.mqtt_points):
        mend = "add a point or a profile, or remove the device"
        yield Problem(path, "there are none to read", mend)
    for name, point in device.points.items():
        for other_name, state in point.needs.items():
            at, other = (*path, name, "needs", other_name), device.points.get(other_name)
            if other is None or not other.readable:
                mend = suggest(other_name, device.points, "name another point of this device")
                yield Problem(at, "there is no such point to read", mend)
            elif isinstance(state, str) and state not in other.states:
                mend = suggest(state, other.states, "give a number, or one of its states")
                yield Problem(at, f'it has no state "{state}"', mend)
