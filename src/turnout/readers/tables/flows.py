"""Reads a measured flow, such as a canal's, as daily means."""

from datetime import date
from pathlib import Path
from statistics import fmean
from typing import Literal

from turnout.readers.tables.days import gather_days
from turnout.readers.tables.numbers import Numbers, choose_unit
from turnout.readers.tables.options import TableOptions
from turnout.readers.tables.reader import read_table
from turnout.readers.tables.stamps import DATE_NAMES
from turnout.readers.tables.table import Column, Table
from turnout.readers.units import UNITS, units_of

_MAX_M3_S = 1e6  # several times the largest river
_M3_S = {unit: UNITS[unit].factor for unit in units_of("m3/s")}
_QUALIFIER = r"(daily|mean|avg|average|measured|observed|canal|channel|rate|日|平均|實測)*"
_NAMES = {
    "inflow": rf"{_QUALIFIER}(inflow|supply|intake|qin|入流量?|進水量|取水量|引水量){_QUALIFIER}",
    "outflow": rf"{_QUALIFIER}(outflow|drainage|qout|出流量?|排水量|尾水量){_QUALIFIER}",
    "flow": rf"{_QUALIFIER}(flow|discharge|q|流量){_QUALIFIER}",
}


def read_flow_series(
    path: Path,
    options: TableOptions | None = None,
    prefer: Literal["inflow", "outflow", "flow"] = "flow",
) -> dict[date, float]:
    """Return each day's mean flow in m3/s, leaving out days that have no value.

    `prefer` chooses the column in a file that has both an inflow and an outflow.
    """
    table = read_table(path, "|".join([DATE_NAMES, *_NAMES.values()]), options)
    column = table.find("flow", _NAMES[prefer], "|".join(_NAMES.values()), units=_M3_S)
    column = column or _by_unit(table)
    factor = _M3_S[choose_unit(table, "flow", column, _M3_S, None)]
    numbers = Numbers(table)
    flows_m3_s = {}
    for day, rows in gather_days(table, [column]).rows.items():
        values = []
        for row in rows:
            if (value := numbers.read(row, column)) is None:
                continue
            if not 0 <= value * factor <= _MAX_M3_S:
                fault = "below zero" if value < 0 else "more than any river carries"
                mend = "correct it, or leave the cell empty if it was not measured"
                raise table.error(f"a flow of {value:g} is {fault}", mend, row, column)
            values.append(value * factor)
        if values:
            flows_m3_s[day] = fmean(values)
    if not flows_m3_s:
        raise table.error("has no values", "check that it is the file", column=column)
    return flows_m3_s


def _by_unit(table: Table) -> Column:
    """Find the flow column by its unit, when it is named after a gauge: `Weir 3 (cms)`."""
    units = {c.position: h.unit for c in table.columns for h in c.headings if h.unit in _M3_S}
    units |= {c.position: c.unit for c in table.columns if c.unit in _M3_S}
    if len(units) != 1:
        raise table.lacks("flow", "flow (m3/s)")
    position, unit = units.popitem()
    return table.columns[position]._replace(unit=unit)
