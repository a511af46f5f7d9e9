"""Reads a TOML file in any usual encoding, and explains errors in its encoding or its syntax."""

import contextlib
import json
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from turnout.readers.code_pages import is_garbled_western, rival_readings, stray_line
from turnout.readers.problems import InputError, Problem, input_error
from turnout.readers.text import decode, read_bytes

_SAVE_AGAIN = "save it as UTF-8"
_KEY = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
# tomllib's time and memory grow with the square of a key's parts, and Python will not print a
# number of thousands of digits.
_TOO_COSTLY_TO_PARSE = (
    (
        re.compile(rf"(?:^|[\[{{,])(?:[ \t]*+{_KEY}[ \t]*+\.){{64}}", re.MULTILINE),
        "a key is nested too deeply",
        "flatten its tables",
    ),
    (re.compile(r"0[xob][\da-fA-F_]{3000}"), "a number is too long", "check its digits"),
)


def read_toml(path: Path, max_bytes: int) -> dict[str, Any]:
    """Read a TOML file and return its tables. Raises InputError."""
    text, _ = read_toml_text(path, max_bytes)
    with syntax_errors(text, path):
        return tomllib.loads(text)


def read_toml_text(path: Path, max_bytes: int) -> tuple[str, list[Problem]]:
    """Return a TOML file's text, with a warning if its encoding had to be guessed.

    Names become topics and the keys of records, so a doubtful reading of them is refused.
    """
    data = read_bytes(path, max_bytes)
    text, guess = decode(path, data)
    if guess is None:
        return text, []
    if not _is_plain_but_for_comments(text, path):
        _refuse_doubtful(path, data, text, guess)
    cause = f"the file is not UTF-8, and was read as {guess}, with words such as {_sample(text)}"
    return text, [Problem((), cause, _SAVE_AGAIN)]


@contextlib.contextmanager
def syntax_errors(text: str, path: Path) -> Iterator[None]:
    """Turn errors from parsing `text` inside this block into an InputError with a mend."""
    for pattern, cause, mend in _TOO_COSTLY_TO_PARSE:
        if found := pattern.search(text):
            line = text.count("\n", 0, found.start()) + 1
            raise input_error(path, f"line {line}: {cause}", mend)
    try:
        yield
    except RecursionError:
        raise input_error(path, "is nested too deeply", "flatten its lists and tables") from None
    except ValueError as error:
        raise input_error(path, f"is not TOML: {error}", _syntax_mend(text, str(error))) from None


def _refuse_doubtful(path: Path, data: bytes, text: str, guess: str) -> None:
    if rivals := rival_readings(data, guess):
        readings = (f"{name} ({_sample(t)})" for name, t in (rivals | {guess: text}).items())
        raise input_error(path, f"is not UTF-8, and could be {' or '.join(readings)}", _SAVE_AGAIN)
    if line := stray_line(data):
        cause = f"line {line}: a character is not UTF-8, though the rest seems to be"
        raise input_error(path, cause, f"type it again, and {_SAVE_AGAIN}")
    if is_garbled_western(text, guess):
        raise input_error(path, f"is not UTF-8, and reads as {_sample(text)}", _SAVE_AGAIN)


def _is_plain_but_for_comments(text: str, path: Path) -> bool:
    with contextlib.suppress(InputError), syntax_errors(text, path):
        return json.dumps(tomllib.loads(text), ensure_ascii=False, default=str).isascii()
    return False


def _sample(text: str) -> str:
    word = re.search(r"\w{0,20}[^\x00-\x7f][^\s\"'\]]{0,10}", re.sub(r"#.*", "", text) + text)
    return word[0] if word else ""


def _syntax_mend(text: str, message: str) -> str:
    number = re.search(r"line (\d+)", message)
    line = text.split("\n")[int(number[1]) - 1] if number else ""
    if line.startswith("```"):
        return "remove the lines of backticks that were copied with it"
    if any(quote in line for quote in "\u201c\u201d\u2018\u2019"):
        return 'replace the curly quotes with plain ones (")'
    if any(space in line for space in "\u00a0\u3000"):
        return "replace the no-break or full-width space with a plain one"
    if not line.partition("=")[0].isascii():
        return 'put names beyond A-Z in quotes, as in [plots."北田"]'
    return "mend that line: text needs quotes, decimals take a point, and a key may stand only once"
