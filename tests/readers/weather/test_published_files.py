"""Other people's files, which are not in the repository. Figures are from their notes or cells."""

from datetime import date

import pytest

from tests.support.programs import SHARED
from turnout.readers.weather import WeatherOptions, parse_open_meteo, read_weather, season_weather
from turnout.readers.weather.doubts import spiked_days, stuck_pan_days
from turnout.readers.weather.reference_et import PENMAN_MONTEITH, computed_et0_mm

DATA = SHARED / "data"
pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason=f"no published weather files in {DATA}")


def read(pattern, **options):
    return read_weather(next(DATA.glob(f"*/{pattern}*")), WeatherOptions(**options))


@pytest.mark.parametrize(
    ("name", "start", "count", "rain_mm", "filled"),
    [
        ("72G600_2015", date(2015, 3, 1), 110, 619.5, 10),
        ("72G600_2015", date(2015, 8, 10), 113, 429.0, 30),
        ("C0G720_2016", date(2016, 8, 1), 122, 483.5, 122),
    ],
)
def test_seasons_need_no_options(name, start, count, rain_mm, filled):
    path = DATA / "weather" / f"{name}_daily.csv"
    days, notes = season_weather(path, WeatherOptions(), start, count, [3] * 12)
    assert sum(day.rain_mm for day in days) == rain_mm
    assert f"Pan evaporation on {filled} days" in notes[-1]


def test_faults_of_72g600():
    record = read("72G600_2015")
    assert spiked_days(record) == {date(2015, 11, 27)}
    assert {day.month for day in stuck_pan_days(record)} == {7}
    record = read("72G600_2016")
    assert [len(record.dates) - len(record.series[name]) for name in ("rain", "pan")] == [31, 41]


def test_hours_1_to_24():
    record = read("467270")
    assert (record.first, record.last) == (date(2020, 6, 1), date(2022, 3, 2))
    gaps = set(record.dates) - record.series["rain"].keys()
    assert gaps == {date(2020, 7, 13), date(2020, 7, 14)}
    assert (record.series["pan"], record.station.latitude_deg) == ({}, 23.873803)


def test_codis_report():
    series = read("codis").series
    assert (series["rain"][date(2019, 5, 1)], series["pan"][date(2019, 5, 1)]) == (56.1, 3.0)
    assert date(2019, 5, 28) not in series["pan"]


def test_toa5_midnight_closes_the_day_before():
    assert read("toa5").series["rain"][date(2014, 4, 16)] == 10.41


def test_nasa_power():
    record = read("nasa")
    assert record.series["rain"][date(2018, 1, 1)] == 4.72
    assert record.last == date(2021, 5, 12)
    assert not any(record.last in series for series in record.series.values())
    assert record.station == (5.04121, 1798.65, 2)


def test_cimis_agrees_with_our_penman_monteith():
    record = read("cimis", latitude_deg=36.3)
    assert (record.series["pan"], record.series["et0"][date(2021, 10, 18)]) == ({}, 3.4)
    ours_mm = sum(computed_et0_mm(record)[PENMAN_MONTEITH].values())
    assert ours_mm == pytest.approx(sum(record.series["et0"].values()), rel=0.15)


def test_open_meteo():
    record = read("open_meteo")
    assert (record.series["rain"][record.first], record.series["et0"][record.first]) == (5.6, 1.69)
    text = (DATA / "exports" / "open_meteo_daily_forecast.json").read_text()
    assert parse_open_meteo(text, "forecast") == record.series["rain"]
