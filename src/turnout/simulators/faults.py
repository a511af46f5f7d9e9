"""Keeps track of which simulated faults are in force."""

import random
from collections.abc import Iterable

from turnout.config.schema.simulation import Fault, FaultKind


class Faults:
    """The planned faults, and those of them that are in force now."""

    def __init__(self, planned: Iterable[Fault], seed: int) -> None:
        self._random = random.Random(seed)
        self.planned = list(planned)
        self.active: dict[tuple[FaultKind, str], Fault] = {}
        self.update(0.0)

    def update(self, time_s: float) -> None:
        """Work out which faults are in force at this simulated time."""
        self.active = {
            (fault.kind, fault.target): fault
            for fault in self.planned
            if 0 <= time_s - fault.after_s < (fault.for_s or float("inf"))
        }

    def has(self, kind: FaultKind, target: str) -> bool:
        """Return whether this kind of fault is in force on `target`."""
        return (kind, target) in self.active

    def amount(self, kind: FaultKind, target: str, default: float) -> float:
        """Return a fault's size, `default` if it was given none, or 0 if it is not in force."""
        fault = self.active.get((kind, target))
        if fault is None:
            return 0.0
        return default if fault.amount is None else fault.amount

    def loses_frame(self, device: str) -> bool:
        """Decide whether a frame to or from a device is lost. Call it once for each frame."""
        target = f"devices.{device}"
        share = self.amount("lossy", target, 0.25)
        is_mute = self.has("silent", target) or self.has("unpowered", target)
        return is_mute or (share > 0 and self._random.random() < share)
