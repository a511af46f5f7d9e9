"""Declares the tables of a TOML file, and explains why a file does not fit them.

Site files, device profiles and soil profiles are all declared with it.
"""

import re
import unicodedata
from collections.abc import Callable
from datetime import date, datetime
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field
from pydantic_core import ErrorDetails, PydanticCustomError, PydanticUndefined

from turnout.readers.problems import KeyPath, Problem, suggest

MAX_NAME_LENGTH = 80
_YEAR_FIRST = re.compile(
    r"(\d{4})[-/.年](\d{1,2})[-/.月](\d{1,2})日?(?:[T ]+(\d{1,2}):(\d\d)(?::(\d\d))?)?"
)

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


class Table(BaseModel):
    """The base of every table's schema. It refuses unknown keys, and cannot be changed."""

    # Strict, so that `address = true` is not taken for address 1.
    # Deferred, so that only the whole site gets a validator, and not each table as well.
    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True
    )


TableAt = Callable[[KeyPath], type[Table]]


def key(about: str, default: Any = PydanticUndefined, **limits: Any) -> Any:
    """Declare a key of a table. `about` goes into the reference and into error messages."""
    return Field(default, description=about, **limits)


def is_tag(step: object) -> bool:
    """Return whether this step of an error's location is pydantic's name for a union's member."""
    return step in ("<tcp>", "<serial>", "<mqtt>", "<modbus>", "[key]", "int", "str")


def invalid(cause: str, mend: str) -> PydanticCustomError:
    """Return the error that a validator raises, with its cause and what to do about it."""
    return PydanticCustomError("site", "invalid", {"cause": cause, "mend": mend})


def explain(error: ErrorDetails, table_at: TableAt) -> Problem:
    """Turn one of pydantic's errors into a problem with a key, a cause and a mend.

    `table_at` gives the schema of the table at a location, so that its keys can be suggested.
    """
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


def _name(text: str) -> str:
    if not text.strip() or any(unicodedata.category(c) in ("Cc", "Cn") for c in text):
        raise invalid(f"{text!r} is not a usable name", "use visible characters")
    if len(text) > MAX_NAME_LENGTH:
        raise invalid("the name is too long", f"use at most {MAX_NAME_LENGTH} characters")
    return text


def _local_time(value: object) -> object:
    if isinstance(value, datetime):
        if value.tzinfo is not None:
            raise invalid("the time has an offset", "leave it out: site.timezone applies")
        return value
    match = _YEAR_FIRST.fullmatch(str(value).strip())
    try:
        if match:
            year, month, day, hour, minute, second = (int(part) for part in match.groups("0"))
            return datetime(year, month, day, hour, minute, second)  # noqa: DTZ001 (local by design)
    except ValueError:
        pass
    raise invalid(f"{value!r} is not a clear date", "write the year first, as in 2027-03-01")


def _local_date(value: object) -> object:
    moment = _local_time(value)
    return moment.date() if isinstance(moment, datetime) else moment


Name = Annotated[str, AfterValidator(_name)]
LocalTime = Annotated[datetime, BeforeValidator(_local_time)]
LocalDate = Annotated[date, BeforeValidator(_local_date)]
