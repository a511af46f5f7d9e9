"""Looks for faults on every scan, and flags their alarms."""

from turnout.config.site import device_name
from turnout.config.works import Gate, Pump
from turnout.gateway.control import alarms, canals, holds, jobs, readback, words
from turnout.gateway.control.frame import Frame
from turnout.gateway.control.state import Job, Reason

GATE_PRIME_S = 60.0
THIRSTY_S = 86_400.0


def watch_inputs(frame: Frame) -> None:
    _gateway(frame)
    _devices(frame)
    _points(frame)
    _plots(frame)
    for name, pump in frame.site.pumps.items():
        _well(frame, f"pumps.{name}", pump)


def watch_outputs(frame: Frame) -> None:
    for key, actuator in frame.site.actuators.items():
        _output(frame, key)
        if isinstance(actuator, Gate | Pump) and actuator.flow:
            _meter(frame, key, actuator, actuator.flow)
    for name in frame.site.plots:
        job = frame.state.jobs.get(name)
        canal = frame.route(job).canal if job and job.is_live else None
        frame.time(
            f"short:{name}", bool(job and canal and not canals.still_fits(frame, job, canal))
        )


def _gateway(frame: Frame) -> None:
    for part, text in frame.snapshot.troubles.items():
        key = f"{part}:site"
        if part == "site-file" and (old := frame.state.alarms.get(key)) and old.text != text:
            alarms.clear(frame, key)  # only a person changes this one, so it cannot chatter
        alarms.flag(frame, part, "site", text)
        frame.state.alarms[key].text = text  # one trouble can give way to another
    if not frame.now.wall_is_set:
        text = "the clock is not set; turns, windows and records go by the last known time"
        alarms.flag(frame, "clock", "site", text)


def _devices(frame: Frame) -> None:
    for name, cause in frame.snapshot.silent.items():
        if frame.now_s - frame.state.started_s > frame.site.stale_s(frame.site.devices[name]):
            alarms.flag(frame, "silent", f"devices.{name}", f"device {name} is silent: {cause}")


def _points(frame: Frame) -> None:
    site = frame.site
    for point in frame.layout.points:
        value, quality, _ = frame.snapshot.readings[point]
        unread_s = frame.time(f"unread:{point}", value is None)
        if unread_s and device_name(point) not in frame.snapshot.silent:
            patience_s = site.stale_s(site.device_of(point)) + (site.points[point].rate_over_s or 0)
            if unread_s > patience_s:
                alarms.flag(frame, "sensor", f"points.{point}", f"{point} is {quality}")


def _plots(frame: Frame) -> None:
    for name, plot in frame.site.plots.items():
        state, (kind, point) = frame.state.plots[name], plot.sensor
        if state.stuck:
            text = f"{point} is stuck: it has not moved, although the {kind} must have"
            alarms.flag(frame, "sensor", f"points.{point}", text)
        is_dry = state.storage_mm is not None and state.storage_mm < frame.band(name).trigger_mm
        if frame.time(f"dry:{name}", is_dry and frame.stage(name).growing) > THIRSTY_S:
            alarms.flag(
                frame, "thirsty", f"plots.{name}", f"{name} has been past its trigger for a day"
            )
        high_mm = plot.brim_mm + plot.freeboard_mm / 2
        if state.storage_mm is not None and plot.is_paddy and state.storage_mm > high_mm:
            text = (
                f"{name} is at {words.as_sensed(plot, state.storage_mm)}, near the top of its bund"
            )
            alarms.flag(frame, "high-water", f"plots.{name}", text)


def _well(frame: Frame, key: str, pump: Pump) -> None:
    state, level_mm = frame.state.pumps[key], frame.value(pump.well_level)
    if level_mm is not None:
        level_m = level_mm / 1000
        state.dry = level_m < pump.recovered_m if state.dry else level_m <= pump.cut_out_m
    if state.dry:
        text = f"the well of {words.named(key)} has fallen to its cut-out of {pump.cut_out_m:g} m"
        alarms.flag(frame, "dry-well", key, text)


def _output(frame: Frame, key: str) -> None:
    name = words.named(key)
    if frame.value(frame.site.actuators[key].remote) == 0:
        alarms.flag(frame, "local", key, f"{name} is switched to local")
    elif not frame.state.outputs[key].wanted and readback.is_overdue(frame, key):
        text = f"{name} has not confirmed its stop, which is being repeated; go and look"
        alarms.flag(frame, "not-stopped", key, text)
    is_resetting = (
        frame.now_s - frame.state.outputs[key].reset_s < frame.layout.outputs[key].confirm_s
    )
    if frame.value(frame.site.actuators[key].fault) and not is_resetting:
        alarms.flag(frame, "tripped", key, f"{name} has tripped", latched=True)
    if rest := frame.state.holds.get(f"rest:{key}"):
        alarms.flag(frame, "failed", key, rest.text)


def _meter(frame: Frame, key: str, works: Gate | Pump, meter: str) -> None:
    name, flowing = words.named(key), readback.meter_shows_flow(frame, key)
    patience_s = works.prime_s if isinstance(works, Pump) else GATE_PRIME_S
    patience_s += frame.site.points[meter].rate_over_s or 0
    if frame.time(f"leak:{key}", readback.is_shut(frame, key) and flowing is True) > patience_s:
        alarms.flag(frame, "leak", key, f"{meter} shows flow although {name} is off")
    live = [job for job in frame.jobs_using(key) if job.is_live]
    if not _is_starved(frame, key, live, frame.value(meter), patience_s):
        return
    text = f"{name} gave no flow for {words.duration(patience_s)}"
    if isinstance(works, Pump):
        alarms.flag(frame, "no-flow", key, text, latched=True)
    else:  # nothing is harmed by trying a gate again
        holds.place(frame, "rest", key, frame.site.control.retry_s, text)
        jobs.halt(frame, live[0], Reason("no-flow", text))


def _is_starved(
    frame: Frame, key: str, live: list[Job], flow_m3_s: float | None, patience_s: float
) -> bool:
    """All the while, or on average: a pump that is sucking air gives a spurt now and then."""
    should_flow = bool(live) and flow_m3_s is not None and readback.is_open(frame, key)
    least_m3_s = readback.LEAST_FLOW * live[0].flow_m3_s if live else 0.0
    if frame.time(f"no-flow:{key}", should_flow and (flow_m3_s or 0.0) <= least_m3_s) > patience_s:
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
