"""Guards that keep a plot from being overfilled."""

from turnout.control.interlocks import accounts
from turnout.control.interlocks.block import Block, job_of, unreadable
from turnout.control.model import sensor_units
from turnout.control.model.frame import Frame
from turnout.control.model.layout import Route
from turnout.control.sensing import plot_water
from turnout.messages import Message, quantities


def overflow(frame: Frame, route: Route) -> Block | None:
    """Block water to a plot that is full or whose float switch is up, because it would overflow.

    A plot whose water is unknown is blocked too, unless a float switch protects it. For a well that
    feeds a canal, only the float switch is checked.
    """
    if route.feeds_canal:
        return _float_switch(frame, route, getattr(route.machine, "overflow", None))
    plot, highest_mm = frame.site.plots[route.plot], frame.state.plots[route.plot].highest_mm
    if block := _float_switch(frame, route, plot.overflow):
        return block
    if highest_mm is None:
        return (
            None if plot.overflow else Block("no-reading", plot_water.describe(frame, route.plot))
        )
    if not plot.is_paddy:  # no bund is at risk, so there is no need to assume the worst
        highest_mm = frame.state.plots[route.plot].storage_mm or highest_mm
    if plot_water.is_below(highest_mm, plot.ceiling_mm):
        return None
    text = Message(
        "plot.full",
        "The plot is full, at {reading}.",
        reading=sensor_units.as_sensed(plot, highest_mm),
    )
    return Block("overflow", text, safety=plot.is_paddy)


def awaits_reading_after_outage(frame: Frame, route: Route) -> Block | None:
    """Block a start while the plot may hold water that flowed when nothing could be read.

    The balance does not include that water, so the job waits for a reading of the plot. If the
    sensor is out, the plot is blocked only if that water could have taken it past its target.
    """
    name, job = route.plot, frame.state.unsettled.get(route.plot)
    if job is None or not job.unseen_m3 or route.feeds_canal:
        return None
    if (storage_mm := frame.state.plots[name].storage_mm) is None:
        return None
    text = Message(
        "plot.unseen-water",
        "Up to {volume} may have reached the plot unseen, so it waits for its sensor.",
        volume=quantities.volume(job.unseen_m3),
    )
    if not plot_water.is_sensor_out(frame, name):
        return Block("soaking", text, only_waits=True)
    most_mm = storage_mm + frame.site.plots[name].basin.depth_mm(job.unseen_m3)
    return Block("soaking", text) if most_mm > frame.band(name).target_mm else None


def _float_switch(frame: Frame, route: Route, point: str | None) -> Block | None:
    if point and frame.value(point) is None:
        return unreadable(frame, route, point)
    if frame.value(point):
        return Block(
            "overflow",
            Message("plot.float-switch", "The float switch is up, so more water would overflow."),
        )
    return None


def rise_not_shown(frame: Frame, route: Route) -> Block | None:
    """Block more water while the plot's sensor has not shown what the plot was already given.

    That water may be in the plot, or may be running out through a breach. So the water stops after
    a try that has shown no rise yet, and stays off while all the unshown water could fill the plot.
    """
    name, job = route.plot, frame.state.jobs.get(route.plot)
    if (account := frame.state.accounts.get(name)) is None:
        return None
    is_under_way = bool(job and job.is_live and job.source == route.source)
    least_mm = 0.0 if is_under_way else accounts.least_try_mm(frame, name, route)
    if account.has_doubts and accounts.room_mm(frame, name, account) <= least_mm:
        return Block("no-rise", accounts.describe_full(frame, name, account))
    if accounts.is_waiting(frame, name, account) and not (is_under_way and account.is_timed):
        text = Message(
            "plot.soaking",
            "Plot {plot} has had {depth}, which its sensor has yet to show.",
            plot=name,
            depth=f"{account.try_mm:.0f} mm",
        )
        return Block("soaking", text, safety=False)
    return None


def past_its_room(frame: Frame, route: Route) -> Block | None:
    """Stop a job that has given all that the plot had room for, because the sensor may be wrong."""
    job = job_of(frame, route)
    if job.room_m3 is not None and job.delivered_m3 >= job.room_m3:
        text = Message(
            "plot.no-more-room",
            "The plot had room for only {volume}.",
            volume=quantities.volume(job.delivered_m3),
        )
        return Block("overflow", text)
    return None


def past_deadline(frame: Frame, route: Route) -> Block | None:
    """Stop a job at its deadline, so that no output stays on without a limit."""
    if frame.now_s >= job_of(frame, route).deadline_s:
        return Block("deadline", Message("job.deadline", "The job has reached its deadline."))
    return None
