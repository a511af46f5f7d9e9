"""What a user may have to say about a weather file, because the file does not."""

from dataclasses import dataclass

from turnout.readers.tables.options import TableOptions


@dataclass(frozen=True, kw_only=True)
class WeatherOptions(TableOptions):
    latitude_deg: float | None = None
    elevation_m: float | None = None
    wind_height_m: float | None = None
    pan_coefficient: float | None = None  # reference ET over pan evaporation
    fill_rain: str | None = None  # "zero", or the path of another gauge's file
