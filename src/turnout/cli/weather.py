"""`turnout weather`, which shows how a weather file is read."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from turnout.cli.options import Json, print_json
from turnout.cli.progress import working
from turnout.cli.weather_options import with_reading_options

if TYPE_CHECKING:
    from turnout.readers.weather import WeatherOptions


@with_reading_options
def weather(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="The weather file: CSV, xlsx, TOA5 or Open-Meteo's JSON."
        ),
    ],
    weather_options: "WeatherOptions",
    daily: Annotated[
        bool, typer.Option("--daily", help="List each day, instead of each month.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Show how Turnout reads a weather file.

    Use it to check a file before a study. It shows the gaps, and does not fill them.

    Example: turnout weather station.csv
    """
    from turnout.cli.weather_text import weather_document, weather_lines
    from turnout.readers.weather import read_weather

    with working("Reading"):
        document = weather_document(read_weather(file, weather_options))
    if as_json:
        print_json(document)
    else:
        print("\n".join(weather_lines(document, daily=daily)))
