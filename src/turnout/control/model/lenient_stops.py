"""Reads a stop, stop-all or lock command even if it is badly written.

Where the command is unclear, it is never read as shorter, or as covering less, than may have been
meant.
"""

import contextlib
import hashlib
import json
import math
import re
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from difflib import get_close_matches
from typing import Any, NamedTuple

from pydantic import TypeAdapter

from turnout.config.schema.site import Site
from turnout.control.model import command_types
from turnout.control.model.command_types import MAX_MINUTES, PLACES, Command, RefusedError
from turnout.messages import Message, quantities, sentences
from turnout.readers.problems import loose

_ACTIONS = {"stop": "stop", "stopall": "stop-all", "lock": "lock", "lockout": "lock"}
_WHOLE_SITE = ("all", "site", "everything", "*")
_LENGTH_KEYS = ("minutes", "min", "hours", "days", "seconds", "duration", "for", "until")
_REPEATS_WITHIN_S = 86_400.0
_MOST_NAMES_TOLD = 5
_TIME = TypeAdapter(datetime)


class ParsedRequest(NamedTuple):
    """How a request was read: as one command for each place that it names, all with the same id.

    `remarks` tell the sender what had to be guessed.
    """

    commands: tuple[Command, ...]
    remarks: tuple[Message, ...] = ()
    unknown: tuple[Message, ...] = ()  # why nothing can be stopped, if every name is unknown


def action_of(body: Any) -> str | None:
    """Return "stop", "stop-all" or "lock" if the body asks for it in any spelling, or None."""
    given = _values(body, "action") if isinstance(body, dict) else []
    return _ACTIONS.get(_folded(given[0])) if given and isinstance(given[0], str) else None


def read(body: Any, site: Site, wall_s: float, spare_id: str) -> ParsedRequest:
    """Read a request, leniently if it is a stop. Raise RefusedError if it cannot be read.

    Any other command must be written exactly.
    """
    if (action := action_of(body)) is None:
        return ParsedRequest((command_types.parse(body),))
    remarks = []
    if body.get("action") != action:
        remarks.append(Message("stop.action", 'The action was read as "{action}".', action=action))
    expires = _expiry(body, site, remarks)
    exact = {
        **{key: value for key in ("by", "note") for value in _values(body, key)[:1]},
        "id": _id(body, expires, wall_s, spare_id, remarks),
        "expires": expires or command_types.NEVER,
        "action": action,
    }
    command = command_types.parse(exact).model_copy(update={"minutes": _minutes(body, remarks)})
    subjects, unknown = (["site"], []) if action == "stop-all" else _subjects(body, site, remarks)
    if not subjects:
        return ParsedRequest((command,), unknown=tuple(unknown))
    commands = tuple(_aimed(command, subject) for subject in subjects)
    return ParsedRequest(commands, tuple(dict.fromkeys([*unknown, *remarks])))


def check(request: ParsedRequest) -> None:
    """Refuse a stop if none of its names matches anything.

    Stopping everything instead would let a typing mistake leave the whole site dry.
    """
    if request.unknown:
        raise RefusedError(sentences(*request.unknown))


def _aimed(command: Command, subject: str) -> Command:
    table, _, name = subject.partition(".")
    return command.model_copy(update={table[:-1]: name}) if name else command


def _folded(text: str) -> str:
    return re.sub(r"[ _-]", "", loose(text))


def _values(body: Mapping[str, Any], key: str) -> list[Any]:
    """Return the values under every spelling of a key, with the exact spelling first."""
    keys = sorted((k for k in body if _folded(k) == key), key=lambda k: k != key)
    return [body[k] for k in keys if body[k] is not None]


def _foreign(body: Mapping[str, Any]) -> dict[str, Any]:
    return {
        k: v for k, v in body.items() if _folded(k) not in Command.model_fields and v is not None
    }


def _shown(value: Any) -> str:
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return "".join(c if c.isprintable() else " " for c in text[:40])


def _expiry(body: Mapping[str, Any], site: Site, remarks: list[Message]) -> datetime | None:
    for given in _values(body, "expires")[:1]:
        with contextlib.suppress(ValueError, OverflowError):
            time = _TIME.validate_python(given.strip() if isinstance(given, str) else given)
            if time.tzinfo:
                return time
            time = max(time.replace(tzinfo=UTC), time.replace(tzinfo=site.zone))
            remarks.append(
                Message(
                    "stop.no-offset",
                    "The expiry has no offset, so the later of local time and UTC was used.",
                )
            )
            return time
    remarks.append(
        Message(
            "stop.no-expiry",
            "The command has no expiry that can be read, so it was taken as fresh.",
        )
    )
    return None


