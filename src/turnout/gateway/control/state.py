"""All that control remembers. It is stored whole, and a restart begins from it.

Fields that end in `_s` are on the monotonic timeline; those that end in `_at` are wall times.
"""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeVar

from turnout.irrigation.policy import Source
from turnout.irrigation.recession import Stretch

LONG_AGO_S = -1e15  # finite, because the state is stored as JSON

Phase = Literal["queued", "starting", "running", "stopping", "done"]
HoldKind = Literal["lock", "stop", "manual", "rain", "rest"]


class Reason(NamedTuple):
    """`cause` is for programs and `text` for people."""

    cause: str
    text: str


@dataclass
class Job:
    """One watering of one plot. Every output that is on belongs to a job."""

    id: int
    plot: str
    source: Source
    by: str | None  # None for the policy
    reason: str
    queued_s: float
    queued_at: float
    limit_s: float | None = None  # a manual run's length; without it the job runs to the target
    target_mm: float | None = None  # the storage to reach, if not the plot's own target
    rank: int = 0  # its place in the policy's order
    paused: bool = False  # the rest of a manual run, waiting for its well
    phase: Phase = "queued"
    waiting_for: str = ""
    ending: Reason | None = None
    wiring: str = ""  # as it was asked for, so that a reload cannot hand it to another pump
    # Fixed when it leaves the queue.
    revision: int = 0  # nothing is switched on until the store holds this revision
    takes_over: bool = False  # from another job, on a pump that is running
    admitted_s: float = 0.0
    deadline_s: float = 0.0
    deadline_at: float | None = None
    max_s: float = 0.0
    opening: float = 1.0
    flow_m3_s: float = 0.0
    planned_m3: float = 0.0
    cap_m3: float | None = None
    room_m3: float | None = None
    start_storage_mm: float | None = None
    # Progress.
    running_s: float | None = None
    started_at: float | None = None
    delivered_m3: float = 0.0
    by_day_m3: tuple[tuple[str, float], ...] = ()
    metered: bool = True
    flow_mark: tuple[float, float] | None = None  # a time, and what had been delivered by then
    halted_mm: float | None = None  # the storage when it was told to stop

    @property
    def is_live(self) -> bool:
        """Whether it asks for its outputs to be on."""
        return self.phase in ("starting", "running")


@dataclass
class Output:
    wanted: float = 0.0  # from 0, off or shut, to 1
    since_s: float = LONG_AGO_S  # only later readings confirm it
    asked_s: float | None = None  # the first write of this wish
    written_s: float = LONG_AGO_S
    owed: bool = False  # a write is due, whatever the read-back says
    to_reset: bool = False  # an operator has asked for its trip to be cleared
    reset_s: float = LONG_AGO_S
    confirmed_s: float | None = None
    doubt_s: float = LONG_AGO_S  # until then, an "on" that was never seen may still show up
    renewed_s: float = LONG_AGO_S  # the last "on", which restarts the device's timer
    lost: bool = False  # it was confirmed on, and no longer reads so
    on: bool = False  # as last read

    @property
    def is_off(self) -> bool:
        return not self.wanted and self.confirmed_s is not None

    @property
    def is_on(self) -> bool:
        return bool(self.wanted) and self.confirmed_s is not None and not self.lost


@dataclass
class PumpState:
    starts_s: tuple[float, ...] = ()  # within the last hour, and always the latest
    stopped_s: float = LONG_AGO_S
    starting: bool = False  # a start that is not counted yet
    turning: bool = False  # a run whose stop is not counted yet
    dry: bool = False


@dataclass
class PlotState:
    storage_mm: float | None = None
    expected_mm: float | None = None  # the balance alone, since the reading last changed
    ceiling_mm: float = 0.0  # the reading, while the plot may be drier than its sensor can show
    value: float | None = None
    read_s: float = LONG_AGO_S
    trusted_s: float = LONG_AGO_S
    stuck: bool = False
    missing_mm: float = 0.0  # what fills in a row should have added, and did not
    recharge_m3: tuple[tuple[str, float, float], ...] = ()  # by day: all, and the effective part
    stretch: Stretch | None = None  # the recession under way
    levels_mm: tuple[tuple[float, float], ...] = ()  # (time, level), over the last hour
    losses_mm_day: tuple[float, ...] = ()  # through the soil, in the latest usual recessions
    leak_mm_day: float | None = None  # in the last, if that was far more
    filling: bool = False  # a fill was begun, and has not reached its target
    canal_chances: int = 0  # times in this fill that the canal failed, or took over
    decision: Reason | None = None
    decided_at: float | None = None
    waited_s: float = LONG_AGO_S  # when it was last dry with no source open
    gauging: str = ""  # changes whenever its storage would be measured differently

    @property
    def highest_mm(self) -> float | None:
        """The most that the plot may hold, if its sensor has just stuck."""
        if self.storage_mm is None:
            return None
        return max(self.storage_mm, self.expected_mm or 0.0, self.ceiling_mm)


@dataclass
class Hold:
    kind: HoldKind
    subject: str
    until_s: float | None
    text: str


@dataclass
class Alarm:
    kind: str
    subject: str
    text: str
    raised_at: float
    seen_s: float
    latched: bool = False
    acknowledged_by: str | None = None


@dataclass
class Rain:
    total_mm: float | None = None
    recent_mm: tuple[tuple[float, float], ...] = ()  # (time, depth), since the last hold


_T = TypeVar("_T")


def _clone(entry: _T) -> _T:
    twin = object.__new__(type(entry))
    twin.__dict__.update(entry.__dict__)
    return twin


@dataclass
class State:
    revision: int = 0
    last_job: int = 0
    started_s: float = 0.0
    scanned_s: float = 0.0
    scanned_at: float | None = None
    saved_s: float = LONG_AGO_S
    draining: bool = False  # for a shutdown or a reload: nothing new starts
    jobs: dict[str, Job] = field(default_factory=dict)  # by plot
    plots: dict[str, PlotState] = field(default_factory=dict)
    outputs: dict[str, Output] = field(default_factory=dict)
    pumps: dict[str, PumpState] = field(default_factory=dict)
    holds: dict[str, Hold] = field(default_factory=dict)  # by "kind:subject"
    alarms: dict[str, Alarm] = field(default_factory=dict)  # by "kind:subject"
    rain: Rain = field(default_factory=Rain)
    canal_m3_s: dict[str, float] = field(default_factory=dict)  # the last good flows
    timers_s: dict[str, float] = field(default_factory=dict)  # when each condition began
    pumped_m3: dict[str, float] = field(default_factory=dict)  # by "day DATE" and "season DATE"
    wirings: dict[str, str] = field(default_factory=dict)  # by output; only ever replaced whole
    # By held output, even one that has gone: those it had under earlier site files. Replaced whole.
    past_wirings: dict[str, tuple[str, ...]] = field(default_factory=dict)
    # What the site's names stood for when it last ran. Replaced whole.
    identity: dict[str, str] = field(default_factory=dict)
    # Keys of holds and latches from before a change of identity, which a person has yet to look at.
    doubted_holds: tuple[str, ...] = ()

    def copy(self) -> "State":
        """A deep copy, several times quicker than `copy.deepcopy`."""
        twin = _clone(self)
        for name in ("jobs", "plots", "outputs", "pumps", "holds", "alarms"):
            setattr(twin, name, {key: _clone(entry) for key, entry in getattr(self, name).items()})
        for name in ("canal_m3_s", "timers_s", "pumped_m3"):
            setattr(twin, name, dict(getattr(self, name)))
        twin.rain = _clone(self.rain)
        return twin
