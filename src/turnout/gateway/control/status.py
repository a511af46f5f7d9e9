"""What is running, why, and what is wrong, as plain data."""

from typing import Any

from turnout.gateway.control import holds, ledger, readback, storage
from turnout.gateway.control.frame import Frame
from turnout.gateway.control.state import Job


def status(frame: Frame) -> dict[str, Any]:
    state, stamp = frame.state, frame.site.timestamp
    return {
        "site": frame.site.site.name,
        "time": stamp(frame.now.wall_s),
        "shadow": frame.layout.shadow,
        "plots": {name: _plot(frame, name) for name in frame.site.upstream_first},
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


def _plot(frame: Frame, name: str) -> dict[str, Any]:
    decision, job = frame.state.plots[name].decision, frame.state.jobs.get(name)
    return {
        "water": storage.describe(frame, name),
        "decision": decision.text if decision else None,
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
