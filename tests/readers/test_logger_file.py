from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from turnout.readers.problems import InputError
from turnout.readers.tables import TableOptions
from turnout.readers.tables.logger_file import read_logger_file


@pytest.fixture
def read(tmp_path):
    def reader(text, heading="level", zone="UTC", encoding="utf-8", **options):
        (path := tmp_path / "log.csv").write_text(text, encoding=encoding)
        given = TableOptions(columns={"io.level": heading}, **options)
        return read_logger_file(path, {"io.level": "mm"}, ZoneInfo(zone), given)

    return reader


def hourly(*cells, heading="level"):
    rows = (f"2018-06-01 {hour:02}:00,{cell}\n" for hour, cell in enumerate(cells))
    return f"time,{heading}\n{''.join(rows)}"


def levels(record):
    return [values["io.level"] for _, values in record.rows]


def test_a_spreadsheets_export_is_read(read):
    text = "Feld Süd\n\nDatum;Time;level\n13.06.2018;06:30;-1,5\n13.06.2018;07:00;\n"
    record = read(text, encoding="utf-16", zone="Asia/Taipei")
    assert record.rows == [
        (datetime(2018, 6, 12, 22, 30, tzinfo=UTC), {"io.level": -1.5}),
        (datetime(2018, 6, 12, 23, 0, tzinfo=UTC), {"io.level": None}),
    ]


def test_rows_are_sorted_and_a_repeat_counts_once(read):
    header, *rows = hourly(1, 2, 3).splitlines()
    assert levels(read("\n".join([header, rows[2], rows[0], rows[1], rows[0]]))) == [1, 2, 3]


def test_a_level_may_sink_through_a_missing_code_but_not_leap_to_it(read):
    record = read(hourly(20, -99, -9999, 18, -95, -99, -99.5, -104))
    assert levels(record) == [20, None, None, 18, -95, -99, -99.5, -104]


def test_a_unit_in_the_heading_is_converted_unless_it_is_overridden(read):
    text = hourly(1.5, 2, heading="level (cm)")
    assert levels(read(text)) == [15, 20]
    assert levels(read(text, units={"io.level": "mm"})) == [1.5, 2]


def test_a_written_offset_outranks_the_sites_zone(read):
    record = read("time,level\n2018-06-01T00:00Z,1\n2018-06-01T03:00+02:00,2\n", zone="Asia/Taipei")
    assert [time.hour for time, _ in record.rows] == [0, 1]


@pytest.mark.parametrize(
    ("day", "hours"),
    [
        ("2015-03-08", [0, 1, 3, 4]),
        ("2015-03-08", [0, 1, 2, 3]),
        ("2015-11-01", [0, 1, 1, 2]),
        ("2015-11-01", [0, 1, 2, 3]),
    ],
)
def test_a_change_of_clocks_leaves_no_gap_whether_or_not_the_logger_follows_it(read, day, hours):
    rows = "".join(f"{day} {hour}:00,{index}\n" for index, hour in enumerate(hours))
    record = read(f"time,level\n{rows}", zone="America/Los_Angeles")
    assert [time - record.rows[0][0] for time, _ in record.rows] == [
        timedelta(hours=hour) for hour in range(4)
    ]
    assert levels(record) == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (hourly(1, 2, heading="levels"), 'no column "level"; did you mean "levels"'),
        ("plot,level\na,1\nb,2\n", "has no date column"),
        (hourly(1, "wet"), 'line 3, column "level": "wet" is not a number'),
        (hourly(1, 2) + "2018-06-01 01:00,3\n", "line 4: gives other values than line 3"),
        (hourly(1, 2) + "2020-06-01 02:00,3\n", "line 4: is 731 days after line 3"),
        (hourly(1), "only one time"),
        (hourly("", "NaN"), "has no values"),
        (hourly(1, 2, heading="level (kPa)"), '"kPa" is not a unit of io.level'),
    ],
)
def test_a_bad_file_is_refused_with_its_place(read, text, complaint):
    with pytest.raises(InputError, match=complaint):
        read(text)
