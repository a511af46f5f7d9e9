"""What the commands on the box send to the gateway."""

import json
from datetime import UTC, datetime, timedelta
from socketserver import StreamRequestHandler, UnixStreamServer
from tempfile import TemporaryDirectory
from threading import Thread

import pytest

from turnout.control.model.command_types import parse
from turnout.gateway.local_socket import SOCKET_NAME


@pytest.fixture
def gateway():
    """A data folder whose socket accepts every command, and the commands that it has had."""
    sent = []

    class Handler(StreamRequestHandler):
        def handle(self):
            sent.append(json.loads(self.rfile.readline()))
            self.wfile.write(
                json.dumps({"accepted": True, "reason": sent[0].get("note") or ""}).encode() + b"\n"
            )

    with TemporaryDirectory() as folder, UnixStreamServer(f"{folder}/{SOCKET_NAME}", Handler) as s:
        Thread(target=s.handle_request, daemon=True).start()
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


@pytest.mark.parametrize(
    ("action", "reason", "heading"),
    [
        ("irrigate", "job 1 is starting", "Accepted"),
        ("stop", "stopping north", "Done"),
        ("lock", "the stop of pump well is not confirmed yet", "Not confirmed"),
        ("lock", "so nothing was stopped for that name", "Partly done"),
        ("manual", "north was put in manual", "Done"),
    ],
)
def test_done_is_never_said_of_a_write(command, gateway, action, reason, heading):
    said = command(action, "north", "--note", reason, "--data", gateway[0])
    assert (said[0], said[1].strip()) == (0, f"{heading}: {reason}")
