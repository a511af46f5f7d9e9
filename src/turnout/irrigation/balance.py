"""The water balance of one plot, paddy or upland, over a step of a day or less."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from turnout.irrigation.crops import Stage
from turnout.irrigation.seepage.edge_loss import edge_loss
from turnout.irrigation.soil import Soil, ponding_mm, storage_at_depletion

BUND_WIDTH_MM = 500.0
BUND_K_RATIO = 5.0  # a bund is five times as permeable as the plow sole
# Eq. 32: a runoff coefficient of 0.6 on the ten-year storm, drained over three days.
OUTLET_MM_DAY = 0.6 * 294.5 / 3


@dataclass(frozen=True)
class Basin:
    """What the water balance needs to know of a plot: its area, soil, bund and dry edge."""

    area_m2: float
    soil: Soil
    bund_mm: float = 100.0
    dry_edge_m: float = 0.0
    edge_m3_m_day: float = 0.0

    def volume_m3(self, depth_mm: float) -> float:
        """Return the volume of this depth of water over the plot."""
        return depth_mm * self.area_m2 / 1000

    def depth_mm(self, volume_m3: float) -> float:
        """Return the depth of this volume of water when it is spread over the plot."""
        return volume_m3 * 1000 / self.area_m2


class Balance(NamedTuple):
    """A plot's storage at the end of a step, and the water that left during the step."""

    storage_mm: float
    et_mm: float
    percolation_mm: float
    seepage_mm: float
    runoff_mm: float

    @property
    def recharge_mm(self) -> float:
        return self.percolation_mm + self.seepage_mm


def stress_coefficient(soil: Soil, storage_mm: float, depletion: float) -> float:
    """Return the share of its full ET that an upland crop reaches at this storage.

    This is Ks of FAO-56 (Allen et al. 1998), eq. 84. It is 1 until the share `depletion` of the
    available water is used, and falls to 0 at the wilting point.
    """
    onset_mm = storage_at_depletion(soil, depletion)
    if storage_mm >= onset_mm:
        return 1.0
    return max(0.0, (storage_mm - soil.wilting_point_mm) / (onset_mm - soil.wilting_point_mm))


def stress_onset_mm(soil: Soil, stage: Stage) -> float:
    """Return the storage below which the crop is stressed.

    That is saturation for a paddy. For an upland crop it is where Ks falls below 1.
    """
    if stage.stress_depletion is None:
        return soil.saturation_mm
    return storage_at_depletion(soil, stage.stress_depletion)


def is_stressed(soil: Soil, stage: Stage, storage_mm: float) -> bool:
    """Return whether a growing crop is short of water, other than by a planned drying."""
    return (
        storage_mm < stress_onset_mm(soil, stage) - 1e-9 and stage.growing and not stage.is_drying
    )


def et_mm_day(soil: Soil, stage: Stage, storage_mm: float, pan_mm_day: float) -> float:
    """Return the crop's ET at this storage and pan evaporation (eqs. 11 and 13).

    The crop coefficient Kc goes with pan evaporation, not with Penman-Monteith ET0.
    """
    if storage_mm <= soil.wilting_point_mm:
        return 0.0
    if stage.stress_depletion is None:
        return stage.kc * pan_mm_day
    return stage.kc * pan_mm_day * stress_coefficient(soil, storage_mm, stage.stress_depletion)


def percolation_mm_day(soil: Soil, storage_mm: float) -> float:
    """Return the rate at which water soaks down out of the plot at this storage.

    This is Darcy's law across the plow sole (eqs. 23-25). It is 0 at or below field capacity.
    """
    if storage_mm <= soil.field_capacity_mm:
        return 0.0
    return soil.sole_k_mm_day * (ponding_mm(soil, storage_mm) + soil.mud_mm) / soil.sole_mm


def seepage_mm_day(basin: Basin, storage_mm: float) -> float:
    """Return the rate at which ponded water seeps out through the bund.

    This is Dupuit flow along one side of a square plot (eq. 27).
    """
    head_mm = ponding_mm(basin.soil, storage_mm)
    bund_per_mm = 1 / (1000 * math.sqrt(basin.area_m2))
    k_mm_day = BUND_K_RATIO * basin.soil.sole_k_mm_day
    return bund_per_mm * k_mm_day * head_mm**2 / (2 * BUND_WIDTH_MM)


def effective_recharge_mm(basin: Basin, recharge_mm: float, days: float = 1.0) -> float:
    """Return the recharge of a step, less what dry edges lose sideways (Chen and Liu, 2000)."""
    if not (basin.dry_edge_m and recharge_mm):
        return recharge_mm
    loss = edge_loss(
        basin.area_m2 / 10_000, basin.dry_edge_m, basin.edge_m3_m_day, recharge_mm / days
    )
    return recharge_mm * loss.recharge_share


def losses_mm_day(basin: Basin, stage: Stage, storage_mm: float, pan_mm_day: float) -> float:
    """Return the sum of ET, percolation and seepage at this storage (eq. 8)."""
    return (
        et_mm_day(basin.soil, stage, storage_mm, pan_mm_day)
        + percolation_mm_day(basin.soil, storage_mm)
        + seepage_mm_day(basin, storage_mm)
    )


def runoff_mm(basin: Basin, stage: Stage, storage_mm: float, days: float) -> float:
    """Return the depth that runs off the plot in a step of `days` (eqs. 29-38).

    The outlet drains at a limited rate, and all the water above the bund spills.
    """
    head_mm = ponding_mm(basin.soil, storage_mm)
    through_outlet_mm = min(OUTLET_MM_DAY * days, head_mm - stage.outlet_mm)
    return max(0.0, through_outlet_mm, head_mm - basin.bund_mm)


def step(
    basin: Basin,
    stage: Stage,
    storage_mm: float,
    *,
    inflow_mm: float,
    pan_mm_day: float,
    days: float = 1.0,
) -> Balance:
    """Return a plot's storage after a step of `days`, and what it lost on the way (eq. 2).

    `inflow_mm` is the step's rain plus irrigation. The rates of loss are those at its start.
    """
    soil = basin.soil
    left_mm = storage_mm + inflow_mm
    et = _up_to(
        days * et_mm_day(soil, stage, storage_mm, pan_mm_day), left_mm - soil.wilting_point_mm
    )
    drainable_mm = left_mm - et - soil.field_capacity_mm
    percolation = _up_to(days * percolation_mm_day(soil, storage_mm), drainable_mm)
    seepage = _up_to(days * seepage_mm_day(basin, storage_mm), drainable_mm - percolation)
    left_mm -= et + percolation + seepage
    runoff = runoff_mm(basin, stage, left_mm, days)
    return Balance(left_mm - runoff, et, percolation, seepage, runoff)


def _up_to(wanted_mm: float, there_mm: float) -> float:
    return wanted_mm if wanted_mm <= there_mm else max(0.0, there_mm)
