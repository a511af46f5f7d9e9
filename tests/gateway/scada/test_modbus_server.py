"""The Modbus server, against mbpoll and against frames written out from the specification."""

import asyncio
import contextlib
import csv
import json
import re
import socket
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

from tests.compatibility.results import as_promised
from tests.support.polling import eventually
from tests.support.programs import LOOPBACK, require
from tests.support.sites import coil, more_paddies, site_text
from turnout.cli import app
from turnout.control.model.alarm_kinds import KINDS
from turnout.control.model.command_types import Envelope
from turnout.gateway.scada.modbus import listing, register_map, server
from turnout.gateway.scada.modbus.protocol import respond
from turnout.gateway.scada.modbus.register_map import Slot
from turnout.gateway.scada.tags import ALARM_BITS, view
from turnout.gateway.store.database import DamagedError

OTHER = "127.0.0.2"


class Master:
    def __init__(self, gateway, port):
        self._gateway = gateway
        self._port = port

    def table(self, **keys):
        return {"modbus_server": {"port": self._port, **keys}}

    async def start(self, *changes, shadow=False, **keys):
        await self._gateway.start(self.table(**keys), *changes, shadow=shadow)
        await self.knows("site.heartbeat")

    async def knows(self, name):
        await eventually(
            lambda: name in self._gateway.core.recorder.stored_notes.get("registers", "")
        )

    @property
    def addresses(self):
        stored = listing.stored_map(self._gateway.folder / "turnout.db")
        return {slot.name: address for slot, address in stored.items()}

    async def mbpoll(self, name, options, *written):
        arguments = f"-0 -1 -o 10 -p {self._port} -r {self.addresses[name]} {options} {LOOPBACK}"
        child = await asyncio.create_subprocess_exec(
            require("mbpoll"), *arguments.split(), *written, stdout=-1, stderr=-2
        )
        output = (await child.communicate())[0].decode()
        return output if written else re.search(r"\]:\s+(\S+)", output)[1]

    @contextlib.asynccontextmanager
    async def connection(self, source=LOOPBACK):
        reader, writer = await asyncio.open_connection(LOOPBACK, self._port, local_addr=(source, 0))
        try:
            yield reader, writer
        finally:
            writer.transport.abort()

    async def ask(self, pdu, source=LOOPBACK):
        """None if the server hangs up."""
        async with self.connection(source) as (reader, writer):
            writer.write(struct.pack(">HHHB", 0x1501, 0, len(pdu) + 1, 0xFF) + pdu)
            with contextlib.suppress(asyncio.IncompleteReadError, ConnectionError):
                transaction, protocol, length, unit = struct.unpack(
                    ">HHHB", await reader.readexactly(7)
                )
                assert (transaction, protocol, unit) == (0x1501, 0, 0xFF)
                return await reader.readexactly(length - 1)

    async def read(self, name):
        return int.from_bytes((await self.ask(struct.pack(">BHH", 4, self.addresses[name], 1)))[2:])

    async def shows(self, name, value):
        async with asyncio.timeout(30):
            while await self.read(name) != value:
                pass

    async def write(self, name, value, source=LOOPBACK):
        """The exception code, or 0."""
        request = struct.pack(">BHH", 6, self.addresses[name], value)
        reply = await self.ask(request, source)
        return 0 if reply == request else reply[1]


@pytest.fixture
def master(gateway, port, monkeypatch):
    monkeypatch.setattr(server, "REST_AFTER_COMMAND_S", 0.002)
    monkeypatch.setattr(server, "REST_AFTER_ACCEPT_S", 0.001)
    monkeypatch.setattr(server, "FOLLOW_S", 0.02)
    monkeypatch.setattr(server, "RETRY_S", 0.02)
    return Master(gateway, port)


