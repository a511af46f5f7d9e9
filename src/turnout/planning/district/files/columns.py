"""Lists the columns of each of a district's tables, with their other headings and limits."""

from dataclasses import replace

from turnout.planning.district.files.named_rows import ColumnSpec
from turnout.readers.units import UNITS, units_of

_FLOW = {"m3/s": 1.0} | {unit: UNITS[unit].factor for unit in units_of("m3/s")}
_PERCENT = {"%": 1.0}
_DEPTH = {"mm": 1.0, "cm": 10.0, "in": 25.4}
_DAILY = {"mm/d": 1.0, "in/d": 25.4}
_MAX_M3_S = 100_000

_CANAL = ColumnSpec("canal", "canal_name canal_id 渠道 水路 圳路", is_required=True)
_OFFTAKE = ColumnSpec("offtake_km", "", (0, 10_000), "offtake 取水位置", {"km": 1.0, "m": 0.001})
_LOSS = ColumnSpec("loss_pct", "", (0, 99.9), "loss 損失率 輸水損失", _PERCENT)
_SITE = ColumnSpec("site")
_AREA = ColumnSpec(
    "area_ha", "", (0, 1e7), "area 面積", {"ha": 1.0, "m2": 1e-4, "acres": 0.40468564224}
)
_BLOCK = ColumnSpec("block", "block_name block_id 輪區", is_required=True)
_PROTECTED = ColumnSpec("protected", "不休耕")
_LENGTH = {"m": 1.0, "km": 1000.0}

CANALS = (
    _CANAL,
    ColumnSpec("parent", "parent_canal 上級水路 上級渠道"),
    _OFFTAKE,
    ColumnSpec("loss_m3_s_per_km", "loss_cms_per_km", (0, 100)),
    _LOSS,
    ColumnSpec("loss_on_delivered_pct", "", (0, 1000), "loss_on_delivered", _PERCENT),
)
BLOCKS = (
    _BLOCK,
    _CANAL,
    _OFFTAKE,
    _AREA,
    ColumnSpec("demand_m3_s", "", (0, _MAX_M3_S), "demand 需水量", _FLOW),
    ColumnSpec("calendar", "期作別"),
    ColumnSpec("first_year", "", (1800, 2199)),
    ColumnSpec("field_loss_pct", "", (0, 99.9), "field_loss loss 損失率 輸水損失", _PERCENT),
    ColumnSpec("duty_ha_per_m3_s", "duty duty_ha_m3_s duty_ha_cms 灌溉率", (1, 100_000)),
    ColumnSpec("soil", "土壤 土壤別"),
    ColumnSpec("clay_pct", "", (0.1, 100), "clay 黏土率", _PERCENT),
    ColumnSpec("percolation_factor", "", (0, 100)),
    ColumnSpec("percolation_mm_day", "", (0, 1000), "percolation 滲漏量", _DAILY),
    ColumnSpec("nursery_m3_s", "", (0, _MAX_M3_S), "nursery", _FLOW),
    ColumnSpec("land_preparation_mm", "", (0, 2000), "land_preparation 整田水深", _DEPTH),
    ColumnSpec("upland_mm", "", (0, 2000), "upland 旱作灌溉水深", _DEPTH),
    ColumnSpec("reduced_upland_mm", "", (0, 2000), "reduced_upland", _DEPTH),
    ColumnSpec("reduced_supply_pct", "", (0, 100), "reduced_supply", _PERCENT),
    ColumnSpec("capillary_pct", "", (0, 100), "capillary", _PERCENT),
    ColumnSpec("min_flow_m3_s", "", (0, _MAX_M3_S), "min_flow", _FLOW),
    _SITE,
    ColumnSpec("site_canal"),
    _PROTECTED,
)
WELLS = (
    ColumnSpec("well", "well_name well_id 水井 井號", is_required=True),
    _CANAL,
    ColumnSpec("flow_m3_s", "", (1e-6, 1000), "flow 出水量", _FLOW, is_required=True),
    _LOSS,
    ColumnSpec("cost_per_m3", "cost 成本", (0, 1e9)),
    ColumnSpec("barred", "禁抽"),
    ColumnSpec("allowance_m3", "", (0, 1e12), "allowance", {"m3": 1.0}),
    _SITE,
    ColumnSpec("pump"),
)
CALENDARS = (
    ColumnSpec("calendar", "期作別", is_required=True),
    ColumnSpec("stage", is_required=True),
    ColumnSpec("start", "from", is_required=True),
    ColumnSpec("end", "to", is_required=True),
    ColumnSpec("year", "", (1, 3)),
    ColumnSpec("area_pct", "", (0, 100), "area", _PERCENT),
    ColumnSpec("crop", "作物"),
    ColumnSpec("kc", "", (0, 3)),
)
CLIMATE = (
    ColumnSpec("period", "旬", (1, 36)),
    ColumnSpec("month", "月", (1, 12)),
    ColumnSpec("pan_mm_day", "", (0, 30), "pan 蒸發量", _DAILY, is_required=True),
    ColumnSpec("rain_mm_day", "", (0, 500), "rain 雨量", _DAILY),
)
PLOTS = (
    ColumnSpec("plot", "plot_name plot_id 坵塊", is_required=True),
    replace(_BLOCK, is_required=False),
    replace(_AREA, is_required=True),
    ColumnSpec("depth_mm", "", (0, 2000), "depth 灌溉水深", _DEPTH, is_required=True),
    ColumnSpec("efficiency_pct", "", (1, 100), "efficiency 灌溉效率", _PERCENT),
    ColumnSpec(
        "main_ditch_m", "", (0, 100_000), "main_ditch 主水路長度", _LENGTH, is_required=True
    ),
    ColumnSpec("side_ditch_m", "", (0, 100_000), "side_ditch 副水路長度", _LENGTH),
    ColumnSpec("side", "左右"),
    _PROTECTED,
)
FALLOW = (
    _BLOCK,
    ColumnSpec("start", "from"),
    ColumnSpec("end", "to"),
    ColumnSpec("watering_start"),
    ColumnSpec("watering_end"),
    ColumnSpec("watering_m3_s", "", (0, _MAX_M3_S), "watering", _FLOW),
)
