"""Writes made-up districts of any size. The same arguments give the same files."""

import csv
import random
from pathlib import Path

LEVELS = 8
# Rice twice a year; and three years of rice, upland crops and sugarcane.
CALENDARS = {
    "double": [
        (1, "nursery", "01-05", "01-24"),
        (1, "land-preparation", "01-25", "02-13"),
        (1, "main-field", "02-14", "05-14"),
        (1, "drying-off", "05-15", "05-28"),
        (1, "nursery", "06-01", "06-20"),
        (1, "land-preparation", "06-21", "07-20"),
        (1, "main-field", "07-21", "10-20"),
        (1, "skip", "03-11", "03-16"),
        (1, "skip", "08-21", "08-26"),
    ],
    "rotation": [
        (1, "land-preparation", "06-21", "07-20"),
        (1, "main-field", "07-21", "10-20"),
        (1, "upland", "11-21", "12-10"),
        (2, "upland", "02-01", "02-20"),
        (2, "land-preparation", "06-21", "07-20"),
        (2, "main-field", "07-21", "10-20"),
        (2, "skip", "09-01", "09-06"),
        (3, "upland", "03-01", "03-20"),
        (3, "upland", "12-20", "01-15"),
    ],
}
PAN_MM_DAY = (1.8, 1.5, 2.4, 3.2, 4.0, 4.6, 5.9, 4.8, 4.2, 3.4, 2.4, 1.9)
RAIN_MM_DAY = (0.6, 1.4, 1.9, 2.8, 5.2, 9.5, 8.0, 9.0, 3.4, 0.5, 0.5, 0.5)


def write_district(folder, blocks, canals, wells=0, seed=1, priced=False):
    """Write a district's tables. Half its blocks go by duty, and half by evaporation."""
    rng, folder = random.Random(seed), Path(folder)
    tree = list(_canals(rng, canals))
    tables = {
        "canals": tree,
        "blocks": [_block(rng, n, tree[canals - 1 - n % (canals - 1)]) for n in range(blocks)],
        "wells": [
            {
                "well": f"w{n}",
                "canal": rng.choice(tree[: max(canals // 4, 13)])["canal"],
                "flow_m3_s": round(rng.uniform(0.025, 0.065), 3),
                "loss_pct": rng.randint(0, 10),
                "cost_per_m3": round(rng.uniform(1, 2), 2) if priced else 1,
            }
            for n in range(wells)
        ],
        "calendars": [
            dict(zip(("calendar", "year", "stage", "start", "end", "crop"), row, strict=True))
            for name, spells in CALENDARS.items()
            for row in ((name, *s, "maize" if s[1] == "upland" else "") for s in spells)
        ],
        "climate": [
            {"month": month, "pan_mm_day": pan, "rain_mm_day": rain}
            for month, (pan, rain) in enumerate(zip(PAN_MM_DAY, RAIN_MM_DAY, strict=True), 1)
        ],
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, rows in tables.items():
        if rows:
            with (folder / f"{name}.csv").open("w", newline="") as file:
                writer = csv.DictWriter(file, rows[0])
                writer.writeheader()
                writer.writerows(rows)
    return folder


def _canals(rng, count):
    """A head with twelve laterals. The upper three levels are lined, and the others earth."""
    depths = []
    for n in range(count):
        parent = None if n == 0 else 0 if n <= 12 else rng.randrange(1, n)
        while parent is not None and depths[parent] == LEVELS - 1:
            parent = rng.randrange(1, n)
        depths.append(0 if parent is None else depths[parent] + 1)
        is_lined = depths[n] < 3
        yield {
            "canal": f"c{n}",
            "parent": "" if parent is None else f"c{parent}",
            "offtake_km": round(rng.uniform(0.1, 20 if parent == 0 else 4), 2),
            "loss_m3_s_per_km": round(rng.uniform(0.002, 0.01), 4) if is_lined else "",
            "loss_on_delivered_pct": "" if is_lined else rng.randint(3, 12),
        }


def _block(rng, number, canal):
    by_duty = number % 2
    return {
        "block": f"b{number}",
        "canal": canal["canal"],
        "offtake_km": round(rng.uniform(0.1, 2), 2),
        "area_ha": round(rng.uniform(25, 55), 2),
        "station": f"s{rng.randrange(49)}",
        "calendar": rng.choice(list(CALENDARS)),
        "first_year": rng.randint(2025, 2027),
        "soil": rng.choice(["sandy loam", "loam", "clay"]),
        "field_loss_pct": rng.randint(10, 25),
        "land_preparation_mm": rng.randint(120, 180),
        "duty_ha_per_m3_s": rng.randint(700, 1400) if by_duty else "",
        "clay_pct": "" if by_duty else rng.randint(25, 60),
        "upland_mm": 75 if by_duty else "",
        "reduced_upland_mm": 60 if by_duty else "",
    }