def _id(
    body: Mapping[str, Any],
    expires: datetime | None,
    wall_s: float,
    spare_id: str,
    remarks: list[Message],
) -> str:
    given = next(iter(_values(body, "id")), "")
    if command_types.is_text(given):
        return str(given)
    if isinstance(given, int | float) and command_types.is_text(text := json.dumps(given)):
        remarks.append(Message("stop.id-as-text", "The id was read as text."))
        return text
    remarks.append(
        Message("stop.no-id", "The command has no id that can be used, so it was given one.")
    )
    # Without an id, a repeated message looks like a button that always sends the same text. So the
    # body serves as the id only if it expires soon.
    if given == "" and not (expires and expires.timestamp() < wall_s + _REPEATS_WITHIN_S):
        return spare_id
    return hashlib.sha256(json.dumps(given or body, sort_keys=True).encode()).hexdigest()[:32]


def _minutes(body: Mapping[str, Any], remarks: list[Message]) -> float | None:
    """Return the longest length that the command gives. Infinity means "until an unlock"."""
    given = _values(body, "minutes")
    lengths = [_length_minutes(value) for value in given]
    for key, value in _foreign(body).items():
        is_a_date = _folded(key) in ("day", "hour") and math.isinf(_length_minutes(value))
        if not is_a_date and get_close_matches(_folded(key), _LENGTH_KEYS, cutoff=0.8):
            given, lengths = [*given, f"{key} {value}"], [*lengths, math.inf]
    if not lengths:
        return None
    longest = max(lengths)
    value = given[lengths.index(longest)]
    if math.isinf(longest):
        remarks.append(
            Message(
                "stop.endless",
                'The length "{given}" was read as until an unlock.',
                given=_shown(value),
            )
        )
    elif isinstance(value, str):
        remarks.append(
            Message(
                "stop.length",
                'The length "{given}" was read as {time}.',
                given=_shown(value),
                time=f"{longest:g} min",
            )
        )
    return longest


def _length_minutes(value: Any) -> float:
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        if not isinstance(value, bool) and 0 < float(value) <= MAX_MINUTES:
            return float(value)
    return math.inf


def _subjects(
    body: Mapping[str, Any], site: Site, remarks: list[Message]
) -> tuple[list[str], list[Message]]:
    """Return everything that the command may mean, and a sentence for each unknown name."""
    named = [(place, name) for place in PLACES for name in _each(_values(body, place))]
    subjects, unknown = [], []
    for place, name in named:
        if not (found := _matches(site, place, name)):
            unknown += _no_such(site, place, name)
        elif found != [f"{place}s.{name}"] or not isinstance(name, str):
            remarks += [
                Message(
                    "stop.name",
                    '"{given}" was read as {thing}.',
                    given=_shown(name),
                    thing=quantities.named(key),
                )
                for key in found
            ]
        subjects += found
    for key, value in _foreign(body).items():
        if not named or _asks_for_all(key, value):
            remarks.append(_key_read_as(key, "site"))
            subjects.append("site")
            break
        for found_key in (k for name in _each([value]) for k in _matches(site, "", name)):
            if found_key != "site" and _folded(key) != "site":
                remarks.append(_key_read_as(key, found_key))
                subjects.append(found_key)
    subjects = list(dict.fromkeys(subjects)) if named else ["site"]
    if len(subjects) > 1:
        remarks.append(
            Message(
                "stop.many-places",
                "The command names more than one place, so it was obeyed for each.",
            )
        )
    return subjects, unknown[: 2 * _MOST_NAMES_TOLD]


def _asks_for_all(key: str, value: Any) -> bool:
    """Return whether an unknown key asks to stop the whole site.

    A script may send its site's name under `site` and mean no more by it, so only `true` counts
    there.
    """
    return value is True if _folded(key) == "site" else _folded(key) in _WHOLE_SITE and bool(value)


def _each(values: Iterable[Any]) -> list[Any]:
    return [one for v in values for one in (v if isinstance(v, list) and v else [v])]


def _matches(site: Site, place: str, name: Any) -> list[str]:
    if isinstance(name, bool) or not isinstance(name, str | int | float):
        return ["site"]
    if isinstance(name, str) and site.has(f"{place}s.{name}"):
        return [f"{place}s.{name}"]
    wanted = _folded(str(name).removesuffix(".0") if isinstance(name, float) else str(name))
    found = [
        f"{kind}s.{known}"
        for kind in PLACES
        for known in getattr(site, f"{kind}s")
        if wanted in map(_folded, (known, f"{kind}s.{known}", f"{kind} {known}"))
        or (known.isdigit() and wanted.isdigit() and known.lstrip("0") == wanted.lstrip("0"))
    ]
    return found or (["site"] if wanted in ("", *_WHOLE_SITE) else [])


def _key_read_as(key: str, subject: str) -> Message:
    return Message(
        "stop.key",
        'The key "{given}" was read as {thing}.',
        given=_shown(key),
        thing=quantities.named(subject),
    )


def _no_such(site: Site, place: str, name: Any) -> list[Message]:
    missing, hint = command_types.no_such_place(place, _shown(name), getattr(site, f"{place}s"))
    return [
        Message(
            "stop.no-such-place",
            "There is no {thing}, so nothing was stopped for that name.",
            thing=missing,
        ),
        hint,
    ]
