"""Computes reference ET from a record, by each method that its columns allow."""

from datetime import date

from turnout.irrigation import evaporation
from turnout.readers.weather.doubts import spiked_days
from turnout.readers.weather.record import Record, Series

PENMAN_MONTEITH = "Penman-Monteith"
HARGREAVES = "Hargreaves"


def computed_et0_mm(record: Record) -> dict[str, Series]:
    """Return daily reference ET by each method, the better method first.

    Both methods need a latitude, and the day's highest and lowest temperatures.
    """
    found: dict[str, Series] = {PENMAN_MONTEITH: {}, HARGREAVES: {}}
    if (latitude_deg := record.station.latitude_deg) is None:
        return found
    highs, lows = record.series["tmax"], record.series["tmin"]
    for day in sorted((highs.keys() & lows.keys()) - spiked_days(record)):
        sun = evaporation.sun(latitude_deg, day.timetuple().tm_yday)
        found[HARGREAVES][day] = evaporation.hargreaves_mm(highs[day], lows[day], sun)
        if (et0_mm := _penman_monteith_mm(record, day, sun)) is not None:
            found[PENMAN_MONTEITH][day] = et0_mm
    return found


def _penman_monteith_mm(record: Record, day: date, sun: evaporation.Sun) -> float | None:
    has = {name: series[day] for name, series in record.series.items() if day in series}
    if "solar" not in has and "sunshine" in has:
        has["solar"] = evaporation.solar_from_sunshine_mj_m2(has["sunshine"], sun)
    vapour_kpa = _vapour_kpa(has)
    if vapour_kpa is None or "wind" not in has or "solar" not in has:
        return None
    return evaporation.penman_monteith_mm(
        tmax_c=has["tmax"],
        tmin_c=has["tmin"],
        vapour_kpa=vapour_kpa,
        wind_2m_m_s=evaporation.wind_at_2m_m_s(has["wind"], record.station.wind_height_m),
        solar_mj_m2=has["solar"],
        sun=sun,
        elevation_m=record.station.elevation_m or 0,
    )


def _vapour_kpa(has: dict[str, float]) -> float | None:
    """Return the vapour pressure from the best source there is, in FAO-56's order."""
    if "vapour" in has:
        return has["vapour"]
    if "dew" in has:
        return evaporation.saturation_kpa(has["dew"])
    humidities_pct = (has.get("rhmax"), has.get("rhmin"))
    highest, lowest = (has.get("rh"),) * 2 if None in humidities_pct else humidities_pct
    if highest is None or lowest is None:
        return None
    return evaporation.vapour_from_humidity_kpa(has["tmax"], has["tmin"], highest, lowest)
