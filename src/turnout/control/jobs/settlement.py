"""Settles how much water a finished job really gave, by its totaliser or by the plot's level.

"Unconfirmed water" in docs/safety.md gives the rules and their limits.
"""

import math
from dataclasses import replace
from typing import NamedTuple

from turnout.control.model.events import Settlement, about
from turnout.control.model.frame import Frame
from turnout.control.model.state import Job
from turnout.control.sensing import ledger, plot_sensor, plot_water, rain, totaliser
from turnout.messages import Message, quantities, sentences

CONFIRMING_SHARE = 0.85  # a level is not exact, so showing this share confirms the whole job
GIVE_UP_S = 3 * 86_400.0  # by then the plot's losses hide what it was given


class Evidence(NamedTuple):
    """The least and the most water that a job can have given."""

    witness: str | None  # "meter" or "level", or None if nothing can tell
    least_m3: float = 0.0
    most_m3: float = math.inf


def end(frame: Frame, job: Job) -> None:
    """Confirm a finishing job's water by the plot's level, or else keep the job to settle later."""
    if not job.unconfirmed_m3:
        return
    job.ended_s = frame.now_s
    job.metered = job.metered and not job.awaited_m3
    if _by_level(frame, job).least_m3 >= job.delivered_m3:
        job.unconfirmed_m3 = job.unseen_m3 = 0.0
    else:
        frame.state.unsettled[job.plot] = replace(job)


def follow(frame: Frame, rain_mm: float) -> None:
    """Add the latest rain to each job's record, and settle each job whose evidence has come.

    A job that has waited for `GIVE_UP_S` is settled without it.
    """
    for job in (*frame.state.jobs.values(), *frame.state.unsettled.values()):
        job.rain_mm += rain_mm if job.phase != "queued" else 0.0
    for job in list(frame.state.unsettled.values()):
        job.is_meter_shared |= totaliser.is_taken_over(frame, job)
        if not job.is_meter_shared:
            totaliser.take_count(frame, job)
        elif _by_meter(frame, job) is None:
            job.meter_mark = None
        is_late = frame.now_s - max(job.ended_s, job.flowed_s) > GIVE_UP_S
        if is_late or _has_evidence(frame, job):
            settle(frame, job.plot)


def settle(frame: Frame, plot: str) -> None:
    """Settle a plot's last job now, and correct the ledger and the allowances.

    It goes by whatever evidence there is, because the plot's next job cannot wait for more.
    """
    job = frame.state.unsettled.pop(plot, None)
    if job is None:
        return
    frame.run_timer(f"total:{plot}", False)
    booked_m3, metered = job.delivered_m3, _by_meter(frame, job)
    witness, sure_m3, kept_m3 = metered or _by_level(frame, job)
    free_m3 = booked_m3 - sure_m3
    if metered:
        _enter_in_balance(frame, job, sure_m3)
    else:
        # A level cannot tell a dry pump from a breach, so what flowed with the outputs seen on
        # stays in the ledger, and stays charged. Unseen water is charged only once it is confirmed.
        sure_m3 = max(sure_m3, booked_m3 - job.unconfirmed_m3)
        kept_m3 = min(booked_m3, max(kept_m3, booked_m3 - job.unseen_m3))
        free_m3 = min(job.unseen_m3, booked_m3 - sure_m3)
    ledger.refund(frame, job, free_m3)
    # Only the season's allowance gets this water back. If the day's did, the same failed try could
    # be pumped over and over.
    if job.has_failed and witness:
        ledger.refund(frame, job, booked_m3 - sure_m3 - free_m3, periods=("season",))
    ledger.remove_volume(job, booked_m3 - kept_m3)
    job.unconfirmed_m3 = max(0.0, kept_m3 - sure_m3)
    text = about(plot, _describe(job, witness, booked_m3, sure_m3))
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


def _describe(job: Job, witness: str | None, booked_m3: float, sure_m3: float) -> Message:
    booked = Message(
        "settled.booked",
        "Job {job} was recorded as {volume}.",
        job=job.id,
        volume=quantities.volume(booked_m3),
    )
    volume = quantities.volume(sure_m3 if witness else job.unconfirmed_m3)
    if witness == "meter":
        found = Message("settled.meter", "The meter confirms {volume}.", volume=volume)
    elif witness == "level":
        found = Message("settled.level", "The plot's level confirms {volume}.", volume=volume)
    else:
        found = Message("settled.nothing", "Nothing could confirm {volume} of it.", volume=volume)
    return sentences(booked, found)


