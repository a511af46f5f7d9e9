"""Sets a plot's plow sole and mud so that it percolates at the rate of its soil profile.

As with a device's profile, this happens once, on the parsed tables.
"""

from functools import cache
from pathlib import Path
from typing import Any

from turnout.config.expansion import entries
from turnout.irrigation.soil import Soil
from turnout.readers.problems import InputError, Problem, input_error

DEEP_MM = 100.0  # the two agree with no ponding and with this much, and are near between
_SET_BY_IT = ("sole_k_mm_day", "sole_mm", "mud_mm")
_LEAST_SLOPE = 1e-6


def apply_soil_profiles(tables: dict[str, Any], folder: Path) -> list[Problem]:
    """Fill in every plot's soil that names a profile, in place, and return the problems."""
    problems, sole_of = [], cache(lambda name: _equivalent_sole(name, folder))
    owners = [(("plots", name), plot) for name, plot in entries(tables, "plots")]
    truth = tables.get("simulation")
    truths = entries(truth if isinstance(truth, dict) else {}, "plots")
    for at, plot in [*owners, *((("simulation", "plots", name), plot) for name, plot in truths)]:
        soil, path = plot.get("soil"), (*at, "soil", "profile")
        if not (isinstance(soil, dict) and isinstance(soil.get("profile"), str)):
            continue
        if given := [key for key in _SET_BY_IT if key in soil]:
            problems.append(Problem(path, f"it sets {given[0]}, which is given too", "remove one"))
        try:
            soil |= sole_of(soil["profile"])
        except InputError as error:
            problems += [problem.within(path, soil["profile"]) for problem in error.problems]
    return problems


def _equivalent_sole(name: str, folder: Path) -> dict[str, float]:
    # Most sites name no soil profile, and need not load these.
    from turnout.irrigation.seepage.steady import percolation_mm_day
    from turnout.readers.soil import read_soil_profile

    profile = read_soil_profile(name, folder)
    bare_mm_day, deep_mm_day = (percolation_mm_day(profile, mm) for mm in (0.0, DEEP_MM))
    if bare_mm_day < 0:
        raise input_error(name, "has groundwater rising into the field", "lower bottom_head_cm")
    slope = max(_LEAST_SLOPE, (deep_mm_day - bare_mm_day) / DEEP_MM)
    sole = slope * Soil.sole_mm, Soil.sole_mm, bare_mm_day / slope
    return dict(zip(_SET_BY_IT, sole, strict=True))
