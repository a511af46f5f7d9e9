"""A day's weather, as the water balance needs it."""

from datetime import date
from typing import NamedTuple


class Day(NamedTuple):
    """`pan_mm` is class-A pan evaporation, which the crop coefficients go with."""

    date: date
    rain_mm: float
    pan_mm: float
