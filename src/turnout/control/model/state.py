"""Everything that control remembers. It is stored whole, and a restart begins from it.

Times that end in `_s` are on the monotonic timeline, which never steps and which stands still while
the box has no power. Times that end in `_at` are wall times. Lengths of time also end in `_s`.

These terms are used throughout control:

    storage     the water that a plot holds, in its soil and above it, as a depth in mm
    balance     the water balance: Turnout's own estimate of the storage, beside the sensor
    floor       the driest reading that a plot's sensor can give. A sensor on its floor has
                bottomed out, and the plot may be drier than it shows
    try         a portion of water, after which the plot's sensor must have risen
    unseen      said of water that may have flowed while nothing could be read
    unshown     said of water that a plot was given, and that its sensor has not shown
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
    """Why something happened. `cause` is a short code for programs, and `text` is for people."""

    cause: str
    text: Message


@dataclass
class Job:
    """One watering of one plot. Every output that is on belongs to a job."""

    id: int
    plot: str  # for a well that feeds a canal, this is the pump's key
    source: Source
    by: str | None  # who asked for it, or None if the gateway decided on it
    reason: Message
    queued_s: float
    queued_at: float
    limit_s: float | None = None  # the length of a timed run; without it the job runs to the target
    target_mm: float | None = None  # the storage to reach, if not the plot's own target
    rank: int = 0  # its place in the policy's order
    is_stopgap: bool = False  # the canal has less than the plot needs, but no well could run
    paused: bool = False  # it is the rest of a manual run, and waits for its well to recover
    phase: Phase = "queued"
    waiting_for: Message = NOTHING  # why it is still in the queue
    ending: Reason | None = None  # why it is to end; its pump may first finish its minimum run
    wiring: str = ""  # its route's wiring when queued, so a reload cannot give it another pump

    # These are fixed when the job leaves the queue.
    revision: int = 0  # nothing is switched on until the store holds this revision of the state
    takes_over: bool = False  # it takes a running pump over from another job
    admitted_s: float = 0.0  # when it left the queue
    deadline_s: float = 0.0
    deadline_at: float | None = None
    max_s: float = 0.0  # the longest that its water may run
    opening: float = 1.0  # how far its gate or valve opens, from 0 to 1
    flow_m3_s: float = 0.0  # the flow that is expected to reach the plot
    planned_m3: float = 0.0
    cap_m3: float | None = None  # a fill ends at this volume, even if it is short of its target
    room_m3: float | None = None  # the most that the plot can take, whatever its sensor says
    start_storage_mm: float | None = None
    start_read_mm: float | None = None  # the storage by the sensor, which is more on its floor

    # These record its progress.
    running_s: float | None = None  # when all its outputs were confirmed on
    started_at: float | None = None
    delivered_m3: float = 0.0
    by_day_m3: tuple[tuple[str, float], ...] = ()  # (date, volume)
    metered: bool = True  # a meter has measured all of its water
    flow_mark: tuple[float, float] | None = None  # (time, volume by then), to find the mean flow
    halted_mm: float | None = None  # the storage when the job was told to stop
    is_flow_proved: bool = False  # it has run for longer than a failed start would have lasted
    has_risen: bool = False  # the plot's sensor has shown its water
    has_failed: bool = False  # it ended with a try that showed no rise

    # These are for settling how much water it really gave.
    unconfirmed_m3: float = 0.0  # the delivered water that no meter, feedback or level confirms
    # The part of `unconfirmed_m3` that was recorded while the outputs could not be read, or while
    # waiting for a meter that then showed no flow.
    unseen_m3: float = 0.0
    # The part of `unconfirmed_m3` that is recorded at the rated flow until a slow meter reports.
    awaited_m3: float = 0.0
    meter_mark: tuple[float, float] | None = None  # (totaliser's count, `delivered_m3` at the time)
    counts_m3: tuple[tuple[float, float], ...] = ()  # the latest (time, count) pairs since its end
    is_meter_shared: bool = False  # the totaliser has since gone on to count another job's water
    flowed_s: float = LONG_AGO_S  # when its meter last showed flow after the job was told to stop
    rain_mm: float = 0.0  # the rain since the job began
    unpowered_s: float = 0.0  # how long the box was off, which the timeline does not count
    ended_s: float = 0.0

    @property
    def is_live(self) -> bool:
        """Whether the job wants its outputs on."""
        return self.phase in ("starting", "running")


@dataclass
class Output:
    """What one pump, gate or valve has been told to do, and whether it has read back so."""

    wanted: float = 0.0  # the command, from 0 (off or shut) to 1 (on or fully open)
    since_s: float = LONG_AGO_S  # when the command was given; only later readings can confirm it
    asked_s: float | None = None  # when the command was first written
    written_s: float = LONG_AGO_S  # when it was last written
    owed: bool = False  # a write is due, whatever the read-back says
    to_reset: bool = False  # a person has asked for the device's trip to be cleared
    reset_s: float = LONG_AGO_S  # when they asked
    confirmed_s: float | None = None  # when the command read back, or None if it has not yet
    doubt_s: float = LONG_AGO_S  # until then, a start that never read back may still take effect
    renewed_s: float = LONG_AGO_S  # when "on" was last written, which restarts the device's timer
    lost: bool = False  # it was confirmed on, and no longer reads so
    on: bool = False  # as last read; if it cannot be read, whether it may still be on

    @property
    def is_off(self) -> bool:
        """Whether it was told to be off, and has confirmed that."""
        return not self.wanted and self.confirmed_s is not None

    @property
    def is_on(self) -> bool:
        """Whether it was told to be on, has confirmed that, and still reads so."""
        return bool(self.wanted) and self.confirmed_s is not None and not self.lost


@dataclass
class PumpState:
    """A pump's recent starts and stops, and whether its well is dry."""

    starts_s: tuple[float, ...] = ()  # the starts of the last hour, and always the latest one
    stopped_s: float = LONG_AGO_S
    starting: bool = False  # it has been told to start, and that start is not counted yet
    turning: bool = False  # it has run or may be running, and its stop is not counted yet
    dry: bool = False  # its well fell to the cut-out level, and has not yet recovered


