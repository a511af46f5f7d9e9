"""Reports what is running, why, and what is wrong, as plain data."""

import math
from typing import Any

from turnout.control.interlocks import accounts
from turnout.control.model import holds, sensor_units
from turnout.control.model.frame import Frame
from turnout.control.model.state import Job
from turnout.control.sensing import canal_supply, jumps, ledger, plot_water, readback
from turnout.irrigation import balance, recession
from turnout.irrigation.policy import Band
from turnout.messages import Message

_BLANK = {
    **dict.fromkeys(("value", "trigger", "target", "fullness", "needs_water_in_s", "loss_mm_day")),
    **dict.fromkeys(("decision", "decided_at", "job")),
    **{"growing": False, "unshown_mm": 0.0, "estimated": True},
}


def status(frame: Frame) -> dict[str, Any]:
    """Return the status of the plots, canals, wells, outputs, holds, alarms and allowances."""
    state, stamp = frame.state, frame.site.timestamp
    return {
        "site": frame.site.site.name,
        "time": stamp(frame.now.wall_s),
        "timezone": frame.site.site.timezone,
        "shadow": frame.layout.shadow,
        "scanned_at": state.scanned_at and stamp(state.scanned_at),
        "plots": {name: _plot(frame, name) for name in frame.site.upstream_first},
        "canals": {name: _canal(frame, name) for name in frame.site.canals},
        "wells": {name: _well(frame, name) for name in frame.site.pumps},
        "outputs": {key: _output(frame, key) for key in state.outputs},
        "holds": {key: holds.describe(frame, hold) for key, hold in state.holds.items()},
        "alarms": {
            key: {
                "text": alarm.text,
                "raised_at": stamp(alarm.raised_at),
                "latched": alarm.latched,
                "acknowledged_by": alarm.acknowledged_by,
            }
            for key, alarm in state.alarms.items()
        },
        "allowance_left_m3": ledger.allowances_left_m3(frame),
    }


def believed(frame: Frame, point: str) -> float | None:
    """Return the value that control goes by for a point, or None if it is not believed."""
    plots = (name for name, plot in frame.site.plots.items() if plot.sensor[1] == point)
    if any(name in frame.state.plots and plot_water.is_sensor_out(frame, name) for name in plots):
        return None
    if frame.site.points[point].counter and not frame.site.points[point].rate_over_s:
        # The belief is about the counter's own count, but the reading is a running total.
        belief = frame.state.beliefs.get(point)
        return (
            None if belief and jumps.is_in_doubt(belief) else frame.snapshot.readings[point].value
        )
    return frame.value(point)


def _plot(frame: Frame, name: str) -> dict[str, Any]:
    """Return a plot's status. An exception is shown in it, so it cannot hide the other plots."""
    plot = frame.site.plots[name]
    kind, point = plot.sensor
    fixed = {
        "crop": plot.crop,
        "area_ha": plot.area_ha,
        "canal": frame.site.gates[plot.gate].canal if plot.gate else None,
        "gate": plot.gate,
        "pump": plot.pump,
        "valve": plot.valve,
        "sensor": kind,
        "point": point,
        "unit": sensor_units.UNITS[kind],
        "reading": frame.snapshot.readings[point].value,
        "mode": "manual" if f"manual:plots.{name}" in frame.state.holds else "auto",
        "stops": holds.stops_on(frame, f"plots.{name}"),
    }
    try:
        return fixed | _condition(frame, name) | {"fault": None}
    except Exception as error:
        fault = Message(
            "status.failed",
            "The status of {plot} cannot be shown, because of a fault in the software ({detail}).",
            plot=name,
            detail=f"{type(error).__name__}: {error}",
        )
        return fixed | _BLANK | {"water": fault, "fault": fault}


