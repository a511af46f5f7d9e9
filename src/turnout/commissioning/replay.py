"""Runs the gateway's real decisions on recorded readings, in virtual time and with no device."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from itertools import pairwise
from statistics import median_low
from typing import Any, NamedTuple

from turnout.config.roles import uses
from turnout.config.schema.points import PointBase
from turnout.config.schema.site import Site, device_name
from turnout.control.model.events import AlarmChange, Decision, Event
from turnout.control.model.frame import Snapshot, Step
from turnout.control.model.layout import Layout
from turnout.control.model.state import State
from turnout.control.recovery.restart import Absence
from turnout.drivers.conditioning import raw_for
from turnout.drivers.latest import Latest
from turnout.drivers.readings import Now
from turnout.gateway.engine import Engine
from turnout.readers.problems import input_error, suggest
from turnout.readers.tables.logger_file import LoggerFile
from turnout.readers.units import parse_unit
from turnout.simulators.field import Field
from turnout.simulators.instruments import Instruments

FIELD_STEP_S = 3600.0  # nothing moves in shadow, so the field needs no finer steps
# Long gaps are crossed in such steps, once every reading has had ample time to go stale.
GAP_STEP_S = 600.0
FINE_STEPS_IN_A_GAP = 20
FILL_MM_H = 10.0
NEVER_DAYS = 1e6
_CONVERSIONS = ("scale", "offset", "loop", "mount_mm", "rating", "counter", "rate_over_s")

Values = Mapping[str, float | None]


class Moment(NamedTuple):
    """One row of the record: its time, and each point's value."""

    wall_s: float
    values: Values


def replay_rows(
    site: Site,
    rows: Iterable[tuple[datetime, Values]],
    on_row: Callable[[], None] = lambda: None,
) -> list[Event]:
    """Return the events that the gateway would have reported on these rows.

    Each row is a time and the points' values, in canonical units. A time with no zone is the
    site's, and None is an empty cell. There must be two rows or more, in order of time. Alarms
    about simulated plots and points are left out.
    """
    moments = [Moment(_wall_s(site, time), values) for time, values in rows]
    if len(moments) < 2 or any(a.wall_s >= b.wall_s for a, b in pairwise(moments)):
        raise ValueError("a replay needs two rows or more, each later than the one before")
    tied = sorted({point for moment in moments for point in moment.values})
    check_points(site, tied)
    step_s = usual_step_s([moment.wall_s for moment in moments])
    polls_s = {point: _poll_s(moments, point, step_s) for point in tied}
    shadow = _Shadow(_replayed_site(site, step_s, polls_s), moments[0], polls_s)
    on_row()
    for before, moment in pairwise(moments):
        for wall_s in _times_in_gap(before.wall_s, moment.wall_s, step_s):
            shadow.step(Moment(wall_s, {}))
        shadow.step(moment)
        on_row()
    simulated = {f"points.{point}" for point in site.points if point not in tied}
    simulated |= {f"plots.{name}" for name in simulated_plots(site, tied)}
    return [
        event
        for event in shadow.events
        if not (isinstance(event, AlarmChange) and event.alarm.partition(":")[2] in simulated)
    ]


def check_points(site: Site, points: Iterable[str]) -> None:
    """Raise InputError for a point that cannot be given recorded readings."""
    outputs = {use.point: use.owner for use in uses(site) if use.writes}
    inputs = [name for name, point in site.points.items() if point.readable and name not in outputs]
    choice = f"name one of {', '.join(inputs[:12])}" if inputs else "add a sensor to the site file"
    for point in points:
        if point not in site.points:
            cause = f'the site has no point "{point}"'
            raise input_error("--point", cause, suggest(point, inputs, choice))
        if point not in inputs:
            kind = f"the output of {outputs[point]}" if point in outputs else "never read"
            raise input_error("--point", f'"{point}" is {kind}, not a sensor', choice)


