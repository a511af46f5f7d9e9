"""The `[plots]` table: each plot's crop, soil, sensor and sources of water."""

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
    """A plot's soil. The default thicknesses of soil and sole are from Wu et al. (2017).

    The other defaults are assumed.
    """

    depth_mm: float = key("The depth of the root zone.", _SOIL.depth_mm, gt=0, le=5000)
    porosity: float = key(
        "The share of the soil's volume that is water when it is saturated.",
        _SOIL.porosity,
        gt=0,
        lt=1,
    )
    field_capacity: float = key(
        "The share that is water once the soil has drained, at a tension of 33 kPa.",
        _SOIL.field_capacity,
        gt=0,
        lt=1,
    )
    wilting_point: float = key(
        "The share that is water when crops wilt, at a tension of 1,500 kPa.",
        _SOIL.wilting_point,
        gt=0,
        lt=1,
    )
    sole_k_mm_day: float = key(
        "The hydraulic conductivity of the plow sole, which is the compacted layer that holds a "
        "paddy's water.",
        _SOIL.sole_k_mm_day,
        ge=0,
    )
    sole_mm: float = key("The thickness of the plow sole.", _SOIL.sole_mm, gt=0)
    mud_mm: float = key("The thickness of the mud above the plow sole.", _SOIL.mud_mm, ge=0)
    profile: str | None = key(
        "The name or path of a [soil profile](seepage.md). Its steady percolation rate sets "
        "`sole_k_mm_day`, `sole_mm` and `mud_mm`, so leave those out.",
        None,
    )

    def as_soil(self) -> soil.Soil:
        """Return the soil in the form that the water balance uses."""
        return soil.Soil(**self.model_dump(exclude={"profile"}))


class Plot(Table):
    """One field. A paddy needs a `level` sensor, and an upland plot `tension` or `moisture`."""

    crop: str = key(f"One of {', '.join(crops.CROPS)}, or a crop that you define under `[crops]`.")
    area_ha: float = key("The area of the plot.", gt=0, le=100_000)
    planted: LocalDate | None = key(
        "The day of transplanting or sowing. Without it, the crop is always taken to be in "
        "mid-season.",
        None,
    )
    block: Name | None = key(
        "The group of plots that `turnout season` reports this plot in. By default, the plot is "
        "reported alone.",
        None,
    )
    kc_set: crops.KcSet = key(
        "Rice: which published crop coefficients to use: those of Kan (1979), Yao (2005) or Shih "
        "et al. (1984).",
        "kan",
    )
    rice_season: crops.RiceSeason | None = key(
        "Rice: the first or the second crop of the year. The default is `second` if it is "
        "planted from June to October, and otherwise `first`.",
        None,
    )
    awd: bool = key(
        "Rice: use alternate wetting and drying. The level sensor must be able to read below the "
        "soil surface.",
        False,
    )
    level: str | None = key(
        "The point that gives the water level, where 0 is the soil surface.", None
    )
    tension: str | None = key(
        "The point that gives the soil tension. A higher number means drier soil.", None
    )
    moisture: str | None = key(
        "The point that gives the soil's water content, in percent by volume.", None
    )
    soak_s: float | None = key(
        "How long water may take to reach the plot's sensor. The default is no time in a paddy, "
        "and two hours in an upland plot.",
        None,
        ge=0,
    )
    overflow: str | None = key(
        "The point of a float switch that is on when the plot is too full.", None
    )
    gate: str | None = key("The name of the gate that feeds the plot.", None)
    pump: str | None = key("The name of the pump that feeds the plot.", None)
    valve: str | None = key(
        "The name of the valve between that pump and the plot. Plots that share a pump each need "
        "one.",
        None,
    )
    trigger_mm: float | None = key(
        "Paddy: filling starts below this water level. By default, it follows the crop's growth "
        "stage.",
        None,
    )
    target_mm: float | None = key(
        "Paddy: filling stops at this water level. By default, it follows the crop's growth "
        "stage. The `look-ahead` policy may fill higher with spare canal water, up to the drain.",
        None,
        gt=0,
    )
    outlet_mm: float | None = key(
        "Paddy: the height of the drain. The target is never higher than this. By default, it "
        "follows the crop's growth stage.",
        None,
        gt=0,
    )
    trigger_kpa: float | None = key(
        "Upland: filling starts when the soil tension rises above this.", None, gt=0, lt=1500
    )
    trigger_depletion: float | None = key(
        "Upland, if there is no `trigger_kpa`: filling starts once the crop has used this share "
        "of the soil's available water. The default is the share at which the crop begins to be "
        "stressed.",
        None,
        ge=0,
        lt=1,
    )
    target_kpa: float = key(
        "Upland: filling stops when the soil tension falls to this. A tension of 3 counts as "
        "saturated soil.",
        WETTEST_KPA,
        ge=3,
    )
    bund_mm: float = key("The height of the bund, which is the bank around the plot.", 100.0, gt=0)
    freeboard_mm: float = key("Irrigation stops this far below the top of the bund.", 10.0, gt=0)
    dry_edge_m: float = key(
        "Paddy: the length of the plot's boundary with land that is not flooded.", 0.0, ge=0
    )
    edge_m3_m_day: float = key(
        "Paddy: the water that each metre of that dry edge loses sideways in a day. It is not "
        "counted as recharge of the aquifer.",
        PUBLISHED_EDGE_M3_M_DAY[-330.0],
        ge=0,
    )
    soil: SoilTable = key("The plot's soil, as in the next table.", SoilTable())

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
        """The kind of the plot's one sensor, and the name of its point."""
        if self.level:
            return "level", self.level
        return ("tension", self.tension) if self.tension else ("moisture", self.moisture or "")

    @cached_property
    def basin(self) -> Basin:
        """The plot's size, soil and bund, in the form that the water balance uses."""
        return Basin(
            self.area_ha * 10_000,
            self.soil.as_soil(),
            self.bund_mm,
            self.dry_edge_m,
            self.edge_m3_m_day,
        )

    @cached_property
    def brim_mm(self) -> float:
        """The plot's storage when its water stands `freeboard_mm` below the top of the bund."""
        return soil.storage_at_level(self.basin.soil, self.bund_mm - self.freeboard_mm)

    @cached_property
    def ceiling_mm(self) -> float:
        """The storage at which irrigation stops. Soil sensors cannot see ponded water."""
        return (
            self.brim_mm if self.is_paddy else soil.storage_at_tension(self.basin.soil, WETTEST_KPA)
        )

    def built_in_crop(self) -> Crop:
        """Return the built-in crop that `crop` names, with this plot's choices for rice."""
        if self.crop != "rice":
            return crops.upland(self.crop)
        second = self.planted is not None and self.planted.month in crops.SECOND_RICE_MONTHS
        season = self.rice_season or ("second" if second else "first")
        return crops.rice(self.kc_set, season, awd=self.awd)

    def with_own_depths(self, stage: Stage) -> Stage:
        """Return `stage` with this plot's own trigger, target and drain, where it gives them."""
        # A drain that is fixed caps the target, or the well would pump over it.
        target_mm = min(self.target_mm or stage.target_mm, self.outlet_mm or self.bund_mm)
        return replace(
            stage,
            trigger_mm=stage.trigger_mm if self.trigger_mm is None else self.trigger_mm,
            target_mm=target_mm,
            outlet_mm=max(self.outlet_mm or stage.outlet_mm, target_mm),
        )

    def band(self, stage: Stage, *, live: bool = True) -> Band:
        """Return the storages at which filling starts and stops during `stage`.

        With `live`, the target is one that a sensor can see and that leaves the freeboard.
        """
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
