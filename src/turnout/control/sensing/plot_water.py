"""Tracks how much water each plot holds, by its sensor and by the water balance beside it."""

from dataclasses import replace

from turnout.config.schema.plots import Plot
from turnout.control.model import sensor_units
from turnout.control.model.frame import Frame
from turnout.control.model.state import PlotState
from turnout.control.sensing import plot_sensor
from turnout.irrigation import balance
from turnout.messages import Message

# Finer than any sensor, so that the balance's drift between two readings decides nothing.
RESOLUTION_MM = 0.05
RECHARGE_DAYS = 3  # the days of recharge that the state keeps, so the store can copy them
_LONGEST_STEP_S = 6 * 3600.0
_LONGEST_GAP_S = 60 * 86_400.0  # by then any soil is at its wilting point


def track(frame: Frame, name: str, rain_mm: float, given_mm: float, span_s: float) -> None:
    """Update a plot's storage with the latest rain, irrigation, losses and reading.

    If the sensor is out, the balance replaces it for `stand_in_h`. After that the storage is
    unknown.
    """
    state = frame.state.plots[name]
    _run_balance(frame, name, rain_mm + given_mm, span_s)
    plot_sensor.follow(frame, name, rain_mm, given_mm)
    if (
        is_sensor_out(frame, name)
        and frame.now_s - state.trusted_s > 3600 * frame.site.control.stand_in_h
    ):
        state.storage_mm = None


def dry_through_outage(frame: Frame, name: str, gap_s: float) -> None:
    """Run the balance through a time when the box had no power, and the plot went on drying.

    If the sensor is on its floor, nothing else can show that drying.
    """
    plot, state = frame.site.plots[name], frame.state.plots[name]
    gap_s = min(gap_s, _LONGEST_GAP_S)
    while gap_s > 0 and state.expected_mm is not None:
        days = min(gap_s, _LONGEST_STEP_S) / 86_400
        state.expected_mm = _step(frame, plot, name, state.expected_mm, 0.0, days).storage_mm
        gap_s -= _LONGEST_STEP_S


def is_sensor_out(frame: Frame, name: str) -> bool:
    """Return whether a plot's sensor is out or not believed, so that only the balance is left."""
    state = frame.state.plots[name]
    return state.is_distrusted or frame.value(frame.site.plots[name].sensor[1]) is None


def is_below(storage_mm: float, mark_mm: float) -> bool:
    """Return whether a storage is below a mark by more than `RESOLUTION_MM`."""
    return storage_mm < mark_mm - RESOLUTION_MM


def losses_mm_day(frame: Frame, name: str, storage_mm: float) -> float:
    """Return a plot's ordinary daily losses at this storage, for today's crop stage and weather."""
    basin = frame.site.plots[name].basin
    return balance.losses_mm_day(basin, frame.stage(name), storage_mm, frame.pan_mm_day)


def describe(frame: Frame, name: str) -> Message:
    """Say how much water a plot holds, or why that is unknown."""
    plot, storage_mm = frame.site.plots[name], frame.state.plots[name].storage_mm
    measured = sensor_units.measured(plot)
    if storage_mm is None:
        return Message(
            "water.unknown",
            "{measured} is unknown, because {point} gives no good reading.",
            measured=measured,
            point=plot.sensor[1],
        )
    return Message(
        "water.known",
        "{measured} is {reading}.",
        measured=measured,
        reading=reading(frame, name, storage_mm),
    )


def reading(frame: Frame, name: str, storage_mm: float) -> str:
    """Return a plot's water in its sensor's unit, and say so if that is only an estimate."""
    sensed = sensor_units.as_sensed(frame.site.plots[name], storage_mm)
    if is_sensor_out(frame, name) or frame.state.plots[name].ceiling_mm:
        return Message("water.estimated", "an estimated {reading}", reading=sensed)
    return sensed


def _step(
    frame: Frame, plot: Plot, name: str, storage_mm: float, inflow_mm: float, days: float
) -> balance.Balance:
    stage, pan_mm_day = frame.stage(name), frame.pan_mm_day
    level_mm = frame.state.plots[name].value if plot.is_paddy else None
    if level_mm is not None and level_mm > stage.outlet_mm and not is_sensor_out(frame, name):
        stage = replace(stage, outlet_mm=level_mm)  # its drain may be higher than was assumed
    return balance.step(
        plot.basin, stage, storage_mm, inflow_mm=inflow_mm, pan_mm_day=pan_mm_day, days=days
    )


def _run_balance(frame: Frame, name: str, inflow_mm: float, span_s: float) -> None:
    plot, state, days = frame.site.plots[name], frame.state.plots[name], span_s / 86_400
    agreed = state.expected_mm == state.storage_mm
    if state.storage_mm is not None:
        later = _step(frame, plot, name, state.storage_mm, inflow_mm, days)
        state.storage_mm, basin = later.storage_mm, plot.basin
        effective_mm = balance.effective_recharge_mm(basin, later.recharge_mm, days)
        today = frame.local.date().isoformat()
        _note_recharge(
            state, today, basin.volume_m3(later.recharge_mm), basin.volume_m3(effective_mm)
        )
    if agreed:
        state.expected_mm = state.storage_mm
    elif state.expected_mm is not None:
        state.expected_mm = _step(frame, plot, name, state.expected_mm, inflow_mm, days).storage_mm


def _note_recharge(state: PlotState, today: str, all_m3: float, effective_m3: float) -> None:
    by_day = {entry[0]: entry for entry in state.recharge_m3}
    _, before_m3, effective_before_m3 = by_day.pop(today, (today, 0.0, 0.0))
    entry = today, before_m3 + all_m3, effective_before_m3 + effective_m3
    state.recharge_m3 = (*by_day.values(), entry)[-RECHARGE_DAYS:]
