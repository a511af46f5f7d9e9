"""The works that carry water: canals, gates, valves and well pumps."""

import re
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from typing import Annotated, Self

from pydantic import AfterValidator, model_validator

from turnout.irrigation import timetable
from turnout.irrigation.policy import Supply
from turnout.readers.toml_schema import LocalTime, Table, invalid, key

_CLOCK = r"([01]?\d|2[0-3]|24(?=:00)):([0-5]\d)"
_WINDOW = re.compile(rf"{_CLOCK} *[-\u2013~] *{_CLOCK}")


class Turn(Table):
    """A repeating rotation turn, in the site's time zone."""

    start: LocalTime = key("When the first turn begins, as in `2027-03-01T06:00:00`.")
    days: float = key("Its length.", gt=0)
    every_days: float = key("Time from one start to the next.", ge=1e-5, le=3660)

    @model_validator(mode="after")
    def _shorter_than_its_period(self) -> Self:
        if self.days >= self.every_days:
            raise invalid("the turn never ends", "make days less than every_days, or remove it")
        return self


class Canal(Table):
    """A canal, measured at its head, above all of its gates."""

    flow: str | None = key("The point that gives its flow.", None)
    flow_m3_s: float | None = key("The flow to assume during turns, with no sensor.", None, gt=0)
    reserve_m3_s: float = key("Flow at the head that is left for users downstream.", 0.0, ge=0)
    loss_pct_per_km: float = key("Conveyance loss.", 10.0, ge=0, lt=100)
    turns: list[Turn] = key("When this site may draw. Always, if there are none.", [])
    grace_s: float = key("How long wells wait while the flow is unreadable.", 1800.0, ge=0)

    @model_validator(mode="after")
    def _one_flow(self) -> Self:
        if (self.flow is None) == (self.flow_m3_s is None):
            raise invalid(
                "a canal needs exactly one flow", 'give flow = "device.point" or flow_m3_s'
            )
        return self

    def turn_end(self, local: datetime, limit: timedelta) -> datetime | None:
        """When the right to draw ends, or `limit` from now if sooner. None between turns."""
        until = local if self.turns else local + limit
        while until < local + limit:
            ends = [timetable.turn_end(t.start, t.days, t.every_days, until) for t in self.turns]
            if not any(ends):
                break
            until = max(end for end in ends if end)  # one turn may run into the next
        return min(until, local + limit) if until > local else None

    def next_turn(self, local: datetime) -> datetime:
        """The first start after `local`, or `local` itself for a canal that always flows."""
        starts = (timetable.next_start(turn.start, turn.every_days, local) for turn in self.turns)
        return min(starts, default=local)

    def turns_between(self, start: datetime, end: datetime) -> Iterator[tuple[datetime, datetime]]:
        while start < end:
            if until := self.turn_end(start, end - start):
                yield start, until
            start = until or self.next_turn(start)

    def supply(self, spare_m3: float, local: datetime) -> Supply:
        day = timedelta(days=1)
        end = self.turn_end(local, 60 * day)
        if end is None:
            return Supply(spare_m3, wait_days=(self.next_turn(local) - local) / day)
        return Supply(spare_m3, gap_days=(self.next_turn(end) - end) / day)


class Actuator(Table):
    output: str = key("The point that works it.")
    feedback: str | None = key("A point that reports what it really does.", None)
    remote: str | None = key("A point that is on while its local/remote switch is at remote.", None)
    fault: str | None = key("A point that is on while the device has tripped.", None)
    watchdog_s: float | None = key(
        "The device switches the output off if it is not written for this long. The gateway "
        "renews it while a job runs. It is the `{timer}` of the point's `writes`; without one, "
        "the device must be set up for it.",
        None,
        gt=0,
    )
    confirm_s: float | None = key(
        "How long a command may take to read back, on top of any travel. By default 15 s plus "
        "two polls.",
        None,
        gt=0,
    )

    @property
    def read_back(self) -> tuple[str, ...]:
        return (self.output, self.feedback) if self.feedback else (self.output,)


class Gate(Actuator):
    """A gate from a canal to one plot. If its output's unit is `%`, it is a positioning gate."""

    canal: str = key("The canal that it draws from.")
    flow_m3_s: float = key("Its flow when fully open.", gt=0)
    distance_km: float = key("Distance from the head. Ties go by the order of plots.", 0.0, ge=0)
    travel_s: float = key("Time to open or close fully.", 0.0, ge=0)
    flow: str | None = key("A point that meters its flow.", None)
    max_run_s: float = key("The longest that one job keeps it open.", 86400.0, gt=0)


class Valve(Actuator):
    """A pump's outlet to one plot."""

    travel_s: float = key("Time to open or close fully.", 30.0, ge=0)


def _window(text: str) -> tuple[time, time]:
    match = _WINDOW.fullmatch(text.strip())
    if not match:
        raise invalid(f"{text!r} is not a window", 'write it as "22:00-06:00"')
    hour, minute, end_hour, end_minute = map(int, match.groups())
    if (hour, minute) == (end_hour, end_minute):
        raise invalid(f"{text!r} has no length", "remove it, or give another end")
    return time(hour % 24, minute), time(end_hour % 24, end_minute)


Window = Annotated[str, AfterValidator(lambda text: _window(text) and text)]


class Pump(Actuator):
    """A well pump. Plots may share one, each through its own valve."""

    flow_m3_s: float = key("Its rated flow.", gt=0)
    flow: str | None = key("A point that meters its flow. Needed to detect no flow.", None)
    feeds_canal: bool = key("It feeds a canal, on the district's orders, and no plot.", False)
    overflow: str | None = key("For such a pump: a float switch in that canal.", None)
    prime_s: float = key("How long it may take to give a fifth of that flow.", 60.0, gt=0)
    well_level: str | None = key("A point with the water's height above the intake.", None)
    cut_out_m: float = key("Stop when the well falls to this height.", 1.0)
    restart_m: float | None = key("Then wait for this height. By default 1 m more.", None)
    min_on_s: float = key("The shortest run, unless safety stops it.", 300.0, ge=0)
    min_off_s: float = key("The shortest rest.", 300.0, ge=0)
    max_starts_per_hour: int | None = key(
        "By default only the two times above limit it.", None, ge=1
    )
    max_run_s: float = key("The longest run without a rest.", 43200.0, gt=0)
    windows: list[Window] = key('When it may run, as in `["22:00-06:00"]`. Always, if none.', [])

    @model_validator(mode="after")
    def _limits_fit(self) -> Self:
        if self.restart_m is not None and self.restart_m <= self.cut_out_m:
            raise invalid("restart_m is not above cut_out_m", "raise it, or the pump would cycle")
        if self.overflow and not self.feeds_canal:
            raise invalid("this float switch is for a canal", "give it to the plot instead")
        if self.max_run_s <= self.min_on_s:
            raise invalid("max_run_s is not above min_on_s", "raise it")
        if self.well_level is None and self.model_fields_set & {"cut_out_m", "restart_m"}:
            raise invalid("a cut-out needs a sensor", 'add well_level = "device.point"')
        return self

    @property
    def recovered_m(self) -> float:
        return self.cut_out_m + 1 if self.restart_m is None else self.restart_m

    def in_window(self, local: time) -> bool:
        return not self.windows or any(
            timetable.in_window(*_window(w), local) for w in self.windows
        )
