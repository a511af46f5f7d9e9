"""Plots: the crop, its soil, its sensor and its sources."""

from dataclasses import replace
from functools import cached_property
from typing import Literal, Self

from pydantic import model_validator

from turnout.irrigation import crops, soil
from turnout.irrigation.balance import Basin
from turnout.irrigation.crops import Crop, Stage
from turnout.irrigation.policy import Band
from turnout.irrigation.seepage.edge_loss import PUBLISHED_EDGE_M3_M_DAY
from turnout.readers.toml_schema import LocalDate, Name, Table, invalid, key

SensorKind = Literal["level", "tension", "moisture"]
_SOIL = soil.Soil()
# Soil sensors cannot tell the last of the pores filling, so this counts as saturated.
WETTEST_KPA = 3.0
OUT_OF_ORDER = (
    "its soil's water contents are out of order",
    "make wilting_point < field_capacity < porosity",
)


class SoilTable(Table):
    """The root zone. The depth and the sole are from Wu et al. (2017); the rest is assumed."""

    depth_mm: float = key("Depth of the root zone.", _SOIL.depth_mm, gt=0, le=5000)
    porosity: float = key("Water content at saturation.", _SOIL.porosity, gt=0, lt=1)
    field_capacity: float = key("Water content at 33 kPa.", _SOIL.field_capacity, gt=0, lt=1)
    wilting_point: float = key("Water content at 1,500 kPa.", _SOIL.wilting_point, gt=0, lt=1)
    sole_k_mm_day: float = key("Conductivity of the plow sole.", _SOIL.sole_k_mm_day, ge=0)
    sole_mm: float = key("Thickness of the plow sole.", _SOIL.sole_mm, gt=0)
    mud_mm: float = key("Thickness of the mud above it.", _SOIL.mud_mm, ge=0)
    profile: str | None = key(
        "A [soil profile](seepage.md), by name or path, whose steady rate sets those three.", None
    )

    def as_soil(self) -> soil.Soil:
        return soil.Soil(**self.model_dump(exclude={"profile"}))


