"""The interlocks: every reason that water may not start, or must stop.

Every request passes through here, whether it comes from the policy or from a person. A guard is a
function that looks at one route, and returns a Block if it objects or None if it does not. The
tables at the end of this file say when each guard applies.
"""

from collections.abc import Callable, Iterator

from turnout.control.interlocks import canal, machinery, people, plot, well
from turnout.control.interlocks.block import Block
from turnout.control.model.frame import Frame
from turnout.control.model.layout import Route

__all__ = [
    "Block",
    "against_running",
    "against_start",
    "all_against_start",
    "canal",
    "has_a_well",
    "people",
    "well",
]

Guard = Callable[[Frame, Route], Block | None]


def against_start(frame: Frame, route: Route, *, manual: bool) -> Block | None:
    """Return the first block that keeps a route from starting, or None if it may start."""
    return next(all_against_start(frame, route, manual=manual), None)


def all_against_start(frame: Frame, route: Route, *, manual: bool) -> Iterator[Block]:
    """Yield every block that keeps a route from starting.

    Lasting blocks come before those that only make a job wait its turn. `manual` means that a
    person asked for the water, so a stop or manual mode does not block it.
    """
    guards = (*ALWAYS, *BEFORE_START, *(() if manual else (people.stopped,)), *TAKING_TURNS)
    return _blocks(frame, route, guards)


def against_running(frame: Frame, route: Route) -> Block | None:
    """Return a block that must stop a running route, or None. A safety stop comes first."""
    blocks = _blocks(frame, route, (*ALWAYS, *WHILE_RUNNING))
    return max(blocks, key=lambda block: block.safety, default=None)


def has_a_well(frame: Frame, name: str, *, manual: bool = False) -> bool:
    """Return whether the plot has a well that could run, once it has waited its turn."""
    route = frame.layout.routes.get((name, "pump"))
    return route is not None and all(
        b.only_waits for b in all_against_start(frame, route, manual=manual)
    )


def _blocks(frame: Frame, route: Route, guards: tuple[Guard, ...]) -> Iterator[Block]:
    return filter(None, (guard(frame, route) for guard in guards))


# These apply before a start, and on every scan after it. A job that is running stops as soon as one
# of them objects, or after its pump's minimum run if the block is not for safety.
ALWAYS: tuple[Guard, ...] = (
    people.locked_out,
    people.latched,
    plot.rise_not_shown,
    plot.overflow,
    canal.out_of_turn,
    well.rain_hold,
    well.out_of_window,
    people.at_local,
    people.tripped,
    well.dry_well,
    well.meter_unreadable,
    well.allowance_spent,
    well.run_too_long,
    well.other_valve_open,
)
# These apply only before a start. They find faults and shortages, for which a person's request is
# refused.
BEFORE_START: tuple[Guard, ...] = (
    canal.canal_too_low,
    machinery.not_ready,
    well.no_room_for_a_run,
    machinery.cannot_record,
)
# These also apply only before a start. They usually pass by themselves, so the job waits in the
# queue.
TAKING_TURNS: tuple[Guard, ...] = (
    plot.awaits_reading_after_outage,  # first, because it lasts while the sensor is out
    machinery.draining,
    canal.no_orders_yet,
    canal.canal_busy,
    well.pump_busy,
    well.totaliser_awaited,
    machinery.still_moving,
    well.too_soon,
    well.stagger,
)
# These apply only after a start, on every scan for which the job is starting or running.
WHILE_RUNNING: tuple[Guard, ...] = (
    machinery.output_failed,
    plot.past_deadline,
    plot.past_its_room,
    canal.canal_failed,
)
