"""Reads a plot's history for a chart: its readings at even steps, its fills and the rain."""

import math
import sqlite3
from typing import Any

from turnout.config.schema.site import Site

MAX_STEPS = 800
RAW_UP_TO_S = 2 * 86_400

# The latest hours are not summed up yet, so they come from the readings themselves.
_HOURLY = """
SELECT time, mean, max FROM hourly_readings WHERE point_id = :point AND time BETWEEN :start AND :end
UNION ALL
SELECT hour.time, avg(value), max(value) FROM unrolled_hours hour CROSS JOIN readings
    ON readings.time >= hour.time AND readings.time < hour.time + 3600 AND point_id = :point
WHERE hour.time BETWEEN :start AND :end GROUP BY hour.time ORDER BY 1
"""
_RAW = """
SELECT time, value, value FROM readings WHERE time BETWEEN :start AND :end AND point_id = :point
"""
_FILLS = """
SELECT source, started_at, time AS ended_at, delivered_m3, metered FROM jobs
WHERE plot = ? AND started_at <= ? AND time >= ? ORDER BY started_at
"""


def trend(
    db: sqlite3.Connection, site: Site, plot: str, end: float, span_s: float
) -> dict[str, Any]:
    """Return a plot's readings, rain and fills over the `span_s` before `end`.

    A step with no good reading is None, so that a gap is drawn as a gap.
    """
    point, gauge = site.plots[plot].sensor[1], site.weather.rain
    is_raw = span_s <= RAW_UP_TO_S
    least_s = 1.5 * (site.store.history_s + site.device_of(point).poll_s)
    step_s = max(least_s, span_s / MAX_STEPS)
    step_s = math.ceil(step_s) if is_raw else 3600 * math.ceil(step_s / 3600)
    first = math.floor((end - span_s) / step_s)
    count = math.floor(end / step_s) - first + 1

    def steps(name: str) -> list[list[tuple[float, float]]]:
        found: list[list[tuple[float, float]]] = [[] for _ in range(count)]
        span = {"point": _point_id(db, site, name), "start": first * step_s, "end": end}
        for time, mean, most in db.execute(_RAW if is_raw else _HOURLY, span):
            if mean is not None:
                found[int(time // step_s) - first].append((mean, most))
        return found

    return {
        "step_s": step_s,
        "times": [(first + index) * step_s for index in range(count)],
        "values": [_mean(step) for step in steps(point)],
        "rain_mm": _rain_mm(steps(gauge), step_s, site.points[gauge].counter) if gauge else None,
        "fills": [dict(row) for row in db.execute(_FILLS, (plot, end, end - span_s))],
    }


def hourly_means(
    db: sqlite3.Connection, site: Site, point: str, start: float, end: float
) -> list[tuple[float, float | None]]:
    """Return the start and the mean of each recorded hour of a point, from `start` to `end`."""
    span = {"point": _point_id(db, site, point), "start": start, "end": end}
    return [(time, mean) for time, mean, _ in db.execute(_HOURLY, span)]


def _point_id(db: sqlite3.Connection, site: Site, name: str) -> int | None:
    query = "SELECT id FROM points WHERE name = ? AND unit = ?"
    row = db.execute(query, (name, site.points[name].canonical_unit)).fetchone()
    return row[0] if row else None


def _mean(step: list[tuple[float, float]]) -> float | None:
    return round(sum(mean for mean, _ in step) / len(step), 2) if step else None


def _rain_mm(
    steps: list[list[tuple[float, float]]], step_s: float, is_total: bool
) -> list[float | None]:
    if not is_total:
        return [None if (rate := _mean(step)) is None else rate * step_s / 3600 for step in steps]
    depths_mm: list[float | None] = []
    last_mm = None
    for step in steps:
        depth_mm = 0.0
        for _, total_mm in step:
            depth_mm += 0.0 if last_mm is None else max(0.0, total_mm - last_mm)
            last_mm = total_mm
        depths_mm.append(round(depth_mm, 2) if step else None)
    return depths_mm
