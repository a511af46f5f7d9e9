"""Plots: the crop, its soil, its sensor and its sources."""

from dataclasses import replace
from datetime import date
from functools import cached_property
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import AfterValidator, model_validator

from turnout.config.base import LocalDate, Table, invalid, key
from turnout.irrigation import crops, soil
from turnout.irrigation.balance import Basin
from turnout.irrigation.crops import Stage

SensorKind = Literal["level", "tension", "moisture"]
_SOIL = soil.Soil()
# Soil sensors cannot tell the last of the pores filling, so this counts as saturated.
WETTEST_KPA = 3.0


class SoilTable(Table):
    """The root zone. The depth and the sole are from Wu et al. (2017); the rest is assumed."""

    depth_mm: float = key("Depth of the root zone.", _SOIL.depth_mm, gt=0, le=5000)
    porosity: float = key("Water content at saturation.", _SOIL.porosity, gt=0, lt=1)
    field_capacity: float = key("Water content at 33 kPa.", _SOIL.field_capacity, gt=0, lt=1)
    wilting_point: float = key("Water content at 1,500 kPa.", _SOIL.wilting_point, gt=0, lt=1)
    sole_k_mm_day: float = key("Conductivity of the plow sole.", _SOIL.sole_k_mm_day, ge=0)
    sole_mm: float = key("Thickness of the plow sole.", _SOIL.sole_mm, gt=0)
    mud_mm: float = key("Thickness of the mud above it.", _SOIL.mud_mm, ge=0)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if not self.wilting_point < self.field_capacity < self.porosity:
            raise invalid(
                "the water contents are out of order",
                "make wilting_point < field_capacity < porosity",
            )
        return self

    def as_soil(self) -> soil.Soil:
        return soil.Soil(**self.model_dump())


class Band(NamedTuple):
    """The storage that starts a fill, and the storage that ends it."""

    trigger_mm: float
    target_mm: float


def _crop(name: str) -> str:
    if name not in crops.CROPS:
        raise invalid(f"{name!r} is not a known crop", f"use one of {', '.join(crops.CROPS)}")
    return name


class Plot(Table):
    """A paddy has a `level` sensor. An upland plot has `tension` or `moisture`."""

    crop: Annotated[str, AfterValidator(_crop)] = key(f"One of {', '.join(crops.CROPS)}.")
    area_ha: float = key("Its area.", gt=0, le=100_000)
    planted: LocalDate | None = key(
        "The day of transplanting or sowing. Without it the crop is always in mid-season.", None
    )
    level: str | None = key("The point with the water level, relative to the soil surface.", None)
    tension: str | None = key("The point with soil tension; positive is drier.", None)
    moisture: str | None = key("The point with the water content by volume.", None)
    overflow: str | None = key("A float switch that is on when the plot is too full.", None)
    gate: str | None = key("The gate that feeds it.", None)
    pump: str | None = key("The pump that feeds it.", None)
    valve: str | None = key("The valve between that pump and this plot.", None)
    trigger_mm: float | None = key("Paddy: fill below this level. By default by stage.", None)
    target_mm: float | None = key("Paddy: fill to this level. By default by stage.", None, gt=0)
    outlet_mm: float | None = key("Paddy: height of the drain. By default by stage.", None, ge=0)
    trigger_kpa: float | None = key("Upland: fill above this tension.", None, gt=0, lt=1500)
    trigger_depletion: float = key(
        "Upland, without `trigger_kpa`: fill once this share of the available water is used.",
        crops.STRESS_DEPLETION,
        ge=0,
        lt=1,
    )
    target_kpa: float = key("Upland: fill to this tension; 3 is saturation.", WETTEST_KPA, ge=3)
    bund_mm: float = key("Height of the bund.", 100.0, gt=0)
    freeboard_mm: float = key("Irrigation stops this far below the top of the bund.", 10.0, gt=0)
    soil: SoilTable = key("Its soil.", SoilTable())

    @model_validator(mode="after")
    def _sensor_and_sources_fit(self) -> Self:
        upland_keys = {"tension", "moisture", "trigger_kpa", "trigger_depletion", "target_kpa"}
        paddy_keys = {"level", "trigger_mm", "target_mm", "outlet_mm"}
        if foreign := self.model_fields_set & (upland_keys if self.is_paddy else paddy_keys):
            raise invalid(
                f"{', '.join(sorted(foreign))}: not for {self.crop}",
                "rice takes level and depths in mm; other crops take tension or moisture, and kPa",
            )
        if [bool(self.level), bool(self.tension), bool(self.moisture)].count(True) != 1:
            sensor = "level" if self.is_paddy else "either tension or moisture"
            raise invalid("a plot needs exactly one sensor", f'set {sensor} to "device.point"')
        if self.gate is None and self.pump is None:
            raise invalid("the plot has no source of water", "add gate, pump or both")
        if self.valve and not self.pump:
            raise invalid("a valve needs a pump", "add pump")
        return self

    @model_validator(mode="after")
    def _depths_fit(self) -> Self:
        if self.freeboard_mm >= self.bund_mm or (self.target_mm or 0) > self.bund_mm:
            raise invalid("the bund is too low", "raise bund_mm above target_mm and freeboard_mm")
        if self.outlet_mm is not None and self.outlet_mm < (self.target_mm or 30):
            raise invalid("the drain is below the target", "raise outlet_mm or lower target_mm")
        start = self.planted or date.min
        days = (date.fromordinal(start.toordinal() + day) for day in (0, crops.HEADING_DAY))
        if any(band.trigger_mm >= band.target_mm for band in map(self.band, map(self.stage, days))):
            raise invalid("the trigger is not drier than the target", "move them apart")
        return self

    @property
    def is_paddy(self) -> bool:
        return crops.is_paddy(self.crop)

    @cached_property
    def sensor(self) -> tuple[SensorKind, str]:
        if self.level:
            return "level", self.level
        return ("tension", self.tension) if self.tension else ("moisture", self.moisture or "")

    @cached_property
    def basin(self) -> Basin:
        return Basin(self.area_ha * 10_000, self.soil.as_soil(), self.bund_mm)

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

    def stage(self, today: date) -> Stage:
        """The crop's stage, with this plot's fixed depths in place of the crop's."""
        stage = crops.stage_on(self.crop, self.planted, today)
        if not (self.is_paddy and stage.growing):
            return stage
        target_mm = self.target_mm or stage.target_mm
        return replace(
            stage,
            trigger_mm=stage.trigger_mm if self.trigger_mm is None else self.trigger_mm,
            target_mm=target_mm,
            outlet_mm=max(self.outlet_mm or stage.outlet_mm, target_mm),
        )

    def band(self, stage: Stage) -> Band:
        ground = self.basin.soil
        if self.is_paddy:
            target_mm = min(soil.storage_at_level(ground, stage.target_mm), self.ceiling_mm)
            return Band(soil.storage_at_level(ground, stage.trigger_mm), target_mm)
        target_mm = soil.storage_at_tension(ground, self.target_kpa)
        if self.trigger_kpa is None:
            return Band(soil.storage_at_depletion(ground, self.trigger_depletion), target_mm)
        return Band(soil.storage_at_tension(ground, self.trigger_kpa), target_mm)
