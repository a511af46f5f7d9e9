"""Looks for faults on every scan, and raises their alarms."""

from turnout.config.schema.site import device_name
from turnout.config.schema.structures import Gate, Pump
from turnout.control.interlocks import people, retries
from turnout.control.interlocks.block import why_unreadable
from turnout.control.jobs import lifecycle
from turnout.control.model import alarms, holds, sensor_units
from turnout.control.model.frame import Frame
from turnout.control.model.state import Job, Reason
from turnout.control.sensing import (
    canal_supply,
    canals_and_wells,
    jumps,
    plot_sensor,
    plot_water,
    readback,
)
from turnout.messages import Message, quantities, sentences


def watch_inputs(frame: Frame) -> None:
    """Raise the alarms for the gateway's own parts, devices, sensors, high water and dry wells.

    This also marks a well as dry or recovered, which the `dry_well` guard goes by.
    """
    _gateway(frame)
    _devices(frame)
    _points(frame)
    _plots(frame)
    for name, pump in frame.site.pumps.items():
        _well(frame, f"pumps.{name}", pump)


def watch_outputs(frame: Frame) -> None:
    """Raise the alarms for outputs that are at local, tripped, leaking or will not stop.

    This also stops a job whose meter shows no flow, and times how long each open gate's canal has
    been short, which the `canal_failed` guard goes by.
    """
    for key, actuator in frame.site.actuators.items():
        _output(frame, key)
        if isinstance(actuator, Gate | Pump) and actuator.flow:
            _meter(frame, key, actuator, actuator.flow)
    for running in frame.state.jobs.values():
        if running.phase == "running" and not running.is_flow_proved:
            ran_s = frame.now_s - (running.running_s or 0.0)
            running.is_flow_proved = ran_s > 3 * _patience_s(frame, frame.route(running).machine)
    for name in frame.site.plots:
        job = frame.state.jobs.get(name)
        canal = frame.route(job).canal if job and job.is_live else None
        frame.run_timer(
            f"short:{name}", bool(job and canal and not canal_supply.still_fits(frame, job, canal))
        )


def _gateway(frame: Frame) -> None:
    for part, text in frame.snapshot.troubles.items():
        # The site file's trouble changes only when a person acts, so it cannot chatter.
        flag = alarms.flag_anew if part == "site-file" else alarms.flag
        flag(frame, part, "site", text)
        alarms.reword(frame, part, "site", text)
    if holds.DOUBT_ALARM in frame.state.alarms and "lock:site" in frame.state.holds:
        holds.warn_of_doubts(frame)
    if not frame.now.wall_is_set:
        text = Message(
            "clock.alarm",
            "The clock is not set, so turns, pumping windows and records go by the last known "
            "time. Set the clock.",
        )
        alarms.flag(frame, "clock", "site", text)


def _devices(frame: Frame) -> None:
    for name, cause in frame.snapshot.silent.items():
        if frame.now_s - frame.state.started_s > frame.site.stale_s(frame.site.devices[name]):
            text = Message("silent.alarm", "Device {device} is silent.", device=name)
            alarms.flag(frame, "silent", f"devices.{name}", sentences(text, cause))
        alarms.keep(frame, "silent", f"devices.{name}")


def _points(frame: Frame) -> None:
    site = frame.site
    for point in frame.layout.points:
        is_unread = frame.value(point) is None
        unread_s = frame.run_timer(f"unread:{point}", is_unread)
        if not is_unread or device_name(point) in frame.snapshot.silent:
            continue
        alarms.keep(frame, "sensor", f"points.{point}")
        patience_s = site.stale_s(site.device_of(point)) + (site.points[point].rate_over_s or 0)
        belief = frame.state.beliefs.get(point)
        if belief and belief.impossible and frame.snapshot.readings[point].value is not None:
            is_proved = belief.impossible >= jumps.readings_needed(belief) - 1
        else:
            is_proved = unread_s > patience_s
        if is_proved:
            advice = Message("sensor.advice", "Check that device, its wiring and its settings.")
            text = sentences(why_unreadable(frame, point), advice)
            alarms.flag(frame, "sensor", f"points.{point}", text)


def _plots(frame: Frame) -> None:
    for name, plot in frame.site.plots.items():
        state = frame.state.plots[name]
        if text := plot_sensor.fault(frame, name):
            alarms.flag(frame, "sensor", f"points.{plot.sensor[1]}", text)
            alarms.reword(frame, "sensor", f"points.{plot.sensor[1]}", text)
        if state.storage_mm is None and not plot_water.is_sensor_out(frame, name):
            alarms.keep(frame, "high-water", f"plots.{name}")
        high_mm = plot.brim_mm + plot.freeboard_mm / 2
        if state.storage_mm is not None and plot.is_paddy and state.storage_mm > high_mm:
            text = Message(
                "high-water.alarm",
                "Plot {plot} is at {reading}, near the top of its bund. Let some water out.",
                plot=name,
                reading=sensor_units.as_sensed(plot, state.storage_mm),
            )
            alarms.flag(frame, "high-water", f"plots.{name}", text)


