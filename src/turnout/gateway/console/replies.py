"""The shapes of the API's replies. These models and their docstrings go into the OpenAPI document.

The larger replies are not built from these models, which would make a year's trend slow. A test
checks that those replies still match them.
"""

from typing import Literal

from pydantic import BaseModel, Field

from turnout.control.model.state import Phase
from turnout.drivers.readings import Quality
from turnout.gateway.console.users import Role
from turnout.irrigation.policy import Source

EventType = Literal["command", "alarm", "hold", "decision", "job"]


class Session(BaseModel):
    """Who the caller is. An `operator` may give commands, and a `viewer` may only look."""

    name: str | None = Field(description="Null on the box itself, until the first user is added.")
    role: Role
    csrf: str | None = Field(description="For `X-CSRF-Token`. A bearer token needs none.")


class Result(BaseModel):
    """Whether a command was accepted. `reason` says what it did, or why it was refused."""

    id: str | None
    accepted: bool
    reason: str


class Job(BaseModel):
    """One delivery of water that is queued or under way."""

    id: int
    source: Source
    phase: Phase
    reason: str
    waiting_for: str | None
    ending: str | None
    planned_m3: float
    delivered_m3: float
    unconfirmed_m3: float = Field(description="The part that nothing has confirmed so far.")
    deadline_in_s: float | None


class Plot(BaseModel):
    """A plot: how much water it has, what was last decided for it, and its job if it has one."""

    crop: str
    growing: bool
    area_ha: float
    canal: str | None
    gate: str | None
    pump: str | None
    valve: str | None
    sensor: Literal["level", "tension", "moisture"]
    point: str
    unit: str = Field(description="Of `value`, `trigger` and `target`.")
    value: float | None
    reading: float | None = Field(description="What its sensor reads, whether believed or not.")
    trigger: float | None = Field(description="Null only with a `fault`, as is `target`.")
    target: float | None
    fullness: float | None = Field(description="0 at the trigger and 1 at the target.")
    unshown_mm: float = Field(description="Water given that its sensor has not shown.")
    estimated: bool
    water: str
    mode: Literal["auto", "manual"]
    stops: list[str] = Field(description="Keys in `holds`, for it and its outputs; not the site's.")
    needs_water_in_s: float | None = Field(description="Null if unknown, or over a month away.")
    loss_mm_day: float | None = Field(description="Through the soil, fitted to its recessions.")
    decision: str | None
    decided_at: str | None
    job: Job | None
    fault: str | None = Field(description="Why the rest is blank, if it could not be worked out.")


class Canal(BaseModel):
    """A canal: its flow, and whether it is the site's turn to draw from it."""

    flow_m3_s: float | None
    reserve_m3_s: float
    allotted_m3_s: float | None = Field(description="The district's limit, if there is one.")
    in_turn: bool
    next_turn: str | None


class Well(BaseModel):
    """A well: its water level and its pump's flow."""

    level_m: float | None
    flow_m3_s: float | None
    feeds_canal: bool
    job: Job | None = Field(description="Only of a well that feeds a canal.")


class Output(BaseModel):
    """A pump, gate or valve: what it is told to be, and what it reads back."""

    wanted: Literal["on", "off"]
    reads: Literal["on", "off", "unknown"]
    confirmed: bool


class Alarm(BaseModel):
    """An alarm that stands now. A latched alarm stays until somebody resets it."""

    text: str
    raised_at: str
    latched: bool
    acknowledged_by: str | None


class Link(BaseModel):
    """A serial line or network connection to devices. `fault` says why it is down, if it is."""

    protocol: str
    fault: str | None


class Device(BaseModel):
    """A field device, and whether it is answering."""

    link: str
    silent: str | None = Field(description="Why it is silent; null while it answers.")
    missed_polls: int


class Point(BaseModel):
    """The latest reading of one of a device's values."""

    value: float | None = Field(description="The reading, whether it is believed or not.")
    unit: str
    quality: Quality
    believed: float | None = Field(description="What control goes by; null if it is distrusted.")


class Status(BaseModel):
    """The state of the whole site now. Times are ISO 8601, in the site's time zone."""

    site: str
    time: str
    timezone: str
    shadow: bool
    scanning: bool
    scanned_at: str | None = Field(description="The last scan that succeeded.")
    plots: dict[str, Plot] = Field(description="Upstream first.")
    canals: dict[str, Canal]
    wells: dict[str, Well]
    outputs: dict[str, Output]
    holds: dict[str, str]
    alarms: dict[str, Alarm]
    allowance_left_m3: dict[Literal["day", "season"], float]
    links: dict[str, Link]
    devices: dict[str, Device]
    points: dict[str, Point]
    uplink: Literal["connected", "down"] | None
    dropped: dict[str, int] = Field(description="Records given up for lack of room, by kind.")


class Fill(BaseModel):
    """One watering of a plot. Its volume is an estimate unless `metered` is true."""

    source: Source
    started_at: float
    ended_at: float
    delivered_m3: float
    metered: bool


class Trend(BaseModel):
    """A plot's history at even steps of time.

    Times are Unix seconds. `values` and `rain_mm` have one entry for each of `times`, which is null
    for a step with no good reading. `rain_mm` itself is null if the site has no rain gauge.
    """

    step_s: float
    times: list[float]
    values: list[float | None]
    rain_mm: list[float | None] | None
    fills: list[Fill]


class Account(BaseModel):
    """The water that was used and recharged in one period."""

    canal_m3: float
    canal_metered_m3: float
    groundwater_m3: float
    groundwater_metered_m3: float
    recharge_m3: float
    effective_recharge_m3: float = Field(description="The recharge, less the loss at dry edges.")
    net_recharge_m3: float = Field(description="The effective recharge, less the water pumped.")
    allowance_left_m3: float | None
    canal_unconfirmed_m3: float = Field(description="What no meter, feedback or level confirmed.")
    groundwater_unconfirmed_m3: float


class Day(Account):
    """The water that was used and recharged on one day, in the site's time zone."""

    day: str


class Season(Account):
    """The water that was used and recharged in one season."""

    season: str = Field(description="Its first day.")


class Ledger(BaseModel):
    """The site's water by day and by season. Recharge and unmetered water are estimates."""

    days: list[Day]
    seasons: list[Season]


class AuditEntry(BaseModel):
    """One entry of the audit trail: a command, an alarm, a hold, a decision or a finished job."""

    type: EventType
    time: str
    text: str
    who: str | None = Field(None, description="Who gave the command, or changed the alarm.")
    started_by: str | None = Field(None, description="Jobs: a user, or `policy`.")
    accepted: bool | None = None
    request: str | None = None
    change: Literal["raised", "acknowledged", "cleared"] | None = None
