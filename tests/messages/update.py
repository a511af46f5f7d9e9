"""Brings the template and each language's catalogue up to date with the source: `make messages`.

Babel's own extractors are not used. The one for JavaScript misses words in nested templates, and
the one for Python does not report the values that a message is given.
"""

import ast
import json
import re
from datetime import UTC, datetime
from typing import NamedTuple

from babel.messages import Catalog
from babel.messages.pofile import read_po, write_po

from turnout.messages.catalogues import LOCALE

SOURCE = LOCALE.parents[1]
TEMPLATE = LOCALE / "turnout.pot"
_HEADER = """\
# Turnout's messages, and the words on its console. docs/architecture.md says how to add a language.
# Keep each {placeholder} as it is, in whatever order your language needs."""
_FIRST_MADE = datetime(2026, 12, 24, tzinfo=UTC)  # fixed, so that only real changes show in a diff
_PAGE_WORD = re.compile(r'\bt\(\s*("(?:[^"\\]|\\.)*")')
_NOTES = {
    "not confirmed": "Each message whose key begins with `unconfirmed.` must contain these words."
}


class Use(NamedTuple):
    file: str
    key: str | None  # the console's own words have none
    english: str
    values: set[str] | None


def uses():
    for path in sorted(SOURCE.rglob("*.py")):
        text, file = path.read_text(encoding="utf-8"), str(path.relative_to(SOURCE))
        for node in ast.walk(ast.parse(text)) if "Message(" in text else ():
            if isinstance(node, ast.Call) and getattr(node.func, "id", None) == "Message":
                key, english = map(ast.literal_eval, node.args)
                yield Use(file, key, english, {keyword.arg for keyword in node.keywords})
    for path in sorted(SOURCE.glob("gateway/console/static/*.js")):
        for quoted in _PAGE_WORD.findall(path.read_text(encoding="utf-8")):
            yield Use(str(path.relative_to(SOURCE)), None, json.loads(quoted), None)


def template():
    made = Catalog(header_comment=_HEADER, project="Turnout", creation_date=_FIRST_MADE)
    for use in sorted(uses(), key=lambda use: (use.key is None, use.key or use.english)):
        notes = [_NOTES[use.english]] if use.english in _NOTES else []
        made.add(use.english, context=use.key, locations=[(use.file, 0)], auto_comments=notes)
    return made


def read(path):
    with path.open("rb") as file:
        return read_po(file, abort_invalid=True)


def write(path, catalogue):
    with path.open("wb") as file:
        write_po(file, catalogue, width=100, include_lineno=False, ignore_obsolete=True)


def main():
    write(TEMPLATE, new := template())
    for path in sorted(LOCALE.glob("*.po")):
        catalogue = read(path)
        old = {entry.context: entry.string for entry in catalogue if entry.context}
        catalogue.update(new, no_fuzzy_matching=True)
        for entry in catalogue:
            if entry.context and not entry.string and old.get(entry.context):  # it was reworded
                entry.string = old[entry.context]
                entry.flags.add("fuzzy")
        write(path, catalogue)
        left = [e.context or e.id for e in catalogue if e.id and (e.fuzzy or not e.string)]
        print(f"{path}: {len(left)} to translate", *left[:20], sep="\n  ")


if __name__ == "__main__":
    main()
