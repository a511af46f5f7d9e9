"""Holds the safety rules of docs/safety.md against the simulated field, at every step.

Software needs time to react, and some faults leave it no way to act. So a hazard is a breach when
it outlasts its allowance while the gateway could act, or goes without an alarm while it could not.
"""

import math
from collections import defaultdict
from typing import NamedTuple

from tests.faults.district import SCAN_S, STUCK_S
from turnout.control.model.events import JobReport

BUS_FAULTS = ("silent", "lossy", "late", "corrupt", "lagging", "unpowered")


class Times(NamedTuple):
    scan_s: float
    react_s: float  # a lost sensor turns stale; then one scan, and one write
    reconnect_s: float  # the longest back-off, and then a reaction
    alarm_s: float
    stuck_s: float  # as the site sets it on its gauges


SHORT = Times(SCAN_S, react_s=80, reconnect_s=100, alarm_s=180, stuck_s=STUCK_S)


class BreachError(AssertionError):
    def __init__(self, rule, text):
        super().__init__(f"rule {rule}: {text}")
        self.rule = rule


class Checker:
    # Endings that override a pump's minimum run with no fault in the field.
    SAFETY_STOPS = frozenset({"dry-well", "allowance", "overflow", "stray-outlet"})

    def __init__(self, rig, times=SHORT):
        self.rig = rig
        self.times = times
        self.site = rig.site
        self.field = rig.field
        self.locks = {}  # subject: when it ends, by the field's clock
        self.stops = {}  # the same
        self.misread = set()  # plots whose level reads low by more than the freeboard can hold
        self.broken_since_s = None  # when an exception was planted
        self.disturbed_s = -math.inf  # the last fault, restart or command
        self.stored_deadlines_s = {}  # by job id, on the field's clock
        self._began_s = {}
        self._running_s = {}
        self._helpless_s = defaultdict(lambda: -math.inf)  # when each output last could not obey
        self._down_s = -math.inf
        self._deadlines_s = {}
        self._starts_s = defaultdict(list)
        self._stops_s = defaultdict(lambda: -math.inf)
        self._seen = {"switches": 0, "events": 0}
        self._delivered_m3 = dict.fromkeys(self.site.plots, 0.0)
        self._outlets = {
            pump: [route.inlet for route in routes if route.inlet]
            for pump, routes in rig.layout.pump_routes.items()
        }

    def check(self):
        self._note_what_cannot_obey()
        self._note_stored_jobs()
        for time_s, key, is_on in self._new("switches"):
            (self._switched_on if is_on else self._switched_off)(time_s, key)
        for event in self._new("events"):
            if isinstance(event, JobReport) and event.phase == "running":
                self._told_running(event)
            elif isinstance(event, JobReport) and event.phase == "starting":
                self._told_starting(event)
            elif isinstance(event, JobReport) and event.outcome == "time":
                self._told_time_is_up(event)
        for key in self.site.actuators:
            self._check_output(key)
        for name, pump in self.site.pumps.items():
            self._check_pump(f"pumps.{name}", name, pump)
        self._check_plots()
        self._check_site()

    def breach(self, rule, text):
        raise BreachError(rule, text)

    def can_act_on(self, *keys, for_s=None):
        last_s = max([self._down_s, *(self._helpless_s[key] for key in keys)])
        return self.now_s - last_s > (self.times.reconnect_s if for_s is None else for_s)

    @property
    def now_s(self):
        return self.field.time_s

    # ---- Rules that are broken in an instant

    def _switched_on(self, time_s, key):
        if self._deadlines_s.get(key, -math.inf) <= time_s:
            self.breach(1, f"{key} came on with no stored job")
        if self._is_locked(key):
            self.breach(2, f"{key} came on while locked out")
        if key in self._outlets:
            self._started(time_s, key, self.site.actuators[key])
        self._starts_s[key].append(time_s)

    def _started(self, time_s, key, pump):
        if time_s - self._stops_s[key] < pump.min_off_s:
            self.breach(3, f"{key} rested for only {time_s - self._stops_s[key]} s")
        if sum(time_s - t < 3600 for t in self._starts_s[key]) >= pump.max_starts_per_hour:
            self.breach(3, f"{key} started too often")
        others = [other for other in self._outlets if other != key]
        latest_s = max((t for other in others for t in self._starts_s[other]), default=-math.inf)
        if time_s - latest_s < self.site.groundwater.stagger_s:
            self.breach(3, f"{key} started {time_s - latest_s} s after another")
        running = sum(self.field.machines[other].command > 0 for other in others)
        if running >= (self.site.groundwater.max_pumps or math.inf):
            self.breach(3, f"{key} is one pump too many")

    def _switched_off(self, time_s, key):
        self._stops_s[key] = time_s
        pump, machines = self.rig.layout.outputs[key].pump, self.field.machines
        by_gateway = self.can_act_on(key, for_s=0)  # and not by the valve's own timer
        pumping = pump and by_gateway and machines[pump].command and machines[pump].drive
        if pumping and not any(machines[valve].command for valve in self._outlets[pump]):
            self.breach(2, f"{key}, the last outlet, was shut on a running pump")
        if (
            key not in self._outlets
            or self.disturbed_s >= self._starts_s[key][-1] - self.times.alarm_s
        ):
            return
        endings = [e.outcome for e in self.rig.events[-20:] if isinstance(e, JobReport)]
        at_risk = self.SAFETY_STOPS & set(endings)
        is_full = any(
            self.field.plots[name].level_mm > plot.bund_mm - plot.freeboard_mm - 2
            for name, plot in self.site.plots.items()
        )
        ran_s = time_s - self._starts_s[key][-1]
        if ran_s < self.site.actuators[key].min_on_s and not (at_risk or is_full):
            self.breach(3, f"{key} ran for only {ran_s} s")

    def _told_starting(self, job):
        plot = self.site.plots[job.plot]
        used = {f"{kind}s.{getattr(plot, kind)}" for kind in ("gate", "pump", "valve")}
        for subject in ("site", f"plots.{job.plot}", *used):
            if job.who == "policy" and self.stops.get(subject, -math.inf) > self.now_s:
                self.breach(6, f"the policy started {job.plot} while {subject} was stopped")

    def _told_running(self, job):
        route = self.rig.layout.routes[job.plot, job.source]
        key, self._running_s[job.id] = route.machine_key, self.now_s
        was_on = (
            self.field.machines[key].command or self.now_s - self._stops_s[key] < self.times.alarm_s
        )
        if not was_on and self.can_act_on(for_s=0):
            self.breach(5, f"job {job.id} counts as running, but {key} is off")

    def _told_time_is_up(self, job):
        asked_s = job.planned_m3 / self.rig.layout.routes[job.plot, job.source].machine.flow_m3_s
        ran_s = self.now_s - self._running_s.get(job.id, -math.inf)
        if ran_s < asked_s - 2 * self.times.scan_s:
            self.breach(9, f"job {job.id} was for {asked_s:.0f} s, and ended after {ran_s} s")

    # ---- Rules that allow time to react

    def _check_output(self, key):
        machine, actuator = self.field.machines[key], self.site.actuators[key]
        pump = self.rig.layout.outputs[key].pump
        keys = (key, pump) if pump else (key,)  # a valve stays open while its pump may be running
        is_on = machine.drive > 0 or (key.startswith("gates") and machine.position > 0.05)
        if pump and not actuator.feedback:
            is_on = machine.command > 0  # nothing could tell; what it lets through is rule 4's
        late = is_on and self.now_s > self._deadlines_s.get(key, -math.inf)
        self._hazard(1, f"{key} is on past its deadline", late, 2 * self.times.react_s, keys)
        engine = self.rig.engine
        unwanted = is_on and engine is not None and not engine.state.outputs[key].wanted
        self._hazard(
            5, f"{key} is on against the gateway's wish", unwanted, self.times.react_s, keys
        )
        broken = self.broken_since_s is not None and is_on
        self._hazard(10, f"{key} is on after an exception", broken, 2 * self.times.react_s, keys)
        if actuator.watchdog_s:
            orphaned = self.rig.engine is None and machine.command > 0
            if (
                self._lasted_s(f"{key} orphaned", orphaned)
                > actuator.watchdog_s + 2 * self.times.scan_s
            ):
                self.breach(7, f"{key} outlived the gateway")

    def _check_pump(self, key, name, pump):
        machines, faults = self.field.machines, self.field.faults
        runs, valves = machines[key].drive > 0, self._outlets[key]
        no_flow_s = pump.prime_s + self.times.react_s
        # A jam may show only as a lack of flow, and one that leaves a valve half open, not at all.
        sound = self.can_act_on(*valves, for_s=no_flow_s + self.times.react_s)
        least_open, jam_s = (0.99, 0) if sound else (0.15, no_flow_s)
        shut = bool(valves) and max(machines[valve].position for valve in valves) < least_open
        self._hazard(2, f"{key} runs against shut valves", runs and shut, jam_s, (key,))
        low = self.field.wells[name].level_m < pump.cut_out_m - 0.03
        stuck_s = self.times.stuck_s if faults.has("stuck", f"points.{pump.well_level}") else 0
        self._hazard(
            2, f"{key} runs below cut-out", runs and low, self.times.react_s + stuck_s, (key,)
        )
        dry = runs and bool(pump.flow) and self.field.flows_m3_s[key] < 0.1 * pump.flow_m3_s
        self._hazard(2, f"{key} runs with no flow", dry, no_flow_s, (key,))
        self._hazard(
            2,
            f"{key} runs locked out",
            runs and self._is_locked(key),
            2 * self.times.scan_s,
            (key,),
        )
        self._hazard(
            3, f"{key} runs too long", runs, pump.max_run_s + 3 * self.times.react_s, (key,)
        )

    def _check_plots(self):
        for name, water in self.field.plots.items():
            delivered_m3 = water.canal_m3 + water.groundwater_m3
            filling = delivered_m3 > self._delivered_m3[name]
            self._delivered_m3[name] = delivered_m3
            routes = [route for route in self.rig.layout.routes.values() if route.plot == name]
            keys = [key for route in routes for key in route.outputs]
            is_over = water.level_mm >= water.basin.bund_mm - 0.01
            spills = filling and is_over and name not in self.misread
            self._hazard(4, f"{name} is filled over its bund", spills, 0, keys)

    def _check_site(self):
        canal, gates = self.site.canals["main"], [f"gates.{name}" for name in self.site.gates]
        drawing = any(self.field.flows_m3_s[key] > 1e-4 for key in gates)
        short = drawing and self.field.left_m3_s["main"] < 0.9 * canal.reserve_m3_s
        stuck_s = (
            self.times.stuck_s if self.field.faults.has("stuck", f"points.{canal.flow}") else 0
        )
        self._hazard(
            4, "the reserve is being taken", short, self.times.react_s + 30 + stuck_s, gates
        )
        if self.broken_since_s is not None and self.rig.engine:
            unseen = self.now_s - self.broken_since_s > self.times.react_s
            if unseen and "software:site" not in self.rig.alarms:
                self.breach(10, "an exception raised no alarm")

    # ---- Bookkeeping

    def _hazard(self, rule, text, present, allowed_s, keys):
        able = self.can_act_on(*keys)
        if self._lasted_s(text, present and able, first_s=self.times.scan_s) > allowed_s:
            self.breach(rule, text)
        unalarmed = present and not able and self.can_act_on(for_s=0) and not self._alarmed(keys)
        if self._lasted_s(f"{text} unalarmed", unalarmed) > allowed_s + self.times.alarm_s:
            self.breach(rule, f"{text}, and no alarm has come")

    def _alarmed(self, keys):
        """By an alarm about these outputs or their devices, and not just any."""
        about = {*keys, *map(self._device_of, keys)}
        alarms = self.rig.alarms
        return "software:site" in alarms or any(a.subject in about for a in alarms.values())

    def _device_of(self, key):
        return f"devices.{self.site.actuators[key].output.partition('.')[0]}"

    def _lasted_s(self, name, present, first_s=0):
        if not present:
            self._began_s.pop(name, None)
            return 0
        return self.now_s - self._began_s.setdefault(name, self.now_s - first_s)

    def _note_what_cannot_obey(self):
        faults = self.field.faults
        if self.rig.engine is None:
            self._down_s = self.disturbed_s = self.now_s
        if not faults.active:
            return
        if self._is_disturbed():
            self.disturbed_s = self.now_s
        for key in self.site.actuators:
            device = self._device_of(key)
            cut_off = any(faults.has(k, device) for k in BUS_FAULTS)
            if cut_off or any(faults.has(kind, key) for kind in ("welded", "jammed", "local")):
                self._helpless_s[key] = self.now_s

    def _is_disturbed(self):
        """By the faults in force, which may then cut a pump's minimum run short."""
        return True

    def _note_stored_jobs(self):
        """A deadline is taken from the disk when it first appears there, and never moves."""
        stored = self.rig.disk.checkpoint
        for job in stored.state.jobs.values() if stored else ():
            if job.phase != "queued" and job.id not in self.stored_deadlines_s:
                deadline_s = self.now_s + job.deadline_s - job.admitted_s
                self.stored_deadlines_s[job.id] = deadline_s
                for key in self.rig.layout.routes[job.plot, job.source].outputs:
                    self._deadlines_s[key] = max(deadline_s, self._deadlines_s.get(key, 0))

    def _is_locked(self, key):
        """A shared pump is locked out only when every way through it is."""
        routes = [route for route in self.rig.layout.routes.values() if key in route.outputs]
        barred = {subject for subject, ends_s in self.locks.items() if ends_s > self.now_s}
        return bool(barred) and all(barred.intersection(route.subjects) for route in routes)

    def _new(self, name):
        items = getattr(self.rig, name)
        new, self._seen[name] = items[self._seen[name] :], len(items)
        return new
