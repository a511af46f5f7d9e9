"""The options that settle how a weather file is read, for every command that reads one."""

import functools
import inspect
from collections.abc import Callable, Collection
from typing import Annotated, Any, Literal

import typer

from turnout.cli.options import described, refuse_unused, within

# Keyed by the fields of WeatherOptions.
_READING: dict[str, Any] = {
    "columns": Annotated[
        list[str] | None,
        described("QUANTITY=HEADING", "A weather column, as in rain=P24.", "--column"),
    ],
    "units": Annotated[
        list[str] | None,
        described("QUANTITY=UNIT", "A weather column's unit, as in rain=in.", "--unit"),
    ],
    "missing": Annotated[
        list[str] | None, described("CODE", "One more code for a missing value.", "--missing")
    ],
    "date_order": Annotated[
        Literal["dmy", "mdy", "ymd", "roc"] | None,
        described(None, "How to read a date such as 01/03/15.", "--date-order"),
    ],
    "year": Annotated[
        int | None, within(100, 2199, "YEAR", "For a report that only numbers its days.", "--year")
    ],
    "month": Annotated[
        int | None, within(1, 12, "1-12", "For a report that only numbers its days.", "--month")
    ],
    "stamps": Annotated[
        Literal["start", "end"] | None,
        described(None, "With end, a row stamped 00:00 closes the day before.", "--stamps"),
    ],
    "decimal": Annotated[
        Literal["point", "comma"] | None, described(None, "The decimal mark.", "--decimal")
    ],
    "sheet": Annotated[str | None, described("NAME", "The workbook's weather sheet.", "--sheet")],
    "encoding": Annotated[
        str | None, described("NAME", "The weather file's encoding, such as gbk.", "--encoding")
    ],
    "latitude_deg": Annotated[
        float | None,
        within(-90, 90, "DEGREES", "Of the station, to compute reference ET.", "--latitude"),
    ],
    "elevation_m": Annotated[
        float | None,
        within(-450, 6000, "M", "Of the station, for Penman-Monteith.", "--elevation"),
    ],
    "wind_height_m": Annotated[
        float | None, within(0.5, 100, "M", "Of the anemometer; 2 by default.", "--wind-height")
    ],
}
_FILLING: dict[str, Any] = {
    "pan_coefficient": Annotated[
        float | None,
        within(0.2, 2, "KP", "Reference ET over pan evaporation.", "--pan-coefficient"),
    ],
    "fill_rain": Annotated[
        str | None,
        described("zero|FILE", "Take gaps in rain as dry, or from another gauge.", "--fill-rain"),
    ],
}

Command = Callable[..., None]


def with_weather_options(command: Command) -> Command:
    """Turns the command's `weather_options` parameter into an option for each of its fields."""
    return _with_options(command, _READING | _FILLING)


def with_reading_options(command: Command) -> Command:
    """The same, for a command that fills no gaps."""
    return _with_options(command, _READING)


def refuse_weather_options(context: typer.Context, but: Collection[str]) -> None:
    """For a command that was given no weather file. `but` are options that its other files take."""
    flags = (p.opts[0] for p in context.command.params if p.name in _READING | _FILLING)
    refuse_unused(context, (flag for flag in flags if flag not in but), "without --weather")


def _with_options(command: Command, options: dict[str, Any]) -> Command:
    @functools.wraps(command)
    def gathered(**arguments: Any) -> None:
        from turnout.readers.weather import WeatherOptions

        given = {name: arguments.pop(name) for name in options}
        given["columns"] = _pairs("--column", given["columns"], "rain=P24")
        given["units"] = _pairs("--unit", given["units"], "rain=in")
        given["missing"] = tuple(given["missing"] or ())
        command(**arguments, weather_options=WeatherOptions(**given))

    # Typer builds a command from the signature and the annotations.
    signature = inspect.signature(command)
    parameters = [p for p in signature.parameters.values() if p.name != "weather_options"]
    parameters += [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        for name, annotation in options.items()
    ]
    gathered.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    gathered.__annotations__ = {p.name: p.annotation for p in parameters}
    return gathered


def _pairs(flag: str, texts: list[str] | None, example: str) -> dict[str, str]:
    parts = [text.partition("=") for text in texts or ()]
    if not all(name.strip() and value.strip() for name, _, value in parts):
        raise typer.BadParameter(f"write it as {flag} {example}", param_hint=flag)
    return {name.strip().lower(): value.strip() for name, _, value in parts}
