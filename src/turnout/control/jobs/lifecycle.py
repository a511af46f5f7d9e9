"""Takes each job through its phases: queued, starting, running, stopping and done."""

from turnout.config.schema.structures import Pump
from turnout.control import interlocks
from turnout.control.interlocks import Block, accounts, retries
from turnout.control.jobs import goals, settlement, sizing
from turnout.control.model import holds
from turnout.control.model.events import about, report
from turnout.control.model.frame import Frame
from turnout.control.model.layout import Route
from turnout.control.model.state import Job, Phase, Reason
from turnout.control.sensing import jumps, ledger, readback
from turnout.irrigation.policy import Source
from turnout.messages import NOTHING, Message, quantities, sentences

MAX_QUEUED_S = 6 * 3600  # a manual request must not start long after it is forgotten
CANAL_REST_CYCLES = 3
# A job whose outputs cannot be read is given up this long after its deadline, so that it no longer
# keeps other jobs from the water.
LOST_S = 86_400.0
_FILL_IS_OVER = ("target", "planned-volume", "volume-cap", "stopped", "rain-hold", "no-crop")
_WENT_WELL = ("target", "planned-volume", "time", "not-ordered")


def queue(frame: Frame, plot: str, source: Source, reason: Message, by: str | None = None) -> Job:
    """Queue a new job for a plot, and return it. `by` is the person who asked for it, if any."""
    state = frame.state
    state.last_job += 1
    job = Job(state.last_job, plot, source, by, reason, frame.now_s, frame.now.wall_s)
    job.wiring = frame.route(job).wiring
    state.jobs[plot], frame.save = job, True
    return job


def halt(frame: Frame, job: Job, reason: Reason) -> None:
    """Stop a job now, without waiting for its pump's minimum run. A queued job ends at once."""
    job.ending = reason if reason.cause == "stopped" else job.ending or reason
    frame.save = True
    if job.phase == "queued":
        finish(frame, job)
    elif job.is_live:
        job.halted_mm = frame.storage_mm(job)
        if job.ending.cause == "target":
            accounts.close(frame, job)
        if job.ending.cause in _WENT_WELL:
            retries.succeed(frame, job)
        _enter(
            frame, job, "stopping", sentences(Message("job.stopping", "Stopping."), job.ending.text)
        )


def advance(frame: Frame) -> None:
    """Check the running jobs, start the queued ones that may start, and update their phases."""
    places = [*frame.site.upstream_first, *(route.plot for route in frame.layout.feeders.values())]
    in_order = [frame.state.jobs[place] for place in places if place in frame.state.jobs]
    for job in in_order:
        if job.is_live:
            _judge(frame, job)
    _admit(frame, [job for job in in_order if job.phase == "queued"])
    for job in in_order:
        _move_on(frame, job)


def finish(frame: Frame, job: Job) -> None:
    """Remove a job that has ended, report it, and pass its unconfirmed water on to be settled."""
    ending = job.ending or Reason("unknown", NOTHING)
    del frame.state.jobs[job.plot]
    if job.phase == "queued":
        text = Message("job.not-started", "The job was not started.")
    else:
        settlement.end(frame, job)
        text = Message(
            "job.done",
            "Done: {volume} came from {source}.",
            volume=quantities.volume(job.delivered_m3),
            source=quantities.source(job.source),
        )
    _enter(frame, job, "done", sentences(text, ending.text))
    if job.plot in frame.state.plots:
        _end_or_keep_fill(frame, job, ending.cause)


def _enter(frame: Frame, job: Job, phase: Phase, text: Message) -> None:
    job.phase = phase
    frame.events.append(report(job, frame.now.wall_s, about(job.plot, text)))


def _judge(frame: Frame, job: Job) -> None:
    route = frame.route(job)
    if job.ending is None and (reason := goals.reason_to_end(frame, job)):
        job.ending, frame.save = reason, True
    block = interlocks.against_running(frame, route)
    if block and block.safety:
        _rest_after(frame, job, route, block)
        halt(frame, job, block.reason)
    elif block and job.ending is None:
        job.ending, frame.save = block.reason, True


