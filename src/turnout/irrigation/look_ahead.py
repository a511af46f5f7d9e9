"""The look-ahead policy: store spare canal water in the plots, and pump only to bridge a gap.

Under channel-first, plots reach their triggers together, so the canal runs past unused on most
days and the wells run on the others. This policy knows the readings, the climate's mean
evaporation, the rotation timetable and a forecast if there is one. It never sees future weather.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from turnout.irrigation import balance
from turnout.irrigation.balance import Basin
from turnout.irrigation.crops import Stage
from turnout.irrigation.policy import Allocation, Band, Need, Outlook, Supply

# The canal brings every plot to each of these days of cover before any plot gets more.
COVER_DAYS = (1, 2, 3, 5, 8, math.inf)
SAFETY_DAYS = 1.75  # of mean use, kept above stress: a hot day takes far more than the mean
BRIDGE_DAYS = (2, 3)  # one pump run covers at least and at most this, as rain may come
REFLOOD_DAYS = 2  # a drying paddy may take canal water this long before its trigger
LEAST_MM = 5.0
OUTLET_MARGIN_MM = 3.0
FORECAST_TRUST = 0.5


class Marks(NamedTuple):
    """The storages and rates of use that a plot is planned by during one growth stage.

    Its well starts below `floor_mm`. Canal water may fill it to `top_mm`, or to `leaky_top_mm` to
    cross a gap between turns.
    """

    m3_per_mm: float
    floor_mm: float
    top_mm: float
    leaky_top_mm: float
    target_mm: float
    use_mm_day: float
    leak_mm_day: float
    is_drying: bool


def marks(
    basin: Basin, stage: Stage, band: Band, pan_mm_day: float, ceiling_mm: float = math.inf
) -> Marks:
    """Return a plot's marks for a growth stage, at the climate's mean pan evaporation."""
    soil = basin.soil
    use_mm, leaky_top_mm, leak_mm = stage.kc * pan_mm_day, 0.0, 0.0
    if stage.stress_depletion is None:
        use_mm += balance.percolation_mm_day(soil, band.trigger_mm)
        outlet_mm = min(stage.outlet_mm, basin.bund_mm)
        top_mm = min(ceiling_mm, soil.saturation_mm + outlet_mm - OUTLET_MARGIN_MM)
    else:
        leak_mm = balance.percolation_mm_day(soil, band.target_mm)
        use_mm += leak_mm if band.trigger_mm >= soil.field_capacity_mm else 0.0
        top_mm, leaky_top_mm = min(soil.field_capacity_mm, band.target_mm), band.target_mm
    floor_mm = max(band.trigger_mm, balance.stress_onset_mm(soil, stage) + SAFETY_DAYS * use_mm)
    floor_mm = min(floor_mm, (band.trigger_mm + band.target_mm) / 2)
    top_mm = max(top_mm, min(band.target_mm, floor_mm + 2 * LEAST_MM))
    if stage.is_drying:
        floor_mm, top_mm = band
    use_mm = max(use_mm, 0.1)
    return Marks(
        basin.volume_m3(1),
        floor_mm,
        top_mm,
        leaky_top_mm,
        band.target_mm,
        use_mm,
        leak_mm,
        stage.is_drying,
    )


def outlook(plot: Marks, storage_mm: float, rain_mm: Sequence[float] = ()) -> Outlook:
    """Return a plot's outlook from its marks, its storage now and any daily rain forecast."""
    m3, floor_mm, top_mm, leaky_top_mm, target_mm, use_mm, leak_mm, is_drying = plot
    if is_drying and storage_mm - floor_mm >= REFLOOD_DAYS * use_mm:
        top_mm = 0.0
    return Outlook(
        margin_m3=m3 * (storage_mm - floor_mm),
        use_m3_day=m3 * use_mm,
        room_m3=m3 * (top_mm - storage_mm) if top_mm > storage_mm else 0.0,
        to_target_m3=m3 * (target_mm - storage_mm) if target_mm > storage_mm else 0.0,
        leaky_room_m3=leaky_top_mm and m3 * max(0.0, leaky_top_mm - max(top_mm, storage_mm)),
        leak_m3_day=m3 * leak_mm,
        least_m3=m3 * LEAST_MM,
        rain_m3=tuple(m3 * mm for mm in rain_mm) if rain_mm else (),
        is_whole=is_drying,
    )


