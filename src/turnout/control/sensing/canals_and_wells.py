"""Decides what to believe of canal flows, well levels and flow meters."""

import math
from datetime import timedelta

from turnout.control.model.frame import Frame
from turnout.control.model.sensors import Sensor
from turnout.control.model.state import Belief
from turnout.control.sensing import jumps
from turnout.control.sensing.readback import LEAST_FLOW

CANAL_SWING = 0.1  # the ordinary change between two readings, as a share of the flow
WELL_SWING_MM = 300.0  # the ordinary change between two readings
MOST_FLOW = 3.0  # times the rated flow


def sense(frame: Frame) -> None:
    """Weigh each new reading of a canal's flow, a well's level or a flow meter."""
    for point, sensor in frame.layout.canal_and_well_sensors.items():
        reading = frame.snapshot.readings[point]
        if reading.value is not None and jumps.is_new(belief := frame.belief(point), reading):
            possible = _possible(frame, sensor, belief)
            jumps.weigh(belief, reading.value, reading.time.mono_s, possible, sensor.noise)


def is_canal_in_doubt(frame: Frame, canal: str) -> bool:
    """Return whether a canal's flow has jumped, and the jump is still to be confirmed."""
    point = frame.site.canals[canal].flow
    if point is None or frame.value(point) is None:
        return False
    return jumps.is_in_doubt(frame.belief(point))


def lowest_level_mm(frame: Frame, point: str | None) -> float | None:
    """Return the well level to protect a pump by: the believed one, or the latest if it is lower.

    A pump cannot wait for a low reading to be confirmed. It waits only if the sensor has lately
    given stray readings.
    """
    believed = frame.value(point)
    if point is None or believed is None:
        return None
    belief = frame.belief(point)
    is_sound = jumps.readings_needed(belief) == jumps.LEAST_AGREEING
    return min(believed, belief.last) if is_sound and belief.last is not None else believed


def _possible(frame: Frame, sensor: Sensor, belief: Belief) -> tuple[float, float]:
    before = belief.value or 0.0
    if sensor.role == "well_level":
        swing = WELL_SWING_MM + sensor.step
    elif sensor.owners[0].startswith("canals."):
        swing = CANAL_SWING * abs(before) + sensor.step
        if belief.value is not None and _has_a_turn_begun(frame, sensor, belief.believed_s):
            return before - swing, math.inf
    else:  # flow can end at any moment, but it begins only when something is switched on
        return -math.inf, max(before, sum(_most_m3_s(frame, key) for key in sensor.owners))
    return before - swing, before + swing


def _has_a_turn_begun(frame: Frame, sensor: Sensor, since_s: float) -> bool:
    """Return whether a canal turn has just begun, so that any rise in the flow may be believed.

    Water is due then, and a short turn could be over before three readings have come.
    """
    canal = frame.site.canals[sensor.owners[0].removeprefix("canals.")]
    # A stray reading must not open a gate that would take the reserve.
    if not (canal.turns and canal.flow) or canal.reserve_m3_s:
        return False
    ago_s = frame.now_s - since_s + frame.site.device_of(canal.flow).poll_s
    return canal.next_turn(frame.local - timedelta(seconds=ago_s)) <= frame.local


def _most_m3_s(frame: Frame, key: str) -> float:
    output = frame.state.outputs.get(key)
    share = MOST_FLOW if output and (output.on or output.wanted) else LEAST_FLOW / 2
    return share * float(getattr(frame.site.actuators.get(key), "flow_m3_s", 0.0))
