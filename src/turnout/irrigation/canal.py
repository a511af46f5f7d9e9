"""Canal hydraulics: flow from level, and what is lost on the way to a gate."""

import math
from collections.abc import Sequence
from itertools import pairwise


def conveyance_loss(distance_km: float, loss_pct_per_km: float) -> float:
    """Return the share of the water at the head that is lost before a gate this far down."""
    return distance_km * loss_pct_per_km / 100


def at_head(net: float, loss: float) -> float:
    """Return the volume or flow that must leave the head for `net` to arrive.

    `loss` is the share that is lost on the way. This is eqs. 19-20, solved for the head.
    """
    return net / (1 - loss)


def power_law_flow_m3_s(head_mm: float, coefficient: float, exponent: float) -> float:
    """Return the flow over a weir or flume, Q = C h^n, with h in metres above the crest."""
    return coefficient * math.pow(max(0.0, head_mm) / 1000, exponent)


def table_flow_m3_s(level_mm: float, rows: Sequence[Sequence[float]]) -> float | None:
    """Return the flow at a level, interpolated in rows of (mm, m3/s).

    Returns None outside the table, except below a first row whose flow is 0.
    """
    if level_mm < rows[0][0]:
        return 0.0 if rows[0][1] == 0 else None
    for (low_mm, low_m3_s), (high_mm, high_m3_s) in pairwise(rows):
        if level_mm <= high_mm:
            return low_m3_s + (high_m3_s - low_m3_s) * (level_mm - low_mm) / (high_mm - low_mm)
    return None
