"""The command that shows how a weather file is read."""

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
        Path, typer.Argument(metavar="FILE", help="CSV, xlsx, TOA5 or Open-Meteo's JSON.")
    ],
    weather_options: "WeatherOptions",
    daily: Annotated[bool, typer.Option("--daily", help="List days, not months.")] = False,
    as_json: Json = False,
) -> None:
    """Show how a weather file is read. Gaps are shown, not filled.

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