async def test_mbpoll_reads_the_site_and_unknown_is_never_zero(gateway, master):
    await master.start()
    await master.shows("points.sensors.canal.quality", 1)
    assert await master.mbpoll("points.sensors.canal.value", "-t 3:float -B") == "0.125"
    assert await master.mbpoll("plots.north.level", "-t 4:float -B") == "15"
    await master.shows("pumps.well.on", 0)
    assert await master.mbpoll("site.day_allowance", "-t 3:float -B") in ("nan", "-nan")
    assert "Illegal function" in await master.mbpoll("site.stop_all", "-t 4", "1")
    beat = await master.read("site.heartbeat")

    impatient = {"devices.sensors.stale_s": 0.3, "devices.relays.stale_s": 0.3}
    await gateway.reload(master.table(), impatient)
    await gateway.unplug()
    await master.shows("devices.relays.alarms", 1)
    await master.shows("devices.sensors.alarms", 1)
    assert await master.mbpoll("points.sensors.canal.value", "-t 3:float -B") in ("nan", "-nan")
    assert await master.read("points.sensors.canal.quality") in (2, 6)
    assert await master.mbpoll("pumps.well.on", "-t 3:hex") == "0xFFFF"
    assert await master.read("site.alarm_count") >= 2
    assert await master.read("site.heartbeat") > beat
    assert gateway.results == []

    await gateway.plug_in()
    listening = gateway.core.interfaces["modbus-server"]
    await gateway.reload(master.table(order="CDAB"))
    await eventually(lambda: gateway.core.interfaces.get("modbus-server") not in (None, listening))
    await master.shows("points.sensors.canal.quality", 1)
    assert await master.mbpoll("points.sensors.canal.value", "-t 3:float") == "0.125"


async def test_a_site_with_no_crop_is_served(gateway, master):
    await master.start({"plots.north.planted": "2020-03-01"})
    await master.shows("points.sensors.level.quality", 1)
    assert await master.mbpoll("plots.north.level", "-t 4:float -B") == "15"


async def test_a_command_is_a_change_from_zero_and_a_stop_always_counts(gateway, master):
    await master.start(accept_commands=True)
    run, stop = "plots.north.run_pump", "pumps.well.stop"
    # As from a master that has been writing this since before the gateway started.
    assert [await master.write(run, 30) for _ in range(3)] == [4, 4, 4]
    assert await master.write(run, 0, OTHER) == 0
    assert await master.write(run, 30) == 4
    assert [result.accepted for result in gateway.results] == [False]

    for value in ("0", "30", "30"):
        assert "Written 1" in await master.mbpoll(run, "-t 4", value)
    await eventually(lambda: gateway.is_pumping)
    await master.shows("pumps.well.on", 1)
    assert (await master.read("plots.north.job_source"), await master.read(run)) == (2, 30)
    assert gateway.core.engine.state.jobs["north"].limit_s == 1800

    assert [await master.write(stop, 1) for _ in range(3)] == [0, 0, 0]
    await eventually(lambda: not gateway.core.engine.state.jobs)
    assert await master.write(run, 30) == 0
    assert [(r.who, r.accepted) for r in gateway.results[1:]] == [("modbus 127.0.0.1", True)] * 2
    assert not gateway.is_pumping

    assert [await master.write(run, value) for value in (0, 30)] == [0, 0]
    await eventually(lambda: gateway.core.engine.state.outputs["pumps.well"].is_on)
    assert await master.write(stop, 1) == 0  # the same value, but it has lapsed
    assert gateway.results[-1].text.startswith("Stopping the water to north.")
    assert await master.write("plots.north.irrigate", 2) == 4
    assert await master.write("site.heartbeat", 1) == 2


async def test_in_a_block_write_the_stop_has_the_last_word(gateway, master):
    await master.start(accept_commands=True)
    for values in ("0 0 0 0 0 0", "1 0 0 0 0 30"):
        assert "Written 6" in await master.mbpoll("plots.north.stop", "-t 4", *values.split())
    assert [json.loads(r.request)["action"] for r in gateway.results] == ["irrigate", "stop"]
    await eventually(lambda: not gateway.core.engine.state.jobs)
    assert not [e for e in gateway.events if e.type == "job" and e.started_at]


async def test_a_bad_value_is_refused_but_not_the_stop_beside_it(gateway, master):
    await master.start(accept_commands=True)
    assert [await master.write("plots.north.run_pump", value) for value in (0, 30)] == [0, 0]
    await eventually(lambda: gateway.is_pumping)
    assert "failure" in await master.mbpoll("plots.north.stop", "-t 4", "1", "65535")
    assert [r.accepted for r in gateway.results] == [True, False, True]
    assert "takes 0 or 1" in gateway.results[1].text
    await eventually(lambda: not gateway.is_pumping)
    assert await master.read("plots.north.in_manual") == 0


async def test_a_stop_that_is_written_again_renews_a_hold_before_it_ends(gateway, master):
    await master.start(accept_commands=True)
    engine = gateway.core.engine
    assert await master.write("plots.north.stop", 1) == 0
    engine.state.holds["stop:plots.north"].until_s -= 3540  # a minute of its hour is left
    assert await master.write("plots.north.stop", 1) == 0
    assert engine.state.holds["stop:plots.north"].until_s > engine.frame().now_s + 3000


