"""Reads a totaliser after a job has ended, to learn how much water the job really gave.

A totaliser is a meter that counts volume. It goes on counting while nobody reads it.
"""

from turnout.control.model.frame import Frame
from turnout.control.model.state import Job
from turnout.control.sensing.readback import LEAST_FLOW, meter_shows_flow

MOST_COUNTS = 4  # enough for two in a row to agree, even if one is a stray


def point(frame: Frame, job: Job) -> str | None:
    """Return the totaliser whose count was noted during a job, if the site file still has it."""
    route = frame.layout.routes.get((job.plot, job.source))
    meter = route.machine.flow if route and job.meter_mark else None
    return meter if meter and frame.site.points[meter].counter else None


def is_taken_over(frame: Frame, job: Job) -> bool:
    """Return whether a finished job's totaliser now counts another job's water."""
    route = frame.layout.routes.get((job.plot, job.source))
    return route is not None and any(
        j.phase != "queued" for j in frame.jobs_using(route.machine_key)
    )


def take_count(frame: Frame, job: Job) -> None:
    """Add the totaliser's latest count to a finished job, unless water is still flowing."""
    meter = point(frame, job)
    if meter is None or meter not in frame.snapshot.counts:
        return
    machine, reading = frame.route(job).machine_key, frame.snapshot.readings[meter]
    since_s = job.counts_m3[-1][0] if job.counts_m3 else job.ended_s
    if not frame.state.outputs[machine].is_off and meter_shows_flow(frame, machine):
        job.flowed_s = frame.now_s  # take no count: a coarse meter could seem to be at rest
    elif reading.value is not None and reading.time.mono_s > since_s:
        latest = reading.time.mono_s, frame.snapshot.counts[meter]
        job.counts_m3 = (*job.counts_m3, latest)[-MOST_COUNTS:]


def is_at_rest(job: Job) -> bool:
    """Return whether the last two counts agree.

    One count is not enough, because it may be a stray, or the pump may still be running.
    """
    if len(job.counts_m3) < 2:
        return False
    (then_s, then_m3), (now_s, now_m3) = job.counts_m3[-2:]
    return abs(now_m3 - then_m3) <= LEAST_FLOW * job.flow_m3_s * (now_s - then_s)


def is_awaited(frame: Frame, pump: str) -> bool:
    """Return whether a pump's totaliser has yet to show what the pump gave during an outage."""
    return any(
        job.unseen_m3
        and point(frame, job)
        and frame.route(job).pump == pump
        and not (is_at_rest(job) or len(job.counts_m3) == MOST_COUNTS)
        for job in frame.state.unsettled.values()
    )
