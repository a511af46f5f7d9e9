"""The arguments and options that several commands share, and helpers that check them."""

import contextlib
import json
import math
from collections.abc import Iterable
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

import typer

from turnout.readers.problems import input_error

DEFAULT_DATA = Path("data")


def positive(number: float | None) -> float | None:
    """Refuse an option's value unless it is a finite number above 0."""
    if number is not None and not 0 < number < math.inf:
        raise typer.BadParameter("give a number above 0")
    return number


def within(low: float, high: float, metavar: str, text: str, *flags: str) -> Any:
    """Declare an option that takes a number from `low` to `high`."""

    def check(number: float | None) -> float | None:
        if number is None or low <= number <= high:  # unlike typer's range, this refuses NaN
            return number
        raise typer.BadParameter(f"give a number from {low:g} to {high:g}")

    return typer.Option(*flags, callback=check, help=text, metavar=metavar)


def described(metavar: str | None, text: str, *flags: str) -> Any:
    """Declare an option with the name of its value and its help text."""
    return typer.Option(*flags, metavar=metavar, help=text)


def output_file(text: str, suffixes: tuple[str, ...], *flags: str) -> Any:
    """Declare an option that names a file to write.

    It refuses an existing file of another kind, so that a slip of the tab key cannot overwrite a
    site file, a table or the database.
    """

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
    Path,
    typer.Option(
        "--data", metavar="DIR", envvar="TURNOUT_DATA", help="The folder for the gateway's records."
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Bench = Annotated[
    bool, typer.Option("--bench", help="Use the devices of `turnout simulate`, not real ones.")
]
Seed = Annotated[
    int | None, described("N", "The same seed gives the same weather and sensor noise.")
]
Csv = Annotated[Path | None, described("DIR", "Write the tables as CSV files in this folder.")]
Html = Annotated[
    Path | None, output_file("Write a report with charts to this file.", (".html", ".htm"))
]

# How to read a table, for a weather file and a logger's record alike.
MissingCodes = Annotated[
    list[str] | None, described("CODE", "Treat this code as a missing value too.", "--missing")
]
DateOrderChoice = Annotated[
    Literal["dmy", "mdy", "ymd", "roc"] | None,
    described(
        None, "How to read a date such as 01/03/15. With roc, years are Taiwan's.", "--date-order"
    ),
]
Year = Annotated[
    int | None,
    within(100, 2199, "YEAR", "The year, for a file that only numbers its days.", "--year"),
]
Month = Annotated[
    int | None,
    within(1, 12, "1-12", "The month, for a file that only numbers its days.", "--month"),
]
DecimalMark = Annotated[
    Literal["point", "comma"] | None,
    described(None, "The decimal mark that the file uses.", "--decimal"),
]


def day_of(option: str, text: str) -> date:
    """Parse the date that was given to an option. Any spelling that has one meaning will do."""
    from turnout.readers.tables.dates import parse_date
    from turnout.readers.tables.options import DateOrder

    meanings = {parse_date(text.strip().lower(), order) for order in get_args(DateOrder)} - {None}
    if len(meanings) != 1 or not (day := meanings.pop()):
        raise input_error(option, f"{text!r} is not a clear date", "write it as 2027-03-01")
    return day


def refuse_unused(context: typer.Context, flags: Iterable[str], when: str) -> None:
    """Raise InputError if one of these options was typed, since it would do nothing.

    `when` completes the words "has no effect", as in "without --weather".
    """
    names = {flag: p.name for p in context.command.params for flag in p.opts}
    for flag in flags:
        source = context.get_parameter_source(names[flag] or "")
        if source and source.name == "COMMANDLINE":
            raise input_error(flag, f"has no effect {when}", "leave it out")


def print_json(document: object) -> None:
    """Print a command's result as one JSON document."""
    print(json.dumps(document, indent=2))
