"""Likely causes, for a device that is silent or a value that looks wrong."""

from collections.abc import Iterator
from typing import get_args

from turnout.config.schema.devices import Device
from turnout.config.schema.links import MqttLink, SerialLink, TcpLink
from turnout.config.schema.points import ByteOrder, ModbusPoint, MqttPoint
from turnout.config.schema.site import Site
from turnout.drivers.modbus import codec
from turnout.drivers.readings import Quality

# Bytes in the wrong order make a float very small or very large.
_LIKELY = (1e-6, 1e7)
_WIRING = (
    "A and B are swapped; makers disagree on which is which, and swapping them harms nothing",
    "it has no power, or no common ground with the adapter",
)


def silence(site: Site, name: str, link_fault: str | None, *, others_answer: bool) -> list[str]:
    device = site.devices[name]
    link = site.links[device.link]
    if isinstance(link, MqttLink):
        return list(_on_mqtt(device, link_fault))
    if link_fault and isinstance(link, SerialLink):
        return ["a running gateway holds the port", "the adapter has another name in /dev/serial"]
    if link_fault:
        return [
            "the address or the port is wrong, or it has no power or no network",
            "it takes one connection, and a running gateway or a SCADA master has it",
        ]
    causes = [f"its unit id is not {device.unit_id}: try `turnout scan SITE {device.link}`"]
    twins = [n for n, d in site.devices_on(device.link).items() if d.unit_id == device.unit_id]
    if len(twins) > 1:
        causes.insert(0, f"{' and '.join(twins)} share unit id {device.unit_id}, and may collide")
    if isinstance(link, SerialLink):
        return [*_on_serial(device, link), *causes, *_WIRING]
    return [*(() if others_answer else _on_tcp(link)), *causes]


def _on_serial(device: Device, link: SerialLink) -> Iterator[str]:
    ours = f"{link.baud} 8{link.parity}{link.stop_bits}"
    if device.factory_serial not in (None, ours):
        yield f"it is shipped at {device.factory_serial}, and the link is at {ours}"
    elif device.factory_serial is None:
        yield f"it is not set to {ours}, or is set to Modbus ASCII"
    if (link.parity, link.stop_bits) == ("N", 1) and device.factory_serial != ours:
        yield "it keeps to the standard, which has stop_bits = 2 where there is no parity"


def _on_tcp(link: TcpLink) -> Iterator[str]:
    other = "modbus-rtu-over-tcp" if link.protocol == "modbus-tcp" else "modbus-tcp"
    yield f'the port is open, but may speak the other framing: try protocol = "{other}"'
    yield "behind a serial converter: its baud rate, or the wiring beyond it"


def _on_mqtt(device: Device, link_fault: str | None) -> Iterator[str]:
    if link_fault:
        yield "the broker's address, port, TLS setting, user or password is wrong"
        return
    if not device.query_topic:
        yield f"it reports only every {device.poll_s:g} s or so: wait longer, with --wait"
    topics = dict.fromkeys(point.topic for point in device.mqtt_points.values() if point.topic)
    yield f"it publishes elsewhere than {', '.join(topics)}; topics are case-sensitive"
    yield "it is not connected to this broker, or the broker's ACL hides its topics from this user"
    yield "all that the broker has of it is a retained message, which is of unknown age and ignored"


def unmet_need(device: Device, other: str, wanted: int | str, value: float | None) -> str:
    shown = "unknown" if value is None else f"{value:g}"
    mend = "; `turnout setup` may put that right" if device.setup else ""
    return f"it is believed only while {other} is {wanted}, and that is {shown}{mend}"


def reading(
    point: ModbusPoint | MqttPoint,
    raw: list[int] | bytes | str | None,
    value: float | None,
    quality: Quality,
) -> Iterator[str]:
    if isinstance(raw, str):
        yield f"the device rejects the read: {raw}"
    elif isinstance(raw, bytes) and value is None:
        where = f" at {point.path}" if isinstance(point, MqttPoint) and point.path else ""
        yield f"its last message has no usable value{where}: {raw[:200].decode(errors='replace')!r}"
    elif raw and point.rate_over_s and quality is Quality.STALE:
        yield f"a flow from a totaliser takes {point.rate_over_s:g} s: use --watch"
    elif isinstance(raw, list) and isinstance(point, ModbusPoint):
        yield from _registers(point, raw, quality)


def _registers(point: ModbusPoint, cells: list[int], quality: Quality) -> Iterator[str]:
    if point.is_bit_table or point.bits:
        return
    number = codec.decode(point, cells)
    if number is None and point.on is None:
        yield "the device gives its code for no reading"
    elif number is not None and point.loop and quality is Quality.OUT_OF_RANGE:
        yield f"the loop carries {number * point.scale + point.offset:.3g} mA: check its wiring"
    elif quality is Quality.OUT_OF_RANGE or (
        number and not _LIKELY[0] <= abs(number) <= _LIKELY[1]
    ):
        yield f"under each byte order it is {_under_each_order(point, cells)}"
        if point.type == "uint16" and cells[0] >= 0x8000:
            yield f"as int16 it is {(cells[0] - 0x10000) * point.scale + point.offset:g}"


def _under_each_order(point: ModbusPoint, cells: list[int]) -> str:
    def under(order: str) -> str:
        number = codec.decode(point.model_copy(update={"order": order, "invalid": []}), cells)
        return f"{order} {(number or 0) * point.scale + point.offset:g}"

    orders = get_args(ByteOrder) if point.width > 1 else ("ABCD", "BADC")
    return ", ".join(map(under, orders)) + (f" ({point.unit})" if point.unit else "")
