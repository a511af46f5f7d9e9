"""`turnout read`, which shows each device's readings and the likely causes of bad ones."""

import json
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

import typer

from turnout.cli.options import Bench, Json, SiteFile, positive, print_json
from turnout.cli.progress import working
from turnout.cli.site import checked_name, site_to_use

if TYPE_CHECKING:
    from turnout.config.schema.site import Site


def read(
    site_file: SiteFile,
    device: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Read only this device. You can repeat this."),
    ] = None,
    raw: Annotated[
        bool, typer.Option("--raw", help="Also show the registers and messages as they arrive.")
    ] = False,
    watch: Annotated[
        bool,
        typer.Option(
            "--watch", help="Keep reading until Ctrl-C. With --json, print a line each second."
        ),
    ] = False,
    wait: Annotated[
        float,
        typer.Option(
            metavar="S",
            callback=positive,
            help="Seconds to wait for devices that report over MQTT.",
        ),
    ] = 10,
    bench: Bench = False,
    as_json: Json = False,
) -> None:
    """Read each point once, and say what may be wrong.

    This writes to no device. The exit code is 1 if any point has no good reading.

    Example: turnout read site.toml --raw --watch
    """
    import asyncio

    from turnout.commissioning.survey import for_survey, read_once
    from turnout.gateway.tasks import run_until_signal

    site = site_to_use(site_file, bench=bench)
    site = for_survey(
        site, [checked_name(site, "devices", name) for name in device or site.devices]
    )
    if watch:
        run_until_signal(_watch(site, raw=raw, as_json=as_json))
        return
    with working("Reading"):
        report = asyncio.run(read_once(site, wait))
    if as_json:
        print_json(report)
    else:
        print("\n".join(_lines(report, raw=raw)))
    if any(point["quality"] != "good" for point in report["points"].values()):
        raise typer.Exit(1)


async def _watch(site: "Site", *, raw: bool, as_json: bool) -> None:
    import asyncio

    from rich.console import Console

    from turnout.commissioning.survey import POLL_S, surveying

    terminal = Console()
    async with surveying(site) as survey:
        await survey.wait_for_all(POLL_S)
        while True:
            report, now = survey.report(), site.timestamp(time.time())
            if as_json:
                print(json.dumps({"time": now, **report}))
            else:
                terminal.clear()  # it does nothing in a pipe
                print(now[11:19], *_lines(report, raw=raw), sep="\n")
            await asyncio.sleep(POLL_S)


def _lines(report: dict[str, Any], *, raw: bool) -> Iterator[str]:
    points, silent = report["points"], report["silent_devices"]
    width = max(map(len, points), default=0)
    for name, point in points.items():
        if name.partition(".")[0] not in silent or "hints" in point:
            is_raw = raw or "hints" in point
            yield f"{name:<{width}}  {_value(point):<16}  {_raw(point, raw) * is_raw}".rstrip()
            yield from (f"    {hint}" for hint in point.get("hints", ()))
    for name, device in silent.items():
        yield f"{name} is silent: {device['silent']}"
        yield "  Likely causes:"
        yield from (f"  - {cause}" for cause in device["likely_causes"])
    good = sum(point["quality"] == "good" for point in points.values())
    yield f"{good} of {len(points)} points are good."


def _value(point: dict[str, Any]) -> str:
    if point["value"] is None:
        return str(point["quality"])
    return point.get("state") or f"{point['value']:.7g} {point['unit']}"


def _raw(point: dict[str, Any], with_payload: bool) -> str:
    if "payload" in point:
        return repr(point["payload"][:200]) * with_payload
    return " ".join(f"0x{cell:04X}" for cell in point.get("registers", ()))
