"""Reads a text file in whichever encoding its editor saved it."""

import codecs
import unicodedata
from pathlib import Path
from typing import NamedTuple

from turnout.config.problems import input_error

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it begins with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# What Windows calls ANSI, in Taiwan and in the West.
_CODE_PAGES = {"cp950": "Big5", "cp1252": "Windows-1252"}


class Text(NamedTuple):
    text: str
    guessed_encoding: str | None  # set when the file does not say, so that the user can be told


def read_text(path: Path, max_bytes: int) -> Text:
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise input_error(path, f"cannot be read ({error.strerror})", "check the path") from None
    if len(data) > max_bytes:
        raise input_error(path, f"is larger than {max_bytes:,} bytes", "check that it is the file")
    for encoding in _candidates(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        text = text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")
        return Text(unicodedata.normalize("NFC", text), _CODE_PAGES.get(encoding))
    raise input_error(path, "is not text in a known encoding", "save it as UTF-8")


def _candidates(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    if b"\0" in data:  # UTF-16 without a mark: the zero halves of ASCII give its byte order
        return ("utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be",)
    return ("utf-8", *_CODE_PAGES)
