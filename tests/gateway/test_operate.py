"""What the commands on the box send to the gateway."""

import json
from datetime import UTC, datetime, timedelta
from socketserver import StreamRequestHandler, UnixStreamServer
from tempfile import TemporaryDirectory
from threading import Thread

import pytest

from turnout.gateway.control.requests import parse
from turnout.gateway.local_socket import SOCKET_NAME


@pytest.fixture
def gateway():
    """A data folder whose socket accepts every command, and the commands that it has had."""
    sent = []

    class Handler(StreamRequestHandler):
        def handle(self):
            sent.append(parse(json.loads(self.rfile.readline())))
            self.wfile.write(b'{"accepted": true, "reason": ""}\n')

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
    is_lasting = sent[0].expires > datetime.now(UTC) + timedelta(minutes=1)
    assert (sent[0].action, sent[0].subject, is_lasting) == (action, subject, may_be_late)