@dataclass
class Belief:
    """What is believed of one sensor, in its canonical unit."""

    value: float | None = None  # the latest value that was believed
    believed_s: float = LONG_AGO_S
    steady: float = 0.0  # the value, with its noise smoothed away
    last: float | None = None  # the latest reading, believed or not
    read_s: float = LONG_AGO_S
    noise: float = 0.0  # the standard deviation, as learnt from the readings
    jump: tuple[float, ...] = ()  # the latest readings in a row that jumped the same way
    jump_began_s: float = 0.0
    is_jump_up: bool = False
    is_jump_believed: bool = False
    strays: float = 0.0  # a fading count of the jumps that were never confirmed
    doubted_share: float = 0.0  # the share of recent readings that were far off and not believed
    is_erratic: bool = False  # it jumps so often that it is not believed at all
    impossible: int = 0  # how many readings in a row were outside what water could ever give


class WetSpell(NamedTuple):
    """A tensiometer's readings, averaged day by day, for as long as it reads wet."""

    day_began_s: float
    sum_kpa: float  # the sum of this day's readings
    readings: int = 1  # how many there were
    added_mm: float = 0.0  # the rain and irrigation of this day
    day_before_kpa: float | None = None  # the mean of the day before
    undried_days: int = 0  # how many days in a row were no drier than the day before
    is_unexplained: bool = False  # no water is known to have come, and it has not begun to dry
    is_lost: bool = False  # the tensiometer is judged to have lost its suction


class Suspicion(NamedTuple):
    """A paddy's loss that is far faster than usual, but has not lasted long enough for an alarm."""

    since_s: float
    loss_mm_day: float
    back_mm: float  # if the level climbs above this by itself, the fall was only a dip
    is_sudden: bool = False  # the level fell suddenly, as it does through a breach


