"""The arguments and options that the district's planning commands share."""

from pathlib import Path
from typing import Annotated

import typer

from turnout.cli.options import described, output_file, within
from turnout.cli.weather_options import refuse_weather_options

Folder = Annotated[
    Path,
    typer.Argument(
        metavar="DIR",
        help="The district's folder or workbook, or a built-in example: `yunlin` or `drought`.",
        show_default=False,
    ),
]
WeatherFile = Annotated[
    Path | None,
    described("FILE", "Use this weather record instead of the district's climate table."),
]
Start = Annotated[
    str | None,
    described("DATE", "The first day. By default it is 1 January, or where --weather begins."),
]
FallowSet = Annotated[
    list[str] | None,
    described(
        "FILE|NAME",
        "Leave land fallow. Give a plan that `fallow --save` wrote, or the names of blocks and "
        "canals with commas between them.",
    ),
]
TimeLimit = Annotated[float, within(0, 86_400, "S", "Search for at most this many seconds.")]
Sqlite = Annotated[
    Path | None, described("FILE", "Write the result tables to this SQLite database.")
]
Geometry = Annotated[
    Path | None, described("FILE", "Your GeoJSON map of the district. Use it with --geojson.")
]
GeoJson = Annotated[
    Path | None,
    output_file("Write a copy of your map with the results added.", (".geojson", ".json")),
]
JoinOn = Annotated[
    str | None,
    described("PROPERTY", "The property of your map that names each block, canal or well."),
]


def check_weather_options(context: typer.Context, weather: Path | None) -> None:
    """Refuse the options for reading a weather file when there is no such file."""
    if not weather:  # the district's tables take these too
        refuse_weather_options(context, but=("--decimal", "--date-order", "--encoding"))
