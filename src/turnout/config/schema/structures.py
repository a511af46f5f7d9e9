"""The `[canals]`, `[gates]`, `[valves]` and `[pumps]` tables."""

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
    """A repeating turn in which the site may draw from the canal. Times are the site's own."""

    start: LocalTime = key("When the first turn begins, as in `2027-03-01T06:00:00`.")
    days: float = key("How many days each turn lasts.", gt=0)
    every_days: float = key(
        "The number of days from the start of one turn to the start of the next.", ge=1e-5, le=3660
    )

    @model_validator(mode="after")
    def _shorter_than_its_period(self) -> Self:
        if self.days >= self.every_days:
            raise invalid("the turn never ends", "make days less than every_days, or remove it")
        return self


class Canal(Table):
    """A canal that feeds the site. Its flow is measured at its head, above all of its gates."""

    flow: str | None = key(
        "The point that gives the canal's flow. Give either this or `flow_m3_s`.", None
    )
    flow_m3_s: float | None = key(
        "For a canal with no flow sensor: the flow to assume during turns.", None, gt=0
    )
    reserve_m3_s: float = key(
        "The flow that is always left for users downstream, as measured at the head.", 0.0, ge=0
    )
    loss_pct_per_km: float = key(
        "The percentage of the water that is lost in each kilometre from the head to a gate.",
        10.0,
        ge=0,
        lt=100,
    )
    turns: list[Turn] = key(
        "The turns in which this site may draw water. With none, it may always draw.", []
    )
    grace_s: float = key(
        "When the canal's flow cannot be read, the wells wait this long before they take over.",
        1800.0,
        ge=0,
    )

    @model_validator(mode="after")
    def _one_flow(self) -> Self:
        if (self.flow is None) == (self.flow_m3_s is None):
            raise invalid(
                "a canal needs exactly one flow", 'give flow = "device.point" or flow_m3_s'
            )
        return self

    def turn_end(self, local: datetime, limit: timedelta) -> datetime | None:
        """Return when the right to draw ends, or None between turns.

        The answer is never more than `limit` after `local`.
        """
        until = local if self.turns else local + limit
        while until < local + limit:
            ends = [timetable.turn_end(t.start, t.days, t.every_days, until) for t in self.turns]
            if not any(ends):
                break
            until = max(end for end in ends if end)  # one turn may run into the next
        return min(until, local + limit) if until > local else None

    def next_turn(self, local: datetime) -> datetime:
        """Return when the next turn starts, or `local` itself for a canal that has no turns."""
        starts = (timetable.next_start(turn.start, turn.every_days, local) for turn in self.turns)
        return min(starts, default=local)

    def turns_between(self, start: datetime, end: datetime) -> Iterator[tuple[datetime, datetime]]:
        """Yield the start and end of each time that the site may draw between two moments."""
        while start < end:
            if until := self.turn_end(start, end - start):
                yield start, until
            start = until or self.next_turn(start)

    def supply(self, spare_m3: float, local: datetime) -> Supply:
        """Describe the canal for a policy: its spare water, and the wait or gap between turns."""
        day = timedelta(days=1)
        end = self.turn_end(local, 60 * day)
        if end is None:
            return Supply(spare_m3, wait_days=(self.next_turn(local) - local) / day)
        return Supply(spare_m3, gap_days=(self.next_turn(end) - end) / day)


class Actuator(Table):
    """The keys that gates, valves and pumps share."""

    output: str = key("The point that switches or moves it.")
    feedback: str | None = key(
        "A point that reports what it is really doing, such as a limit switch or a contactor's "
        "auxiliary contact.",
        None,
    )
    remote: str | None = key(
        "A point that is on while its local/remote switch is set to remote.", None
    )
    fault: str | None = key("A point that is on while the device has tripped.", None)
    watchdog_s: float | None = key(
        "The device switches the output off by itself if the gateway has not written to it for "
        "this long. The gateway keeps writing while a job runs. If the point's `writes` use "
        "`{timer}`, this time is sent to the device. Otherwise you must set the same time on the "
        "device yourself.",
        None,
        gt=0,
    )
    confirm_s: float | None = key(
        "How long the device may take to show that it has obeyed a command, in addition to any "
        "travel time. The default is 15 s plus two polls.",
        None,
        gt=0,
    )

    @property
    def read_back(self) -> tuple[str, ...]:
        """The points that show whether it has obeyed: its output, and its feedback if any."""
        return (self.output, self.feedback) if self.feedback else (self.output,)


