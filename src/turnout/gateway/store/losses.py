"""Estimates each paddy's loss through its soil, from how fast its recorded level has fallen."""

import sqlite3
from statistics import median
from typing import Any

from turnout.config.schema.site import Site
from turnout.gateway.store.trend import hourly_means
from turnout.irrigation import balance, recession, soil


def fitted_losses(db: sqlite3.Connection, site: Site, span_s: float) -> dict[str, dict[str, Any]]:
    """Return each paddy's fitted and expected loss, over the last `span_s` of the records.

    Each also has the conductivity of the sole that would explain the loss, and the recessions
    (spells of falling level) that were used.
    """
    end = db.execute("SELECT max(time) FROM readings").fetchone()[0] or 0.0
    return {
        name: _fit(site, name, hourly_means(db, site, plot.sensor[1], end - span_s, end))
        for name, plot in site.plots.items()
        if plot.is_paddy
    }


def _fit(site: Site, name: str, levels_mm: list[tuple[float, float | None]]) -> dict[str, Any]:
    basin, stretch = site.plots[name].basin, None
    found: list[dict[str, Any]] = []
    for time, level_mm in levels_mm:
        local = site.local(time + 1800)  # an hour's mean belongs to its middle
        stage = site.stage(name, local.date())
        reading = recession.Level(time, local.hour + local.minute / 60, level_mm)
        stretch, ended = recession.follow(stretch, reading, stage.outlet_mm)
        if ended:
            et_mm_day = stage.kc * site.weather.pan_mm_day[local.month - 1]
            storage_mm = soil.storage_at_level(basin.soil, ended.mean_level_mm)
            expected_mm_day = balance.percolation_mm_day(basin.soil, storage_mm)
            found.append(
                {
                    "ended": site.timestamp(time),
                    "hours": 24 * ended.days,
                    "fall_mm_day": ended.fall_mm_day,
                    "loss_mm_day": recession.soil_loss_mm_day(ended, et_mm_day),
                    "expected_mm_day": expected_mm_day + balance.seepage_mm_day(basin, storage_mm),
                }
            )
    loss_mm_day = recession.usual_mm_day([one["loss_mm_day"] for one in found])
    expected = median(one["expected_mm_day"] for one in found) if found else None
    # Percolation and bund seepage are both in proportion to the sole's conductivity.
    k_mm_day = (
        None
        if loss_mm_day is None or not expected
        else basin.soil.sole_k_mm_day * loss_mm_day / expected
    )
    return {
        "loss_mm_day": loss_mm_day,
        "expected_mm_day": expected,
        "sole_k_mm_day": k_mm_day,
        "recessions": found,
    }
