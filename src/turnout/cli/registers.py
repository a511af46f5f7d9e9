"""`turnout registers`, which lists the addresses that the gateway serves to a SCADA system."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from turnout.cli.options import DEFAULT_DATA, Data, Json, print_json
from turnout.readers.problems import input_error


def registers(
    site_file: Annotated[
        Path | None,
        typer.Argument(
            metavar="SITE", help="A site file. The default is the site that last ran here."
        ),
    ] = None,
    data: Data = DEFAULT_DATA,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print the map as CSV.")] = False,
    as_json: Json = False,
) -> None:
    """Print the register map of the gateway's Modbus server.

    The gateway need not be running, because the addresses are kept in its data folder. If you give
    a site file, the addresses that it would add are shown as planned.

    Example: turnout registers --data /var/lib/turnout --csv > registers.csv
    """
    from turnout.config.loader import load_site
    from turnout.config.schema.scada import ModbusServer
    from turnout.gateway.scada.modbus import listing
    from turnout.gateway.store.database import FILE_NAME
    from turnout.gateway.store.read_only import stored_site
    from turnout.planning.spreadsheets import csv_lines

    if as_csv and as_json:
        raise input_error("registers", "can print only one format", "give either --csv or --json")
    site = load_site(site_file) if site_file else stored_site(data / FILE_NAME)
    rows = listing.rows(site, listing.stored_map(data / FILE_NAME))
    if planned := sum(row["state"] == "planned" for row in rows):
        print(
            f"{planned} of these addresses are only planned. They are fixed once this site has "
            f"run on {data} with a [modbus_server] table.",
            file=sys.stderr,
        )
    if as_json:
        order = (site.modbus_server or ModbusServer()).order
        print_json({"site": site.site.name, "order": order, "registers": rows})
    elif as_csv:
        sys.stdout.buffer.writelines(line.encode() for line in csv_lines(rows))
    else:
        _print_table(rows)


def _print_table(rows: list[dict[str, Any]]) -> None:
    from rich.cells import cell_len, set_cell_size

    lines = [list(rows[0]), *([str(cell) for cell in row.values()] for row in rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(map(set_cell_size, line, widths)).rstrip())
