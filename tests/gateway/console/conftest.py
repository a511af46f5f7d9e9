import httpx
import pytest

from tests.support.programs import LOOPBACK, free_port
from tests.support.sites import quick, site_text
from turnout.gateway.console.users import Users

PASSWORD = "correct horse"


@pytest.fixture
def console(bench, monkeypatch):
    """Starts a simulator and a gateway with a console, and returns a client for it."""
    monkeypatch.setattr("turnout.gateway.console.users._SCRYPT", "scrypt$2$8$1")  # it is slow
    clients = []

    def start(*changes, users=True, env=None):
        port = free_port()
        bench.site.write_text(
            site_text(quick(free_port()), {"console.port": port}, *changes), encoding="utf-8"
        )
        if users:
            Users(bench.data).add("mei", "operator", PASSWORD)
            Users(bench.data).add("guest", "viewer", PASSWORD)
        bench.simulator = bench.simulate()
        bench.gateway = bench.run(env=env)
        clients.append(
            httpx.Client(base_url=f"http://{LOOPBACK}:{port}", timeout=60, trust_env=False)
        )
        return clients[-1]

    yield start
    for client in clients:
        client.close()
