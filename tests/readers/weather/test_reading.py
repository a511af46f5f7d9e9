"""Weather files as people write them."""

import contextlib
from datetime import date

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from turnout.readers.problems import InputError
from turnout.readers.weather import WeatherOptions, read_weather

FIRST, SECOND = date(2015, 3, 1), date(2015, 3, 2)


@pytest.fixture
def read(write):
    def record(text, encoding="utf-8", **options):
        return read_weather(write(text, encoding), WeatherOptions(**options))

    return record


def hourly(stamps, cells):
    return "time,rain\n" + "".join(f"{s},{c}\n" for s, c in zip(stamps, cells, strict=True))


@pytest.mark.parametrize(
    "text",
    [
        "date,rain_mm,pan_mm\n2015-03-01,12.7,2.54\n",
        "Date;Rain in mm;Pan evaporation\r\n2015/3/1;12,7;2,54\r\n;;\r\n",
        "Date\tPrecip (in)\tPan_inches\n1 Mar 2015\t0.5\t0.1\n",
        "date,rain,pan\n,in,cm\n2015-03-01,0.5,0.254\n",
        "date,rain_mm,pan (in)\n2015-03-01,12.7 mm,0.1 inch\n",
        "date  rain   epan\n 20150301  12.7  2.54\n",
        "Rain\nDate,2020-01-05\n\nStation 7, daily\ndate,rain,pan\n2015-03-01,12.7,2.54\n",
        "date,rain,pan\n2015-03-01,12.7,2.54\nTotal,12.7,2.54\nSource: station 7\n",
        "date,rain,pan\n2015-03-01,12.7,2.54\ndate,rain,pan\n2015-03-01,12.7,2.54\n",
        "year,month,day,rain,pan\n2015.0,3.0,1.0,12.7,2.54\n",
        "YEAR,DOY,rain,pan\n2015,60,12.7,2.54\n",
        "Date (dd/mm/yyyy),rain,pan\n01/03/2015,12.7,2.54\n",
        "104年3月 月報表\n日,雨量(毫米),蒸發量\n1,12.7,2.54\n",
        "年,月,日,降水量,A型蒸發量\n104,3,1,12.7,2.54\n",
        '"TOA5","x"\nTIMESTAMP,Rain_in_Tot,Pan_mm\nTS,,\n,Tot,Tot\n2015-03-02 00:00:00,0.5,2.54\n',
    ],
)
def test_layouts(read, text):
    series = read(text).series
    assert (series["rain"], series["pan"]) == ({FIRST: 12.7}, {FIRST: 2.54})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp950"])
def test_chinese_encodings(read, encoding):
    record = read("日期,降雨量(mm)\n104/03/01,1.5\n", encoding)
    assert record.series["rain"] == {FIRST: 1.5}
    assert any("Big5" in note for note in record.notes) == (encoding == "cp950")


@pytest.mark.parametrize(
    ("cell", "told"), [("2 in", "is not a number"), ('"1,234 mm"', "could be 1234 or 1.234")]
)
def test_a_unit_beside_a_number_hides_no_doubt(read, cell, told):
    with pytest.raises(InputError, match=told):
        read(f"date,rain_mm\n2015-03-01,{cell}\n")


def test_western_text_that_is_also_valid_big5(read):
    series = read(
        "date;Précipitation;Tmax (°F)\n2015-03-01;1;50\n", "cp1252", units={"rain": "mm"}
    ).series
    assert (series["rain"], series["tmax"]) == ({FIRST: 1}, {FIRST: 10})


def test_merged_headings(read):
    series = read("Date,Temperature,,Rain\n,max,min,mm\n2015-03-01,30,20,1\n").series
    assert [series[name][FIRST] for name in ("tmax", "tmin", "rain")] == [30, 20, 1]


@pytest.mark.parametrize(
    "cells",
    [
        ["2015.3.1"],
        ["1040301"],
        ["民國104年3月1日"],
        ["42064"],
        ['"Sunday, March 1, 2015"'],
        ["2015-03-01T00:00:00+08:00"],
        ["2015/3/1 上午 09:00"],
        ["01/03/2015", "13/03/2015"],
        ["3/1/2015", "3/13/2015"],
        ["01/03/15", "13/03/15", "14/03/15"],
        ["01-Mar-15", "02-Mar-15", "03-Mar-15"],
    ],
)
def test_dates(read, cells):
    assert read("date,rain\n" + "".join(f"{cell},0\n" for cell in cells)).first == FIRST


def test_two_digit_roc_years_are_settled_by_later_rows(read):
    record = read("date,rain\n99/12/30,0\n99/12/31,0\n100/01/01,0\n")
    assert (record.first, record.last) == (date(2010, 12, 30), date(2011, 1, 1))


