"""Reads the two tables that only fallowing uses: the plots of a block, and a fallow plan."""

import contextlib
from collections.abc import Iterable, Sequence
from datetime import date
from pathlib import Path
from typing import get_args

from turnout.irrigation.district.model import District, Fallow, Plot, Watering
from turnout.planning.district.files import columns
from turnout.planning.district.files.folder import Source, district_path, find_tables
from turnout.planning.district.files.named_rows import Entry, NamedRows
from turnout.readers.problems import input_error
from turnout.readers.tables import TableOptions
from turnout.readers.tables.dates import parse_date
from turnout.readers.tables.options import DateOrder

_DATES = ("start", "watering_start", "watering_end", "end")  # in the order that they must have
PLAN_COLUMNS = ("block", "start", "end", "watering_start", "watering_end", "watering_m3_s")


def read_plots(
    path: Path, district: District, block: str, options: TableOptions
) -> tuple[list[Plot], list[str]]:
    """Return the plots of one block, and notes on how they were read.

    A table that names no block at all is taken to be this block's.
    """
    if not (source := find_tables(district_path(path)).get("plots")):
        mend = "add plots.csv, with the columns plot, area_ha, depth_mm and main_ditch_m"
        raise input_error(path, "has no table of plots", mend)
    table = NamedRows(source, columns.PLOTS, options)
    table.resolve("block", (block.name for block in district.blocks), "block")
    table.yes_or_no("protected")
    if any("block" in entry.values for entry in table.entries):
        for entry in (entry for entry in table.entries if "block" not in entry.values):
            table.refuse(entry.row, "block", "is empty", "name the block that the plot is in")
        table.entries = [e for e in table.entries if e.values.get("block") == block]
    for row, values, _ in table.entries:
        if "side" in values and "side_ditch_m" not in values:
            table.refuse(
                row, "side", "is given without side_ditch_m", "give side_ditch_m, even if it is 0"
            )
    named = table.by_name()
    table.raise_problems()
    plots = [
        Plot(
            name,
            values["area_ha"],
            values["depth_mm"],
            values["main_ditch_m"],
            values.get("side", "").casefold(),
            values.get("side_ditch_m", 0.0),
            values.get("efficiency_pct", 100.0) / 100,
            values["protected"],
        )
        for name, (_, values, _) in named.items()
    ]
    if not any(plot.area_ha * plot.depth_mm for plot in plots):
        cause = f'has no plot in block "{block}" that takes water'
        table.refuse(None, None, cause, "add its plots, each with an area and a depth")
    table.raise_problems()
    return plots, table.notes


def read_plan(
    path: Path, district: District, options: TableOptions
) -> tuple[dict[str, Fallow], list[str]]:
    """Return each block's fallow in a plan, and notes on how the plan was read."""
    if _is_as_saved(path):  # the options tell how the district's tables are spelt, not ours
        options = TableOptions(decimal="point", date_order=options.date_order)
    table = NamedRows(Source(path), columns.FALLOW, options)
    blocks = {block.name for block in district.blocks}
    for values in (entry.values for entry in table.entries):
        name = values.get("block", "")
        if name not in blocks and name.removeprefix("'") in blocks:  # kept from being a formula
            values["block"] = name[1:]
    table.resolve("block", blocks, "block")
    orders = [options.date_order] if options.date_order else _orders_that_fit(table)
    plan = {name: _fallow(table, entry, orders) for name, entry in table.by_name().items()}
    table.raise_problems()
    if not plan:
        table.note("This plan leaves no block fallow.")
    return plan, table.notes


def _orders_that_fit(table: NamedRows) -> Sequence[DateOrder]:
    """A file spells all its dates one way, so 5/31 settles 2/1."""
    texts = {e.values[name].lower() for e in table.entries for name in _DATES if name in e.values}
    orders = get_args(DateOrder)
    return [order for order in orders if all(parse_date(text, order) for text in texts)] or orders


def _is_as_saved(path: Path) -> bool:
    with contextlib.suppress(OSError):  # the reader tells what is wrong
        if path.is_file():
            with path.open("rb") as file:
                return file.readline(200).rstrip() == ",".join(PLAN_COLUMNS).encode("utf-8-sig")
    return False


def _fallow(table: NamedRows, entry: Entry, orders: Iterable[DateOrder]) -> Fallow:
    days: dict[str, date] = {}
    for name in (name for name in _DATES if name in entry.values):
        text = entry.values[name]
        meanings = {day for order in orders if (day := parse_date(text.lower(), order))}
        if len(meanings) != 1:
            mend = "write it as 2027-03-01, or give --date-order"
            table.refuse(entry.row, name, f'"{text[:40]}" is not a clear date', mend)
            return Fallow()
        day = meanings.pop()
        if later := [other for other in days if days[other] > day]:
            table.refuse(entry.row, name, f"is before {later[-1]}", "correct one of the dates")
        days[name] = day
    watering = None
    if flow_m3_s := entry.values.get("watering_m3_s"):
        if days.keys() >= {"watering_start", "watering_end"}:
            watering = Watering(days["watering_start"], days["watering_end"], flow_m3_s)
        else:
            mend = "give watering_start and watering_end"
            table.refuse(entry.row, "watering_m3_s", "is given without its days", mend)
    elif flow_m3_s is None and days.keys() & {"watering_start", "watering_end"}:
        table.refuse(entry.row, None, "has a watering's days, but no flow", "give watering_m3_s")
    return Fallow(days.get("start", date.min), days.get("end", date.max), watering)
