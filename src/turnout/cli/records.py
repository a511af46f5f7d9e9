"""Commands on the records: `turnout export` and `turnout losses`."""

import sys
from pathlib import Path
from typing import Annotated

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
    table: Annotated[str, typer.Argument(metavar="[TABLE]", help="Which records.")] = "ledger",
    start: Annotated[str | None, described("DATE", "The first day.", "--from")] = None,
    end: Annotated[str | None, described("DATE", "The last day.", "--to")] = None,
    output: Annotated[
        Path | None, output_file("By default stdout.", (".csv",), "--output", "-o")
    ] = None,
    data: Data = DEFAULT_DATA,
) -> None:
    """Write records as CSV. The gateway need not be running.

    TABLE is ledger, seasons, volumes, jobs, decisions, alarms, holds, commands, readings or hourly.

    Example: turnout export volumes --from 2027-03-01 -o water.csv
    """
    from turnout.gateway.store import exports
    from turnout.gateway.store.database import FILE_NAME
    from turnout.gateway.store.read_only import stored_site

    if table not in exports.TABLES:
        mend = suggest(table, exports.TABLES, f"use one of {', '.join(exports.TABLES)}")
        raise input_error("export", f'there is no table "{table}"', mend)
    if output and output.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise input_error(output, "would hold CSV", "name it .csv, which spreadsheets open")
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
    days: Annotated[float, typer.Option(callback=positive, help="How far back to look.")] = 30,
    data: Data = DEFAULT_DATA,
    as_json: Json = False,
) -> None:
    """Show what each paddy loses through its soil. It is fitted to the recorded levels.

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
        count = len(fit["recessions"])
        if fit["loss_mm_day"] is None:
            print(f"{name}: too few recessions so far ({count})")
            continue
        rates = "{loss_mm_day:.1f} mm a day, where its soil gives {expected_mm_day:.1f}".format(
            **fit
        )
        latest = f"the latest of {count} recessions gave {fit['recessions'][-1]['loss_mm_day']:.1f}"
        k_mm_day = fit["sole_k_mm_day"]
        mend = "" if k_mm_day is None else f" To match: soil.sole_k_mm_day = {k_mm_day:.2g}"
        print(f"{name} loses {rates}; {latest}.{mend}")
    if not plots:
        print("The site has no paddy.")
