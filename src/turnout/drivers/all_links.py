"""Gathers the drivers of all a site's links, so that there is one place to read and to write."""

import math
from collections.abc import Callable

from turnout.config.schema.links import MqttLink
from turnout.config.schema.site import Site
from turnout.drivers.latest import Latest
from turnout.drivers.link import Link, LinkContext, OnRaw
from turnout.drivers.modbus.driver import ModbusDriver
from turnout.drivers.mqtt.driver import MqttDriver
from turnout.drivers.readings import Clock, Sample, Write

# A stop waits for whatever the loop is doing, so a large site polls in groups, spread in time.
LINKS_AT_ONCE = 50


class Drivers:
    """A driver for each link that has devices. Their readings are all in `latest`.

    It starts no task: the caller runs each of `links`. Every poll or message goes to `on_sample`.
    """

    def __init__(
        self,
        site: Site,
        clock: Clock,
        on_sample: Callable[[Sample], None],
        on_raw: OnRaw | None = None,
    ) -> None:
        self._site = site
        self.latest = Latest(site)
        context = LinkContext(site, clock, self.latest, on_sample, on_raw)
        used = {name: link for name, link in site.links.items() if site.devices_on(name)}
        groups = math.ceil(len(used) / LINKS_AT_ONCE)
        self.links: dict[str, Link] = {
            name: MqttDriver(name, link, context)
            if isinstance(link, MqttLink)
            else ModbusDriver(name, link, context, index % groups / groups if groups > 1 else None)
            for index, (name, link) in enumerate(used.items())
        }

    def submit(self, write: Write) -> None:
        """Queue a write on the link that its point's device is on."""
        self.links[self._site.device_of(write.point).link].submit(write)

    def close(self) -> None:
        """Close every link."""
        for link in self.links.values():
            link.close()
