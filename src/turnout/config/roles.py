"""Lists what the site uses each point for, and which units the point may therefore have."""

from collections.abc import Iterator
from typing import NamedTuple

from turnout.config.schema.site import Site

ON_OFF = ""
_ACTUATOR: dict[str, tuple[str, ...]] = {
    "output": (ON_OFF,),
    "feedback": (ON_OFF,),
    "remote": (ON_OFF,),
    "fault": (ON_OFF,),
}
_UNITS_BY_ROLE: dict[str, dict[str, tuple[str, ...]]] = {
    "canals": {"flow": ("m3/s",)},
    "gates": {**_ACTUATOR, "output": (ON_OFF, "%"), "feedback": (ON_OFF, "%"), "flow": ("m3/s",)},
    "valves": _ACTUATOR,
    "pumps": {**_ACTUATOR, "flow": ("m3/s",), "well_level": ("mm",), "overflow": (ON_OFF,)},
    "plots": {"level": ("mm",), "tension": ("kPa",), "moisture": ("%",), "overflow": (ON_OFF,)},
}

# The range of a working sensor, in canonical units. A point's own min and max replace these.
BELIEVABLE = {
    "level": (-1500.0, 2000.0),
    "tension": (-100.0, 5000.0),
    "moisture": (0.0, 100.0),
    "flow": (-1.0, 1000.0),
}


class Use(NamedTuple):
    """One use of a point: a key such as `plots.north.level`, its point, and the units allowed."""

    path: tuple[str, ...]
    point: str
    units: tuple[str, ...]

    @property
    def role(self) -> str:
        return self.path[-1]

    @property
    def owner(self) -> str:
        return ".".join(self.path[:-1])

    @property
    def writes(self) -> bool:
        return self.role == "output"


def uses(site: Site) -> Iterator[Use]:
    """Yield each use of a point by a canal, gate, valve, pump or plot, or as the rain gauge."""
    for table, roles in _UNITS_BY_ROLE.items():
        for name, entry in getattr(site, table).items():
            for role, units in roles.items():
                if (point := getattr(entry, role)) is not None:
                    yield Use((table, name, role), point, units)
    if site.weather.rain is not None:
        yield Use(("weather", "rain"), site.weather.rain, ("mm", "mm/h"))
