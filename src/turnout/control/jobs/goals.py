"""Decides when a job has done what it set out to do, or should give up."""

from turnout.control import interlocks
from turnout.control.jobs import outputs
from turnout.control.jobs.sizing import STORE_WAIT_S
from turnout.control.model.frame import Frame
from turnout.control.model.state import Job, Reason
from turnout.control.sensing import plot_water
from turnout.messages import Message, quantities, sentences

FALLEN_MM = 3.0  # a fall of this much is well beyond a sensor's noise
_NOT_RECORDED = Reason("store", Message("job.not-recorded", "The job could not be recorded."))


def at_target(frame: Frame, job: Job) -> Reason | None:
    """Return why a fill needs no more water, or None if it does. A timed run has no target.

    A fill also ends if the plot's water is unknown, or if a paddy has no crop.
    """
    storage_mm = frame.storage_mm(job)
    if job.limit_s is not None:
        return None
    if frame.site.plots[job.plot].is_paddy and not frame.stage(job.plot).growing:
        text = Message(
            "job.no-crop", "No crop is growing on {plot}, so it has no target.", plot=job.plot
        )
        return Reason("no-crop", text)
    if storage_mm is None:
        return Reason("no-reading", plot_water.describe(frame, job.plot))
    if plot_water.is_below(storage_mm, frame.target_mm(job)):
        return None
    if plot_water.is_sensor_out(frame, job.plot):
        text = Message(
            "job.planned-volume", "The sensor is out, and the planned volume has been given."
        )
        return Reason("planned-volume", text)
    reading = plot_water.reading(frame, job.plot, storage_mm)
    return Reason(
        "target",
        Message("job.target", "The plot has reached its target, at {reading}.", reading=reading),
    )


def reason_to_end(frame: Frame, job: Job) -> Reason | None:
    """Return the ordinary reason for which a job should end now, or None if it should go on.

    It ends at its target, its time or one of its caps, if its canal gives too little, or if it
    could not be stored.
    """
    if not outputs.is_stored(frame, job):
        late = frame.now_s - job.admitted_s > STORE_WAIT_S + 2 * frame.site.control.scan_s
        return _NOT_RECORDED if late else None
    if reason := at_target(frame, job):
        return reason
    ran_s = 0.0 if job.running_s is None else frame.now_s - job.running_s
    if job.limit_s is not None:
        if ran_s < job.limit_s:
            return None
        return Reason(
            "time",
            Message(
                "job.time",
                "The job has run for {time}, and its time is up.",
                time=quantities.duration(ran_s),
            ),
        )
    if _is_losing_ground(frame, job):
        text = Message(
            "job.too-slow", "The plot is still getting drier, so the canal gives too little."
        )
        return Reason("too-slow", sentences(plot_water.describe(frame, job.plot), text))
    if job.cap_m3 is not None and job.delivered_m3 >= job.cap_m3:
        return Reason("volume-cap", _at_cap(quantities.volume(job.cap_m3)))
    if ran_s >= job.max_s:
        return Reason("time-cap", _at_cap(quantities.duration(job.max_s)))
    return None


def _at_cap(cap: str) -> Message:
    return Message(
        "job.cap", "The job reached its cap of {cap} before the plot reached its target.", cap=cap
    )


def _is_losing_ground(frame: Frame, job: Job) -> bool:
    """Return whether a plot is still drying on a partial canal supply, although it has a well.

    A partial supply is worth taking, but it must not keep a dry plot from its well.
    """
    storage_mm, start_mm = frame.state.plots[job.plot].storage_mm, job.start_storage_mm
    is_part = job.is_stopgap or job.target_mm is not None
    if not is_part or job.source != "canal" or storage_mm is None or start_mm is None:
        return False
    is_falling = storage_mm < min(frame.band(job.plot).trigger_mm, start_mm - FALLEN_MM)
    return is_falling and interlocks.has_a_well(frame, job.plot)
