import json
from datetime import date

import pytest

from turnout.readers.problems import InputError
from turnout.readers.weather import parse_open_meteo

FIRST = date(2026, 3, 11)


def daily(values, unit="mm", times=("2026-03-11", "2026-03-12")):
    block = {"time": times, "precipitation_sum": values}
    return json.dumps({"daily_units": {"precipitation_sum": unit}, "daily": block})


def test_daily_inches_with_a_null():
    assert parse_open_meteo(daily([0.5, None], "inch"), "forecast") == {FIRST: 12.7}


def test_hourly_days_count_only_when_whole():
    times = [f"2026-03-{day}T{hour:02}:00" for day in (11, 12) for hour in range(24)]
    block = {"time": times, "precipitation": [0.5] * 47 + [None], "rain": [0] * 48}
    text = json.dumps({"daily": {"time": ["2026-03-11"], "uv_index_max": [3]}, "hourly": block})
    assert parse_open_meteo(text, "forecast") == {FIRST: 12}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("<html>", "is not JSON"),
        ("[]", "not one JSON object"),
        ("[" * 100_000, "nested too deeply"),
        ('{"error": true, "reason": "No latitude"}', "No latitude"),
        ('{"daily": 3}', "neither"),
        ('{"daily": {"time": ["2026-03-11"]}}', "has no precipitation"),
        (daily([1]), "a value for each time"),
        (daily([1, "wet"]), "entry 2.*not a number"),
        (daily([1, True]), "not a number"),
        (daily([1, 1], "furlong"), "not a unit of rain"),
        (daily([1], times=[1773187200]), "timeformat=iso8601"),
        (daily([1], times=["soon"]), "not a date"),
    ],
    ids=lambda value: value[:20],
)
def test_garbage(text, message):
    with pytest.raises(InputError, match=f"^forecast: .*{message}"):
        parse_open_meteo(text, "forecast")
