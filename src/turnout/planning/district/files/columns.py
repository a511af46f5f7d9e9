"""The columns of each of a district's tables."""

from dataclasses import replace

from turnout.planning.district.files.named_rows import Field
from turnout.readers.units import UNITS, units_of

_FLOW = {"m3/s": 1.0} | {unit: UNITS[unit].factor for unit in units_of("m3/s")}
_PERCENT = {"%": 1.0}
_DEPTH = {"mm": 1.0, "cm": 10.0, "in": 25.4}
_DAILY = {"mm/d": 1.0, "in/d": 25.4}
_MAX_M3_S = 100_000

_CANAL = Field("canal", "canal_name canal_id 渠道 水路 圳路", is_required=True)
_OFFTAKE = Field("offtake_km", "", (0, 10_000), "offtake 取水位置", {"km": 1.0, "m": 0.001})
_LOSS = Field("loss_pct", "", (0, 99.9), "loss 損失率 輸水損失", _PERCENT)
_SITE = Field("site")
_AREA = Field("area_ha", "", (0, 1e7), "area 面積", {"ha": 1.0, "m2": 1e-4, "acres": 0.40468564224})
_BLOCK = Field("block", "block_name block_id 輪區", is_required=True)
_PROTECTED = Field("protected", "不休耕")
_LENGTH = {"m": 1.0, "km": 1000.0}

CANALS = (
    _CANAL,
    Field("parent", "parent_canal 上級水路 上級渠道"),
    _OFFTAKE,
    Field("loss_m3_s_per_km", "loss_cms_per_km", (0, 100)),
    _LOSS,
    Field("loss_on_delivered_pct", "", (0, 1000), "loss_on_delivered", _PERCENT),
)
BLOCKS = (
    _BLOCK,
    _CANAL,
    _OFFTAKE,
    _AREA,
    Field("demand_m3_s", "", (0, _MAX_M3_S), "demand 需水量", _FLOW),
    Field("calendar", "期作別"),
    Field("first_year", "", (1800, 2199)),
    Field("field_loss_pct", "", (0, 99.9), "field_loss loss 損失率 輸水損失", _PERCENT),
    Field("duty_ha_per_m3_s", "duty duty_ha_m3_s duty_ha_cms 灌溉率", (1, 100_000)),
    Field("soil", "土壤 土壤別"),
    Field("clay_pct", "", (0.1, 100), "clay 黏土率", _PERCENT),
    Field("percolation_factor", "", (0, 100)),
    Field("percolation_mm_day", "", (0, 1000), "percolation 滲漏量", _DAILY),
    Field("nursery_m3_s", "", (0, _MAX_M3_S), "nursery", _FLOW),
    Field("land_preparation_mm", "", (0, 2000), "land_preparation 整田水深", _DEPTH),
    Field("upland_mm", "", (0, 2000), "upland 旱作灌溉水深", _DEPTH),
    Field("reduced_upland_mm", "", (0, 2000), "reduced_upland", _DEPTH),
    Field("reduced_supply_pct", "", (0, 100), "reduced_supply", _PERCENT),
    Field("capillary_pct", "", (0, 100), "capillary", _PERCENT),
    Field("min_flow_m3_s", "", (0, _MAX_M3_S), "min_flow", _FLOW),
    _SITE,
    Field("site_canal"),
    _PROTECTED,
)
WELLS = (
    Field("well", "well_name well_id 水井 井號", is_required=True),
    _CANAL,
    Field("flow_m3_s", "", (1e-6, 1000), "flow 出水量", _FLOW, is_required=True),
    _LOSS,
    Field("cost_per_m3", "cost 成本", (0, 1e9)),
    Field("barred", "禁抽"),
    Field("allowance_m3", "", (0, 1e12), "allowance", {"m3": 1.0}),
    _SITE,
    Field("pump"),
)
CALENDARS = (
    Field("calendar", "期作別", is_required=True),
    Field("stage", is_required=True),
    Field("start", "from", is_required=True),
    Field("end", "to", is_required=True),
    Field("year", "", (1, 3)),
    Field("area_pct", "", (0, 100), "area", _PERCENT),
    Field("crop", "作物"),
    Field("kc", "", (0, 3)),
)
CLIMATE = (
    Field("period", "旬", (1, 36)),
    Field("month", "月", (1, 12)),
    Field("pan_mm_day", "", (0, 30), "pan 蒸發量", _DAILY, is_required=True),
    Field("rain_mm_day", "", (0, 500), "rain 雨量", _DAILY),
)
PLOTS = (
    Field("plot", "plot_name plot_id 坵塊", is_required=True),
    replace(_BLOCK, is_required=False),
    replace(_AREA, is_required=True),
    Field("depth_mm", "", (0, 2000), "depth 灌溉水深", _DEPTH, is_required=True),
    Field("efficiency_pct", "", (1, 100), "efficiency 灌溉效率", _PERCENT),
    Field("main_ditch_m", "", (0, 100_000), "main_ditch 主水路長度", _LENGTH, is_required=True),
    Field("side_ditch_m", "", (0, 100_000), "side_ditch 副水路長度", _LENGTH),
    Field("side", "左右"),
    _PROTECTED,
)
FALLOW = (
    _BLOCK,
    Field("start", "from"),
    Field("end", "to"),
    Field("watering_start"),
    Field("watering_end"),
    Field("watering_m3_s", "", (0, _MAX_M3_S), "watering", _FLOW),
)
