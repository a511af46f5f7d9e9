"""The built-in crops: their crop coefficients and water depths on each day of the season."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Literal

STRESS_DEPLETION = 0.45  # FAO-56's p, as Wu et al. (2017) set it for all upland crops


@dataclass(frozen=True)
class Stage:
    """What a crop needs on one day. The depths are of ponded water, and apply only to paddy."""

    kc: float
    growing: bool = True
    trigger_mm: float = 0.0
    target_mm: float = 0.0
    outlet_mm: float = 0.0
    stress_depletion: float | None = None

    @property
    def is_drying(self) -> bool:
        """Whether the paddy is meant to fall below saturation."""
        return self.trigger_mm < 0


# Assumed: bare soil evaporates like a crop that has just been sown.
BARE = Stage(kc=0.3, growing=False, stress_depletion=STRESS_DEPLETION)


@dataclass(frozen=True)
class Crop:
    """A crop, as its stage on each day from planting to harvest."""

    is_paddy: bool
    days: tuple[Stage, ...]

    def stage(self, day: int | None) -> Stage:
        """Return the stage on a day of the season, or bare soil outside the season.

        `day` is 1 on the day of planting. None stands for mid-season.
        """
        if day is None:
            return self._mid_season
        return self.days[day - 1] if 1 <= day <= len(self.days) else BARE

    @cached_property
    def _mid_season(self) -> Stage:
        """A paddy's comes before any deep water; an upland crop's is its thirstiest."""
        thirstiest = max(self.days, key=lambda stage: stage.kc)
        return self.days[3 * (len(self.days) - 1) // 8] if self.is_paddy else thirstiest


KcSet = Literal["kan", "yao", "shih"]
RiceSeason = Literal["first", "second"]

# Table 1 of Wu et al. (2017), by 15-day stage, after Kan (1979), Yao (2005) and Shih et al. (1984).
RICE_KC: dict[tuple[KcSet, RiceSeason], tuple[float, ...]] = {
    ("kan", "first"): (0.5, 0.8, 1.2, 1.3, 1.3, 1.2, 1.0, 0.7),
    ("kan", "second"): (0.9, 1.2, 1.5, 1.6, 1.5, 1.3, 1.0, 0.6),
    ("yao", "first"): (0.92, 1.0, 1.0, 1.13, 1.13, 0.89, 0.89, 0.89),
    ("yao", "second"): (1.01, 1.11, 1.11, 1.23, 1.23, 0.93, 0.93, 0.93),
    ("shih", "first"): (0.6, 1.0, 1.3, 1.5, 1.5, 1.4, 1.1, 0.8),
    ("shih", "second"): (1.0, 1.3, 1.6, 1.7, 1.6, 1.4, 1.0, 0.5),
}
RICE_STAGE_DAYS = 15
SECOND_RICE_MONTHS = range(6, 11)
BOOTING_DAY = 59
HEADING_DAY = 70
RIPENING_DAY = 81  # assumed: the paper does not say when the deep water ends
FLOWERING_DAY = 75  # assumed
AWD_FROM_DAY = 15

# Initial, development, mid-season, late and harvest stages: Kc, and then days. Kc is the middle of
# each range in table 2 of Wu et al. (2017). The lengths are assumed.
UPLAND_CROPS = {
    "cabbage": ((0.45, 0.75, 1.025, 0.95, 0.875), (20, 25, 25, 10, 5)),
    "maize": ((0.45, 0.775, 1.125, 0.875, 0.575), (20, 35, 40, 20, 10)),
    "peanut": ((0.45, 0.75, 1.025, 0.8, 0.575), (25, 35, 45, 15, 10)),
    "potato": ((0.45, 0.75, 1.125, 0.9, 0.725), (25, 30, 35, 20, 10)),
    "sorghum": ((0.35, 0.75, 1.075, 0.75, 0.45), (20, 35, 40, 20, 10)),
    "soybean": ((0.35, 0.75, 1.075, 0.75, 0.45), (15, 20, 45, 15, 5)),
    "sugarcane": ((0.45, 0.85, 1.15, 0.8, 0.55), (35, 60, 190, 90, 30)),
    "tomato": ((0.45, 0.75, 1.15, 0.875, 0.675), (30, 40, 40, 15, 10)),
}
CROPS = ("rice", *UPLAND_CROPS)


@cache
def rice(kc_set: KcSet = "kan", season: RiceSeason = "first", *, awd: bool = False) -> Crop:
    """Return paddy rice with these crop coefficients. `awd` is alternate wetting and drying."""
    kc_by_day = (kc for kc in RICE_KC[kc_set, season] for _ in range(RICE_STAGE_DAYS))
    stage = _awd_stage if awd else _flooded_stage
    return Crop(True, tuple(stage(day, kc) for day, kc in enumerate(kc_by_day, 1)))


@cache
def upland(name: str) -> Crop:
    """Return the built-in upland crop of this name."""
    stages = zip(*UPLAND_CROPS[name], strict=True)
    kc_by_day = (kc for kc, length in stages for _ in range(length))
    return Crop(False, tuple(Stage(kc, stress_depletion=STRESS_DEPLETION) for kc in kc_by_day))


def _flooded_stage(day: int, kc: float) -> Stage:
    deep = BOOTING_DAY <= day < RIPENING_DAY
    return Stage(
        kc,
        trigger_mm=25.0 if HEADING_DAY <= day < RIPENING_DAY else 10.0,
        target_mm=100.0 if deep else 30.0,
        outlet_mm=100.0 if deep else 50.0,
    )


def _awd_stage(day: int, kc: float) -> Stage:
    """Alternate wetting and drying, as the International Rice Research Institute advises."""
    if day < AWD_FROM_DAY:
        return _flooded_stage(day, kc)
    flowering = abs(day - FLOWERING_DAY) <= 7
    return Stage(kc, trigger_mm=10.0 if flowering else -150.0, target_mm=50.0, outlet_mm=50.0)