@pytest.mark.parametrize(
    ("text", "option", "settled"),
    [
        ("date,rain\n01/03/2015,1.234\n", "--date-order dmy", {"date_order": "dmy"}),
        ("date,rain\n15/03/01,1.234\n", "--date-order ymd", {"date_order": "ymd"}),
        ("day,rain\n1,1.234\n", "--year 2015 --month 3", {"year": 2015, "month": 3}),
        ("date;rain\n2015-03-01;1,234\n", "--decimal comma", {"decimal": "comma"}),
        ("date;rain\n2015-03-01;1.234\n", "--decimal point", {"decimal": "point"}),
        ("DATE,PRCP\n2015-03-01,12.34\n", "--unit rain=", {"units": {"rain": "0.1mm"}}),
        ("date,rain,tmax\n2015-03-01,1.234,88\n", "--unit rain=", {"units": {"rain": "mm"}}),
        ("date,rain (tips)\n2015-03-01,1.234\n", "--unit rain=", {"units": {"rain": "mm"}}),
        ("date,P24\n2015-03-01,1.234\n", "--column rain=", {"columns": {"rain": "p24"}}),
        ("date,rain,Rain\n2015-03-01,9,1.234\n", "--column rain=", {"columns": {"rain": "3"}}),
        ("date,rain\n2015-03-01,1.234\n2015-03-02,off\n", "--missing", {"missing": ("off",)}),
    ],
)
def test_a_doubt_names_the_option_that_settles_it(read, text, option, settled):
    with pytest.raises(InputError, match=option):
        read(text)
    assert read(text, **settled).series["rain"] == {FIRST: 1.234}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,rain\n2015-02-30,1\n", 'line 2, column "date": "2015-02-30" is not a date'),
        ("date,rain\n2015-03-01,1\n,2\n", "line 3"),
        ("date,rain\n13/03/2015,1\n03/14/2015,1\n", "line 3.*in the order dmy"),
        ("date,rain\n2015-03-01,1\n2015-03-01,2\n", "line 3: gives other values than line 2"),
        ("date,rain\n2015-03,1\n", "is not a date"),
        ("date,rain\n2015-01-01,9\n2015-02-01,9\n2015-03-01,9\n", "a row for each month"),
        ("date,rain\n", "no rows of data"),
        ("ObsTime(hour),Precp\n1,0\n", "holds hours or months"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    "code",
    [
        "",
        "X",
        "/",
        "...",
        "--",
        "NAN",
        "#N/A",
        "&",
        "-99",
        "-99.5",
        "-999.1",
        "-9999.5",
        "-9991",
        "-9.9",
        "999",
        "999.9",
        "9999",
        "1e999",
    ],
)
def test_a_missing_code_is_never_a_number(read, code):
    series = read(f"date,rain,pan\n2015-03-01,{code},{code}\n").series
    assert series["rain"] == series["pan"] == {}


def test_traces_and_flagged_pans(read):
    series = read("date,rain,pan\n2015-03-01,T,-3.0\n2015-03-02,-9.8,2\n").series
    assert (series["rain"], series["pan"]) == ({FIRST: 0, SECOND: 0}, {FIRST: 3, SECOND: 2})


def test_reference_et_is_not_pan(read):
    record = read("date,rain,ET\n2015-03-01,0,3\n")
    assert (record.series["pan"], record.series["et0"]) == ({}, {FIRST: 3})
    assert '--column pan="ET"' in record.notes[0]
    series = read("date,rain,ET\n2015-03-01,0,3\n", columns={"pan": "ET"}).series
    assert (series["pan"], series["et0"]) == ({FIRST: 3}, {})


@pytest.mark.parametrize(
    "stamps",
    [
        [f"2015-03-01 {hour:02}:00" for hour in range(24)],
        [f"2015-03-01 {hour}:00" for hour in range(1, 25)],
        [f"20150301{hour:02}" for hour in range(1, 25)],
        [*(f"2015-03-01 {hour}:00" for hour in range(1, 24)), "2015-03-02 00:00"],
        [*(f"2015-03-01 {hour}:00" for hour in range(1, 24)), "2015-03-01 23:59"],
    ],
)
def test_hours_add_up_to_a_day(read, stamps):
    assert read(hourly(stamps, [0.1] * 24)).series["rain"] == {FIRST: 2.4}


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["X"] + [1] * 23, {}),
        ([1] * 23, {}),
        (["&"] + [1] * 23, {FIRST: 23}),
        ([1] * 23 + ["&"], {}),
    ],
)
def test_a_day_needs_all_its_hours(read, cells, expected):
    stamps = [f"2015-03-01 {hour}:00" for hour in range(len(cells))]
    assert read(hourly(stamps, cells)).series["rain"] == expected


@pytest.mark.parametrize(
    ("title", "latitude_deg"),
    [("Latitude: -33.9", -33.9), ("緯度 23.9", 23.9), ("Lat 33.9 S", None), ("Lat 23°52'", None)],
)
def test_latitude_from_a_title(read, title, latitude_deg):
    assert read(f"{title}\ndate,rain\n2015-03-01,0\n").station.latitude_deg == latitude_deg


HEADINGS = ["date", "time", "day", "year", "month", "doy", "rain", "pan (in)", "tmax", "lat", ""]
CELLS = [
    "2015-03-01",
    "1/2/15",
    "0",
    "1",
    "2015",
    "24:00",
    "-1",
    "T",
    "&",
    "",
    "²",
    "1,5",
    '"',
    "mm",
]


@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(st.sampled_from(HEADINGS), max_size=3),
    st.lists(st.lists(st.sampled_from(CELLS) | st.text(max_size=4), max_size=5), max_size=4),
    st.sampled_from(",;\t "),
)
def test_any_table_is_read_or_refused(read, headings, rows, separator):
    lines = [["date", "rain", *headings], *rows]
    with contextlib.suppress(InputError):
        read("\n".join(map(separator.join, lines)))
