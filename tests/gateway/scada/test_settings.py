import pytest

from tests.support.sites import make_site
from turnout.config.checks.scada_advice import scada_warnings
from turnout.config.loopback import on_bench
from turnout.readers.problems import InputError

OPEN = {"host": "0.0.0.0", "accept_commands": True}
FAR = {"host": "broker.example.org"}


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        ({"modbus_server": OPEN}, "anyone on the network could start a pump"),
        ({"modbus_server": OPEN | {"masters": ["0.0.0.0/0"]}}, "anyone on the network"),
        ({"modbus_server.masters": ["scada.local"]}, "masters.1.: 'scada.local' is not an IP"),
        ({"modbus_server.host": "box"}, "modbus_server.host"),
        ({"sparkplug": FAR | {"accept_commands": True}}, "asks for no credentials"),
        ({"sparkplug": FAR | {"group_id": "a/b"}}, "sparkplug.group_id"),
    ],
)
def test_an_unusable_table_is_refused(changes, told):
    with pytest.raises(InputError, match=told):
        make_site(changes)


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        ({"modbus_server": {}}, []),
        ({"modbus_server.host": "0.0.0.0"}, ["can read it"]),
        ({"modbus_server.accept_commands": True}, ["any program"]),
        ({"modbus_server": OPEN | {"masters": ["192.0.2.0/24"]}}, ["forged", "whole network"]),
        ({"modbus_server.port": 502, "console.port": 502}, ["privilege", "console"]),
        ({"sparkplug": FAR | {"tls": True, "primary_host": "scada"}}, []),
        (
            {"sparkplug": FAR | {"username": "box", "password_env": "TURNOUT_UNSET"}},
            ["in the clear", "host is down", "TURNOUT_UNSET"],
        ),
    ],
)
def test_an_unsafe_one_gets_advice(changes, told):
    for words, problem in zip(told, scada_warnings(make_site(changes)), strict=True):
        assert words in problem.cause


def test_on_the_bench_no_real_scada_sees_the_simulated_field():
    broker = FAR | {"tls": True, "username": "box"}
    server = OPEN | {"port": 502, "masters": ["192.0.2.7"]}
    site = on_bench(make_site({"modbus_server": server, "sparkplug": broker, "uplink": broker}))
    assert {site.modbus_server.host, site.sparkplug.host} == {"127.0.0.1"}
    assert site.sparkplug.port == site.uplink.port != site.modbus_server.port >= 1024
    assert site.modbus_server.obeys("127.0.0.1")
    assert not site.sparkplug.tls
