"""Arguments that several commands share."""

import contextlib
import json
import math
from collections.abc import Iterable
from datetime import date
from pathlib import Path
from typing import Annotated, Any, get_args

import typer

from turnout.readers.problems import input_error

DEFAULT_DATA = Path("data")


def positive(number: float | None) -> float | None:
    if number is not None and not 0 < number < math.inf:
        raise typer.BadParameter("give a number above 0")
    return number


def within(low: float, high: float, metavar: str, text: str, *flags: str) -> Any:
    def check(number: float | None) -> float | None:
        if number is None or low <= number <= high:  # unlike typer's range, this refuses NaN
            return number
        raise typer.BadParameter(f"give a number from {low:g} to {high:g}")

    return typer.Option(*flags, callback=check, help=text, metavar=metavar)


def described(metavar: str | None, text: str, *flags: str) -> Any:
    return typer.Option(*flags, metavar=metavar, help=text)


def output_file(text: str, suffixes: tuple[str, ...], *flags: str) -> Any:
    """An option that a slip of the tab key cannot aim at a site file, a table or the database."""

    def check(path: Path | None) -> Path | None:
        with contextlib.suppress(OSError):  # the writer tells what is wrong
            is_other = path and path.resolve().suffix.lower() not in suffixes
            if path and is_other and _holds_something(path):
                cause = f"exists, is not a {suffixes[0]} file, and would be lost"
                raise input_error(path, cause, "name another file, or remove that one")
        return path

    return typer.Option(*flags, callback=check, help=text, metavar="FILE")


def _holds_something(path: Path) -> bool:
    return path != Path("/dev/stdout") and path.is_file() and path.stat().st_size > 0


SiteFile = Annotated[
    Path, typer.Argument(metavar="SITE", help="The site file.", show_default=False)
]
Data = Annotated[
    Path, typer.Option("--data", metavar="DIR", envvar="TURNOUT_DATA", help="The data folder.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
Bench = Annotated[bool, typer.Option("--bench", help="Use the devices of `turnout simulate`.")]
Seed = Annotated[int | None, typer.Option(help="Seed for the weather and the sensor noise.")]
Csv = Annotated[Path | None, described("DIR", "Write the tables here.")]
Html = Annotated[Path | None, output_file("Write a report with charts.", (".html", ".htm"))]


def day_of(option: str, text: str) -> date:
    """In any spelling that has one meaning."""
    from turnout.readers.tables.dates import parse_date
    from turnout.readers.tables.options import DateOrder

    meanings = {parse_date(text.strip().lower(), order) for order in get_args(DateOrder)} - {None}
    if len(meanings) != 1 or not (day := meanings.pop()):
        raise input_error(option, f"{text!r} is not a clear date", "write it as 2027-03-01")
    return day


def refuse_unused(context: typer.Context, flags: Iterable[str], when: str) -> None:
    """Raises InputError if one was typed. `when` follows "has no effect", as in "without --x"."""
    names = {flag: p.name for p in context.command.params for flag in p.opts}
    for flag in flags:
        source = context.get_parameter_source(names[flag] or "")
        if source and source.name == "COMMANDLINE":
            raise input_error(flag, f"has no effect {when}", "leave it out")


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2))