def look_ahead(needs: Sequence[Need], supplies: Mapping[str, Supply]) -> list[Allocation]:
    """Share out the canals' spare water, and pump for the plots that it cannot keep wet.

    The plots with the fewest days of water left come first in the result, to be served first.
    """
    plans = [(need, need.outlook) for need in needs if need.outlook]
    canal_m3: dict[str, float] = {}
    for name, supply in supplies.items():
        canal_m3 |= _share([plan for plan in plans if plan[0].canal == name], supply)
    allocations = []
    for need, view in sorted(plans, key=lambda plan: plan[1].margin_m3 / plan[1].use_m3_day):
        given_m3, supply = canal_m3.get(need.plot, 0.0), supplies.get(need.canal or "", Supply(0.0))
        wait_days = supply.wait_days if need.canal else math.inf
        pump_m3 = _bridge_m3(view, given_m3, wait_days) if need.pump_m3_s else 0.0
        allocations.append(Allocation(need, given_m3, pump_m3, supply.spare_m3))
    return allocations


def _share(plans: list[tuple[Need, Outlook]], supply: Supply) -> dict[str, float]:
    """Return each plot's share of one canal's spare water.

    Within a round, plots with no well come first, and then those that lose least on the way.
    """
    plans = sorted(plans, key=lambda plan: bool(plan[0].pump_m3_s))
    given_m3: dict[str, float] = {}
    left_m3 = supply.spare_m3
    for need, view, wanted_m3 in _rounds(plans, supply.gap_days):
        if left_m3 <= 0:
            break
        more_m3, arrives = wanted_m3 - given_m3.get(need.plot, 0.0), 1 - need.loss
        if more_m3 > 0 and not (view.is_whole and more_m3 > left_m3 * arrives):
            drawn_m3 = min(left_m3, more_m3 / arrives)
            given_m3[need.plot] = given_m3.get(need.plot, 0.0) + drawn_m3 * arrives
            left_m3 -= drawn_m3
    return given_m3


def _rounds(
    plans: list[tuple[Need, Outlook]], gap_days: float
) -> Iterator[tuple[Need, Outlook, float]]:
    """Each plot in its turn, with all that it should have been given by then."""
    takers = [(need, view, view.takes_m3) for need, view in plans]
    unfilled = [
        (n, v, most_m3) for n, v, most_m3 in takers if most_m3 >= v.least_m3 or v.margin_m3 < 0
    ]
    for days in COVER_DAYS:
        asked, unfilled = unfilled, []
        for need, view, most_m3 in asked:
            wanted_m3 = days * view.use_m3_day - view.margin_m3
            if view.is_whole or wanted_m3 >= most_m3:
                yield need, view, most_m3
            else:
                unfilled.append((need, view, most_m3))
                if wanted_m3 > 0:
                    yield need, view, wanted_m3
    # Soil is wetted beyond field capacity last, and only to cross a gap between turns.
    for need, view, most_m3 in takers if gap_days else ():
        most_m3 += view.leaky_room_m3
        if most_m3 >= view.least_m3 or view.margin_m3 < 0:
            across_m3 = (gap_days + 1) * (view.use_m3_day + view.leak_m3_day) - view.margin_m3
            yield need, view, most_m3 if view.is_whole else min(across_m3, most_m3)


def _bridge_m3(view: Outlook, given_m3: float, wait_days: float) -> float:
    """Return what to pump: nothing, unless the plot would still be below its floor tomorrow."""
    if (
        view.margin_m3 >= 0
        or given_m3 >= min(view.use_m3_day - view.margin_m3, view.takes_m3) - 1e-6
    ):
        return 0.0
    if view.is_whole:
        return view.takes_m3 - given_m3
    fewest, most = BRIDGE_DAYS
    days = min(wait_days, most) if wait_days else fewest
    rain_m3 = FORECAST_TRUST * sum(view.rain_m3[: math.ceil(days)])
    ahead_m3 = max(view.use_m3_day, days * view.use_m3_day - rain_m3)
    return max(
        0.0,
        min(ahead_m3 - view.margin_m3, view.takes_m3, view.to_target_m3 + view.use_m3_day)
        - given_m3,
    )
