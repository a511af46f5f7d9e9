"""Reads the soil and watering data from which a block's demand is computed."""

from collections.abc import Iterator, Sequence
from typing import Any

from turnout.irrigation.crops import UPLAND_CROPS
from turnout.irrigation.district.model import PADDY_STAGES, Farming, Spell, rotation_years
from turnout.planning.district.files.named_rows import Entry, NamedRows
from turnout.readers.tables.headings import key

# Chen (1990): a block's nursery flow by its soil, and the nursery's share of its area.
_NURSERY_M3_S = {"sandyloam": 0.014, "loam": 0.011, "clay": 0.008}
_SOILS = {
    "砂壤土": "sandyloam",
    "砂質壤土": "sandyloam",
    "壤土": "loam",
    "粘土": "clay",
    "黏土": "clay",
}
_NURSERY_SHARE = 1 / 25


def read_farming(table: NamedRows, entry: Entry, spells: Sequence[Spell]) -> Farming:
    """Return a block's farming data, and report whatever its calendar needs and it lacks."""
    values = entry.values
    farming = Farming(
        values["calendar"],
        int(values.get("first_year", 0)),
        values.get("field_loss_pct", 0.0) / 100,
        values.get("duty_ha_per_m3_s"),
        _percolation_mm_day(values),
        _nursery_m3_s(values),
        values.get("land_preparation_mm"),
        values.get("upland_mm"),
        values.get("reduced_upland_mm"),
        values.get("capillary_pct", 40.0) / 100,
        values.get("min_flow_m3_s"),
    )
    if "demand_m3_s" not in values:
        for reason, mend in _lacks(values, farming, spells):
            table.refuse(entry.row, None, f'its calendar "{farming.calendar}" {reason}', mend)
        if farming.is_by_duty and any(spell.stage == "nursery" for spell in spells):
            _note_unknown_soil(table, values)
    if values.get("reduced_upland_mm", 0) > values.get("upland_mm", 0):
        table.refuse(
            entry.row, "reduced_upland_mm", "is more than upland_mm", "correct one of them"
        )
    return farming


def _percolation_mm_day(values: dict[str, Any]) -> float | None:
    """Return the rate given, or else derive it from the clay content.

    The formula is from Chen (1990), after Taiwan's design code.
    """
    clay_pct = values.get("clay_pct")
    from_clay = clay_pct and 240 / clay_pct * values.get("percolation_factor", 1.0)
    found: float | None = values.get("percolation_mm_day", from_clay)
    return found


def _note_unknown_soil(table: NamedRows, values: dict[str, Any]) -> None:
    soil = key(values.get("soil", ""))
    if soil and "nursery_m3_s" not in values and _SOILS.get(soil, soil) not in _NURSERY_M3_S:
        note = f'No nursery flow is known for soil "{values["soil"]}", so the duty is used instead.'
        if not any(said.endswith(note) for said in table.notes):
            table.note(note)


def _nursery_m3_s(values: dict[str, Any]) -> float | None:
    soil = key(values.get("soil", ""))
    found: float | None = values.get("nursery_m3_s", _NURSERY_M3_S.get(_SOILS.get(soil, soil)))
    if found is None and (duty := values.get("duty_ha_per_m3_s")):
        kept = 1 - values.get("field_loss_pct", 0.0) / 100
        found = _NURSERY_SHARE * values.get("area_ha", 0.0) / duty / kept
    return found


def _lacks(
    values: dict[str, Any], farming: Farming, spells: Sequence[Spell]
) -> Iterator[tuple[str, str]]:
    stages = {spell.stage for spell in spells}
    if "area_ha" not in values:
        yield "needs the block's area", "give area_ha"
    if (years := rotation_years(spells)) > 1 and not farming.first_year:
        yield f"takes {years} years", "give first_year, a year in which the block is in year 1"
    if "nursery" in stages and farming.nursery_m3_s is None:
        yield "has a nursery", "give nursery_m3_s, or soil as sandy loam, loam or clay"
    if "land-preparation" in stages and farming.land_preparation_mm is None:
        yield "has land preparation", "give land_preparation_mm"
    if stages & PADDY_STAGES and not farming.is_by_duty and farming.percolation_mm_day is None:
        yield "has paddy", "give duty_ha_per_m3_s, or else percolation_mm_day or clay_pct"
    unknown = (s for s in spells if s.kc is None and s.crop not in UPLAND_CROPS)
    if farming.upland_mm is None and any(spell.stage == "upland" for spell in unknown):
        mend = f"give upland_mm, or give that row a kc or a crop: {', '.join(UPLAND_CROPS)}"
        yield "has an upland crop whose need is not known", mend
