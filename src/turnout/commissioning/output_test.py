"""Runs one pump, gate or valve for a few seconds, for `turnout test-output`.

Only the gateway may switch an output. So this starts the real gateway with automatic watering off,
and asks it for a timed job. Lock-outs, interlocks, device timers and the audit trail all apply.
"""

import asyncio
import contextlib
import itertools
import os
import signal
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from turnout.config.schema.site import Site
from turnout.control.model.layout import Layout, Route
from turnout.gateway.launch import run_gateway
from turnout.gateway.local_socket import ask
from turnout.gateway.store.database import FILE_NAME
from turnout.gateway.store.read_only import reading
from turnout.readers.problems import InputError, input_error, suggest

ASK_EVERY_S = 0.1
# A test stays on the box, and nothing from outside may start water meanwhile.
_OUTSIDE = ("uplink", "console", "notify", "modbus_server", "sparkplug", "district")
_AMPLE_M3_S = 1000.0


Status = dict[str, Any]


class Plan(NamedTuple):
    """What a test runs, and for how long."""

    route: Route
    run_s: float
    wait_s: float  # for first readings, and again for the job to start
    reset: bool  # whether to clear its device's trip first


class Verdict(NamedTuple):
    """Whether a test passed, and what happened."""

    passed: bool
    text: str


def route_through(site: Site, output: str) -> Route:
    """Find a route that uses the output, or raise InputError.

    `output` is a key such as `pumps.well`, or the name alone if only one output has it.
    """
    keys = [key for key in site.actuators if output in (key, key.partition(".")[2])]
    if len(keys) != 1:
        mend = suggest(output, keys or site.actuators, f"name one of {', '.join(site.actuators)}")
        raise input_error("OUTPUT", f'"{output}" does not name one output', mend)
    for route in Layout(site).routes.values():
        if keys[0] in route.outputs:
            return route
    cause = f"{keys[0]} feeds no plot, so nothing could guard the test"
    raise input_error("OUTPUT", cause, "add the plot and its sensor first")


def require_records(folder: Path) -> None:
    """Raise InputError unless the folder has a gateway's database, which holds the lock-outs."""
    if not (folder / FILE_NAME).exists():
        cause = "holds no records, so a lock-out would go unseen"
        mend = "give the gateway's own folder with --data, or add --new if no gateway has run here"
        raise input_error(folder, cause, mend)


def usual_run_s(route: Route) -> float:
    """Return how long a test runs by default: 10 s, or longer if a gate needs longer to open."""
    return max(10.0, getattr(route.machine, "travel_s", 0.0))


def for_test(site: Site, route: Route, *, dry_canal: bool) -> Site:
    """Return the site as a test runs it: with no automatic watering and no outside interfaces.

    The pump's shortest run does not apply. With `dry_canal`, the canal counts as having water.
    """
    tables = site.model_dump(exclude_unset=True, exclude=set(_OUTSIDE), warnings=False)
    tables.setdefault("control", {})["automatic"] = False
    if route.pump:
        tables["pumps"][route.pump.partition(".")[2]]["min_on_s"] = 0.0
    elif dry_canal:
        tables["canals"][route.canal] = {"flow_m3_s": _AMPLE_M3_S}
    return Site.model_validate(tables)


async def run_output(site: Site, plan: Plan, folder: Path) -> Verdict:
    """Start a gateway, run the test, and stop the gateway again.

    The signals that stop a gateway end the test early, and so does closing the terminal.
    """
    reads = itertools.count()

    def read_site() -> Site:
        if next(reads):  # the gateway takes a hang-up for a request to reload
            _ask_to_stop()
        return site

    gateway = asyncio.create_task(run_gateway(read_site, folder, shadow=False))
    try:
        verdict = await _Tester(gateway, site, plan, folder).run()
    except _EndedError:
        verdict = Verdict(False, "The test was interrupted.")
    finally:
        if not gateway.done():
            _ask_to_stop()
        is_safe = await gateway
    return (
        verdict
        if is_safe
        else Verdict(False, "An output has not confirmed that it stopped. Go and look.")
    )


