"""Arguments that the district's planning commands share."""

from pathlib import Path
from typing import Annotated

import typer

from turnout.cli.options import described, output_file, within
from turnout.cli.weather_options import refuse_weather_options

Folder = Annotated[
    Path,
    typer.Argument(
        metavar="DIR",
        help="The district's folder or workbook, or `yunlin` or `drought`.",
        show_default=False,
    ),
]
WeatherFile = Annotated[
    Path | None, described("FILE", "Daily weather, in place of the folder's climate.")
]
Start = Annotated[str | None, described("DATE", "By default 1 January, or where --weather begins.")]
FallowSet = Annotated[
    list[str] | None,
    described("FILE|NAME", "A plan from `fallow --save`, or blocks and canals: a,b."),
]
TimeLimit = Annotated[float, within(0, 86_400, "S", "For the solver.")]
Sqlite = Annotated[Path | None, described("FILE", "Write the tables as a database.")]
Geometry = Annotated[Path | None, described("FILE", "Your map, as GeoJSON, for --geojson.")]
GeoJson = Annotated[
    Path | None, output_file("Write the map with the results joined to it.", (".geojson", ".json"))
]
JoinOn = Annotated[str | None, described("PROPERTY", "The map's property that holds the names.")]


def check_weather_options(context: typer.Context, weather: Path | None) -> None:
    if not weather:  # the district's tables take these too
        refuse_weather_options(context, but=("--decimal", "--date-order", "--encoding"))
