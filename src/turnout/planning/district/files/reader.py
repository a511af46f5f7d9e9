"""Reads all of a district's tables, and builds the district from them."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from turnout.irrigation.district.model import Block, Canal, District, Spell, Well
from turnout.irrigation.district.periods import Weather
from turnout.planning.district.files import columns
from turnout.planning.district.files.calendars import read_calendars
from turnout.planning.district.files.canals import check_offtake, read_canals
from turnout.planning.district.files.farming import read_farming
from turnout.planning.district.files.folder import about, district_path, find_tables
from turnout.planning.district.files.named_rows import ColumnSpec, Entry, NamedRows
from turnout.planning.district.files.weather import read_climate
from turnout.readers.tables import TableOptions

_LABELS = ("canal", "calendar", "soil", "site")


class DistrictFiles(NamedTuple):
    """Everything that was read from a district's folder."""

    district: District
    climate: tuple[Weather, ...]  # for each period from January, or else empty
    notes: list[str]  # what the user should be told about how the files were read


def load_district(path: str | Path) -> District:
    """Read a district from a folder, a workbook, or the name of a built-in one.

    Raises InputError if a table is missing or faulty.
    """
    return read_district(Path(path)).district


def read_district(path: Path, options: TableOptions | None = None) -> DistrictFiles:
    """Read a district as `load_district` does, together with its climate and the notes."""
    folder, options = district_path(path), options or TableOptions()
    sources = find_tables(folder)
    tables_read: list[NamedRows] = []

    def opened(name: str, specs: Sequence[ColumnSpec]) -> NamedRows:
        tables_read.append(NamedRows(sources[name], specs, options))
        return tables_read[-1]

    canals = {canal.name: canal for canal in read_canals(opened("canals", columns.CANALS))}
    calendars = {}
    if "calendars" in sources:
        calendars = read_calendars(opened("calendars", columns.CALENDARS), options.date_order)
    blocks = _blocks(opened("blocks", columns.BLOCKS), canals, calendars)
    wells = _wells(opened("wells", columns.WELLS), canals) if "wells" in sources else ()
    climate = read_climate(opened("climate", columns.CLIMATE)) if "climate" in sources else ()
    notes = [*about(folder), *(note for table in tables_read for note in table.notes)]
    return DistrictFiles(District(tuple(canals.values()), blocks, wells, calendars), climate, notes)


def _blocks(
    table: NamedRows, canals: Mapping[str, Canal], calendars: Mapping[str, Sequence[Spell]]
) -> tuple[Block, ...]:
    table.resolve("calendar", calendars, "calendar")
    used = {entry.values.get("calendar") for entry in table.entries}
    if unused := [f'"{name}"' for name in calendars if name not in used]:
        table.note(f"No block follows the calendar {', '.join(unused[:8])}; is it misspelt?")
    farming = {}
    named = table.by_name()
    table.resolve("canal", canals, "canal")
    table.yes_or_no("protected")
    if not table.entries:
        table.refuse(None, None, "has no blocks", "give each a row under the headings")
    for name, entry in named.items():
        if spells := calendars.get(entry.values.get("calendar", "")):
            farming[name] = read_farming(table, entry, spells)
        check_offtake(table, entry, canals.get(entry.values.get("canal", "")))
        _check_site(table, entry, "site_canal")
        if not entry.values.keys() & {"demand_m3_s", "calendar", "site"}:
            mend = "give its demand_m3_s, which may be 0, or a calendar to compute it from"
            table.refuse(entry.row, None, f'"{name}" has no demand', mend)
    table.raise_problems()
    return tuple(
        Block(
            name,
            values["canal"],
            values.get("offtake_km", 0.0),
            values.get("area_ha"),
            values.get("demand_m3_s"),
            farming.get(name),
            values.get("reduced_supply_pct", 100.0) / 100,
            values.get("site"),
            values.get("site_canal"),
            labels | {label: values[label] for label in _LABELS if label in values},
            values["protected"],
        )
        for name, (_, values, labels) in named.items()
    )


def _wells(table: NamedRows, canals: Mapping[str, Canal]) -> tuple[Well, ...]:
    named = table.by_name()
    table.resolve("canal", canals, "canal")
    table.yes_or_no("barred")
    unpriced = [name for name, entry in named.items() if "cost_per_m3" not in entry.values]
    if 0 < len(unpriced) < len(named):
        table.note(f'Wells with no cost, such as "{unpriced[0]}", are given a cost of 1 per m3.')
    for entry in named.values():
        _check_site(table, entry, "pump")
    table.raise_problems()
    return tuple(
        Well(
            name,
            values["canal"],
            values["flow_m3_s"],
            values.get("loss_pct", 0.0) / 100,
            values.get("cost_per_m3", 1.0),
            values["barred"],
            values.get("allowance_m3"),
            values.get("site"),
            values.get("pump"),
        )
        for name, (_, values, _) in named.items()
    )


def _check_site(table: NamedRows, entry: Entry, part: str) -> None:
    if part in entry.values and "site" not in entry.values:
        table.refuse(
            entry.row, part, "is given without a site", "name the site, or empty this cell"
        )
