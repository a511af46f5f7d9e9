"""Reads tables from delimited text and xlsx files, with their headings, numbers and dates."""

from turnout.readers.tables.flows import read_flow_series
from turnout.readers.tables.options import TableOptions
from turnout.readers.tables.pump_log import PumpRun, read_pump_log
from turnout.readers.tables.reader import read_table
from turnout.readers.tables.table import Column, Row, Table

__all__ = [
    "Column",
    "PumpRun",
    "Row",
    "Table",
    "TableOptions",
    "read_flow_series",
    "read_pump_log",
    "read_table",
]
