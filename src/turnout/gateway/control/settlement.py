"""Settles a finished job's unconfirmed water against its meter's total, or the plot's level."""

from dataclasses import replace

from turnout.gateway.control import ledger, words
from turnout.gateway.control.events import Settlement
from turnout.gateway.control.frame import Frame
from turnout.gateway.control.sensing import plot_sensor, storage
from turnout.gateway.control.state import Job

CONFIRMING_SHARE = 0.75  # a level cannot tell a volume more closely than this
GIVE_UP_S = 3 * 86_400.0  # by then the plot's losses hide what it was given


def confirm(frame: Frame, job: Job, rise_mm: float) -> None:
    """The level has risen while the job runs."""
    shown_m3 = frame.site.plots[job.plot].basin.volume_m3(rise_mm) / CONFIRMING_SHARE
    job.unconfirmed_m3 = max(job.unseen_m3, job.unconfirmed_m3 - shown_m3)


def end(frame: Frame, job: Job) -> None:
    """Call it as a job finishes. What the level does not confirm at once waits for its evidence."""
    if not job.unconfirmed_m3:
        return
    job.ended_s = frame.now_s
    if job.ending and job.ending.cause == "no-flow":  # so what was awaited never came
        job.unseen_m3 = min(job.unconfirmed_m3, job.unseen_m3 + job.awaited_m3)
    job.metered = job.metered and not job.awaited_m3
    if _shown_m3(frame, job) == job.delivered_m3:
        job.unconfirmed_m3 = job.unseen_m3 = 0.0
    else:
        frame.state.unsettled[job.plot] = replace(job)


def settle_those_due(frame: Frame) -> None:
    for job in list(frame.state.unsettled.values()):
        waited_s = frame.now_s - job.ended_s
        has_level = _has_soaked(frame, job) and not _is_total_due(frame, job)
        if _metered_m3(frame, job) is not None or has_level or waited_s > GIVE_UP_S:
            settle(frame, job.plot)


def settle(frame: Frame, plot: str) -> None:
    """By the evidence that there is. The plot's next job cannot wait for more."""
    job = frame.state.unsettled.pop(plot, None)
    if job is None:
        return
    booked_m3, metered_m3 = job.delivered_m3, _metered_m3(frame, job)
    shown_m3 = _shown_m3(frame, job) if metered_m3 is None else metered_m3
    if shown_m3 is None:
        # What flowed with the outputs seen on is still the best guess, and stays charged.
        ledger.refund(frame, job, job.unseen_m3)
        told = f"nothing could confirm {words.volume(job.unconfirmed_m3)}"
    else:
        unshown_m3 = min(job.unconfirmed_m3, booked_m3 - shown_m3)
        # A level that stays put cannot tell a dry pump from a breach, so that part stays in doubt.
        struck_m3 = unshown_m3 if metered_m3 is not None else min(unshown_m3, job.unseen_m3)
        ledger.refund(frame, job, struck_m3)
        if job.has_failed:  # not to the day's, or the same doubt could be pumped again and again
            ledger.refund(frame, job, unshown_m3 - struck_m3, periods=("season",))
        ledger.strike_out(job, struck_m3)
        job.unconfirmed_m3 = unshown_m3 - struck_m3
        witness = "level" if metered_m3 is None else "meter"
        told = f"its {witness} confirms {words.volume(booked_m3 - unshown_m3)}"
    text = f"{plot}: job {job.id} was booked at {words.volume(booked_m3)}, and {told}"
    frame.events.append(
        Settlement(
            frame.now.wall_s,
            text,
            job.id,
            plot,
            job.source,
            booked_m3=booked_m3,
            delivered_m3=job.delivered_m3,
            unconfirmed_m3=job.unconfirmed_m3,
            by_day_m3=job.by_day_m3,
        )
    )


def _has_soaked(frame: Frame, job: Job) -> bool:
    state = frame.state.plots.get(job.plot)
    if state is None or state.storage_mm is None or storage.is_blind(frame, job.plot):
        return False
    return state.read_s - job.ended_s >= plot_sensor.soak_s(frame, job.plot)


def _totaliser(frame: Frame, job: Job) -> str | None:
    """The one that can settle this job: it goes on counting while nobody reads it."""
    route = frame.layout.routes.get((job.plot, job.source))
    meter = route.works.flow if route and job.meter_mark and job.unseen_m3 else None
    return meter if meter in frame.snapshot.counts else None


def _is_total_due(frame: Frame, job: Job) -> bool:
    meter = _totaliser(frame, job)
    return meter is not None and frame.snapshot.readings[meter].time.mono_s < job.ended_s


def _metered_m3(frame: Frame, job: Job) -> float | None:
    meter = _totaliser(frame, job)
    if meter is None or job.meter_mark is None or _is_total_due(frame, job):
        return None
    then_m3, delivered_m3 = job.meter_mark
    more_m3 = frame.snapshot.counts[meter] - then_m3
    # Otherwise it has restarted, or has counted for another job too.
    return delivered_m3 + more_m3 if 0 <= more_m3 <= 2 * job.unconfirmed_m3 else None


def _shown_m3(frame: Frame, job: Job) -> float | None:
    """What the plot's rise and its ordinary losses account for; all of it, if that is near."""
    state = frame.state.plots.get(job.plot)
    if state is None or state.storage_mm is None or job.start_storage_mm is None:
        return None
    if storage.is_blind(frame, job.plot):
        return None
    plot = frame.site.plots[job.plot]
    days = (frame.now_s - job.admitted_s + job.unpowered_s) / 86_400
    losses_mm = days * storage.losses_mm_day(frame, job.plot, state.storage_mm)
    from_mm = max(job.start_storage_mm, job.start_floor_mm)  # below a floor nothing is seen
    read_mm = state.storage_mm - state.added_mm  # the balance cannot confirm its own water
    shown_m3 = plot.basin.volume_m3(read_mm - from_mm + losses_mm)
    has_spilt = read_mm >= plot.ceiling_mm
    if has_spilt or shown_m3 >= CONFIRMING_SHARE * job.delivered_m3:
        return job.delivered_m3
    return max(0.0, shown_m3)
