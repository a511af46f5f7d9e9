import asyncio
import contextlib
import csv
import io
import itertools
import json
import select
import signal
import socket
import ssl
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import httpx
import pytest
from fastapi import HTTPException
from prometheus_client.parser import text_string_to_metric_families
from pydantic import TypeAdapter

from tests.gateway.console.conftest import PASSWORD
from tests.support.polling import eventually
from tests.support.programs import LOOPBACK, PATIENCE_S, free_port, require, turnout, wait_until
from tests.support.sites import DRY_CANAL, PUMP_METER, make_site
from turnout.config.schema.console import Console
from turnout.control.model.command_types import Envelope
from turnout.gateway.console import server, thread_bridge
from turnout.gateway.console.replies import AuditEntry, Ledger, Status, Trend
from turnout.gateway.console.sessions import Throttle
from turnout.gateway.console.users import Users
from turnout.gateway.store import exports
from turnout.readers.problems import InputError

PUMP = "pumps.well"
WET = {"simulation.plots.north.level_mm": 15}
START = {"action": "irrigate", "plot": "north", "source": "pump", "minutes": 30}


def sign_in(web, name, password=PASSWORD):
    reply = web.post("/api/v1/session", json={"name": name, "password": password})
    web.headers["X-CSRF-Token"] = reply.json().get("csrf", "")
    return reply


def send(web, body, **options):
    return web.post("/api/v1/commands", json=body, **options)


def test_with_no_users_the_box_itself_may_look_but_never_command(bench, console, command):
    web = console(WET, users=False)
    assert web.get("/api/v1/status").json()["plots"]["north"]["value"] == pytest.approx(15, abs=2)
    assert send(web, START).status_code == 401
    assert web.get("/api/v1/status", headers={"X-Forwarded-For": "192.0.2.1"}).status_code == 401
    assert sign_in(web, "admin", "admin").status_code == 401

    added = turnout(
        "user", "add", "mei", "--role", "operator", "--data", bench.data, input=f"{PASSWORD}\r\n"
    )
    assert added.returncode == 0
    assert web.get("/api/v1/status").status_code == 401
    assert sign_in(web, "mei").status_code == 200
    assert send(web, START).json()["accepted"]
    stored = bench.data / "users.json"
    assert (PASSWORD in stored.read_text(), stored.stat().st_mode & 0o777) == (False, 0o600)
    assert command("user", "remove", "mei", "--data", bench.data)[0] == 0
    assert web.get("/api/v1/status").status_code == 401


def test_only_an_operator_from_this_site_moves_anything(bench, console):
    web = console(WET)
    private = [
        "/metrics",
        *(
            f"/api/v1/{p}"
            for p in ("status", "ledger", "audit", "trend?plot=north", "export/jobs.csv")
        ),
    ]
    assert {web.get(path).status_code for path in private} == {401}
    assert send(web, START, headers={"Authorization": "Bearer guess"}).status_code == 401
    cookie = sign_in(web, "guest").headers["set-cookie"].lower()
    assert "httponly" in cookie
    assert "samesite=strict" in cookie
    assert {web.get(path).status_code for path in private} == {200}
    assert send(web, START).status_code == 403

    sign_in(web, "mei")
    refusals = [
        ({"X-CSRF-Token": ""}, 403),
        ({"Origin": "http://example.org"}, 403),
        ({"Host": "example.org"}, 400),
    ]
    for headers, code in refusals:
        assert send(web, START, headers=headers).status_code == code
    assert send(web, START | {"note": "x" * 5000}).status_code == 413
    assert web.post("/api/v1/commands", content="[" * 999).status_code == 400
    assert "expired" in send(web, START | {"expires": "2025-06-01T00:00:00Z"}).json()["reason"]
    assert not any(state["outputs"][PUMP] for state in [bench.field(), *bench.history])

    assert send(web, START | {"id": "a"}).json()["accepted"]
    bench.wait_for_output(PUMP)
    assert "repeated" in send(web, START | {"id": "a"}).json()["reason"]
    trail = web.get("/api/v1/audit?type=command").json()
    assert [(row["who"], row["accepted"]) for row in trail] == [
        ("mei", False),
        ("mei", True),
        ("mei", False),
        ("mei", False),
        ("guest", False),
    ]
    TypeAdapter(list[AuditEntry]).validate_python(trail, strict=True)
    assert web.delete("/api/v1/session").status_code == 200
    assert send(web, START).status_code == 401

    sign_in(web, "guest")
    assert {send(web, START).status_code for _ in range(40)} == {403}
    assert len(web.get("/api/v1/audit?type=command").json()) < 20

    codes = [sign_in(web, "mei", "wrong").status_code for _ in range(9)]
    assert codes[:5] == [401] * 5
    assert 429 in codes


