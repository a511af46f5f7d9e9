"""Each Modbus profile against frames in its maker's form, on a socket, without the simulator."""

import asyncio
import contextlib
import math
import os
import struct

import pytest

from tests.support.polling import LOGGER, eventually, polling
from tests.support.programs import LOOPBACK, free_port
from tests.support.sites import site_text
from turnout.config.loader import parse_site
from turnout.drivers.readings import Write


def sealed(data):
    """With the CRC of the Modbus serial line specification, section 6.2.2."""
    crc = 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ (0xA001 * (crc & 1))
    return data + crc.to_bytes(2, "little")


UNIT_IDS = {"urm15": 15, "rotork": 247}  # as their makers ship them; the others have id 1


class Unit:
    """Answers a published request with its published reply, and others from `words`."""

    def __init__(self, words=None, published=None):
        self.words, self.published = words or {}, published or {}
        self.frames, self.writes = [], []

    async def serve(self, reader, writer):
        with contextlib.closing(writer), contextlib.suppress(asyncio.IncompleteReadError, OSError):
            while frame := await reader.readexactly(8):
                self.frames.append(text := frame.hex(" ").upper())
                known = self.published.get(text)
                writer.write(bytes.fromhex(known) if known else self._reply(frame))

    def on_write(self, address, value):
        self.writes.append((address, value))

    def _reply(self, frame):
        _, function, address, count = struct.unpack(">BBHH", frame[:6])
        if function in (5, 6):
            self.on_write(address, count)
            return frame
        words = [self.words.get(address + i, 0) for i in range(count)]
        data = b"\x02" if function == 1 else struct.pack(f">{count}H", *words)
        return sealed(frame[:2] + bytes([len(data)]) + data)


@contextlib.asynccontextmanager
async def attached(unit, profile, **keys):
    port = free_port()
    link = {
        "protocol": "modbus-rtu-over-tcp",
        "host": LOOPBACK,
        "port": port,
        "timeout_s": 20,
        "quiet_s": 0,
    }
    device = {"link": "bus", "profile": profile, "poll_s": 0.02, **keys}
    site = parse_site(site_text({"links.bus": link, "devices.d": device}, base=LOGGER))
    async with await asyncio.start_server(unit.serve, LOOPBACK, port), polling(site) as drivers:
        await eventually(lambda: drivers.samples)
        drivers.first = {
            name: reading.quality if reading.value is None else reading.value
            for name, reading in drivers.samples[0].readings.items()
        }
        yield drivers


SOIL = {"01 03 00 00 00 03 05 CB": "01 03 06 02 92 FF 9B 03 E8 D8 0F"}
RAIN = {"01 03 00 00 00 01 84 0A": "01 03 02 02 18 B9 2E"}
MODES = {
    "01 03 10 00 00 08 40 CC": "01 03 10 00 02 00 02 00 02 00 02 00 02 00 02 00 02 00 02 09 C3"
}
TENSION = {"points": {f"input{n}": {"unit": "kPa", "loop": [0, 100]} for n in (1, 2, 3)}}
MOUNTED = {"points": {"level": {"mount_mm": 900}}}
IN_CM = {"unit": "cm", "scale": 0.1, "needs": {"unit_code": 1, "decimals": 1}}
METER = {0: 0xE979, 1: 0x42F6, 114: 0x0000, 115: 0x447A}  # 123.456 and 1000, low word first


