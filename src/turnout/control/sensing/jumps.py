"""Believes a reading that water could have brought about, and waits for a jump to be confirmed."""

from turnout.control.model.state import Belief
from turnout.drivers.readings import Reading

NOISE_WIDTHS = 5.0  # normal noise goes further once in two million readings
LEAST_AGREEING = 3
# With 3 % of readings astray, seven in a row come once in centuries, even five times a second.
MOST_AGREEING = 7
_SLOW_S = 1800.0  # a sensor this slow has too few readings in a year for four to stray in a row
_STRAYS_KEPT = 0.999  # at each reading, so that about the last thousand count
_LEARNING = 1.02  # the step by which the noise follows the usual change between two readings
_MOST_NOISE = 10.0  # times the stated noise; beyond that a sensor is erratic
_COARSEST = 25.0  # times the stated noise: a coarse sensor flickers by as much, and is sound
_SMOOTHING = 1 / 16
_ERRATIC_SHARE = 0.5


def is_new(belief: Belief, reading: Reading) -> bool:
    return reading.value is not None and reading.time.mono_s > belief.read_s


def readings_needed(belief: Belief) -> int:
    """A sensor that has been straying must repeat itself more often."""
    return min(MOST_AGREEING, LEAST_AGREEING + round(belief.strays))


def is_in_doubt(belief: Belief) -> bool:
    return belief.believed_s < belief.read_s and not belief.is_erratic


def weigh(
    belief: Belief, value: float, time_s: float, possible: tuple[float, float], stated_noise: float
) -> None:
    """Take one reading. `possible` is the range that the water could have reached, noise aside."""
    _learn_noise(belief, value, stated_noise)
    low, high = possible[0] - NOISE_WIDTHS * belief.noise, possible[1] + NOISE_WIDTHS * belief.noise
    run = belief.jump
    is_possible = belief.value is None or low <= value <= high
    if run and (is_possible or (value > high) != belief.is_jump_up):
        belief.strays += not belief.is_jump_believed
        run, belief.is_jump_believed = (), False
    belief.strays += belief.impossible == 1  # one alone was a spike, and no dropout
    believed: float | None = value
    if not is_possible:
        needed, belief.is_jump_up = readings_needed(belief), value > high
        belief.jump_began_s = belief.jump_began_s if run else time_s
        if belief.is_jump_believed or time_s - belief.jump_began_s >= _SLOW_S:
            needed = min(needed, LEAST_AGREEING + 1)
        run = (*run, value)[-needed:]
        # The least of them, since the last may be a spike on top of a true change.
        believed = (min if belief.is_jump_up else max)(run) if len(run) == needed else None
        belief.is_jump_believed |= believed is not None
    belief.jump, belief.read_s, belief.impossible = run, time_s, 0
    belief.strays *= _STRAYS_KEPT
    is_wild = believed is None and abs(value - (belief.value or 0.0)) > _COARSEST * stated_noise
    belief.doubted_share += _SMOOTHING * (is_wild - belief.doubted_share)
    belief.is_erratic = belief.doubted_share > _ERRATIC_SHARE / (2 if belief.is_erratic else 1)
    if believed is not None:
        _believe(belief, believed, time_s)


def refuse(belief: Belief, time_s: float) -> None:
    """Take a reading that no water could give, however often it is repeated."""
    belief.read_s, belief.impossible = time_s, belief.impossible + 1


def _learn_noise(belief: Belief, value: float, stated: float) -> None:
    """The median change between two readings is about one standard deviation of their noise."""
    is_more = belief.last is not None and abs(value - belief.last) > belief.noise
    noise = belief.noise * _LEARNING if is_more else belief.noise / _LEARNING
    belief.noise, belief.last = min(max(noise, stated), _MOST_NOISE * stated), value


def _believe(belief: Belief, value: float, time_s: float) -> None:
    """A value that is only repeated leaves the steady one alone, as a frozen sensor must."""
    if belief.value is None or abs(value - belief.steady) > (NOISE_WIDTHS + 1) * belief.noise:
        belief.steady = value
    elif value != belief.value:
        belief.steady += _SMOOTHING * (value - belief.steady)
    belief.value, belief.believed_s = value, time_s
