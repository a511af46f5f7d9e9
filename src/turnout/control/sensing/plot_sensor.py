"""Decides what to believe of a plot's sensor. It may stray, stick, bottom out or lose suction."""

import math

from turnout.config.schema.plots import Plot
from turnout.control.model import sensor_units
from turnout.control.model.frame import Frame
from turnout.control.model.state import Belief, PlotState
from turnout.control.sensing import jumps, suction
from turnout.irrigation import balance, soil
from turnout.messages import Message

# Heavy rain, or twice what an open drain takes. Anything faster has to be confirmed.
ORDINARY_MM_H = 5.0
ORDINARY_FOR_S = 2 * 3600.0  # after a longer silence, too much would pass as ordinary
FLOW_MARGIN = 3.0  # for a gate or a pump that gives more than the site file says
MOVED_WIDTHS = 2.5  # standard deviations; smoothed noise spans only 2, from lowest to highest
STUCK_MM = 15.0  # a sensor is stuck if the balance moves this far and the reading does not
SURFACE_MM = 2.0  # a level this near to zero is at the soil surface
# A level must rise this much further to leave the surface. Otherwise a ripple would wipe out days
# of drying that the balance has counted below it.
LEAVING_MM = 5.0
# Below the surface, a sensor has probably reached its floor once the balance is this much drier
# than the reading.
FLOOR_MM = 5.0
SOIL_SOAK_S = 2 * 3600.0

_STORAGE_AT = {
    "level": soil.storage_at_level,
    "tension": soil.storage_at_tension,
    "moisture": soil.storage_at_moisture,
}


def follow(frame: Frame, name: str, rain_mm: float, given_mm: float) -> None:
    """Take the sensor's latest reading, and the water that has come since the last scan."""
    plot, state, job = frame.site.plots[name], frame.state.plots[name], frame.state.jobs.get(name)
    belief = frame.belief(plot.sensor[1])
    state.added_mm += rain_mm + given_mm
    state.added_s = frame.now_s if rain_mm or given_mm else state.added_s
    state.frozen_mm += given_mm if job and frame.route(job).is_supply_known else 0.0
    _weigh(frame, name, belief)
    if belief.value is None or belief.believed_s <= state.read_s or belief.is_erratic:
        return
    state.read_s = belief.believed_s
    if plot.tension:
        is_ponded = (state.expected_mm or 0.0) > plot.basin.soil.saturation_mm
        added_mm = math.inf if is_ponded else state.added_mm
        state.wet_spell = suction.follow(
            state.wet_spell, belief.steady, state.read_s, added_mm=added_mm, added_s=state.added_s
        )
    state.added_mm = 0.0
    _anchor(frame, name, belief, belief.value)


def fault(frame: Frame, name: str) -> Message | None:
    """Say why a sensor whose readings look good is not believed, if it is not."""
    state, plot = frame.state.plots[name], frame.site.plots[name]
    if state.wet_spell and state.wet_spell.is_lost:
        return Message(
            "sensor.lost-suction",
            "The sensor {point} has stayed wet for days with no water. Check that it still holds "
            "suction.",
            point=plot.sensor[1],
        )
    if state.stuck:
        return Message(
            "sensor.unmoved",
            "The sensor {point} is stuck: its reading has not moved, although {measured} must "
            "have changed. Clean or replace it.",
            point=plot.sensor[1],
            measured=sensor_units.measured(plot),
        )
    return None


def believe_again(state: PlotState) -> None:
    """Trust a sensor again that was stuck or had lost its suction, as after a person's reset."""
    state.stuck, state.wet_spell, state.expected_mm, state.frozen_mm = False, None, None, 0.0


def steady_mm(frame: Frame, name: str) -> float:
    """Return the storage that the sensor shows with its noise smoothed away, even on its floor."""
    plot = frame.site.plots[name]
    return _storage_mm(plot, frame.belief(plot.sensor[1]).steady)


def noise_mm(frame: Frame, name: str, widths: float = MOVED_WIDTHS) -> float:
    """Return `widths` standard deviations of the sensor's noise, as storage."""
    plot = frame.site.plots[name]
    belief = frame.belief(plot.sensor[1])
    return _span_mm(plot, belief.steady, widths * belief.noise)


def step_mm(frame: Frame, name: str) -> float:
    """Return the least change that the sensor can report, as storage."""
    plot = frame.site.plots[name]
    steady = frame.belief(plot.sensor[1]).steady
    return _span_mm(plot, steady, frame.layout.plot_sensors[name].step)


def may_be_on_floor(frame: Frame, name: str) -> bool:
    """Return whether a paddy's level is at or below the surface, so it may have bottomed out."""
    plot = frame.site.plots[name]
    return is_at_surface(frame, name) or (plot.is_paddy and frame.belief(plot.sensor[1]).steady < 0)


def is_at_surface(frame: Frame, name: str) -> bool:
    """Return whether a paddy's level reads at the soil surface.

    Many level sensors rest there, however dry the soil below them is.
    """
    plot = frame.site.plots[name]
    belief = frame.belief(plot.sensor[1])
    off_mm = min(abs(belief.value or 0.0), abs(belief.steady))
    is_rising_from_it = frame.state.plots[name].may_be_floor and belief.steady > 0
    most_mm = max(SURFACE_MM, 4 * belief.noise) + (LEAVING_MM if is_rising_from_it else 0.0)
    return plot.is_paddy and off_mm <= most_mm


