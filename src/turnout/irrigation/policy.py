"""The channel-first rule: which plots get water, and from where."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from turnout.irrigation.canal import at_head

Source = Literal["canal", "pump"]
PUMP_STEP_S = 1800.0


@dataclass(frozen=True)
class Need:
    """A plot that wants water, and the sources open to it."""

    plot: str
    net_m3: float
    canal: str | None = None
    loss: float = 0.0
    pump_m3_s: float | None = None

    @property
    def gross_m3(self) -> float:
        return at_head(self.net_m3, self.loss)


@dataclass(frozen=True)
class Allocation:
    """`volume_m3` is taken at the source; `spare_m3` is what the canal had left for this plot."""

    need: Need
    source: Source | None
    volume_m3: float
    spare_m3: float


Policy = Callable[[Sequence[Need], Mapping[str, float]], list[Allocation]]


def need_mm(storage_mm: float, trigger_mm: float, target_mm: float, losses_mm: float) -> float:
    """Eqs. 3-4 and 7. `storage_mm` includes the rain that has fallen."""
    return target_mm - storage_mm + losses_mm if storage_mm < trigger_mm else 0.0


def pumped_m3(net_m3: float, pump_m3_s: float) -> float:
    """Eq. 22: farmers pump in half hours, rounded up."""
    step_m3 = pump_m3_s * PUMP_STEP_S
    return math.ceil(round(net_m3 / step_m3, 9)) * step_m3


def channel_first(needs: Sequence[Need], spare_m3: Mapping[str, float]) -> list[Allocation]:
    """Eqs. 5-6 and 21-22, for needs listed upstream first.

    A plot takes all its need from the canal or none, so a smaller one further down may still fit.
    """
    left_m3 = dict(spare_m3)
    allocations = []
    for need in needs:
        offer_m3 = 0.0 if need.canal is None else left_m3[need.canal]
        if need.canal is not None and offer_m3 >= need.gross_m3:
            left_m3[need.canal] -= need.gross_m3
            allocations.append(Allocation(need, "canal", need.gross_m3, offer_m3))
        elif need.pump_m3_s is not None:
            volume_m3 = pumped_m3(need.net_m3, need.pump_m3_s)
            allocations.append(Allocation(need, "pump", volume_m3, offer_m3))
        else:
            allocations.append(Allocation(need, None, 0.0, offer_m3))
    return allocations


POLICIES: dict[str, Policy] = {"channel-first": channel_first}
