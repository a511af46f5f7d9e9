"""The district as it runs: `turnout district run`, `status` and `simulate`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from turnout.cli.district.options import Folder
from turnout.cli.options import Json, print_json, within
from turnout.readers.problems import InputError, input_error

if TYPE_CHECKING:
    from turnout.config.schema.links import Broker

Name = Annotated[str, typer.Option(help="The district's name in topics.")]
BrokerFile = Annotated[
    Path | None,
    typer.Option(
        "--broker",
        metavar="FILE",
        help="TOML with the keys of [uplink] that name a broker and an account.",
    ),
]
Host = Annotated[str | None, typer.Option(help="The broker's host. By default 127.0.0.1.")]
Port = Annotated[int | None, typer.Option(min=1, max=65535, help="The broker's port.")]


def run(
    folder: Folder,
    gauge: Annotated[
        str | None,
        typer.Option(metavar="SITE", help="The site whose canal flow is the inflow."),
    ] = None,
    gauge_canal: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which of its canals, if it has several.")
    ] = None,
    inflow: Annotated[float | None, within(0, 1e6, "M3_S", "Or a fixed inflow.")] = None,
    reserve: Annotated[float, within(0, 1e6, "M3_S", "Leave this much of it unallotted.")] = 0,
    period: Annotated[float, within(0.2, 3600, "S", "Time between rounds.")] = 60,
    turn_hours: Annotated[float, within(0, 240, "H", "A site's turn, when water is short.")] = 2,
    name: Name = "district",
    broker_file: BrokerFile = None,
    host: Host = None,
    port: Port = None,
) -> None:
    """Coordinate the sites: each period, allot the canal's water and order wells on.

    Orders last for three periods. After that each site carries on alone, and its canal wells stop.

    Example: turnout district run my-district --gauge head --broker coordinator.toml
    """
    from turnout.planning.district import require_plan_extra

    require_plan_extra("turnout district run")
    from turnout.coordinator.roster import Gauge
    from turnout.coordinator.rounds import standing_demand
    from turnout.coordinator.service import Coordinator, Settings
    from turnout.gateway.log import logging_to_stderr
    from turnout.gateway.tasks import run_until_signal
    from turnout.planning.district.files import read_district
    from turnout.planning.district.files.links import link_problems

    if bool(gauge) == (inflow is not None):
        raise input_error("the inflow", "needs exactly one source", "give --gauge or --inflow")
    if gauge_canal and not gauge:
        raise input_error("--gauge-canal", "is a canal of the gauge's site", "add --gauge")
    files = read_district(folder)
    if problems := link_problems(files.district):
        raise InputError(folder, problems)
    for note in files.notes:
        print(note, file=sys.stderr)
    source = Gauge(gauge or "", gauge_canal) if inflow is None else inflow
    settings = Settings(name, source, reserve, period, 3600 * turn_hours)
    broker = _broker(broker_file, host, port)
    coordinator = Coordinator(files.district, standing_demand(files), broker, settings)
    with logging_to_stderr():
        run_until_signal(coordinator.run())


def status(
    name: Name = "district",
    broker_file: BrokerFile = None,
    host: Host = None,
    port: Port = None,
    as_json: Json = False,
) -> None:
    """Show every site's need, allotment, wells and alarms, as the coordinator last saw them.

    The exit status is 1 if the coordinator is offline.

    Example: turnout district status --broker operator.toml
    """
    import asyncio

    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from turnout.coordinator import view_text
    from turnout.coordinator.fetch_view import last_view

    found = asyncio.run(last_view(_broker(broker_file, host, port), name))
    if as_json:
        print_json(found)
    else:
        if not found["online"]:
            print("THE COORDINATOR IS OFFLINE. This is what it last saw.")
        print(f"{found['time'][:19].replace('T', ' ')}: {view_text.headline(found)}")
        heads = ("Site", "State", "Need m3/s", "Allotted", "Drawn", "Wells", "Alarms")
        table = Table(*heads, box=None, pad_edge=False)
        for row in view_text.site_rows(found):
            table.add_row(*map(Text, row))
        Console().print(table)
    if not found["online"]:
        raise typer.Exit(1)


def simulate(
    folder: Folder,
    site_files: Annotated[list[Path], typer.Argument(metavar="SITE...", show_default=False)],
    inflow: Annotated[float, within(0, 1e6, "M3_S", "What the river gives at first.")],
    speed: Annotated[float, within(0.01, 10_000, "TIMES", "Plots fill and dry faster.")] = 1,
    trace: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Append the true state, as JSON lines.")
    ] = None,
) -> None:
    """Serve several sites' devices on loopback, with one canal under them all.

    Type a number and Enter to change the river's flow.

    Example: turnout district simulate my-district head.toml tail.toml --inflow 0.1
    """
    import asyncio

    from turnout.cli.simulate_text import Commentary, follow_keyboard
    from turnout.cli.site import site_to_use
    from turnout.commissioning.simulation import serve_district
    from turnout.planning.district.files import load_district
    from turnout.planning.district.files.links import site_problems

    district, sites = load_district(folder), [site_to_use(f, bench=True) for f in site_files]
    if problems := site_problems(district, sites):
        raise InputError(folder, problems)
    commentary = Commentary(names_sites=len(sites) > 1)
    try:
        asyncio.run(
            serve_district(
                district, sites, inflow, speed, trace, commentary, steer_river=follow_keyboard
            )
        )
    except OSError as error:
        mend = "give each site's links their own ports on 127.0.0.1"
        raise input_error(folder, f"cannot be simulated: {error}", mend) from None


def _broker(file: Path | None, host: str | None, port: int | None) -> "Broker":
    from turnout.config.credentials import credential_problems
    from turnout.config.loader import read_broker

    given: dict[str, Any] = {k: v for k, v in (("host", host), ("port", port)) if v is not None}
    site = read_broker(file, given)
    if problems := credential_problems(site):
        raise InputError(file or "the broker", [p._replace(path=()) for p in problems])
    assert site.uplink
    return site.uplink
