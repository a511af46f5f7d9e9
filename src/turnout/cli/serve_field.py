"""Runs simulated fields on the real clock, and tells what happens in them."""

import asyncio
import contextlib
import json
import math
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from turnout.config.schema.links import Broker, SerialLink
from turnout.config.schema.site import Site
from turnout.gateway.tasks import wait_for
from turnout.messages import quantities
from turnout.simulators.field import Field
from turnout.simulators.shared_canal import SharedCanal
from turnout.simulators.simulator import Simulator, simulate

if TYPE_CHECKING:
    from turnout.irrigation.district.model import District

TICK_S = 0.05
TRACE_S = 0.25  # and whenever an output changes


async def serve_field(site: Site, speed: float, trace: Path | None) -> None:
    field = Field(site, time.time(), haste=speed)
    await _serve([field], trace, field.describe, lambda: None)


async def serve_district(
    district: "District",
    sites: Sequence[Site],
    inflow_m3_s: float,
    speed: float,
    trace: Path | None,
) -> None:
    fields = {site.site.name: Field(site, time.time(), haste=speed) for site in sites}
    canal = SharedCanal(district, fields, inflow_m3_s)
    canal.flow()
    threading.Thread(target=_follow_keyboard, args=(canal,), daemon=True).start()

    def describe() -> object:
        truths = {name: field.describe() for name, field in fields.items()}
        return {"inflow_m3_s": canal.inflow_m3_s, "sites": truths}

    await _serve(list(fields.values()), trace, describe, canal.flow)


async def _serve(
    fields: list[Field],
    trace: Path | None,
    describe: Callable[[], object],
    tick: Callable[[], None],
) -> None:
    done = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, done.set)
    async with contextlib.AsyncExitStack() as stack:
        file: TextIO | None = stack.enter_context(trace.open("a", buffering=1)) if trace else None
        simulators = [await stack.enter_async_context(simulate(field)) for field in fields]
        for simulator in simulators:
            _announce(simulator)
        narrators = [_Narrator(field, is_named=len(fields) > 1) for field in fields]
        started_s, traced_s = time.monotonic(), -math.inf
        while not done.is_set():
            time_s = time.monotonic() - started_s
            tick()
            for simulator in simulators:
                await simulator.advance(time_s - simulator.truth.time_s)
            changes = sum(commentary.tell_changes() for commentary in narrators)
            if file and (changes or time_s - traced_s >= TRACE_S):
                traced_s = time_s
                file.write(json.dumps(describe()) + "\n")
            await wait_for(done, TICK_S)


class _Narrator:
    def __init__(self, field: Field, *, is_named: bool) -> None:
        self._field = field
        self._who = f" {field.site.site.name}:" if is_named else ""
        self._drives = dict.fromkeys(field.machines, 0.0)

    def tell_changes(self) -> int:
        field = self._field
        changed = {k: m.drive for k, m in field.machines.items() if m.drive != self._drives[k]}
        self._drives |= changed
        for key, drive in changed.items():
            state = "off" if not drive else "on" if drive == 1 else f"{drive:.0%} open"
            said = filter(None, (f"{quantities.named(key)} is {state}", _plots(field, key)))
            print(f"{field.local:%H:%M:%S}{self._who} {'; '.join(said)}")
        return len(changed)


def _follow_keyboard(canal: SharedCanal) -> None:
    # In a background job, a read from the terminal would stop the whole process.
    with contextlib.suppress(OSError):
        if os.tcgetpgrp(0) != os.getpgrp():
            return
    # Not sys.stdin, whose lock a waiting thread would hold while the program ends.
    with contextlib.suppress(OSError), open(0, "rb", buffering=0, closefd=False) as keyboard:
        for line in keyboard:
            try:
                flow_m3_s = float(line.replace(b",", b"."))
            except ValueError:
                flow_m3_s = math.nan
            if 0 <= flow_m3_s < math.inf:
                canal.inflow_m3_s = flow_m3_s
                print(f"the river gives {quantities.flow(flow_m3_s)}")
            else:
                print("Type the river's flow in m3/s, such as 0.05.", file=sys.stderr)


def _plots(field: Field, key: str) -> str:
    table, _, name = key.partition(".")
    fed = {n: plot for n, plot in field.site.plots.items() if getattr(plot, table[:-1]) == name}
    return ", ".join(
        f"{n} is at {field.plots[n].level_mm:.1f} mm"
        if plot.is_paddy
        else f"{n} is at {field.plots[n].tension_kpa:.1f} kPa"
        for n, plot in fed.items()
    )


def _announce(simulator: Simulator) -> None:
    site = simulator.truth.site
    for name, link in site.links.items():
        port = link.tcp_port if isinstance(link, Broker) else link.port
        place = port if isinstance(link, SerialLink) else f"{link.host}:{port}"
        print(f"link {name}: {link.protocol} at {place}")
    for address in simulator.own_brokers:
        print(f"no broker was at {address}, so one was started there")
    print(f"Site {site.site.name} is ready. Reach it with `turnout run --bench`; Ctrl-C ends it.")