class Gate(Actuator):
    """A gate from a canal to one plot. If its output's unit is `%`, it can stand part open."""

    canal: str = key("The name of the canal that the gate draws from.")
    flow_m3_s: float = key("The flow through the gate when it is fully open.", gt=0)
    distance_km: float = key(
        "The distance from the canal's head to the gate. Gates at the same distance go in the "
        "order of their plots in the file.",
        0.0,
        ge=0,
    )
    travel_s: float = key("How long the gate takes to open or close fully.", 0.0, ge=0)
    flow: str | None = key("A point that measures the flow through the gate.", None)
    max_run_s: float = key("The longest time that one job may keep the gate open.", 86400.0, gt=0)


class Valve(Actuator):
    """A valve between a pump and one plot."""

    travel_s: float = key("How long the valve takes to open or close fully.", 30.0, ge=0)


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
    """A well pump. Several plots may share one, if each has its own valve."""

    flow_m3_s: float = key("The pump's rated flow.", gt=0)
    flow: str | None = key(
        "A point that measures the pump's flow. Without it, the gateway cannot detect a pump "
        "that runs with no flow.",
        None,
    )
    feeds_canal: bool = key(
        "Set this if the pump feeds a canal instead of a plot. It then runs on the district's "
        "orders.",
        False,
    )
    overflow: str | None = key(
        "For a pump that feeds a canal: the point of a float switch that is on when the canal is "
        "too full.",
        None,
    )
    prime_s: float = key(
        "How long the pump may take to reach a fifth of its rated flow. After that, it counts as "
        "giving no flow.",
        60.0,
        gt=0,
    )
    well_level: str | None = key(
        "A point that gives the height of the water above the pump's intake.", None
    )
    cut_out_m: float = key("The pump stops when the water in the well falls to this height.", 1.0)
    restart_m: float | None = key(
        "After such a stop, the pump waits until the water is back at this height. The default "
        "is 1 m above `cut_out_m`.",
        None,
    )
    min_on_s: float = key(
        "Once started, the pump runs for at least this long, unless a safety rule stops it.",
        300.0,
        ge=0,
    )
    min_off_s: float = key("Once stopped, the pump stays off for at least this long.", 300.0, ge=0)
    max_starts_per_hour: int | None = key(
        "The most starts in an hour. By default, only `min_on_s` and `min_off_s` limit them.",
        None,
        ge=1,
    )
    max_run_s: float = key("The longest time that the pump may run without a rest.", 43200.0, gt=0)
    windows: list[Window] = key(
        'The times of day when the pump may run, as in `["22:00-06:00"]`. With none, it may run '
        "at any time.",
        [],
    )

    @model_validator(mode="after")
    def _limits_fit(self) -> Self:
        if self.restart_m is not None and self.restart_m <= self.cut_out_m:
            raise invalid("restart_m is not above cut_out_m", "raise it, or the pump would cycle")
        if self.overflow and not self.feeds_canal:
            raise invalid(
                "only a pump that feeds a canal has a float switch", "give it to the plot instead"
            )
        if self.max_run_s <= self.min_on_s:
            raise invalid("max_run_s is not above min_on_s", "raise it")
        if self.well_level is None and self.model_fields_set & {"cut_out_m", "restart_m"}:
            raise invalid("a cut-out needs a sensor", 'add well_level = "device.point"')
        return self

    @property
    def recovered_m(self) -> float:
        """The height that the well must regain after a cut-out before the pump may start."""
        return self.cut_out_m + 1 if self.restart_m is None else self.restart_m

    def in_window(self, local: time) -> bool:
        """Return whether the pump may run at this time of day."""
        return not self.windows or any(
            timetable.in_window(*_window(w), local) for w in self.windows
        )
