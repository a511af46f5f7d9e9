"""Adds results to the user's GeoJSON map, as flat properties that QGIS can style by."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from turnout.planning.results import Document, rounded
from turnout.readers.problems import input_error, loose
from turnout.readers.text import read_text

Properties = dict[str, Any]
Layers = Mapping[str, Mapping[str, Properties]]  # by kind, such as "block", and then by name

_USUAL_KINDS = {"Polygon": "block", "LineString": "canal", "Point": "well"}
_MAX_NAMES_SHOWN = 5
MAX_GEOMETRY_BYTES = 200_000_000
_MEND = "export the layer as GeoJSON"


def layer_of(rows: Iterable[Document]) -> dict[str, Properties]:
    """Index result rows by name, without the name and canal that the map already gives."""
    return {
        row["name"]: {k: rounded(v) for k, v in row.items() if k not in ("name", "canal")}
        for row in rows
    }


def joined(path: Path, layers: Layers, join_on: str | None) -> tuple[str, list[str]]:
    """Return the map as GeoJSON text with the results added, and notes on what did not match.

    Everything that the file already holds is kept.
    """
    collection = read_geometry(path)
    spellings = {kind: {loose(name): name for name in layer} for kind, layer in layers.items()}
    placed: dict[str, set[str]] = {kind: set() for kind in layers}
    strays = []
    for number, feature in enumerate(collection["features"], 1):
        for kind, text in _candidates(feature, layers, join_on):
            if name := text if text in layers[kind] else spellings[kind].get(loose(text)):
                feature["properties"] |= {"turnout_kind": kind, **layers[kind][name]}
                placed[kind].add(name)
                break
        else:
            strays.append(str(number))
    if not any(placed.values()):
        kinds = " or ".join(f'"{kind}"' for kind in layers)
        mend = f"give each a property {kinds} with its name, or name that property with --join-on"
        raise input_error(path, "has no feature that is named in the district", mend)
    notes = (
        [f"These features, counted from 1, match nothing in the district: {_some(strays)}."]
        if strays
        else []
    )
    for kind, names in placed.items():
        if names and (absent := [name for name in layers[kind] if name not in names]):
            notes.append(f"No feature was found for the {kind} {_some(absent)}.")
    return json.dumps(collection) + "\n", [f"{path.name}: {note}" for note in notes]


def read_geometry(path: Path) -> dict[str, Any]:
    """Read a GeoJSON FeatureCollection, and give every feature a table of properties."""
    try:
        text = read_text(path, MAX_GEOMETRY_BYTES).text
        found = json.loads(text, parse_constant=_finite, parse_float=_finite)
    except json.JSONDecodeError as error:
        raise input_error(path, f"line {error.lineno}: is not JSON ({error.msg})", _MEND) from None
    except (RecursionError, ValueError):
        raise input_error(path, "is not JSON that can be read", _MEND) from None
    if not isinstance(found, dict) or not isinstance(found.get("features"), list):
        raise input_error(path, "is not a GeoJSON FeatureCollection", _MEND)
    for number, feature in enumerate(found["features"], 1):
        parts = ("properties", "geometry")
        if not isinstance(feature, dict) or any(
            not isinstance(feature.get(part), dict | None) for part in parts
        ):
            raise input_error(path, f"feature {number} is not a GeoJSON feature", _MEND)
        feature["properties"] = feature.get("properties") or {}
    return found


def _finite(text: str) -> float | None:
    """Parse a number. NaN and infinity become None, since JSON could not write them back."""
    return number if math.isfinite(number := float(text)) else None


def _candidates(
    feature: Properties, layers: Layers, join_on: str | None
) -> Iterator[tuple[str, str]]:
    """Yield the kinds and names that a feature might stand for, the likeliest first.

    A block's feature may name its canal too, so a property for its own kind settles it.
    """
    given = {loose(name): _text(value) for name, value in feature["properties"].items()}
    shape = str((feature.get("geometry") or {}).get("type")).removeprefix("Multi")
    usual = _USUAL_KINDS.get(shape)
    kinds = sorted(layers, key=lambda kind: kind != usual)
    own = next((kind for kind in kinds if given.get(loose(kind))), None)
    if join_on:
        texts = [given.get(loose(join_on))]
    elif own and (own == usual or not given.get("name")):
        kinds, texts = [own], [given[loose(own)]]
    else:
        texts = [given.get("name"), given.get("id"), _text(feature.get("id"))]
    yield from ((kind, text) for text in texts if text for kind in kinds)


def _text(value: object) -> str:
    """A GIS keeps the name 417 as a number, and may write it as 417.0."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return "" if value is None else str(value).strip()


def _some(names: list[str]) -> str:
    more = len(names) - _MAX_NAMES_SHOWN
    return ", ".join(names[:_MAX_NAMES_SHOWN]) + (f" and {more:,} more" if more > 0 else "")
