"""From registers and payloads to readings."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from turnout.config.schema.devices import Device
from turnout.config.schema.points import ModbusPoint, MqttPoint
from turnout.drivers.conditioning import Conditioner, raw_for
from turnout.drivers.modbus import blocks, codec
from turnout.drivers.mqtt import payload
from turnout.drivers.readings import Now
from turnout.simulators import registers


def holding(**keys):
    return ModbusPoint(**{"table": "holding", "address": 0} | keys)


def readings(point, *cells, every_s=1):
    """Each value, or its quality if it is not good."""
    conditioner = Conditioner(point)
    raws = (codec.decode(point, cell if isinstance(cell, list) else [cell]) for cell in cells)
    found = [conditioner.reading(raw, Now(i * every_s, 0)) for i, raw in enumerate(raws)]
    return [reading.quality if reading.value is None else reading.value for reading in found]


# IEEE 754 and two's complement, worked without this code.
WIRE = [
    ("int16", "ABCD", [0xFF6A], -150),
    ("int16", "BADC", [0x6AFF], -150),
    ("uint16", "ABCD", [0xFF6A], 65386),
    ("float32", "ABCD", [0x42F6, 0xE979], 123.456),
    ("float32", "CDAB", [0xE979, 0x42F6], 123.456),
    ("float32", "BADC", [0xF642, 0x79E9], 123.456),
    ("float32", "DCBA", [0x79E9, 0xF642], 123.456),
    ("float32", "ABCD", [0x4B3C, 0x614A], 12_345_674),
    ("int32", "CDAB", [0x7960, 0xFFFE], -100_000),
    ("uint32", "ABCD", [0xEE6B, 0x2800], 4_000_000_000),
    ("int64", "DCBA", [0xFEFF, 0xFFFF, 0xFFFF, 0xFFFF], -2),
    ("uint64", "CDAB", [0x0708, 0x0506, 0x0304, 0x0102], 0x0102030405060708),
    ("float64", "ABCD", [0x4009, 0x21FB, 0x5444, 0x2D18], 3.141592653589793),
]


@pytest.mark.parametrize(("kind", "order", "cells", "value"), WIRE)
def test_driver_and_simulator_each_match_known_bytes(kind, order, cells, value):
    point = holding(type=kind, order=order)
    assert readings(point, cells) == [value]
    assert codec.encode(point, value) == cells
    assert registers.to_cells(point, value) == cells
    assert registers.from_cells(point, cells) == pytest.approx(value)


def test_a_makers_example_frame():
    """DFRobot's SEN0601 manual: 65.8 % and -10.1 C."""
    assert readings(holding(scale=0.1, unit="%"), 0x0292) == [65.8]
    assert readings(holding(type="int16", scale=0.1, unit="C"), 0xFF9B) == [-10.1]


def test_codes_are_tested_before_scaling():
    point = holding(type="int16", scale=0.1, unit="cm", invalid=[0x7FFF, 0x8000, 0xFFFF, -999])
    assert readings(point, 0x7FFF, 0x8000, 0xFFFF, 0xFC19, 50) == ["invalid"] * 4 + [50]
    assert readings(holding(type="float32"), [0x7FC0, 0], [0x7F80, 0]) == ["invalid"] * 2


def test_scale_offset_and_range():
    milliamps = holding(scale=0.00625, offset=-25, unit="cbar", min=0, max=100)
    assert readings(milliamps, 12000, 0, 24000) == [50, "out-of-range", "out-of-range"]


def test_bits_codes_and_active_low():
    assert readings(holding(bit=9), 0x0200, 0xFDFF) == [1, 0]
    assert readings(holding(on=2, off=1), 2, 1, 0) == [1, 0, "invalid"]
    low = ModbusPoint(table="coil", address=0, invert=True)
    assert readings(low, 0, 1) == [1, 0]
    assert codec.encode(low, raw_for(low, 0)) == [1]
    assert codec.encode(holding(on=2, off=1), 0) == [1]


def test_a_value_that_does_not_fit_is_not_written():
    with pytest.raises(ValueError, match="does not fit"):
        codec.encode(holding(), 70_000)


def test_level_from_above_and_flow_from_level():
    assert readings(holding(scale=0.1, unit="cm", mount_mm=800), 770, 850) == [30, -50]
    weir = holding(unit="mm", rating={"coefficient": 1.84, "crest_mm": 50})
    assert readings(weir, 300, 10) == [0.23, 0]


@pytest.mark.parametrize(
    ("counts", "rise"),
    [
        ((65530, 4), 10),
        ((30000, 3), 0),
        ((30000, 3, 8), 5),
        ((30000, 0, 0, 30001), 1),
        ((0, 20, 0, 0, 25), 45),
    ],
    ids=["wrap", "reset", "counts on after a reset", "glitch", "zeroed daily"],
)
def test_counters(counts, rise):
    totals = readings(holding(counter=True), *counts)
    assert totals[-1] - totals[0] == rise


def test_flow_from_a_totaliser_is_unknown_until_it_can_be_told():
    point = holding(unit="L", counter=True, rate_over_s=20)
    flows = readings(point, 65200, 65400, 64, 264, 264, every_s=10)
    assert flows == ["stale", "stale", 0.02, 0.02, 0.01]


def test_stuck():
    assert readings(holding(stuck_s=2), 5, 5, 5, 6) == [5, 5, "stuck", 6]


@given(st.sets(st.integers(0, 400), min_size=1), st.integers(0, 20), st.integers(4, 125))
def test_blocks_cover_every_point_within_the_limits(addresses, max_gap, most):
    points = {f"p{at}": holding(address=at, type="int32") for at in addresses}
    planned = blocks.plan(Device(link="x", points=points, max_gap=max_gap, max_registers=most))
    assert sorted(name for block in planned for name, _ in block.points) == sorted(points)
    for block in planned:
        assert block.size <= most
        assert all(
            block.address <= p.address <= block.address + block.size - 2 for _, p in block.points
        )


@pytest.mark.parametrize(
    ("keys", "data", "value"),
    [
        ({"unit": "mm"}, b" 12.5\r\n", 12.5),
        ({"unit": "mm"}, b"\xef\xbb\xbf7", 7),
        ({"unit": "mm"}, b"ON", None),
        ({"unit": "mm"}, b"\xff\xfe\xfd", None),
        ({"unit": "mm", "path": "a.b[1]"}, b'{"a": {"b": [1, "2.5"]}}', 2.5),
        ({"unit": "mm", "path": "$.a"}, b'{"a": null}', None),
        ({"unit": "mm", "path": "a"}, b'{"a": true}', None),
        ({"unit": "mm", "path": "a"}, b'{"a": 1, "b": ' + b"[" * 30_000, None),
        ({"unit": "mm", "path": "a"}, b'{"a": 1, "b": "' + b"[" * 100 + b'"}', 1),
        ({"unit": "mm", "path": "a"}, b'{"a": 1}' + b" " * 70_000, None),
        ({"path": "switch:0.output"}, b'{"switch:0": {"output": false}}', 0),
        ({"on": "open", "off": "shut"}, b"OPEN", 1),
        ({}, b"TOGGLE", None),
    ],
    ids=range(13),
)
def test_payloads(keys, data, value):
    assert payload.decode(MqttPoint(topic="t", **keys), data) == value


def test_a_message_about_other_points_is_no_reading():
    with pytest.raises(LookupError):
        payload.decode(MqttPoint(topic="t", path="a.b"), b'{"a": 3}')