def test_the_wait_doubles_up_to_five_minutes():
    throttle, waits_s = Throttle(), []
    for _ in range(13):
        throttle.tried(["a"], 0)
        waits_s.append(throttle.wait_s(["a", "b"], 0))
    assert waits_s == [0, 0, 0, 0, 4, 8, 16, 32, 64, 128, 256, 300, 300]


def test_metrics_openapi_and_exports(bench, console, command):
    def operate(*arguments):
        return command(*arguments, "--data", bench.data)

    name = "=北田 <b>"
    plot = make_site().plots["north"].model_dump(exclude_unset=True)
    web = console(
        DRY_CANAL,
        PUMP_METER,
        {"plots": {name: plot}, "groundwater.allowance_m3_day": 500},
        users=False,
    )
    web.headers["Authorization"] = "Bearer " + operate("user", "token", "scraper")[1].strip()
    wait_until(
        lambda: any(day["groundwater_m3"] for day in web.get("/api/v1/ledger").json()["days"])
    )

    families = text_string_to_metric_families(web.get("/metrics").text)
    found = {
        (s.name, *sorted(s.labels.values())): s.value for family in families for s in family.samples
    }
    assert found["turnout_output_on", PUMP] == found["turnout_scanning",] == 1
    assert found["turnout_water_cubic_meters_total", name, "pump"] > 0
    paths = web.get("/openapi.json").json()["paths"]
    assert "irrigate" in json.dumps(paths["/api/v1/commands"]["post"]["requestBody"])
    shapes = {"status": Status, "trend": Trend, "ledger": Ledger, "audit": list[AuditEntry]}
    for route, shape in shapes.items():
        assert "#/components/schemas/" in json.dumps(
            paths[f"/api/v1/{route}"]["get"]["responses"]["200"]
        )
        reply = web.get(f"/api/v1/{route}", params={"plot": name}).text
        TypeAdapter(shape).validate_json(reply, strict=True, extra="forbid")
    assert web.head("/healthz").status_code == 200
    assert web.get("/api/v1/export/jobs.csv?from=2027-01-02&to=2027-01-01").status_code == 400

    day = web.get("/api/v1/ledger").json()["days"][-1]
    assert (
        day["groundwater_metered_m3"]
        == day["groundwater_m3"]
        == pytest.approx(500 - day["allowance_left_m3"])
    )
    assert day["recharge_m3"] > 0
    by_web = web.get("/api/v1/export/volumes.csv").text
    assert bench.gateway.stop() == 0
    for text in (by_web, operate("export", "volumes")[1]):
        rows = list(csv.DictReader(io.StringIO(text.removeprefix("\ufeff"))))
        assert (rows[0]["plot"], rows[0]["source"]) == (f"'{name}", "pump")
    assert operate("export", "jobs", "--to", "2020-01-01")[1].count("\n") == 1
    assert operate("export", "job")[0] == 2
    assert "swap" in operate("export", "--from", "2027-01-02", "--to", "2027-01-01")[1]


def test_a_token_does_not_replace_a_person(tmp_path):
    users = Users(tmp_path)
    users.add("mei", "operator", PASSWORD)
    with pytest.raises(InputError, match="is a person already"):
        users.add_token("mei", "viewer")
    with pytest.raises(InputError, match="audit trail"):
        users.add_token("policy", "operator")
    assert users.with_password("mei", PASSWORD).role == "operator"


