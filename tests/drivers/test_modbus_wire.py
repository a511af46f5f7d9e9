"""The Modbus driver on real sockets and terminals."""

import asyncio
import contextlib
import struct
import time

import pytest

from tests.support.polling import LOGGER, eventually, polling
from tests.support.programs import LOOPBACK, free_port
from tests.support.sites import make_site
from turnout.config.loopback import on_bench
from turnout.config.schema.simulation import Fault
from turnout.drivers.readings import Write
from turnout.simulators.field import Field
from turnout.simulators.simulator import simulate


def link(protocol, tmp_path, timeout_s=5):
    if protocol == "modbus-rtu":
        return {"protocol": protocol, "port": str(tmp_path / "tty"), "timeout_s": timeout_s}
    return {"protocol": protocol, "host": LOOPBACK, "port": free_port(), "timeout_s": timeout_s}


def logger(link, values=None, **devices):
    tables = {f"devices.{name}": {"link": "bus", "poll_s": 0.02} | d for name, d in devices.items()}
    return make_site({"links.bus": link, "simulation.values": values or {}}, tables, base=LOGGER)


def word(address, table="holding", **keys):
    return {"table": table, "address": address, **keys}


@pytest.mark.parametrize("protocol", ["modbus-tcp", "modbus-rtu", "modbus-rtu-over-tcp"])
@pytest.mark.parametrize("write_multiple", [False, True])
async def test_all_four_tables_and_every_kind_of_write(protocol, write_multiple, tmp_path):
    points = {
        "coil": word(17, "coil"),
        "contact": word(3, "discrete"),
        "big": word(0, "input", type="int64", order="DCBA"),
        "flag": word(4, "input", bit=5),
        "code": word(0, on=2, off=1),
        "setpoint": word(1, type="float32", order="CDAB", unit="cm"),
    }
    values = {"io.contact": 1, "io.big": -5e12, "io.flag": 1}
    site = logger(
        link(protocol, tmp_path), values, io={"points": points, "write_multiple": write_multiple}
    )
    async with simulate(Field(site, time.time())), polling(site) as drivers:
        for point, value in [("io.coil", 1), ("io.code", 1), ("io.setpoint", 125)]:
            drivers.submit(Write(point, value))
            values[point] = value
        await eventually(lambda: {p: drivers.read(p).value for p in site.points} == values)


async def test_a_dead_sensor_spoils_only_its_own_point(tmp_path):
    points = {f"p{n}": word(2 * n, type="float32") for n in range(3)}
    site = logger(link("modbus-tcp", tmp_path), {"io.p0": 1.5, "io.p2": 2.5}, io={"points": points})
    field = Field(on_bench(site, faults=[Fault(kind="dead", target="points.io.p1")]), time.time())
    async with simulate(field), polling(site) as drivers:
        await eventually(lambda: drivers.samples)
    found = {name: (r.value, r.quality) for name, r in drivers.samples[0].readings.items()}
    assert found == {"p0": (1.5, "good"), "p1": (None, "invalid"), "p2": (2.5, "good")}


async def test_a_board_that_only_answers_a_read_of_all_its_coils(tmp_path):
    board = {"points": {"relay": word(5, "coil")}}
    bus = link("modbus-tcp", tmp_path)
    served = logger(bus, {"io.relay": 1}, io=board | {"coil_count": 8})
    async with simulate(Field(served, time.time())):
        async with polling(logger(bus, io=board)) as drivers:
            await eventually(lambda: drivers.read("io.relay").quality == "invalid")
        async with polling(served) as drivers:
            await eventually(lambda: drivers.read("io.relay").value == 1)


@pytest.mark.parametrize("protocol", ["modbus-tcp", "modbus-rtu"])
async def test_a_link_that_comes_late_and_goes_and_returns(protocol, tmp_path):
    device = {"points": {"p": word(0)}, "stale_s": 0.3}
    site = logger(link(protocol, tmp_path, timeout_s=0.2), {"io.p": 7}, io=device)
    async with polling(site) as drivers:
        for _ in range(2):
            await eventually(lambda: drivers.read("io.p").quality == "offline" and drivers.samples)
            async with simulate(Field(site, time.time())):
                await eventually(lambda: drivers.read("io.p").value == 7)


async def test_a_silent_unit_recovers_and_never_takes_the_others_down(tmp_path):
    units = {f"u{n}": {"unit_id": n, "points": {"p": word(0)}} for n in range(1, 5)}
    site = logger(link("modbus-rtu", tmp_path, timeout_s=0.2), **units)
    field = Field(on_bench(site, faults=[Fault(kind="silent", target="devices.u2")]), time.time())

    def polls(unit, quality):
        return sum(s.device == unit and s.readings["p"].quality == quality for s in drivers.samples)

    async with simulate(field), polling(site) as drivers:
        await eventually(lambda: polls("u2", "offline") >= 3 and polls("u4", "good") >= 20)
        assert polls("u2", "good") == 0
        field.faults.active.clear()
        await eventually(lambda: polls("u2", "good"))


