"""Measures the rain from the gauge, and holds the wells off after enough of it."""

from turnout.control.model import holds
from turnout.control.model.frame import Frame
from turnout.control.model.sensors import Sensor
from turnout.control.model.state import Belief, Rain
from turnout.control.sensing import jumps
from turnout.messages import Message

MAX_STEP_MM = 500.0  # a larger step between two readings is a replaced gauge, not rain
TIP_MM = 0.5  # one tip of the largest usual bucket, which needs no confirming
RATE_SWING_MM_H = 10.0  # a larger rise in the rate between two readings must be confirmed


def measure_mm(frame: Frame, span_s: float) -> float:
    """Return the rain that is believed to have fallen since the last scan."""
    gauge, sensor = frame.site.weather.rain, frame.layout.rain_gauge
    if gauge is None or sensor is None:
        return 0.0
    belief, reading = frame.belief(gauge), frame.snapshot.readings[gauge]
    is_new = jumps.is_new(belief, reading)
    if reading.value is None:
        return 0.0
    if frame.site.points[gauge].counter:
        # Use the gauge's own count, because the driver's total hides a count that falls.
        count_mm = frame.snapshot.counts.get(gauge, reading.value)
        rain = frame.state.rain
        return _counted_mm(rain, belief, sensor, count_mm, reading.time.mono_s) if is_new else 0.0
    if is_new:
        possible = 0.0, (belief.value or 0.0) + RATE_SWING_MM_H
        jumps.weigh(belief, reading.value, reading.time.mono_s, possible, sensor.noise)
    rate_mm_h = max(0.0, frame.value(gauge) or 0.0)
    return rate_mm_h * min(span_s, 3 * frame.site.control.scan_s) / 3600


def unconfirmed_mm(frame: Frame) -> float:
    """Return the rain that the gauge's latest count shows, but that is not yet believed."""
    gauge = frame.site.weather.rain or ""
    belief = frame.state.beliefs.get(gauge)
    if belief is None or belief.value is None or not frame.site.points[gauge].counter:
        return 0.0
    return max(0.0, (belief.last or 0.0) - belief.value)


def _counted_mm(
    rain: Rain, belief: Belief, sensor: Sensor, count_mm: float, time_s: float
) -> float:
    """Take a new count from the gauge, and return the rain that it adds.

    A count that falls has either restarted or dipped. If it returns in one step it had only dipped,
    and that step is not rain.
    """
    before_mm = belief.value or 0.0
    jumps.weigh(belief, count_mm, time_s, (before_mm, before_mm + TIP_MM), sensor.noise)
    if belief.value is None or jumps.is_in_doubt(belief):
        return 0.0
    from_mm, rain.total_mm = rain.total_mm, belief.value
    if from_mm is None or belief.value < from_mm:
        rain.fell_from_mm = max(rain.fell_from_mm, before_mm)
        return 0.0
    if from_mm < rain.fell_from_mm <= belief.value:
        from_mm, rain.fell_from_mm = rain.fell_from_mm, 0.0
    elif rain.fell_from_mm <= from_mm:
        rain.fell_from_mm = 0.0
    fallen_mm = 0.0 if belief.is_erratic else belief.value - from_mm
    return fallen_mm if fallen_mm < MAX_STEP_MM else 0.0


def hold_wells(frame: Frame, fallen_mm: float) -> None:
    """Add up the recent rain, and place a rain hold once it reaches `rain_hold_mm`."""
    weather, rain = frame.site.weather, frame.state.rain
    hold_s = 3600 * weather.rain_hold_h
    if not (fallen_mm and hold_s):
        return
    # Sum in steps of ten minutes, or a gauge that reports a rate would add an entry every scan.
    recent = {at_s: mm for at_s, mm in rain.recent_mm if frame.now_s - at_s < hold_s}
    step_s = frame.now_s - frame.now_s % 600
    recent[step_s] = recent.get(step_s, 0.0) + fallen_mm
    rain.recent_mm, total_mm = tuple(recent.items()), sum(recent.values())
    if round(total_mm, 6) >= weather.rain_hold_mm:
        text = Message(
            "hold.rain", "The wells are held off after {depth} of rain.", depth=f"{total_mm:.0f} mm"
        )
        holds.place(frame, "rain", "site", hold_s, text)
        rain.recent_mm = ()
