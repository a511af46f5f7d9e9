"""Keeps the latest reading of every point, and marks it as stale or offline when it grows old."""

import math
from collections.abc import Iterable

from turnout.config.roles import BELIEVABLE, uses
from turnout.config.schema.devices import Device
from turnout.config.schema.site import Site
from turnout.drivers.conditioning import Conditioner
from turnout.drivers.readings import Now, Quality, Reading, Sample
from turnout.messages import Message

_NEVER = Reading(None, Quality.OFFLINE, Now(-math.inf, 0.0))


class _Known:
    """What is known of one device, by its points' own names."""

    __slots__ = ("conditioners", "heard_s", "link", "needs", "readings", "stale_s")

    def __init__(
        self, device: Device, stale_s: float, limits: dict[str, tuple[float, float] | None]
    ) -> None:
        self.link, self.stale_s, self.heard_s = device.link, stale_s, -math.inf
        self.conditioners = {n: Conditioner(p, limits.get(n)) for n, p in device.points.items()}
        self.readings = dict.fromkeys(device.points, _NEVER)
        self.needs = {
            name: {other: device.points[other].code_of(s) for other, s in point.needs.items()}
            for name, point in device.points.items()
            if point.needs
        }

    def inherit(self, old: "_Known") -> None:
        self.heard_s = old.heard_s
        for name, conditioner in self.conditioners.items():
            conditioner.inherit(old.conditioners[name])
            self.readings[name] = conditioner.judged(old.readings[name])

    def unmet_needs(self, name: str) -> list[str]:
        readings = self.readings
        oldest_s = readings[name].time.mono_s - self.stale_s
        return [
            other
            for other, code in self.needs.get(name, {}).items()
            if readings[other].value != code or readings[other].time.mono_s < oldest_s
        ]

    def believed(self, name: str, reading: Reading) -> Reading:
        if name in self.needs and self.unmet_needs(name):
            return Reading(None, Quality.INVALID, reading.time)
        return reading


class Latest:
    """The latest readings of a site. Drivers put raw numbers in, and the gateway reads them out.

    A point's full name is `device.point`. Methods that take a device use the point's own name.
    """

    def __init__(self, site: Site) -> None:
        self._site = site
        limits: dict[str, dict[str, tuple[float, float] | None]] = {}
        for use in uses(site):
            device, _, name = use.point.partition(".")
            limits.setdefault(device, {})[name] = BELIEVABLE.get(use.role)
        self._known = {
            name: _Known(device, site.stale_s(device), limits.get(name, {}))
            for name, device in site.devices.items()
        }
        self._counters = sorted(
            {u.point for u in uses(site) if u.point in site.points and site.points[u.point].counter}
        )
        self.missed_polls = dict.fromkeys(site.devices, 0)
        self.link_faults: dict[str, Message | None] = dict.fromkeys(site.links)

    def accept(
        self, device: str, raws: Iterable[tuple[str, float | None]], now: Now
    ) -> dict[str, Reading]:
        """Convert and keep the raw numbers that a device gave, and return them as readings."""
        known = self._known[device]
        conditioners = known.conditioners
        fresh = {name: conditioners[name].reading(raw, now) for name, raw in raws}
        known.readings.update(fresh)
        known.heard_s = now.mono_s
        return fresh

    def inherit(self, old: "Latest") -> None:
        """After a reload, keep what is known of each device that is set up as it was before."""
        for name, device in self._site.devices.items():
            if (
                old._site.devices.get(name) == device
                and old._site.links[device.link] == self._site.links[device.link]
            ):
                self._known[name].inherit(old._known[name])

    def set_link_fault(self, link: str, cause: Message | None) -> None:
        """Note why a link is down or, with None, that it is up."""
        self.link_faults[link] = cause

    def read(self, point: str, now: Now) -> Reading:
        """Return a point's reading, with no value if it is too old or its `needs` are not met."""
        device, _, name = point.partition(".")
        known = self._known[device]
        reading = known.readings[name]
        if now.mono_s - reading.time.mono_s <= known.stale_s:
            return known.believed(name, reading)
        return self._missing(known, reading)

    def counts(self, now: Now) -> dict[str, float]:
        """Return the count that each counter in use last showed, leaving out stale ones."""
        counts = {}
        for point in self._counters:
            device, _, name = point.partition(".")
            known = self._known[device]
            count = known.conditioners[name].count
            if count is not None and now.mono_s - known.readings[name].time.mono_s <= known.stale_s:
                counts[point] = count
        return counts

    def sample(self, device: str, fresh: dict[str, Reading], missed: list[str], now: Now) -> Sample:
        """Return one poll's readings as a sample, and count the poll if it missed any point.

        A point that was missed shows as a gap, never as its last value.
        """
        known = self._known[device]
        if known.needs:
            fresh = {name: known.believed(name, reading) for name, reading in fresh.items()}
        if missed:
            self.missed_polls[device] += 1
            fresh = {name: self._missing(known, known.readings[name]) for name in missed} | fresh
        return Sample(device, now, fresh)

    def unmet_needs(self, point: str) -> list[str]:
        """Return the points in this one's `needs` that are stale, or not in the state it needs."""
        device, _, name = point.partition(".")
        return [f"{device}.{other}" for other in self._known[device].unmet_needs(name)]

    def was_read(self, point: str) -> bool:
        """Return whether a point has ever been read, even if the reading was bad."""
        device, _, name = point.partition(".")
        return self._known[device].readings[name] is not _NEVER

    def silent(self, now: Now) -> dict[str, Message]:
        """Return the devices that have not been heard for too long, each with the likely cause."""
        return {
            name: self.link_faults[known.link]
            or Message("link.no-answer", 'There is no answer on link "{link}".', link=known.link)
            for name, known in self._known.items()
            if now.mono_s - known.heard_s > known.stale_s
        }

    def _missing(self, known: _Known, last: Reading) -> Reading:
        offline = last is _NEVER or self.link_faults[known.link]
        return Reading(None, Quality.OFFLINE if offline else Quality.STALE, last.time)
