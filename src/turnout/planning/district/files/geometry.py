"""Reads the user's map: a GeoJSON file of blocks, canals and wells."""

import json
import math
from pathlib import Path
from typing import Any

from turnout.readers.problems import input_error
from turnout.readers.text import read_text

MAX_GEOMETRY_BYTES = 200_000_000
_MEND = "export the layer as GeoJSON"


def read_geometry(path: Path) -> dict[str, Any]:
    """A FeatureCollection, in which every feature has a table of properties."""
    try:
        text = read_text(path, MAX_GEOMETRY_BYTES).text
        found = json.loads(text, parse_constant=_finite, parse_float=_finite)
    except json.JSONDecodeError as error:
        raise input_error(path, f"line {error.lineno}: is not JSON ({error.msg})", _MEND) from None
    except (RecursionError, ValueError):
        raise input_error(path, "is not JSON that can be read", _MEND) from None
    if not isinstance(found, dict) or not isinstance(found.get("features"), list):
        raise input_error(path, "is not a FeatureCollection", _MEND)
    for number, feature in enumerate(found["features"], 1):
        parts = ("properties", "geometry")
        if not isinstance(feature, dict) or any(
            not isinstance(feature.get(part), dict | None) for part in parts
        ):
            raise input_error(path, f"feature {number} is not a GeoJSON feature", _MEND)
        feature["properties"] = feature.get("properties") or {}
    return found


def _finite(text: str) -> float | None:
    """JSON has no NaN and no infinity, so they could not be written back."""
    return number if math.isfinite(number := float(text)) else None
