"""Turns events and samples into the uplink's topics and payloads."""

import math
import re
from dataclasses import asdict

from turnout.config.schema.site import Site
from turnout.control.model.events import CommandResult, Event
from turnout.drivers.readings import Sample
from turnout.gateway.store.batch import Publication


def topic_level(name: str) -> str:
    """Return a name as one level of a topic, percent-encoding what MQTT would interpret."""
    return re.sub(r"[%/+#]", lambda match: f"%{ord(match[0]):02X}", name)


def event_message(site: Site, event: Event) -> Publication:
    """Return the message that announces an event, or a command's result."""
    time = site.timestamp(event.time)
    if isinstance(event, CommandResult):
        body = {"id": event.id, "accepted": event.accepted, "reason": event.text, "time": time}
        return Publication("command/result", body)
    details = {
        key: site.timestamp(value) if key.endswith("_at") and value is not None else value
        for key, value in asdict(event).items()
        if key != "by_day_m3"
    }
    return Publication("event", {"type": event.type, **details, "time": time})


class Telemetry:
    """Makes telemetry messages from samples, at most one in `every_s` for each device's points."""

    def __init__(self, site: Site, every_s: float) -> None:
        self._site = site
        self._every_s = every_s
        self._topics = {name: f"telemetry/{topic_level(name)}" for name in site.devices}
        self._sent_s: dict[tuple[str, frozenset[str]], float] = {}

    def message(self, sample: Sample) -> Publication | None:
        """Return the message for a sample, or None if it is too soon for another."""
        if self._every_s:
            # An MQTT device may spread its points over several messages. Each has its own timer.
            kind = sample.device, frozenset(sample.readings)
            if sample.time.mono_s - self._sent_s.get(kind, -math.inf) < self._every_s:
                return None
            self._sent_s[kind] = sample.time.mono_s
        readings = sample.readings.items()
        values = {name: value for name, (value, _, _) in readings if value is not None}
        is_whole = len(values) == len(readings)
        bad = {} if is_whole else {name: r.quality.value for name, r in readings if r.value is None}
        body = {"time": self._site.timestamp(sample.time.wall_s), "values": values, "bad": bad}
        return Publication(self._topics[sample.device], body)
