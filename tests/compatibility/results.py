"""Holds the `--json` results of the gateway's commands to promised_json.txt."""

import json
from pathlib import Path

PROMISED = Path(__file__).with_name("promised_json.txt")
_BY_NAME = {"points", "devices", "links", "plots", "sites", "blocks", "wells", "settings"}


def paths(value, at="", *, is_by_name=False):
    """Each key's dotted path. A star stands for a name that the user chose."""
    if isinstance(value, list):
        for item in value:
            yield from paths(item, at)
    elif isinstance(value, dict):
        for key, item in value.items():
            path = f"{at}.{'*' if is_by_name else key}".lstrip(".")
            yield path
            yield from paths(item, path, is_by_name=key in _BY_NAME and not is_by_name)


def as_promised(command, text):
    """The parsed result. A new key is added to the file; none is ever removed from it."""
    result = json.loads(text)
    promised = dict(line.split(": ") for line in PROMISED.read_text().splitlines())
    assert set(paths(result)) == set(promised[command].split())
    return result
