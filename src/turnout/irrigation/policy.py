"""The inputs and outputs of every policy, and the three policies of Wu et al. (2017).

A policy takes the plots' needs, upstream first, and each canal's supply. It returns allocations in
the order in which they are to be served.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

from turnout.irrigation.canal import at_head

Source = Literal["canal", "pump"]
PUMP_STEP_S = 1800.0


class Band(NamedTuple):
    """The storage that starts a fill, and the storage that ends it."""

    trigger_mm: float
    target_mm: float


class Outlook(NamedTuple):
    """The water that a plot has, uses and has room for, as a policy that plans sees it."""

    margin_m3: float  # above the level at which its well must start
    use_m3_day: float
    room_m3: float  # for canal water, which is stored beyond the target
    to_target_m3: float
    leaky_room_m3: float = 0.0  # more room, from which water percolates: soil above field capacity
    leak_m3_day: float = 0.0
    least_m3: float = 0.0  # less is not worth opening a gate for
    rain_m3: tuple[float, ...] = ()  # forecast, from today
    is_whole: bool = False  # it is re-flooded in one go, and then left to dry

    @property
    def takes_m3(self) -> float:
        """What it can take in a day: water comes through the day, so the day's use is room too."""
        return self.room_m3 + self.use_m3_day if self.room_m3 else 0.0


class Need(NamedTuple):
    """A plot, what the rule says that it needs, and the sources open to it."""

    plot: str
    net_m3: float
    canal: str | None = None
    loss: float = 0.0
    pump_m3_s: float | None = None
    outlook: Outlook | None = None

    @property
    def gross_m3(self) -> float:
        return at_head(self.net_m3, self.loss)


class Supply(NamedTuple):
    """A canal: what it can spare now, and its timetable."""

    spare_m3: float
    wait_days: float = 0.0  # until its next turn begins
    gap_days: float = 0.0  # from the end of this turn to the next


class Allocation(NamedTuple):
    """The water that a policy gives to one plot, as volumes that reach the plot.

    `spare_m3` is what the canal had left when this plot's turn came.
    """

    need: Need
    canal_m3: float = 0.0
    pump_m3: float = 0.0
    spare_m3: float = 0.0


def need_mm(storage_mm: float, trigger_mm: float, target_mm: float, losses_mm: float) -> float:
    """Return the depth to put on a plot, or 0 if it is not below its trigger (eqs. 3-4 and 7).

    The depth reaches the target and covers the losses. `storage_mm` includes any rain so far.
    """
    return target_mm - storage_mm + losses_mm if storage_mm < trigger_mm else 0.0


def pumped_m3(net_m3: float, pump_m3_s: float) -> float:
    """Round a volume up to whole half hours of pumping, as farmers do (eq. 22)."""
    step_m3 = pump_m3_s * PUMP_STEP_S
    return math.ceil(round(net_m3 / step_m3, 9)) * step_m3


def channel_first(needs: Sequence[Need], supplies: Mapping[str, Supply]) -> list[Allocation]:
    """Serve plots from the canal, upstream first, and pump for the rest (eqs. 5-6 and 21-22).

    A plot takes all its need from the canal or none, so a smaller one further down may still fit.
    """
    left_m3 = {name: supply.spare_m3 for name, supply in supplies.items()}
    allocations = []
    for need in needs:
        offer_m3 = 0.0 if need.canal is None else left_m3[need.canal]
        if need.canal is not None and offer_m3 >= need.gross_m3:
            left_m3[need.canal] -= need.gross_m3
            allocations.append(Allocation(need, need.net_m3, 0.0, offer_m3))
        else:
            volume_m3 = pumped_m3(need.net_m3, need.pump_m3_s) if need.pump_m3_s else 0.0
            allocations.append(Allocation(need, 0.0, volume_m3, offer_m3))
    return allocations


def tail_first(needs: Sequence[Need], supplies: Mapping[str, Supply]) -> list[Allocation]:
    """Serve plots from the canal, starting at its tail, and pump for the rest.

    When the canal is short, upstream plots pump so that it reaches the tail. Plots with no well are
    served before all others.
    """
    upstream_first = sorted(needs, key=lambda need: not need.pump_m3_s)  # those with no well last
    return channel_first(upstream_first[::-1], supplies)


def groundwater_first(needs: Sequence[Need], supplies: Mapping[str, Supply]) -> list[Allocation]:
    """Pump for every plot that has a well, and serve only the others from the canal."""
    return channel_first([n._replace(canal=None) if n.pump_m3_s else n for n in needs], supplies)
