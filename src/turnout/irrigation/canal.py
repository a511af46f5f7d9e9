"""Canal hydraulics: flow from level, and what is lost on the way to a gate."""

import math
from collections.abc import Sequence
from itertools import pairwise


def conveyance_loss(distance_km: float, loss_pct_per_km: float) -> float:
    """The share of the water at the head that does not reach a gate."""
    return distance_km * loss_pct_per_km / 100


def at_head(net: float, loss: float) -> float:
    """The volume or flow that the head must give for `net` to arrive (eqs. 19-20, resolved)."""
    return net / (1 - loss)


def power_law_flow_m3_s(head_mm: float, coefficient: float, exponent: float) -> float:
    """Q = C h^n, with h in metres over the crest: weirs and flumes."""
    return coefficient * math.pow(max(0.0, head_mm) / 1000, exponent)


def table_flow_m3_s(level_mm: float, rows: Sequence[Sequence[float]]) -> float | None:
    """Interpolate in rows of (mm, m3/s). Beyond the gauged range the flow is unknown."""
    if level_mm < rows[0][0]:
        return 0.0 if rows[0][1] == 0 else None
    for (low_mm, low_m3_s), (high_mm, high_m3_s) in pairwise(rows):
        if level_mm <= high_mm:
            return low_m3_s + (high_m3_s - low_m3_s) * (level_mm - low_mm) / (high_mm - low_mm)
    return None
