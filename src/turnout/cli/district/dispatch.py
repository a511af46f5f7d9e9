"""The command `turnout district dispatch`, which chooses the wells to run."""

import time
from typing import TYPE_CHECKING, Annotated

import typer

from turnout.cli.district import options
from turnout.cli.options import Csv, Html, Json, day_of, print_json, refuse_unused, within
from turnout.cli.progress import working
from turnout.cli.weather_options import with_weather_options

if TYPE_CHECKING:
    from turnout.readers.weather import WeatherOptions


@with_weather_options
def dispatch(
    context: typer.Context,
    folder: options.Folder,
    inflow: Annotated[
        float,
        within(
            0, 1e6, "M3_S", "The flow that the river can give at the district's intake, in m3/s."
        ),
    ],
    weather_options: "WeatherOptions",
    day: Annotated[
        str | None,
        typer.Option(
            "--date", metavar="DATE", help="The day whose demand is to be met. By default, today."
        ),
    ] = None,
    weather: options.WeatherFile = None,
    reduced: Annotated[
        bool, typer.Option("--reduced", help="Meet the reduced supply instead of the planned one.")
    ] = False,
    bar: Annotated[
        list[str] | None,
        typer.Option(metavar="WELL", help="Keep these wells off. Put commas between their names."),
    ] = None,
    rain: Annotated[
        bool, typer.Option("--rain", help="Keep every well off, because it is raining.")
    ] = False,
    running: Annotated[
        list[str] | None,
        typer.Option(
            metavar="WELL",
            help="The wells that are on now. They are preferred when costs are equal.",
        ),
    ] = None,
    continuous: Annotated[
        bool, typer.Option("--continuous", help="Let a well run for only part of the period.")
    ] = False,
    hours: Annotated[float, within(0.01, 8784, "H", "The length of the period, in hours.")] = 24,
    turns: Annotated[
        int,
        typer.Option(
            min=2, max=31, help="How many periods one rotation lasts, when water is short."
        ),
    ] = 10,
    time_limit: options.TimeLimit = 5,
    gap: Annotated[
        float,
        within(
            0, 0.5, "SHARE", "Stop once the cost is within this share of the least, such as 0.01."
        ),
    ] = 0,
    fallow: options.FallowSet = None,
    csv: Csv = None,
    sqlite: options.Sqlite = None,
    html: Html = None,
    geometry: options.Geometry = None,
    geojson: options.GeoJson = None,
    join_on: options.JoinOn = None,
    as_json: Json = False,
) -> None:
    """Choose the cheapest wells to run when the river is low.

    If the river and all the wells are not enough, it shares the shortfall among the blocks.

    The options --decimal, --date-order and --encoding apply to the district's tables as well as to
    the weather file.

    Example: turnout district dispatch yunlin --inflow 8.75
    """
    from turnout.planning.district import require_plan_extra

    require_plan_extra("turnout district dispatch")
    from turnout.cli.district import inputs
    from turnout.cli.district.outputs import MAX_ROWS, Outputs
    from turnout.cli.study_text import show
    from turnout.irrigation.district.calendars import daily_flows
    from turnout.irrigation.district.periods import period_of
    from turnout.planning.district import dispatch_data, dispatch_report
    from turnout.planning.district.dispatch_study import Question, study
    from turnout.planning.district.files import read_district

    if continuous:
        refuse_unused(context, ["--running"], "with --continuous")
    options.check_weather_options(context, weather)
    outputs = Outputs(csv, sqlite, html, geojson, geometry, join_on)
    files, name = read_district(folder, weather_options), inputs.name_of(folder)
    district, today = files.district, day_of("--date", day or time.strftime("%Y-%m-%d"))
    period = period_of(today)
    means, notes = inputs.weather_for(files, weather, weather_options, [period])
    if any(block.farming and block.demand_m3_s is None for block in district.blocks):
        notes.append(f"The demand is worked out from the crop calendars for {today}.")
    district = inputs.with_fallow(district, fallow or (), weather_options, (today, today), notes)
    daily = daily_flows(district, [period], means)
    flows = (daily.reduced if reduced else daily.planned)[:, (today - period.first).days].tolist()
    wells = dict.fromkeys(well.name for well in district.wells)
    barred = inputs.names_in("--bar", bar or (), wells, "well")
    question = Question(
        inflow,
        {block.name: flow for block, flow in zip(district.blocks, flows, strict=True)},
        barred=set(wells if rain else barred),
        running=inputs.names_in("--running", running or (), wells, "well"),
        period_s=hours * 3600,
        continuous=continuous,
        time_limit_s=time_limit,
        gap=gap,
        turns=turns,
    )
    with working("Choosing wells"):
        found = study(district, question)
    outputs.write(
        notes,
        lambda: dispatch_data.result_tables(found),
        lambda: dispatch_data.layers(found),
        lambda: dispatch_report.report(name, found, notes),
    )
    if as_json:
        print_json({"notes": notes, **dispatch_data.document(found)})
    else:
        text_tables, findings = (
            dispatch_report.text_tables(found, MAX_ROWS),
            dispatch_report.findings(found),
        )
        show(
            [dispatch_report.heading(name, found), *notes],
            dispatch_report.key_numbers(found),
            text_tables,
            findings,
        )
