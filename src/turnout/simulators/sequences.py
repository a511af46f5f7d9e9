"""Recognises an output's `writes` sequences, which count only when whole and in order.

A real drive's state machine is as strict.
"""

import re
from collections.abc import Callable
from typing import NamedTuple, get_args

from turnout.config.schema.points import ModbusPoint, MqttPoint
from turnout.config.schema.writes import TIMER, VALUE, Sequence, Step

# What a write or a message sets each placeholder to, or None if it is not this step.
Matcher = Callable[[Step], dict[str, float] | None]


class Heard(NamedTuple):
    """A sequence that has been completed, with the timer and the position that it carried."""

    sequence: Sequence
    timer_s: float | None
    raw: float | None


class Listener:
    """Tracks how far each of one point's sequences has got."""

    def __init__(self, point: ModbusPoint | MqttPoint) -> None:
        assert point.writes
        self._writes = point.writes
        self._reached: dict[Sequence, int] = dict.fromkeys(get_args(Sequence), 0)
        self._given: dict[str, float] = {}

    def hear(self, match: Matcher) -> list[Heard]:
        """Take one write, and return the sequences that it completes."""
        done = []
        for name, reached in self._reached.items():
            steps = getattr(self._writes, name)
            self._reached[name] = 0
            for index in dict.fromkeys((reached, 0)) if steps else ():
                if (given := match(steps[index])) is not None:
                    self._given |= given
                    self._reached[name] = (index + 1) % len(steps)
                    done += [] if self._reached[name] else [self._heard(name, steps)]
                    break
        return done

    def _heard(self, name: Sequence, steps: list[Step]) -> Heard:
        timer, timer_s = self._writes.timer, None
        if any(step.holds(TIMER) for step in steps):
            timer_s = self._given[TIMER] * timer.scale + timer.offset
        has_value = any(step.holds(VALUE) for step in steps)
        return Heard(name, timer_s, self._given[VALUE] if has_value else None)


def match_payload(step: Step, text: str) -> dict[str, float] | None:
    """Return the placeholders' values if `text` is this step's payload, or else None."""
    parts = re.split(r"(\{timer\}|\{value\})", step.payload or "")
    found = re.fullmatch(r"(-?\d+(?:\.\d+)?)".join(map(re.escape, parts[::2])), text)
    return found and dict(zip(parts[1::2], map(float, found.groups()), strict=True))