def _condition(frame: Frame, name: str) -> dict[str, Any]:
    plot, state, job = frame.site.plots[name], frame.state.plots[name], frame.state.jobs.get(name)
    band, growing = frame.band(name), frame.stage(name).growing
    account = frame.state.accounts.get(name)
    marks_mm = {"value": state.storage_mm, "trigger": band.trigger_mm, "target": band.target_mm}
    return {
        "growing": growing,
        **{
            key: None if mm is None else sensor_units.sensed(plot, mm)
            for key, mm in marks_mm.items()
        },
        "fullness": _fullness(state.storage_mm, band),
        "unshown_mm": accounts.unshown_mm(frame, name, account) if account else 0.0,
        "estimated": plot_water.is_sensor_out(frame, name) or bool(state.ceiling_mm),
        "water": plot_water.describe(frame, name),
        "needs_water_in_s": _dry_in_s(frame, name) if growing else None,
        "loss_mm_day": state.leak_mm_day or recession.usual_mm_day(state.losses_mm_day),
        "decision": state.decision.text if state.decision else None,
        "decided_at": state.decided_at and frame.site.timestamp(state.decided_at),
        "job": _job(frame, job) if job else None,
    }


def _fullness(storage_mm: float | None, band: Band) -> float | None:
    """Return 0 at the trigger and 1 at the target, for any sensor. A fallow paddy has neither."""
    if storage_mm is None or band.target_mm <= band.trigger_mm:
        return None
    return (storage_mm - band.trigger_mm) / (band.target_mm - band.trigger_mm)


def _dry_in_s(frame: Frame, name: str) -> float | None:
    """Return how soon a plot will dry to its trigger, with the mean evaporation and no rain.

    Return None if that is unknown, or over a month away.
    """
    storage_mm, trigger_mm = frame.state.plots[name].storage_mm, frame.band(name).trigger_mm
    basin, stage = frame.site.plots[name].basin, frame.stage(name)
    if storage_mm is None or storage_mm <= trigger_mm:
        return None if storage_mm is None else 0.0
    for day in range(31):
        later_mm = balance.step(
            basin, stage, storage_mm, inflow_mm=0, pan_mm_day=frame.pan_mm_day
        ).storage_mm
        if later_mm <= trigger_mm:
            return 86_400 * (day + (storage_mm - trigger_mm) / (storage_mm - later_mm))
        storage_mm = later_mm
    return None


def _canal(frame: Frame, name: str) -> dict[str, Any]:
    canal = frame.site.canals[name]
    in_turn, allotted_m3_s = (
        bool(canal_supply.horizon_s(frame, name)),
        canal_supply.allotted_m3_s(frame, name),
    )
    return {
        "flow_m3_s": canal.flow_m3_s or frame.value(canal.flow),
        "reserve_m3_s": canal.reserve_m3_s,
        "allotted_m3_s": None if math.isinf(allotted_m3_s) else allotted_m3_s,
        "in_turn": in_turn,
        "next_turn": None
        if in_turn
        else canal.next_turn(frame.local).isoformat(timespec="minutes"),
    }


def _well(frame: Frame, name: str) -> dict[str, Any]:
    pump = frame.site.pumps[name]
    level_mm = frame.value(pump.well_level)
    job = frame.state.jobs.get(f"pumps.{name}")
    return {
        "level_m": level_mm and level_mm / 1000,
        "flow_m3_s": frame.value(pump.flow),
        "feeds_canal": pump.feeds_canal,
        "job": _job(frame, job) if job else None,
    }


def _job(frame: Frame, job: Job) -> dict[str, Any]:
    return {
        "id": job.id,
        "source": job.source,
        "phase": job.phase,
        "reason": job.reason,
        "waiting_for": job.waiting_for or None,
        "ending": job.ending.text if job.ending else None,
        "planned_m3": job.planned_m3,
        "delivered_m3": job.delivered_m3,
        "unconfirmed_m3": job.unconfirmed_m3,
        "deadline_in_s": None if job.phase == "queued" else job.deadline_s - frame.now_s,
    }


def _output(frame: Frame, key: str) -> dict[str, Any]:
    output, spec = frame.state.outputs[key], frame.layout.outputs[key]
    unknown = readback.unreadable(frame, spec) is not None
    return {
        "wanted": "on" if output.wanted else "off",
        "reads": "on" if readback.reads_on(frame, spec) else "unknown" if unknown else "off",
        "confirmed": output.is_on or output.is_off,
    }
