"""Crops, and what each asks for as it grows."""

from dataclasses import dataclass
from datetime import date

STRESS_DEPLETION = 0.45  # FAO-56's p, as Wu et al. (2017) set it for all upland crops


@dataclass(frozen=True)
class Stage:
    """A crop on one day. Depths are of ponded water, and apply to paddy alone."""

    kc: float
    growing: bool = True
    trigger_mm: float = 0.0
    target_mm: float = 0.0
    outlet_mm: float = 0.0
    stress_depletion: float | None = None


# Assumed: bare soil evaporates like a crop that has just been sown.
BARE = Stage(kc=0.3, growing=False, stress_depletion=STRESS_DEPLETION)

# Table 1 of Wu et al. (2017), after Kan (1979), by 15-day stage.
FIRST_RICE_KC = (0.5, 0.8, 1.2, 1.3, 1.3, 1.2, 1.0, 0.7)
SECOND_RICE_KC = (0.9, 1.2, 1.5, 1.6, 1.5, 1.3, 1.0, 0.6)
RICE_STAGE_DAYS = 15
SECOND_RICE_MONTHS = range(6, 11)
BOOTING_DAY = 59
HEADING_DAY = 70
RIPENING_DAY = 81  # assumed: the paper does not say when the deep water ends


@dataclass(frozen=True)
class UplandCrop:
    """Initial, development, mid-season, late and harvest stages."""

    kc: tuple[float, ...]
    days: tuple[int, ...]


# Kc is the middle of each range in table 2 of Wu et al. (2017). Stage lengths are assumed.
UPLAND_CROPS = {
    "cabbage": UplandCrop((0.45, 0.75, 1.025, 0.95, 0.875), (20, 25, 25, 10, 5)),
    "maize": UplandCrop((0.45, 0.775, 1.125, 0.875, 0.575), (20, 35, 40, 20, 10)),
    "peanut": UplandCrop((0.45, 0.75, 1.025, 0.8, 0.575), (25, 35, 45, 15, 10)),
    "potato": UplandCrop((0.45, 0.75, 1.125, 0.9, 0.725), (25, 30, 35, 20, 10)),
    "sorghum": UplandCrop((0.35, 0.75, 1.075, 0.75, 0.45), (20, 35, 40, 20, 10)),
    "soybean": UplandCrop((0.35, 0.75, 1.075, 0.75, 0.45), (15, 20, 45, 15, 5)),
    "sugarcane": UplandCrop((0.45, 0.85, 1.15, 0.8, 0.55), (35, 60, 190, 90, 30)),
    "tomato": UplandCrop((0.45, 0.75, 1.15, 0.875, 0.675), (30, 40, 40, 15, 10)),
}
CROPS = ("rice", *UPLAND_CROPS)


def is_paddy(crop: str) -> bool:
    return crop == "rice"


def stage_on(crop: str, planted: date | None, today: date) -> Stage:
    """The stage of a crop. With no planting date it is taken to be in mid-season."""
    day = None if planted is None else (today - planted).days + 1
    if not is_paddy(crop):
        return upland_stage(UPLAND_CROPS[crop], day)
    second = planted is not None and planted.month in SECOND_RICE_MONTHS
    return rice_stage(SECOND_RICE_KC if second else FIRST_RICE_KC, 45 if day is None else day)


def rice_stage(kc_by_stage: tuple[float, ...], day: int) -> Stage:
    """`day` is 1 on the day of transplanting."""
    if not 1 <= day <= RICE_STAGE_DAYS * len(kc_by_stage):
        return BARE
    deep = BOOTING_DAY <= day < RIPENING_DAY
    return Stage(
        kc=kc_by_stage[(day - 1) // RICE_STAGE_DAYS],
        trigger_mm=25.0 if HEADING_DAY <= day < RIPENING_DAY else 10.0,
        target_mm=100.0 if deep else 30.0,
        outlet_mm=100.0 if deep else 50.0,
    )


def upland_stage(crop: UplandCrop, day: int | None) -> Stage:
    if day is None:
        return Stage(max(crop.kc), stress_depletion=STRESS_DEPLETION)
    for kc, length in zip(crop.kc, crop.days, strict=True):
        if 1 <= day <= length:
            return Stage(kc, stress_depletion=STRESS_DEPLETION)
        day -= length
    return BARE
