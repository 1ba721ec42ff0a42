"""Tables as callers have them, their windows, and their encoding as numbers."""

from eotcore.tables.convert import to_table
from eotcore.tables.encoding import encode
from eotcore.tables.names import Header, fold
from eotcore.tables.table import Cells, Column, Table
from eotcore.tables.times import read_times
from eotcore.tables.windows import (
    Period,
    Slice,
    calendar_columns,
    full_size,
    join_windows,
    settle_last,
    windows_by_period,
    windows_by_rows,
)

__all__ = [
    "Cells",
    "Column",
    "Header",
    "Period",
    "Slice",
    "Table",
    "calendar_columns",
    "encode",
    "fold",
    "full_size",
    "join_windows",
    "read_times",
    "settle_last",
    "to_table",
    "windows_by_period",
    "windows_by_rows",
]
