"""Redirects a site's links to this machine, where the simulator serves them."""

import os
import tempfile
import zlib
from collections.abc import Iterator, Sequence
from itertools import count
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from turnout.config.schema.links import Broker, SerialLink, is_loopback
from turnout.config.schema.simulation import Fault
from turnout.config.schema.site import Site

LOOPBACK = "127.0.0.1"
FIRST_PORT = 15020
# A broker on one of these may be the box's own, with real pumps behind it.
MQTT_PORTS = (1883, 8883)
_CREDENTIALS = set(Broker.model_fields) - {"host", "port"}


def terminals_folder() -> Path:
    """Return the folder that holds this user's simulated serial ports."""
    return Path(tempfile.gettempdir()) / f"turnout-{os.getuid()}"


def on_bench(site: Site, *, seed: int | None = None, faults: Sequence[Fault] = ()) -> Site:
    """Return the same site, with remote hosts, reserved ports and real serial lines replaced.

    The simulator and the gateway each work this out from the file, and so agree.
    """
    tables = site.model_dump(exclude_unset=True, warnings=False)
    brokers = {name: end for name in ("uplink", "sparkplug") if (end := getattr(site, name))}
    ends = [*site.links.values(), *brokers.values(), *filter(None, [site.modbus_server])]
    taken = {end.tcp_port if isinstance(end, Broker) else end.port for end in ends}
    free_ports = (port for port in count(FIRST_PORT) if port not in taken)
    moved: dict[tuple[str, int], int] = {}
    for name, link in site.links.items():
        if isinstance(link, SerialLink):
            _move_serial(tables["links"][name], f"{site.site.name}/{name}")
        else:
            port = link.tcp_port if isinstance(link, Broker) else link.port
            if not _may_stay(link.host, port) or port in MQTT_PORTS:
                _move_tcp(tables["links"][name], port, moved, free_ports)
    for name, broker in brokers.items():
        if not _may_stay(broker.host, broker.tcp_port):
            _move_tcp(tables[name], broker.tcp_port, moved, free_ports)
    if server := site.modbus_server:  # a real master must not read simulated values
        port = server.port if server.port >= 1024 else next(free_ports)
        tables["modbus_server"].update(host=LOOPBACK, port=port, masters=[], command_masters=[])
    tables.pop("notify", None)  # a simulated alarm must not wake anyone
    forecast = site.weather.forecast or ""
    if "://" in forecast and not is_loopback(urlsplit(forecast).hostname or ""):
        del tables["weather"]["forecast"]  # a real forecast does not fit simulated weather
    truth = tables.setdefault("simulation", {})
    truth["seed"] = site.simulation.seed if seed is None else seed
    truth["faults"] = [*site.simulation.faults, *faults]
    return Site.model_validate(tables)


def _may_stay(host: str, port: int) -> bool:
    return is_loopback(host) and port >= 1024


def _move_serial(link: dict[str, Any], name: str) -> None:
    if link["port"].startswith("/dev/") or not link["port"].startswith("/"):
        link["port"] = str(terminals_folder() / f"tty-{zlib.crc32(name.encode()):08x}")
    link["parity"] = "N"  # a pseudo-terminal has none


def _move_tcp(
    end: dict[str, Any], port: int, moved: dict[tuple[str, int], int], free_ports: Iterator[int]
) -> None:
    if (end["host"], port) not in moved:
        moved[end["host"], port] = next(free_ports)
    end.update(host=LOOPBACK, port=moved[end["host"], port])
    for name in _CREDENTIALS:
        end.pop(name, None)
