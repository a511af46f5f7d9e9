"""The command `turnout district demand`, which works out what each canal must carry."""

import json
from typing import TYPE_CHECKING, Annotated

import typer

from turnout.cli.district import options
from turnout.cli.options import Csv, Html, Json, refuse_unused
from turnout.cli.progress import working
from turnout.cli.weather_options import with_weather_options

if TYPE_CHECKING:
    from turnout.readers.weather import WeatherOptions


@with_weather_options
def demand(
    context: typer.Context,
    folder: options.Folder,
    weather_options: "WeatherOptions",
    start: options.Start = None,
    weather: options.WeatherFile = None,
    handbook: Annotated[
        bool,
        typer.Option(
            "--handbook",
            help="Average only the first and last day of each period, as Taiwan's irrigation "
            "handbook does.",
        ),
    ] = False,
    by: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLUMN",
            help="Add up the demand by this column of the blocks table, such as station. "
            "Put commas between several columns.",
        ),
    ] = None,
    canal: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="Show this canal and its branches, not the whole district."
        ),
    ] = None,
    fallow: options.FallowSet = None,
    csv: Csv = None,
    sqlite: options.Sqlite = None,
    html: Html = None,
    geometry: options.Geometry = None,
    geojson: options.GeoJson = None,
    join_on: options.JoinOn = None,
    as_json: Json = False,
) -> None:
    """Compute what each canal must carry in each ten-day period of a year.

    The options --decimal, --date-order and --encoding apply to the district's tables as well as to
    the weather file.

    Example: turnout district demand my-district --by station --html demand.html
    """
    from turnout.planning.district import require_plan_extra

    require_plan_extra("turnout district demand")
    from turnout.cli.district import inputs
    from turnout.cli.district.outputs import MAX_ROWS, Outputs
    from turnout.cli.study_text import show
    from turnout.irrigation.district.demand import blocks_by_label, demand_of
    from turnout.irrigation.district.periods import year_from
    from turnout.planning.district import demand_data, demand_report
    from turnout.planning.district.files import read_district

    if as_json and not html:
        refuse_unused(context, ["--canal"], "with --json, which always holds every canal")
    options.check_weather_options(context, weather)
    outputs = Outputs(csv, sqlite, html, geojson, geometry, join_on)
    files, name = read_district(folder, weather_options), inputs.name_of(folder)
    district = files.district
    labels = dict.fromkeys(label for block in district.blocks for label in block.labels)
    groupings = [inputs.names_in("--by", [text], labels, "label column") for text in by or ()]
    units = {
        " / ".join(labels): blocks_by_label(district, labels) for labels in groupings if labels
    }
    canals = {canal.name: at for at, canal in enumerate(district.canals)}
    top = canals[inputs.name_in("--canal", canal, canals, "canal") if canal else district.head.name]
    first = inputs.first_day(start, weather, weather_options)
    periods = year_from(first)
    means, notes = inputs.weather_for(files, weather, weather_options, periods)
    span = periods[0].first, periods[-1].last
    district = inputs.with_fallow(district, fallow or (), weather_options, span, notes)
    with working("Computing demand"):
        found = demand_of(district, periods, means, handbook=handbook)
    outputs.write(
        notes,
        lambda: demand_data.result_tables(found, units),
        lambda: demand_data.layers(found, units),
        lambda: demand_report.report(name, found, units, top, notes),
    )
    if as_json:  # not indented: a large district has millions of numbers
        print(json.dumps({"notes": notes, **demand_data.document(found, units)}))
        return
    text_tables = [
        demand_report.by_period(found, top),
        demand_report.by_canal(found, top, MAX_ROWS),
    ]
    text_tables += demand_report.by_unit(found, units, MAX_ROWS)
    show(
        [demand_report.heading(name, found), *notes], demand_report.key_numbers(found), text_tables
    )
