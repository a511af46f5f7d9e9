"""How much of a flooded area's infiltration leaves sideways, into the dry land around it.

Equations 5 to 9 of Chen and Liu (2000), who count that water as lost to recharge.
"""

import math
from typing import NamedTuple

# For the Tianzhong profile on day 30, in m3 per m of edge a day, by the dry side's pressure head in
# cm. The paper prints the second; the others follow from its daily totals, over the same 740 m.
PUBLISHED_EDGE_M3_M_DAY = {-120.0: 0.01369, -330.0: 0.07758, -690.0: 0.1637}


class EdgeLoss(NamedTuple):
    """The water that soaks into a flooded area in a day, and the water that leaves sideways."""

    infiltration_m3_day: float
    sideways_m3_day: float

    @property
    def is_beyond_formula(self) -> bool:
        """The edge would take more than soaks in, as on a single small plot. Tell the user."""
        return self.sideways_m3_day > self.infiltration_m3_day

    @property
    def lost_share(self) -> float:
        """The share of infiltration that leaves sideways. It is capped at 1."""
        if self.is_beyond_formula:
            return 1.0
        return self.sideways_m3_day / self.infiltration_m3_day if self.sideways_m3_day else 0.0

    @property
    def recharge_share(self) -> float:
        """The paper's effective recharge, as a share of infiltration."""
        return 1 - self.lost_share


def edge_loss(
    area_ha: float, edge_m: float, edge_m3_m_day: float, percolation_mm_day: float
) -> EdgeLoss:
    """Return a flooded area's daily infiltration, and its daily loss through its dry edge.

    `edge_m` counts only the boundary with dry land, not that with other flooded fields. Raises
    ValueError if a number is negative or not finite.
    """
    if not all(0 <= n < math.inf for n in (area_ha, edge_m, edge_m3_m_day, percolation_mm_day)):
        raise ValueError("an area, a length and a rate are each finite, and 0 or more")
    return EdgeLoss(10 * area_ha * percolation_mm_day, edge_m * edge_m3_m_day)
