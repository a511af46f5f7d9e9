"""Decides whether to believe a reading, so that one stray reading moves nothing for good.

A reading that water could have brought about is believed at once. Any other is a jump, which more
readings must confirm. A jump that they do not confirm is called a stray.
"""

from turnout.control.model.state import Belief
from turnout.drivers.readings import Reading

NOISE_WIDTHS = 5.0  # standard deviations, which noise exceeds once in two million readings
LEAST_AGREEING = 3  # the readings in a row that confirm a jump
# If 3 % of readings stray, seven in a row come once in centuries, even at five readings a second.
MOST_AGREEING = 7
_SLOW_S = 1800.0  # a sensor this slow has too few readings in a year for four to stray in a row
_STRAYS_KEPT = 0.999  # the count fades by this at each reading, so it spans about a thousand
_LEARNING = 1.02  # the factor by which each reading raises or lowers the learnt noise
# The most that is learnt, in multiples of the stated noise; a sensor that is noisier still becomes
# erratic.
_MOST_NOISE = 10.0
_COARSEST = 25.0  # a sound but coarse sensor may flicker by this many times its stated noise
_SMOOTHING = 1 / 16
_ERRATIC_SHARE = 0.5


def is_new(belief: Belief, reading: Reading) -> bool:
    """Return whether a reading is good, and newer than the last one that was weighed."""
    return reading.value is not None and reading.time.mono_s > belief.read_s


def readings_needed(belief: Belief) -> int:
    """Return how many readings in a row confirm a jump. A sensor that has strayed needs more."""
    return min(MOST_AGREEING, LEAST_AGREEING + round(belief.strays))


def is_in_doubt(belief: Belief) -> bool:
    """Return whether the latest reading is not believed, and later ones must settle the matter."""
    return belief.believed_s < belief.read_s and not belief.is_erratic


def weigh(
    belief: Belief, value: float, time_s: float, possible: tuple[float, float], stated_noise: float
) -> None:
    """Update a belief with a new reading: believe it, or count it towards confirming a jump.

    `possible` is the range that the water could have reached since the last reading, before
    allowing for noise.
    """
    _learn_noise(belief, value, stated_noise)
    low, high = possible[0] - NOISE_WIDTHS * belief.noise, possible[1] + NOISE_WIDTHS * belief.noise
    run = belief.jump
    is_possible = belief.value is None or low <= value <= high
    if run and (is_possible or (value > high) != belief.is_jump_up):
        belief.strays += not belief.is_jump_believed
        run, belief.is_jump_believed = (), False
    belief.strays += belief.impossible == 1  # a lone impossible reading was a stray, not a dropout
    believed: float | None = value
    if not is_possible:
        needed, belief.is_jump_up = readings_needed(belief), value > high
        belief.jump_began_s = belief.jump_began_s if run else time_s
        if belief.is_jump_believed or time_s - belief.jump_began_s >= _SLOW_S:
            needed = min(needed, LEAST_AGREEING + 1)
        run = (*run, value)[-needed:]
        # Believe the smallest jump, as the last may be a spike on top of a true change.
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
    """Note a reading that no water could give. It is never believed, however often it comes."""
    belief.read_s, belief.impossible = time_s, belief.impossible + 1


def _learn_noise(belief: Belief, value: float, stated: float) -> None:
    """Move the learnt noise towards the median change between two readings.

    That median is about one standard deviation of the noise.
    """
    is_more = belief.last is not None and abs(value - belief.last) > belief.noise
    noise = belief.noise * _LEARNING if is_more else belief.noise / _LEARNING
    belief.noise, belief.last = min(max(noise, stated), _MOST_NOISE * stated), value


def _believe(belief: Belief, value: float, time_s: float) -> None:
    """Accept a value, and update the smoothed one.

    A value that is only repeated leaves the smoothed one alone, so a frozen sensor shows no
    movement.
    """
    if belief.value is None or abs(value - belief.steady) > (NOISE_WIDTHS + 1) * belief.noise:
        belief.steady = value
    elif value != belief.value:
        belief.steady += _SMOOTHING * (value - belief.steady)
    belief.value, belief.believed_s = value, time_s
