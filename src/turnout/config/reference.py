"""Writes docs/site-file.md from the schema: `make docs`."""

import json
from datetime import date, datetime
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from turnout.config.loader import MAX_SITE_BYTES
from turnout.config.schema.points import PointBase
from turnout.config.schema.sections import ANY_ITEM, Place, places
from turnout.readers.toml_schema import Table, is_tag
from turnout.readers.units import UNITS, units_of

_INTRODUCTION = f"""\
# The site file

<!-- Generated from the schema by `make docs`. -->

One TOML file describes a site. `turnout init` writes a starter, and `turnout check` lists every
error with its key, cause and mend. A file with only links, devices and an uplink is a data logger.

- The file may be UTF-8, UTF-16 or UTF-32, up to {MAX_SITE_BYTES // 1_000_000} MB. Anything else \
is tried as Big5 and then as
  Windows-1252, with a warning.
  If its names could as well be GBK, Korean or Shift-JIS, or come out garbled, it is refused.
- Names may be in any script. TOML wants those beyond A-Z in quotes: `[plots."北田"]`.
- Dates have the year first. Paths of passwords and certificates are relative to the site file.
- Secrets never stand in the file: it names an environment variable or another file.

## Units

A reading is converted to the first unit of its row. Any other unit is kept as a label.

| Canonical | Also read |
|---|---|
"""
_TYPE_NAMES = {
    str: "text",
    int: "integer",
    float: "number",
    bool: "true or false",
    date: "date",
    datetime: "date and time",
}
_LIMIT_SIGNS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}


def reference() -> str:
    canonical = dict.fromkeys(unit.canonical for unit in UNITS.values())
    units = "".join(f"| {name} | {', '.join(units_of(name)[1:])} |\n" for name in canonical)
    first_places: dict[type[Table], Place] = {}
    for place in list(places())[1:]:
        first_places.setdefault(place.table, place)
    return "\n".join([_INTRODUCTION + units, *map(_section, first_places.values())])


def _section(place: Place) -> str:
    fields = dict(place.table.model_fields)
    about = place.table.__doc__
    if "<mqtt>" in place.steps and issubclass(place.table, PointBase):
        fields = {name: f for name, f in fields.items() if name not in PointBase.model_fields}
        about = f"{about} It also takes the keys of a Modbus point from `unit` to `rate_over_s`."
    name = ".".join(step for step in place.steps if step != ANY_ITEM and not is_tag(step))
    heading = f"`[[{name}]]`" if place.steps[-1] == ANY_ITEM else f"`[{name}]`"
    if is_tag(place.steps[-1]):
        heading += f" ({place.steps[-1].strip('<>')})"
    rows = sorted(fields.items(), key=lambda item: not item[1].is_required())
    lines = [f"## {heading}", "", f"{about}", "", "| Key | Value | Default | Meaning |"]
    lines.append("|---|---|---|---|")
    lines += [f"| `{n}` | {_value(f)} | {_default(f)} | {f.description} |" for n, f in rows]
    return "\n".join(lines) + "\n"


def _value(field: FieldInfo) -> str:
    limits = [
        f"{sign} {getattr(limit, name):,}"
        for limit in field.metadata
        for name, sign in _LIMIT_SIGNS.items()
        if hasattr(limit, name)
    ]
    return ", ".join([_type_name(field.annotation), *sorted(limits, key=lambda s: s[0] in "<≤")])


def _type_name(annotation: Any) -> str:
    origin, args = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        return ", ".join(f"`{json.dumps(choice)}`" for choice in args)
    if origin is list:
        return "list"
    if origin is Annotated or type(None) in args:
        return _type_name(args[0])
    return _TYPE_NAMES.get(annotation, "table")


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    if field.default in (None, [], {}, "") or isinstance(field.default, Table):
        return ""
    return (
        f"`{json.dumps(field.default)}`".replace(".0`", "`").replace(".0,", ",").replace(".0]", "]")
    )


if __name__ == "__main__":
    print(reference(), end="")
