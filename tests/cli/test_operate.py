"""What the commands on the box send to the gateway, and how they head its answer."""

import json
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from socketserver import StreamRequestHandler, UnixStreamServer
from tempfile import TemporaryDirectory
from threading import Thread

import pytest

from tests.support.rig import Rig
from tests.support.sites import DRY_CANAL, make_site
from turnout.control.model.command_types import parse
from turnout.control.model.layout import Layout
from turnout.gateway.local_socket import SOCKET_NAME


@contextmanager
def served(answer):
    """A data folder whose socket gives one command to this function, and sends what it returns."""

    class Handler(StreamRequestHandler):
        def handle(self):
            self.wfile.write(json.dumps(answer(json.loads(self.rfile.readline()))).encode() + b"\n")

    with TemporaryDirectory() as folder, UnixStreamServer(f"{folder}/{SOCKET_NAME}", Handler) as s:
        Thread(target=s.handle_request, daemon=True).start()
        yield folder


@pytest.fixture
def gateway():
    """A data folder whose socket accepts every command, and the commands that it has had."""
    sent = []

    def accept(body):
        sent.append(body)
        return {"accepted": True, "reason": ""}

    with served(accept) as folder:
        yield folder, sent


@pytest.mark.parametrize(
    ("words", "action", "subject", "may_be_late"),
    [
        ("stop", "stop-all", "site", True),
        ("stop north --all", "stop-all", "site", True),
        ("stop north", "stop", "plots.north", True),
        ("stop --pump west-1", "stop", "pumps.west-1", True),
        ("lock --gate inlet", "lock", "gates.inlet", True),
        ("unlock --valve north", "unlock", "valves.north", False),
        ("irrigate north", "irrigate", "plots.north", False),
    ],
)
def test_only_a_stop_outlasts_a_stall(command, gateway, words, action, subject, may_be_late):
    folder, sent = gateway
    assert command(*words.split(), "--data", folder)[0] == 0
    first = parse(sent[0])
    is_lasting = first.expires > datetime.now(UTC) + timedelta(minutes=1)
    assert (first.action, first.subject, is_lasting) == (action, subject, may_be_late)


@pytest.mark.parametrize(
    ("words", "keys"),
    [
        ("stop north --minutes 0", {"minutes": 0}),
        ("lock --minutes nan", {"minutes": "nan"}),
        ("stop --minutes soon", {"minutes": "soon"}),
        ("stop north south --pump a --pump b", {"plot": ["north", "south"], "pump": ["a", "b"]}),
    ],
)
def test_a_sloppy_stop_reaches_the_gateway_whole(command, gateway, words, keys):
    folder, sent = gateway
    assert command(*words.split(), "--data", folder)[0] == 0
    assert keys.items() <= sent[0].items()


def test_an_unknown_option_goes_with_the_stop(command, gateway):
    folder, sent = gateway
    assert command("stop", "-h", "--data", folder)[0] == 0
    assert command("stop", "--pump", "well", "--hours", 2, "--now", "--data", folder)[0] == 0
    assert [(body["pump"], body["-hours"]) for body in sent] == [("well", "2")]


def idle():
    rig = Rig(make_site({"control.automatic": False}))
    rig.run(20)
    return rig


def pumping():
    rig = Rig(make_site(DRY_CANAL))
    rig.run_until(lambda: rig.is_on("pumps.well"))
    return rig


def cut_off():
    rig = idle()
    rig.inject("silent", "devices.relays")
    rig.run(60)
    return rig


def shadowing_a_running_pump():
    rig = pumping()
    rig.layout = Layout(rig.site, shadow=True)
    rig.start()
    rig.run(10)
    return rig


@pytest.mark.parametrize(
    ("situation", "words", "heading"),
    [
        (idle, "irrigate north --minutes 5", "Accepted"),
        (idle, "rain-hold", "Accepted"),
        (idle, "reset", "Accepted"),
        (idle, "manual north", "Done"),
        (idle, "stop north", "Done"),
        (idle, "lock --pump well", "Done"),
        (idle, "stop north nowhere", "Partly done"),
        (idle, "lock north --pump nowhere", "Partly done"),
        (idle, "stop nowhere", "Refused"),
        (pumping, "stop", "Not confirmed"),
        (pumping, "stop north", "Not confirmed"),
        (pumping, "lock --pump well", "Not confirmed"),
        (pumping, "stop north nowhere", "Not confirmed"),
        (cut_off, "stop --pump well", "Not confirmed"),
        (shadowing_a_running_pump, "stop --pump well", "Not confirmed"),
    ],
)
def test_the_heading_fits_what_the_engine_answered(command, situation, words, heading):
    """The heading is chosen by words in the answer, so only real answers can test it."""
    rig, results = situation(), []

    def obey(body):
        del body["expires"]  # the rig has a clock of its own
        results.append(result := rig.command(**body))
        return {"accepted": result.accepted, "reason": result.text}

    with served(obey) as folder:
        code, said = command(*words.split(), "--data", folder)
    assert (code, said) == (int(heading == "Refused"), f"{heading}: {results[0].text}\n")
