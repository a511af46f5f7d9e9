"""`turnout scan`, `setup` and `test-output`, which an installer uses to bring devices up."""

import re
import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer

from turnout.cli.options import DEFAULT_DATA, Bench, Data, Json, SiteFile, positive, print_json
from turnout.cli.progress import working
from turnout.cli.site import checked_name, site_to_use
from turnout.readers.problems import input_error

if TYPE_CHECKING:
    from turnout.commissioning.bus_scan import Probe

MAX_TEST_S = 900
Yes = Annotated[bool, typer.Option("--yes", help="Go ahead without asking first.")]


def scan(
    site_file: SiteFile,
    link: Annotated[
        str | None,
        typer.Argument(
            metavar="LINK",
            help="The link's name. Leave it out if the site has only one Modbus link.",
            show_default=False,
        ),
    ] = None,
    ids: Annotated[
        str, typer.Option(metavar="LIST", help="Try only these unit ids, as in 1-20,247.")
    ] = "",
    baud: Annotated[
        list[int] | None,
        typer.Option(
            metavar="RATE", min=300, max=1_000_000, help="Try this baud rate. You can repeat this."
        ),
    ] = None,
    parity: Annotated[
        list[str] | None,
        typer.Option(metavar="N|E|O", help="Try this parity. You can repeat this."),
    ] = None,
    wait: Annotated[
        float,
        typer.Option(
            metavar="S", callback=positive, help="Seconds to wait for each device to answer."
        ),
    ] = 0.15,
    bench: Bench = False,
    as_json: Json = False,
) -> None:
    """Find the devices that answer on a Modbus link.

    This only reads. It tries every unit id at the link's own settings. On a serial link it then
    tries other common settings, with ids 1 to 16, 247 and those in the site file.

    Example: turnout scan site.toml rs485 --ids 1-20 --baud 9600 --baud 19200
    """
    import asyncio

    from turnout.commissioning.bus_scan import id_limits, plan
    from turnout.config.schema.links import MqttLink

    site = site_to_use(site_file, bench=bench)
    buses = {name: bus for name, bus in site.links.items() if not isinstance(bus, MqttLink)}
    name = checked_name(site, "links", link) if link else next(iter(buses), "")
    if name not in buses or (len(buses) > 1 and not link):
        mend = f"the site's Modbus links are: {', '.join(buses) or 'none'}"
        raise input_error("LINK", "must name a Modbus link", mend)
    parities = [letter.upper() for letter in parity or ()]
    if set(parities) - set("NEO") or (buses[name].protocol != "modbus-rtu" and (baud or parity)):
        mend = "use them only for a serial link, and give the parity as N, E or O"
        raise input_error("--baud or --parity", "cannot be used like this", mend)
    named = {device.unit_id: n for n, device in site.devices_on(name).items()}
    probes = plan(buses[name], named, _ids(ids, *id_limits(buses[name])), baud or (), parities)
    found = asyncio.run(_find(probes, wait, named, is_quiet=as_json))
    if as_json:
        print_json({"link": name, "units": found})
    elif not found:
        print("No device answered. Check the power, try swapping the A and B wires, or")
        print("allow more time with --wait.")
    if not found:
        raise typer.Exit(1)


def _ids(text: str, lowest: int, highest: int) -> list[int]:
    ids: list[int] = []
    for part in filter(None, text.replace(" ", "").split(",")):
        span = re.fullmatch(r"(\d{1,3})(?:-(\d{1,3}))?", part)
        if not (span and lowest <= int(span[1]) <= int(span[2] or span[1]) <= highest):
            mend = f"give ids from {lowest} to {highest}, as in 1-20,247"
            raise input_error("--ids", f"{part!r} is not a usable id or range", mend)
        ids += range(int(span[1]), int(span[2] or span[1]) + 1)
    return list(dict.fromkeys(ids))


async def _find(
    probes: list["Probe"], wait_s: float, named: dict[int, str], *, is_quiet: bool
) -> list[dict[str, Any]]:
    from turnout.commissioning.bus_scan import probe

    found: list[dict[str, Any]] = []
    with working("Scanning", len(probes)) as advance:
        async for (link, unit_id), has_answered in probe(probes, wait_s):
            advance()
            if not has_answered:
                continue
            serial = link.model_dump(include={"baud", "parity"})
            found.append({"unit_id": unit_id, **serial, "device": named.get(unit_id)})
            if not is_quiet:
                at = f" at {serial['baud']} baud, parity {serial['parity']}" if serial else ""
                whose = f'"{named[unit_id]}"' if unit_id in named else "not"
                print(f"Unit {unit_id} answers{at}. It is {whose} in the site file.")
    return found


