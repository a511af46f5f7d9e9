"""Works out what the site asks of the district, and how long its own wells wait for the answer."""

import math
from typing import NamedTuple

from turnout.config.schema.structures import Canal
from turnout.control import interlocks
from turnout.control.interlocks import Block
from turnout.control.jobs import sizing
from turnout.control.model.frame import Frame
from turnout.control.model.layout import Route
from turnout.control.sensing import canal_supply, plot_water
from turnout.irrigation.canal import at_head
from turnout.messages import Message, quantities

# More water, or time, would end these blocks, so they do not mean that the plot wants no water.
FOR_LACK_OF_WATER = ("canal-low", "resting")
_PASSING_SHARE = 1 - 2 * canal_supply.HEADROOM  # so that a gate opens although the meter reads low


class Demand(NamedTuple):
    """The flows that the site asks for, measured at its head of the canal."""

    need_m3_s: float  # the flow for the plots that are dry
    least_m3_s: float  # less would open no gate
    wish_m3_s: float  # all that its gates could take, if the river has it to spare


def demand(frame: Frame, canal: str) -> Demand:
    """Return what the site asks for on a canal.

    Gates are either open or shut, so the need is counted in whole gates.
    """
    routes = [r for r in frame.layout.routes.values() if r.canal == canal and _may_open(frame, r)]
    dry = {route.plot: route for route in routes if _wants_water(frame, route)}
    wish_m3_s = sum(canal_supply.full_draw_m3_s(r) for r in routes if frame.stage(r.plot).growing)
    if not dry:
        return Demand(0.0, 0.0, wish_m3_s)
    draws_m3_s = [canal_supply.full_draw_m3_s(route) for route in dry.values()]
    volume_m3 = sum(_volume_m3(frame, route) for route in dry.values())
    gates = max(
        1, math.ceil(volume_m3 / max(1, canal_supply.horizon_s(frame, canal)) / max(draws_m3_s))
    )
    open_now = [j for j in frame.jobs_using(f"canals.{canal}") if j.is_live and j.plot in dry]
    need_m3_s = min(
        sum(draws_m3_s), max(gates * max(draws_m3_s), canal_supply.draw_m3_s(frame, open_now))
    )
    least_m3_s = min(canal_supply.least_draw_m3_s(frame, route) for route in dry.values())
    return Demand(need_m3_s, least_m3_s, max(need_m3_s, wish_m3_s))


def to_pass_m3_s(canal: Canal, draw_m3_s: float) -> float:
    """Return the flow that must reach the site for its gates to draw this much.

    The site leaves the reserve in the canal, whoever allots the water.
    """
    if not (canal.reserve_m3_s and draw_m3_s):
        return draw_m3_s
    return (draw_m3_s + canal.reserve_m3_s) / _PASSING_SHARE


def to_draw_m3_s(canal: Canal, passing_m3_s: float) -> float:
    """Return what the gates may draw if this flow reaches the site. It undoes `to_pass_m3_s`."""
    if not canal.reserve_m3_s:
        return passing_m3_s
    return max(0.0, passing_m3_s * _PASSING_SHARE - canal.reserve_m3_s)


def water_on_its_way(frame: Frame, canal: str) -> Block | None:
    """Block a plot's own well while the district has yet to answer, or its water to arrive.

    This saves pumping when canal water is about to come. The wait lasts at most the canal's
    `grace_s`.
    """
    if frame.site.district is None:
        return None
    is_awaited = frame.awaits_first_orders
    if frame.orders and (allotted_m3_s := frame.orders.allotted_m3_s.get(canal)) is not None:
        need_m3_s, least_m3_s, _ = demand(frame, canal)
        answered_m3_s = max(allotted_m3_s, frame.orders.asked_m3_s.get(canal, 0.0))
        enough_m3_s = least_m3_s * (
            1 if frame.site.canals[canal].reserve_m3_s else canal_supply.COLLAPSE
        )
        is_due = allotted_m3_s + canal_supply.ROUNDING_M3_S >= least_m3_s
        is_late = (
            is_due and canal_supply.flowing_m3_s(frame, canal, canal_supply.HEADROOM) < enough_m3_s
        )
        is_awaited = need_m3_s > answered_m3_s + canal_supply.ROUNDING_M3_S or is_late
    left_s = frame.site.canals[canal].grace_s - frame.run_timer(f"awaited:{canal}", is_awaited)
    text = Message(
        "well.awaits-district",
        "The well waits {time} more for the district's water.",
        time=quantities.duration(left_s),
    )
    return Block("canal-awaited", text) if is_awaited and left_s > 0 else None


def _may_open(frame: Frame, route: Route) -> bool:
    job = frame.state.jobs.get(route.plot)
    if job and job.source == "canal" and job.is_live:
        return True
    blocks = interlocks.all_against_start(frame, route, manual=bool(job and job.by))
    return all(block.only_waits or block.cause in FOR_LACK_OF_WATER for block in blocks)


def _wants_water(frame: Frame, route: Route) -> bool:
    job, plot = frame.state.jobs.get(route.plot), frame.state.plots[route.plot]
    if job and job.by:
        return job.source == "canal"
    if plot.storage_mm is None or not frame.stage(route.plot).growing:
        return False
    trigger_mm, target_mm = frame.band(route.plot)
    # Under a policy that plans, a fill that began dry counts as a need until it is finished. A
    # top-up takes only what is spare.
    began_dry = bool(job and job.start_storage_mm and job.start_storage_mm < trigger_mm)
    mark_mm = target_mm if plot.filling or began_dry else trigger_mm
    return frame.site.control.automatic and plot_water.is_below(plot.storage_mm, mark_mm)


def _volume_m3(frame: Frame, route: Route) -> float:
    storage_mm = frame.state.plots[route.plot].storage_mm
    net_m3 = 0.0 if storage_mm is None else sizing.need_m3(frame, route.plot, storage_mm)
    return at_head(net_m3, route.loss)
