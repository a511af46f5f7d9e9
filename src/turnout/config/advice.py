"""Set-ups that are valid but unsafe, or probably not what was meant."""

from collections.abc import Iterator

from turnout.config.bench import is_loopback
from turnout.config.plots import Plot
from turnout.config.problems import Problem
from turnout.config.site import Site


def warnings(site: Site) -> list[Problem]:
    return [*_actuators(site), *_pumps(site), *_plots(site), *_canals(site), *_uplink(site)]


def _actuators(site: Site) -> Iterator[Problem]:
    used = {
        f"{role}s.{getattr(plot, role)}"
        for plot in site.plots.values()
        for role in ("gate", "pump", "valve")
    }
    for key, actuator in site.actuators.items():
        path = tuple(key.split(".", 1))
        if actuator.watchdog_s is None:
            yield Problem(
                path,
                "has no device-side timer, so it stays on if the gateway dies",
                "set up the device's watchdog and give watchdog_s",
            )
        if not (actuator.feedback or getattr(actuator, "flow", None)):
            mend = "add feedback" if key.startswith("valves") else "add feedback or flow"
            yield Problem(path, "cannot detect a welded relay or a jam", mend)
        if key not in used:
            yield Problem(path, "feeds no plot, so it is only ever switched off", "name it in one")


def _pumps(site: Site) -> Iterator[Problem]:
    for name, pump in site.pumps.items():
        if pump.flow is None:
            yield Problem(("pumps", name), "cannot detect running with no flow", "add flow")
        if pump.well_level is None:
            yield Problem(("pumps", name), "cannot detect a dry well", "add well_level")
    for plot in site.plots.values():
        if not (plot.pump and plot.valve):
            continue
        valve_s = site.valves[plot.valve].watchdog_s
        if valve_s and valve_s < 2 * (site.pumps[plot.pump].watchdog_s or valve_s):
            yield Problem(
                ("valves", plot.valve, "watchdog_s"),
                f'may shut the valve before pump "{plot.pump}" stops',
                "give the pump a watchdog of half this time or less",
            )


def _plots(site: Site) -> Iterator[Problem]:
    for name, plot in site.plots.items():
        rise_mm = plot.basin.depth_mm(_unseen_m3(site, plot))
        if plot.is_paddy and rise_mm > plot.freeboard_mm:
            yield Problem(
                ("plots", name, "freeboard_mm"),
                f"the level can rise {rise_mm:.0f} mm before a stop takes effect",
                "raise it, or poll and scan faster",
            )


def _unseen_m3(site: Site, plot: Plot) -> float:
    delay_s = site.device_of(plot.sensor[1]).poll_s + site.control.scan_s
    gate = site.gates[plot.gate] if plot.gate else None
    by_gate_m3 = gate.flow_m3_s * (delay_s + gate.travel_s / 2) if gate else 0.0
    return max(by_gate_m3, site.pumps[plot.pump].flow_m3_s * delay_s if plot.pump else 0.0)


def _canals(site: Site) -> Iterator[Problem]:
    for name, canal in site.canals.items():
        if canal.flow is None:
            yield Problem(("canals", name), "is taken on trust to carry flow_m3_s", "add flow")


def _uplink(site: Site) -> Iterator[Problem]:
    uplink = site.uplink
    if uplink and not uplink.tls and not is_loopback(uplink.host):
        yield Problem(("uplink",), "passwords and commands travel in the clear", "add tls = true")