@pytest.mark.parametrize(
    ("profile", "keys", "unit", "expected"),
    [
        (
            "sen0601",
            {},
            Unit(published=SOIL),
            {"moisture": 65.8, "temperature": -10.1, "conductivity": 1000},
        ),
        ("xm9505", {}, Unit(published=RAIN), {"rain": 53.6}),
        ("qdy30a", {}, Unit({2: 2, 4: 0xFF6A}), {"level": -150}),
        ("qdy30a", {}, Unit({2: 1, 3: 1, 4: 253}), {"level": "invalid"}),
        ("qdy30a", {"points": {"level": IN_CM}}, Unit({2: 1, 3: 1, 4: 253}), {"level": 253}),
        ("urm15", MOUNTED, Unit({5: 875, 6: 0xFFF6}), {"level": 25, "temperature": -1}),
        ("urm15", MOUNTED, Unit({5: 0xFFFF}), {"level": "invalid"}),
        ("urm15", MOUNTED, Unit({5: 875, 8: 4}), {"level": "invalid"}),
        ("tuf-2000", {}, Unit(METER), {"flow": 123.456 / 3600, "total": 1000}),
        ("tuf-2000", {}, Unit(METER | {71: 0b0010}), {"flow": 123.456 / 3600, "weak_signal": 1}),
        ("tuf-2000", {}, Unit(METER | {71: 0b1000}), {"flow": "invalid", "total": 1000}),
        (
            "waveshare-analog",
            TENSION,
            Unit({0: 12_000, 1: 4000, 3: 7500}, MODES),
            {"input1": 50, "input2": 0, "input3": "out-of-range", "input4": 7.5},
        ),
        ("waveshare-analog", TENSION, Unit({0: 4800}), {"input1": "invalid"}),
        ("waveshare-relay", {}, Unit(), {"relay1": 0, "relay2": 1, "relay8": 0}),
        ("abb-drive", {}, Unit({3: 0x0337}), {"running": 1, "remote": 1, "tripped": 0}),
        (
            "abb-drive",
            {},
            Unit({3: 0x0088}),
            {"running": 0, "remote": 0, "tripped": 1, "warning": 1},
        ),
        ("rotork", {}, Unit({0: 0x0022}), {"unseated": 0, "remote": 1, "tripped": 0}),
        ("rotork", {}, Unit({0: 0x0480, 3: 425}), {"position": 42.5, "remote": 0, "tripped": 1}),
    ],
)
async def test_readings(profile, keys, unit, expected):
    async with attached(unit, profile, **keys) as drivers:
        assert {name: drivers.first[name] for name in expected} == pytest.approx(expected)
    assert set(unit.published) <= set(unit.frames)
    assert unit.writes == []
    assert {int(frame[:2], 16) for frame in unit.frames} == {UNIT_IDS.get(profile, 1)}, (
        "see UNIT_IDS"
    )


async def sent(drivers, unit, write, count):
    unit.writes.clear()
    drivers.submit(write)
    await eventually(lambda: len(unit.writes) >= count)
    return list(unit.writes)


async def test_the_relay_board_is_only_ever_switched_on_for_a_time():
    async with attached(unit := Unit(), "waveshare-relay") as drivers:
        await sent(drivers, unit, Write("d.relay1", 1, timer_s=0.7), 1)
        assert "01 05 02 00 00 07 8D B0" in unit.frames
        renewal = Write("d.relay3", 1, timer_s=120, sequence="renew")
        assert await sent(drivers, unit, renewal, 1) == [(0x0202, 1200)]
        assert await sent(drivers, unit, Write("d.relay3", 0, timer_s=120), 1) == [(2, 0)]
    assert "01 01 00 00 00 08 3D CC" in unit.frames


async def test_the_actuator_gets_its_own_codes():
    async with attached(unit := Unit(), "rotork") as drivers:
        assert await sent(drivers, unit, Write("d.open", 1), 1) == [(5, 2)]
        assert await sent(drivers, unit, Write("d.open", 0), 1) == [(5, 1)]
        assert await sent(drivers, unit, Write("d.demand", 40), 1) == [(6, 400)]
        assert await sent(drivers, unit, Write("d.demand", 0), 1) == [(5, 1)]


class Drive(Unit):
    """The state diagram in ABB's manuals, one transition a write."""

    PATH = (0b0000110, 0b0000111, 0b0001111, 0b0111111, 0b1111111)

    def __init__(self):
        super().__init__()
        self.reached, self.tripped, self.last, self.times_s = 0, False, 0, []

    def on_write(self, address, word):
        super().on_write(address, word)
        self.times_s.append(asyncio.get_running_loop().time())
        if address == 0 and word & 0x0400:
            self.tripped &= not word & ~self.last & 0x80
            wanted = self.PATH[min(self.reached, 4)]
            if self.tripped or not word & 1:
                self.reached = int(not self.tripped and word & 7 == 6)
            elif self.reached and word & wanted == wanted:
                self.reached = min(5, self.reached + 1)
            self.last = word
        self.words[3] = (self.reached >= 3) << 2 | self.tripped << 3


