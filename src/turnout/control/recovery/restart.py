"""Handles starts, reloads, shutdowns and software faults, so no output stays on without a job."""

from typing import NamedTuple

from turnout.control.jobs import lifecycle, outputs
from turnout.control.model import alarms, holds
from turnout.control.model.frame import Frame, Snapshot, Step
from turnout.control.model.layout import Layout, OutputSpec, Route
from turnout.control.model.state import Job, Output, PlotState, Reason, State
from turnout.control.recovery import carry_over, identity
from turnout.control.sensing import ledger, readback
from turnout.drivers.readings import Now
from turnout.messages import Message, quantities

_RESTARTED = Reason("restart", Message("job.restart", "The gateway restarted."))
_SHUTTING_DOWN = Reason("shutdown", Message("job.shutdown", "The gateway is shutting down."))
_REWIRED = Reason(
    "reload", Message("job.rewired", "The site file has changed how this water is given.")
)
_ABANDONED = Reason(
    "abandoned", Message("job.abandoned", "The job's outputs are no longer in the site file.")
)


class Absence(NamedTuple):
    """How control was interrupted: by a restart of the program, a reboot or a reload.

    The timeline stands still across a reboot. `unseen_s` is the time that it missed, which only the
    wall clock can tell.
    """

    rebooted: bool = False
    unseen_s: float = 0.0
    is_reload: bool = False


def recover(layout: Layout, state: State, snapshot: Snapshot, now: Now, absence: Absence) -> Step:
    """Match stored jobs with the real outputs. Each job is resumed to its deadline, or stopped."""
    frame = Frame(layout, state, snapshot, now)
    for hold in frame.state.holds.values():
        if hold.until_s is not None:
            hold.until_s -= absence.unseen_s
    holds.lift_expired(frame)  # first, since one that has run out is no reason to lock the site
    _fit_to_site(frame)
    for job in list(frame.state.jobs.values()):
        if job.phase != "queued":
            _reconcile(frame, job, absence, state.outputs)
        elif not absence.is_reload:  # a stop for it may not have reached the disk
            lifecycle.halt(frame, job, _RESTARTED)
    for key, spec in layout.outputs.items():
        is_loose = spec.pump and not (layout.shadow or frame.state.outputs[key].wanted)
        if is_loose and readback.reads_as(frame, spec, 1):
            _adopt(frame, spec, 1.0, now.mono_s)  # the valve stays open until its pump has stopped
    carry_over.carry_over(frame, **absence._asdict())
    frame.save = True
    return frame.finish()


def drain(layout: Layout, state: State, snapshot: Snapshot, now: Now, new: Layout | None) -> Step:
    """Keep new jobs from starting, and stop the jobs that could not go on under the layout `new`.

    If `new` is None, the gateway is shutting down, and everything is stopped.
    """
    frame = Frame(layout, state, snapshot, now)
    frame.state.draining = frame.save = True
    for job in list(frame.state.jobs.values()):
        if new is None:
            lifecycle.halt(frame, job, _SHUTTING_DOWN)
        elif not is_wired(new, job):
            lifecycle.halt(frame, job, _REWIRED)
    if new is None:
        outputs.switch_everything_off(frame)
    return frame.finish()


def fail(layout: Layout, state: State, snapshot: Snapshot, now: Now, text: Message) -> Step:
    """Latch the `software` alarm on the whole site, so that the interlocks stop everything."""
    frame = Frame(layout, state, snapshot, now)
    alarms.flag(frame, "software", "site", text, latched=True)
    return frame.finish()


def lose_records(layout: Layout, state: State, snapshot: Snapshot, now: Now, text: Message) -> Step:
    """Lock out the site and latch `records-lost`, after the database was found damaged.

    The lock-outs were lost with the database, so somebody may be working on a pump.
    """
    frame = Frame(layout, state, snapshot, now)
    alarms.flag(frame, "records-lost", "site", text, latched=True)
    why = Message(
        "hold.records-lost",
        "The site is locked out, because its lock-outs were lost with the records.",
    )
    holds.place(frame, "lock", "site", None, why)
    return frame.finish()


def is_wired(layout: Layout, job: Job) -> bool:
    """Return whether a layout still has a job's route, with the same outputs and addresses."""
    route = layout.routes.get((job.plot, job.source))
    return route is not None and route.wiring == job.wiring


