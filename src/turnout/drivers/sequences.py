"""Turns a write into the Modbus requests or MQTT messages that carry it out."""

from typing import NamedTuple

from turnout.config.schema.points import ModbusPoint, ModbusTable, MqttPoint
from turnout.config.schema.writes import TIMER, VALUE, Step, Writes
from turnout.drivers.conditioning import raw_for
from turnout.drivers.modbus import codec
from turnout.drivers.mqtt import payload
from turnout.drivers.readings import Write


class Request(NamedTuple):
    """One Modbus write, and how long to wait after it before the next step."""

    table: ModbusTable
    address: int
    cells: list[int]
    wait_s: float = 0.0


def modbus_requests(point: ModbusPoint, write: Write) -> list[Request]:
    """Return the requests for a write, in order. Raises ValueError if a number does not fit."""
    if point.writes is None:
        cells = codec.encode(point, raw_for(point, write.value))
        return [Request(point.table, point.address, cells)]
    requests = []
    for step in _steps(point.writes, write):
        if step.value == VALUE:
            cells = codec.encode(point, raw_for(point, write.value))
        elif step.value == TIMER:
            cells = [_timer_count(point.writes, write)]
        else:
            cells = [point.code_of(step.value) & 0xFFFF]
        requests.append(Request(*point.target_of(step), cells, step.wait_s))
    return requests


def mqtt_messages(point: MqttPoint, write: Write) -> list[tuple[str, str]]:
    """Return the topic and payload of each message for a write, in order."""
    value = payload.encode(point, raw_for(point, write.value))
    if point.writes is None:
        return [(point.command_topic or "", value)]
    messages = []
    for step in _steps(point.writes, write):
        text = (step.payload or "").replace(VALUE, value)
        if step.holds(TIMER):
            text = text.replace(TIMER, str(_timer_count(point.writes, write)))
        messages.append((point.target_of(step), text))
    return messages


def _steps(writes: Writes, write: Write) -> list[Step]:
    return writes.steps(write.sequence or ("on" if write.value else "off"))


def _timer_count(writes: Writes, write: Write) -> int:
    if write.timer_s is None:
        raise ValueError("a timed output needs its time")
    return writes.timer.count(write.timer_s)
