"""Works out how much each canal can spare, and which gates may open on that flow."""

import math
from datetime import timedelta

from turnout.control.model.frame import Frame
from turnout.control.model.layout import Route
from turnout.control.model.state import Job
from turnout.irrigation.canal import at_head

HEADROOM = 0.03  # the share of the flow left spare as a gate opens, so noise does not shut it
LEAST_OPENING = 0.1  # a positioning gate is not accurate when it is nearer shut than this
LEAST_SHARED_OPENING = 0.3  # with less, it is quicker to wait for another gate to shut
TRICKLE = 0.02  # a canal with less than this share of a gate's flow counts as dry
ROUNDING_M3_S = 1e-6  # an allotment of exactly one gate must let that gate open
COLLAPSE = 0.5  # a gate that takes the whole canal shuts when its flow falls to this share


def remember_flows(frame: Frame) -> None:
    """Keep each canal's flow in the state, for use while its sensor has no good reading."""
    frame.state.canal_m3_s = {name: flow_m3_s(frame, name) for name in frame.site.canals}


def flow_m3_s(frame: Frame, name: str) -> float:
    """Return a canal's flow now, or else its last good flow.

    The interlocks keep gates shut while there is no good reading.
    """
    canal = frame.site.canals[name]
    flow = canal.flow_m3_s or frame.value(canal.flow)
    return frame.state.canal_m3_s.get(name, 0.0) if flow is None else max(0.0, flow)


def horizon_s(frame: Frame, name: str) -> float:
    """Return how long a canal can be counted on: at most `horizon_h`, and 0 between turns."""
    limit = timedelta(hours=frame.site.control.horizon_h)
    end = frame.site.canals[name].turn_end(frame.local, limit)
    if end is None:
        return 0.0
    return max(1.0, end.replace(tzinfo=frame.site.zone).timestamp() - frame.now.wall_s)


def flowing_m3_s(frame: Frame, name: str, headroom: float = 0.0) -> float:
    """Return a canal's flow beyond its reserve, after leaving the share `headroom` spare."""
    return max(0.0, flow_m3_s(frame, name) * (1 - headroom) - frame.site.canals[name].reserve_m3_s)


def allotted_m3_s(frame: Frame, name: str) -> float:
    """Return what the district lets this site take from a canal. Infinity means no limit."""
    if frame.orders and name in frame.orders.allotted_m3_s:
        return frame.orders.allotted_m3_s[name]
    alone_m3_s = frame.site.district.alone_m3_s if frame.site.district else None
    return math.inf if alone_m3_s is None or frame.awaits_first_orders else alone_m3_s


def spare_m3_s(frame: Frame, name: str) -> float:
    """Return what the site may take: the canal's flow beyond its reserve, up to the allotment."""
    return min(flowing_m3_s(frame, name), allotted_m3_s(frame, name))


def full_draw_m3_s(route: Route, opening: float = 1.0) -> float:
    """Return the flow that a gate needs at the canal's head, including the losses on the way."""
    return at_head(route.machine.flow_m3_s * opening, route.loss)


def draw_m3_s(frame: Frame, jobs: list[Job]) -> float:
    """Return the flow that these jobs' gates together need at the canal's head."""
    return sum(full_draw_m3_s(frame.route(job), job.opening) for job in jobs)


def least_draw_m3_s(frame: Frame, route: Route) -> float:
    """Return the flow that a gate needs at the canal's head at its smallest opening."""
    positioning = frame.layout.outputs[route.machine_key].positioning
    return full_draw_m3_s(route, LEAST_OPENING if positioning else 1.0)


def opening_alone(frame: Frame, route: Route, canal: str) -> float | None:
    """Return how far a gate may open if no other is open, from 0 to 1, or None if it may not."""
    there_m3_s = flowing_m3_s(frame, canal, HEADROOM)
    if not frame.site.canals[canal].reserve_m3_s and there_m3_s >= TRICKLE * full_draw_m3_s(route):
        there_m3_s = math.inf  # with no reserve to keep, the gate may take all that there is
    room_m3_s = min(there_m3_s, allotted_m3_s(frame, canal) + ROUNDING_M3_S)
    return _opening(frame, route, room_m3_s, LEAST_OPENING)


def opening_now(frame: Frame, route: Route, canal: str) -> float | None:
    """Return how far a gate may open beside those that are open, or None if it must wait."""
    others = frame.jobs_using(f"canals.{canal}")
    if not others:
        return opening_alone(frame, route, canal)
    limit_m3_s = min(
        flowing_m3_s(frame, canal, HEADROOM), allotted_m3_s(frame, canal) + ROUNDING_M3_S
    )
    return _opening(frame, route, limit_m3_s - draw_m3_s(frame, others), LEAST_SHARED_OPENING)


def _opening(frame: Frame, route: Route, room_m3_s: float, least: float) -> float | None:
    share = room_m3_s / full_draw_m3_s(route)
    if share >= 1:
        return 1.0
    is_worthwhile = frame.layout.outputs[route.machine_key].positioning and share >= least
    return int(100 * share) / 100 if is_worthwhile else None


def inflow_m3_s(frame: Frame, job: Job, canal: str) -> float:
    """Return the flow that reaches a job's plot, once the gates upstream have taken theirs."""
    route = frame.route(job)
    left_m3_s = flow_m3_s(frame, canal) - draw_m3_s(frame, _above(frame, job, canal))
    return max(0.0, min(full_draw_m3_s(route, job.opening), left_m3_s)) * (1 - route.loss)


def still_fits(frame: Frame, job: Job, canal: str) -> bool:
    """Return whether the canal and the allotment still have enough for a job's open gate.

    The gates upstream are served first.
    """
    above = _above(frame, job, canal)
    drawn_m3_s = draw_m3_s(frame, [*above, job])
    if drawn_m3_s > allotted_m3_s(frame, canal) + ROUNDING_M3_S:
        return False
    if above or frame.site.canals[canal].reserve_m3_s:
        return drawn_m3_s <= flowing_m3_s(frame, canal)
    return inflow_m3_s(frame, job, canal) >= COLLAPSE * job.flow_m3_s


def _above(frame: Frame, job: Job, canal: str) -> list[Job]:
    rank = frame.site.upstream_first.index
    others = frame.jobs_using(f"canals.{canal}")
    return [other for other in others if other.is_live and rank(other.plot) < rank(job.plot)]
