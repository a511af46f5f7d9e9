"""`turnout district run`, `status` and `simulate`, which work with a district as it runs."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from turnout.cli.district.options import Folder
from turnout.cli.options import Json, print_json, within
from turnout.readers.problems import InputError, input_error

if TYPE_CHECKING:
    from turnout.config.schema.links import Broker

Name = Annotated[
    str, typer.Option("--name", metavar="NAME", help="The district's name in its MQTT topics.")
]
BrokerFile = Annotated[
    Path | None,
    typer.Option(
        "--broker",
        metavar="FILE",
        help="A TOML file that names the broker and the account, with the keys of [uplink].",
    ),
]
Host = Annotated[
    str | None,
    typer.Option("--host", metavar="HOST", help="The broker's host. The default is 127.0.0.1."),
]
Port = Annotated[
    int | None, typer.Option(metavar="NUMBER", min=1, max=65535, help="The broker's port.")
]


def run(
    folder: Folder,
    gauge: Annotated[
        str | None,
        typer.Option(
            metavar="SITE", help="The site whose canal meter measures the district's inflow."
        ),
    ] = None,
    gauge_canal: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The canal with that meter, if the site has several."),
    ] = None,
    inflow: Annotated[
        float | None, within(0, 1e6, "M3_S", "Use this fixed inflow instead of a gauge.")
    ] = None,
    reserve: Annotated[
        float, within(0, 1e6, "M3_S", "Keep this much of the inflow back from the sites.")
    ] = 0,
    period: Annotated[float, within(0.2, 3600, "S", "Seconds between rounds of orders.")] = 60,
    turn_hours: Annotated[
        float, within(0, 240, "H", "How long a site's turn lasts when water is short.")
    ] = 2,
    name: Name = "district",
    broker_file: BrokerFile = None,
    host: Host = None,
    port: Port = None,
) -> None:
    """Share the canal's water among sites, and order wells on.

    This is the coordinator. It gives each site new orders every period. They last for about three
    periods. If they run out, the site carries on alone, and its wells that feed the canal stop.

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
    """Show each site's need, allotment, wells and alarms.

    This is what the coordinator last saw. The exit code is 1 if the coordinator is offline.

    Example: turnout district status --broker operator.toml
    """
    import asyncio

    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from turnout.coordinator import view_text
    from turnout.coordinator.fetch_view import last_view

    view = asyncio.run(last_view(_broker(broker_file, host, port), name))
    if as_json:
        print_json(view)
    else:
        if not view["online"]:
            print("THE COORDINATOR IS OFFLINE. This is what it last saw.")
        print(view["time"][:19].replace("T", " "), view_text.headline(view), sep="\n")
        heads = ("Site", "State", "Needs\nm3/s", "Allotted\nm3/s", "Draws\nm3/s", "Wells", "Alarms")
        table = Table(*heads, box=None, pad_edge=False)
        for row in view_text.site_rows(view):
            table.add_row(*map(Text, row))
        Console().print(table)
    if not view["online"]:
        raise typer.Exit(1)


def simulate(
    folder: Folder,
    site_files: Annotated[
        list[Path],
        typer.Argument(
            metavar="SITE", help="The site file of each site to simulate.", show_default=False
        ),
    ],
    inflow: Annotated[float, within(0, 1e6, "M3_S", "The river's flow at the start.")],
    speed: Annotated[
        float, within(0.01, 10_000, "TIMES", "Make plots fill and dry this many times faster.")
    ] = 1,
    trace: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Append the true state to this file, as JSON lines."),
    ] = None,
) -> None:
    """Simulate several sites that share one canal.

    To change the river's flow while it runs, type a number in m3/s and press Enter.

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
