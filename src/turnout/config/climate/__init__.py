"""Weather files: what they hold, and complete days for a season."""

from turnout.config.climate.open_meteo import parse_open_meteo
from turnout.config.climate.options import WeatherOptions
from turnout.config.climate.reader import read_weather
from turnout.config.climate.record import Record
from turnout.config.climate.season import SeasonWeather, season_weather

__all__ = [
    "Record",
    "SeasonWeather",
    "WeatherOptions",
    "parse_open_meteo",
    "read_weather",
    "season_weather",
]
