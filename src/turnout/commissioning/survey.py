"""Reads a site's devices for `turnout read`. Control does not run, so nothing is written."""

import contextlib
from collections.abc import AsyncIterator, Collection, Iterator
from typing import Any

from turnout.commissioning import hints
from turnout.config.schema.links import ModbusLink
from turnout.config.schema.site import Site
from turnout.drivers.all_links import Drivers
from turnout.drivers.readings import Sample
from turnout.gateway.clock import Timeline
from turnout.gateway.tasks import Tasks, until

POLL_S = 1.0  # quick, since whoever watches is moving a float or a gate


class Survey:
    """The latest readings of a site's devices, with the raw data that each came from."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._clock = Timeline()
        self._polled: set[str] = set()
        self._raw: dict[str, list[int] | bytes | str] = {}
        self.failures: list[Exception] = []
        self.drivers = Drivers(site, self._clock, self._note_poll, self._raw.__setitem__)

    async def wait_for_all(self, mqtt_s: float) -> None:
        """Wait for one poll of each Modbus device, and up to `mqtt_s` for the points on MQTT."""
        site = self._site
        polled = {n for n, d in site.devices.items() if isinstance(site.links[d.link], ModbusLink)}
        heard = [n for n, p in site.points.items() if p.readable and hasattr(p, "topic")]
        await until(lambda: self.failures or all(map(self._is_settled, heard)), mqtt_s)
        await until(lambda: self.failures or polled <= self._polled, float("inf"))

    def report(self) -> dict[str, Any]:
        """Return each point's reading and each silent device, with hints on what may be wrong."""
        if self.failures:
            raise self.failures[0]
        site, latest, now = self._site, self.drivers.latest, self._clock()
        points = {name: self._point(name) for name, p in site.points.items() if p.readable}
        devices = {}
        for name, cause in latest.silent(now).items():
            link = site.devices[name].link
            others = any(n not in latest.silent(now) for n in site.devices_on(link))
            causes = hints.for_silence(site, name, latest.link_faults[link], others_answer=others)
            devices[name] = {"silent": cause, "likely_causes": causes}
        return {"points": points, "silent_devices": devices}

    def _note_poll(self, sample: Sample) -> None:
        self._polled.add(sample.device)

    def _is_settled(self, point: str) -> bool:
        latest = self.drivers.latest
        return latest.was_read(point) or bool(latest.link_faults[self._site.device_of(point).link])

    def _point(self, name: str) -> dict[str, Any]:
        point, raw = self._site.points[name], self._raw.get(name)
        value, quality, _ = self.drivers.latest.read(name, self._clock())
        states = {code: state for state, code in point.states.items()}
        found = {"value": value, "unit": point.canonical_unit, "quality": quality}
        extras = {
            "state": None if value is None else states.get(round(value)),
            "registers": raw if isinstance(raw, list) else None,
            "payload": raw.decode(errors="replace") if isinstance(raw, bytes) else None,
            "hints": [*self._unmet(name), *hints.for_reading(point, raw, value, quality)] or None,
        }
        return found | {key: extra for key, extra in extras.items() if extra is not None}

    def _unmet(self, name: str) -> Iterator[str]:
        latest, device = self.drivers.latest, self._site.device_of(name)
        for other in latest.unmet_needs(name) if name in self._raw else ():
            wanted = self._site.points[name].needs[other.partition(".")[2]]
            yield hints.for_unmet_need(
                device, other, wanted, latest.read(other, self._clock()).value
            )


@contextlib.asynccontextmanager
async def surveying(site: Site) -> AsyncIterator[Survey]:
    """Poll and listen to the site's devices while the block runs."""
    survey = Survey(site)
    tasks = Tasks(lambda _, error: survey.failures.append(error))
    for name, link in survey.drivers.links.items():
        tasks.start(name, link.run)
    try:
        yield survey
    finally:
        await tasks.end()
        survey.drivers.close()


async def read_once(site: Site, wait_s: float) -> dict[str, Any]:
    """Read every point once and return the report. MQTT devices get `wait_s` to send something."""
    async with surveying(site) as survey:
        await survey.wait_for_all(wait_s)
        return survey.report()


def for_survey(site: Site, names: Collection[str]) -> Site:
    """Return the site with only the named devices, and those on Modbus polled every `POLL_S`."""
    quick = {"poll_s": POLL_S, "stale_s": None}
    devices = {
        name: d.model_copy(update=quick) if d.modbus_points else d
        for name, d in site.devices.items()
        if name in names
    }
    # The plots, gates and pumps stay, since what a point is used for sets its believable range.
    tables: dict[str, Any] = {name: getattr(site, name) for name in Site.model_fields}
    return Site.model_construct(None, **tables | {"devices": devices})