def _has_evidence(frame: Frame, job: Job) -> bool:
    """Return whether a job can be settled now.

    A totaliser that has moved and come to rest is enough. One that never moved may be jammed, so
    the plot's level is awaited too.
    """
    state, meter = frame.state.plots.get(job.plot), totaliser.point(frame, job)
    metered = _by_meter(frame, job)
    if metered and job.meter_mark and metered.least_m3 > job.meter_mark[1]:
        return True
    if state is None or plot_water.is_sensor_out(frame, job.plot):
        return metered is not None
    has_soaked = state.read_s - job.ended_s >= plot_sensor.soak_s(frame, job.plot)
    if not has_soaked or state.storage_mm is None:
        return False
    if meter is None or totaliser.is_at_rest(job):
        return True
    # After an outage, a slow totaliser reports later than the level does. A dead one never reports,
    # so the wait for it is limited.
    unread_s = frame.run_timer(f"total:{job.plot}", frame.snapshot.readings[meter].value is None)
    # A rate needs this long after a start.
    first_rate_s = frame.site.points[meter].rate_over_s or 0.0
    return unread_s > frame.site.stale_s(frame.site.device_of(meter)) + first_rate_s


def _enter_in_balance(frame: Frame, job: Job, counted_m3: float) -> None:
    """Add to the balance the unseen water that the totaliser has counted but no reading shows."""
    if state := frame.state.plots.get(job.plot):
        unread_m3 = job.flow_m3_s * (job.ended_s - state.read_s + job.unpowered_s)
        volume_m3 = min(counted_m3 - (job.delivered_m3 - job.unseen_m3), unread_m3)
        if job.unseen_m3 and state.read_s < job.ended_s and volume_m3 > 0:
            given_mm = frame.site.plots[job.plot].basin.depth_mm(volume_m3)
            plot_water.track(frame, job.plot, 0.0, given_mm, 0.0)


def _by_meter(frame: Frame, job: Job) -> Evidence | None:
    """Return what the job gave by its totaliser, or None if there is no count to believe."""
    if job.meter_mark is None or not totaliser.is_at_rest(job):
        return None
    then_m3, delivered_m3 = job.meter_mark
    more_m3 = job.counts_m3[-1][1] - then_m3
    if not 0 <= more_m3 <= 2 * job.flow_m3_s * _age_s(frame, job):
        return None  # it has restarted, or has counted other water too
    if not more_m3 and _by_level(frame, job).least_m3 > delivered_m3 + job.unconfirmed_m3 / 4:
        return None  # it has jammed
    return Evidence("meter", delivered_m3 + more_m3, delivered_m3 + more_m3)


def _age_s(frame: Frame, job: Job) -> float:
    return frame.now_s - job.admitted_s + job.unpowered_s


def _by_level(frame: Frame, job: Job) -> Evidence:
    """Return what the job gave by the plot's rise, plus its ordinary losses, less the rain.

    If that is close to what was recorded, the whole job is confirmed.
    """
    state = frame.state.plots.get(job.plot)
    if state is None or state.storage_mm is None or plot_water.is_sensor_out(frame, job.plot):
        return Evidence(None)
    if job.start_read_mm is None or job.start_storage_mm is None:
        return Evidence(None)
    plot = frame.site.plots[job.plot]
    days = _age_s(frame, job) / 86_400
    other_mm = job.rain_mm - days * plot_water.losses_mm_day(frame, job.plot, state.storage_mm)
    read_mm = state.storage_mm - state.added_mm  # the balance cannot confirm its own water
    least_mm = read_mm - job.start_read_mm - other_mm - rain.unconfirmed_mm(frame)
    # The sensor sees neither water below its floor nor water that left by the plot's drain.
    most_mm = max(read_mm, state.ceiling_mm) - job.start_storage_mm - other_mm
    least_m3 = plot.basin.volume_m3(max(0.0, least_mm))
    if least_m3 >= CONFIRMING_SHARE * job.delivered_m3:
        return Evidence("level", job.delivered_m3)
    if read_mm >= plot.ceiling_mm:
        return Evidence("level", least_m3)
    return Evidence("level", least_m3, max(least_m3, plot.basin.volume_m3(most_mm)))
