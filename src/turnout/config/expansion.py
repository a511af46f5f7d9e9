"""Fills in each device from its profile. The site file's own keys override the profile's.

This happens once, on the parsed tables. The rest of the program, and the copy of the site in the
database, see only plain devices.
"""

import math
import re
from collections.abc import Callable, Iterator
from typing import Any

from turnout.config.profile import Profile
from turnout.readers.problems import InputError, KeyPath, Problem, suggest

MAX_CHANNELS = 256
_PLACEHOLDER = re.compile(r"\$\{(\w+)\}")
_OWN_POINTS = ("feedback", "remote", "fault")

Tables = dict[str, Any]


class _MisfitError(Exception):
    def __init__(self, path: KeyPath, cause: str, mend: str) -> None:
        self.problem = Problem(path, cause, mend)


def expand(tables: Tables, read: Callable[[str], Profile]) -> list[Problem]:
    """Fill in every device that names a profile, in place, and return the problems found.

    A device that cannot be filled in is removed from `tables`.
    """
    problems = []
    for name, own in list(entries(tables, "devices")):
        if "profile" not in own:
            continue
        try:
            if not isinstance(own["profile"], str):
                raise _MisfitError(("profile",), "does not fit", "give text in quotes")
            profile = read(own["profile"])
            settings = _settings(profile, own.get("settings", {}))
            tables["devices"][name] = _device(profile, own, settings)
            _complete_actuators(tables, name, _repeated(profile.outputs, settings))
            continue
        except _MisfitError as misfit:
            found = [misfit.problem]
        except InputError as error:
            file = own["profile"] if own["profile"].lower().endswith(".toml") else ""
            found = [p.within(("profile",), file) for p in error.problems]
        problems += [p._replace(path=("devices", name, *p.path)) for p in found]
        del tables["devices"][name]
    return problems


def entries(tables: Tables, name: str) -> Iterator[tuple[str, Tables]]:
    """Yield the named sub-tables of `tables[name]`, leaving other values for the schema."""
    table = tables.get(name)
    items = table.items() if isinstance(table, dict) else ()
    return ((key, entry) for key, entry in items if isinstance(entry, dict))


def _settings(profile: Profile, given: Any) -> Tables:
    if not (isinstance(given, dict) and all(type(v) in (str, int) for v in given.values())):
        raise _MisfitError(("settings",), "does not fit", "give a table of texts and whole numbers")
    for name in given.keys() - profile.settings.keys():
        known = f"it has {', '.join(profile.settings) or 'none'}"
        mend = suggest(name, profile.settings, known)
        raise _MisfitError(("settings", name), "the profile has no such setting", mend)
    for name, setting in profile.settings.items():
        value = given.get(name, setting.default)
        if value is None:
            raise _MisfitError(("settings", name), "missing", f"add it. {setting.about}")
        low = -math.inf if setting.min is None else setting.min
        high = math.inf if setting.max is None else setting.max
        is_limited = (setting.min, setting.max) != (None, None)
        if is_limited and not (isinstance(value, int) and low <= value <= high):
            mend = f"give a whole number from {low} to {high}. {setting.about}"
            raise _MisfitError(("settings", name), f"{value!r} does not fit", mend)
    return {name: given.get(name, setting.default) for name, setting in profile.settings.items()}


def _device(profile: Profile, own: Tables, settings: Tables) -> Tables:
    base = _filled({k: v for k, v in profile.device.items() if k != "points"}, settings)
    base["points"] = _repeated(dict(entries(profile.device, "points")), settings)
    for name, point in entries(own, "points"):
        if name in base["points"]:
            _check_moved(name, base["points"][name], point)
            continue
        if not (profile.added_points or point.keys() & {"table", "topic", "command_topic"}):
            mend = suggest(name, base["points"], f"it has {', '.join(base['points'])}")
            raise _MisfitError(("points", name), "the profile has no such point", mend)
        base["points"][name] = _filled(profile.added_points, settings | {"point": name})
    return _overlaid(base, own)


def _check_moved(name: str, base: Tables, own: Tables) -> None:
    """Refuse a new address for a point whose steps have addresses of their own.

    The output would be switched on at one address and off at another.
    """
    moved = own.keys() & {"table", "address", "command_topic"}
    if moved and "writes" in base and "writes" not in own:
        cause = "this would not move the profile's steps with it"
        raise _MisfitError(("points", name, min(moved)), cause, "use another point, or give writes")


def _repeated(patterns: dict[str, Tables], settings: Tables) -> Tables:
    """Expand each entry with `repeat` into channels 1 to n, at consecutive addresses."""
    result = {}
    for name, entry in patterns.items():
        count = _filled(entry.get("repeat", 1), settings)
        if type(count) is not int or not 1 <= count <= MAX_CHANNELS:
            mend = f"give a whole number from 1 to {MAX_CHANNELS}"
            raise _MisfitError(("settings",), f"{count!r} is not a usable number of channels", mend)
        rest = {key: value for key, value in entry.items() if key != "repeat"}
        for index in range(count):
            with_n = settings | {"n": index + 1}
            result[str(_filled(name, with_n))] = _shifted(_filled(rest, with_n), index)
    return result


def _filled(value: Any, settings: Tables) -> Any:
    """Replace each `${name}`. A text that is only a placeholder takes the setting's type."""
    if isinstance(value, dict):
        return {str(_filled(k, settings)): _filled(v, settings) for k, v in value.items()}
    if isinstance(value, list):
        return [_filled(item, settings) for item in value]
    if not isinstance(value, str):
        return value
    for name in set(_PLACEHOLDER.findall(value)) - settings.keys():
        raise _MisfitError(("profile",), f"it uses ${{{name}}}", "add that to its [settings]")
    if whole := _PLACEHOLDER.fullmatch(value):
        return settings[whole[1]]
    return _PLACEHOLDER.sub(lambda found: str(settings[found[1]]), value)


def _shifted(value: Any, by: int) -> Any:
    if isinstance(value, list):
        return [_shifted(item, by) for item in value]
    if not isinstance(value, dict):
        return value
    return {
        key: inner + by if key == "address" and type(inner) is int else _shifted(inner, by)
        for key, inner in value.items()
    }


def _overlaid(base: Tables, own: Tables) -> Tables:
    """Return `base` overridden by `own`.

    Tables merge and lists replace. `false` removes a key that is not itself true or false.
    """
    result = dict(base)
    for key, value in own.items():
        if isinstance(value, dict) and isinstance(base.get(key), dict):
            result[key] = _overlaid(base[key], value)
        elif value is False and not isinstance(base.get(key, True), bool):
            del result[key]
        else:
            result[key] = value
    return result


def _complete_actuators(tables: Tables, device: str, outputs: Tables) -> None:
    for kind in ("gates", "valves", "pumps"):
        for name, actuator in entries(tables, kind):
            owner, _, point = str(actuator.get("output")).partition(".")
            if owner == device and point in outputs:
                defaults = {
                    key: f"{device}.{value}" if key in _OWN_POINTS else value
                    for key, value in outputs[point].items()
                }
                points = dict(entries(tables["devices"][device], "points"))
                if "{timer}" not in str(points.get(point, {}).get("writes")):
                    defaults.pop("watchdog_s", None)  # nothing sets it, so it must not be claimed
                tables[kind][name] = _overlaid(defaults, actuator)
