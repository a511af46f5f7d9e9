"""Suggests likely causes when a device is silent or a value looks wrong."""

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
    "The A and B wires are swapped. Makers disagree on which is which, and trying harms nothing.",
    "It has no power, or no common ground with the adapter.",
)


def for_silence(site: Site, name: str, link_fault: str | None, *, others_answer: bool) -> list[str]:
    """List the likely reasons why a device does not answer."""
    device = site.devices[name]
    link = site.links[device.link]
    if isinstance(link, MqttLink):
        return list(_on_mqtt(device, link_fault))
    if link_fault and isinstance(link, SerialLink):
        return [
            "A running gateway is using the port.",
            "On real wires, the adapter may have another name. Look for it in /dev/serial.",
        ]
    if link_fault:
        return [
            "The address or the port is wrong, or the device has no power or no network.",
            "It takes only one connection, and a running gateway or a SCADA master is using that.",
        ]
    causes = [f"Its unit id is not {device.unit_id}. Try `turnout scan SITE {device.link}`."]
    twins = [n for n, d in site.devices_on(device.link).items() if d.unit_id == device.unit_id]
    if len(twins) > 1:
        both = " and ".join(twins)
        causes.insert(0, f"Devices {both} share unit id {device.unit_id}, so replies may collide.")
    if isinstance(link, SerialLink):
        return [*_on_serial(device, link), *causes, *_WIRING]
    return [*(() if others_answer else _on_tcp(link)), *causes]


def _on_serial(device: Device, link: SerialLink) -> Iterator[str]:
    ours = f"{link.baud} 8{link.parity}{link.stop_bits}"
    if device.factory_serial not in (None, ours):
        yield f"It leaves the factory set to {device.factory_serial}, but the link uses {ours}."
    elif device.factory_serial is None:
        yield f"It is not set to {ours}, or it is set to Modbus ASCII."
    if (link.parity, link.stop_bits) == ("N", 1) and device.factory_serial != ours:
        yield "It wants two stop bits with no parity, as the standard says. Try stop_bits = 2."


def _on_tcp(link: TcpLink) -> Iterator[str]:
    other = "modbus-rtu-over-tcp" if link.protocol == "modbus-tcp" else "modbus-tcp"
    yield f'The port is open, but may use the other kind of Modbus. Try protocol = "{other}".'
    yield "If there is a serial converter, its baud rate or the wiring beyond it is wrong."


def _on_mqtt(device: Device, link_fault: str | None) -> Iterator[str]:
    if link_fault:
        yield "The broker's address, port, TLS setting, user or password is wrong."
        return
    if not device.query_topic:
        yield f"It reports only about every {device.poll_s:g} s. Wait longer, with --wait."
    topics = dict.fromkeys(point.topic for point in device.mqtt_points.values() if point.topic)
    yield f"It does not publish to {', '.join(topics)}. Capital letters matter in topics."
    yield "It is not connected to this broker, or the broker hides its topics from this user."
    yield "The broker has only a retained message from it, which is ignored as its age is unknown."


def for_unmet_need(device: Device, other: str, wanted: int | str, value: float | None) -> str:
    """Explain that a point is not believed because another point has the wrong value."""
    shown = "unknown" if value is None else f"{value:g}"
    mend = " `turnout setup` may put that right." if device.setup else ""
    return f"This reading counts only while {other} is {wanted}, but that is {shown}.{mend}"


def for_reading(
    point: ModbusPoint | MqttPoint,
    raw: list[int] | bytes | str | None,
    value: float | None,
    quality: Quality,
) -> Iterator[str]:
    """Yield hints for a point whose raw data gives no value, or an unlikely one."""
    if isinstance(raw, str):
        yield f"The device rejects the read: {raw}"
    elif isinstance(raw, bytes) and value is None:
        where = f" at {point.path}" if isinstance(point, MqttPoint) and point.path else ""
        yield f"Its last message has no usable value{where}: {raw[:200].decode(errors='replace')!r}"
    elif raw and point.rate_over_s and quality is Quality.STALE:
        yield f"It takes {point.rate_over_s:g} s to get a flow from a totaliser. Use --watch."
    elif isinstance(raw, list) and isinstance(point, ModbusPoint):
        yield from _registers(point, raw, quality)


def _registers(point: ModbusPoint, cells: list[int], quality: Quality) -> Iterator[str]:
    if point.is_bit_table or point.bits:
        return
    number = codec.decode(point, cells)
    if number is None and point.on is None:
        yield "The device sends the code that means it has no reading."
    elif number is not None and point.loop and quality is Quality.OUT_OF_RANGE:
        yield f"The loop carries {number * point.scale + point.offset:.3g} mA. Check its wiring."
    elif quality is Quality.OUT_OF_RANGE or (
        number and not _LIKELY[0] <= abs(number) <= _LIKELY[1]
    ):
        yield f"The byte order may be wrong. Each order gives: {_under_each_order(point, cells)}."
        if point.type == "uint16" and cells[0] >= 0x8000:
            signed = (cells[0] - 0x10000) * point.scale + point.offset
            yield f"The register may be signed. As an int16 it would be {signed:g}."


def _under_each_order(point: ModbusPoint, cells: list[int]) -> str:
    def under(order: str) -> str:
        number = codec.decode(point.model_copy(update={"order": order, "invalid": []}), cells)
        return f"{order} {(number or 0) * point.scale + point.offset:g}"

    orders = get_args(ByteOrder) if point.width > 1 else ("ABCD", "BADC")
    return ", ".join(map(under, orders)) + (f" ({point.unit})" if point.unit else "")
