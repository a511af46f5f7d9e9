"""Apprise, against receivers on this machine."""

import contextlib
import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from tests.support.programs import LOOPBACK, free_port, wait_until
from tests.support.sites import DRY_CANAL, PUMP_METER, make_site
from turnout.control.model.events import AlarmChange
from turnout.gateway import notifier
from turnout.messages import Message
from turnout.messages.catalogues import translate


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        code = 400 if len(message["message"]) > 2000 else self.server.code
        (self.server.received if code == 200 else self.server.refused).append(message)
        self.send_response(code)
        self.end_headers()


@pytest.fixture
def receiver(monkeypatch):
    for name in ("NO_PROXY", "no_proxy"):
        monkeypatch.setenv(name, LOOPBACK)
    with contextlib.ExitStack() as stack:

        def start(code=200):
            server = stack.enter_context(HTTPServer((LOOPBACK, free_port()), Handler))
            server.code, server.received, server.refused = code, [], []
            server.url = f"json://{LOOPBACK}:{server.server_port}/"
            threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
            stack.callback(server.shutdown)
            return server

        yield start


def test_alarms_are_sent_in_the_chosen_language(bench, console, receiver):
    changes = {
        "notify": {"urls_env": "ALARMS", "language": "zh-Hant"},
        "pumps.well.prime_s": 0.3,
        "simulation.faults": [{"kind": "no-flow", "target": "pumps.well"}],
    }
    server = receiver()
    env, received = {"ALARMS": server.url}, server.received
    console(DRY_CANAL, PUMP_METER, changes, users=False, env=env)
    message = wait_until(lambda: received)[0]
    assert message["title"] == "Turnout: test"
    assert "抽水機 well 已 0 s 沒有出水" in message["message"]
    bench.gateway.stop()
    (bench.data / "turnout.db").write_bytes(b"")
    bench.run(env=env)
    wait_until(lambda: "資料庫損毀" in received[-1]["message"], "an alarm from the start itself")


def test_an_address_that_fails_holds_up_no_other_and_catches_up(receiver, monkeypatch):
    def lines(server):
        return [line[12:] for m in server.received for line in m["message"].splitlines()]

    def alarm(text):
        return AlarmChange(0, Message.stored(text), "silent:devices.relays", "raised", False)

    good, bad = receiver(), receiver(500)
    monkeypatch.setenv("ALARMS", f"# the office\n{good.url} {bad.url} # on duty")
    monkeypatch.setattr(notifier, "GATHER_S", 0.01)
    monkeypatch.setattr(notifier, "RETRY_S", 0.01)
    site = make_site({"notify.urls_env": "ALARMS"})
    with contextlib.closing(notifier.Notifier(site, site.notify)) as sender:
        for text in ("one", "two"):
            sender.tell(alarm(text))
            wait_until(lambda text=text: text in lines(good))
        wait_until(lambda: len(bad.refused) > 2)
        assert sender.trouble == (
            "Alarms are not getting through. Address 2 did not take the message."
        )
        assert "第 2 個位址" in translate(sender.trouble, "zh-Hant")
        backlog = [f"{n} {'x' * 100}" for n in range(40)]  # too long for one message
        for text in backlog:
            sender.tell(alarm(text))
        bad.code = 200
        wait_until(lambda: not sender.trouble and len(lines(bad)) == len(lines(good)) == 42)
    assert lines(good) == lines(bad) == ["one", "two", *backlog]
