"""Carries out the `irrigate` command, by choosing a source and queueing a job."""

from turnout.control import interlocks
from turnout.control.jobs import goals, lifecycle, sizing
from turnout.control.model.command_types import Command, RefusedError
from turnout.control.model.frame import Frame
from turnout.control.model.layout import Route
from turnout.control.model.state import Job, Reason
from turnout.control.sensing import canal_supply
from turnout.irrigation.canal import at_head
from turnout.messages import Message, quantities, sentences

IN_SHADOW_MODE = Message(
    "gateway.shadow", "The gateway is in shadow mode, and writes to no device."
)


def irrigate(frame: Frame, command: Command, who: str) -> Message:
    """Queue a job for the command's plot, or for a well that feeds a canal. Return the answer."""
    plot = command.plot or command.subject
    if command.pump and command.pump not in frame.layout.feeders:
        raise RefusedError(
            Message(
                "irrigate.not-a-feeder",
                "{pump} feeds no canal. Name its plot instead.",
                pump=quantities.named(command.subject),
            )
        )
    if frame.layout.shadow:
        raise RefusedError(IN_SHADOW_MODE)
    if old := frame.state.jobs.get(plot):
        _replace(frame, old, who)
    route, wait = _choose_route(frame, command, plot)
    asked = command.noted(Message("job.asked", "It was asked for by {who}.", who=who))
    job = lifecycle.queue(frame, plot, route.source, asked, who)
    job.limit_s = command.duration_s
    if reason := goals.at_target(frame, job):
        mend = Message("irrigate.give-minutes", "To water it anyway, give a number of minutes.")
        raise RefusedError(sentences(reason.text, mend))
    source = quantities.source(route.source)
    if wait:
        return sentences(
            Message(
                "irrigate.queued", "Job {job}, from {source}, is queued.", job=job.id, source=source
            ),
            wait,
        )
    return Message(
        "irrigate.starting", "Job {job}, from {source}, is starting.", job=job.id, source=source
    )


def _replace(frame: Frame, old: Job, who: str) -> None:
    """Withdraw a plot's job if it is still queued. Otherwise refuse the new request."""
    if old.phase == "stopping":
        raise RefusedError(
            Message(
                "irrigate.still-stopping",
                "Job {job} is still stopping. Try again when it has ended.",
                job=old.id,
            )
        )
    if old.phase != "queued":
        raise RefusedError(
            Message(
                "irrigate.busy",
                "Job {job} is already watering {plot}. Stop that first.",
                job=old.id,
                plot=old.plot,
            )
        )
    text = Message("job.replaced", "It was replaced by a request from {who}.", who=who)
    lifecycle.halt(frame, old, Reason("replaced", text))


def _choose_route(frame: Frame, command: Command, plot: str) -> tuple[Route, Message | None]:
    """Return the route to use, trying the canal first, and why the job must wait if it must."""
    refusals = []
    asked = "pump" if command.pump else command.source
    for source in (asked,) if asked else ("canal", "pump"):
        route = frame.layout.routes.get((plot, source))
        if route is None:
            refusals.append(_no_route(plot, source))
            continue
        block = interlocks.against_start(frame, route, manual=True)
        if block and not block.only_waits:
            refusals.append(block.text)
        elif misfit := _length_misfit(frame, route, command.duration_s) or _too_little(
            frame, route, command
        ):
            refusals.append(misfit)
        else:
            return route, block.text if block else None
    raise RefusedError(sentences(*refusals))


def _no_route(plot: str, source: str) -> Message:
    if source == "canal":
        return Message("irrigate.no-gate", "Plot {plot} has no gate.", plot=plot)
    return Message("irrigate.no-pump", "Plot {plot} has no pump.", plot=plot)


def _length_misfit(frame: Frame, route: Route, run_s: float | None) -> Message | None:
    least_s, most_s = sizing.shortest_s(frame, route), route.machine.max_run_s
    if run_s is None or least_s <= run_s <= most_s:
        return None
    return Message(
        "irrigate.length",
        "A run of {thing} must last from {least} to {most}.",
        thing=quantities.named(route.machine_key),
        least=quantities.duration(least_s),
        most=quantities.duration(most_s),
    )


def _too_little(frame: Frame, route: Route, command: Command) -> Message | None:
    """Say why the canal is too low for this request, if it is.

    A trickle would keep the plot from its well for a day, and never fill it. A timed run that names
    its source may still ask for one.
    """
    storage_mm = frame.state.plots[route.plot].storage_mm if route.canal else None
    if route.canal is None or storage_mm is None or (command.source and command.minutes):
        return None
    if not interlocks.has_a_well(frame, route.plot, manual=True):
        return None  # then a trickle is better than nothing
    need_m3 = at_head(sizing.need_m3(frame, route.plot, storage_mm), route.loss)
    offer_m3 = canal_supply.spare_m3_s(frame, route.canal) * 3600 * frame.site.control.horizon_h
    if offer_m3 >= need_m3:
        return None
    return Message(
        "irrigate.canal-short",
        "The plot needs {need}, but the canal can spare only {spare}.",
        need=quantities.volume(need_m3),
        spare=quantities.volume(offer_m3),
    )