def _fit_to_site(frame: Frame) -> None:
    state, site = frame.state, frame.site
    identity.adopt(frame)
    state.started_s, state.draining = frame.now_s, False
    # Keep the no-flow timers: a pump that had no flow has gone on running dry meanwhile.
    state.timers_s = {name: s for name, s in state.timers_s.items() if name.startswith("no-flow:")}
    if "site-file:site" in state.alarms and "site-file" not in frame.snapshot.troubles:
        alarms.clear(frame, "site-file:site")  # this start has accepted the site file
    state.plots = {name: state.plots.get(name, PlotState()) for name in site.plots}
    for name, pump in site.pumps.items():
        # With no sensor it would stay dry.
        state.pumps[f"pumps.{name}"].dry &= pump.well_level is not None
    state.outputs = {key: Output() for key in site.actuators}
    for job in list(state.jobs.values()):
        if is_wired(frame.layout, job):
            continue
        if job.phase != "queued":
            text = Message(
                "abandoned.alarm",
                "The water from {source} to {plot} may still be running, because its outputs left "
                "the site file while on. Go and look.",
                source=quantities.source(job.source),
                plot=job.plot,
            )
            alarms.flag(frame, "abandoned", f"plots.{job.plot}", text, latched=True)
        job.ending = _ABANDONED
        lifecycle.finish(frame, job)


def _reconcile(frame: Frame, job: Job, absence: Absence, before: dict[str, Output]) -> None:
    route = frame.route(job)
    specs = [frame.layout.outputs[key] for key in route.outputs]
    all_on = all(readback.reads_as(frame, spec, job.opening) for spec in specs)
    _book_unseen(frame, job, specs, absence, was_on=all(before[key].on for key in route.outputs))
    if route.pump:
        pump = frame.state.pumps[route.pump]
        pump.turning = True
        pump.starting |= job.running_s is None and not job.takes_over
    # After a reboot nothing trustworthy says how much of the deadline is left.
    if job.is_live and all_on and not absence.rebooted and frame.now_s < job.deadline_s:
        may_be_moving = job.takes_over and job.running_s is None
        for spec in specs:
            _adopt(frame, spec, job.opening, frame.now_s - (0 if may_be_moving else spec.travel_s))
        return
    for spec in specs:
        output = frame.state.outputs[spec.key]
        if not output.wanted:
            readback.ask_again(frame, output)
            if job.running_s is None and not absence.rebooted:
                output.doubt_s = frame.now_s + spec.confirm_s
    lifecycle.halt(frame, job, _RESTARTED if all_on else _found_off(route))


def _found_off(route: Route) -> Reason:
    names = quantities.named(route.machine_key)
    if route.pump and route.inlet:
        names = Message(
            "name.either", "{first} or {second}", first=quantities.named(route.inlet), second=names
        )
    return Reason(
        "restart",
        Message("job.found-off", "After a restart, {outputs} was not found on.", outputs=names),
    )


def _adopt(frame: Frame, spec: OutputSpec, opening: float, confirmed_s: float) -> None:
    frame.state.outputs[spec.key] = Output(
        opening, confirmed_s=confirmed_s, on=True, renewed_s=frame.now_s
    )


def _book_unseen(
    frame: Frame, job: Job, specs: list[OutputSpec], absence: Absence, *, was_on: bool
) -> None:
    """Record the water that a job may have given while the gateway was away.

    The next scan would miss it, because it counts only outputs that are still on, and only time on
    the timeline.
    """
    gap_s = frame.now_s - frame.state.scanned_s + absence.unseen_s
    watchdog_s = specs[-1].actuator.watchdog_s
    flowed_s = 0.0
    if all(readback.reads_on(frame, spec) for spec in specs):
        flowed_s = absence.unseen_s
    elif was_on and watchdog_s:
        flowed_s = min(gap_s, watchdog_s)
    elif was_on and not any(readback.reads_as(frame, spec, 0) for spec in specs):
        flowed_s = absence.unseen_s  # an output that cannot be read counts as on until it reads off
        for spec in specs:
            frame.state.outputs[spec.key].on = True
    ledger.book_unseen(frame, job, job.flow_m3_s * flowed_s)
