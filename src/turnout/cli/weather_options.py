"""The options that say how to read a weather file, shared by every command that reads one."""

import functools
import inspect
from collections.abc import Callable, Collection
from typing import Annotated, Any, Literal

import typer

from turnout.cli.options import (
    DateOrderChoice,
    DecimalMark,
    MissingCodes,
    Month,
    Year,
    described,
    refuse_unused,
    within,
)

# Keyed by the fields of WeatherOptions.
_READING: dict[str, Any] = {
    "columns": Annotated[
        list[str] | None,
        described(
            "QUANTITY=HEADING", "Say which column holds a quantity, as in rain=P24.", "--column"
        ),
    ],
    "units": Annotated[
        list[str] | None,
        described("QUANTITY=UNIT", "Give the unit of a weather column, as in rain=in.", "--unit"),
    ],
    "missing": MissingCodes,
    "date_order": DateOrderChoice,
    "year": Year,
    "month": Month,
    "stamps": Annotated[
        Literal["start", "end"] | None,
        described(None, "With end, a row at 00:00 belongs to the day before.", "--stamps"),
    ],
    "decimal": DecimalMark,
    "sheet": Annotated[
        str | None,
        described("NAME", "The sheet of the workbook that holds the weather.", "--sheet"),
    ],
    "encoding": Annotated[
        str | None, described("NAME", "The weather file's encoding, such as gbk.", "--encoding")
    ],
    "latitude_deg": Annotated[
        float | None,
        within(
            -90,
            90,
            "DEGREES",
            "The weather station's latitude, to compute reference ET.",
            "--latitude",
        ),
    ],
    "elevation_m": Annotated[
        float | None,
        within(
            -450, 6000, "M", "The weather station's elevation, for Penman-Monteith.", "--elevation"
        ),
    ],
    "wind_height_m": Annotated[
        float | None,
        within(0.5, 100, "M", "The height of the wind gauge. The default is 2 m.", "--wind-height"),
    ],
}
_FILLING: dict[str, Any] = {
    "pan_coefficient": Annotated[
        float | None,
        within(0.2, 2, "KP", "Reference ET divided by pan evaporation.", "--pan-coefficient"),
    ],
    "fill_rain": Annotated[
        str | None,
        described(
            "zero|FILE",
            "Count gaps in the rain as dry, or fill them from another file.",
            "--fill-rain",
        ),
    ],
}

Command = Callable[..., None]


def with_weather_options(command: Command) -> Command:
    """Replace a command's `weather_options` parameter with an option for each of its fields."""
    return _with_options(command, _READING | _FILLING)


def with_reading_options(command: Command) -> Command:
    """Do as `with_weather_options` does, but leave out the options that fill gaps."""
    return _with_options(command, _READING)


def refuse_weather_options(context: typer.Context, but: Collection[str]) -> None:
    """Raise InputError for a weather option that was typed although there is no weather file.

    `but` lists the options that also apply to the command's other files.
    """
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