class Unit:
    """A device written here from the specification, for habits that the simulator lacks."""

    def __init__(self, *, rtu, holes=()):
        self.requests = []
        self.holds_a_reply = False
        self._rtu = rtu
        self._holes = set(holes)

    async def serve(self, reader, writer):
        late = b""
        with contextlib.closing(writer), contextlib.suppress(asyncio.IncompleteReadError, OSError):
            while True:
                frame = await reader.readexactly(8 if self._rtu else 12)
                code, address, count = struct.unpack(">BHH", frame[1:6] if self._rtu else frame[7:])
                self.requests.append((code, address, count, time.monotonic()))
                reply = self._framed(frame, self._answer(code, address, count))
                if self.holds_a_reply and address == 0:
                    self.holds_a_reply, late = False, reply
                    continue
                # The worst moment for a late reply: just as the next request has gone out.
                writer.write(late or reply)
                if late:
                    await asyncio.sleep(0.01)
                    writer.write(reply)
                late = b""

    def _answer(self, code, address, count):
        if code == 6:
            return struct.pack(">BHH", code, address, count)
        if self._holes & set(range(address, address + count)):
            return bytes([code | 0x80, 2])
        return struct.pack(f">BB{count}H", code, 2 * count, *range(address, address + count))

    def _framed(self, request, answer):
        if not self._rtu:
            return request[:4] + struct.pack(">HB", len(answer) + 1, request[6]) + answer
        body, crc = request[:1] + answer, 0xFFFF
        for byte in body:
            crc ^= byte
            for _ in range(8):
                crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
        return body + struct.pack("<H", crc)


@contextlib.asynccontextmanager
async def talking_to(unit, protocol, addresses, timeout_s=5, **device):
    """Each register of the unit holds its own address."""
    bus = link(protocol, None, timeout_s)
    points = {f"r{address}": word(address) for address in addresses}
    server = await asyncio.start_server(unit.serve, LOOPBACK, bus["port"])
    with contextlib.closing(server):
        async with polling(logger(bus, io={"points": points, **device})) as drivers:
            yield drivers


async def test_reads_are_merged_and_split_around_rejected_holes():
    unit, addresses = Unit(rtu=False, holes=[12, 13]), [*range(0, 12), 14, *range(100, 300, 2)]
    async with talking_to(unit, "modbus-tcp", addresses) as drivers:
        await eventually(lambda: len(drivers.samples) >= 3)
    assert {name: r.value for name, r in drivers.samples[0].readings.items()} == {
        f"r{address}": address for address in addresses
    }
    spans = [(address, count) for _, address, count, _ in unit.requests]
    assert spans[:9] == [(0, 15), *[(0, 12), (14, 1), (100, 125), (226, 73)] * 2]


@pytest.mark.parametrize("protocol", ["modbus-tcp", "modbus-rtu-over-tcp"])
async def test_a_late_reply_is_never_stored_under_another_point(protocol):
    unit = Unit(rtu=protocol != "modbus-tcp")
    async with talking_to(unit, protocol, [0, 500], timeout_s=0.3) as drivers:
        await eventually(lambda: drivers.samples)
        unit.holds_a_reply = True
        await eventually(lambda: not unit.holds_a_reply)
        seen = len(drivers.samples)
        await eventually(lambda: len(drivers.samples) > seen + 5)
    found = {(name, r.value) for sample in drivers.samples for name, r in sample.readings.items()}
    assert found == {("r0", 0), ("r500", 500), ("r0", None), ("r500", None)}


async def test_a_write_that_times_out_is_not_repeated_behind_our_back():
    unit = Unit(rtu=False)
    async with talking_to(unit, "modbus-tcp", [0], timeout_s=0.2, poll_s=0.05) as drivers:
        unit.holds_a_reply = True
        drivers.submit(Write("io.r0", 1))
        await eventually(lambda: len(drivers.samples) > 5)
    assert [code for code, *_ in unit.requests].count(6) == 1


async def test_a_stop_follows_the_request_in_flight():
    unit = Unit(rtu=True)
    unit.holds_a_reply = True
    async with talking_to(unit, "modbus-rtu-over-tcp", range(0, 5000, 100), timeout_s=1) as drivers:
        await eventually(lambda: unit.requests)
        drivers.submit(Write("io.r4900", 0, urgent=True))
        await eventually(lambda: len(unit.requests) > 1)
    assert unit.requests[1][:2] == (6, 4900)


async def test_a_slow_device_gets_its_pause():
    unit = Unit(rtu=False)
    async with talking_to(unit, "modbus-tcp", [0, 100, 200], pause_s=0.1) as drivers:
        await eventually(lambda: drivers.samples)
    first_s, second_s, third_s = (request[3] for request in unit.requests[:3])
    assert min(second_s - first_s, third_s - second_s) >= 0.1
