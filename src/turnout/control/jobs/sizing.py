"""Sizes a job from the plot as it is now: its volume, its caps and its deadline."""

from turnout.config.schema.structures import Pump
from turnout.control.model.frame import Frame
from turnout.control.model.layout import Route
from turnout.control.model.state import Job, PlotState
from turnout.control.sensing import canal_supply, plot_water
from turnout.irrigation import balance
from turnout.irrigation.policy import need_mm, pumped_m3

CAP_MARGIN = 1.5  # for a soil or a flow that is not as the site file says
STORE_WAIT_S = 15.0  # how long a job may wait to be written to disk


def need_m3(frame: Frame, plot: str, storage_mm: float, target_mm: float | None = None) -> float:
    """Return the water to reach the target and cover a day's losses, or 0 if the plot is there."""
    basin, target_mm = frame.site.plots[plot].basin, target_mm or frame.band(plot).target_mm
    losses_mm = balance.losses_mm_day(basin, frame.stage(plot), storage_mm, frame.pan_mm_day)
    return basin.volume_m3(need_mm(storage_mm, target_mm, target_mm, losses_mm))


def shortest_s(frame: Frame, route: Route) -> float:
    """Return a route's shortest run: its pump's minimum run, or its gate's travel time."""
    if isinstance(route.machine, Pump):
        return route.machine.min_on_s
    return route.machine.travel_s


def size(frame: Frame, job: Job) -> None:
    """Fill in a job's flow, planned volume, limits and deadline, as it leaves the queue."""
    route, state = frame.route(job), frame.state.plots.get(job.plot, PlotState())
    job.flow_m3_s = route.machine.flow_m3_s
    if route.canal:
        job.opening = canal_supply.opening_now(frame, route, route.canal) or 1.0
        job.flow_m3_s = canal_supply.inflow_m3_s(frame, job, route.canal)
    job.start_storage_mm = state.storage_mm
    if state.storage_mm is not None and not plot_water.is_sensor_out(frame, job.plot):
        job.start_read_mm = max(state.storage_mm, state.ceiling_mm)
    if state.highest_mm is not None:
        plot = frame.site.plots[job.plot]
        job.room_m3 = plot.basin.volume_m3(plot.brim_mm + plot.freeboard_mm / 2 - state.highest_mm)
    if job.limit_s is not None:
        job.planned_m3, job.max_s = job.flow_m3_s * job.limit_s, job.limit_s
    elif state.storage_mm is not None:
        _size_fill(frame, job, state.storage_mm)
    allowed_s = max(job.max_s, shortest_s(frame, route)) + _overhead_s(frame, route)
    job.deadline_s, job.deadline_at = frame.now_s + allowed_s, frame.now.wall_s + allowed_s


def _size_fill(frame: Frame, job: Job, storage_mm: float) -> None:
    route, basin = frame.route(job), frame.site.plots[job.plot].basin
    job.planned_m3 = basin.volume_m3(frame.target_mm(job) - storage_mm)
    needed_m3 = need_m3(frame, job.plot, storage_mm, job.target_mm)
    job.cap_m3 = CAP_MARGIN * needed_m3
    if route.pump:
        job.cap_m3 = max(job.cap_m3, pumped_m3(needed_m3, job.flow_m3_s))
    job.cap_m3 = min(job.cap_m3, job.room_m3 or job.cap_m3)
    job.max_s = min(route.machine.max_run_s, CAP_MARGIN * job.cap_m3 / max(job.flow_m3_s, 1e-9))


def _overhead_s(frame: Frame, route: Route) -> float:
    """Return the time to store the job, open its outputs, and hand over a shared pump."""
    specs = [frame.layout.outputs[key] for key in route.outputs]
    opening_s = sum(spec.confirm_s + spec.travel_s for spec in specs)
    handing_on_s = opening_s if route.pump and route.inlet else 0.0
    return STORE_WAIT_S + 4 * frame.site.control.scan_s + opening_s + handing_on_s
