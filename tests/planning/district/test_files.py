# ruff: noqa: E501
import csv

import openpyxl
import pytest

from turnout.planning.district.files import load_district, read_district
from turnout.planning.district.maps import read_geometry
from turnout.readers.problems import InputError
from turnout.readers.tables import TableOptions

CANALS = "canal,parent,offtake_km,loss_pct\nmain,,,\neast,main,2,\nwest,main,5,\n"
BLOCKS = "block,canal,demand_m3_s\n"
WELLS = "well,canal,flow_m3_s\n"
SPELLS = "calendar,stage,start,end,year\n"
FARMED = "block,canal,area_ha,calendar\nb,east,10,k\n"


def refusal(path):
    with pytest.raises(InputError) as caught:
        load_district(path)
    return str(caught.value)


@pytest.mark.parametrize(
    ("table", "text", "told"),
    [
        ("canals", CANALS + "x,y\ny,x\n", 'line 5, column "parent": the parents form a cycle: x -> y -> x'),
        ("canals", CANALS + "x,x\n", "cycle: x -> x"),
        ("canals", CANALS + "x,mian\n", 'line 5, column "parent": there is no canal "mian"; did you mean "main"'),
        ("canals", CANALS + "east,main\n", 'line 5, column "canal": canal "east" is also on line 3'),
        ("canals", CANALS + "x,\n", 'line 5, column "parent": "x" is a second head'),
        ("canals", CANALS + "x,main,1,100\n", 'line 5, column "loss_pct": "100" is not possible'),
        ("canals", CANALS + "x,main,-1\n", 'line 5, column "offtake_km": "-1" is not possible'),
        ("canals", CANALS + "x,main,1,nan\n", '"nan" is not a number'),
        ("canals", CANALS + "x,main,1,#REF!\n", '"#REF!" is not a number'),
        ("canals", CANALS + "x,main,1e999\n", '"1e999" is not possible'),
        ("canals", CANALS.replace("loss_pct", "loss_ptc"), 'did you mean "loss_pct"'),
        ("canals", CANALS.replace("loss_pct", "loss"), '"loss" has no unit that is known'),
        ("canals", "canal,parent\n", "has no head"),
        ("blocks", BLOCKS, "has no blocks"),
        ("blocks", BLOCKS + "b,east,\n", 'line 2: "b" has no demand'),
        ("blocks", BLOCKS + ",east,1\n", 'line 2, column "block": is empty'),
        ("blocks", BLOCKS + "b,main,1\n", 'line 2: has no offtake_km, and "main" loses water by the km'),
        ("blocks", "block,area_ha\nb,1\n", 'has no column "canal"'),
        ("blocks", FARMED, 'there is no calendar "k"'),
        ("wells", WELLS + "a,east,0\n", '"0" is not possible'),
        ("wells", WELLS + "a,east,\n", 'column "flow_m3_s": is empty'),
        ("wells", "well,canal,flow_m3_s,barred\na,east,1,maybe\n", '"maybe" is not yes or no'),
        ("wells", "well,canal,flow_m3_s,pump\na,east,1,p\n", "is given without a site"),
        ("calendars", SPELLS + "k,mainfeld,01-01,02-01\n", 'did you mean "main-field"'),
        ("calendars", SPELLS + "k,upland,01-01,02-30\n", '"02-30" is not a day of the year'),
        ("calendars", SPELLS + "k,upland,1/2,3/4\n", "could have its day or its month first"),
        ("calendars", SPELLS + "k,upland,01-01,02-01,4\n", '"4" is not possible'),
        ("calendars", SPELLS + "k,upland,12-01,02-01\nk,upland,02-01,03-01\n", "line 3: with the rows that it overlaps, it takes 200%"),
        ("calendars", "calendar,stage,start,end,area_pct\nk,nursery,01-01,02-01,4\n", "has no effect on a nursery row"),
        ("climate", "month,pan_mm_day\n1,2\n1,3\n", "gives month 1 again"),
        ("climate", "month,pan_mm_day\n,2\n,3\n", "line 3, column \"month\": names no month"),
        ("climate", "period,pan_mm_day\n1,2\n", "has no row for period 2, 3"),
    ],
)  # fmt: skip
def test_a_fault_is_told_with_its_file_and_row(folder, table, text, told):
    message = refusal(folder(**{table: text}))
    assert f"{table}.csv: " in message
    assert told in message


