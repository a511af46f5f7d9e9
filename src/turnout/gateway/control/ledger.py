"""Counts the water that jobs deliver, and what is left of the groundwater allowance."""

from turnout.gateway.control import canals
from turnout.gateway.control.frame import Frame
from turnout.gateway.control.state import Job

# Earlier periods are kept, so that stepping the clock away and back renews no allowance.
_PERIODS_KEPT = 16


def meter(frame: Frame, span_s: float) -> dict[str, float]:
    """Book the water delivered since the last scan, and return it in m3 by plot."""
    delivered_m3 = {}
    for job in frame.state.jobs.values():
        if span_s > 0 and _is_flowing(frame, job):
            measured_m3_s = frame.value(frame.route(job).works.flow)
            volume_m3 = _flow_m3_s(frame, job, measured_m3_s) * span_s
            book(frame, job, volume_m3, metered=measured_m3_s is not None)
            delivered_m3[job.plot] = volume_m3
    return delivered_m3


def book(frame: Frame, job: Job, volume_m3: float, *, metered: bool) -> None:
    if not volume_m3:
        return
    by_day_m3, today = dict(job.by_day_m3), frame.local.date().isoformat()
    by_day_m3[today] = by_day_m3.get(today, 0.0) + volume_m3
    job.by_day_m3 = tuple(by_day_m3.items())
    job.delivered_m3 += volume_m3
    job.metered = job.metered and metered
    if job.source == "pump":
        pumped_m3 = frame.state.pumped_m3
        for period in _periods(frame):
            pumped_m3[period] = pumped_m3.pop(period, 0.0) + volume_m3
        for period in list(pumped_m3)[:-_PERIODS_KEPT]:
            del pumped_m3[period]


def allowances_left_m3(frame: Frame) -> dict[str, float]:
    """By "day" and "season", for those that the site sets."""
    limits = frame.site.groundwater
    allowances_m3 = (limits.allowance_m3_day, limits.allowance_m3_season)
    if allowances_m3 == (None, None):
        return {}
    return {
        period.split()[0]: max(0.0, allowance_m3 - frame.state.pumped_m3.get(period, 0.0))
        for period, allowance_m3 in zip(_periods(frame), allowances_m3, strict=True)
        if allowance_m3 is not None
    }


def _periods(frame: Frame) -> tuple[str, str]:
    today = frame.local.date()
    return f"day {today}", f"season {frame.site.groundwater.season_of(today)}"


def _is_flowing(frame: Frame, job: Job) -> bool:
    outputs = frame.state.outputs
    return job.phase != "queued" and all(outputs[key].on for key in frame.route(job).outputs)


def _flow_m3_s(frame: Frame, job: Job, measured_m3_s: float | None) -> float:
    route = frame.route(job)
    if route.canal and measured_m3_s is None:
        return canals.inflow_m3_s(frame, job, route.canal)
    total_m3_s = route.works.flow_m3_s if measured_m3_s is None else max(0.0, measured_m3_s)
    return total_m3_s / sum(_is_flowing(frame, other) for other in frame.jobs_using(route.driver))
