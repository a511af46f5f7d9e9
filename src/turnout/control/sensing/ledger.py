"""Counts the water that jobs deliver, and what is left of the groundwater allowance."""

from datetime import date

from turnout.control.model.frame import Frame
from turnout.control.model.state import Job
from turnout.control.sensing import canal_supply, readback

# Earlier periods are kept, so that stepping the clock away and back renews no allowance.
_PERIODS_KEPT = 16
_METER_LAG_S = 60.0  # a reading that is newer than this is taken as it stands


def meter(frame: Frame, span_s: float) -> dict[str, float]:
    """Record each job's water since the last scan. Return what was seen to flow, by plot."""
    given_m3 = {}
    for job in frame.state.jobs.values():
        if span_s <= 0 or not _is_flowing(frame, job):
            continue
        route, is_awaited = frame.route(job), _is_meter_awaited(frame, job)
        measured_m3_s = None if is_awaited else frame.value(route.machine.flow)
        volume_m3 = _flow_m3_s(frame, job, measured_m3_s) * span_s
        specs = (frame.layout.outputs[key] for key in route.outputs)
        if measured_m3_s is None and any(readback.unreadable(frame, spec) for spec in specs):
            book_unseen(frame, job, volume_m3)
            continue
        given_m3[job.plot] = volume_m3
        _book(frame, job, volume_m3, metered=is_awaited or measured_m3_s is not None)
        if is_awaited:
            job.awaited_m3 += volume_m3
            job.unconfirmed_m3 += volume_m3
        elif measured_m3_s is not None:
            _apply_meter_reading(frame, job)
        elif not (route.machine.feedback and route.is_supply_known):
            job.unconfirmed_m3 += volume_m3
    return given_m3


def begin(frame: Frame, job: Job) -> None:
    """Note the totaliser's count as a job starts, if it was read after the last job stopped."""
    route = frame.route(job)
    meter, output = route.machine.flow, frame.state.outputs[route.machine_key]
    if meter is None or output.wanted or output.confirmed_s is None:
        return
    if (
        frame.value(meter) is not None
        and frame.snapshot.readings[meter].time.mono_s > output.confirmed_s
    ):
        _mark_meter(frame, job)


def book_unseen(frame: Frame, job: Job, volume_m3: float) -> None:
    """Record water that may have flowed while the outputs could not be read.

    It counts against the allowances until the job is settled.
    """
    _book(frame, job, volume_m3, metered=False)
    job.unconfirmed_m3 += volume_m3
    job.unseen_m3 += volume_m3


def unseen_m3(frame: Frame) -> float:
    """Return the groundwater that is recorded as unseen, and has not yet been settled."""
    jobs = (*frame.state.jobs.values(), *frame.state.unsettled.values())
    return sum(job.unseen_m3 for job in jobs if job.source == "pump")


def refund(
    frame: Frame, job: Job, volume_m3: float, periods: tuple[str, ...] = ("day", "season")
) -> None:
    """Give the last of a job's water back to the allowances that it was charged to."""
    pumped_m3 = frame.state.pumped_m3
    for day, part_m3 in _last_of(job, volume_m3).items() if job.source == "pump" else ():
        for period in pumped_m3.keys() & _periods(frame, date.fromisoformat(day)):
            if period.startswith(periods):
                pumped_m3[period] = max(0.0, pumped_m3[period] - part_m3)


def remove_volume(job: Job, volume_m3: float) -> None:
    """Take the last of a job's water off its record."""
    parts_m3 = _last_of(job, volume_m3)
    job.by_day_m3 = tuple((day, m3 - parts_m3.get(day, 0.0)) for day, m3 in job.by_day_m3)
    job.delivered_m3 -= volume_m3


def allowances_left_m3(frame: Frame, returned_m3: float = 0.0) -> dict[str, float]:
    """Return what is left of the "day" and "season" allowances, for those that the site sets.

    `returned_m3` is added to each, to show what would be left if that much were given back.
    """
    limits = frame.site.groundwater
    allowances_m3 = (limits.allowance_m3_day, limits.allowance_m3_season)
    if allowances_m3 == (None, None):
        return {}
    periods = _periods(frame, frame.local.date())
    pumped_m3 = frame.state.pumped_m3
    return {
        period.split()[0]: max(0.0, allowance_m3 - pumped_m3.get(period, 0.0) + returned_m3)
        for period, allowance_m3 in zip(periods, allowances_m3, strict=True)
        if allowance_m3 is not None
    }


