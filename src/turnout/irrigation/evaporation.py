"""Daily reference evapotranspiration. Equation numbers are FAO-56's (Allen et al. 1998).

This is the ET of well-watered grass, not pan evaporation: a pan coefficient lies between them.
"""

import math
from typing import NamedTuple

_SOLAR_CONSTANT_MJ_M2_MIN = 0.0820
_STEFAN_BOLTZMANN_MJ_M2_DAY = 4.903e-9
_MM_PER_MJ_M2 = 0.408
_ALBEDO = 0.23


class Sun(NamedTuple):
    """A day's radiation at the top of the atmosphere, and its hours of daylight."""

    extraterrestrial_mj_m2: float
    daylight_h: float


def sun(latitude_deg: float, day_of_year: int) -> Sun:
    """Return the radiation and daylight at a latitude on a day of the year (eqs. 21-25 and 34)."""
    latitude = math.radians(latitude_deg)
    season = 2 * math.pi * day_of_year / 365
    declination = 0.409 * math.sin(season - 1.39)
    # Clamped for the polar day and night, when the sun does not cross the horizon.
    sunset = math.acos(max(-1, min(1, -math.tan(latitude) * math.tan(declination))))
    exposure = sunset * math.sin(latitude) * math.sin(declination)
    exposure += math.cos(latitude) * math.cos(declination) * math.sin(sunset)
    nearness = 1 + 0.033 * math.cos(season)
    radiation_mj_m2 = 24 * 60 / math.pi * _SOLAR_CONSTANT_MJ_M2_MIN * nearness * exposure
    return Sun(radiation_mj_m2, 24 / math.pi * sunset)


def saturation_kpa(temperature_c: float) -> float:
    """Return the saturation vapour pressure at a temperature (eq. 11).

    At the dew point, this is the actual vapour pressure.
    """
    return 0.6108 * math.exp(17.27 * temperature_c / (temperature_c + 237.3))


def vapour_from_humidity_kpa(
    tmax_c: float, tmin_c: float, rh_max_pct: float, rh_min_pct: float
) -> float:
    """Return the actual vapour pressure from a day's extremes of temperature and humidity.

    This is eq. 17, or eq. 19 when both humidities are the day's mean.
    """
    return (saturation_kpa(tmin_c) * rh_max_pct + saturation_kpa(tmax_c) * rh_min_pct) / 200


def solar_from_sunshine_mj_m2(sunshine_h: float, sun: Sun) -> float:
    """Estimate a day's solar radiation from its hours of sunshine (eq. 35)."""
    sunny_share = min(sunshine_h / sun.daylight_h, 1) if sun.daylight_h else 0
    return (0.25 + 0.5 * sunny_share) * sun.extraterrestrial_mj_m2


def wind_at_2m_m_s(wind_m_s: float, height_m: float) -> float:
    """Convert a wind speed that was measured at `height_m` to the speed at 2 m (eq. 47)."""
    return wind_m_s * 4.87 / math.log(67.8 * height_m - 5.42)


def hargreaves_mm(tmax_c: float, tmin_c: float, sun: Sun) -> float:
    """Estimate a day's reference ET from its highest and lowest temperatures (eq. 52)."""
    warmth_c = max((tmax_c + tmin_c) / 2 + 17.8, 0)
    radiation_mm = _MM_PER_MJ_M2 * sun.extraterrestrial_mj_m2
    return 0.0023 * warmth_c * math.sqrt(tmax_c - tmin_c) * radiation_mm


def penman_monteith_mm(
    *,
    tmax_c: float,
    tmin_c: float,
    vapour_kpa: float,
    wind_2m_m_s: float,
    solar_mj_m2: float,
    sun: Sun,
    elevation_m: float,
) -> float:
    """Return a day's reference ET from temperature, humidity, wind and radiation (eq. 6).

    The soil heat flux over a day is taken as 0. Dew is not counted as a gain.
    """
    mean_c = (tmax_c + tmin_c) / 2
    slope_kpa_c = 4098 * saturation_kpa(mean_c) / (mean_c + 237.3) ** 2
    pressure_kpa = 101.3 * math.pow(1 - 0.0065 * elevation_m / 293, 5.26)
    psychrometric_kpa_c = 0.665e-3 * pressure_kpa
    deficit_kpa = max((saturation_kpa(tmax_c) + saturation_kpa(tmin_c)) / 2 - vapour_kpa, 0)
    clear_sky_mj_m2 = (0.75 + 2e-5 * elevation_m) * sun.extraterrestrial_mj_m2
    clearness = solar_mj_m2 / clear_sky_mj_m2 if clear_sky_mj_m2 > 0 else 0
    net_mj_m2 = (1 - _ALBEDO) * solar_mj_m2 - _longwave_mj_m2(tmax_c, tmin_c, vapour_kpa, clearness)
    radiative = _MM_PER_MJ_M2 * slope_kpa_c * net_mj_m2
    aerodynamic = psychrometric_kpa_c * 900 / (mean_c + 273) * wind_2m_m_s * deficit_kpa
    resistance = slope_kpa_c + psychrometric_kpa_c * (1 + 0.34 * wind_2m_m_s)
    return max((radiative + aerodynamic) / resistance, 0)


def _longwave_mj_m2(tmax_c: float, tmin_c: float, vapour_kpa: float, clearness: float) -> float:
    """Return a day's net outgoing longwave radiation (eq. 39).

    The floor on clearness keeps a very dark day from turning the loss into a gain.
    """
    emitted_mj_m2 = (
        _STEFAN_BOLTZMANN_MJ_M2_DAY * ((tmax_c + 273.16) ** 4 + (tmin_c + 273.16) ** 4) / 2
    )
    cloud_factor = 1.35 * max(0.3, min(clearness, 1)) - 0.35
    return emitted_mj_m2 * (0.34 - 0.14 * math.sqrt(vapour_kpa)) * cloud_factor
