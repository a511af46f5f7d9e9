"""`turnout demo` and `turnout simulate`, which need no hardware."""

import re
import sys
from datetime import datetime, time, timedelta
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from turnout.cli.options import Json, Seed, SiteFile, day_of, described, positive, print_json
from turnout.readers.problems import InputError, input_error, suggest

if TYPE_CHECKING:
    from turnout.config.schema.simulation import Fault
    from turnout.config.schema.site import Site

_NUMBER = r"-?\d+(?:\.\d+)?"
_FAULT = re.compile(
    rf"(?P<kind>[\w-]+):(?P<target>.+?)(?:=(?P<amount>{_NUMBER}))?"
    r"(?:@(?P<after_s>\d+(?:\.\d+)?)(?:\+(?P<for_s>(?!0+(?:\.0+)?$)\d+(?:\.\d+)?))?)?"
)
_Faults = Annotated[
    list[str] | None,
    typer.Option(
        metavar="KIND:TARGET[=AMOUNT][@AFTER_S[+FOR_S]]",
        help="Make something fail, as in silent:devices.io@30+60. You can repeat this.",
    ),
]


def demo(
    site_file: Annotated[
        Path | None,
        typer.Argument(
            metavar="SITE",
            help="A site file, or the name of a site that comes with Turnout. "
            "The default is a small district.",
        ),
    ] = None,
    start: Annotated[
        str | None, described("DATE", "The day to begin on, with a time if you like.")
    ] = None,
    days: Annotated[
        float, typer.Option(metavar="DAYS", callback=positive, help="How many days to simulate.")
    ] = 6,
    speed: Annotated[
        float,
        typer.Option(
            metavar="TIMES", callback=positive, help="Run up to this many times faster than life."
        ),
    ] = 14_400,
    seed: Seed = None,
    fault: _Faults = None,
    as_json: Json = False,
) -> None:
    """Watch a simulated site being irrigated.

    This runs the simulator, an MQTT broker and a real gateway together, faster than life. It
    reaches no real device.

    Example: turnout demo site.toml --start 2027-03-01 --days 14 --seed 7
    """
    import asyncio

    from turnout.cli import demo_text
    from turnout.commissioning.demo.run import run_demo
    from turnout.config.loader import SITES, load_site

    site = load_site(site_file or SITES / "demo.toml")
    faults = [_fault(site, text) for text in fault or ()]
    begins = None if start is None else _start(site, start)
    commentary = partial(demo_text.Commentary, site, days, sys.stderr if as_json else sys.stdout)
    totals, alarms = asyncio.run(
        run_demo(site, days, speed, commentary, seed=seed, start=begins, faults=faults)
    )
    if as_json:
        print_json(totals | {"alarms": [demo_text.alarm_entry(site, alarm) for alarm in alarms]})
    else:
        print(*demo_text.table(totals), sep="\n")


def simulate(
    site_file: SiteFile,
    speed: Annotated[
        float,
        typer.Option(
            metavar="TIMES",
            callback=positive,
            max=10_000,
            help="Make plots fill and dry this many times faster.",
        ),
    ] = 1,
    seed: Seed = None,
    fault: _Faults = None,
    trace: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Append the field's true state to this file, as JSON lines."
        ),
    ] = None,
) -> None:
    """Simulate a site's devices and fields on this machine.

    The devices answer on Modbus and MQTT as real ones do, and the plots fill and dry. Other
    commands reach them with --bench.

    Example: turnout simulate site.toml --speed 60 --fault no-flow:pumps.well@30+60
    """
    import asyncio

    from turnout.cli.simulate_text import Commentary
    from turnout.commissioning.simulation import serve_field
    from turnout.config.credentials import credential_problems
    from turnout.config.loader import load_site
    from turnout.config.loopback import on_bench

    real = load_site(site_file)
    site = on_bench(real, seed=seed, faults=[_fault(real, text) for text in fault or ()])
    if problems := credential_problems(site):
        raise InputError(site_file, problems)
    try:
        asyncio.run(serve_field(site, speed, trace, Commentary()))
    except OSError as error:
        raise input_error(
            site_file, f"cannot be simulated: {error}", "free that port or file, or name another"
        ) from None


def _start(site: "Site", text: str) -> datetime:
    """Parse --start. A bare date takes the time of day of the site's own start, or midnight."""
    from turnout.readers.tables.dates import split_clock

    day_text, second = split_clock(text.strip())
    day, own = day_of("--start", day_text), site.simulation.start
    if second is None and own:
        return datetime.combine(day, own.time())
    return datetime.combine(day, time()) + timedelta(seconds=second or 0)


def _fault(site: "Site", text: str) -> "Fault":
    from turnout.config.checks.between_tables import fault_problem
    from turnout.config.schema.simulation import FAULT_TARGETS, Fault

    match = _FAULT.fullmatch(text)
    if not match:
        raise input_error(
            "--fault", f"{text!r} is not a fault", "write it as silent:devices.io@30+60"
        )
    if match["kind"] not in FAULT_TARGETS:
        mend = suggest(match["kind"], FAULT_TARGETS, f"use one of {', '.join(FAULT_TARGETS)}")
        raise input_error("--fault", f'there is no fault "{match["kind"]}"', mend)
    numbers = {key: float(match[key]) for key in ("amount", "after_s", "for_s") if match[key]}
    fault = Fault.model_validate({"kind": match["kind"], "target": match["target"], **numbers})
    if problem := fault_problem(site, fault):
        raise InputError("--fault", [problem])
    return fault
