"""The Python names that programs may rely on. Every other module may change in any release.

Each is imported when it is first used, so that one which needs no numpy works without it.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from turnout.config.loader import load_site as load_site
    from turnout.config.schema.site import Site as Site
    from turnout.gateway.local_socket import ask as ask
    from turnout.irrigation.district.model import District as District
    from turnout.irrigation.seepage.edge_loss import edge_loss as edge_loss
    from turnout.irrigation.seepage.steady import percolation_mm_day as percolation_mm_day
    from turnout.planning.district.dispatch import Dispatch as Dispatch
    from turnout.planning.district.dispatch import dispatch as dispatch
    from turnout.planning.district.files import load_district as load_district
    from turnout.readers.problems import InputError as InputError
    from turnout.readers.soil import read_soil_profile as read_soil_profile

_HOMES = {
    "Dispatch": "planning.district.dispatch",
    "District": "irrigation.district.model",
    "InputError": "readers.problems",
    "Site": "config.schema.site",
    "ask": "gateway.local_socket",
    "dispatch": "planning.district.dispatch",
    "edge_loss": "irrigation.seepage.edge_loss",
    "load_district": "planning.district.files",
    "load_site": "config.loader",
    "percolation_mm_day": "irrigation.seepage.steady",
    "read_soil_profile": "readers.soil",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"turnout.api has no {name!r}")
    return getattr(import_module(f"turnout.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(_HOMES)