def _well(frame: Frame, key: str, pump: Pump) -> None:
    state, lowest_mm = (
        frame.state.pumps[key],
        canals_and_wells.lowest_level_mm(frame, pump.well_level),
    )
    if lowest_mm is not None:
        level_m = lowest_mm / 1000
        state.dry = level_m < pump.recovered_m if state.dry else level_m <= pump.cut_out_m
    if state.dry and (frame.value(pump.well_level) or 0.0) < 1000 * pump.recovered_m:
        text = Message(
            "dry-well.alarm",
            "The well of {pump} has fallen to its cut-out of {cut_out}. The pump stays off until "
            "the well recovers.",
            pump=quantities.named(key),
            cut_out=f"{pump.cut_out_m:g} m",
        )
        alarms.flag(frame, "dry-well", key, text)


def _output(frame: Frame, key: str) -> None:
    if frame.value(frame.site.actuators[key].remote) == 0:
        alarms.flag(frame, "local", key, people.describe_local(key))
    elif not frame.state.outputs[key].wanted and readback.is_overdue(frame, key):
        text = Message(
            "not-stopped.alarm",
            "{thing} has not confirmed its stop, and may still be on. The gateway keeps telling "
            "it to stop. Go and look.",
            thing=quantities.named(key),
        )
        alarms.flag(frame, "not-stopped", key, text)
    elif not (frame.state.outputs[key].wanted or frame.state.outputs[key].is_off):
        alarms.keep(frame, "not-stopped", key)
    is_resetting = (
        frame.now_s - frame.state.outputs[key].reset_s < frame.layout.outputs[key].confirm_s
    )
    if frame.value(frame.site.actuators[key].fault) and not is_resetting:
        # A device that waits for the gateway's reset will not come back by itself.
        needs_reset = frame.layout.outputs[key].can_reset
        alarms.flag(frame, "tripped", key, people.describe_trip(key), latched=needs_reset)


def _meter(frame: Frame, key: str, actuator: Gate | Pump, meter: str) -> None:
    name, flowing = quantities.named(key), readback.meter_shows_flow(frame, key)
    patience_s = _patience_s(frame, actuator)
    ebb_s = patience_s + frame.site.device_of(meter).poll_s  # an average may span one poll more
    if flowing is not False and not frame.state.outputs[key].wanted:
        alarms.keep(frame, "leak", key)
    if frame.run_timer(f"leak:{key}", readback.is_shut(frame, key) and flowing is True) > ebb_s:
        text = Message(
            "leak.alarm",
            "The meter {meter} shows flow although {thing} is off. Go and look.",
            meter=meter,
            thing=name,
        )
        alarms.flag(frame, "leak", key, text)
    live = [job for job in frame.jobs_using(key) if job.is_live]
    if not _is_starved(frame, key, live, frame.value(meter), patience_s):
        return
    text = Message(
        "no-flow.alarm",
        "{thing} gave no flow for {time}.",
        thing=name,
        time=quantities.duration(patience_s),
    )
    if isinstance(actuator, Pump):
        retries.fail_to_flow(frame, frame.route(live[0]), text)
    else:
        retries.rest(frame, key, live[0].plot, text)
    for job in live:
        lifecycle.halt(frame, job, Reason("no-flow", text))


def _patience_s(frame: Frame, actuator: Gate | Pump) -> float:
    """Return how long flow may take to show: the time for water to come, and then for a reading."""
    prime_s = readback.priming_s(actuator)
    if actuator.flow is None:
        return prime_s
    poll_s = frame.site.device_of(actuator.flow).poll_s
    return prime_s + poll_s + (frame.site.points[actuator.flow].rate_over_s or 0)


def _is_starved(
    frame: Frame, key: str, live: list[Job], flow_m3_s: float | None, patience_s: float
) -> bool:
    """Return whether an output that is on has given too little flow, throughout or on average.

    The average matters because a pump that is sucking air gives a spurt now and then.
    """
    should_flow = bool(live) and flow_m3_s is not None and readback.is_open(frame, key)
    least_m3_s = readback.LEAST_FLOW * live[0].flow_m3_s if live else 0.0
    if (
        frame.run_timer(f"no-flow:{key}", should_flow and (flow_m3_s or 0.0) <= least_m3_s)
        > patience_s
    ):
        return True
    for job in live:
        since_s, then_m3 = job.flow_mark or (frame.now_s, job.delivered_m3)
        span_s = frame.now_s - since_s
        if (
            should_flow
            and span_s > 2 * patience_s
            and job.delivered_m3 - then_m3 <= least_m3_s * span_s
        ):
            return True
        keep = should_flow and job.phase == "running" and span_s <= 2 * patience_s
        job.flow_mark = (since_s, then_m3) if keep else None
    return False
