"""Joins the parts: readings go to the engine, and its results to the devices, store and uplink."""

import math
import time
from collections.abc import Callable
from typing import Any, Protocol

from turnout.control.model.events import Event
from turnout.control.model.frame import Frame, Snapshot, Step
from turnout.control.model.layout import Layout
from turnout.control.model.state import State
from turnout.control.recovery.restart import Absence
from turnout.control.status import believed, status
from turnout.drivers.all_links import Drivers
from turnout.drivers.latest import Latest
from turnout.drivers.readings import Now, Sample
from turnout.gateway.clock import Timeline
from turnout.gateway.engine import Engine
from turnout.gateway.forecast import Forecast
from turnout.gateway.notifier import Notifier
from turnout.gateway.store.batch import Checkpoint, Publication
from turnout.gateway.store.database import Remembered
from turnout.gateway.store.history import History
from turnout.gateway.store.recorder import Recorder
from turnout.gateway.uplink.client import UplinkClient
from turnout.gateway.uplink.district import DistrictExchange
from turnout.gateway.uplink.payloads import Telemetry, event_message
from turnout.messages import Message

STALLED_S = 5.0


class Interface(Protocol):
    """A way for the outside to see the site and perhaps command it, such as the console."""

    @property
    def trouble(self) -> Message | None:
        """The text of its alarm, for as long as it has one."""

    async def run(self) -> None:
        """Work until cancelled."""

    async def finish(self) -> None:
        """Finish what can be finished quickly. `run` is cancelled next."""


class Core:
    """Holds the engine, the drivers, the store and the interfaces, and passes data between them.

    It starts no task and runs no timer. The live service and the demo each do that for it.
    """

    def __init__(
        self,
        layout: Layout,
        timeline: Timeline,
        recorder: Recorder,
        memory: Remembered,
        on_event: Callable[[Event], None],
    ) -> None:
        self.recorder = recorder
        self.interfaces: dict[str, Interface] = {}
        self.forecast: Forecast | None = None
        self.notifier: Notifier | None = None
        self.troubles: dict[str, Message] = {}  # alarm texts that the service sets, by kind
        self.scans = 0
        self.scanned_s = -math.inf
        self._timeline = timeline
        self._on_event = on_event
        self._lost_records, recorder.damage = recorder.damage, None
        checkpoint = memory.checkpoint
        self._absence = timeline.resume(checkpoint.stamp if checkpoint else None)
        state = checkpoint.state if checkpoint else State()
        self.engine = Engine(
            layout,
            state,
            clock=timeline,
            read_inputs=self._read_inputs,
            apply_step=self._apply_step,
            used_ids=memory.used_ids,
        )
        self.district_exchange = DistrictExchange(self.engine.frame)
        self.drivers = self.new_drivers(layout)

    def new_drivers(self, layout: Layout) -> Drivers:
        """Make drivers for a layout, whose samples go to the history and the uplink."""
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

    def scan(self) -> None:
        """Run one scan, and note the time if it succeeds."""
        if self.engine.scan():
            self.scans += 1
            self.scanned_s = time.monotonic()

    @property
    def wall_s(self) -> float:
        return self._timeline().wall_s

    @property
    def uplink(self) -> UplinkClient | None:
        """The uplink's client, if the uplink is open."""
        interface = self.interfaces.get("uplink")
        return interface if isinstance(interface, UplinkClient) else None

    @property
    def is_scanning(self) -> bool:
        """Whether a scan has succeeded lately. It is safe to ask from any thread."""
        return time.monotonic() - self.scanned_s < max(
            STALLED_S, 5 * self.engine.layout.site.control.scan_s
        )

    def status(self) -> dict[str, Any]:
        """Return control's status, with the health of the links, devices, points and uplink."""
        frame = self.engine.frame()
        return status(frame) | {
            **_health(frame, self.drivers.latest),
            "scanning": self.is_scanning,
            "uplink": self.uplink and ("connected" if self.uplink.connected else "down"),
            "dropped": self.recorder.dropped,
        }

    def _read_inputs(self, now: Now) -> Snapshot:
        """Gather the inputs for one pass of control."""
        latest = self.drivers.latest
        troubles = {
            "store": self.recorder.trouble,
            "damaged": self.recorder.damage,
            "forecast": self.forecast.trouble if self.forecast else None,
            "notify": self.notifier.trouble if self.notifier else None,
            **{name: interface.trouble for name, interface in self.interfaces.items()},
            **self.troubles,
        }
        return Snapshot(
            {point: latest.read(point, now) for point in self.engine.layout.points},
            latest.silent(now),
            self.recorder.stored_revision,
            {part: text for part, text in troubles.items() if text},
            self.forecast.rain_mm if self.forecast else {},
            self.district_exchange.orders,
            latest.counts(now),
        )

    def _apply_step(self, step: Step) -> None:
        """Carry out one pass's result: write its outputs, and store and send its events."""
        site = self.engine.layout.site
        for write in () if self.engine.layout.shadow else step.writes:
            self.drivers.submit(write)
        if step.save:
            self.recorder.keep_state(Checkpoint(step.state, self._timeline.stamp()))
        for event in step.events:
            self.recorder.pending.events.append(event)
            if site.uplink:
                self._post(self.recorder.pending.notices, event_message(site, event))
            if self.notifier:
                self.notifier.tell(event)
            self._on_event(event)
        self.recorder.pending.trim()

    def _post(self, waiting: list[Publication], message: Publication) -> None:
        waiting.append(message)
        if self.uplink:
            self.uplink.send_now_if_delayed(message)


def _health(frame: Frame, latest: Latest) -> dict[str, Any]:
    site = frame.site
    readings = {n: latest.read(n, frame.now) for n, point in site.points.items() if point.readable}
    return {
        "links": {
            n: {"protocol": k.protocol, "fault": latest.link_faults[n]}
            for n, k in site.links.items()
        },
        "devices": {
            name: {
                "link": device.link,
                "silent": frame.snapshot.silent.get(name),
                "missed_polls": latest.missed_polls[name],
            }
            for name, device in site.devices.items()
        },
        "points": {
            name: {
                "value": r.value,
                "unit": site.points[name].canonical_unit,
                "quality": r.quality,
                "believed": believed(frame, name) if name in frame.snapshot.readings else r.value,
            }
            for name, r in readings.items()
        },
    }
