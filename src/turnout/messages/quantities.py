"""Numbers as people read them."""

from turnout.config.schema.plots import Plot
from turnout.irrigation import soil

SENSOR_UNITS = {"level": "mm", "tension": "kPa", "moisture": "%"}
_READING_AT = {
    "level": soil.level_at_storage,
    "tension": soil.tension_at_storage,
    "moisture": soil.moisture_at_storage,
}


def volume(m3: float) -> str:
    return f"{m3:,.0f} m3" if m3 >= 10 else f"{m3:.2g} m3"


def flow(m3_s: float) -> str:
    return f"{m3_s:.3g} m3/s"


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{round(seconds / 3600, 1):g} h"


def named(key: str) -> str:
    """`pumps.well` is "pump well"."""
    table, _, name = key.partition(".")
    return f"{table[:-1]} {name}" if name else f"the {table}"


def reading_at(plot: Plot, storage_mm: float) -> float:
    """A storage in the terms of the plot's own sensor."""
    return _READING_AT[plot.sensor[0]](plot.basin.soil, storage_mm)


def sensed(plot: Plot, storage_mm: float) -> float:
    return round(reading_at(plot, storage_mm), 1) + 0


def as_sensed(plot: Plot, storage_mm: float) -> str:
    return f"{sensed(plot, storage_mm):g} {SENSOR_UNITS[plot.sensor[0]]}"


def drier(plot: Plot) -> str:
    return "above" if plot.tension else "below"
