"""Adds up the water ledger, by day and by season, from the stored volumes."""

import sqlite3
from datetime import date
from typing import Any

from turnout.config.schema.site import Site

COLUMNS = (
    "canal_m3",
    "canal_metered_m3",
    "groundwater_m3",
    "groundwater_metered_m3",
    "recharge_m3",
    "effective_recharge_m3",
    "net_recharge_m3",
)
UNCONFIRMED = ("canal_unconfirmed_m3", "groundwater_unconfirmed_m3")
_SUMS = (*COLUMNS, *UNCONFIRMED)
_BY_DAY = """
SELECT day, total(canal), total(canal * metered), total(pump), total(pump * metered),
    total(recharge), total(effective), total(effective) - total(pump),
    total(unconfirmed * (canal > 0)), total(unconfirmed * (pump > 0))
FROM (
    SELECT day, metered, volume_m3 * (source = 'canal') AS canal,
        volume_m3 * (source = 'pump') AS pump, 0 AS recharge, 0 AS effective,
        {unconfirmed} AS unconfirmed FROM volumes
    UNION ALL SELECT day, 0, 0, 0, volume_m3, effective_m3, 0 FROM recharge
) GROUP BY day ORDER BY day
"""


def ledger(db: sqlite3.Connection, site: Site) -> dict[str, list[dict[str, Any]]]:
    """Return the canal water, groundwater and recharge of each day and of each season.

    Water that was not metered is estimated, and so is all recharge. The allowance left is worked
    out from today's settings, even for past days.
    """
    limits = site.groundwater
    # A database of version 1 is read as it is, until a gateway has opened and migrated it.
    columns = [row[1] for row in db.execute("PRAGMA table_info(volumes)")]
    query = _BY_DAY.format(unconfirmed="unconfirmed_m3" if "unconfirmed_m3" in columns else 0)
    days = [{"day": day, **dict(zip(_SUMS, m3, strict=True))} for day, *m3 in db.execute(query)]
    seasons: dict[date, dict[str, Any]] = {}
    for day in days:
        start = limits.season_of(date.fromisoformat(day["day"]))
        season = seasons.setdefault(
            start, {"season": start.isoformat(), **dict.fromkeys(_SUMS, 0.0)}
        )
        season |= {name: season[name] + day[name] for name in _SUMS}
    return {
        "days": [_with_allowance(day, limits.allowance_m3_day) for day in days],
        "seasons": [_with_allowance(row, limits.allowance_m3_season) for row in seasons.values()],
    }


def _with_allowance(row: dict[str, Any], allowance_m3: float | None) -> dict[str, Any]:
    used_m3 = row["groundwater_m3"] - row["groundwater_unconfirmed_m3"]
    left_m3 = None if allowance_m3 is None else max(0.0, allowance_m3 - used_m3)
    return row | {"allowance_left_m3": left_m3}


def water_m3(db: sqlite3.Connection) -> dict[tuple[str, str], float]:
    """Return all the water that has ever been delivered, by plot and source."""
    query = "SELECT plot, source, total(volume_m3) FROM volumes GROUP BY 1, 2"
    return {(plot, source): m3 for plot, source, m3 in db.execute(query)}
