"""All that control remembers. It is stored whole, and a restart begins from it.

Fields that end in `_s` are on the monotonic timeline; those that end in `_at` are wall times.
"""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeVar

from turnout.irrigation.policy import Source
from turnout.irrigation.recession import Stretch
from turnout.messages import NOTHING, Message

LONG_AGO_S = -1e15  # finite, because the state is stored as JSON

Phase = Literal["queued", "starting", "running", "stopping", "done"]
HoldKind = Literal["lock", "stop", "manual", "rain", "rest"]
FailureKind = Literal["failed", "no-flow", "no-rise", "tripped"]


class Reason(NamedTuple):
    """`cause` is for programs and `text` for people."""

    cause: str
    text: Message


@dataclass
class Job:
    """One watering of one plot. Every output that is on belongs to a job."""

    id: int
    plot: str
    source: Source
    by: str | None  # None for the policy
    reason: Message
    queued_s: float
    queued_at: float
    limit_s: float | None = None  # a manual run's length; without it the job runs to the target
    target_mm: float | None = None  # the storage to reach, if not the plot's own target
    rank: int = 0  # its place in the policy's order
    is_stopgap: bool = False  # the canal has less than it needs, but no well could run
    paused: bool = False  # the rest of a manual run, waiting for its well
    phase: Phase = "queued"
    waiting_for: Message = NOTHING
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
    start_read_mm: float | None = None  # what its sensor showed, which is more on a floor
    # Progress.
    running_s: float | None = None
    started_at: float | None = None
    delivered_m3: float = 0.0
    by_day_m3: tuple[tuple[str, float], ...] = ()
    metered: bool = True
    flow_mark: tuple[float, float] | None = None  # a time, and what had been delivered by then
    halted_mm: float | None = None  # the storage when it was told to stop
    is_flow_proved: bool = False  # it has run for longer than a failed start takes
    has_risen: bool = False  # the plot's sensor has answered it
    has_failed: bool = False  # the try that it ended was judged to show no rise
    unconfirmed_m3: float = 0.0  # of `delivered_m3`: no meter, feedback or level has confirmed it
    unseen_m3: float = 0.0  # of that: its outputs could not be read, or its meter showed no flow
    awaited_m3: float = 0.0  # also of that: booked at the rated flow, until a slow meter reports
    meter_mark: tuple[float, float] | None = None  # a totaliser's count, and `delivered_m3` then
    counts_m3: tuple[tuple[float, float], ...] = ()  # its latest (time, count) since the job ended
    is_meter_shared: bool = False  # it has counted another job's water since those
    flowed_s: float = LONG_AGO_S  # when its meter last showed flow after its stop
    rain_mm: float = 0.0  # since it began
    unpowered_s: float = 0.0  # which the timeline does not count
    ended_s: float = 0.0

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
class Belief:
    """What is believed of one sensor, in its canonical unit."""

    value: float | None = None
    believed_s: float = LONG_AGO_S
    steady: float = 0.0  # the value, with its noise smoothed away
    last: float | None = None  # the latest reading, believed or not
    read_s: float = LONG_AGO_S
    noise: float = 0.0  # a standard deviation
    jump: tuple[float, ...] = ()  # the readings in a row that lie beyond the possible, on one side
    jump_began_s: float = 0.0
    is_jump_up: bool = False
    is_jump_believed: bool = False
    strays: float = 0.0  # recent jumps that came to nothing
    doubted_share: float = 0.0  # of recent readings
    is_erratic: bool = False
    impossible: int = 0  # readings in a row that no water could give


class WetSpell(NamedTuple):
    """A tensiometer's readings, a day at a time, while it reads wet."""

    day_began_s: float
    sum_kpa: float
    readings: int = 1
    added_mm: float = 0.0
    day_before_kpa: float | None = None  # the mean
    undried_days: int = 0  # in a row, no drier than the day before
    is_unexplained: bool = False  # no water is known to have come, and it has not begun to dry
    is_lost: bool = False


class Suspicion(NamedTuple):
    """A paddy has lost water far faster than usual, and that has yet to last."""

    since_s: float
    loss_mm_day: float
    back_mm: float  # if its level climbs above this by itself, it was only a dip
    is_sudden: bool = False


@dataclass
class Account:
    """The water that a plot has been given, less its ordinary losses, and has not shown."""

    source: Source  # of the latest
    given_s: float = LONG_AGO_S
    is_timed: bool = False
    is_adrift: bool = False  # the plot's sensor or soil has changed, so its marks must be set anew
    base_mm: float = 0.0  # the storage that a rise is measured from
    try_mm: float = 0.0  # given in the present try
    began_mm: float = 0.0  # what the sensor showed before it
    hidden_mm: float = 0.0  # the deficit below the sensor's floor, which it must fill first
    below_floor_mm: float = 0.0  # the part of that deficit which no earlier try can have filled
    due_s: float | None = None  # when the try was whole
    missing_mm: float = 0.0  # given in tries that failed
    unproved_mm: float = 0.0  # the same, from a canal that may have been dry
    mark_mm: float = 0.0  # the most that the sensor showed in those tries
    owed_mm: float = 0.0  # deficit below the floor that they are only supposed to have filled
    failed_mm: float = 0.0  # what it showed after the last of them

    @property
    def unshown_mm(self) -> float:
        return self.missing_mm + self.unproved_mm

    @property
    def has_doubts(self) -> bool:
        """Whether earlier tries may have left water that the balance does not know of."""
        return bool(self.unshown_mm) or not self.try_mm or self.below_floor_mm < self.hidden_mm

    @property
    def most_mm(self) -> float:
        """The storage, if all that water is in the plot."""
        from_mm = max(self.base_mm, self.mark_mm) if self.unshown_mm else self.base_mm
        return from_mm + self.unshown_mm + self.try_mm - self.below_floor_mm