async def test_a_pumps_stop_shows_on_its_plot_until_it_is_resumed(gateway, master):
    async def stopped():
        return [await master.read(f"{key}.stopped") for key in ("pumps.well", "plots.north")]

    await master.start(accept_commands=True)
    assert await master.write("pumps.well.stop", 1) == 0
    assert await stopped() == [1, 1]
    assert [await master.write("pumps.well.resume", value) for value in (0, 1)] == [0, 0]
    assert await stopped() == [0, 0]


async def test_a_timed_stop_by_somebody_else_does_not_stand_in_for_stop_all(gateway, master):
    await master.start(accept_commands=True)
    assert await master.write("site.stop_all", 1) == 0
    for number, body in enumerate([{"action": "unlock"}, {"action": "stop-all", "minutes": 600}]):
        body |= {"id": str(number), "expires": "2999-01-01T00:00:00Z"}
        assert gateway.service.command(Envelope(body, "tester")).accepted
    assert await master.write("site.stop_all", 1) == 0
    assert gateway.core.engine.state.holds["stop:site"].until_s is None


async def test_the_stop_of_a_well_that_feeds_a_canal_is_recorded_once(gateway, master):
    feeder = {"output": "relays.feeder", "flow_m3_s": 0.05, "feeds_canal": True}
    wiring = {"devices.relays.points.feeder": coil(7), "pumps.feeder": feeder}
    await master.start(wiring, accept_commands=True)
    assert [await master.write("pumps.feeder.stop", 1) for _ in range(3)] == [0, 0, 0]
    assert [result.accepted for result in gateway.results] == [True]


async def test_a_write_held_while_its_plot_was_retired_starts_nothing(gateway, master):
    table, run = master.table(accept_commands=True), "plots.east.run_canal"
    await master.start(more_paddies("east"), accept_commands=True)
    assert await master.write(run, 0) == 0
    await gateway.reload(table)
    assert await master.write(run, 30) == 2
    await gateway.reload(table, more_paddies("east"))
    assert await master.write(run, 30) == 4
    assert "must write 0" in gateway.results[0].text


def test_every_kind_of_alarm_has_a_bit_of_its_own():
    # The site's word is full, and the allowances have registers of their own.
    assert set(KINDS) - {"allowance"} == {kind for bits in ALARM_BITS.values() for kind in bits}
    keys = ("tripped:pumps.well", "restored:site", "district:site", "district:canals.main")
    words = view({"alarms": (*keys, "new:plots.north")}, 0, None)["alarm_words"]
    assert words == {"pumps.well": 0x80, "site": 0x3000, "canals.main": 1, "plots.north": 0x8000}


async def test_only_listed_masters_connect_and_write_and_a_shadow_moves_nothing(gateway, master):
    await master.start(
        shadow=True, accept_commands=True, masters=[LOOPBACK], command_masters=[OTHER]
    )
    assert await master.ask(b"\x04\x00\x00\x00\x01", "127.0.0.3") is None
    assert await master.read("site.shadow") == 1
    assert await master.write("site.stop_all", 1) == 1
    assert [await master.write("plots.north.run_pump", value, OTHER) for value in (0, 5)] == [0, 4]
    assert "shadow mode" in gateway.results[0].text
    assert await master.read("site.command_accepted") == 0


async def test_addresses_stay_put_through_growth_shrinking_and_restarts(gateway, master):
    await master.start()
    first = master.addresses
    assert first["site.heartbeat"] == 0
    await gateway.reload(master.table(), more_paddies("east"))
    await master.knows("plots.east")
    grown = master.addresses
    await gateway.reload(master.table())
    assert await master.read("plots.east.locked") == 0xFFFF
    await gateway.stop()

    await master.start(more_paddies("west", "east"))
    await master.knows("plots.west")
    last = master.addresses
    assert first.items() < grown.items() < last.items()
    assert min(last[name] for name in last.keys() - grown.keys()) > max(grown.values())
    assert await master.read("plots.east.locked") == 0


async def test_the_map_moves_to_a_new_database_but_is_not_guessed_when_lost(gateway, master):
    await master.start(more_paddies("east"))
    first, recorder = master.addresses, gateway.core.recorder
    recorder.failed(DamagedError("a bad page"))
    await recorder.flush()
    assert (gateway.folder / "damaged-1").exists()
    assert master.addresses == first
    await gateway.stop()

    (gateway.folder / "turnout.db").write_bytes(b"not a database" * 100)
    await gateway.start(master.table())
    await eventually(lambda: "modbus-server:site" in gateway.alarms)
    assert await master.ask(b"\x04\x00\x00\x00\x01") == b"\x84\x04"
    reset = {"id": "a", "expires": "2999-01-01T00:00:00Z", "action": "reset"}
    assert gateway.service.command(Envelope(reset, "tester")).accepted
    await master.knows("site.heartbeat")
    await master.shows("site.scanning", 1)


