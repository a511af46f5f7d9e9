"""Describes what is wrong with an input file: where, why, and what to do about it."""

import json
import re
import unicodedata
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import NamedTuple

KeyPath = tuple[str | int, ...]
MAX_SHOWN = 100


class Problem(NamedTuple):
    """One error or warning: the key that it is about, its cause, and how to mend it."""

    path: KeyPath
    cause: str
    mend: str

    @property
    def key(self) -> str:
        """The path as TOML spells it, with list items counted from 1."""
        parts = (f"[{p + 1}]" if isinstance(p, int) else "." + _quoted(p) for p in self.path)
        return "".join(parts).removeprefix(".")

    def within(self, path: KeyPath, file: str) -> "Problem":
        """Restate a problem of another `file` as one of the key at `path`, which names it."""
        return Problem(path, ": ".join(filter(None, (file, self.key, self.cause))), self.mend)

    def __str__(self) -> str:
        where = f"{self.key}: " if self.path else ""
        return f"{where}{self.cause}; {self.mend}"


class InputError(Exception):
    """Input that cannot be used, with everything that is wrong in it."""

    def __init__(self, source: Path | str, problems: Sequence[Problem]) -> None:
        lines = [f"{source}: {problem}" for problem in problems[:MAX_SHOWN]]
        if len(problems) > MAX_SHOWN:
            lines.append(f"{source}: and {len(problems) - MAX_SHOWN} more")
        super().__init__("\n".join(lines))
        self.problems = list(problems)


def input_error(source: Path | str, cause: str, mend: str) -> InputError:
    """Return an InputError with one problem, which is about the file as a whole."""
    return InputError(source, [Problem((), cause, mend)])


def suggest(name: str, known: Iterable[str], otherwise: str) -> str:
    """Return 'did you mean ...?' with the nearest known name, or else `otherwise`."""
    near = nearest(name, known)
    return f'did you mean "{near}"?' if near else otherwise


def nearest(name: str, known: Iterable[str]) -> str | None:
    """Return the known name that a misspelt one most likely means, if any is close."""
    spellings = {loose(candidate): candidate for candidate in known}
    near = get_close_matches(loose(name), spellings, n=1)
    return spellings[near[0]] if near else None


def loose(name: str) -> str:
    """Normalise a name, so that case, character width and spacing do not matter."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _quoted(part: str) -> str:
    return part if re.fullmatch(r"[\w-]+", part) else json.dumps(part, ensure_ascii=False)