def test_a_download_that_stalls_is_cut_off(tmp_path, monkeypatch):
    has_let_go = threading.Event()

    def endless(*_):
        try:
            yield from itertools.repeat("x" * 1000)
        finally:
            has_let_go.set()

    monkeypatch.setattr(server, "STALLED_S", 0.05)
    monkeypatch.setattr(exports, "export", endless)
    settings = Console(port=free_port())
    nobody = SimpleNamespace(database=tmp_path / "turnout.db", site=None, status=lambda: None)
    with (
        contextlib.closing(server.ConsoleServer(settings, nobody)),
        socket.create_connection((LOOPBACK, settings.port)) as reader,
    ):
        reader.sendall(b"GET /api/v1/export/jobs.csv HTTP/1.1\r\nHost: localhost\r\n\r\n")
        assert has_let_go.wait(PATIENCE_S)


def test_a_burst_of_connections_is_capped_too(tmp_path, monkeypatch):
    monkeypatch.setattr(server, "MAX_CONNECTIONS", 3)
    settings = Console(port=free_port())
    nobody = SimpleNamespace(database=tmp_path / "turnout.db", status=lambda: None)
    # They connect before the server's thread first looks, so it takes them all at once.
    with contextlib.ExitStack() as stack:
        with monkeypatch.context() as patch:
            patch.setattr(threading.Thread, "start", lambda _: None)
            console = server.ConsoleServer(settings, nobody)
        address = LOOPBACK, settings.port
        idle = [stack.enter_context(socket.create_connection(address)) for _ in range(10)]
        console._thread.start()
        stack.callback(console.close)
        wait_until(lambda: len(select.select(idle, [], [], 0)[0]) == 7, "seven to be closed")


async def test_a_stalled_gateway_obeys_a_late_stop_but_no_late_start(monkeypatch):
    monkeypatch.setattr(thread_bridge, "PATIENCE_S", 0.01)
    refusals = {}

    async def answer(envelope):
        refusals[envelope.body["action"]] = envelope.refusal

    def give_up_on(body):
        with pytest.raises(HTTPException, match="did not answer"):
            asyncio.run(asked.command(Envelope(body, "mei")))

    asked = thread_bridge.ThreadBridge(None, answer, None)
    with ThreadPoolExecutor() as console:  # meanwhile this loop, the gateway's, stands still
        list(console.map(give_up_on, [START, {"action": "stop-all"}]))
    await eventually(lambda: len(refusals) == 2)
    assert (refusals["stop-all"], "given up" in refusals["irrigate"]) == (None, True)


def test_browsers_that_hang_hold_up_nothing_and_a_reload_keeps_the_session(bench, console, command):
    web = console(WET)
    sign_in(web, "mei")
    with contextlib.ExitStack() as stack:
        for _ in range(150):
            idle = stack.enter_context(socket.create_connection((LOOPBACK, web.base_url.port)))
            idle.sendall(b"GET /api/v1/status HTTP/1.1\r\nHo")
        assert command("irrigate", "north", "--minutes", 5, "--data", bench.data)[0] == 0
        bench.wait_for_output("gates.inlet")
        assert web.get("/healthz", headers={"Connection": "close"}).status_code == 200
    bench.gateway.send(signal.SIGHUP)
    bench.gateway.wait_for("reloaded")
    assert send(web, {"action": "stop-all"}).json()["accepted"]


def test_tls_and_no_plain_passwords_beyond_loopback(bench, console):
    with pytest.raises(InputError, match="in the clear"):
        make_site({"console.host": "192.0.2.1"})
    new = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=box"
    new += f" -addext subjectAltName=IP:{LOOPBACK}"
    subprocess.run(
        [require("openssl"), *new.split(), "-keyout", "k.pem", "-out", "c.pem"],
        cwd=bench.folder,
        check=True,
        capture_output=True,
    )
    address = console({"console.cert_file": "c.pem", "console.key_file": "k.pem"}).base_url
    trust = ssl.create_default_context(cafile=bench.folder / "c.pem")
    with httpx.Client(
        base_url=address.copy_with(scheme="https"), verify=trust, trust_env=False, timeout=60
    ) as web:
        assert "secure" in sign_in(web, "mei").headers["set-cookie"].lower()
