"""Guards that limit what a gate may take from its canal."""

from turnout.control.interlocks.block import Block, unreadable
from turnout.control.model.frame import Frame
from turnout.control.model.layout import Route
from turnout.control.sensing import canal_supply
from turnout.messages import Message, quantities


def out_of_turn(frame: Frame, route: Route) -> Block | None:
    """Block a gate outside the site's turn on its canal, because the water is then for others."""
    if route.canal and not canal_supply.horizon_s(frame, route.canal):
        return Block(
            "turn",
            Message(
                "canal.not-our-turn", "It is not our turn on canal {canal}.", canal=route.canal
            ),
        )
    return None


def canal_too_low(frame: Frame, route: Route) -> Block | None:
    """Keep a gate shut if its canal cannot spare the flow, or if that flow cannot be read.

    This keeps the reserve in the canal for users downstream, and the site within its allotment.
    """
    if route.canal is None:
        return None
    canal = frame.site.canals[route.canal]
    if canal.flow and frame.value(canal.flow) is None:
        return unreadable(frame, route, canal.flow)
    if canal_supply.opening_alone(frame, route, route.canal) is None:
        return Block("canal-low", _canal_flow(frame, route, route.canal))
    return None


def canal_failed(frame: Frame, route: Route) -> Block | None:
    """Shut an open gate when its canal has run short, or when its flow can no longer be read.

    This protects the reserve and the allotment, and frees the plot to use its well.
    """
    if route.canal is None:
        return None
    canal = frame.site.canals[route.canal]
    unread = canal.flow is not None and frame.value(canal.flow) is None
    # With no reading, a gate may stay open for `grace_s`, but only if there is no reserve to
    # protect.
    if canal.flow and unread and (canal.reserve_m3_s or frame.unread_s(canal.flow) > canal.grace_s):
        return unreadable(frame, route, canal.flow)
    poll_s = frame.site.device_of(canal.flow).poll_s if canal.flow else 0.0
    if frame.lasted_s(f"short:{route.plot}") > poll_s:  # more than one reading says so
        return Block("canal-low", _canal_flow(frame, route, route.canal))
    return None


def no_orders_yet(frame: Frame, route: Route) -> Block | None:
    """Make a gate wait for the district's first orders, because its allotment is not yet known."""
    if route.canal and frame.awaits_first_orders:
        text = Message(
            "canal.no-orders-yet", "The gateway is waiting for the district's first orders."
        )
        return Block("no-orders", text, only_waits=True)
    return None


def canal_busy(frame: Frame, route: Route) -> Block | None:
    """Make a gate wait while other open gates take the flow that it would need."""
    others = frame.jobs_using(f"canals.{route.canal}") if route.canal else []
    if not (route.canal and others) or canal_supply.opening_now(frame, route, route.canal):
        return None
    users = ", ".join(job.plot for job in others)
    text = Message(
        "canal.busy", "Canal {canal} is serving {plots}.", canal=route.canal, plots=users
    )
    return Block("canal-busy", text, only_waits=True)


def _canal_flow(frame: Frame, route: Route, canal: str) -> Message:
    spare_m3_s = canal_supply.spare_m3_s(frame, canal)
    spare, draw = quantities.flow(spare_m3_s), quantities.flow(canal_supply.full_draw_m3_s(route))
    if spare_m3_s == canal_supply.allotted_m3_s(frame, canal):
        return Message(
            "canal.limited",
            "Canal {canal} is limited to {spare}, but the gate draws {draw}.",
            canal=canal,
            spare=spare,
            draw=draw,
        )
    return Message(
        "canal.low",
        "Canal {canal} can spare {spare}, but the gate draws {draw}.",
        canal=canal,
        spare=spare,
        draw=draw,
    )
