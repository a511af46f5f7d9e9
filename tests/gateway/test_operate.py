"""What the commands on the box send to the gateway."""

from datetime import UTC, datetime, timedelta

import pytest

from turnout.gateway.control.requests import parse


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
def test_only_a_stop_outlasts_a_stall(command, monkeypatch, words, action, subject, may_be_late):
    sent = []

    def ask(_, body):
        sent.append(parse(body))
        return {"accepted": True, "reason": ""}

    monkeypatch.setattr("turnout.gateway.local_socket.ask", ask)
    assert command(*words.split())[0] == 0
    is_lasting = sent[0].expires > datetime.now(UTC) + timedelta(minutes=1)
    assert (sent[0].action, sent[0].subject, is_lasting) == (action, subject, may_be_late)