@pytest.mark.parametrize(
    ("table", "text", "told"),
    [
        ("canals", CANALS + "x,main,1,n/a\ny,main,1,n/a\n", '"n/a" in "loss_pct" is taken as empty: line 5, and 1 more.'),
        ("wells", "well,canal,flow_m3_s,tariff\na,east,1,3\n", 'The column "tariff" is not known, and is not used.'),
        ("calendars", SPELLS + "k,main-field,06-20,02-20\n", "Line 2 lasts 246 days"),
        ("calendars", "calendar,stage,start,end,kc (%)\nk,upland,01-01,02-01,1\n", '"kc (%)" is read as kc, with no change of unit.'),
    ],
)  # fmt: skip
def test_what_is_read_otherwise_than_it_may_be_meant_is_noted(folder, table, text, told):
    assert any(told in note for note in read_district(folder(**{table: text})).notes)


def test_all_of_a_tables_faults_are_told_at_once_in_order(folder):
    message = refusal(folder(wells=WELLS + "a,north,1\nb,east,x1\nb,east,1\n"))
    assert [line.split(": ")[1][:6] for line in message.splitlines()] == [
        "line 2",
        "line 3",
        "line 4",
    ]


def test_a_block_is_told_all_that_its_calendar_needs(folder):
    spells = "k,nursery,06-01,06-20\nk,land-preparation,06-21,07-20\nk,upland,01-01,02-01,2\n"
    message = refusal(folder(blocks=FARMED, calendars=SPELLS + spells))
    for column in ("first_year", "nursery_m3_s", "land_preparation_mm", "clay_pct", "upland_mm"):
        assert column in message


def test_a_soil_with_no_nursery_flow_is_noted_once(folder):
    blocks = "block,canal,area_ha,calendar,duty_ha_per_m3_s,soil\n"
    blocks += "a,east,9,k,600,laom\nb,east,9,k,600,laom\nc,east,9,k,600,Loam\n"
    (note,) = read_district(
        folder(blocks=blocks, calendars=SPELLS + "k,nursery,06-01,06-20\n")
    ).notes
    assert 'soil "laom", so the duty is used instead' in note


def test_a_missing_or_doubled_table(folder, tmp_path):
    assert "one of: drought, yunlin" in refusal(tmp_path / "nowhere")
    assert "has no table of blocks" in refusal(folder(blocks=None))
    (folder() / "Wells.xlsx").touch()
    assert 'has its wells twice, in "Wells.xlsx" and "wells.csv"' in refusal(folder())


def test_runs_of_nines_are_numbers(folder):
    blocks = "block,canal,area_ha,demand_m3_s\na,east,9999,999.9\nb,east,32767,1\n"
    a, b = load_district(folder(blocks=blocks)).blocks
    assert (a.area_ha, a.demand_m3_s, b.area_ha) == (9999, 999.9, 32767)


@pytest.mark.parametrize("head", ["C", "m", "canal", "001", "1.10", "幹線", "NA"])
def test_a_name_is_never_taken_for_a_unit_or_a_number(folder, head):
    canals = f"canal,parent\n{head},\neast,{head}\nwest,{head}\n"
    assert load_district(folder(canals=canals)).head.name == head


