"""Serves simulated sites on the real clock, for a gateway in another process to work with."""

import asyncio
import contextlib
import json
import math
import signal
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, TextIO

from turnout.config.schema.site import Site
from turnout.gateway.tasks import wait_for
from turnout.simulators.field import Field
from turnout.simulators.shared_canal import SharedCanal
from turnout.simulators.simulator import Simulator, simulate

if TYPE_CHECKING:
    from turnout.irrigation.district.model import District

TICK_S = 0.05
TRACE_S = 0.25  # and whenever an output changes


class Observer(Protocol):
    """Whoever shows the simulation to a person."""

    def on_ready(self, simulator: Simulator) -> None:
        """One site's devices are being served."""

    def on_output(self, field: Field, key: str, drive: float) -> None:
        """A pump, gate or valve was told to change. `drive` is 0 for off and 1 for fully on."""


async def serve_field(site: Site, speed: float, trace: Path | None, observer: Observer) -> None:
    """Serve one site's devices until Ctrl-C or SIGTERM. Its true state is appended to `trace`."""
    field = Field(site, time.time(), speed_up=speed)
    await _serve([field], trace, observer, field.describe, lambda: None)


async def serve_district(
    district: "District",
    sites: Sequence[Site],
    inflow_m3_s: float,
    speed: float,
    trace: Path | None,
    observer: Observer,
    *,
    steer_river: Callable[[SharedCanal], None],
) -> None:
    """Serve several sites that share one canal, until Ctrl-C or SIGTERM.

    `steer_river` runs in a thread of its own, and may change the canal's inflow at any time.
    """
    fields = {site.site.name: Field(site, time.time(), speed_up=speed) for site in sites}
    canal = SharedCanal(district, fields, inflow_m3_s)
    canal.flow()
    threading.Thread(target=steer_river, args=(canal,), daemon=True).start()

    def describe() -> object:
        truths = {name: field.describe() for name, field in fields.items()}
        return {"inflow_m3_s": canal.inflow_m3_s, "sites": truths}

    await _serve(list(fields.values()), trace, observer, describe, canal.flow)


async def _serve(
    fields: list[Field],
    trace: Path | None,
    observer: Observer,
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
            observer.on_ready(simulator)
        watches = [_OutputWatch(field, observer) for field in fields]
        started_s, traced_s = time.monotonic(), -math.inf
        while not done.is_set():
            time_s = time.monotonic() - started_s
            tick()
            for simulator in simulators:
                await simulator.advance(time_s - simulator.truth.time_s)
            changes = sum(watch.report_changes() for watch in watches)
            if file and (changes or time_s - traced_s >= TRACE_S):
                traced_s = time_s
                file.write(json.dumps(describe()) + "\n")
            await wait_for(done, TICK_S)


class _OutputWatch:
    def __init__(self, field: Field, observer: Observer) -> None:
        self._field, self._observer = field, observer
        self._drives = dict.fromkeys(field.machines, 0.0)

    def report_changes(self) -> int:
        """Tell the observer of each output that changed since the last call. Return how many."""
        field = self._field
        changed = {k: m.drive for k, m in field.machines.items() if m.drive != self._drives[k]}
        self._drives |= changed
        for key, drive in changed.items():
            self._observer.on_output(field, key, drive)
        return len(changed)
