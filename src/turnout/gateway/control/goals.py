"""When a job has done what it set out to do."""

from turnout.gateway.control import alarms, outputs, storage, words
from turnout.gateway.control.frame import Frame
from turnout.gateway.control.sizing import STORE_WAIT_S
from turnout.gateway.control.state import Job, Reason
from turnout.irrigation import balance

# A fill that ends with less than this share of its rise did not reach the plot.
LEAST_RISE = 0.25
LEAST_JUDGED_MM = 8.0
FALLEN_MM = 3.0  # well beyond noise
_WITH_WATER_FLOWING = (
    "volume-cap",
    "time-cap",
    "max-run",
    "window",
    "turn",
    "allowance",
    "overflow",
)


def at_target(frame: Frame, job: Job) -> Reason | None:
    storage_mm = frame.storage_mm(job)
    if job.limit_s is not None:
        return None
    if frame.site.plots[job.plot].is_paddy and not frame.stage(job.plot).growing:
        return Reason("no-crop", f"no crop is growing on {job.plot}, so it has no target")
    if storage_mm is None:
        return Reason("no-reading", storage.describe(frame, job.plot))
    if storage.is_below(storage_mm, frame.target_mm(job)):
        return None
    if storage.is_blind(frame, job.plot):
        return Reason("planned-volume", "the sensor is out, and the planned volume has been given")
    return Reason("target", f"{storage.describe(frame, job.plot)} has reached the target")


def reached(frame: Frame, job: Job) -> Reason | None:
    if not outputs.is_stored(frame, job):
        late = frame.now_s - job.admitted_s > STORE_WAIT_S + 2 * frame.site.control.scan_s
        return Reason("store", "the job could not be recorded") if late else None
    if reason := at_target(frame, job):
        return reason
    ran_s = 0.0 if job.running_s is None else frame.now_s - job.running_s
    if job.limit_s is not None:
        return (
            Reason("time", f"it has run for {words.duration(ran_s)}")
            if ran_s >= job.limit_s
            else None
        )
    if _is_losing_ground(frame, job):
        return Reason("too-slow", f"{storage.describe(frame, job.plot)} is still falling")
    if job.cap_m3 is not None and job.delivered_m3 >= job.cap_m3:
        return Reason("volume-cap", f"it reached its cap of {words.volume(job.cap_m3)}")
    if ran_s >= job.max_s:
        return Reason("time-cap", f"it reached its cap of {words.duration(job.max_s)}")
    return None


def _is_losing_ground(frame: Frame, job: Job) -> bool:
    """A plan takes part-supplies, but one must not keep a dry plot from its well."""
    storage_mm, start_mm = frame.state.plots[job.plot].storage_mm, job.start_storage_mm
    if job.target_mm is None or job.source != "canal" or storage_mm is None or start_mm is None:
        return False
    return storage_mm < min(frame.band(job.plot).trigger_mm, start_mm - FALLEN_MM)


def check_rise(frame: Frame, job: Job, cause: str) -> None:
    """Without this latch, a burst pipe or a sensor out of the water would pump for ever."""
    if cause == "target":
        frame.state.plots[job.plot].missing_mm = 0.0
    if cause not in _WITH_WATER_FLOWING or job.limit_s is not None or job.running_s is None:
        return
    storage_mm, basin = frame.storage_mm(job), frame.site.plots[job.plot].basin
    if storage_mm is None or job.start_storage_mm is None:
        return
    ran_s = frame.now_s - job.running_s
    losses_mm_day = balance.losses_mm_day(
        basin, frame.stage(job.plot), storage_mm, frame.pan_mm_day
    )
    gain_mm = basin.depth_mm(job.flow_m3_s * ran_s) - losses_mm_day * ran_s / 86_400
    due_mm, rise_mm = (
        min(basin.depth_mm(job.planned_m3), gain_mm),
        storage_mm - job.start_storage_mm,
    )
    plot = frame.state.plots[job.plot]
    # Fills that are too small to judge alone are judged together.
    plot.missing_mm = plot.missing_mm + max(0.0, due_mm) if rise_mm < LEAST_RISE * due_mm else 0.0
    if plot.missing_mm >= LEAST_JUDGED_MM:
        text = f"{job.plot} gained {rise_mm:.0f} mm from {plot.missing_mm:.0f} mm of filling"
        advice, plot.missing_mm = "check its sensor, inlet and bund", 0.0
        alarms.flag(frame, "no-rise", f"plots.{job.plot}", f"{text}: {advice}", latched=True)