def setup(
    site_file: SiteFile,
    device: Annotated[
        str,
        typer.Argument(
            metavar="DEVICE", help="The device's name in the site file.", show_default=False
        ),
    ],
    yes: Yes = False,
    bench: Bench = False,
) -> None:
    """Send a device the settings that its profile needs.

    Do this once, when you install the device. It shows what it will send, and asks first.

    Example: turnout setup site.toml paddy
    """
    import asyncio

    from turnout.commissioning.setup import describe, send_setup

    site = site_to_use(site_file, bench=bench)
    entry = site.devices[checked_name(site, "devices", device)]
    if not entry.setup:
        print(f"{device} needs no set-up.")
        return
    print(f"For {device}, this will:", *(f"  {describe(step)}" for step in entry.setup), sep="\n")
    _confirm(yes)
    try:
        asyncio.run(send_setup(entry, site.links[entry.link]))
    except OSError as error:
        print(error, file=sys.stderr)
        raise typer.Exit(1) from None
    print("The settings were sent. Check the device's readings with `turnout read`.")


def try_output(
    site_file: SiteFile,
    output: Annotated[
        str,
        typer.Argument(
            metavar="OUTPUT",
            help="The pump, gate or valve to run, as in pumps.well.",
            show_default=False,
        ),
    ],
    seconds: Annotated[
        float | None,
        typer.Option(
            metavar="S",
            max=MAX_TEST_S,
            callback=positive,
            help="How long to run it. The default is 10 s, or a gate's travel time if longer.",
        ),
    ] = None,
    dry_canal: Annotated[
        bool, typer.Option("--dry-canal", help="Move a gate although its canal has no water.")
    ] = False,
    reset: Annotated[
        bool, typer.Option("--reset", help="If its device has tripped, clear the trip first.")
    ] = False,
    wait: Annotated[
        float,
        typer.Option(
            metavar="S",
            callback=positive,
            help="Seconds to wait for a slow sensor, or for a pump that is resting.",
        ),
    ] = 15,
    new: Annotated[
        bool,
        typer.Option("--new", help="Go ahead with no records, as no gateway has run here yet."),
    ] = False,
    yes: Yes = False,
    data: Data = DEFAULT_DATA,
    bench: Bench = False,
) -> None:
    """Run a gate, valve or pump briefly, and check that it stops.

    Every interlock applies, except the pump's shortest run. Give the gateway's own data folder,
    because the lock-outs are kept there.
    If the gateway is running, use `turnout irrigate` instead.

    Example: turnout test-output site.toml pumps.well --seconds 20 --data /var/lib/turnout
    """
    import asyncio

    from turnout.commissioning import output_test
    from turnout.gateway.log import logging_to_stderr
    from turnout.messages import quantities

    site = site_to_use(site_file, bench=bench)
    route = output_test.route_through(site, output)
    if not new:
        output_test.require_records(data)
    run_s = seconds or output_test.usual_run_s(route)
    place = "the canal" if route.feeds_canal else route.plot
    names = " and ".join(map(quantities.named, route.outputs))
    print(f"This runs {names} for {run_s:g} s, into {place}. Every other output is switched off.")
    print(f"It obeys the lock-outs that are recorded in {data.absolute()}.")
    print("Make sure that nobody is working on it. Press Ctrl-C to stop it early.")
    _confirm(yes)
    site = output_test.for_test(site, route, dry_canal=dry_canal)
    plan = output_test.Plan(route, run_s, wait, reset)
    with logging_to_stderr():
        verdict = asyncio.run(output_test.run_output(site, plan, data))
    print(f"{'Passed' if verdict.passed else 'Failed'}. {verdict.text}")
    if not verdict.passed:
        raise typer.Exit(1)


def _confirm(yes: bool) -> None:
    if yes:
        return
    if not sys.stdin.isatty():
        raise input_error(
            "--yes", "is needed, because there is no terminal to ask on", "add it to go ahead"
        )
    typer.confirm("Go on?", abort=True)