def _ask_to_stop() -> None:
    """Signal this process, so that the gateway makes its usual safe stop."""
    os.kill(os.getpid(), signal.SIGTERM)


class _EndedError(Exception):
    """The gateway has stopped, as it does on Ctrl-C."""


class _Tester:
    def __init__(self, gateway: "asyncio.Task[bool]", site: Site, plan: Plan, folder: Path) -> None:
        self._gateway, self._site, self._plan, self._folder = gateway, site, plan, folder
        self._route = route = plan.route
        self._name = route.plot.removeprefix("pumps.") if route.feeds_canal else route.plot
        self._kind, self._table = ("pump", "wells") if route.feeds_canal else ("plot", "plots")

    async def run(self) -> Verdict:
        status = await self._until(self._is_known, self._plan.wait_s)
        if any(entry["job"] for table in ("plots", "wells") for entry in status[table].values()):
            return Verdict(
                False, "An earlier job was still running, and is now stopped. Try again."
            )
        for alarm in (f"tripped:{key}" for key in self._route.outputs if self._plan.reset):
            if alarm in status["alarms"]:
                await self._ask({"action": "reset", "alarm": alarm})
                await self._until(self._is_untripped, self._plan.wait_s)
        return await self._water()

    async def _water(self) -> Verdict:
        earlier_id = await asyncio.to_thread(_last_job_id, self._folder)
        job = {self._kind: self._name, "source": self._route.source, "note": "an output test"}
        answer = await self._ask({"action": "irrigate", "minutes": self._plan.run_s / 60, **job})
        if not answer["accepted"]:
            return Verdict(False, f"The gateway refused the test. {answer['reason']}")
        # It must not start long after somebody has looked that the way is clear.
        status = await self._until(lambda status: not self._is_queued(status), self._plan.wait_s)
        if self._is_queued(status):
            return Verdict(False, f"The test did not start. {self._job(status)['waiting_for']}")
        while not (verdict := await asyncio.to_thread(_outcome, self._folder, earlier_id)):
            await self._ask({"action": "status"})
        return verdict

    def _job(self, status: Status) -> Status:
        return status[self._table][self._name]["job"] or {}

    def _is_queued(self, status: Status) -> bool:
        return self._job(status).get("phase") == "queued"

    def _is_known(self, status: Status) -> bool:
        has_level = self._route.feeds_canal or status["plots"][self._name]["value"] is not None
        return has_level and all(status["outputs"][k]["confirmed"] for k in self._route.outputs)

    def _is_untripped(self, status: Status) -> bool:
        faults = (self._site.actuators[key].fault for key in self._route.outputs)
        return not any(status["points"][point]["value"] for point in faults if point)

    async def _until(self, condition: Callable[[Status], bool], limit_s: float) -> Status:
        """Wait for a status that meets the condition. After the limit, return the latest one.

        The test then goes on, so that the interlocks can say what is wrong.
        """
        status, end_s = await self._ask({"action": "status"}), time.monotonic() + limit_s
        while not condition(status) and time.monotonic() < end_s:
            status = await self._ask({"action": "status"})
        return status

    async def _ask(self, body: dict[str, Any]) -> Status:
        while not (await asyncio.wait([self._gateway], timeout=ASK_EVERY_S))[0]:
            with contextlib.suppress(InputError):  # it is not listening yet
                return await asyncio.to_thread(ask, self._folder, body)
        raise _EndedError


def _last_job_id(folder: Path) -> int:
    with reading(folder / FILE_NAME) as db:
        return db.execute("SELECT max(id) FROM jobs").fetchone()[0] or 0


def _outcome(folder: Path, after_id: int) -> Verdict | None:
    """Judge the first job after `after_id`. Return None while it is not over."""
    with reading(folder / FILE_NAME) as db:
        query = "SELECT phase, outcome, text FROM jobs WHERE id > ? ORDER BY id"
        phase, outcome, text = db.execute(query, [after_id]).fetchone() or (None, None, "")
    return Verdict(outcome == "time", text) if phase == "done" else None