class Plot(Table):
    """A paddy has a `level` sensor. An upland plot has `tension` or `moisture`."""

    crop: str = key(f"One of {', '.join(crops.CROPS)}, or a crop of this file.")
    area_ha: float = key("Its area.", gt=0, le=100_000)
    planted: LocalDate | None = key(
        "The day of transplanting or sowing. Without it the crop is always in mid-season.", None
    )
    block: Name | None = key("The block that seasons report it under. By default its own.", None)
    kc_set: crops.KcSet = key("Rice: whose crop coefficients to use.", "kan")
    rice_season: crops.RiceSeason | None = key(
        "Rice: by default `second` if planted in June to October.", None
    )
    awd: bool = key(
        "Rice: alternate wetting and drying. Its sensor must read below the surface.", False
    )
    level: str | None = key("The point with the water level, relative to the soil surface.", None)
    tension: str | None = key("The point with soil tension; positive is drier.", None)
    moisture: str | None = key("The point with the water content by volume.", None)
    soak_s: float | None = key(
        "How long water may take to reach that sensor. By default none in a paddy, and two hours "
        "in soil.",
        None,
        ge=0,
    )
    overflow: str | None = key("A float switch that is on when the plot is too full.", None)
    gate: str | None = key("The gate that feeds it.", None)
    pump: str | None = key("The pump that feeds it.", None)
    valve: str | None = key("The valve between that pump and this plot.", None)
    trigger_mm: float | None = key("Paddy: fill below this level. By default by stage.", None)
    target_mm: float | None = key(
        "Paddy: fill to this level. By default by stage. `look-ahead` stores canal water "
        "beyond it, up to the outlet.",
        None,
        gt=0,
    )
    outlet_mm: float | None = key(
        "Paddy: height of the drain, which caps the target. By default it moves with the stage.",
        None,
        gt=0,
    )
    trigger_kpa: float | None = key("Upland: fill above this tension.", None, gt=0, lt=1500)
    trigger_depletion: float | None = key(
        "Upland, without `trigger_kpa`: fill once this share of the available water is used. By "
        "default where stress begins.",
        None,
        ge=0,
        lt=1,
    )
    target_kpa: float = key("Upland: fill to this tension; 3 is saturation.", WETTEST_KPA, ge=3)
    bund_mm: float = key("Height of the bund.", 100.0, gt=0)
    freeboard_mm: float = key("Irrigation stops this far below the top of the bund.", 10.0, gt=0)
    dry_edge_m: float = key("Paddy: the length of its boundary with land that is dry.", 0.0, ge=0)
    edge_m3_m_day: float = key(
        "What each metre of that edge loses sideways, and so does not recharge.",
        PUBLISHED_EDGE_M3_M_DAY[-330.0],
        ge=0,
    )
    soil: SoilTable = key("Its soil.", SoilTable())

    @model_validator(mode="after")
    def _sensor_and_sources_fit(self) -> Self:
        if [bool(self.level), bool(self.tension), bool(self.moisture)].count(True) != 1:
            mend = 'set level (paddy), tension or moisture (upland) to "device.point"'
            raise invalid("a plot needs exactly one sensor", mend)
        if self.gate is None and self.pump is None:
            raise invalid("the plot has no source of water", "add gate, pump or both")
        if self.valve and not self.pump:
            raise invalid("a valve needs a pump", "add pump")
        return self

    @model_validator(mode="after")
    def _depths_fit(self) -> Self:
        if not self.soil.as_soil().is_in_order:
            raise invalid(*OUT_OF_ORDER)
        if self.freeboard_mm >= self.bund_mm or (self.target_mm or 0) > self.bund_mm:
            raise invalid("the bund is too low", "raise bund_mm above target_mm and freeboard_mm")
        if self.outlet_mm is not None and self.outlet_mm < (self.target_mm or 0):
            raise invalid("the drain is below the target", "raise outlet_mm or lower target_mm")
        return self

    @property
    def is_paddy(self) -> bool:
        return self.level is not None

    @cached_property
    def sensor(self) -> tuple[SensorKind, str]:
        if self.level:
            return "level", self.level
        return ("tension", self.tension) if self.tension else ("moisture", self.moisture or "")

    @cached_property
    def basin(self) -> Basin:
        return Basin(
            self.area_ha * 10_000,
            self.soil.as_soil(),
            self.bund_mm,
            self.dry_edge_m,
            self.edge_m3_m_day,
        )

    @cached_property
    def brim_mm(self) -> float:
        """The storage with the water a freeboard below the top of the bund."""
        return soil.storage_at_level(self.basin.soil, self.bund_mm - self.freeboard_mm)

    @cached_property
    def ceiling_mm(self) -> float:
        """The storage at which irrigation stops. Soil sensors cannot see ponded water."""
        return (
            self.brim_mm if self.is_paddy else soil.storage_at_tension(self.basin.soil, WETTEST_KPA)
        )

    def built_in_crop(self) -> Crop:
        if self.crop != "rice":
            return crops.upland(self.crop)
        second = self.planted is not None and self.planted.month in crops.SECOND_RICE_MONTHS
        season = self.rice_season or ("second" if second else "first")
        return crops.rice(self.kc_set, season, awd=self.awd)

    def with_own_depths(self, stage: Stage) -> Stage:
        # A drain that is fixed caps the target, or the well would pump over it.
        target_mm = min(self.target_mm or stage.target_mm, self.outlet_mm or self.bund_mm)
        return replace(
            stage,
            trigger_mm=stage.trigger_mm if self.trigger_mm is None else self.trigger_mm,
            target_mm=target_mm,
            outlet_mm=max(self.outlet_mm or stage.outlet_mm, target_mm),
        )

    def band(self, stage: Stage, *, live: bool = True) -> Band:
        """Live, a target must be one that a sensor can see and that leaves the freeboard."""
        ground = self.basin.soil
        if self.is_paddy:
            top_mm = self.ceiling_mm if live else soil.storage_at_level(ground, self.bund_mm)
            target_mm = min(soil.storage_at_level(ground, stage.target_mm), top_mm)
            return Band(soil.storage_at_level(ground, stage.trigger_mm), target_mm)
        target_kpa = self.target_kpa if live or self.target_kpa > WETTEST_KPA else 0.0
        target_mm = soil.storage_at_tension(ground, target_kpa)
        if self.trigger_kpa is not None:
            return Band(soil.storage_at_tension(ground, self.trigger_kpa), target_mm)
        depletion = (
            stage.stress_depletion if self.trigger_depletion is None else self.trigger_depletion
        )
        return Band(soil.storage_at_depletion(ground, depletion or 0.0), target_mm)