@dataclass
class Account:
    """The water that a plot was given, less its ordinary losses, and that its sensor has not shown.

    `interlocks.accounts` keeps it, for the rule that water must show.
    """

    source: Source  # where the latest water came from
    given_s: float = LONG_AGO_S  # when water was last given
    is_timed: bool = False  # that water was from a run that a person ordered for a set time
    is_adrift: bool = False  # the plot's sensor or soil has changed, so the levels must be set anew
    base_mm: float = 0.0  # the storage that a rise is measured from

    # These describe the present try.
    try_mm: float = 0.0  # the water given in it
    began_mm: float = 0.0  # the storage that the sensor showed before it
    hidden_mm: float = 0.0  # the water that the soil must take before the sensor leaves its floor
    below_floor_mm: float = 0.0  # the part of `hidden_mm` that no earlier try can have filled
    due_s: float | None = None  # when all of the try had been given, and so a rise became due

    # These describe the earlier tries that showed no rise.
    missing_mm: float = 0.0  # the water given in them, and any rain that did not show
    unproved_mm: float = 0.0  # their water is kept here instead if the canal may have been dry
    mark_mm: float = 0.0  # the highest storage that the sensor showed in them
    owed_mm: float = 0.0  # the room below the floor that they are assumed, not known, to have used
    failed_mm: float = 0.0  # the storage that the sensor showed after the last of them

    @property
    def unshown_mm(self) -> float:
        """The water of earlier tries that the sensor never showed."""
        return self.missing_mm + self.unproved_mm

    @property
    def has_doubts(self) -> bool:
        """Whether earlier tries may have left water that the balance does not know of."""
        return bool(self.unshown_mm) or not self.try_mm or self.below_floor_mm < self.hidden_mm

    @property
    def most_mm(self) -> float:
        """The storage that the plot would have if all the unshown water were in it."""
        from_mm = max(self.base_mm, self.mark_mm) if self.unshown_mm else self.base_mm
        return from_mm + self.unshown_mm + self.try_mm - self.below_floor_mm


@dataclass
class Failure:
    """The record of an output's failures of one kind, with no good job between them."""

    kind: FailureKind
    key: str  # the output that failed
    plot: str
    told_of: str  # the subject of its alarm; a latched alarm is on `key` instead
    text: Message
    count: int  # how many failures there have been in a row
    strikes: int  # how many of them count towards a latch
    failed_s: float
    rest_s: float  # how long the output rests after the latest failure
    open_s: float  # when the output was last resting, latched or being tried again


@dataclass
class PlotState:
    """What is known of one plot: its water, its sensor, its losses and the latest decision."""

    # The water, and the sensor that measures it.
    storage_mm: float | None = None  # the storage that control goes by, or None if it is unknown
    expected_mm: float | None = None  # the storage by the balance, run since the reading last moved
    ceiling_mm: float = 0.0  # the storage that a sensor on its floor shows; otherwise 0
    value: float | None = None  # the latest believed reading, in the sensor's unit
    read_s: float = LONG_AGO_S  # when that was read
    trusted_s: float = LONG_AGO_S  # the last reading while neither stuck nor without suction
    stuck: bool = False  # the water must have changed, but the reading has not
    still: tuple[float, float] | None = None  # the smoothed reading's range since it last moved
    moved_s: float = LONG_AGO_S  # when the reading last moved by more than its noise
    moved_mm: float | None = None  # the storage that it showed then
    may_be_floor: bool = False  # the readings have come down to the soil surface, or below
    added_mm: float = 0.0  # the rain and irrigation since the last believed reading
    added_s: float = LONG_AGO_S  # when rain or irrigation last came
    frozen_mm: float = 0.0  # the irrigation since the reading last changed at all
    wet_spell: WetSpell | None = None
    missing_mm: float = 0.0  # version 1 kept unshown water here; recovery moves it to an account

    # The check for a small breach.
    swallowed_mm: float = 0.0  # the water given beyond what any soil could take
    swallowed_from_mm: float = 0.0  # the storage when that sum began

    # The `thirsty` alarm.
    dry_s: float | None = None  # when the plot dried past its trigger, or its state became unknown
    dry_cause: str = ""  # the cause that the alarm now gives

    # Losses through the soil, and the `leaking` alarm. A recession is an undisturbed fall in level.
    recharge_m3: tuple[tuple[str, float, float], ...] = ()  # (date, all recharge, effective part)
    stretch: Stretch | None = None  # the recession that is under way
    levels_mm: tuple[tuple[float, float], ...] = ()  # (time, level), over the last hour
    losses_mm_day: tuple[float, ...] = ()  # the loss through the soil in recent normal recessions
    leak_mm_day: float | None = None  # a loss that is far greater than those, and has lasted
    suspicion: Suspicion | None = None
    lowest_mm: float | None = None  # the lowest level since the last rain, plus what jobs gave
    runoff: tuple[float, float] | None = None  # until when rain may run off, and down to what level

    # The present fill, and the cycle's latest decision.
    filling: bool = False  # a fill was begun, and has not reached its target
    canal_chances: int = 0  # how often in this fill the canal failed, or took over from the well
    decision: Reason | None = None
    decided_at: float | None = None
    waited_s: float = LONG_AGO_S  # when the plot was last dry with no source that it could use

    gauging: str = ""  # a hash of its sensor and soil, to notice when the site file changes them

    @property
    def is_distrusted(self) -> bool:
        """Whether the plot's sensor is stuck, or has lost its suction."""
        return self.stuck or (self.wet_spell is not None and self.wet_spell.is_lost)

    @property
    def highest_mm(self) -> float | None:
        """The most that the plot may hold, allowing for a sensor that has only just stuck."""
        if self.storage_mm is None:
            return None
        return max(self.storage_mm, self.expected_mm or 0.0, self.ceiling_mm)


