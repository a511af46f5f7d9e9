"""`turnout replay`, which shows what the gateway would have done on a logger's record."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from turnout.cli.options import (
    DateOrderChoice,
    DecimalMark,
    Json,
    MissingCodes,
    Month,
    SiteFile,
    Year,
    described,
    print_json,
)
from turnout.cli.progress import working
from turnout.readers.problems import input_error, suggest

_TIME_COLUMNS = ("date", "time", "year", "month")


def replay(
    site_file: SiteFile,
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="The logger's record: CSV, xlsx or TOA5.")
    ],
    point: Annotated[
        list[str],
        described("POINT=HEADING", "Say which column holds a point, as in io.level=level_mm."),
    ],
    column: Annotated[
        list[str] | None,
        described("date|time=HEADING", "Name the column of dates or times, as in date=Logged."),
    ] = None,
    unit: Annotated[
        list[str] | None,
        described("POINT=UNIT", "Give the unit of a point's column, as in io.level=cm."),
    ] = None,
    missing: MissingCodes = None,
    date_order: DateOrderChoice = None,
    year: Year = None,
    month: Month = None,
    decimal: DecimalMark = None,
    sheet: Annotated[str | None, described("NAME", "The sheet of the workbook to read.")] = None,
    encoding: Annotated[str | None, described("NAME", "The file's encoding, such as gbk.")] = None,
    as_json: Json = False,
) -> None:
    """Show what the gateway would have done on recorded readings.

    It reads them from a logger's file, and reaches no device.

    Example: turnout replay site.toml logger.csv --point sensors.level=level_mm
    """
    from turnout.cli import replay_text
    from turnout.commissioning.replay import caveats, check_points, replay_rows
    from turnout.config.loader import load_site
    from turnout.readers.tables import TableOptions
    from turnout.readers.tables.logger_file import read_logger_file

    site = load_site(site_file)
    ties = _pairs("--point", point, "io.level=level_mm")
    check_points(site, ties)
    options = TableOptions(
        columns=ties | _pairs("--column", column, "date=Logged", _TIME_COLUMNS),
        units=_pairs("--unit", unit, f"{next(iter(ties))}=cm", tuple(ties)),
        missing=tuple(missing or ()),
        date_order=date_order,
        year=year,
        month=month,
        decimal=decimal,
        sheet=sheet,
        encoding=encoding,
    )
    with working("Reading"):
        units = {name: site.points[name].canonical_unit for name in ties}
        record = read_logger_file(file, units, site.zone, options)
    with working("Replaying", len(record.rows)) as advance:
        events = replay_rows(site, record.rows, advance)
    if as_json:
        for note in caveats(site, record):
            print(note, file=sys.stderr)
        print_json(replay_text.document(site, events))
    else:
        print(*replay_text.lines(site, record, events), sep="\n")


def _pairs(
    flag: str, texts: list[str] | None, example: str, known: tuple[str, ...] = ()
) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if not (name and value):
            raise input_error(
                flag,
                f"{text!r} needs a name, an equals sign and a value",
                f"write it as {flag} {example}",
            )
        if known and name not in known:
            mend = suggest(name, known, f"name one of {', '.join(known)}")
            raise input_error(flag, f'"{name}" cannot be named here', mend)
        if pairs.setdefault(name, value) != value:
            cause = f'{name} is given both "{pairs[name]}" and "{value}"'
            raise input_error(flag, cause, "keep one of them")
    return pairs
