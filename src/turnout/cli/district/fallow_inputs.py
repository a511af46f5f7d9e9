"""Checks the options of `turnout district fallow`, and turns them into land to choose from."""

import math
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from turnout.cli.district import inputs
from turnout.irrigation.district.calendars import daily_flows
from turnout.irrigation.district.fallow import ditches
from turnout.irrigation.district.fallow.drought import DAY_S, Drought
from turnout.irrigation.district.fallow.land import ROUNDING, Land
from turnout.irrigation.district.fallow.plots import Round
from turnout.irrigation.district.fallow.release import Release
from turnout.irrigation.district.network import Floats, Mask, Network
from turnout.irrigation.district.periods import period_of, year_from
from turnout.planning.district.files import DistrictFiles
from turnout.planning.district.files.fallow import read_plots
from turnout.readers.problems import input_error
from turnout.readers.weather import WeatherOptions


def flows_for(
    files: DistrictFiles,
    first: date,
    days: int | None,
    weather: Path | None,
    options: WeatherOptions,
    *,
    reduced: bool,
) -> tuple[Floats, list[str]]:
    """Return each block's flow on each day of the fallow, and the notes so far.

    Without `days`, the fallow lasts a year of 36 periods.
    """
    last = first + timedelta(days - 1) if days else year_from(first)[-1].last
    span = [first + timedelta(day) for day in range((last - first).days + 1)]
    periods = list(dict.fromkeys(map(period_of, span)))
    means, notes = inputs.weather_for(files, weather, options, periods)
    daily, skipped = daily_flows(files.district, periods, means), (first - periods[0].first).days
    return (daily.reduced if reduced else daily.planned)[:, skipped : skipped + len(span)], notes


def check_drought(folder: Path, drought: Drought) -> None:
    """Refuse a district in which no block takes water, or one that takes it has no area."""
    blocks = drought.network.district.blocks
    if not drought.draws.any():
        cause = f"no block takes water from {drought.first} to {drought.last}"
        raise input_error(folder, cause, "choose other days with --start and --days")
    if bare := [blocks[at].name for at in np.flatnonzero(drought.draws) if not blocks[at].area_ha]:
        others = f" and {len(bare) - 1:,} more" * (len(bare) > 1)
        cause = f'has no area for block "{bare[0]}"{others}, and fallow is chosen by area'
        raise input_error(folder, cause, "give area_ha for each block that takes water")


def release_for(
    drought: Drought,
    canals: str,
    lined_loss: float,
    earth: ditches.Earth,
    turn_days: float,
    notes: list[str],
) -> Release:
    """Work out the water that fallow would release, with the losses that --canals asks for."""
    if canals == "own":
        return drought.release()
    network = drought.network
    if not ditches.way_m(network).any():
        cause = f"{canals} canals lose water by distance, and the district gives no distances"
        raise input_error("--canals", cause, "give offtake_km for the canals and the blocks")
    notes.append(
        f"These results use the losses that Su, Tsai and Kang give for {canals} canals, "
        "not your own."
    )
    if canals == "lined":
        return drought.release_with(ditches.lined_loss_share(network, lined_loss))
    return drought.release_with(ditches.earth_loss_share(network, earth, turn_days * DAY_S))


def earth_of(advance: Sequence[float], loss: Sequence[float]) -> ditches.Earth:
    """Check the coefficients of --advance and --ditch-loss, and build the ditch's model."""
    (alpha, beta), (a, b, c) = advance, loss
    if not (0 <= alpha <= 100 and 0 < beta <= 3):
        mend = "give A from 0 to 100, and B above 0 and up to 3"
        raise input_error(
            "--advance", f"{alpha:g} L^{beta:g} is not a possible time of advance", mend
        )
    if not (0 <= a <= 1000 and 0 < b <= 3 and -1 < c <= 1):
        mend = "give A from 0 to 1000, B above 0 and up to 3, and C above -1 and up to 1"
        raise input_error("--ditch-loss", f"{a:g} L^{b:g} T^{c:g} is not a possible loss", mend)
    return ditches.Earth((alpha, beta), (a, b, c))


def round_for(
    folder: Path,
    network: Network,
    block: str,
    flow_m3_s: float,
    earth: ditches.Earth,
    options: WeatherOptions,
    notes: list[str],
) -> Round:
    """Read the plots of a block, and return one round of watering them."""
    plots, more = read_plots(folder, network.district, block, options)
    if not flow_m3_s:
        cause = f'block "{block}" takes no water on these days'
        raise input_error("--block", cause, "give the flow at its gate with --flow")
    notes += more
    return Round(plots, flow_m3_s, earth)


def check_volume(land: Land, volume_m3: float | None) -> None:
    """Refuse a --volume that no choice of land could release."""
    if volume_m3 and volume_m3 > land.most_m3 + ROUNDING * land.release.before_m3 / 2:
        most_m3 = math.floor(land.most_m3 + 1e-6)
        cause = f"only {most_m3:,} m3 is released even if all unprotected land is left fallow"
        raise input_error("--volume", cause, "ask for less, protect less land, or raise --days")


def cautions(drought: Drought, fallow: Mask, canals: str) -> Iterator[str]:
    """Yield warnings where `demand` and `dispatch` would give surprising flows for a choice."""
    if canals != "own" and fallow.any():
        own_m3 = float(drought.release().m3(fallow[:, np.newaxis])[0])
        yield f"With your own losses, which demand and dispatch use, it releases {own_m3:,.0f} m3."
    if count := int((drought.draws_faster & fallow).sum()):
        yield (
            f"In {count} of the chosen blocks the watering is a greater flow than the crop's, so "
            "the canal may need more on those days than with no fallow."
        )
    if drought.watering_mm and np.isclose(drought.fallow_m3_s.sum(), drought.planted_m3_s.sum()):
        yield (
            "The watering takes all that the crops would have taken. "
            "Lower --watering-mm, or raise --days."
        )
