"""The quantities of a weather file: their headings, their units and their possible values."""

from collections.abc import Callable, Mapping, Sequence
from math import fsum
from statistics import fmean
from typing import NamedTuple

Convert = Callable[[float, int], float]  # a value, and the seconds that its row covers


class Quantity(NamedTuple):
    """How to recognise one weather quantity, convert it, check it and sum it up for a day."""

    key: str  # with its canonical unit
    names: tuple[str, ...]  # patterns for its heading, the surest first
    units: Mapping[str, Convert]
    usual_unit: str | None
    limits: tuple[float, float]
    over_day: Callable[[Sequence[float]], float]


def _times(factor: float) -> Convert:
    return lambda value, _: value * factor


def _rate(factor_per_s: float) -> Convert:
    return lambda value, step_s: value * factor_per_s * step_s


def _named(*cores: str) -> tuple[str, ...]:
    """Return patterns for these names, with any words around them that keep the meaning.

    Other words do not fit: `PrecpHour` is not rain.
    """
    plain = r"(daily|hourly|total|tot|sum|amount|depth|avg|average|mean|air|abs|2m|日|時|平均)*"
    return tuple(f"{plain}({core}){plain}" for core in cores)


def _extreme(core: str, words: str) -> tuple[str, ...]:
    return _named(f"({words})(air)?({core})|({core})(2m)?({words})")


_DEPTH = {
    "mm": _times(1),
    "in": _times(25.4),
    "cm": _times(10),
    "0.1mm": _times(0.1),
    "mm/d": _rate(1 / 86_400),
    "in/d": _rate(25.4 / 86_400),
    "mm/h": _rate(1 / 3600),
}
_DEGREES: dict[str, Convert] = {
    "C": _times(1),
    "F": lambda value, _: (value - 32) / 1.8,
    "K": lambda value, _: value - 273.15,
}
_PERCENT = {"%": _times(1)}
_SPEED = {
    "m/s": _times(1),
    "km/h": _times(1 / 3.6),
    "km/d": _times(1 / 86.4),
    "mph": _times(0.44704),
    "kn": _times(1852 / 3600),
}
_ENERGY = {"MJ/m2": _times(1), "W/m2": _rate(1e-6), "kWh/m2": _times(3.6), "ly": _times(0.04184)}
_HOURS = {"h": _times(1), "min": _times(1 / 60), "s": _times(1 / 3600)}
_PRESSURE = {"kPa": _times(1), "hPa": _times(0.1)}

_TEMP = r"t|tc|tx|ta|tair|temp|temperature|t2m|氣溫|溫度|气温|溫"
_HUMIDITY = r"rh|rh2m|relhum|(relative)?humidity|(相對)?[溼濕]度"
_MAX, _MIN = r"max|maximum|high|最高|最大", r"min|minimum|low|最低|最小"
_RAIN = _named(
    r"precip(itation)?|precp|prcp|prec|ppt|prectot(corr)?|pp01|niederschlag|precipitacion|降水量?",
    r"rain(fall)?|regen|pluie|lluvia|降?雨量|降雨",
)
_PAN = _named(
    r"(classa|a)?pan(evap(oration)?)?|e(vap(oration)?)?pan|evap(oration)?a"
    r"|(a型)?(蒸發皿|皿)蒸發量|a型蒸發量|蒸發皿",
    r"evap(oration)?|蒸發量?|蒸发量",
)
_ET0 = _named(
    r"et[o0](fao)?(evapotranspiration)?|etos|etref|ref(erence)?(et[o0]?|evapotranspiration)"
    r"|參考(作物)?蒸發散量?",
    r"p?et|(potential)?evapotranspiration|蒸發散量?",
)
_WIND = _named(r"wind(speed)?(10m)?|ws(10m)?|wspd|u2|風速")
_SOLAR = _named(
    r"globlrad|allskysfcswdwn|solrad|srad|rs|slrmj|(solar|global|shortwave)(rad|radiation)?"
    r"|(全天空)?日射量"
)
_AIR_C = (-70, 60)

# Rain's limit is just above the wettest day on record, 1,825 mm.
QUANTITIES = {
    "rain": Quantity("rain_mm", _RAIN, _DEPTH, "mm", (0, 1900), fsum),
    "pan": Quantity("pan_mm", _PAN, _DEPTH, "mm", (0, 40), fsum),
    "et0": Quantity("et0_mm", _ET0, _DEPTH, "mm", (-1, 25), fsum),
    "tmax": Quantity("tmax_c", _extreme(_TEMP, _MAX), _DEGREES, "C", _AIR_C, max),
    "tmin": Quantity("tmin_c", _extreme(_TEMP, _MIN), _DEGREES, "C", _AIR_C, min),
    "temperature": Quantity(
        "tmean_c",
        _named("temp|temperature|tair|airtc?|t2m|氣溫|溫度"),
        _DEGREES,
        "C",
        _AIR_C,
        fmean,
    ),
    "dew": Quantity(
        "dew_c", _named("(td)?dewpoint|tdew|t2mdew|露點(溫度)?"), _DEGREES, "C", _AIR_C, fmean
    ),
    "vapour": Quantity(
        "vapour_kpa", _named("vappres|vapou?rpressure"), _PRESSURE, None, (0, 8), fmean
    ),
    "rhmax": Quantity("rh_max_pct", _extreme(_HUMIDITY, _MAX), _PERCENT, "%", (1, 105), max),
    "rhmin": Quantity("rh_min_pct", _extreme(_HUMIDITY, _MIN), _PERCENT, "%", (1, 105), min),
    "rh": Quantity("rh_pct", _named(_HUMIDITY), _PERCENT, "%", (1, 105), fmean),
    "wind": Quantity("wind_m_s", _WIND, _SPEED, None, (0, 75), fmean),
    "solar": Quantity("solar_mj_m2", _SOLAR, _ENERGY, None, (-0.1, 45), fsum),
    "sunshine": Quantity(
        "sunshine_h", _named("sunshine(duration|hours)?|日照時數"), _HOURS, "h", (0, 24), fsum
    ),
}
WATER = ("rain", "pan", "et0")  # the rest serve only to compute reference ET
# The headings of Taiwan's stations, whose units are fixed and often left out.
IMPLIED_UNITS = {"ws": "m/s", "風速": "m/s", "globlrad": "MJ/m2", "全天空日射量": "MJ/m2"}
NAMES = "|".join(name for quantity in QUANTITIES.values() for name in quantity.names)
