"""What the demo prints."""

from collections.abc import Iterator
from datetime import timedelta
from typing import Any, TextIO

from turnout.config.site import Site
from turnout.gateway.control import words
from turnout.gateway.control.events import AlarmChange, Decision, Event, HoldChange, JobReport
from turnout.simulators.field import Field


class Narrator:
    def __init__(self, field: Field, out: TextIO) -> None:
        self._field = field
        self._out = out
        self._day = ""
        self._flowing = dict.fromkeys(field.site.canals, False)
        self._dry_mm: float | None = None  # the rain total when this shower began
        self._rain_mm = 0.0

    def introduce(self, days: float) -> None:
        site = self._field.site
        lines = [f"A simulated district for {days:g} days, over real Modbus TCP, RTU and MQTT."]
        for name in site.upstream_first:
            plot = site.plots[name]
            far = (
                f"{site.gates[plot.gate].distance_km:g} km down the canal"
                if plot.gate
                else "no gate"
            )
            lines.append(f"  {name:<8}{plot.crop:<9}{plot.area_ha:.2f} ha  {far}, pump {plot.pump}")
        print(*lines, sep="\n", file=self._out)

    def invite(self, address: str, password: str) -> None:
        print(
            f"\nThe console is at {address}; sign in as demo with the password {password}",
            file=self._out,
        )
        slower = 'turnout demo --speed 120, or make demo ARGS="--speed 120"'
        print(f"For time to look around, run it slower: {slower}", file=self._out)

    def tell(self, event: Event) -> None:
        if isinstance(event, JobReport) and event.phase in ("running", "stopping"):
            return
        if isinstance(event, HoldChange) and event.change == "extended":
            return
        if isinstance(event, Decision) and event.action == "none" and self._field.time_s:
            return  # the job that has just ended said so
        self._say("ALARM" if isinstance(event, AlarmChange) else event.type, event.text)

    def watch(self) -> None:
        """Tell of the canal and the sky."""
        field = self._field
        for name, canal in field.site.canals.items():
            flowing = canal.turn_end(field.local, timedelta(seconds=1)) is not None
            if flowing != self._flowing[name]:
                self._say("field", f"our turn on canal {name} {'begins' if flowing else 'ends'}")
            self._flowing[name] = flowing
        if field.rain_mm_h and self._dry_mm is None:
            self._dry_mm = self._rain_mm
            self._say("field", f"rain begins, at {field.rain_mm_h:.1f} mm an hour")
        elif not field.rain_mm_h and self._dry_mm is not None:
            self._say("field", f"rain ends, after {field.rain_mm - self._dry_mm:.0f} mm")
            self._dry_mm = None
        self._rain_mm = field.rain_mm

    def _say(self, kind: str, text: str) -> None:
        local = self._field.local
        if (day := f"{local:%A %d %B}") != self._day:
            self._day = day
            print(f"\n{day}", file=self._out)
        print(f"  {local:%H:%M} {kind:<8} {text}", file=self._out)


def alarm_entry(site: Site, event: AlarmChange) -> dict[str, str]:
    """With the values that the `event` topic has."""
    time = site.timestamp(event.time)
    return {"time": time, "alarm": event.alarm, "change": event.change, "text": event.text}


def totals(field: Field, booked_m3: dict[tuple[str, str], float]) -> dict[str, Any]:
    """The gateway's own ledger, beside what really reached each plot."""
    plots = {
        name: {
            "canal_m3": booked_m3.get((name, "canal"), 0.0),
            "groundwater_m3": booked_m3.get((name, "pump"), 0.0),
            "true_canal_m3": field.plots[name].canal_m3,
            "true_groundwater_m3": field.plots[name].groundwater_m3,
            "rain_m3": field.plots[name].rain_m3,
        }
        for name in field.site.upstream_first
    }
    sums = {key: sum(plot[key] for plot in plots.values()) for key in next(iter(plots.values()))}
    return {"simulated": True, "days": field.time_s / 86_400, **sums, "plots": plots}


def table(found: dict[str, Any]) -> Iterator[str]:
    yield f"\nWater by source after {found['days']:.1f} simulated days, in m3"
    yield f"  {'plot':<8}{'canal':>8}{'groundwater':>13}{'rain':>8}"
    for name, row in (found["plots"] | {"total": found}).items():
        yield "  {:<8}{canal_m3:>8,.0f}{groundwater_m3:>13,.0f}{rain_m3:>8,.0f}".format(name, **row)
    canal, wells = words.volume(found["true_canal_m3"]), words.volume(found["true_groundwater_m3"])
    yield f"By the gateway's ledger. The simulated field got {canal} and {wells}."
