"""Reads the manual: its blocks, links and anchors, its `turnout` commands and their output.

A `text` block that directly follows an `sh` block shows that block's output. Each of its lines must
be a line that the commands really print, where `...` stands for whatever varies.
"""

import re
import shlex
from functools import cache
from itertools import groupby, pairwise, takewhile
from pathlib import Path, PurePath
from typing import NamedTuple

import typer
from markdown_it import MarkdownIt

from turnout.cli import app

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
ON_THE_BENCH = [ROOT / "docs" / name for name in ("commissioning.md", "farmer.md")]
CLI = typer.main.get_command(app)
PLACEHOLDERS = {
    "DIR": "my-district",
    "FILE": "station.csv",
    "NAME": "urm15",
    "Q": "8.75",
    "SITE": "site.toml",
    "TABLE": "jobs",
}


class Step(NamedTuple):
    words: list[str]  # those after `turnout`
    folder: str  # where a `cd` in its block has led
    is_in_prose: bool


class Example(NamedTuple):
    """The commands of one block, or of one phrase in a sentence."""

    steps: list[Step]
    shown: str  # the output that the page gives for them, if any


@cache
def tokens(page):
    blocks = MarkdownIt("commonmark").enable("table").parse(page.read_text(encoding="utf-8"))
    return [token for block in blocks for token in (block, *(block.children or ()))]


def tutorial_and_rest(page):
    """Splits a page's tokens into its "Tutorial" section, if that is on the bench, and the rest."""
    tutorial, rest, is_inside = [], [], False
    for token, after in pairwise([*tokens(page), None]):
        if token.type == "heading_open" and token.tag == "h2":
            is_inside = page in ON_THE_BENCH and after.content.startswith("Tutorial")
        (tutorial if is_inside else rest).append(token)
    return tutorial, rest


def fenced(page, language):
    return [t.content for t in tokens(ROOT / page) if is_fence(t, language)]


def links(page):
    return [target for t in tokens(page) if (target := t.attrGet("href") or t.attrGet("src"))]


def anchors(page):
    """As GitHub makes them."""
    found, every = [], tokens(page)
    for heading in (every[at + 1] for at, t in enumerate(every) if t.type == "heading_open"):
        text = "".join(child.content for child in heading.children)
        found.append(re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-"))
    repeats = {f"{slug}-{n}" for slug in found for n in range(1, found.count(slug))}
    return {*found, *repeats}


def is_fence(token, language):
    return token is not None and token.type == "fence" and token.info == language


def with_output(some_tokens):
    """Yields each token, and the text of the `text` block that directly follows it, or ""."""
    for token, after in pairwise([*some_tokens, None]):
        yield token, after.content if is_fence(after, "text") else ""


def examples(some_tokens):
    for token, shown in with_output(some_tokens):
        if is_fence(token, "sh") and (found := list(steps_in(token.content))):
            yield Example(found, shown)
        elif token.type == "code_inline" and "turnout " in token.content:
            yield Example(list(steps_in(token.content, is_in_prose=True)), "")


def steps(page):
    return (step for example in examples(tokens(page)) for step in example.steps)


def not_printed(shown, printed):
    """Returns the lines of `shown` that are no line of `printed`. Spacing does not count."""
    real = [" ".join(line.split()) for line in printed.splitlines()]

    def is_printed(line):
        pattern = ".*".join(map(re.escape, " ".join(line.split()).split("...")))
        return any(re.fullmatch(pattern, each) for each in real)

    return [line for line in shown.splitlines() if line.strip() and not is_printed(line)]


def steps_in(script, is_in_prose=False):
    folder = "."
    for line in script.replace("\\\n", " ").splitlines():
        lexer = shlex.shlex(line, posix=True, punctuation_chars="&|;>")
        lexer.whitespace_split = True
        for _, words in groupby(lexer, lambda word: word in ("&&", "|", ";")):
            match _without_sudo(list(takewhile(lambda word: word != ">", words))):
                case ["cd", folder]:
                    pass
                case [_, "-m", program, *rest] | [program, *rest] if (
                    PurePath(program).name == "turnout"
                ):
                    yield Step([PLACEHOLDERS.get(w, w) for w in rest], folder, is_in_prose)


def _without_sudo(words):
    match words:
        case ["sudo", "-u", _, *rest] | ["sudo", *rest]:
            return rest
    return words


def commands(command=CLI, path=()):
    """Each command and group, with the words that name it."""
    yield path, command
    for name, below in getattr(command, "commands", {}).items():
        yield from commands(below, (*path, name))


def named(words):
    return max((c for c in commands() if tuple(words[: len(c[0])]) == c[0]), key=lambda c: c[0])


def is_whole(words):
    """Parses, and runs nothing. False if it only names a command; raises if it is wrong."""
    path, command = named(words)
    rest = words[len(path) :]
    if rest in (["--help"], ["--version"]):
        assert rest == ["--help"] or not path
        return True
    if hasattr(command, "commands"):
        assert not rest, f"there is no command {shlex.join(words)}"
        return False
    try:
        command.make_context(" ".join(path), rest)
    except typer.BadParameter as error:
        if type(error).__name__ != "MissingParameter":  # which typer does not export
            raise
        return False
    return True
