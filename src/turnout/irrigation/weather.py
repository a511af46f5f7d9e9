"""A day's weather, as the water balance needs it."""

from datetime import date
from typing import NamedTuple


class Day(NamedTuple):
    """One day's rain and class-A pan evaporation. The crop coefficients go with that pan."""

    date: date
    rain_mm: float
    pan_mm: float
