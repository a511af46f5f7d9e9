"""Runs the wells that feed a canal, as ordinary jobs, for as long as the district orders it."""

from turnout.control import interlocks
from turnout.control.deciding.dry_crops import NOT_AUTOMATIC
from turnout.control.deciding.manual_runs import IN_SHADOW_MODE
from turnout.control.jobs import lifecycle
from turnout.control.model import alarms
from turnout.control.model.frame import Frame
from turnout.control.model.layout import Route
from turnout.control.model.state import Reason
from turnout.messages import Message, sentences

_NO_ORDERS = Reason(
    "no-orders", Message("district.no-orders", "The site has no orders from the district.")
)
_NOT_ORDERED = Reason(
    "not-ordered", Message("district.not-ordered", "The district no longer needs this well.")
)
# These blocks pass within seconds, so the district need not look for another well.
_MOMENTARY = ("stagger", "moving")
_SOON_S = 60.0


def follow_orders(frame: Frame) -> None:
    """Run the feeders as ordered, and raise `district` if the orders or the water do not come."""
    if frame.site.district and not (frame.orders or frame.awaits_first_orders):
        alone = Message("district.alone", "It carries on alone.")
        alarms.flag(frame, "district", "site", sentences(_NO_ORDERS.text, alone))
    for name, canal in frame.site.canals.items() if frame.orders else ():
        if frame.lasted_s(f"awaited:{name}") > canal.grace_s:  # wells may be running for nothing
            text = Message(
                "district.water-late",
                "The water allotted on canal {canal} has not arrived.",
                canal=name,
            )
            alarms.flag(frame, "district", f"canals.{name}", text)
    for route in () if frame.layout.shadow else frame.layout.feeders.values():
        _follow(frame, route)


def unavailable(frame: Frame, route: Route) -> Message | None:
    """Say why the district cannot count on this well, or return None if it can."""
    job = frame.state.jobs.get(route.plot)
    if frame.layout.shadow:
        return IN_SHADOW_MODE
    if not frame.site.control.automatic:
        return NOT_AUTOMATIC
    if job and job.phase != "queued":
        return job.ending.text if job.ending else None
    blocks = interlocks.all_against_start(frame, route, manual=False)
    rested_s = frame.state.pumps[route.machine_key].stopped_s + getattr(
        route.machine, "min_off_s", 0.0
    )
    passing = (*_MOMENTARY, "min-off") if rested_s - frame.now_s < _SOON_S else _MOMENTARY
    return next((block.text for block in blocks if block.cause not in passing), None)


def _follow(frame: Frame, route: Route) -> None:
    job = frame.state.jobs.get(route.plot)
    is_ordered = frame.orders and route.machine_key.partition(".")[2] in frame.orders.wells_on
    if job is None:
        if is_ordered and not unavailable(frame, route):
            reason = Message("district.ordered", "The district ordered it.")
            job = lifecycle.queue(frame, route.plot, "pump", reason)
            job.limit_s = route.machine.max_run_s
    elif is_ordered or job.by or job.phase == "stopping":
        return
    elif frame.orders is None:  # nobody is watching the canal, so this cannot wait
        lifecycle.halt(frame, job, _NO_ORDERS)
    elif job.phase == "queued":
        lifecycle.halt(frame, job, _NOT_ORDERED)
    elif job.ending is None:
        job.ending, frame.save = _NOT_ORDERED, True
