"""Units that devices report in, and the canonical unit of each quantity."""

from typing import NamedTuple


class Unit(NamedTuple):
    """The canonical unit that a unit converts to, and the factor that does it."""

    canonical: str
    factor: float


_FACTORS: dict[str, dict[str, float]] = {
    "mm": {"cm": 10, "m": 1000, "in": 25.4, "ft": 304.8, "mmH2O": 1, "mH2O": 1000},
    "m3/s": {
        "m3/min": 1 / 60,
        "m3/h": 1 / 3600,
        "m3/d": 1 / 86400,
        "L/s": 1e-3,
        "L/min": 1e-3 / 60,
        "gpm": 3.785411784e-3 / 60,
        "cfs": 0.028316846592,
    },
    "m3": {"L": 1e-3, "gal": 3.785411784e-3, "ft3": 0.028316846592},
    "kPa": {
        "Pa": 1e-3,
        "hPa": 0.1,
        "MPa": 1000,
        "mbar": 0.1,
        "cbar": 1,
        "bar": 100,
        "psi": 6.894757,
    },
    "%": {"m3/m3": 100},
    "mm/h": {"mm/min": 60, "in/h": 25.4},
    "s": {"ms": 1e-3, "min": 60, "h": 3600},
}
UNITS = {
    name: Unit(canonical, factor)
    for canonical, factors in _FACTORS.items()
    for name, factor in {canonical: 1, **factors}.items()
}


def parse_unit(name: str | None) -> Unit:
    """Look a unit up by name. An unknown one, such as V or pH, is kept with a factor of 1."""
    spelled = (name or "").replace("³", "3")
    if spelled in ("l", "l/s", "l/min"):
        spelled = spelled.capitalize()
    return UNITS.get(spelled, Unit(name or "", 1.0))


def units_of(*canonical: str) -> list[str]:
    """Return the names of all the units that convert to these canonical ones."""
    return [name for name, unit in UNITS.items() if unit.canonical in canonical]
