"""Guards that check that the outputs, and the gateway itself, are fit to run a job."""

from turnout.control.interlocks.block import Block, job_of, unreadable
from turnout.control.model import holds
from turnout.control.model.frame import Frame
from turnout.control.model.layout import Route
from turnout.control.sensing import readback
from turnout.messages import Message, quantities, sentences


def not_ready(frame: Frame, route: Route) -> Block | None:
    """Block a start while an output cannot be read, has not stopped, leaks or is resting.

    Without a read-back, nothing could confirm the start. A rest keeps an output or a canal that has
    just failed from being tried again at once.
    """
    for key in route.outputs:
        if point := readback.unreadable(frame, frame.layout.outputs[key]):
            return unreadable(frame, route, point)
        for kind in ("not-stopped", "leak"):
            if alarm := frame.state.alarms.get(f"{kind}:{key}"):
                return Block(kind, alarm.text)
    for subject in route.subjects:
        if hold := frame.state.holds.get(f"rest:{subject}"):
            return Block("resting", holds.describe(frame, hold))
    return None


def still_moving(frame: Frame, route: Route) -> Block | None:
    """Make a start wait until the route's idle outputs are known to be off and have stopped moving.

    This includes the other valves of a shared pump, which would let water into the wrong plot.
    """
    neighbours = frame.layout.pump_routes[route.pump] if route.pump else [route]
    in_use = {
        key for job in frame.jobs_using(route.machine_key) for key in frame.route(job).outputs
    }
    for key in (key for other in neighbours for key in other.outputs if key not in in_use):
        if not readback.is_shut(frame, key):
            text = Message(
                "output.moving", "{thing} is not yet known to be off.", thing=quantities.named(key)
            )
            return Block("moving", text, only_waits=True)
    return None


def output_failed(frame: Frame, route: Route) -> Block | None:
    """Stop a job whose output did not start, went off by itself or can no longer be read.

    The gateway no longer knows that it controls that water. A job that was to take over a running
    pump is also stopped if the pump has stopped, because it was not checked for a fresh start.
    """
    for key in route.outputs:
        output = frame.state.outputs[key]
        if output.lost:
            if point := readback.unreadable(frame, frame.layout.outputs[key]):
                return unreadable(frame, route, point)
            text = Message(
                "output.dropped-out", "{thing} went off by itself.", thing=quantities.named(key)
            )
            return Block("dropped-out", text)
        if output.wanted and readback.is_overdue(frame, key):
            text = Message(
                "output.not-started",
                "{thing} did not follow its command to start.",
                thing=quantities.named(key),
            )
            return Block("not-started", text)
    job = job_of(frame, route)
    if job.takes_over and not frame.state.outputs[route.machine_key].wanted:
        text = Message("pump.hand-over", "The pump stopped before it was handed over to this plot.")
        return Block("hand-over", text)
    return None


def cannot_record(frame: Frame, route: Route) -> Block | None:
    """Block a start while the store cannot be written, because a job must first be on disk."""
    if trouble := frame.snapshot.troubles.get("store"):
        text = Message("store.blocks", "Nothing may start, because no job can be recorded.")
        return Block("store", sentences(text, trouble))
    return None


def draining(frame: Frame, route: Route) -> Block | None:
    """Make a start wait during a shutdown or a reload, which must first bring outputs to rest."""
    if frame.state.draining:
        text = Message("gateway.draining", "The gateway is stopping or reloading.")
        return Block("draining", text, only_waits=True)
    return None