def caveats(site: Site, record: LoggerFile) -> Iterator[str]:
    """Yield what a reader should know about the record before believing its replay."""
    yield from record.notes
    used = {use.point for use in uses(site)}
    used |= {
        f"{name}.{other}"
        for name, device in site.devices.items()
        for point in device.points.values()
        for other in point.needs
    }
    for name in record.rows[0][1]:
        point = site.points[name]
        if name not in used:
            yield f"Nothing in the site file uses {name}, so its readings decide nothing."
        totals = [value for _, values in record.rows if (value := values[name]) is not None]
        falls = sum(after < before for before, after in pairwise(totals))
        if point.counter and not point.rate_over_s and falls:
            yield (
                f"{name} is a running total, but its column falls in {falls:,} of the rows. Each "
                "fall is taken to mean that the counter wrapped or restarted. If each row holds "
                "only its own amount, turn the column into a running total first."
            )
    days = {site.local(time.timestamp()).date() for time, _ in record.rows}
    simulated = simulated_plots(site, record.rows[0][1])
    for name, plot in site.plots.items():
        if name not in simulated and not any(site.stage(name, day).growing for day in days):
            yield (
                f"Plot {name} has no crop during this record, as it is planted on {plot.planted}. "
                f"Set plots.{name}.planted to that season's date to see it watered."
            )


def simulated_plots(site: Site, tied: Collection[str]) -> list[str]:
    """List the plots that have neither their sensor nor their overflow switch in the record."""
    return [
        name
        for name, plot in site.plots.items()
        if plot.sensor[1] not in tied and plot.overflow not in tied
    ]


def usual_step_s(times_s: Sequence[float]) -> float:
    """Return the median time between one row and the next."""
    return median_low(after - before for before, after in pairwise(times_s))


class _DryField(Field):
    """A field in which the plots that the gateway would water get their water all the same."""

    def __init__(self, site: Site, start_wall_s: float) -> None:
        super().__init__(site, start_wall_s)
        self.filling: set[str] = set()

    def advance(self, span_s: float) -> None:
        while span_s > 0:
            step_s = min(span_s, FIELD_STEP_S)
            self._step(step_s)
            for name in list(self.filling):
                self._fill(name, FILL_MM_H * step_s / 3600)
            span_s -= step_s

    def _fill(self, name: str, depth_mm: float) -> None:
        water, stage = self.plots[name], self.site.stage(name, self.local.date())
        room_mm = self.site.plots[name].band(stage).target_mm - water.storage_mm
        water.storage_mm += max(0.0, min(depth_mm, room_mm))
        if room_mm <= depth_mm:
            self.filling.remove(name)


class _Shadow:
    """A gateway whose readings come from the record, and for other points from the simulator."""

    def __init__(self, site: Site, first: Moment, polls_s: Mapping[str, float]) -> None:
        self.events: list[Event] = []
        self._site = site
        self._polls_s = polls_s
        self._valued_s = dict.fromkeys(polls_s, -math.inf)
        self._field = _DryField(site, first.wall_s)
        self._instruments = Instruments(self._field)
        self._simulated = [n for n, p in site.points.items() if p.readable and n not in polls_s]
        self._latest = Latest(site)
        self._start_wall_s = first.wall_s
        self._now = Now(0.0, first.wall_s)
        self._cycle_due_s = 0.0
        layout = Layout(site, shadow=True)
        self._engine = Engine(
            layout,
            State(),
            clock=lambda: self._now,
            read_inputs=self._read_inputs,
            apply_step=self._apply_step,
        )
        self._poll(first.values)
        self._engine.recover(Absence())
        self._control()

    def step(self, moment: Moment) -> None:
        self._now = Now(moment.wall_s - self._start_wall_s, moment.wall_s)
        self._field.advance(self._now.mono_s - self._field.time_s)
        self._poll(moment.values)
        self._control()

    def _control(self) -> None:
        control = self._site.control
        self._engine.scan()
        if self._now.mono_s >= self._cycle_due_s:
            self._engine.cycle()
            # Half a scan early, so that a logger's jitter skips no cycle.
            self._cycle_due_s = self._now.mono_s + control.cycle_s - control.scan_s / 2

    def _poll(self, values: Values) -> None:
        faults, now_s = self._field.faults, self._now.mono_s
        half_step_s = self._site.control.scan_s / 2
        mute = {name for name in self._site.devices if faults.loses_frame(name)}
        raws = {p: self._instruments.read(p) for p in self._simulated if device_name(p) not in mute}
        for point, value in values.items():
            if value is not None:
                raws[point], self._valued_s[point] = _raw(self._site.points[point], value), now_s
            elif now_s - self._valued_s[point] > self._polls_s[point] - half_step_s:
                raws[point] = None  # an earlier one only lies between a slow column's readings
        by_device: dict[str, list[tuple[str, float | None]]] = {}
        for point, raw in raws.items():
            device, _, name = point.partition(".")
            by_device.setdefault(device, []).append((name, raw))
        for device, polled in by_device.items():
            self._latest.accept(device, polled, self._now)

    def _read_inputs(self, now: Now) -> Snapshot:
        latest, engine = self._latest, self._engine
        readings = {point: latest.read(point, now) for point in engine.layout.points}
        return Snapshot(
            readings, latest.silent(now), engine.state.revision, {}, counts=latest.counts(now)
        )

    def _apply_step(self, step: Step) -> None:
        self.events += step.events
        for event in step.events:
            if isinstance(event, Decision) and event.action in ("canal", "pump"):
                self._field.filling.add(event.plot)