async def test_the_drive_is_walked_through_its_states():
    async with attached(drive := Drive(), "abb-drive", settings={"reference": 16_000}) as drivers:
        renewal = Write("d.run", 1, sequence="renew")
        await sent(drivers, drive, renewal, 1)
        assert drive.reached == 0, "a renewal starts nothing"
        assert (await sent(drivers, drive, Write("d.run", 1), 6))[0] == (1, 16_000)
        assert drive.reached == 5
        assert drive.times_s[3] - drive.times_s[2] >= 0.1
        await eventually(lambda: drivers.read("d.running").value)
        assert await sent(drivers, drive, renewal, 1) == [(0, 0x047F)]
        assert drive.reached == 5
        await sent(drivers, drive, Write("d.run", 0), 1)
        assert drive.reached == 1

        drive.tripped = True
        await sent(drivers, drive, Write("d.run", 1), 6)
        assert (drive.tripped, drive.reached) == (True, 0), "a start clears no trip"
        await sent(drivers, drive, Write("d.run", 0, sequence="reset"), 2)
        assert (drive.tripped, drive.reached) == (False, 1)


@pytest.mark.parametrize("after", range(1, 6))
async def test_a_stop_cuts_a_start_sequence_short_at_any_step(after):
    class Interrupted(Drive):
        def on_write(self, address, word):
            super().on_write(address, word)
            if len(self.writes) == after:
                drivers.submit(Write("d.run", 0, urgent=True))

    async with attached(drive := Interrupted(), "abb-drive") as drivers:
        await sent(drivers, drive, Write("d.run", 1), after + 1)
        polls = len(drivers.samples)
        await eventually(lambda: len(drivers.samples) > polls + 12)
    assert drive.writes[after:] == [(0, 0x047E)]


async def test_a_start_that_is_asked_for_again_and_again_still_ends():
    async with attached(drive := Drive(), "abb-drive") as drivers:
        await eventually(lambda: drive.reached == 5 or drivers.submit(Write("d.run", 1)))
    assert [word for _, word in drive.writes[:6]] == [20_000, 0x406, 0x407, 0x40F, 0x43F, 0x47F]


async def test_a_write_that_is_not_repeated_in_its_reply_has_failed():
    class Forgetful(Drive):
        def _reply(self, frame):
            reply = super()._reply(frame)
            return sealed(frame[:4] + bytes(2)) if frame[1] == 6 else reply

    async with attached(drive := Forgetful(), "abb-drive") as drivers:
        await sent(drivers, drive, Write("d.run", 1), 1)
        polls = len(drivers.samples)
        await eventually(lambda: len(drivers.samples) > polls + 2)
    assert drive.writes == [(1, 20_000)]


async def test_a_serial_line_rests_for_three_and_a_half_characters():
    loop, (far, near), gaps_s = asyncio.get_running_loop(), os.openpty(), []
    unit, answered_s = Unit(), [-math.inf]

    def answer():
        gaps_s.append(loop.time() - answered_s[-1])
        answered_s.append(loop.time())
        os.write(far, unit._reply(os.read(far, 8)))

    link = {"protocol": "modbus-rtu", "port": os.ttyname(near), "baud": 1200, "timeout_s": 20}
    device = {"link": "bus", "profile": "xm9505", "poll_s": 0.01}
    loop.add_reader(far, answer)
    async with polling(
        parse_site(site_text({"links.bus": link, "devices.d": device}, base=LOGGER))
    ):
        await eventually(lambda: len(gaps_s) > 3)
    loop.remove_reader(far)
    os.close(far)
    os.close(near)
    assert min(gaps_s) >= 0.032
