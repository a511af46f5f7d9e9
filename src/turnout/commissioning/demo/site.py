"""Makes any site safe and quick to run in the demo."""

import contextlib
import socket
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from turnout.config.loopback import LOOPBACK
from turnout.config.schema.links import MqttLink, SerialLink
from turnout.config.schema.simulation import Fault
from turnout.config.schema.site import Site

STEP_S = 60.0  # each scan crosses real wires, and at this step a day takes a few seconds
SHORTEST_STEP_S, LONGEST_STEP_S = 10.0, 300.0
PLOTS_PER_STEP = 12  # with more, each scan takes longer, so there are fewer of them
RISE_PER_STEP_MM = 3.0
TIMEOUT_S = 10.0  # of real time, so that a busy machine loses no reply
FAST_BAUD = 115_200
STEPS_PER_WATCHDOG = 6  # the fewest that the site file's checks allow
STEPS_TO_ANSWER = 3
_OUTSIDE = ("uplink", "sparkplug", "modbus_server", "district", "notify")


def demo_site(
    site: Site,
    folder: Path,
    *,
    seed: int | None = None,
    start: datetime | None = None,
    faults: Sequence[Fault] = (),
) -> Site:
    """Return a copy of the site that reaches nothing real, and takes longer steps.

    Every link leads to a new port or terminal of the demo's own, whatever the file says.
    """
    tables = site.model_dump(exclude_unset=True, warnings=False)
    for name in _OUTSIDE:
        tables.pop(name, None)
    tables.get("weather", {}).pop("forecast", None)
    _own_links(tables, site, folder)
    _drop_rests(tables)
    _slow_down(tables, site)
    truth = tables.setdefault("simulation", {})
    truth["seed"] = site.simulation.seed if seed is None else seed
    truth["faults"] = [*site.simulation.faults, *faults]
    if start:
        truth["start"] = start
    return Site.model_validate(tables)


def _own_links(tables: dict[str, Any], site: Site, folder: Path) -> None:
    with contextlib.ExitStack() as stack:  # held open together, so that they differ

        def free_end() -> dict[str, Any]:
            listener = stack.enter_context(socket.create_server((LOOPBACK, 0)))
            return {"host": LOOPBACK, "port": listener.getsockname()[1]}

        tables["console"] = free_end()
        for index, (name, link) in enumerate(site.links.items()):
            keys: dict[str, Any] = {"protocol": link.protocol}
            if isinstance(link, SerialLink):
                keys.update(port=str(folder / f"line-{index}"), baud=FAST_BAUD)
            else:
                keys.update(free_end())
            if not isinstance(link, MqttLink):
                keys.update(timeout_s=TIMEOUT_S, quiet_s=0.0)
            tables["links"][name] = keys


def _drop_rests(tables: dict[str, Any]) -> None:
    """Remove pauses between requests. On a stepped clock, each would last a whole scan."""
    for device in tables.get("devices", {}).values():
        device.pop("pause_s", None)
        for point in device.get("points", {}).values():
            writes = point.get("writes") or {}
            for sequence in ("on", "off", "renew", "reset"):
                for step in writes.get(sequence, ()):
                    step.pop("wait_s", None)


def _slow_down(tables: dict[str, Any], site: Site) -> None:
    """Lengthen the scan and the polls, and each time that must span several of them."""
    writes = {key: site.points[machine.output].writes for key, machine in site.actuators.items()}
    longest_s = {key: w.timer.max_s for key, w in writes.items() if w and w.is_timed}
    step_s = min(
        [_step_for_plots_s(site), *(timer_s / STEPS_PER_WATCHDOG for timer_s in longest_s.values())]
    )
    step_s = max(step_s, site.control.scan_s)
    for name, device in site.devices.items():
        if device.poll_s < step_s:
            is_ample = (device.stale_s or 0) > STEPS_TO_ANSWER * step_s
            stale_s = device.stale_s if is_ample else None
            tables["devices"][name].update(poll_s=step_s, stale_s=stale_s)
    if step_s == site.control.scan_s:
        return
    cycle_s = max(step_s, site.control.cycle_s)
    tables.setdefault("control", {}).update(scan_s=step_s, cycle_s=cycle_s)
    for key, machine in site.actuators.items():
        table, _, name = key.partition(".")
        keys = tables[table][name]
        if machine.watchdog_s:  # all by as much, so that a valve's still outlasts its pump's
            watchdog_s = machine.watchdog_s + STEPS_PER_WATCHDOG * step_s
            keys["watchdog_s"] = min(watchdog_s, longest_s.get(key, watchdog_s))
    for name, pump in site.pumps.items():
        tables["pumps"][name]["prime_s"] = max(pump.prime_s, STEPS_TO_ANSWER * step_s)


def _step_for_plots_s(site: Site) -> float:
    """Choose a step short enough that no small plot overflows between two scans."""
    rises_s = [
        plot.basin.volume_m3(RISE_PER_STEP_MM) / machine.flow_m3_s
        for plot in site.plots.values()
        for machine in (site.gates.get(plot.gate or ""), site.pumps.get(plot.pump or ""))
        if machine
    ]
    usual_s = min(LONGEST_STEP_S, STEP_S * (1 + len(site.plots) // PLOTS_PER_STEP))
    return max(1, min([usual_s, *rises_s]) // SHORTEST_STEP_S) * SHORTEST_STEP_S