def _rest_after(frame: Frame, job: Job, route: Route, block: Block) -> None:
    """Keep a source that has just failed from being tried again at once."""
    control = frame.site.control
    if block.cause in ("not-started", "dropped-out"):
        retries.rest(frame, route.own_output, job.plot, block.text)
    elif block.cause == "tripped":
        for key in route.outputs:
            if frame.value(frame.site.actuators[key].fault):
                retries.fail(frame, "tripped", key, job.plot, interlocks.people.describe_trip(key))
    elif block.cause == "canal-low":
        frame.state.plots[job.plot].canal_chances += 1
        canal = f"canals.{route.canal}"
        if not any(other.is_live and other is not job for other in frame.jobs_using(canal)):
            text = Message(
                "canal.failed", "Canal {canal} has just run short of water.", canal=route.canal
            )
            holds.place(frame, "rest", canal, CANAL_REST_CYCLES * control.cycle_s, text)


def _admit(frame: Frame, queued: list[Job]) -> None:
    full_canals: set[str | None] = set()  # no gate overtakes one that waits ahead of it
    for job in sorted(
        queued, key=lambda job: (job.by is None, job.rank)
    ):  # people's jobs come before the policy's
        route = frame.route(job)
        block = interlocks.against_start(frame, route, manual=job.by is not None)
        if reason := goals.at_target(frame, job) or _given_up(frame, job, block):
            halt(frame, job, reason)
        elif block:
            _wait(frame, job, block.text)
            full_canals |= {route.canal} if block.cause == "canal-busy" else set()
        elif route.canal in full_canals:
            _wait(frame, job, Message("job.behind", "Another plot is ahead of it."))
        else:
            _start(frame, job, route)


def _wait(frame: Frame, job: Job, text: Message) -> None:
    if not job.waiting_for:
        _enter(frame, job, "queued", sentences(Message("job.waiting", "The job waits."), text))
    job.waiting_for = text


def _given_up(frame: Frame, job: Job, block: Block | None) -> Reason | None:
    """Return any reason to drop a person's queued job. The policy's are left to the cycle."""
    if job.by is None or block is None:
        return None
    if frame.now_s - job.queued_s > MAX_QUEUED_S:
        text = Message(
            "job.expired",
            "It waited {time}, and was then given up.",
            time=quantities.duration(MAX_QUEUED_S),
        )
        return Reason("expired", sentences(text, block.text))
    return None if block.only_waits or (job.paused and block.cause == "dry-well") else block.reason


def _start(frame: Frame, job: Job, route: Route) -> None:
    settlement.settle(frame, job.plot)
    sizing.size(frame, job)
    ledger.begin(frame, job)
    job.takes_over = interlocks.well.handing_over(frame, route)
    job.waiting_for = NOTHING
    job.admitted_s, job.revision = frame.now_s, frame.state.revision + 1
    outputs = quantities.named(route.machine_key)
    if route.pump and route.inlet:
        outputs = Message(
            "name.both", "{first} and {second}", first=quantities.named(route.inlet), second=outputs
        )
    text = Message(
        "job.starting",
        "Starting {outputs}, to give about {volume}.",
        outputs=outputs,
        volume=quantities.volume(job.planned_m3),
    )
    _enter(frame, job, "starting", text)


def _move_on(frame: Frame, job: Job) -> None:
    if job.phase in ("queued", "done"):
        return
    route, outputs = frame.route(job), frame.state.outputs
    valves = route.outputs[:-1]
    flows = outputs[route.machine_key].is_on and all(readback.is_open(frame, key) for key in valves)
    if job.phase == "starting" and flows:
        job.running_s, job.started_at = frame.now_s, frame.now.wall_s
        text = Message(
            "job.running", "Water is flowing from {source}.", source=quantities.source(job.source)
        )
        _enter(frame, job, "running", text)
    _note_late_flow(frame, job, route)
    if job.is_live and job.ending and _may_stop(frame, job, route):
        halt(frame, job, job.ending)
    elif job.phase == "stopping" and _may_finish(frame, job, route):
        finish(frame, job)
        _pause_if_dry(frame, job, route)


