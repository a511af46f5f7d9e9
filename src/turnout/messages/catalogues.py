"""Translates messages, with the gettext catalogue of each language in `locale/`."""

from functools import cache
from pathlib import Path
from typing import Any

from turnout.messages.message import SENTENCES, Message, as_value, fill, in_a_row

LOCALE = Path(__file__).parent / "locale"
# By the tags that browsers use, so zh_Hant.po is "zh-Hant".
_FILES = {path.stem.replace("_", "-"): path for path in sorted(LOCALE.glob("*.po"))}
LANGUAGES = ("en", *_FILES)


def translate(text: str, language: str) -> str:
    """Return a message in this language. It stays in English if any part has no translation."""
    if language == "en":
        return text
    try:
        return _translated(as_value(text), _catalogue(language)[0])
    except (LookupError, ValueError, TypeError, AttributeError):
        return text  # as when an earlier version stored it with other values


def translate_all(data: Any, language: str) -> Any:
    """Translate every message in plain data. Other text is the user's, and stays as it is."""
    if language == "en":
        return data
    if isinstance(data, dict):
        return {name: translate_all(inner, language) for name, inner in data.items()}
    if isinstance(data, list):
        return [translate_all(inner, language) for inner in data]
    return translate(data, language) if isinstance(data, Message) else data


def nearest_language(tag: str) -> str:
    """Return the language that best serves a browser's tag: "zh-TW" is served by "zh-Hant"."""
    same = [language for language in LANGUAGES if language.split("-")[0] == tag.split("-")[0]]
    return tag if tag in same else next(iter(same), "en")


def page_words(language: str) -> dict[str, str]:
    """Return the translations of the console's own words, by their English."""
    return {} if language == "en" else _catalogue(language)[1]


def _translated(value: Any, templates: dict[str, str]) -> str:
    if isinstance(value, str):
        return value
    key, values = value
    texts = {name: _translated(inner, templates) for name, inner in values.items()}
    return in_a_row(texts.values()) if key == SENTENCES else fill(templates[key], texts, values)


@cache
def _catalogue(language: str) -> tuple[dict[str, str], dict[str, str]]:
    """The gateway's messages by key, and the console's words, which have none, by their English."""
    from babel.messages.pofile import read_po  # a site that speaks only English never loads it

    with _FILES[language].open("rb") as file:
        done = [entry for entry in read_po(file) if entry.id and entry.string and not entry.fuzzy]
    return (
        {entry.context: str(entry.string) for entry in done if entry.context},
        {str(entry.id): str(entry.string) for entry in done if not entry.context},
    )
