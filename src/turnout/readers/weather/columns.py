"""Decides which column holds each quantity, and in which unit."""

from statistics import median

from turnout.readers.problems import InputError, suggest
from turnout.readers.tables.headings import key
from turnout.readers.tables.numbers import choose_unit
from turnout.readers.tables.stamps import DATE_QUANTITIES
from turnout.readers.tables.table import Column, Table
from turnout.readers.weather.quantities import IMPLIED_UNITS, QUANTITIES, WATER

_MEANINGS = {"pan": "class-A pan evaporation", "et0": "reference ET"}
_US_UNITS = ("in", "in/d", "F")
_HOTTEST_USUAL_C = 45


def find_columns(table: Table) -> dict[str, Column]:
    """Return the column of each weather quantity that the table has, with its unit."""
    _check_options(table)
    found = {}
    for name, quantity in QUANTITIES.items():
        try:
            if column := table.find(name, *quantity.names, units=quantity.units):
                found[name] = column._replace(unit=_unit(table, name, column))
        except InputError as error:
            if name in WATER or name in table.options.columns or name in table.options.units:
                raise
            # A doubt about the wind must not keep a user from their rain.
            table.notes.append(f"The {name} is not used: {error.problems[0]}.")
    if not found.keys() & WATER and not found.keys() >= {"tmax", "tmin"}:
        raise table.lacks("rain", "rain_mm")
    _note_loose_names(table, found)
    return found


def _check_options(table: Table) -> None:
    known = [*DATE_QUANTITIES, *QUANTITIES]
    for name in (*table.options.columns, *table.options.units):
        if name not in known:
            cause = f'--column and --unit know no quantity "{name}"'
            raise table.error(cause, suggest(name, known, f"use one of {', '.join(known)}"))


def _unit(table: Table, name: str, column: Column) -> str:
    quantity = QUANTITIES[name]
    usual = IMPLIED_UNITS.get(key(column.label), quantity.usual_unit)
    if usual in ("mm", "C") and not column.unit and _may_be_us(table, column):
        usual = None
    return choose_unit(table, name, column, quantity.units, usual)


def _may_be_us(table: Table, column: Column) -> bool:
    """Return whether a heading with no unit may be in US units, judging by the others.

    NOAA's PRCP always may: it comes in mm, tenths of a mm or inches.
    """
    units = {unit for c in table.columns for unit in (c.unit, *(h.unit for h in c.headings))}
    if units.intersection(_US_UNITS) or column.label == "PRCP":
        return True
    for hot in table.matching("|".join(QUANTITIES["tmax"].names + QUANTITIES["temperature"].names)):
        wholes = (row.cells[hot.position].replace(",", ".").split(".")[0] for row in table.rows)
        degrees = [int(whole) for whole in wholes if whole.isdecimal() and len(whole) < 4]
        if not hot.unit and degrees and median(degrees) > _HOTTEST_USUAL_C:
            return True
    return False


def _note_loose_names(table: Table, found: dict[str, Column]) -> None:
    for name, other in (("pan", "et0"), ("et0", "pan")):
        quantity = QUANTITIES[name]
        sure = [column.position for column in table.matching(quantity.names[0], quantity.units)]
        column = found.get(name)
        if column and column.position not in sure and name not in table.options.columns:
            table.notes.append(
                f'"{column.label}" is taken as {_MEANINGS[name]}. If it is {_MEANINGS[other]}, '
                f'give --column {other}="{column.label}".'
            )
