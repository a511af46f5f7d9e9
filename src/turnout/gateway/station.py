"""Joins the parts: drivers to the engine, the engine to the drivers, the store and the uplink."""

from collections.abc import Callable
from typing import Any

from turnout.drivers.bank import Drivers
from turnout.drivers.readings import Now, Sample
from turnout.gateway.control.events import Event
from turnout.gateway.control.frame import Snapshot, Step
from turnout.gateway.control.layout import Layout
from turnout.gateway.control.recovery import Absence
from turnout.gateway.control.state import State
from turnout.gateway.engine import Engine
from turnout.gateway.forecast import Forecast
from turnout.gateway.store.batch import Checkpoint, Message
from turnout.gateway.store.database import Memory
from turnout.gateway.store.history import History
from turnout.gateway.store.recorder import Recorder
from turnout.gateway.timeline import Timeline
from turnout.gateway.uplink.client import UplinkClient
from turnout.gateway.uplink.messages import Telemetry, event_message


class Station:
    """It starts no task and keeps no time: the live service and the demo each do that."""

    def __init__(
        self,
        layout: Layout,
        timeline: Timeline,
        recorder: Recorder,
        memory: Memory,
        on_event: Callable[[Event], None],
    ) -> None:
        self.recorder = recorder
        self.uplink: UplinkClient | None = None
        self.forecast: Forecast | None = None
        self.site_file_trouble: str | None = None
        self._timeline = timeline
        self._on_event = on_event
        self._lost_records, recorder.damage = recorder.damage, None
        checkpoint = memory.checkpoint
        self._absence = timeline.resume(checkpoint.stamp if checkpoint else None)
        state = checkpoint.state if checkpoint else State()
        self.engine = Engine(
            layout, state, clock=timeline, look=self._look, act=self._act, used_ids=memory.used_ids
        )
        self.drivers = self.new_drivers(layout)

    def new_drivers(self, layout: Layout) -> Drivers:
        site = layout.site
        history = History(site)
        telemetry = Telemetry(site, site.uplink.telemetry_s) if site.uplink else None

        def on_sample(sample: Sample) -> None:
            pending = self.recorder.pending
            pending.readings += history.rows(sample)
            if telemetry and (message := telemetry.message(sample)):
                self._post(pending.telemetry, message)
            pending.trim()

        return Drivers(site, self._timeline, on_sample)

    def take_over(self, layout: Layout, drivers: Drivers) -> None:
        """Begin to control a site, once its drivers have read the real outputs."""
        self.engine.layout, self.drivers = layout, drivers
        self.recorder.keep_site(layout.site)
        self.engine.recover(self._absence)
        self._absence = Absence(is_reload=True)
        if self._lost_records:
            self.engine.lose_records(self._lost_records)
            self._lost_records = None

    def status(self) -> dict[str, Any]:
        uplink = self.uplink and ("connected" if self.uplink.connected else "down")
        now, latest = self._timeline(), self.drivers.latest
        points = (name for name, point in self.engine.layout.site.points.items() if point.readable)
        readings = {name: latest.read(name, now) for name in points}
        return (
            self.engine.status()
            | {"points": {n: {"value": r.value, "quality": r.quality} for n, r in readings.items()}}
            | {"uplink": uplink, "dropped": self.recorder.dropped}
        )

    def _look(self, now: Now) -> Snapshot:
        latest = self.drivers.latest
        troubles = {
            "store": self.recorder.trouble,
            "damaged": self.recorder.damage,
            "uplink": self.uplink.trouble if self.uplink else None,
            "forecast": self.forecast.trouble if self.forecast else None,
            "site-file": self.site_file_trouble,
        }
        return Snapshot(
            {point: latest.read(point, now) for point in self.engine.layout.points},
            latest.silent(now),
            self.recorder.stored_revision,
            {part: text for part, text in troubles.items() if text},
            self.forecast.rain_mm if self.forecast else {},
        )

    def _act(self, step: Step) -> None:
        site = self.engine.layout.site
        for write in () if self.engine.layout.shadow else step.writes:
            self.drivers.submit(write)
        if step.save:
            self.recorder.keep_state(Checkpoint(step.state, self._timeline.stamp()))
        for event in step.events:
            self.recorder.pending.events.append(event)
            if site.uplink:
                self._post(self.recorder.pending.notices, event_message(site, event))
            self._on_event(event)
        self.recorder.pending.trim()

    def _post(self, waiting: list[Message], message: Message) -> None:
        waiting.append(message)
        if self.uplink:
            self.uplink.pass_on(message)
