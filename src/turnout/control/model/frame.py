"""One pass of control: frozen inputs, a private copy of the state, and what comes out."""

from collections.abc import Mapping
from datetime import date, datetime
from functools import cached_property
from types import MappingProxyType
from typing import NamedTuple

from turnout.control.model.events import Event
from turnout.control.model.layout import Layout, Route
from turnout.control.model.orders import Orders
from turnout.control.model.state import LONG_AGO_S, Belief, Job, State
from turnout.drivers.readings import Now, Quality, Reading, Write
from turnout.irrigation.crops import Stage
from turnout.irrigation.policy import Band
from turnout.messages import Message


class Snapshot(NamedTuple):
    readings: Mapping[str, Reading]
    silent: Mapping[str, Message]  # devices, each with its cause
    stored_revision: int
    troubles: Mapping[str, Message]  # of the gateway's own parts, such as "store"
    forecast_mm: Mapping[date, float] = MappingProxyType({})
    orders: Orders | None = None  # the latest, even if they have expired
    counts: Mapping[str, float] = MappingProxyType({})  # what counters show on their own faces


class Step(NamedTuple):
    """`state` must be stored if `save` is set."""

    state: State
    writes: list[Write]
    events: list[Event]
    save: bool


class Frame:
    """The caller's state is never changed, so a pass that raises leaves nothing half done."""

    def __init__(self, layout: Layout, state: State, snapshot: Snapshot, now: Now) -> None:
        self.layout = layout
        self.site = layout.site
        self.state = state.copy()
        self.snapshot = snapshot
        self.now = now
        self.now_s = now.mono_s
        self.writes: list[Write] = []
        self.events: list[Event] = []
        self.save = False
        self._stages: dict[str, Stage] = {}
        self._bands: dict[str, Band] = {}

    def finish(self) -> Step:
        save = self.save or bool(self.events)
        if save:
            self.state.revision += 1
            self.state.saved_s = self.now_s
        return Step(self.state, self.writes, self.events, save)

    @cached_property
    def local(self) -> datetime:
        return self.site.local(self.now.wall_s)

    @property
    def pan_mm_day(self) -> float:
        return self.site.weather.pan_mm_day[self.local.month - 1]

    @property
    def orders(self) -> Orders | None:
        """Those that are in force."""
        orders = self.snapshot.orders if self.site.district else None
        return orders if orders and self.now_s < orders.expires_s else None

    @property
    def awaits_first_orders(self) -> bool:
        district = self.site.district
        if district is None or self.snapshot.orders:
            return False
        return self.now_s - self.state.started_s < district.patience_s

    def storage_mm(self, job: Job) -> float | None:
        """None if it is unknown, or the job feeds a canal."""
        plot = self.state.plots.get(job.plot)
        return plot.storage_mm if plot else None

    def value(self, point: str | None) -> float | None:
        """What is believed of a point. `sensing` decides that; a contact is taken as it reads."""
        if point is None:
            return None
        read, belief = self.snapshot.readings[point].value, self.state.beliefs.get(point)
        if read is None or belief is None or belief.read_s == LONG_AGO_S:
            return read
        return None if belief.impossible or belief.is_erratic else belief.value

    def quality(self, point: str) -> str:
        """The reading's own, unless it is good and yet not believed."""
        reading, belief = self.snapshot.readings[point], self.state.beliefs.get(point)
        if reading.value is None or belief is None or self.value(point) is not None:
            return reading.quality
        return "erratic" if belief.is_erratic else Quality.OUT_OF_RANGE

    def belief(self, point: str) -> Belief:
        if point not in self.state.beliefs:
            self.state.beliefs[point] = Belief()
        return self.state.beliefs[point]

    def unread_s(self, point: str) -> float:
        """How long a point has been without a good reading."""
        return self.lasted_s(f"unread:{point}")

    def stage(self, plot: str) -> Stage:
        if plot not in self._stages:
            self._stages[plot] = self.site.stage(plot, self.local.date())
        return self._stages[plot]

    def band(self, plot: str) -> Band:
        if plot not in self._bands:
            self._bands[plot] = self.site.plots[plot].band(self.stage(plot))
        return self._bands[plot]

    def target_mm(self, job: Job) -> float:
        return self.band(job.plot).target_mm if job.target_mm is None else job.target_mm

    def route(self, job: Job) -> Route:
        return self.layout.routes[job.plot, job.source]

    def jobs_using(self, key: str) -> list[Job]:
        """Jobs that have left the queue and use this output or canal."""
        jobs = self.state.jobs.values()
        return [job for job in jobs if job.phase != "queued" and key in self.route(job).subjects]

    def time(self, timer: str, condition: bool) -> float:
        """Keep a timer running while its condition holds, and return how long that has been."""
        if not condition:
            self.state.timers_s.pop(timer, None)
            return 0.0
        return self.now_s - self.state.timers_s.setdefault(timer, self.now_s)

    def lasted_s(self, timer: str) -> float:
        return self.now_s - self.state.timers_s.get(timer, self.now_s)
