"""Every reason that water may not start, or must stop. All requests pass through here.

A guard looks at one route and returns a Block, or None. Those in ALWAYS apply before a start and
on every scan after it; the others only before, or only after.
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
    return next(all_against_start(frame, route, manual=manual), None)


def all_against_start(frame: Frame, route: Route, *, manual: bool) -> Iterator[Block]:
    """Lasting blocks come before passing ones."""
    guards = (*ALWAYS, *BEFORE_START, *(() if manual else (people.stopped,)), *TAKING_TURNS)
    return _blocks(frame, route, guards)


def against_running(frame: Frame, route: Route) -> Block | None:
    blocks = _blocks(frame, route, (*ALWAYS, *WHILE_RUNNING))
    return max(blocks, key=lambda block: block.safety, default=None)


def has_a_well(frame: Frame, name: str, *, manual: bool = False) -> bool:
    """Whether the plot has a well that could run, once it has waited its turn."""
    route = frame.layout.routes.get((name, "pump"))
    return route is not None and all(
        b.passing for b in all_against_start(frame, route, manual=manual)
    )


def _blocks(frame: Frame, route: Route, guards: tuple[Guard, ...]) -> Iterator[Block]:
    return filter(None, (guard(frame, route) for guard in guards))


ALWAYS: tuple[Guard, ...] = (
    people.locked_out,
    people.latched,
    plot.water_unshown,
    plot.overflow,
    canal.out_of_turn,
    well.rain_hold,
    well.out_of_window,
    people.at_local,
    people.tripped,
    well.dry_well,
    well.flow_unproven,
    well.allowance_spent,
    well.run_too_long,
    well.other_valve_open,
)
BEFORE_START: tuple[Guard, ...] = (
    canal.canal_too_low,
    machinery.not_ready,
    well.no_room_for_a_run,
    machinery.cannot_record,
)
TAKING_TURNS: tuple[Guard, ...] = (
    plot.water_unseen,  # first, since it lasts while the sensor is out
    machinery.draining,
    canal.no_orders_yet,
    canal.canal_busy,
    well.pump_busy,
    well.count_awaited,
    machinery.still_moving,
    well.too_soon,
    well.stagger,
)
WHILE_RUNNING: tuple[Guard, ...] = (
    machinery.disobeyed,
    plot.past_deadline,
    plot.past_its_room,
    canal.canal_failed,
)
