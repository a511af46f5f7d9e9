"""Which faults are in force."""

import random
from collections.abc import Iterable

from turnout.config.schema.simulation import Fault, FaultKind


class Faults:
    def __init__(self, planned: Iterable[Fault], seed: int) -> None:
        self._dice = random.Random(seed)
        self.planned = list(planned)
        self.active: dict[tuple[FaultKind, str], Fault] = {}
        self.update(0.0)

    def update(self, time_s: float) -> None:
        self.active = {
            (fault.kind, fault.target): fault
            for fault in self.planned
            if 0 <= time_s - fault.after_s < (fault.for_s or float("inf"))
        }

    def has(self, kind: FaultKind, target: str) -> bool:
        return (kind, target) in self.active

    def amount(self, kind: FaultKind, target: str, default: float) -> float:
        """The size of a fault, or 0 if it is not in force."""
        fault = self.active.get((kind, target))
        if fault is None:
            return 0.0
        return default if fault.amount is None else fault.amount

    def loses_frame(self, device: str) -> bool:
        """Ask once for each frame to or from a device."""
        target = f"devices.{device}"
        share = self.amount("lossy", target, 0.25)
        is_mute = self.has("silent", target) or self.has("unpowered", target)
        return is_mute or (share > 0 and self._dice.random() < share)
