"""The command `turnout season` and its options. The work is done in `season_run`."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from turnout.cli.options import Csv, Html, Json, Seed, SiteFile, described, refuse_unused, within
from turnout.cli.weather_options import refuse_weather_options, with_weather_options

if TYPE_CHECKING:
    from turnout.readers.weather import WeatherOptions

_OF_ALL_FILES = "--decimal", "--date-order", "--missing"
_OF_CANALS = "--canal-flow", "--canal-series", "--canal-scale", "--rotation"


@with_weather_options
def season(
    context: typer.Context,
    site_file: SiteFile,
    weather_options: "WeatherOptions",
    weather: Annotated[
        Path | None,
        described("FILE", "A daily or hourly weather record. Without one, weather is generated."),
    ] = None,
    start: Annotated[
        str | None,
        typer.Option(
            metavar="DATE", help="The first day. Plots with no planting date are planted on it."
        ),
    ] = None,
    days: Annotated[int, typer.Option(min=1, max=3660, help="How many days to simulate.")] = 120,
    policy: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="The policy to follow, instead of the site's own. Give several, or `all`, to "
            "compare them.",
        ),
    ] = None,
    replant: Annotated[
        bool,
        typer.Option("--replant", help="Plant every plot on the first day, whatever its own date."),
    ] = False,
    paddy_share: Annotated[
        float | None,
        within(0, 1, "SHARE", "Resize the plots so that this share of the area is paddy."),
    ] = None,
    canal_flow: Annotated[
        float | None, within(0, 10_000, "M3_S", "The canal's flow during its turns, in m3/s.")
    ] = None,
    canal_series: Annotated[
        Path | None, described("FILE", "A table of the canal's measured inflow on each day.")
    ] = None,
    canal_scale: Annotated[
        float, within(0, 1000, "FACTOR", "Multiply the canal's flow by this factor.")
    ] = 1.0,
    rotation: Annotated[
        str | None,
        typer.Option(
            metavar="ON/EVERY",
            help="Replace the canal's turns. With 4/10, it runs for four days in every ten.",
        ),
    ] = None,
    pump_log: Annotated[
        Path | None,
        described("FILE", "A table of pump runs, which the policy groundwater-first replays."),
    ] = None,
    forecast: Annotated[
        str | None,
        described(
            "FILE", "A rain forecast for look-ahead: a file or an address with Open-Meteo's JSON."
        ),
    ] = None,
    outflow_series: Annotated[
        Path | None,
        described("FILE", "A table of measured daily outflow, to compare with the simulated one."),
    ] = None,
    seed: Seed = None,
    csv: Csv = None,
    html: Html = None,
    as_json: Json = False,
) -> None:
    """Simulate a season, to see how much water one or more policies would use.

    SITE may also be `changhua`, the built-in reference district. The options --decimal,
    --date-order and --missing apply to the flow files and the pump log as well as to the weather.

    Example: turnout season changhua --start 2027-03-01 --days 110 --policy all --html season.html
    """
    from turnout.cli import season_run
    from turnout.config.loader import load_site
    from turnout.gateway.forecast import read_forecast
    from turnout.planning.season.scenario import WhatIf
    from turnout.readers.tables import read_flow_series, read_pump_log

    if canal_series:
        refuse_unused(context, ["--canal-flow"], "with --canal-series")
    if weather:
        refuse_unused(context, ["--seed"], "with --weather")
    else:
        has_files = pump_log or canal_series or outflow_series
        refuse_weather_options(context, but=_OF_ALL_FILES if has_files else ())
    others = weather_options.for_another_file()
    runs = read_pump_log(pump_log, others) if pump_log else None
    what_if = WhatIf(
        replant=replant,
        paddy_share=paddy_share,
        canal_m3_s=canal_flow,
        canal_series_m3_s=read_flow_series(canal_series, others, "inflow")
        if canal_series
        else None,
        canal_scale=canal_scale,
        rotation_days=_rotation(rotation) if rotation else None,
        pump_hours=None if runs is None else [(run.date, run.plot, run.hours) for run in runs],
        forecast_mm=read_forecast(forecast) if forecast else {},
    )
    site = load_site(site_file)
    if not site.canals:
        refuse_unused(context, _OF_CANALS, "on a site with no canal")
    policies = season_run.policies_for(site, policy or [], what_if)
    first = season_run.first_day(site, start)
    daily_weather, notes = season_run.weather_for(site, weather, weather_options, first, days, seed)
    measured = read_flow_series(outflow_series, others, "outflow") if outflow_series else None
    study = season_run.study(site, daily_weather, what_if, policies, notes, measured)
    season_run.publish(study, csv, html, as_json=as_json)


def _rotation(text: str) -> tuple[float, float]:
    match = re.fullmatch(
        r"(\d{1,3}(?:\.\d{1,3})?) *(?:/|in) *(\d{1,3}(?:\.\d{1,3})?)", text.strip()
    )
    if not match or not 0 < float(match[1]) < float(match[2]):
        raise typer.BadParameter("write four days in ten as 4/10", param_hint="--rotation")
    return float(match[1]), float(match[2])
