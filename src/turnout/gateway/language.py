"""Puts the gateway's sentences into another language.

Control speaks English, and the store keeps what it said. A catalogue pairs each of its phrases with
a translation, so old records are translated too. What no phrase fits is left as it is.
"""

import re
import tomllib
from functools import cache, lru_cache
from pathlib import Path

from turnout.config.schema.console import Language

_LONGEST = 2000
_MOST_JOINS = 40  # each is a level of recursion
# {a} is a name and {n} a quantity, which are copied; {x} is a phrase, which is translated in turn.
_SLOT = re.compile(r"\{([a-z])\}")
_NAMES, _PHRASES = "abcd", "xyz"
_QUANTITY = r"-?[\d.,]+(?:e[+-]?\d+)?(?: (?:mm|kPa|%|m3/s|m3|m|s|min|h))?"


@lru_cache(maxsize=4096)
def translate(text: str, language: Language) -> str:
    if language == "en" or len(text) > _LONGEST or len(re.findall("[;:]", text)) > _MOST_JOINS:
        return text
    # A note stands in brackets, and its semicolons do not join phrases.
    masked = re.sub(r"\([^()]*\)", lambda note: note[0].replace(";", "\0"), text)
    for pattern, template in _catalogue(language):
        if match := pattern.fullmatch(masked):
            return _fill(template, match, language).replace("\0", ";")
    return text


def _fill(template: str, match: re.Match[str], language: Language) -> str:
    def slot(found: re.Match[str]) -> str:
        text = match[found[1]]
        return translate(text, language) if found[1] in _PHRASES else text

    return _SLOT.sub(slot, template)


@cache
def _catalogue(language: Language) -> list[tuple[re.Pattern[str], str]]:
    text = (Path(__file__).parent / "phrases" / f"{language}.toml").read_text(encoding="utf-8")
    return [(_pattern(english), template) for english, template in tomllib.loads(text).items()]


def _pattern(english: str) -> re.Pattern[str]:
    parts = _SLOT.split(english)
    parts[::2] = map(re.escape, parts[::2])
    parts[1::2] = (
        f"(?P<{s}>{'.+?' if s in _NAMES + _PHRASES else _QUANTITY})" for s in parts[1::2]
    )
    return re.compile("".join(parts), re.DOTALL)
