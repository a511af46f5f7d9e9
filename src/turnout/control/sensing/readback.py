"""Compares each output with what its device reads back. Only then does it count as switched."""

from turnout.config.schema.structures import Gate, Pump
from turnout.control.model import alarms
from turnout.control.model.frame import Frame
from turnout.control.model.layout import OutputSpec
from turnout.control.model.state import LONG_AGO_S, Output, PumpState
from turnout.messages import Message, quantities

GATE_PRIME_S = 60.0
SHUT_PCT = 2.0
POSITION_TOLERANCE_PCT = 5.0
# A share of the rated flow. Less than this counts as no flow, and more than this with everything
# shut is a leak.
LEAST_FLOW = 0.2


def observe(frame: Frame, spec: OutputSpec) -> None:
    """Update an output's state from its read-back, and count a pump's starts and stops.

    An output that has come on with no job is told to stop. It raises `uncommanded`, unless it is
    switched to local.
    """
    output = frame.state.outputs[spec.key]
    _note_flowing(frame, spec, output)
    if output.wanted:
        _observe_on(frame, spec, output)
    else:
        _observe_off(frame, spec, output)
    if spec.key in frame.state.pumps:
        _count_starts(frame, output, frame.state.pumps[spec.key])


def reads_as(frame: Frame, spec: OutputSpec, wanted: float) -> bool:
    """Return whether every read-back point is good, and shows the position `wanted`."""
    return all(_shows(frame.value(point), in_pct, wanted) for point, in_pct in spec.read_back)


def reads_on(frame: Frame, spec: OutputSpec) -> bool:
    """Return whether any read-back point shows anything but off."""
    values = ((frame.value(point), in_pct) for point, in_pct in spec.read_back)
    return any(value is not None and not _shows(value, in_pct, 0) for value, in_pct in values)


def unreadable(frame: Frame, spec: OutputSpec) -> str | None:
    """Return the first of an output's read-back points that has no good reading, or None."""
    return next((point for point, _ in spec.read_back if frame.value(point) is None), None)


def is_overdue(frame: Frame, key: str) -> bool:
    """Return whether an output's command has taken longer than `confirm_s` to read back."""
    output = frame.state.outputs[key]
    if output.confirmed_s is not None or output.asked_s is None:
        return False
    return frame.now_s - max(output.asked_s, output.doubt_s) > frame.layout.outputs[key].confirm_s


def has_arrived(frame: Frame, key: str) -> bool:
    """Return whether the last command has read back, and the output has had time to travel."""
    confirmed_s = frame.state.outputs[key].confirmed_s
    return (
        confirmed_s is not None and frame.now_s - confirmed_s >= frame.layout.outputs[key].travel_s
    )


def is_open(frame: Frame, key: str) -> bool:
    """Return whether an output is confirmed on, and has finished moving."""
    return frame.state.outputs[key].is_on and has_arrived(frame, key)


def is_shut(frame: Frame, key: str) -> bool:
    """Return whether an output is confirmed off, and has finished moving."""
    return frame.state.outputs[key].is_off and has_arrived(frame, key)


def meter_shows_flow(frame: Frame, key: str) -> bool | None:
    """Return whether an output's meter shows flow, or None with no meter or no good reading."""
    machine = frame.site.actuators[key]
    flow_m3_s = frame.value(getattr(machine, "flow", None))
    return (
        None if flow_m3_s is None else flow_m3_s > LEAST_FLOW * getattr(machine, "flow_m3_s", 0.0)
    )


def priming_s(machine: Gate | Pump) -> float:
    """Return how long water may take to reach the meter after a pump or gate is switched on."""
    return machine.prime_s if isinstance(machine, Pump) else machine.travel_s + GATE_PRIME_S


def ask_again(frame: Frame, output: Output) -> None:
    """Forget what an output had confirmed, and have its command written again."""
    output.since_s, output.asked_s, output.confirmed_s, output.owed = frame.now_s, None, None, True


def _shows(value: float | None, in_pct: bool, wanted: float) -> bool:
    if value is None or not in_pct:
        return value is not None and bool(value) == bool(wanted)
    return abs(value - 100 * wanted) <= POSITION_TOLERANCE_PCT if wanted else value <= SHUT_PCT


def _read_since(frame: Frame, spec: OutputSpec, since_s: float) -> bool:
    return all(frame.snapshot.readings[point].time.mono_s > since_s for point, _ in spec.read_back)


def _note_flowing(frame: Frame, spec: OutputSpec, output: Output) -> None:
    point, in_pct = spec.read_back[-1]
    value, watchdog_s = frame.value(point), spec.actuator.watchdog_s
    if value is not None:
        output.on = not _shows(value, in_pct, 0)
    elif watchdog_s and frame.now_s - output.renewed_s > watchdog_s:
        output.on = False
    elif output.wanted:
        output.on = True  # an output that cannot be read is assumed to be on


def _observe_on(frame: Frame, spec: OutputSpec, output: Output) -> None:
    matches = reads_as(frame, spec, output.wanted)
    if output.confirmed_s is not None:
        output.lost = output.lost or not matches
    elif matches and _read_since(frame, spec, output.since_s):
        output.confirmed_s = frame.now_s


def _observe_off(frame: Frame, spec: OutputSpec, output: Output) -> None:
    if reads_on(frame, spec):
        output.doubt_s = LONG_AGO_S
        if output.confirmed_s is not None:
            ask_again(frame, output)
            if frame.value(spec.actuator.remote) != 0:
                text = Message(
                    "uncommanded.alarm",
                    "{thing} came on with no job, and was told to stop. Find out who or what "
                    "switched it on.",
                    thing=quantities.named(spec.key),
                )
                alarms.flag(frame, "uncommanded", spec.key, text)
    elif (
        output.confirmed_s is None
        and reads_as(frame, spec, 0)
        and _read_since(frame, spec, max(output.since_s, output.doubt_s))
    ):
        output.confirmed_s = frame.now_s


def _count_starts(frame: Frame, output: Output, pump: PumpState) -> None:
    """Time a pump's starts and stops by their read-back, the latest that they can have happened."""
    if pump.starting and output.confirmed_s is not None:
        recent_s = (start_s for start_s in pump.starts_s if frame.now_s - start_s < 3600)
        pump.starts_s, pump.starting, frame.save = (*recent_s, frame.now_s), False, True
    if output.wanted or output.on:
        pump.turning = True
    elif pump.turning and output.is_off:
        pump.stopped_s, pump.turning, frame.save = frame.now_s, False, True
