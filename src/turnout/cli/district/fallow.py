"""The command `turnout district fallow`, which chooses the land to leave unplanted."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from turnout.cli.district import options
from turnout.cli.options import Csv, Html, Json, print_json, refuse_unused, within
from turnout.cli.progress import working
from turnout.cli.weather_options import with_weather_options
from turnout.readers.problems import input_error

if TYPE_CHECKING:
    from turnout.readers.weather import WeatherOptions


@with_weather_options
def fallow(
    context: typer.Context,
    folder: options.Folder,
    weather_options: "WeatherOptions",
    share: Annotated[
        float, within(0, 1, "SHARE", "The largest share of the area that may be left fallow.")
    ] = 0.3,
    volume: Annotated[
        float | None,
        within(
            0, 1e15, "M3", "Instead of --share, find the least area that releases this many m3."
        ),
    ] = None,
    draws: Annotated[
        int, typer.Option(min=1, max=100_000, help="How many random choices to compare with.")
    ] = 1000,
    seed: Annotated[
        int, typer.Option(min=0, help="The same seed gives the same random choices.")
    ] = 1,
    start: options.Start = None,
    days: Annotated[
        int | None,
        typer.Option(min=1, max=366, help="How many days the fallow lasts. By default, a year."),
    ] = None,
    weather: options.WeatherFile = None,
    reduced: Annotated[
        bool,
        typer.Option("--reduced", help="Start from the reduced supply instead of the planned one."),
    ] = False,
    protect: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="Keep these blocks or canals planted. Put commas between their names.",
        ),
    ] = None,
    whole_laterals: Annotated[
        bool, typer.Option("--whole-laterals", help="Leave all of a lateral fallow, or none of it.")
    ] = False,
    together: Annotated[
        str | None,
        typer.Option(
            metavar="COLUMN", help="Treat blocks with the same value in this column as one."
        ),
    ] = None,
    watering_mm: Annotated[
        float, within(0, 2000, "MM", "Still give fallow paddy one watering of this depth.")
    ] = 0,
    canals: Annotated[
        Literal["own", "lined", "earth"],
        typer.Option(
            help="Which canal losses to count: the district's own, or those that Su, Tsai and "
            "Kang give for lined or earth canals."
        ),
    ] = "own",
    lined_loss: Annotated[
        float, within(0, 1, "SHARE", "With --canals lined, the loss over a canal's whole length.")
    ] = 0.25,
    turn_days: Annotated[
        float, within(0.01, 366, "DAYS", "With --canals earth, the length of a turn in days.")
    ] = 7,
    advance: Annotated[
        tuple[float, float],
        typer.Option(
            metavar="A B",
            help="Water takes A x L^B minutes to advance L metres along an earth ditch.",
        ),
    ] = (0.102, 1.1),
    ditch_loss: Annotated[
        tuple[float, float, float],
        typer.Option(
            metavar="A B C",
            help="An earth ditch of L metres loses A x L^B x T^C per cent in a turn of T hours.",
        ),
    ] = (4.624, 0.37, -0.379),
    block: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="Choose among the plots of this block, instead of among blocks."
        ),
    ] = None,
    flow: Annotated[
        float | None,
        within(
            1e-4, 1e3, "M3_S", "With --block, the flow at its gate. By default, its peak demand."
        ),
    ] = None,
    time_limit: options.TimeLimit = 20,
    gap: Annotated[
        float,
        within(
            0, 0.5, "SHARE", "Stop once the choice is within this share of the best, such as 0.01."
        ),
    ] = 0,
    save: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Save the choice as a CSV plan, for the --fallow of demand and dispatch.",
        ),
    ] = None,
    csv: Csv = None,
    sqlite: options.Sqlite = None,
    html: Html = None,
    geometry: options.Geometry = None,
    geojson: options.GeoJson = None,
    join_on: options.JoinOn = None,
    as_json: Json = False,
) -> None:
    """Choose what to leave fallow in a drought, and compare that with choosing at random.

    The options --decimal, --date-order and --encoding apply to the district's tables as well as to
    the weather file.

    Example: turnout district fallow drought --days 120 --share 0.3 --html fallow.html
    """
    from turnout.planning.district import require_plan_extra

    require_plan_extra("turnout district fallow")
    from turnout.cli.district import fallow_inputs, inputs
    from turnout.cli.district.outputs import MAX_ROWS, Outputs
    from turnout.cli.study_text import show
    from turnout.irrigation.district.fallow.drought import Drought
    from turnout.irrigation.district.network import Network
    from turnout.planning.district.fallow import data, report, study
    from turnout.planning.district.files import read_district

    if volume is not None:
        refuse_unused(context, ["--share"], "with --volume")
    if whole_laterals:
        refuse_unused(context, ["--together"], "with --whole-laterals")
    _check_method(context, canals, block, flow)
    options.check_weather_options(context, weather)
    outputs = Outputs(csv, sqlite, html, geojson, geometry, join_on)
    _check_save(save, [csv, sqlite, html, geojson])
    earth = fallow_inputs.earth_of(advance, ditch_loss)
    files, name = read_district(folder, weather_options), inputs.name_of(folder)
    first = inputs.first_day(start, weather, weather_options)
    flows, notes = fallow_inputs.flows_for(
        files, first, days, weather, weather_options, reduced=reduced
    )
    network = Network(files.district)
    drought, blocks = Drought(network, first, flows, watering_mm), files.district.blocks
    if block:
        rows = {block.name: at for at, block in enumerate(blocks)}
        block = inputs.name_in("--block", block, rows, "block")
        flow = flow or float(flows[rows[block]].max())
        plots = fallow_inputs.round_for(folder, network, block, flow, earth, weather_options, notes)
        kind, network, release, takes_water = "plot", plots.network, plots.release(), plots.draws
        hours = release.before_m3 / flow / 3600
        heading = f"{name}: fallow in block {block}, where watering every plot takes {hours:,.1f} h"
        notes.append(f"The plots are watered one at a time, with {flow:.3g} m3/s.")
        facts = {"block": block, "flow_m3_s": round(flow, 9), "round_h": round(hours, 6)}
    else:
        fallow_inputs.check_drought(folder, drought)
        release = fallow_inputs.release_for(drought, canals, lined_loss, earth, turn_days, notes)
        kind, takes_water = "block", drought.draws
        heading = f"{name}: fallow from {first} to {drought.last}"
        facts = {"start": str(first), "end": str(drought.last), "losses": canals}
    labels = dict.fromkeys(label for block in blocks for label in block.labels)
    land = study.land_of(
        network,
        release,
        takes_water,
        inputs.blocks_in("--protect", protect or (), network.district, f"{kind} or canal"),
        whole_laterals=whole_laterals,
        together=together and inputs.name_in("--together", together, labels, "label column"),
    )
    fallow_inputs.check_volume(land, volume)
    with working("Choosing what to leave fallow"):
        found = study.study(land, study.Question(share, volume, draws, seed, time_limit, gap))
    if not block:
        notes += fallow_inputs.cautions(drought, found.asked.outcome.fallow, canals)
    outputs.write(
        notes,
        lambda: data.result_tables(found),
        lambda: data.layers(found, kind),
        lambda: report.report(heading, found, kind, notes),
    )
    if save:
        data.write_plan(save, drought.plan(found.asked.outcome.fallow))
    findings = list(report.findings(found, kind))
    if as_json:
        print_json({"notes": notes, "findings": findings, **facts, **data.document(found)})
    else:
        text_tables = [*report.chosen(found, kind, MAX_ROWS), report.by_share(found)]
        text_tables.append(report.fragmentation(found, kind))
        show([heading, *notes], report.key_numbers(found), text_tables, findings)


def _check_method(
    context: typer.Context, canals: str, block: str | None, flow_m3_s: float | None
) -> None:
    """Refuse the options that the chosen way of counting losses does not use."""
    if block:
        of_blocks = (
            "--together",
            "--watering-mm",
            "--canals",
            "--lined-loss",
            "--turn-days",
            "--save",
        )
        refuse_unused(context, of_blocks, "with --block")
        if flow_m3_s:
            refuse_unused(context, ["--start", "--days", "--weather", "--reduced"], "with --flow")
        return
    refuse_unused(context, ["--flow"], "without --block")
    if canals != "lined":
        refuse_unused(context, ["--lined-loss"], "without --canals lined")
    if canals != "earth":
        refuse_unused(context, ["--turn-days"], "without --canals earth")
        refuse_unused(context, ["--advance", "--ditch-loss"], "without --canals earth or --block")


def _check_save(save: Path | None, others: Iterable[Path | None]) -> None:
    if save and save.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise input_error(
            "--save", "writes CSV, not a workbook", f"name it {save.with_suffix('.csv')}"
        )
    if save and save.resolve() in (path.resolve() for path in others if path):
        raise input_error("--save", "names a file that another option writes", "name another file")