def _replayed_site(site: Site, step_s: float, polls_s: Mapping[str, float]) -> Site:
    """The site at the record's pace, under a dry sky, and with no district to wait for."""
    tables = site.model_dump(exclude_unset=True, warnings=False)
    for name, device in site.devices.items():
        poll_s = max((s for p, s in polls_s.items() if device_name(p) == name), default=step_s)
        # A device's own stale_s stands if it still allows the usual three polls.
        stale_s = device.stale_s if (device.stale_s or 0) > 3 * poll_s else None
        tables["devices"][name].update(poll_s=poll_s, stale_s=stale_s)
    for point in polls_s:
        device_key, _, name = point.partition(".")
        _fit_to_record(tables["devices"][device_key]["points"][name], site.points[point])
    tables["control"] = site.control.model_copy(  # unchecked: no live site may scan so slowly
        update={"scan_s": step_s, "cycle_s": max(step_s, site.control.cycle_s)}
    )
    tables.setdefault("simulation", {}).update(storms=[], dry_days=NEVER_DAYS)
    tables.pop("district", None)
    return Site.model_validate(tables)


def _fit_to_record(keys: dict[str, Any], point: PointBase) -> None:
    keys.pop("invalid", None)  # codes on the wire, which a true reading could happen to equal
    if not (point.rating or point.rate_over_s):
        return
    # The record has the flow itself, so limits on a weir's level become limits on its flow.
    for name in (*_CONVERSIONS, "min", "max", "noise"):
        keys.pop(name, None)
    keys["unit"] = point.canonical_unit
    if rating := point.rating:
        factor = parse_unit(point.unit).factor
        levels_mm = {
            name: point.mount_mm - limit * factor if point.mount_mm else limit * factor
            for name, limit in zip(
                ("max", "min") if point.mount_mm else ("min", "max"),
                (point.min, point.max),
                strict=True,
            )
            if limit is not None
        }
        keys |= {name: rating.flow_m3_s(level_mm) for name, level_mm in levels_mm.items()}


def _raw(point: PointBase, value: float) -> float:
    """What the device would have sent, had its register no width, sign or rounding."""
    if not point.unit:
        return float(not value) if point.invert else value
    raw = raw_for(point, point.mount_mm - value if point.mount_mm else value)
    return float(f"{raw:.14g}")


def _poll_s(moments: Sequence[Moment], point: str, step_s: float) -> float:
    """The record's step, unless this column is filled in less often, as an hourly one may be."""
    times_s = [moment.wall_s for moment in moments if moment.values.get(point) is not None]
    own_s = usual_step_s(times_s) if len(times_s) > 3 else step_s
    return own_s if own_s > 1.5 * step_s else step_s


def _times_in_gap(from_s: float, to_s: float, step_s: float) -> Iterator[float]:
    """The scans that a live gateway would have made while the logger wrote nothing."""
    wall_s = from_s + step_s
    while wall_s < to_s - step_s / 2:
        yield wall_s
        is_long = wall_s - from_s > FINE_STEPS_IN_A_GAP * step_s
        wall_s += max(step_s, GAP_STEP_S) if is_long else step_s


def _wall_s(site: Site, time: datetime) -> float:
    return (time if time.tzinfo else time.replace(tzinfo=site.zone)).timestamp()
