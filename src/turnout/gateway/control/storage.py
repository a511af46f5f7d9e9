"""How much water each plot holds: by its sensor, with the water balance running beside it."""

from turnout.config.plots import Plot
from turnout.gateway.control import words
from turnout.gateway.control.frame import Frame
from turnout.gateway.control.state import PlotState
from turnout.irrigation import balance, soil

# A reading that has not changed at all, while the balance moved this far, is stuck.
STUCK_MM = 15.0
# Finer than any sensor, so that the balance's drift between two readings decides nothing.
RESOLUTION_MM = 0.05

_STORAGE_AT = {
    "level": soil.storage_at_level,
    "tension": soil.storage_at_tension,
    "moisture": soil.storage_at_moisture,
}


def track(frame: Frame, name: str, inflow_mm: float, span_s: float) -> None:
    plot, state = frame.site.plots[name], frame.state.plots[name]
    _run_balance(frame, name, inflow_mm, span_s)
    kind, point = plot.sensor
    value, _, time = frame.snapshot.readings[point]
    if value is not None and time.mono_s > state.read_s:
        state.read_s = time.mono_s
        _anchor(plot, state, value, _STORAGE_AT[kind](plot.basin.soil, value))
    if (
        is_blind(frame, name)
        and frame.now_s - state.trusted_s > 3600 * frame.site.control.stand_in_h
    ):
        state.storage_mm = None


def is_blind(frame: Frame, name: str) -> bool:
    """Whether the balance is standing in for the sensor."""
    return frame.state.plots[name].stuck or frame.value(frame.site.plots[name].sensor[1]) is None


def is_below(storage_mm: float, mark_mm: float) -> bool:
    return storage_mm < mark_mm - RESOLUTION_MM


def describe(frame: Frame, name: str) -> str:
    plot, storage_mm = frame.site.plots[name], frame.state.plots[name].storage_mm
    kind, point = plot.sensor
    if storage_mm is None:
        return f"the {kind} is unknown, as {point} gives no good reading"
    estimated = "estimated " if is_blind(frame, name) else ""
    return f"{estimated}{kind} {words.as_sensed(plot, storage_mm)}"


def _run_balance(frame: Frame, name: str, inflow_mm: float, span_s: float) -> None:
    basin, stage, state = frame.site.plots[name].basin, frame.stage(name), frame.state.plots[name]
    pan_mm_day, days = frame.pan_mm_day, span_s / 86_400

    def later_mm(storage_mm: float | None) -> float | None:
        if storage_mm is None:
            return None
        return balance.step(
            basin, stage, storage_mm, inflow_mm=inflow_mm, pan_mm_day=pan_mm_day, days=days
        ).storage_mm

    agreed = state.expected_mm == state.storage_mm
    state.storage_mm = later_mm(state.storage_mm)
    state.expected_mm = state.storage_mm if agreed else later_mm(state.expected_mm)


def _anchor(plot: Plot, state: PlotState, value: float, measured_mm: float) -> None:
    """The reading replaces the balance, so rain and irrigation that it shows count once."""
    if value != state.value or state.expected_mm is None:
        state.value, state.expected_mm, state.stuck = value, measured_mm, False
    visible_mm = state.expected_mm
    if not plot.is_paddy:
        visible_mm = min(visible_mm, plot.basin.soil.saturation_mm)
    state.stuck = state.stuck or abs(visible_mm - measured_mm) > STUCK_MM
    if state.stuck:
        state.storage_mm = state.expected_mm
    else:
        state.storage_mm, state.trusted_s = measured_mm, state.read_s
