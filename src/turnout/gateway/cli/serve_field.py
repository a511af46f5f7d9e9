"""`turnout simulate`: runs the field on the real clock, and tells what happens in it."""

import asyncio
import contextlib
import json
import signal
import time
from pathlib import Path
from typing import TextIO

from turnout.config.links import Broker, SerialLink
from turnout.config.site import Site
from turnout.drivers.link import wait_for
from turnout.gateway.control import words
from turnout.simulators.field import Field
from turnout.simulators.simulator import Simulator, simulate

TICK_S = 0.05
TRACE_S = 0.25  # and whenever an output changes


async def serve_field(site: Site, speed: float, trace: Path | None) -> None:
    done = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, done.set)
    field = Field(site, time.time(), haste=speed)
    with trace.open("a", buffering=1) if trace else contextlib.nullcontext() as file:
        async with simulate(field) as simulator:
            _announce(site, simulator)
            await _keep_time(simulator, done, file)


async def _keep_time(simulator: Simulator, done: asyncio.Event, trace: TextIO | None) -> None:
    field, started_s = simulator.truth, time.monotonic()
    drives, traced_s = dict.fromkeys(field.machines, 0.0), -TRACE_S
    while not done.is_set():
        await simulator.advance(time.monotonic() - started_s - field.time_s)
        changed = {key: m.drive for key, m in field.machines.items() if m.drive != drives[key]}
        drives |= changed
        for key, drive in changed.items():
            state = "off" if not drive else "on" if drive == 1 else f"{drive:.0%} open"
            print(f"{field.local:%H:%M:%S} {words.named(key)} is {state}; {_plots(field, key)}")
        if trace and (changed or field.time_s - traced_s >= TRACE_S):
            traced_s = field.time_s
            trace.write(json.dumps(field.describe()) + "\n")
        await wait_for(done, TICK_S)


def _plots(field: Field, key: str) -> str:
    table, _, name = key.partition(".")
    fed = {n: plot for n, plot in field.site.plots.items() if getattr(plot, table[:-1]) == name}
    return ", ".join(
        f"{n} is at {field.plots[n].level_mm:.1f} mm"
        if plot.is_paddy
        else f"{n} is at {field.plots[n].tension_kpa:.1f} kPa"
        for n, plot in fed.items()
    )


def _announce(site: Site, simulator: Simulator) -> None:
    for name, link in site.links.items():
        port = link.tcp_port if isinstance(link, Broker) else link.port
        place = port if isinstance(link, SerialLink) else f"{link.host}:{port}"
        print(f"link {name}: {link.protocol} at {place}")
    for address in simulator.own_brokers:
        print(f"no broker was at {address}, so one was started there")
    print(f"Site {site.site.name} is ready. Reach it with `turnout run --bench`; Ctrl-C ends it.")
