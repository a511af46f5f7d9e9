"""The rain gauge, and the hold that it puts on the wells."""

from turnout.gateway.control import holds
from turnout.gateway.control.frame import Frame

MAX_STEP_MM = 500.0  # more between two readings is a gauge that was replaced, not rain


def measure_mm(frame: Frame, span_s: float) -> float:
    """The rain since the last scan."""
    gauge, rain = frame.site.weather.rain, frame.state.rain
    value = frame.value(gauge)
    if gauge is None or value is None:
        return 0.0
    if not frame.site.points[gauge].counter:
        return max(0.0, value) * min(span_s, 3 * frame.site.control.scan_s) / 3600
    fallen_mm = 0.0 if rain.total_mm is None else value - rain.total_mm
    rain.total_mm = value
    return fallen_mm if 0 < fallen_mm < MAX_STEP_MM else 0.0


def hold_wells(frame: Frame, fallen_mm: float) -> None:
    weather, rain = frame.site.weather, frame.state.rain
    hold_s = 3600 * weather.rain_hold_h
    if not (fallen_mm and hold_s):
        return
    # In steps of ten minutes, so that a gauge of rates keeps this short.
    recent = {at_s: mm for at_s, mm in rain.recent_mm if frame.now_s - at_s < hold_s}
    step_s = frame.now_s - frame.now_s % 600
    recent[step_s] = recent.get(step_s, 0.0) + fallen_mm
    rain.recent_mm, total_mm = tuple(recent.items()), sum(recent.values())
    if round(total_mm, 6) >= weather.rain_hold_mm:
        text = f"the wells are held after {total_mm:.0f} mm of rain"
        holds.place(frame, "rain", "site", hold_s, text)
        rain.recent_mm = ()
