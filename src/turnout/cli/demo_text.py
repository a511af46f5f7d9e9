"""What `turnout demo` prints: the plots, each event as it happens, and the water used."""

from collections.abc import Iterable, Iterator
from datetime import timedelta
from typing import Any, TextIO

from turnout.config.schema.site import Site
from turnout.control.model.events import AlarmChange, Decision, Event, HoldChange, JobReport
from turnout.messages import quantities
from turnout.simulators.faults import Faults
from turnout.simulators.field import Field

_PROTOCOLS = {
    "modbus-tcp": "Modbus TCP",
    "modbus-rtu": "Modbus RTU",
    "modbus-rtu-over-tcp": "Modbus RTU over TCP",
    "mqtt": "MQTT",
}


class Commentary:
    """Prints a demo as it runs. `real` is the site as its file has it."""

    def __init__(self, real: Site, days: float, out: TextIO, field: Field) -> None:
        self._real, self._days = real, days
        self._field = field
        self._out = out
        self._day = ""
        self._flowing = dict.fromkeys(field.site.canals, False)
        self._dry_mm: float | None = None  # the rain total when this shower began
        self._rain_mm = 0.0
        self._faults = Faults(field.site.simulation.faults, 0)
        self._told_faults: set[tuple[str, str]] = set()

    def on_start(self) -> None:
        """Print the plots, and how the demo differs from the site file."""
        site, real, days = self._field.site, self._real, self._days
        wires = _protocols(site)
        lines = [f"This demo simulates {days:g} {'day' if days == 1 else 'days'} of irrigation."]
        if wires:
            lines.append(f"The gateway reaches the simulated devices over real {wires}.")
        if site.simulation.start is None or site.simulation.start != real.simulation.start:
            lines.append(f"It begins on {self._field.local:%Y-%m-%d at %H:%M}.")
        if site.control.scan_s != real.control.scan_s:
            lines.append(
                f"To be quick, the gateway scans every {site.control.scan_s:g} s in place of every "
                f"{real.control.scan_s:g} s. Polls, cycles and timers are slowed to match."
            )
        if real.weather.forecast or real.district:
            lines.append("It runs with no rain forecast and no orders from a district.")
        width = _name_width(site.plots)
        crop_width = max([8, *(len(plot.crop) for plot in site.plots.values())]) + 1
        for name in site.upstream_first:
            plot = site.plots[name]
            gate = site.gates[plot.gate] if plot.gate else None
            far = f"{gate.distance_km:g} km down the canal" if gate else "no gate"
            pump = f"pump {plot.pump}" if plot.pump else "no pump"
            lines.append(
                f"  {name:<{width}}{plot.crop:<{crop_width}}{plot.area_ha:.2f} ha  {far}, {pump}"
            )
        print(*lines, sep="\n", file=self._out)

    def on_console(self, address: str, user: str, password: str) -> None:
        """Print how to sign in to the console."""
        print(
            f"\nThe console is at {address}\nSign in as {user} with the password {password}",
            file=self._out,
        )
        slower = 'turnout demo --speed 120, or make demo ARGS="--speed 120"'
        print(f"To have time to look around, slow it down: {slower}", file=self._out)

    def on_event(self, event: Event) -> None:
        """Print an event of the gateway, unless it would only repeat an earlier line."""
        if isinstance(event, JobReport) and event.phase in ("running", "stopping"):
            return
        if isinstance(event, HoldChange) and event.change == "extended":
            return
        if isinstance(event, Decision) and event.action == "none" and self._field.time_s:
            return  # the job that has just ended said so
        self._say("ALARM" if isinstance(event, AlarmChange) else event.type, event.text)

    def before_scan(self) -> None:
        """Print what has changed in the field: faults, turns on the canal, and rain."""
        field = self._field
        self._faults.update(field.time_s)
        active = set(self._faults.active)
        for kind, target in sorted(active ^ self._told_faults):
            change = "begins" if (kind, target) in active else "ends"
            self._say("field", f"The fault {kind}:{target} {change}.")
        self._told_faults = active
        for name, canal in field.site.canals.items():
            flowing = canal.turn_end(field.local, timedelta(seconds=1)) is not None
            if canal.turns and flowing != self._flowing[name]:
                self._say("field", f"Our turn on canal {name} {'begins' if flowing else 'ends'}.")
            self._flowing[name] = flowing
        if field.rain_mm_h and self._dry_mm is None:
            self._dry_mm = self._rain_mm
            self._say("field", f"Rain begins, at {field.rain_mm_h:.1f} mm an hour.")
        elif not field.rain_mm_h and self._dry_mm is not None:
            self._say("field", f"The rain ends, after {field.rain_mm - self._dry_mm:.0f} mm.")
            self._dry_mm = None
        self._rain_mm = field.rain_mm

    def _say(self, kind: str, text: str) -> None:
        local = self._field.local
        if (day := f"{local:%A %d %B}") != self._day:
            self._day = day
            print(f"\n{day}", file=self._out)
        print(f"  {local:%H:%M} {kind:<8} {text}", file=self._out)


def alarm_entry(site: Site, event: AlarmChange) -> dict[str, str]:
    """Return a change of an alarm for --json, with the values that the `event` topic has."""
    time = site.timestamp(event.time)
    return {"time": time, "alarm": event.alarm, "change": event.change, "text": event.text}


def table(totals: dict[str, Any]) -> Iterator[str]:
    """Yield the lines of the closing table, which gives each plot's water by source."""
    yield f"\nWater by source after {totals['days']:.1f} simulated days, in m3"
    width = _name_width(totals["plots"])
    yield f"  {'plot':<{width}}{'canal':>8}{'groundwater':>13}{'rain':>8}"
    for name, row in (*totals["plots"].items(), ("total", totals)):
        volumes = "{canal_m3:>8,.0f}{groundwater_m3:>13,.0f}{rain_m3:>8,.0f}".format(**row)
        yield f"  {name:<{width}}{volumes}"
    canal, wells = (
        quantities.volume(totals["true_canal_m3"]),
        quantities.volume(totals["true_groundwater_m3"]),
    )
    yield "The canal and groundwater figures are what the gateway recorded."
    yield f"From those two sources, the simulated plots really got {canal} and {wells}."


def _name_width(names: Iterable[str]) -> int:
    return max([7, *map(len, names)]) + 1


def _protocols(site: Site) -> str:
    used = {link.protocol for link in site.links.values()}
    names = [name for protocol, name in _PROTOCOLS.items() if protocol in used]
    names[1:] = [name.removeprefix("Modbus ") for name in names[1:]]
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))
