"""The table reader, and the flow series and pump log that are built on it."""

from datetime import date, datetime, time

import pytest

from turnout.readers.problems import InputError
from turnout.readers.tables import (
    PumpRun,
    TableOptions,
    read_flow_series,
    read_pump_log,
    read_table,
)
from turnout.readers.tables.reader import MAX_TABLE_BYTES

FIRST, SECOND = date(2015, 3, 1), date(2015, 3, 2)


def test_rows_keep_their_lines_and_rows_of_words_are_data(write):
    path = write('Canals\n\ncanal,parent,km\nmain,,\n\neast,"main\nline",2\nwest,main\n')
    table = read_table(path, "canal|parent")
    assert [column.label for column in table.columns] == ["canal", "parent", "km"]
    assert table.rows == [
        (4, ["main", "", ""]),
        (6, ["east", "main\nline", "2"]),
        (8, ["west", "main", ""]),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("a,b\n1,5,2\n", "line 2: has 3 cells under 2 headings"),
        ("a b c\n1 2 3\n1 3\n", "line 3: has 2 cells under 3 headings"),
        ('a,b\n1,"2\n' + "3,4\n" * 9, "line 2: a cell does not end"),
        ("a,b\n" + "1," * 600, "more than 500 columns"),
        ("PK\x03\x04 and no more", "not an xlsx workbook"),
        ("\xd0\xcf\x11\xe0", "old .xls"),
    ],
)
def test_broken_tables(write, text, message):
    with pytest.raises(InputError, match=message):
        read_table(write(text, "latin-1"), "a|b|c")


def test_size_limit(write):
    with pytest.raises(InputError, match="larger than 20,000,000 bytes"):
        read_table(write("x" * (MAX_TABLE_BYTES + 1)), "a")


def test_workbook_sheets(write_workbook):
    head = ["date", "time", "flow (cms)"]
    east = [["East canal"], [], head, [FIRST, time(6), 1.234], [FIRST, time(18), 1.236]]
    path = write_workbook(About=[["Measured weekly"]], East=east)
    assert read_flow_series(path) == {FIRST: pytest.approx(1.235)}
    west = [head[::2], [datetime.fromisoformat("2015-03-02T08:00"), 2]]
    path = write_workbook(East=east, West=west)
    with pytest.raises(InputError, match='--sheet "East"'):
        read_flow_series(path)
    assert read_flow_series(path, TableOptions(sheet="West")) == {SECOND: 2}
    with pytest.raises(InputError, match='did you mean "West"'):
        read_flow_series(path, TableOptions(sheet="Wes"))


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("flow_m3_s", "0.5"),
        ("inflow_m3_s", "0.5"),
        ("Q (m³/s)", "0.5"),
        ("流量(CMS)", "0.5"),
        ("outflow_m3_day", "43200"),
        ("Weir 3 CMD", '"43,200.0"'),
        ("discharge [L/s]", "500"),
    ],
)
def test_flow_units(write, heading, cell):
    path = write(f"date,{heading}\n2015-03-01,{cell}\n2015-03-02,-999\n")
    assert read_flow_series(path) == {FIRST: pytest.approx(0.5)}


def test_a_file_with_both_flows(write):
    path = write("date,inflow_cms,outflow_cms\n2015-03-01,2,1\n")
    assert read_flow_series(path, prefer="outflow") == {FIRST: 1}
    with pytest.raises(InputError, match="could each be the flow column"):
        read_flow_series(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,flow\n2015-03-01,1\n", "unit is not given; put one of m3/s"),
        ("date,flow_cms\n2015-03-01,-1\n", "line 2.*below zero"),
        ("date,flow_cms\n2015-03-01,\n", "has no values"),
        ("date,level\n2015-03-01,1\n", "has no flow column"),
    ],
)
def test_bad_flows(write, text, message):
    with pytest.raises(InputError, match=message):
        read_flow_series(write(text))


@pytest.mark.parametrize(
    "text",
    [
        "date,plot,hours\n2015-03-01,07,1.5\n",
        "date,plot,hours\n2015-03-01,07,1:30\n",
        "Plot;Date;Minutes\n07;2015/3/1;90\n",
        "date,plot,duration_min\n2015-03-01,07,90\n",
        "日期,田區,抽水時數\n104/03/01,07,1.5\n",
    ],
)
def test_pump_log(write, text):
    assert read_pump_log(write(text)) == [PumpRun(FIRST, "07", 1.5, 2)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,plot,hours\n2015-03-01,a,90\n", "line 2.*0 to 24 hours"),
        ("date,plot,hours\n2015-03-01,a,\n", "line 2.*not a duration"),
        ("date,plot,hours\n2015-03-01,,1\n", "name the plot"),
        ("date,plot,duration\n2015-03-01,a,1\n", "unit is not given"),
        ("date,plot,hours,minutes\n2015-03-01,a,1,30\n", "has both"),
    ],
)
def test_bad_pump_logs(write, text, message):
    with pytest.raises(InputError, match=message):
        read_pump_log(write(text))


@pytest.mark.parametrize(
    ("text", "option"),
    [
        ("date,flow\n2015-03-01,1\n", "--unit"),
        ("date,level\n2015-03-01,1\n", "--column"),
        ("date,inflow_cms,outflow_cms\n2015-03-01,2,1\n", "--column"),
        ("day,flow_cms\n1,2\n2,2\n", "--year"),
    ],
)
def test_an_error_in_another_file_offers_no_option_of_the_weather_files(write, text, option):
    with pytest.raises(InputError, match=option):
        read_flow_series(write(text), TableOptions())
    with pytest.raises(InputError) as refused:
        read_flow_series(write(text), TableOptions().for_another_file())
    assert "--" not in refused.value.problems[0].mend