async def test_a_taken_port_raises_an_alarm_until_it_is_free(gateway, master, port):
    with socket.create_server((LOOPBACK, port)):
        await master.start()
        await eventually(lambda: "modbus-server:site" in gateway.alarms)
    await eventually(lambda: "modbus-server:site" not in gateway.alarms)
    await master.shows("site.scanning", 1)


async def test_masters_that_flood_or_stall_hold_up_neither_the_scan_nor_a_stop(gateway, master):
    await master.start(accept_commands=True)
    request, flood = bytes.fromhex("0001 0000 0006 01 04 0000 0001"), 50_000
    async with contextlib.AsyncExitStack() as stack:
        patient, to_server = await stack.enter_async_context(master.connection(OTHER))
        to_server.write(request[:5])
        for _ in range(2 * server.MAX_CONNECTIONS):
            reader, writer = await stack.enter_async_context(master.connection())
            writer.write(request)
            await reader.readexactly(11)
        writer.write(request * flood)
        scans = gateway.core.scans
        await eventually(lambda: gateway.core.scans > scans + 3)
        assert await master.write("site.stop_all", 1) == 0
        assert len(await reader.read(11 * flood)) < 11 * flood / 10, "the flood is still waiting"
        to_server.write(request[5:])
        assert (await patient.readexactly(11))[:9] == bytes.fromhex("0001 0000 0005 01 04 02")
        to_server.write(b"GET / HTTP/1.1\r\n\r\n")
        assert await patient.read() == b""
    assert await master.ask(b"\x03\xff\xff\x00\x02") == b"\x83\x02"


@pytest.mark.parametrize(
    ("asked", "answered"),
    [
        ("03 006B 0003", "03 06 006B 006C 006D"),
        ("04 0008 0001", "04 02 0008"),
        ("06 0001 0003", "06 0001 0003"),
        ("10 0001 0002 04 000A 0102", "10 0001 0002"),
        ("01 0013 0013", "81 01"),
        ("03 0000 0000", "83 03"),
        ("03 0000 007E", "83 03"),
        ("03 0000", "83 03"),
        ("10 0001 0002 03 000A 0102", "90 03"),
        ("10 0001 0000 00", "90 03"),
    ],
)
def test_frames_are_those_of_the_specification(asked, answered):
    def read(address, count):
        return struct.pack(f">{count}H", *range(address, address + count))

    assert respond(bytes.fromhex(asked), read, lambda *_: None) == bytes.fromhex(answered)


SLOTS = st.builds(
    Slot, st.sampled_from("abcdef"), st.sampled_from(["float32", "uint16"]), st.just("")
)


@given(st.lists(st.lists(SLOTS, max_size=6), max_size=5))
def test_no_register_ever_has_two_meanings(sites):
    kept, meanings = {}, {}
    for slots in sites:
        kept = register_map.from_json(register_map.to_json(register_map.extended(kept, slots)))
        for slot in slots:
            assert kept[slot] % slot.width == 0
            for part in range(slot.width):
                assert meanings.setdefault(kept[slot] + part, (slot, part)) == (slot, part)


def test_a_full_map_gives_no_more_addresses():
    full = {Slot("a", "uint16", ""): 65_534}
    assert register_map.extended(full, [Slot("b", "float32", "")]) == full


async def test_the_map_is_exported(gateway, master):
    def export(*arguments):
        result = CliRunner().invoke(app, ["registers", "--data", str(gateway.folder), *arguments])
        assert result.exit_code == 0
        return result

    await master.start(more_paddies("east"))
    exported = as_promised("registers", export("--json").stdout)["registers"]
    assert {row["name"]: row["address"] for row in exported} == master.addresses
    assert {row["state"] for row in exported} == {"fixed"}
    assert re.search(r"^0 +400001 +site.heartbeat +uint16", export().stdout, re.MULTILINE)

    planned = gateway.folder / "next.toml"
    planned.write_text(site_text(more_paddies("北田")), encoding="utf-8")
    result = export(str(planned), "--csv")
    rows = {row["name"]: row for row in csv.DictReader(result.stdout.splitlines())}
    states = [rows[f"plots.{name}.level"]["state"] for name in ("north", "east", "北田")]
    assert states == ["fixed", "retired", "planned"]
    assert "only planned" in result.stderr