def soak_s(frame: Frame, name: str) -> float:
    """Return how long the sensor may take to show water that the plot was given."""
    plot = frame.site.plots[name]
    soak_s = (0.0 if plot.is_paddy else SOIL_SOAK_S) if plot.soak_s is None else plot.soak_s
    point = plot.sensor[1]
    polls = jumps.readings_needed(frame.belief(point)) - 1
    return max(soak_s, polls * frame.site.device_of(point).poll_s)


def _storage_mm(plot: Plot, value: float) -> float:
    return _STORAGE_AT[plot.sensor[0]](plot.basin.soil, value)


def _span_mm(plot: Plot, value: float, change: float) -> float:
    return abs(_storage_mm(plot, value + change) - _storage_mm(plot, value))


def _weigh(frame: Frame, name: str, belief: Belief) -> None:
    plot, sensor = frame.site.plots[name], frame.layout.plot_sensors[name]
    reading = frame.snapshot.readings[plot.sensor[1]]
    if reading.value is None or not jumps.is_new(belief, reading):
        return
    if reading.value < sensor.lowest:
        jumps.refuse(belief, reading.time.mono_s)
        return
    before = belief.value or 0.0
    before_mm = _storage_mm(plot, before)
    hours = min(reading.time.mono_s - belief.believed_s, ORDINARY_FOR_S) / 3600
    losses_mm_day = balance.losses_mm_day(
        plot.basin, frame.stage(name), before_mm, frame.pan_mm_day
    )
    driest_mm = before_mm - hours * (ORDINARY_MM_H + 2 * losses_mm_day / 24)
    wettest_mm = before_mm + hours * ORDINARY_MM_H + FLOW_MARGIN * frame.state.plots[name].added_mm
    ends = (
        before,
        sensor_units.reading_at(plot, driest_mm),
        sensor_units.reading_at(plot, wettest_mm),
    )
    possible = min(ends) - sensor.step, max(ends) + sensor.step
    jumps.weigh(belief, reading.value, reading.time.mono_s, possible, sensor.noise)


def _anchor(frame: Frame, name: str, belief: Belief, value: float) -> None:
    """Set the plot's storage from a believed reading, and notice if the sensor is stuck.

    The reading replaces the balance, so that rain and irrigation that it shows count only once. But
    many sensors cannot follow a plot all the way down: a level rests at the surface or at the foot
    of its tube, and a tensiometer at the end of its range. There the reading is only an upper limit
    on the balance.
    """
    plot, state = frame.site.plots[name], frame.state.plots[name]
    ground, measured_mm = plot.basin.soil, _storage_mm(plot, value)
    top_mm = ground.saturation_mm + (plot.bund_mm if plot.is_paddy else 0.0)
    at_surface = is_at_surface(frame, name)
    if state.expected_mm is None:
        state.expected_mm = ground.field_capacity_mm if plot.is_paddy and not value else measured_mm
        state.still, state.moved_mm = (belief.steady, belief.steady), measured_mm
    if value != state.value:
        state.value, state.frozen_mm = value, 0.0
    may_be_floor = may_be_on_floor(frame, name)
    has_left_floor, state.may_be_floor = state.may_be_floor and not may_be_floor, may_be_floor
    if _has_moved(plot, state, belief) or has_left_floor:
        # Wobbling at the surface says nothing of the soil below, but rising to it does.
        is_resting = at_surface and (state.moved_mm or top_mm) > ground.saturation_mm - SURFACE_MM
        state.expected_mm = min(state.expected_mm, measured_mm) if is_resting else measured_mm
        state.stuck, state.moved_s, state.moved_mm = False, state.read_s, measured_mm
    gap_mm = min(state.expected_mm, top_mm) - min(measured_mm, top_mm)
    limit_mm = STUCK_MM + step_mm(frame, name)
    if may_be_floor:
        is_hidden = gap_mm < (0.0 if at_surface else -FLOOR_MM)
    else:
        is_hidden = gap_mm < -limit_mm and measured_mm < frame.band(name).trigger_mm
    # A reading that jitters but does not rise is not frozen. The water may never have come, and the
    # plot's account judges that.
    is_frozen = min(gap_mm, state.frozen_mm) > limit_mm and not may_be_floor
    has_dried = state.expected_mm < min(measured_mm, state.moved_mm or top_mm, top_mm) - limit_mm
    state.stuck = state.stuck or is_frozen or (has_dried and not is_hidden)
    state.storage_mm = state.expected_mm if state.is_distrusted or is_hidden else measured_mm
    state.ceiling_mm = measured_mm if is_hidden else 0.0
    if not state.is_distrusted:
        state.trusted_s = state.read_s


def _has_moved(plot: Plot, state: PlotState, belief: Belief) -> bool:
    """Return whether the smoothed reading has moved by more than its noise since it last moved."""
    least = MOVED_WIDTHS * belief.noise
    if plot.is_paddy and belief.steady < 0:  # a tube's level moves far for a little water
        least /= plot.soil.porosity - plot.soil.field_capacity
    low, high = state.still or (belief.steady, belief.steady)
    low, high = min(low, belief.steady), max(high, belief.steady)
    has_moved = high - low > least
    state.still = (belief.steady, belief.steady) if has_moved else (low, high)
    return has_moved
