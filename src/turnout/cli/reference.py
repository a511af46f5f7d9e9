"""Writes docs/commands.md from the commands' own help. `make docs` runs it; no command does."""

import inspect
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

import typer

from turnout.cli import app

# An option that at least this many commands have is described once, at the end of the page.
SHARED_BY = 4
_INTRODUCTION = """\
# Commands

<!-- Generated from the commands' own help by `make docs`. -->

This page is for anyone who runs Turnout from a terminal and needs to look up a command or an
option. Type `turnout` before each command and each example. You may leave out an argument that is
in square brackets.

Add `--help` or `-h` to a command to read the same text in the terminal. `--version`, with no
command, shows the version. A command exits with code 2 if its input cannot be used.
"""
_TABLE_HEAD = "| Argument or option | Meaning | Default |\n|---|---|---|"


class _Row(NamedTuple):
    """One argument or option, as cells of Markdown."""

    flag: str  # empty for an argument
    spelling: str
    meaning: str
    default: str


def reference() -> str:
    """Return the page as Markdown: an index, each command, and the options that they share."""
    commands = dict(_commands(typer.main.get_command(app)))
    rows = {name: _rows(command) for name, command in commands.items()}
    shared = _shared_rows(Counter(row for own in rows.values() for row in own if row.flag))
    index = (f"| {_link(name)} | {_summary(command)} |" for name, command in commands.items())
    parts = [
        _INTRODUCTION.rstrip(),
        "\n".join(["| Command | What it does |", "|---|---|", *index]),
        *(_section(name, command, rows[name], shared) for name, command in commands.items()),
        "## Shared options",
        "Each command above says which of these it takes.",
        _table(shared),
    ]
    return _with_links("\n\n".join(parts), list(commands)) + "\n"


def _commands(group: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each command that can be run, with its full name, such as "district run"."""
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from _commands(command, f"{prefix}{name} ")
        else:
            yield prefix + name, command


def _shared_rows(counts: Counter[_Row]) -> list[_Row]:
    """Choose the options to describe once. Of two with one flag, only the commoner is chosen."""
    by_flag: dict[str, _Row] = {}
    for row, count in counts.most_common():
        if count >= SHARED_BY:
            by_flag.setdefault(row.flag, row)
    return sorted(by_flag.values())


def _section(name: str, command: Any, rows: list[_Row], shared: list[_Row]) -> str:
    *about, example = _paragraphs(command)
    usage = " ".join([name, *(row.spelling for row in rows if not row.flag)])
    parts = [f"## {name}", " ".join(about)]
    example = f"Example: `{example.removeprefix('Example: turnout ')}`"
    parts.append(example if usage == name else f"Usage: `{usage}`. {example}")
    if own := [row for row in rows if row not in shared]:
        parts.append(_table(own))
    if flags := [f"`{row.flag}`" for row in rows if row in shared]:
        parts.append(f"[Shared options](#shared-options): {', '.join(flags)}.")
    return "\n\n".join(parts)


def _paragraphs(command: Any) -> list[str]:
    return [" ".join(text.split()) for text in inspect.cleandoc(command.help).split("\n\n")]


def _summary(command: Any) -> str:
    return re.split(r"(?<=\.) ", _paragraphs(command)[0])[0]


def _rows(command: Any) -> list[_Row]:
    rows, context = [], typer.Context(command)
    for parameter in command.params:
        if parameter.param_type_name == "argument":
            flag, spelling = "", _argument(parameter)
        else:
            flag, spelling = parameter.opts[0], _option(parameter, context)
        rows.append(_Row(flag, spelling, parameter.help or "", _default(parameter)))
    return rows


def _argument(parameter: Any) -> str:
    name = (parameter.metavar or parameter.name.upper()).strip("[].")
    return (name if parameter.required else f"[{name}]") + ("..." if parameter.nargs < 0 else "")


def _option(parameter: Any, context: typer.Context) -> str:
    flags = ", ".join(parameter.opts)
    if parameter.is_flag:
        return flags
    # With no name for the value, the help shows its choices or its type, as in <int range>.
    shown = parameter.get_help_record(context)[0].partition("<")[2].rstrip(">")
    kind = shown if "|" in shown else "NUMBER" if re.search("int|float", shown) else "TEXT"
    return f"{flags} {parameter.metavar or kind}"


def _default(parameter: Any) -> str:
    if parameter.required:
        return "required"
    values = parameter.default if isinstance(parameter.default, tuple) else (parameter.default,)
    text = " ".join(str(value) for value in values if value is not None and value is not False)
    sources = (parameter.envvar and f"${parameter.envvar}", text)
    return ", or else ".join(f"`{source}`" for source in sources if source)


def _table(rows: list[_Row]) -> str:
    cells = ((f"`{row.spelling}`", row.meaning, row.default) for row in rows)
    lines = (" | ".join(cell.replace("|", r"\|") for cell in line) for line in cells)
    return "\n".join([_TABLE_HEAD, *(f"| {line} |" for line in lines)])


def _link(name: str) -> str:
    return f"[`{name}`](#{name.replace(' ', '-')})"


def _with_links(page: str, names: list[str]) -> str:
    """Turn each mention of a command, such as `turnout unlock`, into a link to its section."""
    for name in names:
        page = page.replace(f"`turnout {name}`", _link(name))
    return page


if __name__ == "__main__":
    print(reference(), end="")
