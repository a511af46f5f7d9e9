"""A column of soil, and what happens at its two ends."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from turnout.irrigation.seepage.soils import Soil

AIR_DRY_CM = -1e5  # evaporation dries a surface no further
FIELD_CAPACITY_CM = -100.0


class UnsolvedError(Exception):
    """There is no answer that can be trusted. The message says why."""


class Layer(NamedTuple):
    """One layer of a soil profile."""

    thickness_cm: float
    soil: Soil
    name: str = ""


@dataclass(frozen=True)
class HeldHead:
    """A pond that is kept topped up."""

    head_cm: float


@dataclass(frozen=True)
class OpenSurface:
    """A surface left to itself: water stands on it, soaks in, evaporates and runs off.

    Rates are by day, and the last one holds from then on.
    """

    head_cm: float | None = None  # a pond to begin with
    flux_mm_day: tuple[float, ...] = (0.0,)
    evaporation_mm_day: tuple[float, ...] = (0.0,)
    outlet_cm: float = math.inf
    refill_every_days: float | None = None  # back to `head_cm`

    def rates_mm_day(self, day: int) -> tuple[float, float]:
        """Return the water supplied and the potential evaporation on a day, counted from 0."""
        flux, evaporation = self.flux_mm_day, self.evaporation_mm_day
        return flux[min(day, len(flux) - 1)], evaporation[min(day, len(evaporation) - 1)]


@dataclass(frozen=True)
class Profile:
    """A column of soil layers, the conditions at its top and base, and the days to simulate."""

    layers: tuple[Layer, ...]  # from the top
    top: HeldHead | OpenSurface
    bottom_head_cm: float | None = 0.0  # 0 is a water table at the base; None drains freely
    days: float = 30.0
    initial_head_cm: float | None = None
    mud_cm: float = 0.0  # above the first layer: it adds head, and no resistance
    name: str = ""

    @property
    def depth_cm(self) -> float:
        return sum(layer.thickness_cm for layer in self.layers)

    def starting_head_cm(self, depth_cm: float) -> float:
        """Return the pressure head at a depth at the start.

        Unless it is given, the soil is at rest over the water table, or else at field capacity.
        """
        if self.initial_head_cm is not None:
            return self.initial_head_cm
        if self.bottom_head_cm is None:
            return FIELD_CAPACITY_CM
        return self.bottom_head_cm - (self.depth_cm - depth_cm)
