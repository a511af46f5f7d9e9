"""Checks a guessed encoding, since nearly any Chinese, Japanese or Korean text is valid Big5.

A few names are too little to tell which language they are in, so none is chosen here. But ordinary
text keeps to the everyday characters of its own code page, and that shows when a guess is unsafe.
"""

import re
from collections import Counter
from typing import NamedTuple


class _CodePage(NamedTuple):
    codec: str
    everyday: bytes  # a pattern for the codes of punctuation and of the usual characters


_PAGES = {
    "Big5": _CodePage("cp950", rb"[\xa1-\xc5].|\xc6[\x40-\x7e]"),
    "GBK": _CodePage("gbk", rb"[\xa1-\xa3\xb0-\xf7][\xa1-\xfe]"),
    "Korean": _CodePage("cp949", rb"[\xa1-\xa3\xa7\xb0-\xc8][\xa1-\xfe]"),
    "Shift-JIS": _CodePage("cp932", rb"[\x81-\x83\x88-\x98]."),
}
_WORD = re.compile(r"[^\x00-\x7f]{2}")


def rival_readings(data: bytes, guess: str) -> dict[str, str]:
    """Return the text in each other code page that suits `data` as well as `guess` does."""
    texts = {name: _decoded(data, page) for name, page in _PAGES.items()}
    shares = {name: _everyday_share(text, _PAGES[name]) for name, text in texts.items()}
    return {
        name: text
        for name, text in texts.items()
        if name != guess
        and shares[name] > 0.5
        # Western text makes such characters too, but one at a time, between its plain letters.
        and (shares[name] >= shares[guess] if guess in shares else _WORD.search(text))
    }


def stray_line(data: bytes) -> int | None:
    """Return the first line that is not UTF-8 in a file that mostly is, or else None.

    This happens when a second editor has added to the file.
    """
    text = data.decode(errors="surrogateescape")
    strays = list(re.finditer("[\udc80-\udcff]", text))
    sound_bytes = sum(byte > 0x7F for byte in data) - len(strays)
    if strays and sound_bytes > 2 * len(strays):
        return text.count("\n", 0, strays[0].start()) + 1
    return None


def is_garbled_western(text: str, guess: str) -> bool:
    """Return whether text that was read as Windows-1252 is probably something else.

    Almost any bytes are valid Windows-1252, but real words have few accents in a row.
    """
    return guess == "Windows-1252" and bool(re.search(r"(?m)^[^#\n]*[^\x00-\x7f]{4}", text))


def _decoded(data: bytes, page: _CodePage) -> str:
    try:
        return data.decode(page.codec)
    except UnicodeError:
        return ""


def _everyday_share(text: str, page: _CodePage) -> float:
    counts = Counter(re.sub(r"[\x00-\x7f]+", "", text))
    usual = (c for c in counts if re.fullmatch(page.everyday, c.encode(page.codec, "replace")))
    return sum(counts[c] for c in usual) / max(1, counts.total())