@dataclass
class Hold:
    """Something that keeps water off: a lock-out, a stop, manual mode, a rain hold or a rest."""

    kind: HoldKind
    subject: str
    until_s: float | None  # when it ends by itself, or None if a person must end it
    text: Message


@dataclass
class Alarm:
    """An alarm that stands. If it is latched, it keeps its subject off until a person resets it."""

    kind: str
    subject: str
    text: Message
    raised_at: float
    seen_s: float  # when its fault was last present
    latched: bool = False
    acknowledged_by: str | None = None


@dataclass
class Rain:
    """The rain gauge's count, and the recent rain that counts towards a rain hold."""

    total_mm: float | None = None  # the latest count that was believed
    recent_mm: tuple[tuple[float, float], ...] = ()  # (time, depth), since the last rain hold began
    fell_from_mm: float = 0.0  # the count from before it fell, kept until it is back there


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
    """All that control remembers of one site."""

    revision: int = 0  # goes up by one each time the state is to be stored
    last_job: int = 0  # the id of the latest job
    started_s: float = 0.0  # when the gateway last started or reloaded
    scanned_s: float = 0.0
    scanned_at: float | None = None
    saved_s: float = LONG_AGO_S
    draining: bool = False  # a shutdown or a reload is under way, so nothing new starts
    jobs: dict[str, Job] = field(default_factory=dict)  # by plot
    plots: dict[str, PlotState] = field(default_factory=dict)
    outputs: dict[str, Output] = field(default_factory=dict)
    pumps: dict[str, PumpState] = field(default_factory=dict)
    holds: dict[str, Hold] = field(default_factory=dict)  # by "kind:subject"
    alarms: dict[str, Alarm] = field(default_factory=dict)  # by "kind:subject"
    beliefs: dict[str, Belief] = field(default_factory=dict)  # by point
    accounts: dict[str, Account] = field(default_factory=dict)  # by plot
    failures: dict[str, Failure] = field(default_factory=dict)  # by "kind:output"
    unsettled: dict[str, Job] = field(default_factory=dict)  # ended jobs to settle, by plot
    rain: Rain = field(default_factory=Rain)
    canal_m3_s: dict[str, float] = field(default_factory=dict)  # each canal's last good flow
    timers_s: dict[str, float] = field(default_factory=dict)  # when each condition began
    pumped_m3: dict[str, float] = field(default_factory=dict)  # by "day DATE" and "season DATE"
    wirings: dict[str, str] = field(default_factory=dict)  # version 1's form of `identity`
    # What the site's names stood for when it last ran. It is only ever replaced whole, so `copy`
    # can share it.
    identity: dict[str, str] = field(default_factory=dict)
    # The keys of the holds and latched alarms that were placed before the identity changed, and
    # that a person has yet to check.
    doubted_holds: tuple[str, ...] = ()
    doubted_changes: tuple[Message, ...] = ()  # what changed, in words for that person

    def copy(self) -> "State":
        """Return a deep copy. This is several times quicker than `copy.deepcopy`."""
        twin = _clone(self)
        for name in _TABLES:
            setattr(twin, name, {key: _clone(entry) for key, entry in getattr(self, name).items()})
        for name in ("canal_m3_s", "timers_s", "pumped_m3"):
            setattr(twin, name, dict(getattr(self, name)))
        twin.rain = _clone(self.rain)
        return twin
