"""Targets that take messages, with no socket. Each returns False for a refusal."""

import contextlib
import json
import math
import struct
from functools import cache, partial
from types import SimpleNamespace
from typing import get_args

from tests.fuzz import mutate
from tests.fuzz.files import NOW, PROFILED, ROOT
from tests.support.rig import Rig
from tests.support.sites import coil, make_site
from turnout.config.loader import load_site
from turnout.control.interlocks.people import describe_trip
from turnout.control.model.command_types import MAX_COMMAND_BYTES, Action, Command, Envelope
from turnout.control.status import status
from turnout.coordinator import rounds
from turnout.coordinator.roster import Gauge, Roster
from turnout.drivers.latest import Latest
from turnout.drivers.mqtt import payload
from turnout.gateway.core import Core
from turnout.gateway.scada.modbus import register_map
from turnout.gateway.scada.modbus.protocol import MAX_PDU_BYTES, respond
from turnout.gateway.scada.modbus.registers import Registers
from turnout.gateway.scada.sparkplug import payload as sparkplug_b
from turnout.gateway.scada.sparkplug.commands import HostState, Write
from turnout.gateway.scada.tags import tags_of
from turnout.gateway.store.schema import message_of
from turnout.messages import Message, catalogues, sentences
from turnout.messages.quantities import named
from turnout.planning.district.files import load_district

MEMBER = {
    "uplink.host": "127.0.0.1",
    "district.patience_s": 120,
    "devices.relays.points.feeder": coil(20),
    "pumps.feeder": {"output": "relays.feeder", "flow_m3_s": 0.05, "feeds_canal": True},
}
REPORT = {
    "token": "t",
    "report_s": 10,
    "canals": {"lateral": {"need_m3_s": 0.03, "least_m3_s": 0.01, "wish_m3_s": 1, "flow_m3_s": 1}},
    "wells": {"east-1": {"running": False, "unavailable": None, "flow_m3_s": 0}},
    "alarms": ["a"],
}
ORDERS = {
    "token": "TOKEN",
    "valid_s": 60,
    "allotments_m3_s": {"main": 0.03},
    "wells_on": ["feeder"],
}
PLACES = [{}, {"plot": "north"}, {"pump": "feeder"}, {"gate": "inlet"}, {"alarm": "a"}]


@cache
def _site():
    return make_site(MEMBER)


def _message(folder):
    return (folder / "message").read_bytes()


def _carries_on(rig):
    """The engine catches a fault of its own, and stops everything: that is a finding too."""
    rig.run(10)
    assert "software:site" not in rig.alarms, rig.alarms["software:site"].text
    json.dumps(status(rig.engine.frame()), allow_nan=False, ensure_ascii=False).encode()
    for event in rig.events:
        event.text.encode()


@cache
def _listening():
    site = load_site(PROFILED)
    points = [
        (d, n, p) for d, device in site.devices.items() for n, p in device.mqtt_points.items()
    ]
    return site, [entry for entry in points if entry[2].topic]


def reading(random):
    _, _, point = random.choice(_listening()[1])
    body = random.choice([1, 21.5, "ON", True, *point.states])
    if not point.path:
        return {"message": mutate.words(random, str(body))}
    for step in reversed(point.steps):
        body = [body] * (int(step) + 1) if step.isdecimal() else {step: body}
    return {"message": mutate.document(random, body)}


def take_reading(folder):
    (site, points), data, values = _listening(), _message(folder), []
    latest = Latest(site)
    for device, name, point in points:
        with contextlib.suppress(LookupError):  # it is about other points
            raw = payload.decode(point, data)
            values.append(latest.accept(device, [(name, raw)], NOW)[name].value)
    assert all(value is None or math.isfinite(value) for value in values)
    return any(value is not None for value in values)


def command(random):
    body = {"id": "a", "expires": "2030-01-01T00:00:00Z", "action": random.choice(get_args(Action))}
    body |= random.choice(PLACES) | random.choice([{}, {"minutes": 5}, {"by": "a", "note": "b"}])
    return {"message": mutate.document(random, body, lambda path: list(Command.model_fields))}


def obey(folder):
    try:
        body = payload.parse_json(payload.text_of(_message(folder), MAX_COMMAND_BYTES))
    except ValueError:
        return False
    rig = Rig(_site())
    result = rig.engine.command(Envelope(body, "mqtt"))
    _carries_on(rig)
    return result.accepted


def orders(random):
    return {"message": mutate.document(random, ORDERS)}


def follow_orders(folder):
    rig = Rig(_site())
    token = json.loads(rig.district_exchange.due_report(is_first=True)[0])["token"]
    rig.district_exchange.take_orders(_message(folder).replace(b"TOKEN", token.encode()))
    _carries_on(rig)
    rig.district_exchange.due_report(is_first=True)
    return rig.district_exchange.orders is not None


def report(random):
    return {"message": mutate.document(random, REPORT)}


