"""The water that a field needs, with a function for each equation. Arrays broadcast."""

import numpy as np

from turnout.irrigation.district.network import Floats


def flow_m3_s(depth_mm_day: Floats, area_ha: Floats) -> Floats:
    """Return the flow that puts this daily depth on an area. 1 L/s/ha is 8.64 mm a day."""
    return depth_mm_day * area_ha / 8640


def duty_mm_day(duty_ha_per_m3_s: Floats) -> Floats:
    """Return the daily depth that a duty stands for. A duty is the area that 1 m3/s serves."""
    return 8640 / duty_ha_per_m3_s


def land_preparation_mm_day(depth_mm: Floats, upkeep_mm_day: Floats, days: int) -> Floats:
    """Return the mean daily need while paddy land is prepared over `days` (Chen, 1990).

    `depth_mm` prepares the land. The upkeep of prepared land is evaporation plus percolation.
    """
    return (depth_mm + upkeep_mm_day * (days - 1) / 2) / days


def effective_rain_mm_day(rain_mm_day: Floats, use_mm_day: Floats) -> Floats:
    """Return the rain that counts: 60 % of it, up to half of the field's use (Chen, 1990)."""
    return np.minimum(0.6 * rain_mm_day, 0.5 * use_mm_day)


def main_field_mm_day(et_mm_day: Floats, percolation_mm_day: Floats, rain_mm_day: Floats) -> Floats:
    """Return a growing paddy's need: ET plus percolation, less effective rain (Chen, 1990)."""
    use_mm_day = et_mm_day + percolation_mm_day
    return use_mm_day - effective_rain_mm_day(rain_mm_day, use_mm_day)


def upland_mm_day(et_mm_day: Floats, capillary_share: Floats, rain_mm_day: Floats) -> Floats:
    """Return an upland crop's need: ET, less capillary rise and effective rain (Chen, 1990).

    Effective rain is assumed to be that of a paddy with no percolation.
    """
    need_mm_day = et_mm_day * (1 - capillary_share) - effective_rain_mm_day(rain_mm_day, et_mm_day)
    return np.maximum(need_mm_day, 0.0)
