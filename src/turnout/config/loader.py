"""Loads a site file, and reports everything that is wrong with it at once."""

import json
import tomllib
from collections.abc import Iterable, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from turnout.config.checks.between_tables import check_references, cross_check
from turnout.config.expansion import expand
from turnout.config.percolation import apply_soil_profiles
from turnout.config.profile import read_profile
from turnout.config.schema.sections import table_at
from turnout.config.schema.site import Site
from turnout.readers.problems import InputError, KeyPath, Problem
from turnout.readers.toml_file import read_toml, read_toml_text, syntax_errors
from turnout.readers.toml_schema import explain

MAX_SITE_BYTES = 4_000_000
SITES = Path(__file__).parent / "sites"
_FILE_KEYS = ("password_file", "ca_file", "cert_file", "key_file", "urls_file")
_ANY_SITE = {"name": "site", "timezone": "UTC"}
_STAND_INS: dict[KeyPath, object] = {
    ("plots", "area_ha"): 1.0,
    ("plots", "crop"): "rice",
    ("gates", "flow_m3_s"): 1.0,
    ("pumps", "flow_m3_s"): 1.0,
}


class Loaded(NamedTuple):
    """A valid site, and any warnings about how its file was read."""

    site: Site
    warnings: list[Problem]


def shipped_or(path: Path) -> Path:
    """Return the shipped site that a name such as `changhua` stands for, or else `path`.

    A file of that name is preferred to the shipped site.
    """
    shipped = SITES / f"{path.stem}.toml"
    by_name = path in (Path(path.stem), Path("config/sites") / shipped.name)
    return shipped if by_name and shipped.exists() and not path.exists() else path


def read_site(path: Path) -> Loaded:
    """Read a site file, with any warning about its encoding. Raises InputError."""
    text, warnings = read_toml_text(shipped_or(path), MAX_SITE_BYTES)
    return Loaded(parse_site(text, path), warnings)


def load_site(path: str | Path) -> Site:
    """Read and check a site file. Raises InputError, which lists everything that is wrong."""
    return read_site(Path(path)).site


def recall_site(stored: str) -> Site:
    """Rebuild a site from the JSON that the database keeps. Raises ValueError if it is damaged.

    Most checks are skipped. A site that once ran must still say how to stop its outputs, even if a
    later release would refuse it.
    """
    site = Site.model_validate(json.loads(stored))
    if problem := next(check_references(site, set()), None):
        raise ValueError(str(problem))
    return site


def parse_site(text: str, path: Path = Path("site.toml")) -> Site:
    """Parse and check a site file's text. Other files are found relative to `path`."""
    with syntax_errors(text, path):
        tables = tomllib.loads(text)
        _anchor_files(tables, path.absolute().parent)
        problems = expand(tables, cache(partial(read_profile, folder=path.parent)))
        problems += apply_soil_profiles(tables, path.parent)
        return build_site(tables, path, problems)


def read_broker(path: Path | None, overrides: dict[str, Any]) -> Site:
    """Read a file with the keys of an uplink, and return a site that has only that uplink."""
    keys: dict[str, Any] = {"host": "127.0.0.1"}
    tables = {"site": _ANY_SITE, "uplink": keys}
    if path:
        keys |= read_toml(path, MAX_SITE_BYTES)
        _anchor_files(tables, path.absolute().parent)
    keys |= overrides
    try:
        return build_site(tables)
    except InputError as error:
        problems = [problem._replace(path=problem.path[1:]) for problem in error.problems]
        raise InputError(path or "the broker", problems) from None


def build_site(
    tables: dict[str, Any], source: Path | str = "site", earlier: Sequence[Problem] = ()
) -> Site:
    """Validate parsed tables and return the site, or raise InputError with every problem.

    An entry that fails is set aside, so that the rest can still be checked against each other.
    """
    problems = list(earlier)
    damaged = _with_tables_above(problems)  # what was set aside
    spoiled: set[KeyPath] = set()  # tables that lost a key that they needed, or that was meant
    site = None
    while site is None:
        try:
            site = Site.model_validate(tables)
        except ValidationError as error:
            found = [explain(details, table_at) for details in error.errors()]
            problems += [p for p in found if p.path not in spoiled and p.path[:-1] not in spoiled]
            spoiled |= _with_tables_above(p for p in found if not _is_stray(p))
            damaged |= _with_tables_above(found)
            tables = _patched(tables, [problem.path for problem in found])
    problems += cross_check(site, damaged)
    if problems:
        raise InputError(source, problems)
    return site


def _with_tables_above(problems: Iterable[Problem]) -> set[KeyPath]:
    return {p.path[:length] for p in problems for length in range(1, len(p.path) + 1)}


def _is_stray(problem: Problem) -> bool:
    return problem.cause == "unknown key" and not problem.mend.startswith("did you mean")


def _patched(tables: dict[str, Any], paths: list[KeyPath]) -> dict[str, Any]:
    """Return the tables without what failed.

    Where one bad value would cost a whole entry, a stand-in takes its place.
    """
    filled = [p for p in paths if len(p) == 3 and (p[0], p[2]) in _STAND_INS]
    rest = _without(tables, {_present_part(tables, path) for path in paths if path not in filled})
    for table, name, key in filled:
        rest.get(str(table), {}).get(name, {})[key] = _STAND_INS[table, key]
    return {"site": _ANY_SITE} | rest


def _present_part(tables: Any, path: KeyPath) -> KeyPath:
    """Return as much of `path` as the file has, so that a missing key leads to its table."""
    for depth, step in enumerate(path):
        if not isinstance(tables, dict) or step not in tables:
            return path[:depth]
        tables = tables[step]
    return path


def _without(table: dict[str, Any], paths: set[KeyPath], at: KeyPath = ()) -> dict[str, Any]:
    return {
        name: _without(value, paths, (*at, name)) if isinstance(value, dict) else value
        for name, value in table.items()
        if (*at, name) not in paths
    }


def _anchor_files(tables: dict[str, Any], folder: Path) -> None:
    """Make paths relative to the site file, wherever the gateway is started."""
    weather, links = tables.get("weather"), tables.get("links")
    if isinstance(weather, dict) and isinstance(forecast := weather.get("forecast"), str):
        weather["forecast"] = forecast if "://" in forecast else str(folder / forecast)
    ends = [
        *map(tables.get, ("uplink", "sparkplug", "console", "notify")),
        *(links.values() if isinstance(links, dict) else ()),
    ]
    for broker in (end for end in ends if isinstance(end, dict)):
        for name in _FILE_KEYS:
            if isinstance(broker.get(name), str):
                broker[name] = str(folder / broker[name])
