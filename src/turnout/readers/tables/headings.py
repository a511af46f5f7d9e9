"""Splits a heading such as `Rain (mm)` or `flow_m3_s` into a name and a unit."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

# Each unit, and its other spellings once case and punctuation are gone.
_SPELLINGS = {
    "mm": "millimeters millimetres millimeter 毫米 公釐 公厘 lm2 kgm2",
    "mm/d": "mmday mmday1 mmd1 mmperday mm日",
    "mm/h": "mmhr mmhour",
    "0.1mm": "",
    "cm": "公分",
    "in": "inch inches 英吋 英寸",
    "in/d": "inday inchday inchesday",
    "C": "degc celsius degreesc oc 度",
    "F": "degf fahrenheit degreesf",
    "K": "kelvin",
    "%": "pct percent",
    "kPa": "",
    "hPa": "mbar mb",
    "m/s": "ms1 mps meterssecond",
    "km/h": "kph kmhr",
    "km/d": "kmday",
    "mph": "",
    "kn": "knots kt",
    "MJ/m2": "mj mjm2d mjm2day",
    "kWh/m2": "kwhm2day kwhrm2day",
    "W/m2": "wsqm",
    "ly": "lyday langleys",
    "h": "hr hrs hour hours 小時",
    "min": "mins minute minutes 分鐘 分",
    "s": "sec seconds",
    "m3/s": "cms cumec cumecs m3sec m3s1 秒立方公尺 立方公尺秒",
    "m3/min": "cmm",
    "m3/h": "cmh m3hr",
    "m3/d": "cmd m3day 立方公尺日",
    "L/s": "lps lsec",
    "L/min": "lpm",
    "cfs": "ft3s",
    "gpm": "",
    "m3": "",
    "m": "",
    "km": "",
    "ha": "公頃",
}
_LONGEST_UNIT = 60  # trying every ending of a long heading would take quadratic time
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_WORD_START = re.compile(r"(?<=[\W_])[\w%]|(?<=[^ -~])[ -~]|(?<=[a-z])[A-Z]")


class Heading(NamedTuple):
    """One way to read a heading, as a name and perhaps a unit."""

    name: str  # as `key` gives it
    unit: str | None  # as `unit_name` gives it
    is_suffixed: bool = False  # the unit was cut from the end of the name, so may be part of it


@lru_cache(maxsize=8192)
def key(text: str) -> str:
    """Reduce text to lower-case letters and digits, for comparing names.

    Case, accents, character width and spacing then do not matter.
    """
    return "".join(c for c in unicodedata.normalize("NFKD", text).casefold() if c.isalnum())


_UNITS = {
    key(w): unit for unit, words in _SPELLINGS.items() for w in (unit, *words.split()) if key(w)
}


def unit_name(text: str) -> str:
    """Return the standard spelling of a unit.

    An unknown unit is kept as it is, so that it is refused and not taken for the usual one.
    """
    return _UNITS.get(key(text), text.strip())


def is_unit(text: str) -> bool:
    """Return whether `text` spells a known unit."""
    return unit_name(text) in _SPELLINGS


def readings(text: str) -> list[Heading]:
    """Return every way to split a heading into a name and a unit.

    There may be several: the "min" of `temp_min` is part of the name, but that of `run_min` is a
    unit.
    """
    text = unicodedata.normalize("NFKC", text)
    text = re.sub(r"_(Tot|Avg)$", "", text)  # a logger's Rain_mm_Tot
    if (spelled_out := re.fullmatch(r"(.+) in (\S+)", text)) and is_unit(spelled_out[2]):
        return [Heading(key(spelled_out[1]), unit_name(spelled_out[2]))]
    if bracketed := _BRACKETS.findall(text):
        unit = next(filter(is_unit, bracketed), bracketed[-1])
        return [
            Heading(key(_BRACKETS.sub("", text)), unit_name(unit) if unit.strip(" -") else None)
        ]
    tail = text[-_LONGEST_UNIT:]
    endings = [tail[found.start() :] for found in _WORD_START.finditer(tail)]
    endings += re.findall(r"(?<=[A-Za-z]{3})(?:mm|MM|inch)$", text)
    splits = [Heading(key(text.removesuffix(e)), unit_name(e), True) for e in endings if is_unit(e)]
    return [Heading(key(text), None), *splits]