def _book(frame: Frame, job: Job, volume_m3: float, *, metered: bool) -> None:
    if not volume_m3:
        return
    by_day_m3, today = dict(job.by_day_m3), frame.local.date()
    by_day_m3[today.isoformat()] = by_day_m3.get(today.isoformat(), 0.0) + volume_m3
    job.by_day_m3 = tuple(by_day_m3.items())
    job.delivered_m3 += volume_m3
    job.metered = job.metered and metered
    if job.source == "pump":
        pumped_m3 = frame.state.pumped_m3
        for period in _periods(frame, today):
            pumped_m3[period] = pumped_m3.pop(period, 0.0) + volume_m3
        for period in list(pumped_m3)[:-_PERIODS_KEPT]:
            del pumped_m3[period]


def _last_of(job: Job, volume_m3: float) -> dict[str, float]:
    """Split the last `volume_m3` of a job's water by day, working back from its last day.

    A negative volume, which means that too little was recorded, all goes on the last day.
    """
    parts_m3 = {}
    for day, day_m3 in reversed(job.by_day_m3):
        parts_m3[day] = min(day_m3, volume_m3)
        volume_m3 -= parts_m3[day]
    return parts_m3


def _periods(frame: Frame, day: date) -> tuple[str, str]:
    return f"day {day}", f"season {frame.site.groundwater.season_of(day)}"


def _is_meter_awaited(frame: Frame, job: Job) -> bool:
    """Return whether the meter's last reading is too early to show this job's flow.

    The rated flow is recorded meanwhile.
    """
    route = frame.route(job)
    meter = route.machine.flow
    if meter is None or frame.value(meter) is None:
        return False
    read_s = frame.snapshot.readings[meter].time.mono_s
    after_s = read_s - (job.running_s or frame.now_s) - readback.priming_s(route.machine)
    if over_s := frame.site.points[meter].rate_over_s:  # its mean spans time before the start
        return after_s < max(over_s, frame.site.device_of(meter).poll_s)
    is_old = frame.now_s - read_s > _METER_LAG_S
    return after_s < 0 and is_old and not readback.meter_shows_flow(frame, route.machine_key)


def _apply_meter_reading(frame: Frame, job: Job) -> None:
    """Take a meter's reading, which confirms the rated flow recorded so far or makes it unseen."""
    if readback.meter_shows_flow(frame, frame.route(job).machine_key):
        job.unconfirmed_m3 = max(job.unseen_m3, round(job.unconfirmed_m3 - job.awaited_m3, 9))
    else:
        job.unseen_m3 += job.awaited_m3
    job.awaited_m3 = 0.0
    if not job.unconfirmed_m3:
        _mark_meter(frame, job)


def _mark_meter(frame: Frame, job: Job) -> None:
    total_m3 = frame.snapshot.counts.get(frame.route(job).machine.flow or "")
    # A count that has not changed is an old one, and more water has been recorded since.
    if total_m3 is not None and not (job.meter_mark and job.meter_mark[0] == total_m3):
        job.meter_mark = total_m3, job.delivered_m3


def _is_flowing(frame: Frame, job: Job) -> bool:
    outputs = frame.state.outputs
    return job.phase != "queued" and all(outputs[key].on for key in frame.route(job).outputs)


def _flow_m3_s(frame: Frame, job: Job, measured_m3_s: float | None) -> float:
    route = frame.route(job)
    if route.canal and measured_m3_s is None:
        return canal_supply.inflow_m3_s(frame, job, route.canal)
    total_m3_s = route.machine.flow_m3_s if measured_m3_s is None else max(0.0, measured_m3_s)
    return total_m3_s / sum(
        _is_flowing(frame, other) for other in frame.jobs_using(route.machine_key)
    )