def _note_late_flow(frame: Frame, job: Job, route: Route) -> None:
    """Note any flow after the job's stop that has lasted too long to be a stray reading."""
    if meter := route.machine.flow:
        runs_on = job.phase == "stopping" and readback.meter_shows_flow(frame, route.machine_key)
        lasted_s = frame.run_timer(f"runs-on:{job.plot}", bool(runs_on))
        # Averaging prolongs a stray reading.
        lasted_s -= frame.site.points[meter].rate_over_s or 0.0
        if lasted_s >= jumps.LEAST_AGREEING * frame.site.device_of(meter).poll_s:
            job.flowed_s = frame.now_s


def _may_stop(frame: Frame, job: Job, route: Route) -> bool:
    """Return whether an ordinary stop may happen now, given the minimum run and any hand-over."""
    pump, output = route.machine, frame.state.outputs[route.machine_key]
    if not (isinstance(pump, Pump) and output.wanted):
        return True
    others = [
        other for other in frame.jobs_using(route.machine_key) if other.is_live and other is not job
    ]
    if any(other.phase == "running" for other in others):
        return True
    if any(other.phase == "starting" for other in others):
        return False  # the next valve opens before this one closes
    starts_s = frame.state.pumps[route.machine_key].starts_s
    return output.is_on and frame.now_s - max(starts_s, default=frame.now_s) >= pump.min_on_s


def _may_finish(frame: Frame, job: Job, route: Route) -> bool:
    """Return whether a stopping job may end, because its outputs are off or give no more water."""
    handed_on = any(other.is_live for other in frame.jobs_using(route.machine_key))
    own = [key for key in route.outputs if not (handed_on and key == route.pump)]
    if all(readback.is_shut(frame, key) for key in own):
        return True
    # An output that never confirms keeps its alarm, and is still told to stop. Once it plainly
    # gives no water, the plot may use its other source. A dead device is given up after `LOST_S`.
    storage_mm = frame.storage_mm(job)
    has_fallen = storage_mm is not None and storage_mm < (job.halted_mm or 0.0) - goals.FALLEN_MM
    is_unread = readback.unreadable(frame, frame.layout.outputs[route.machine_key])
    is_lost = bool(is_unread) and frame.now_s > max(job.deadline_s, job.flowed_s) + LOST_S
    gives_none = not frame.state.outputs[route.machine_key].on or has_fallen or is_lost
    return gives_none and any(f"not-stopped:{key}" in frame.state.alarms for key in own)


def _end_or_keep_fill(frame: Frame, job: Job, cause: str) -> None:
    """Decide whether a fill is over. One that was cut short goes on later, unless it is half done.

    After a pause, such as for a dry well or a change of source, it goes on however far it had got.
    """
    plot, band = frame.state.plots[job.plot], frame.band(job.plot)
    past_half = plot.storage_mm is not None and plot.storage_mm >= sum(band) / 2
    resumes = cause in ("dry-well", "canal-back", "decided-anew", "soaking")
    if cause in _FILL_IS_OVER or (past_half and not resumes):
        plot.filling, plot.canal_chances = False, 0


def _pause_if_dry(frame: Frame, job: Job, route: Route) -> None:
    """Queue the rest of a manual run that a dry well cut short, to start when the well recovers."""
    if job.by is None or job.ending is None or job.ending.cause != "dry-well":
        return
    left_s = None if job.limit_s is None else job.limit_s - job.delivered_m3 / job.flow_m3_s
    if left_s is None or left_s > sizing.shortest_s(frame, route):
        reason = Message("job.rest", "This is the rest of job {job}.", job=job.id)
        rest = queue(frame, job.plot, job.source, reason, job.by)
        rest.limit_s, rest.paused = left_s, True
