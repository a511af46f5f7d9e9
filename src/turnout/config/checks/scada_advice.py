"""Warns of SCADA settings that are valid but unsafe, or with which a server will not start."""

from collections.abc import Iterator
from ipaddress import ip_network

from turnout.config.credentials import read_credentials, require_extra
from turnout.config.schema.links import is_loopback
from turnout.config.schema.scada import ModbusServer, Sparkplug
from turnout.config.schema.site import Site
from turnout.readers.problems import Problem

MOST_LIKELY_WRITERS = 16


def scada_warnings(site: Site) -> Iterator[Problem]:
    """Yield the warnings about `[modbus_server]` and `[sparkplug]`."""
    if site.modbus_server:
        yield from _modbus_server(site, site.modbus_server)
    if site.sparkplug:
        yield from _sparkplug(site.sparkplug)


def _modbus_server(site: Site, server: ModbusServer) -> Iterator[Problem]:
    path = ("modbus_server",)
    if not (is_loopback(server.host) or server.masters):
        yield Problem(path, "anyone on the network can read it", "list its masters")
    if server.accept_commands and is_loopback(server.host):
        cause = "any program on this box can start a pump, with no password"
        yield Problem((*path, "accept_commands"), cause, "let nobody else log in to the box")
    elif server.accept_commands:
        cause = "a master is known only by its address, which can be forged"
        yield Problem((*path, "accept_commands"), cause, "keep it on a private network or a VPN")
        if sum(ip_network(each).num_addresses for each in server.writers) > MOST_LIKELY_WRITERS:
            yield Problem(path, "a whole network may write", "name each one in command_masters")
    if server.port < 1024:
        mend = "grant the service CAP_NET_BIND_SERVICE, or use 1502"
        yield Problem((*path, "port"), "a port below 1024 needs a privilege", mend)
    if site.console and site.console.port == server.port:
        yield Problem((*path, "port"), "is the console's port too", "give each its own")


def _sparkplug(node: Sparkplug) -> Iterator[Problem]:
    path = ("sparkplug",)
    if node.is_in_the_clear:
        yield Problem(path, "passwords and commands travel in the clear", "add tls = true")
    if node.primary_host is None:
        cause = "what is published while the SCADA host is down is lost to it"
        yield Problem(path, cause, "add primary_host")
    try:
        require_extra("sparkplug", "google.protobuf")
        read_credentials(node)
    except OSError as error:
        yield Problem(path, str(error), "provide it where the gateway runs")