@pytest.mark.parametrize(
    "text",
    [
        "sep=;\nWell;Canal;Flow (m³/s);Loss (%);Cost\na;East;0,063;0%;1\nb;east;0,025;0;1\nc;west;0,05;;1\n",
        "Wells of 2027\n\nwell\tcanal\tflow (L/s)\na\teast\t63\nb\teast\t25\nc\twest\t50\nTotal\t\t138\n",
        "well,canal,flow,notes\n,,(L/s),\na,east,63,old\nb,east,25,\n,,,\nc,west,50,\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_tables_as_spreadsheets_save_them(folder, text, encoding):
    expected = load_district(folder()).wells
    (folder() / "wells.csv").write_text(text, encoding=encoding, newline="\r\n")
    found = load_district(folder(wells=None)).wells
    assert [(w.name, w.canal, pytest.approx(w.flow_m3_s), w.loss) for w in expected] == [
        (w.name, w.canal, w.flow_m3_s, w.loss) for w in found
    ]


def test_an_unclear_decimal_mark_is_asked_for(folder):
    path = folder(blocks="block;canal;demand_m3_s\n1.1;east;1,035\n")
    assert "--decimal" in refusal(path)
    block = read_district(path, TableOptions(decimal="comma")).district.blocks[0]
    assert block.demand_m3_s == 1.035


def fill(sheet, path):
    for row in csv.reader(path.read_text().splitlines()):
        sheet.append([float(cell) if cell[:1].isdigit() else cell or None for cell in row])


def test_one_workbook_or_one_for_each_table(folder, tmp_path):
    path, whole = folder(), openpyxl.Workbook()
    expected = load_district(path)
    for table in list(path.iterdir()):
        single = openpyxl.Workbook()
        fill(single.active, table)
        fill(whole.create_sheet(table.stem.title()), table)
        if table.stem == "wells":
            single.copy_worksheet(single.active).title = "Wells"
            single.active["C2"] = 5
        single.save(table.with_suffix(".xlsx"))
        table.unlink()
    whole["Canals"]["E3"], whole["Canals"]["E3"].number_format = 0.1, "0%"
    whole.save(tmp_path / "plan.xlsx")
    assert load_district(path) == load_district(tmp_path / "plan.xlsx") == expected
    whole["Wells"]["C3"] = -1
    whole.save(tmp_path / "plan.xlsx")
    assert 'sheet "Wells": row 3, column "flow_m3_s"' in refusal(tmp_path / "plan.xlsx")


@pytest.mark.parametrize(
    "days",
    ["06-05,07-21", "6/5,7/21", "5.6.,21.7.", "5-Jun,July 21", "6月5日,7月21日", "2026-06-05 00:00:00,2026/7/21", "05/06/2026,21/07/2026"],
)  # fmt: skip
def test_days_of_the_year_in_any_spelling(folder, days):
    (spell,) = load_district(folder(calendars=f"{SPELLS}k,upland,{days}\n")).calendars["k"]
    assert (spell.first, spell.last) == ((6, 5), (7, 21))


def test_rows_can_be_tied_to_gateways(folder):
    district = load_district(
        folder(
            blocks="block,canal,site,site_canal\nb,east,farm,ditch\n",
            wells="well,canal,flow_m3_s,site,pump,barred,allowance_m3\na,east,1,farm,deep,Yes,9999\n",
        )
    )
    (block,), (well,) = district.blocks, district.wells
    assert (block.site, block.site_canal, block.demand_m3_s) == ("farm", "ditch", None)
    assert (well.site, well.pump, well.is_barred, well.allowance_m3) == ("farm", "deep", True, 9999)


def test_what_pasting_and_typing_leave_in_cells(folder):
    wells = 'well,canal,flow (L/s)\n-,-,-\n"deep\nwell",\x1b[32meast\x1b[0m,63 L/s\n'
    (well,) = load_district(folder(wells=wells)).wells
    assert (well.name, well.canal, well.flow_m3_s) == ("deep well", "east", pytest.approx(0.063))


def test_a_calendar_is_not_split_in_silence(folder):
    spells = "k,upland,01-01,01-10\nK,upland,02-01,02-10\nk.,upland,03-01,03-10\n"
    blocks = "block,canal,area_ha,calendar,upland_mm\nb,east,10,k,60\n"
    files = read_district(folder(blocks=blocks, calendars=SPELLS + spells))
    assert len(files.district.calendars["k"]) == 2
    assert 'No block follows the calendar "k."' in files.notes[0]


def test_a_number_too_large_for_json_is_read_from_a_map_as_null(tmp_path):
    feature = '{"type": "Feature", "geometry": null, "properties": {"area": 1e999}}'
    (path := tmp_path / "map.json").write_text(
        f'{{"type": "FeatureCollection", "features": [{feature}]}}'
    )
    assert read_geometry(path)["features"][0]["properties"] == {"area": None}
