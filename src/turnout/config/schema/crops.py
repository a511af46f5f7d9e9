"""Crops that a site file defines for itself."""

from typing import Self

from pydantic import model_validator

from turnout.irrigation.crops import STRESS_DEPLETION, Crop, Stage
from turnout.readers.toml_schema import Table, invalid, key


class CropStage(Table):
    """One growth stage of a crop that you define."""

    days: int = key("How many days the stage lasts.", ge=1, le=1000)
    kc: float = key(
        "The crop coefficient: the crop's water use as a multiple of pan evaporation.", ge=0, le=3
    )
    trigger_mm: float | None = key(
        "Paddy: filling starts below this water level. A level below 0 lets the paddy dry on "
        "purpose.",
        None,
    )
    target_mm: float | None = key("Paddy: filling stops at this water level.", None, gt=0)
    outlet_mm: float = key(
        "Paddy: the height of the drain. If the target is higher, the drain is taken to be at "
        "the target.",
        50.0,
        ge=0,
    )


class OwnCrop(Table):
    """A crop that you define. It is a paddy crop if its stages give water levels."""

    stages: list[CropStage] = key(
        "The growth stages, in order from the day of planting.", min_length=1, max_length=100
    )
    depletion: float = key(
        "Upland: the share of the soil's available water that the crop can use before it is "
        "stressed.",
        STRESS_DEPLETION,
        ge=0,
        lt=1,
    )

    @model_validator(mode="after")
    def _all_depths_or_none(self) -> Self:
        if len({mm is None for s in self.stages for mm in (s.trigger_mm, s.target_mm)}) > 1:
            raise invalid("only some depths are given", "give every stage trigger_mm and target_mm")
        return self

    def as_crop(self) -> Crop:
        """Return the crop with one stage for each day of its season."""
        days = [self._stage(stage) for stage in self.stages for _ in range(stage.days)]
        return Crop(self.stages[0].target_mm is not None, tuple(days))

    def _stage(self, stage: CropStage) -> Stage:
        if stage.trigger_mm is None or stage.target_mm is None:
            return Stage(stage.kc, stress_depletion=self.depletion)
        return Stage(stage.kc, True, stage.trigger_mm, stage.target_mm, stage.outlet_mm)
