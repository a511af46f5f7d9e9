"""Reads a text file in whichever encoding its editor saved it."""

import codecs
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

from turnout.readers.problems import input_error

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
    """A file's text, and its encoding if that had to be guessed."""

    text: str
    guessed_encoding: str | None  # set when the file does not say, so that the user can be told


def read_text(path: Path, max_bytes: int) -> Text:
    """Read a file and decode it. Raises InputError."""
    return decode(path, read_bytes(path, max_bytes))


def read_bytes(path: Path, max_bytes: int) -> bytes:
    """Read a file of at most `max_bytes`. Raises InputError if that cannot be done."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise input_error(path, f"cannot be read ({error.strerror})", "check the path") from None
    except ValueError:  # a name from a site file may hold a null
        raise input_error(ascii(str(path)), "cannot be a file's name", "check the path") from None
    if len(data) > max_bytes:
        raise input_error(path, f"is larger than {max_bytes:,} bytes", "check that it is the file")
    return data


def decode(path: Path, data: bytes, stated_encoding: str | None = None) -> Text:
    """Decode bytes in the stated or the likeliest encoding, and normalise the line ends."""
    for encoding in (stated_encoding,) if stated_encoding else _candidates(data):
        try:
            text = data.decode(encoding)
        except (UnicodeError, LookupError):
            continue
        text = text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")
        guess = None if stated_encoding else _CODE_PAGES.get(encoding)
        return Text(unicodedata.normalize("NFC", text), guess)
    expected = stated_encoding or "a known encoding"
    raise input_error(path, f"is not text in {expected}", "save it as UTF-8")


def _candidates(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    # UTF-16 without a mark: the zero halves of ASCII give its byte order. A stray zero does not.
    odd_zeros = data[1::2].count(0) - data[::2].count(0)
    if abs(odd_zeros) > len(data) / 20:
        return ("utf-16-le" if odd_zeros > 0 else "utf-16-be",)
    return ("utf-8", "cp1252", "cp950") if _looks_western(data) else ("utf-8", "cp950", "cp1252")


def _looks_western(data: bytes) -> bool:
    """Return whether the bytes are more likely Windows-1252 than Big5.

    Windows-1252's "°C" is valid Big5 too, but Chinese read as Western is a run of symbols.
    """
    runs = (match[0].decode("cp1252", "replace") for match in re.finditer(rb"[\x80-\xff]+", data))
    return all(len(run) <= 2 and all(c.isalpha() or c in "°²³" for c in run) for run in runs)
