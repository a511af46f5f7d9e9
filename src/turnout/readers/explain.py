"""Puts what the schema objects to into a cause and a mend."""

import re
from collections.abc import Callable

from pydantic_core import ErrorDetails

from turnout.readers.problems import KeyPath, Problem, suggest
from turnout.readers.toml_schema import Table, is_tag

TableAt = Callable[[KeyPath], type[Table]]

_EXPECTED = {
    "float_type": "a number, without quotes or a unit",
    "int_type": "a whole number, without quotes",
    "bool_type": "true or false, without quotes",
    "string_type": "text in quotes",
    "list_type": "a list in [brackets]",
    "dict_type": "a table",
    "model_type": "a table",
    "string_pattern_mismatch": "keys joined by dots, as in object.soil[0].kpa",
}


def explain(error: ErrorDetails, table_at: TableAt) -> Problem:
    kind, location = error["type"], error["loc"]
    if kind == "site":
        cause, mend = error["ctx"]["cause"], error["ctx"]["mend"]
    elif kind == "extra_forbidden":
        cause, mend = "unknown key", _nearest_key(location, table_at)
    elif kind == "missing":
        about = table_at(location[:-1]).model_fields[str(location[-1])].description
        cause, mend = "missing", f"add it. {about}".strip()
    else:
        cause = f"{str(error['input'])[:60]!r} does not fit"
        expected = _EXPECTED.get(kind)
        mend = f"give {expected}" if expected else re.sub(r"^\w+ should", "it should", error["msg"])
    path = (*location[:2], *(step for step in location[2:] if not is_tag(step)))
    return Problem(path, cause, mend)


def _nearest_key(location: KeyPath, table_at: TableAt) -> str:
    name, known = str(location[-1]), table_at(location[:-1]).model_fields
    if name == "password":
        return "secrets stay out of this file: use password_env or password_file"
    return suggest(name, known, f"the keys here are {', '.join(known)}")
