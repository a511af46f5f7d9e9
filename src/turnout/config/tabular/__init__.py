"""Tables as people have them: delimited text and xlsx, with their headings, numbers and dates."""

from turnout.config.tabular.flows import read_flow_series
from turnout.config.tabular.options import TableOptions
from turnout.config.tabular.pump_log import PumpRun, read_pump_log
from turnout.config.tabular.reader import read_table
from turnout.config.tabular.table import Column, Row, Table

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
