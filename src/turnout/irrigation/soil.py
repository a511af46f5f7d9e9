"""A plot's root zone, and how each kind of sensor reading maps to the water stored in it."""

import math
from dataclasses import dataclass
from functools import cached_property

FIELD_CAPACITY_KPA = 33.0
WILTING_POINT_KPA = 1500.0


@dataclass(frozen=True)
class Soil:
    """A plot's root zone and plow sole. Water contents are shares of the soil's volume.

    Storage counts soil water plus ponded water. The default depth and plow sole are from Wu et al.
    (2017); the other defaults are assumed.
    """

    depth_mm: float = 300.0
    porosity: float = 0.41
    field_capacity: float = 0.23
    wilting_point: float = 0.10
    sole_k_mm_day: float = 0.85
    sole_mm: float = 75.0
    mud_mm: float = 225.0

    @property
    def is_in_order(self) -> bool:
        return self.wilting_point < self.field_capacity < self.porosity

    @cached_property
    def saturation_mm(self) -> float:
        return self.depth_mm * self.porosity

    @cached_property
    def field_capacity_mm(self) -> float:
        return self.depth_mm * self.field_capacity

    @cached_property
    def wilting_point_mm(self) -> float:
        return self.depth_mm * self.wilting_point


def ponding_mm(soil: Soil, storage_mm: float) -> float:
    """Return the depth of water that stands on the soil at this storage."""
    return max(0.0, storage_mm - soil.saturation_mm)


def storage_at_level(soil: Soil, level_mm: float) -> float:
    """Return the storage at a water level, where 0 is the soil surface.

    Below the surface, as in a field tube, only the drainable pores have emptied.
    """
    if level_mm >= 0:
        return soil.saturation_mm + level_mm
    return max(0.0, soil.saturation_mm + level_mm * (soil.porosity - soil.field_capacity))


def level_at_storage(soil: Soil, storage_mm: float) -> float:
    """Return the water level at this storage. It is negative below the soil surface."""
    excess_mm = storage_mm - soil.saturation_mm
    return excess_mm if excess_mm >= 0 else excess_mm / (soil.porosity - soil.field_capacity)


def storage_at_moisture(soil: Soil, moisture_pct: float) -> float:
    """Return the storage at a water content in percent by volume, up to saturation."""
    return soil.depth_mm * min(moisture_pct / 100, soil.porosity)


def moisture_at_storage(soil: Soil, storage_mm: float) -> float:
    """Return the water content in percent by volume at this storage."""
    return 100 * min(storage_mm / soil.depth_mm, soil.porosity)


def storage_at_tension(soil: Soil, tension_kpa: float) -> float:
    """Return the storage at a soil tension.

    This is Campbell's (1974) power law, drawn through field capacity and the wilting point.
    """
    if tension_kpa <= 0:
        return soil.saturation_mm
    ratio = math.pow(tension_kpa / FIELD_CAPACITY_KPA, -1 / _campbell_b(soil))
    return min(soil.saturation_mm, soil.field_capacity_mm * ratio)


def tension_at_storage(soil: Soil, storage_mm: float) -> float:
    """Return the soil tension at this storage, from 0 when saturated to the wilting point."""
    if storage_mm >= soil.saturation_mm:
        return 0.0
    ratio = max(storage_mm, soil.wilting_point_mm) / soil.field_capacity_mm
    return FIELD_CAPACITY_KPA * math.pow(ratio, -_campbell_b(soil))


def storage_at_depletion(soil: Soil, depletion: float) -> float:
    """Return the storage once this share of the available water is used (eqs. 15-16)."""
    return soil.field_capacity_mm - depletion * (soil.field_capacity_mm - soil.wilting_point_mm)


def _campbell_b(soil: Soil) -> float:
    return math.log(WILTING_POINT_KPA / FIELD_CAPACITY_KPA) / math.log(
        soil.field_capacity / soil.wilting_point
    )
