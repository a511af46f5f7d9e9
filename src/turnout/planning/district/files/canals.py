"""Reads the canals, and checks that they form one tree."""

from turnout.irrigation.district.model import Canal
from turnout.planning.district.files.named_rows import Entry, Register

_NO_PARENT = {"-", "\u2013", "\u2014", "none", "n/a", "na", "null", "無"}
_MAX_NAMES_SHOWN = 8


def read_canals(register: Register) -> tuple[Canal, ...]:
    named = register.by_name()
    for entry in register.entries:
        parent = entry.values.get("parent", "")
        if parent not in named and parent.lower() in _NO_PARENT:
            del entry.values["parent"]
    register.resolve("parent", named, "canal")
    _check_head(register, named)
    _check_loops(register, named)
    canals = {name: _canal(entry) for name, entry in named.items()}
    for entry in named.values():
        check_offtake(register, entry, canals.get(entry.values.get("parent", "")))
    register.check()
    return tuple(canals.values())


def check_offtake(register: Register, entry: Entry, parent: Canal | None) -> None:
    if parent and parent.loss_m3_s_per_km and "offtake_km" not in entry.values:
        cause = f'has no offtake_km, and "{parent.name}" loses water by the km'
        register.refuse(entry.row, None, cause, "give the distance along it; 0 is its head")


def _canal(entry: Entry) -> Canal:
    values = entry.values
    return Canal(
        values["canal"],
        values.get("parent"),
        values.get("offtake_km", 0.0),
        values.get("loss_m3_s_per_km", 0.0),
        values.get("loss_pct", 0.0) / 100,
        values.get("loss_on_delivered_pct", 0.0) / 100,
    )


def _check_head(register: Register, named: dict[str, Entry]) -> None:
    heads = [name for name, entry in named.items() if "parent" not in entry.values]
    if not heads:
        register.refuse(None, None, "has no head", "give one canal whose parent is empty")
    for name in heads[1:]:
        first = f'"{heads[0]}" on {register.place(named[heads[0]].row)}'
        mend = "give its parent; to join several intakes, add a canal that stands for the river"
        register.refuse(
            named[name].row, "parent", f'"{name}" is a second head, after {first}', mend
        )


def _check_loops(register: Register, named: dict[str, Entry]) -> None:
    seen: set[str] = set()
    for start in named:
        name, way = start, []
        while name in named and name not in seen:
            seen.add(name)
            way.append(name)
            name = named[name].values.get("parent", "")
        if name in way:
            loop = way[way.index(name) :]
            shown = loop if len(loop) <= _MAX_NAMES_SHOWN else [*loop[:_MAX_NAMES_SHOWN], "..."]
            cause = f"the parents form a cycle: {' -> '.join([*shown, name])}"
            register.refuse(named[name].row, "parent", cause, "give one of them its true parent")
