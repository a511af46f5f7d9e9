"""Turns the water in a plot back into what its own sensor would show, for people to read."""

from turnout.config.schema.plots import Plot
from turnout.irrigation import soil
from turnout.messages import Message

UNITS = {"level": "mm", "tension": "kPa", "moisture": "%"}
_READING_AT = {
    "level": soil.level_at_storage,
    "tension": soil.tension_at_storage,
    "moisture": soil.moisture_at_storage,
}


def reading_at(plot: Plot, storage_mm: float) -> float:
    """Return what the plot's sensor reads when the plot holds this much water."""
    return _READING_AT[plot.sensor[0]](plot.basin.soil, storage_mm)


def sensed(plot: Plot, storage_mm: float) -> float:
    """Return that reading, rounded as it is shown."""
    return round(reading_at(plot, storage_mm), 1) + 0


def as_sensed(plot: Plot, storage_mm: float) -> str:
    """Return that reading with its unit, such as "12.9 mm"."""
    return f"{sensed(plot, storage_mm):g} {UNITS[plot.sensor[0]]}"


def measured(plot: Plot) -> Message:
    """Return what the plot's sensor measures, such as "the water level"."""
    return {
        "level": Message("measured.level", "the water level"),
        "tension": Message("measured.tension", "the soil tension"),
        "moisture": Message("measured.moisture", "the soil moisture"),
    }[plot.sensor[0]]