@cache
def _district():
    return load_district(ROOT / "examples/three-turnouts")


def hear_report(folder):
    roster = Roster(_district(), Gauge("middle", None))
    roster.hear("turnout/middle/need", _message(folder), 0)
    if reports := roster.online(0):
        seen = rounds.Situation(reports, roster.inflow_m3_s(0, 60) or 0.0, {}, {}, 0)
        solved = rounds.solve(_district(), seen, turn_s=100, time_limit_s=1)
        assert all(math.isfinite(flow) for flow in solved.allotted_m3_s.values())
    return bool(reports)


@cache
def _register_map():
    return register_map.extended({}, register_map.by_slot(tags_of(_site())))


def modbus(random):
    tags = register_map.by_slot(_tags().values())
    buttons = [at for slot, at in _register_map().items() if tags[slot].request]
    anywhere = random.randrange(register_map.end_of(_register_map()) + 2)
    address = random.choice([anywhere, anywhere, *random.choices(buttons, k=3), 65535])
    values = random.choices([0, 1, 2, 60, 65535], k=random.choice([0, 1, 1, 2, 3, 123]))
    count = len(values)
    request = random.choice(
        [
            struct.pack(">BHH", random.choice([3, 4]), address, random.randrange(128)),
            struct.pack(">BHH", 6, address, random.choice([0, 1, 2, 60, 65535])),
            struct.pack(f">BHHB{count}H", 16, address, count, 2 * count, *values),
        ]
    )
    request = mutate.raw(random, request) if random.random() < 0.3 else request
    return {"message": request[:MAX_PDU_BYTES] or b"\0"}  # the server hangs up on other lengths


def answer(folder):
    rig, request = Rig(_site()), _message(folder)
    notes = {register_map.NOTE: register_map.to_json(_register_map())}
    recorder = SimpleNamespace(stored_notes=notes, note=notes.get, dropped=0)
    core = SimpleNamespace(engine=rig.engine, drivers=rig._drivers, recorder=recorder, scans=0)
    core.is_scanning, core.uplink = True, None
    core.status = partial(Core.status, core)
    registers = Registers(core, "ABCD", rig.engine.command)
    read, write = partial(registers.read, "master"), partial(registers.write, "master")
    respond(b"\x06" + request[1:3] + b"\0\0", read, write)  # a command counts only after a 0
    reply = respond(request, read, write)
    assert 2 <= len(reply) <= MAX_PDU_BYTES
    assert reply[0] in (request[0], request[0] | 0x80)
    _carries_on(rig)
    return reply[0] < 0x80


@cache
def _tags():
    return {tag.name: tag for tag in tags_of(_site())}


@cache
def _rig_wall_s():
    return Rig(_site()).wall_s()


def sparkplug(random):
    name = random.choice([name for name, tag in _tags().items() if tag.request] + ["site.scans"])
    number = random.choice([n for n in mutate.NUMBERS if isinstance(n, float)])
    kinds = sparkplug_b.DataType
    kind, value = random.choice(
        [(kinds.BOOLEAN, True), (kinds.DOUBLE, number)] * 3
        + [(kinds.INT64, 2**64 - 1), (kinds.STRING, "")]
    )
    wall_s = random.choice([None, 0, 1.8e16, *[_rig_wall_s()] * 3])
    data = sparkplug_b.encode(wall_s, 0, [sparkplug_b.Metric(name, kind, value, 0)])
    return {"message": mutate.raw(random, data) if random.random() < 0.5 else data}


def write_metrics(folder):
    try:
        time_ms, values = sparkplug_b.decode(_message(folder)[:MAX_COMMAND_BYTES])
    except ValueError:
        return False
    rig = Rig(_site())
    writes = [Write(name, _tags().get(name), value, time_ms) for name, value in values]
    results = [rig.engine.command(write.envelope(rig.wall_s(), 60, None)) for write in writes]
    _carries_on(rig)
    return any(result.accepted for result in results)


def host_state(random):
    return {"message": mutate.document(random, {"online": True, "timestamp": 5}, lambda path: "ab")}


def hear_host(folder):
    return HostState().after(_message(folder)).online


def stored_message(random):
    """The `message` column of a row, as another version or a bad card might have left it."""
    text = sentences(describe_trip("pumps.well"), named("plots.north"), Message.stored("old"))
    return {"message": mutate.document(random, [text.key, text.values])}


def translate(folder):
    text = message_of("English", _message(folder).decode(errors="replace"))
    return catalogues.translate(text, "zh-Hant") != text


TARGETS = {
    "mqtt-payload": (reading, take_reading),
    "command": (command, obey),
    "orders": (orders, follow_orders),
    "report": (report, hear_report),
    "modbus": (modbus, answer),
    "sparkplug": (sparkplug, write_metrics),
    "host-state": (host_state, hear_host),
    "language": (stored_message, translate),
}
