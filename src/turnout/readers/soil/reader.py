"""Reads a soil profile, and reports everything that is wrong with it at once."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from turnout.irrigation.seepage.profile import HeldHead, Layer, OpenSurface, Profile
from turnout.irrigation.seepage.soils import Gardner, VanGenuchten
from turnout.readers.problems import InputError, Problem, input_error, suggest
from turnout.readers.soil.schema import LayerTable, ProfileTable
from turnout.readers.toml_file import read_toml
from turnout.readers.toml_schema import explain

SOIL_PROFILES = Path(__file__).parent / "profiles"
MAX_SOIL_PROFILE_BYTES = 1_000_000


def shipped_soil_profiles() -> list[str]:
    """Return the names of the soil profiles that come with Turnout."""
    return sorted(path.stem for path in SOIL_PROFILES.glob("*.toml"))


def soil_profile_path(name: str | Path, folder: Path = Path()) -> Path:
    """Return the file that a soil profile's name or path stands for.

    A name such as `tianzhong` is a shipped profile, unless a file has that name.
    """
    path, shipped = folder / name, shipped_soil_profiles()
    if str(name) != Path(name).stem or _is_file(path):
        return path
    if str(name).casefold() in shipped:
        return SOIL_PROFILES / f"{str(name).casefold()}.toml"
    mend = suggest(str(name), shipped, f"name a file, or one of {', '.join(shipped)}")
    raise input_error(name, "is neither a file nor a shipped soil profile", mend)


def read_soil_profile(
    name: str | Path, folder: Path = Path(), changes: Mapping[str, object] | None = None
) -> Profile:
    """Read a soil profile by its shipped name, or by a path relative to `folder`.

    `changes` replace keys at the top level of the file. Raises InputError, which lists everything
    that is wrong.
    """
    path = soil_profile_path(name, folder)
    tables = read_toml(path, MAX_SOIL_PROFILE_BYTES) | dict(changes or {})
    try:
        table = ProfileTable.model_validate(tables)
    except ValidationError as error:
        raise InputError(path, [*_explained(error, tables), *_layer_problems(tables)]) from None
    if problems := [*table.problems(), *_layer_problems(tables)]:
        raise InputError(path, problems)
    return Profile(
        layers=tuple(map(_layer, table.layers)),
        top=_top(table),
        bottom_head_cm=table.bottom_head_cm if table.bottom == "water-table" else None,
        days=table.days,
        initial_head_cm=table.initial_head_cm,
        mud_cm=table.mud_cm,
        name=table.name or path.stem,
    )


def _is_file(path: Path) -> bool:
    with suppress(OSError):  # such as a name that is too long
        return path.is_file()
    return False


def _layer(table: LayerTable) -> Layer:
    model = Gardner if table.model == "gardner" else VanGenuchten
    name = table.name or (table.texture or "").replace("-", " ")
    return Layer(table.thickness_cm, model(**table.curve_values()), name)


def _top(table: ProfileTable) -> HeldHead | OpenSurface:
    if table.top == "ponded" and table.head_cm is not None:
        return HeldHead(table.head_cm)
    no_outlet_cm = 0.0 if table.top == "flux" else math.inf
    return OpenSurface(
        head_cm=table.head_cm,
        flux_mm_day=tuple(table.flux_mm_day),
        evaporation_mm_day=tuple(table.evaporation_mm_day),
        outlet_cm=no_outlet_cm if table.outlet_cm is None else table.outlet_cm,
        refill_every_days=table.refill_every_days,
    )


def _layer_problems(tables: dict[str, Any]) -> Iterator[Problem]:
    """Yield the problems of each layer whose keys are valid, whatever is wrong elsewhere."""
    layers = tables.get("layers")
    for index, layer in enumerate(layers if isinstance(layers, list) else ()):
        with suppress(ValidationError):
            for problem in LayerTable.model_validate(layer).problems():
                yield problem._replace(path=("layers", index, *problem.path))


def _explained(error: ValidationError, tables: dict[str, Any]) -> Iterator[Problem]:
    for problem in map(_explain_key, error.errors()):
        is_one_rate = problem.path[1:] == (0,) and not isinstance(
            tables[str(problem.path[0])], list
        )
        yield problem._replace(path=problem.path[:1]) if is_one_rate else problem


def _explain_key(error: ErrorDetails) -> Problem:
    location = error["loc"]
    if error["type"] == "list_type":
        return Problem(location, "is not a list", "begin each layer with [[layers]]")
    if error["type"] == "extra_forbidden" and location[-1] in ProfileTable.model_fields:
        return Problem(location, "belongs to the whole profile", "move it above [[layers]]")
    return explain(error, lambda path: LayerTable if path else ProfileTable)
