"""Reads weather files, and fills their gaps to give complete days for a season."""

from turnout.readers.weather.open_meteo import parse_open_meteo
from turnout.readers.weather.reader import WeatherOptions, read_weather
from turnout.readers.weather.record import Record
from turnout.readers.weather.season import SeasonWeather, season_weather

__all__ = [
    "Record",
    "SeasonWeather",
    "WeatherOptions",
    "parse_open_meteo",
    "read_weather",
    "season_weather",
]
