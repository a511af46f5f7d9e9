"""Each expected figure is worked by hand from the papers' formulas."""

from datetime import date

import pytest

from turnout.irrigation.district.demand import blocks_by_label, demand_of
from turnout.irrigation.district.periods import year_from
from turnout.planning.district.files import read_district

CLIMATE = "month,pan_mm_day,rain_mm_day\n" + "".join(
    f"{month},5,{ {8: 5, 9: 30}.get(month, 0) }\n" for month in range(1, 13)
)


def computed(path, start="2027-01-01", **options):
    files, periods = read_district(path), year_from(date.fromisoformat(start))
    weather = [files.climate[p.number - 1] for p in periods] if files.climate else None
    return demand_of(files.district, periods, weather, **options)


@pytest.fixture
def one_block(folder):
    """86.4 ha, so that 1 mm a day is 0.01 m3/s, at km 2 of a canal that seeps 0.01 m3/s a km."""

    def compute(spells, start="2027-01-01", handbook=False, **columns):
        columns = {"offtake_km": 2, "area_ha": 86.4, "calendar": "k"} | columns
        heads, cells = ",".join(columns), ",".join(map(str, columns.values()))
        path = folder(
            canals="canal,loss_m3_s_per_km\nmain,0.01\n",
            blocks=f"block,canal,{heads}\nb,main,{cells}",
            calendars="calendar,stage,start,end,year,area_pct,crop,kc\n"
            + "".join(f"k,{spell}\n" for spell in spells),
            climate=CLIMATE,
            wells=None,
        )
        return computed(path, start, handbook=handbook)

    return compute


def flows(by_period):
    """Those of the first row that are not zero, by period."""
    return pytest.approx({at: flow for at, flow in enumerate(by_period[0], 1) if flow})


def test_the_third_period_runs_to_the_months_end():
    periods = year_from(date(2028, 2, 14))
    assert [(p.number, p.days) for p in periods[:5]] == [(5, 10), (6, 9), (7, 10), (8, 10), (9, 11)]
    assert (periods[0].first, periods[-1].last) == (date(2028, 2, 11), date(2029, 2, 10))


def test_the_example(folder):
    planned = computed(folder()).planned
    assert planned.flow.T.tolist() == [pytest.approx([0.35, 0.2, 0.1])] * 36
    assert planned.loss[:, 0] == pytest.approx([0.05, 0.02, 0.02])
    assert planned.field[:, 0] == pytest.approx([0.26, 0.18, 0.08])


def test_an_idle_branch_loses_nothing_and_shortens_the_wet_reach(folder):
    blocks = "block,canal,demand_m3_s\ne,east,0.18\nw,west,0\n"
    assert computed(folder(blocks=blocks)).planned.flow[:, 0] == pytest.approx([0.22, 0.2, 0])


def test_a_share_of_what_is_delivered_multiplies(folder):
    canals = "canal,parent,loss_on_delivered_pct\nmain,,\neast,main,10\nwest,main,20\n"
    assert computed(folder(canals=canals)).planned.flow[:, 0] == pytest.approx(
        [0.294, 0.198, 0.096]
    )


@pytest.mark.parametrize(
    ("soil", "flow"), [("Sandy loam", 0.014), ("loam", 0.011), ("粘土", 0.008)]
)
def test_a_nursery_takes_a_flow_by_its_soil(one_block, soil, flow):
    found = one_block(["nursery,06-01,06-20"], soil=soil)
    assert flows(found.planned.block) == {16: flow, 17: flow}


def test_a_nursery_by_duty_is_a_25th_of_the_block(one_block):
    found = one_block(["nursery,06-01,06-10"], duty_ha_per_m3_s=864)
    assert flows(found.planned.block) == {16: 0.004}


def test_land_preparation_by_evaporation(one_block):
    # P = 240 / 40 x 0.5 = 3. (124 + (5 + 3) x 19 / 2) / 20 = 10 mm a day. Rain does not count.
    columns = {"clay_pct": 40, "percolation_factor": 0.5, "land_preparation_mm": 124}
    found = one_block(["land preparation,09-01,09-20"], field_loss_pct=20, **columns)
    assert flows(found.planned.block) == {25: 0.125, 26: 0.125}


def test_effective_rain_is_60_percent_up_to_half_the_use(one_block):
    # 1.2 x 5 + 4 = 10 mm a day, less 0, 0.6 x 5, and 0.5 x 10.
    found = one_block(["main-field,07-21,09-10,,,,1.2"], percolation_mm_day=4)
    assert flows(found.planned.block) == {21: 0.1, 22: 0.07, 23: 0.07, 24: 0.07, 25: 0.05}


@pytest.mark.parametrize(
    ("spell", "expected"),
    [
        ("03-01,03-30", {7: 0.025, 8: 0.0325, 9: 0.04 * 10 / 11}),  # Kc 0.5, then 0.8
        ("06-01,06-30", {16: 0.045, 17: 0.0525, 18: 0.06}),  # 0.9, then 1.2
    ],
)
def test_rice_takes_its_seasons_kc_by_15_day_stage(one_block, spell, expected):
    assert flows(one_block([f"main-field,{spell}"], percolation_mm_day=0).planned.block) == expected


