"""Reads a district's canals, and checks that they form one tree."""

from turnout.irrigation.district.model import Canal
from turnout.planning.district.files.named_rows import Entry, NamedRows

_NO_PARENT = {"-", "\u2013", "\u2014", "none", "n/a", "na", "null", "無"}
_MAX_NAMES_SHOWN = 8


def read_canals(table: NamedRows) -> tuple[Canal, ...]:
    """Return the canals. Raises InputError unless they form one tree with one head."""
    named = table.by_name()
    for entry in table.entries:
        parent = entry.values.get("parent", "")
        if parent not in named and parent.lower() in _NO_PARENT:
            del entry.values["parent"]
    table.resolve("parent", named, "canal")
    _check_head(table, named)
    _check_loops(table, named)
    canals = {name: _canal(entry) for name, entry in named.items()}
    for entry in named.values():
        check_offtake(table, entry, canals.get(entry.values.get("parent", "")))
    table.raise_problems()
    return tuple(canals.values())


def check_offtake(table: NamedRows, entry: Entry, parent: Canal | None) -> None:
    """Refuse a row with no `offtake_km` if the canal that feeds it loses water by the km."""
    if parent and parent.loss_m3_s_per_km and "offtake_km" not in entry.values:
        cause = f'has no offtake_km, and "{parent.name}" loses water by the km'
        table.refuse(
            entry.row, None, cause, "give the distance along that canal, where 0 is its head"
        )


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


def _check_head(table: NamedRows, named: dict[str, Entry]) -> None:
    heads = [name for name, entry in named.items() if "parent" not in entry.values]
    if not heads:
        table.refuse(None, None, "has no head canal", "give one canal whose parent is empty")
    for name in heads[1:]:
        first = f'"{heads[0]}" on {table.row_name(named[heads[0]].row)}'
        mend = "give its parent; to join several intakes, add a canal that stands for the river"
        table.refuse(named[name].row, "parent", f'"{name}" is a second head, after {first}', mend)


def _check_loops(table: NamedRows, named: dict[str, Entry]) -> None:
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
            table.refuse(named[name].row, "parent", cause, "give one of them its true parent")
