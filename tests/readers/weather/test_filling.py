"""Complete days for a season, and what is said about the gaps."""

from datetime import date, timedelta

import pytest

from turnout.readers.problems import InputError
from turnout.readers.weather import WeatherOptions, season_weather

FIRST = date(2015, 3, 1)
CLIMATE = list(range(1, 13))
GAPPY = "date,rain\n2015-03-01,1\n2015-03-02,X\n2015-03-04,4\n"


def season(path, days, start=FIRST, **options):
    return season_weather(path, WeatherOptions(**options), start, days, CLIMATE)


def test_a_gap_in_rain_is_refused_or_filled_as_asked(write):
    path = write(GAPPY)
    with pytest.raises(InputError, match=r"2015-03-02 to 2015-03-03.*--fill-rain zero"):
        season(path, 4)
    days, notes = season(path, 4, fill_rain="zero")
    assert [day.rain_mm for day in days] == [1, 0, 0, 4]
    assert "Rain is taken as 0 on 2 days" in notes[0]
    gauge = str(write("date,rain\n2015-03-01,9\n2015-03-02,2\n2015-03-03,3\n", name="gauge.csv"))
    assert [day.rain_mm for day in season(path, 4, fill_rain=gauge).days] == [1, 2, 3, 4]
    with pytest.raises(InputError, match=r"gauge\.csv.*2015-03-05"):
        season(path, 5, fill_rain=gauge)


def test_a_span_beyond_the_file(write):
    with pytest.raises(
        InputError, match=r"covers 2015-03-01 to 2015-03-04.*2015-03-05.*--fill-rain"
    ):
        season(write(GAPPY), 2, date(2015, 3, 4))
    with pytest.raises(InputError, match="choose other days"):
        season(write(GAPPY), 2, date(2016, 3, 1), fill_rain="zero")


def test_each_kind_of_fill_in_its_order(write):
    # The temperatures, the place and 15 July are those of FAO-56's example 20.
    rows = ["07-13,0,6,1,30,20", "07-14,0,,2,30,20", "07-15,0,,,26.6,14.8", "07-16,0,,,,"]
    path = write("date,rain,pan,et0,tmax,tmin\n" + "".join(f"2015-{row}\n" for row in rows))
    days, notes = season(path, 4, date(2015, 7, 13), latitude_deg=45.72, pan_coefficient=0.5)
    assert [day.pan_mm for day in days] == pytest.approx([6, 4, 10, 7], abs=0.1)
    for note, words in zip(notes, ["file's reference ET", "Hargreaves", "monthly"], strict=True):
        assert words in note
    days, notes = season(path, 4, date(2015, 7, 13))
    assert [day.pan_mm for day in days] == [6, 2 / 0.75, 7, 7]
    assert "0.75, assumed" in notes[0]
    assert "--latitude" in notes[1]


def test_penman_monteith_from_a_file(write):
    """FAO-56's example 18, with its wind as measured."""
    head = "date,rain,tmax,tmin,rh_max,rh_min,wind_10m (km/h),sunshine\n"
    path = write(head + "2015-07-06,0,21.5,12.3,84,63,10,9.25\n")
    place = {"latitude_deg": 50.8, "elevation_m": 100}
    days, notes = season(path, 1, date(2015, 7, 6), pan_coefficient=1, **place)
    assert days[0].pan_mm == pytest.approx(3.88, abs=0.005)
    assert "Penman-Monteith" in notes[0]


def test_the_pan_coefficient_is_fitted_to_the_station(write):
    rows = "".join(f"{FIRST + timedelta(n)},0,{5 if n else ''},3\n" for n in range(31))
    days, notes = season(write("date,rain,pan,eto\n" + rows), 1)
    assert days[0].pan_mm == pytest.approx(5)
    assert "0.60, fitted to the 30 days" in notes[0]


def test_a_spike_in_temperature_fills_nothing(write):
    path = write(
        "date,rain,tmax,tmin\n2015-02-28,0,22,14\n2015-03-01,0,22,-5\n2015-03-02,0,25,13\n"
    )
    days, notes = season(path, 1, latitude_deg=24)
    assert days[0].pan_mm == CLIMATE[2]
    assert "looks faulty" in notes[0]