@dataclass
class Failure:
    """An output's failures of one kind, with no good job between them."""

    kind: FailureKind
    key: str
    plot: str
    told_of: str  # the subject of its alarm, until it is latched
    text: Message
    count: int
    strikes: int  # those of them that count towards a latch
    failed_s: float
    rest_s: float
    open_s: float  # when it last was resting, latched or being tried again


@dataclass
class PlotState:
    storage_mm: float | None = None
    expected_mm: float | None = None  # the balance alone, since the reading last moved
    ceiling_mm: float = 0.0  # the reading, while the plot may be drier than its sensor can show
    value: float | None = None
    read_s: float = LONG_AGO_S
    trusted_s: float = LONG_AGO_S
    stuck: bool = False
    still: tuple[float, float] | None = None  # the range of its steady reading since it last moved
    moved_s: float = LONG_AGO_S
    moved_mm: float | None = None  # the storage that it showed then
    may_be_floor: bool = False  # its readings have come down to the surface, or below
    added_mm: float = 0.0  # rain and irrigation since the last believed reading
    added_s: float = LONG_AGO_S  # when any last came
    frozen_mm: float = 0.0  # irrigation since the reading last changed at all
    wet_spell: WetSpell | None = None
    missing_mm: float = 0.0  # version 1 kept this in place of an account; recovery moves it there
    swallowed_mm: float = 0.0  # given beyond what any soil could take
    swallowed_from_mm: float = 0.0  # the storage when that began
    dry_s: float | None = None  # when it passed its trigger, or its state became unknown
    dry_cause: str = ""
    recharge_m3: tuple[tuple[str, float, float], ...] = ()  # by day: all, and the effective part
    stretch: Stretch | None = None  # the recession under way
    levels_mm: tuple[tuple[float, float], ...] = ()  # (time, level), over the last hour
    losses_mm_day: tuple[float, ...] = ()  # through the soil, in the latest usual recessions
    leak_mm_day: float | None = None  # a far greater loss that has lasted
    suspicion: Suspicion | None = None
    lowest_mm: float | None = None  # its lowest level since the last rain, plus what jobs gave
    runoff: tuple[float, float] | None = None  # until when rain may run off, and down to what level
    filling: bool = False  # a fill was begun, and has not reached its target
    canal_chances: int = 0  # times in this fill that the canal failed, or took over
    decision: Reason | None = None
    decided_at: float | None = None
    waited_s: float = LONG_AGO_S  # when it was last dry with no source open
    gauging: str = ""  # changes whenever its storage would be measured differently

    @property
    def is_distrusted(self) -> bool:
        return self.stuck or (self.wet_spell is not None and self.wet_spell.is_lost)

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
    text: Message


@dataclass
class Alarm:
    kind: str
    subject: str
    text: Message
    raised_at: float
    seen_s: float
    latched: bool = False
    acknowledged_by: str | None = None


@dataclass
class Rain:
    total_mm: float | None = None
    recent_mm: tuple[tuple[float, float], ...] = ()  # (time, depth), since the last hold
    fell_from_mm: float = 0.0  # the gauge's count before it fell, until it is back there


_T = TypeVar("_T")
_TABLES = (
    *("jobs", "plots", "outputs", "pumps", "holds", "alarms"),
    *("beliefs", "accounts", "failures", "unsettled"),
)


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
    beliefs: dict[str, Belief] = field(default_factory=dict)  # by point
    accounts: dict[str, Account] = field(default_factory=dict)  # by plot
    failures: dict[str, Failure] = field(default_factory=dict)  # by "kind:output"
    unsettled: dict[str, Job] = field(default_factory=dict)  # finished jobs, by plot
    rain: Rain = field(default_factory=Rain)
    canal_m3_s: dict[str, float] = field(default_factory=dict)  # the last good flows
    timers_s: dict[str, float] = field(default_factory=dict)  # when each condition began
    pumped_m3: dict[str, float] = field(default_factory=dict)  # by "day DATE" and "season DATE"
    wirings: dict[str, str] = field(default_factory=dict)  # what version 1 had for `identity`
    # What the site's names stood for when it last ran. Replaced whole.
    identity: dict[str, str] = field(default_factory=dict)
    # Keys of holds and latches from before a change of identity, which a person has yet to look at.
    doubted_holds: tuple[str, ...] = ()
    doubted_changes: tuple[Message, ...] = ()  # that change, in words

    def copy(self) -> "State":
        """A deep copy, several times quicker than `copy.deepcopy`."""
        twin = _clone(self)
        for name in _TABLES:
            setattr(twin, name, {key: _clone(entry) for key, entry in getattr(self, name).items()})
        for name in ("canal_m3_s", "timers_s", "pumped_m3"):
            setattr(twin, name, dict(getattr(self, name)))
        twin.rain = _clone(self.rain)
        return twin
