"""The inputs, the working state and the results of one pass of control, such as a scan."""

from collections.abc import Mapping
from datetime import date, datetime
from functools import cached_property
from types import MappingProxyType
from typing import NamedTuple

from turnout.control.model.events import Event
from turnout.control.model.layout import Layout, Route
from turnout.control.model.state import LONG_AGO_S, Belief, Job, State
from turnout.drivers.readings import Now, Quality, Reading, Write
from turnout.irrigation.crops import Stage
from turnout.irrigation.policy import Band
from turnout.messages import Message


class Orders(NamedTuple):
    """How much the site may draw from each canal, and which feeders must run, until an expiry."""

    allotted_m3_s: Mapping[str, float]  # by canal
    asked_m3_s: Mapping[str, float]  # the needs that the site reported, which these answer
    wells_on: frozenset[str]  # the names of the pumps that are to feed a canal
    expires_s: float


class Snapshot(NamedTuple):
    """Everything that control knows of the outside world, frozen for one pass."""

    readings: Mapping[str, Reading]  # by point
    silent: Mapping[str, Message]  # the devices that do not answer, each with the cause
    stored_revision: int  # the latest revision of the state that is on disk
    troubles: Mapping[str, Message]  # faults in the gateway's own parts, such as "store"
    forecast_mm: Mapping[date, float] = MappingProxyType({})
    orders: Orders | None = None  # the district's latest orders, even if they have expired
    # Each counter's own count, not the driver's running total.
    counts: Mapping[str, float] = MappingProxyType({})


class Step(NamedTuple):
    """The result of one pass. The caller must store `state` if `save` is set."""

    state: State
    writes: list[Write]
    events: list[Event]
    save: bool


class Frame:
    """The working context of one pass: its inputs, a copy of the state, and its writes and events.

    The caller's state is never changed, so a pass that raises leaves nothing half done.
    """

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
        """End the pass and return its result. Any event means that the state must be stored."""
        save = self.save or bool(self.events)
        if save:
            self.state.revision += 1
            self.state.saved_s = self.now_s
        return Step(self.state, self.writes, self.events, save)

    @cached_property
    def local(self) -> datetime:
        """The date and time in the site's time zone."""
        return self.site.local(self.now.wall_s)

    @property
    def pan_mm_day(self) -> float:
        """The site's mean pan evaporation for this month."""
        return self.site.weather.pan_mm_day[self.local.month - 1]

    @property
    def orders(self) -> Orders | None:
        """The district's orders, or None if there are none or they have expired."""
        orders = self.snapshot.orders if self.site.district else None
        return orders if orders and self.now_s < orders.expires_s else None

    @property
    def awaits_first_orders(self) -> bool:
        """Whether the gateway has just started, and is still waiting to hear from its district."""
        district = self.site.district
        if district is None or self.snapshot.orders:
            return False
        return self.now_s - self.state.started_s < district.patience_s

    def storage_mm(self, job: Job) -> float | None:
        """Return the storage of a job's plot, or None if it is unknown or the job feeds a canal."""
        plot = self.state.plots.get(job.plot)
        return plot.storage_mm if plot else None

    def value(self, point: str | None) -> float | None:
        """Return the believed value of a point, or None if there is none.

        `sensing` decides what to believe of a sensor. A contact is taken as it reads.
        """
        if point is None:
            return None
        read, belief = self.snapshot.readings[point].value, self.state.beliefs.get(point)
        if read is None or belief is None or belief.read_s == LONG_AGO_S:
            return read
        return None if belief.impossible or belief.is_erratic else belief.value

    def quality(self, point: str) -> str:
        """Return the quality of a point's reading, or why a good reading is not believed."""
        reading, belief = self.snapshot.readings[point], self.state.beliefs.get(point)
        if reading.value is None or belief is None or self.value(point) is not None:
            return reading.quality
        return "erratic" if belief.is_erratic else Quality.OUT_OF_RANGE

    def belief(self, point: str) -> Belief:
        """Return the record of what is believed of a point, and create it if there is none."""
        if point not in self.state.beliefs:
            self.state.beliefs[point] = Belief()
        return self.state.beliefs[point]

    def unread_s(self, point: str) -> float:
        """Return how long a point has been without a good reading."""
        return self.lasted_s(f"unread:{point}")

    def stage(self, plot: str) -> Stage:
        """Return today's stage of the crop on a plot."""
        if plot not in self._stages:
            self._stages[plot] = self.site.stage(plot, self.local.date())
        return self._stages[plot]

    def band(self, plot: str) -> Band:
        """Return a plot's trigger and target for today, as storage."""
        if plot not in self._bands:
            self._bands[plot] = self.site.plots[plot].band(self.stage(plot))
        return self._bands[plot]

    def target_mm(self, job: Job) -> float:
        """Return the storage that a job is to reach: its own target, or else its plot's."""
        return self.band(job.plot).target_mm if job.target_mm is None else job.target_mm

    def route(self, job: Job) -> Route:
        """Return the route by which a job's water reaches its plot."""
        return self.layout.routes[job.plot, job.source]

    def jobs_using(self, key: str) -> list[Job]:
        """Return the jobs that have left the queue and use this output or canal."""
        jobs = self.state.jobs.values()
        return [job for job in jobs if job.phase != "queued" and key in self.route(job).subjects]

    def run_timer(self, timer: str, condition: bool) -> float:
        """Keep a timer running while its condition holds, and return how long that has been."""
        if not condition:
            self.state.timers_s.pop(timer, None)
            return 0.0
        return self.now_s - self.state.timers_s.setdefault(timer, self.now_s)

    def lasted_s(self, timer: str) -> float:
        """Return how long a timer of `run_timer` has been running, or 0 if it is not running."""
        return self.now_s - self.state.timers_s.get(timer, self.now_s)
