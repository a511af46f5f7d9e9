"""`turnout export` and `turnout losses`, which read the gateway's records."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from turnout.cli.options import (
    DEFAULT_DATA,
    Data,
    Json,
    day_of,
    described,
    output_file,
    positive,
    print_json,
)
from turnout.cli.progress import working
from turnout.readers.problems import input_error, suggest


def export(
    table: Annotated[str, typer.Argument(metavar="TABLE", help="The table to write.")] = "ledger",
    start: Annotated[str | None, described("DATE", "The first day to include.", "--from")] = None,
    end: Annotated[str | None, described("DATE", "The last day to include.", "--to")] = None,
    output: Annotated[
        Path | None,
        output_file("Write to this file instead of printing.", (".csv",), "--output", "-o"),
    ] = None,
    data: Data = DEFAULT_DATA,
) -> None:
    """Write the gateway's records as CSV.

    The gateway need not be running. The tables are ledger, seasons, volumes, jobs, decisions,
    alarms, holds, commands, readings and hourly.

    Example: turnout export volumes --from 2027-03-01 -o water.csv
    """
    from turnout.gateway.store import exports
    from turnout.gateway.store.database import FILE_NAME
    from turnout.gateway.store.read_only import stored_site

    if table not in exports.TABLES:
        mend = suggest(table, exports.TABLES, f"use one of {', '.join(exports.TABLES)}")
        raise input_error("export", f'there is no table "{table}"', mend)
    if output and output.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise input_error(
            output,
            "would hold CSV, not a workbook",
            "end its name with .csv, which spreadsheets can open",
        )
    first, last = day_of("--from", start) if start else None, day_of("--to", end) if end else None
    if first and last and first > last:
        raise input_error("export", "--from is after --to", "swap them")
    path = data / FILE_NAME
    lines = exports.export(path, stored_site(path), table, first, last)
    if output is None:
        sys.stdout.buffer.writelines(line.encode() for line in lines)
        return
    try:
        with working("Exporting"), output.open("w", encoding="utf-8", newline="") as file:
            file.writelines(lines)
    except OSError as error:
        raise input_error(
            output, f"cannot be written ({error.strerror})", "name another place"
        ) from None


def losses(
    days: Annotated[
        float,
        typer.Option(metavar="DAYS", callback=positive, help="How many days of records to use."),
    ] = 30,
    data: Data = DEFAULT_DATA,
    as_json: Json = False,
) -> None:
    """Show how much water each paddy loses through its soil.

    The rate is worked out from the recorded levels, at times when the water was left to fall.

    Example: turnout losses --days 14 --data /var/lib/turnout
    """
    from turnout.gateway.store.database import FILE_NAME
    from turnout.gateway.store.losses import fitted_losses
    from turnout.gateway.store.read_only import reading, stored_site

    site = stored_site(data / FILE_NAME)
    with working("Fitting"), reading(data / FILE_NAME) as db:
        plots = fitted_losses(db, site, 86_400 * days)
    if as_json:
        print_json({"plots": plots})
        return
    for name, fit in plots.items():
        print(*_loss_lines(name, fit), sep="\n")
    if not plots:
        print("The site has no paddy.")


def _loss_lines(name: str, fit: dict[str, Any]) -> Iterator[str]:
    falls = fit["recessions"]
    if fit["loss_mm_day"] is None:
        yield f"{name} has too few recorded falls of its level to tell ({len(falls)} so far)."
        return
    yield (
        f"{name} loses {fit['loss_mm_day']:.1f} mm a day. "
        f"The soil in the site file would lose {fit['expected_mm_day']:.1f}."
    )
    latest_mm_day = falls[-1]["loss_mm_day"]
    yield f"  The latest of {len(falls)} falls of its level gave {latest_mm_day:.1f} mm a day."
    if (k_mm_day := fit["sole_k_mm_day"]) is not None:
        yield f"  To make the site file match, set soil.sole_k_mm_day = {k_mm_day:.2g}"
