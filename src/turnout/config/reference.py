"""Generates docs/site-file.md from the schema. Run it with `make docs`."""

import json
from datetime import date, datetime
from inspect import cleandoc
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

This page is for the installer who writes or changes a site file. It lists every table and key.
If this is your first site, begin with [Commissioning](commissioning.md).

## Write and check a file

One TOML file describes a site: its wiring, its gates and pumps, its plots and its limits.

1. Run `turnout init` to write a starter file with comments.
2. Change the file to match your wiring.
3. Run `turnout check site.toml`. It lists every error, with the key, what is wrong and what to do.

To use the gateway only as a data logger, give just `[site]`, the links, the devices and an uplink.

## Rules for the whole file

- In the headings below, `NAME` stands for a name that you choose, as in `[plots.north]`. Names may
  be in any script. Put a name in quotes if it has letters beyond A-Z: `[plots."北田"]`.
- The end of a key's name gives its unit: `_s` is seconds, `_h` is hours, and `_m3_s` is cubic
  metres a second.
- A point is one value or output of a device. Where a key asks for one, write `"device.point"`.
- Write dates with the year first, as in `2027-03-01`.
- Never put a password in the file. Name an environment variable or another file that holds it.
  The paths of password files and certificates are relative to the site file.
- Save the file as UTF-8, UTF-16 or UTF-32. It may be up to {MAX_SITE_BYTES // 1_000_000} MB.
  A file in any other encoding is tried as Big5 and then as Windows-1252, with a warning. It is
  refused if its names come out garbled, or could just as well be GBK, Korean or Shift-JIS.

## Units

A point's `unit` may be any of these. The gateway converts each reading to the canonical unit of its
row. A unit that is not listed here is kept as a label, and the reading is not converted.

| Canonical unit | Units that are converted to it |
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
    """Return the whole page as Markdown."""
    canonical = dict.fromkeys(unit.canonical for unit in UNITS.values())
    units = "".join(f"| {name} | {', '.join(units_of(name)[1:])} |\n" for name in canonical)
    first_places: dict[type[Table], Place] = {}
    for place in list(places())[1:]:
        first_places.setdefault(place.table, place)
    return "\n".join([_INTRODUCTION + units, *map(_section, first_places.values())])


def _section(place: Place) -> str:
    fields = dict(place.table.model_fields)
    about = cleandoc(place.table.__doc__ or "")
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
    if origin is Annotated:
        return _type_name(args[0])
    if type(None) in args:
        return " or ".join(_type_name(arg) for arg in args if arg is not type(None))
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