def test_upland_by_evaporation(one_block):
    # 2 x 5 = 10 mm a day, less 40 %, less the rain as above.
    found = one_block(["upland,07-21,09-10,,,,2"])
    assert flows(found.planned.block) == {21: 0.06, 22: 0.03, 23: 0.03, 24: 0.03, 25: 0.01}


def test_an_upland_crop_has_its_own_kc(one_block):
    block = one_block(["upland,01-01,05-05,,,Maize"], capillary_pct=0).planned.block[0]
    assert block[[0, 2, 6]] == pytest.approx([0.0225, 0.03875, 0.05625])  # 0.45, 0.775, 1.125


def test_a_block_that_draws_takes_at_least_8_litres(one_block):
    spells = ["upland,01-01,01-10,,,,1"]
    assert flows(one_block(spells, area_ha=8.64).planned.block) == {1: 0.008}
    assert flows(one_block(spells, area_ha=8.64, min_flow_m3_s=0).planned.block) == {1: 0.003}


BY_DUTY = {"duty_ha_per_m3_s": 864, "land_preparation_mm": 120}  # 10 mm a day, or 0.1 m3/s


def test_by_duty_the_flow_grows_with_the_land_prepared_and_falls_as_it_dries(one_block):
    spells = ["land-preparation,06-01,06-20", "main-field,06-21,06-30", "drying-off,07-01,07-10"]
    expected = {16: 0.06 + 0.1 * 4.5 / 20, 17: 0.06 + 0.1 * 14.5 / 20, 18: 0.1, 19: 0.055}
    assert flows(one_block(spells, **BY_DUTY).planned.block) == expected


def test_the_handbook_goes_by_the_first_and_last_day(one_block):
    spells = ["main-field,06-03,06-12"]
    assert flows(one_block(spells, **BY_DUTY).planned.block) == {16: 0.08, 17: 0.02}
    assert flows(one_block(spells, handbook=True, **BY_DUTY).planned.block) == {16: 0.05, 17: 0.05}


def test_on_skipped_days_the_canal_does_not_seep_either(one_block):
    found = one_block(["main-field,06-01,06-20", "skip,06-11,06-14"], **BY_DUTY)
    assert flows(found.planned.flow) == {16: 0.12, 17: 0.12}
    assert flows(found.reduced.flow) == {16: 0.12, 17: 0.072}
    assert flows(found.reduced.loss) == {16: 0.02, 17: 0.012}


def test_a_watering_is_spread_over_its_days_and_may_be_reduced(one_block):
    found = one_block(["upland,03-01,03-20,,50"], upland_mm=80, reduced_upland_mm=60)
    assert flows(found.planned.block) == {7: 0.02, 8: 0.02}
    assert flows(found.reduced.block) == {7: 0.015, 8: 0.015}


def test_the_districts_own_figure_goes_first(one_block):
    found = one_block(["main-field,06-01,06-20"], demand_m3_s=0.3, reduced_supply_pct=50)
    assert (found.planned.block[0, 0], found.reduced.block[0, 17]) == pytest.approx((0.3, 0.15))


@pytest.mark.parametrize(
    ("year", "periods"), [(2024, [36]), (2025, [1, 16]), (2026, [7]), (2027, [36]), (2028, [1, 16])]
)
def test_a_rotation_comes_round_every_three_years(one_block, year, periods):
    spells = ["main-field,06-01,06-10,1", "main-field,03-01,03-10,2", "main-field,12-21,01-10,3"]
    found = one_block(spells, f"{year}-01-01", first_year=2025, **BY_DUTY)
    assert flows(found.planned.block) == dict.fromkeys(periods, 0.1)


@pytest.mark.parametrize("end", ["02-28", "02-29"])
@pytest.mark.parametrize("year", [2027, 2028])
def test_february_ends_on_its_last_day(one_block, year, end):
    found = one_block([f"main-field,02-21,{end}"], f"{year}-01-01", **BY_DUTY)
    assert flows(found.planned.block) == {6: 0.1}


def test_blocks_on_one_calendar_keep_their_own_method_and_year(folder):
    path = folder(
        blocks="block,canal,area_ha,calendar,first_year,duty_ha_per_m3_s,percolation_mm_day,unit\n"
        "a,east,86.4,k,2027,864,,x\nb,east,86.4,k,2026,864,,\nc,west,86.4,k,2027,,2,x\n",
        calendars="calendar,year,stage,start,end,kc\nk,1,main-field,01-01,01-10,1\n"
        "k,2,fallow,01-01,12-31,\n",
        climate=CLIMATE,
    )
    found = computed(path)
    assert found.planned.block[:, 0] == pytest.approx([0.1, 0, 0.07])
    assert blocks_by_label(found.network.district, ["unit"]) == {"x": [0, 2], "(none)": [1]}


def test_a_tree_may_be_deeper_than_pythons_stack(folder):
    rows = "".join(f"c{n},c{n - 1},1,0.001\n" for n in range(2999, 0, -1))
    canals = f"canal,parent,offtake_km,loss_m3_s_per_km\n{rows}c0,,,0.001\n"
    blocks = "block,canal,offtake_km,demand_m3_s\nb,c2999,1,1\n"
    found = computed(folder(canals=canals, blocks=blocks, wells=None))
    assert found.planned.flow[-1, 0] == pytest.approx(4)
