"""Tables as callers have them, their windows, and their encoding as numbers."""

from eotcore.tables.columns.amounts import stray_words
from eotcore.tables.columns.base import ORDINARY, Parsed, Trait, is_ordinary
from eotcore.tables.columns.ids import id_hashes
from eotcore.tables.encoding.encode import encode
from eotcore.tables.fitting import settle_schema
from eotcore.tables.messages import fault
from eotcore.tables.names import Header, fold, is_frame_index
from eotcore.tables.notices.unreadable import unreadable_cells
from eotcore.tables.pooling import join
from eotcore.tables.samples import MAX_GROUPS
from eotcore.tables.schema import Difference, Schema
from eotcore.tables.sources.cells import spell
from eotcore.tables.sources.coding import coded_polars
from eotcore.tables.sources.convert import open_table, to_table
from eotcore.tables.sources.long import (
    LongTable,
    Outline,
    chosen_rows,
    cut,
    numbered_as,
    piece_rows,
    stack,
    thinned,
)
from eotcore.tables.sources.spool import Spool, gather, no_room, spooled
from eotcore.tables.table import (
    MISSING_CODE,
    Cells,
    Column,
    Table,
    default_name,
    from_cells,
    without_unused_levels,
)
from eotcore.tables.text import (
    AMBIGUOUS_GAPS,
    CODE_SPELLING,
    MISSING,
    MISSING_AMONG_VALUES,
    PADDING,
    as_levels,
    clean,
    from_written,
    has_long,
    interpret,
    is_timestamp,
    level_numbers,
    natural_key,
)
from eotcore.tables.times import (
    DAY,
    HOUR,
    from_local,
    in_zone,
    local_seconds,
    read_times,
    seconds_of,
)
from eotcore.tables.windows import (
    Period,
    Slice,
    calendar_columns,
    full_size,
    join_windows,
    settle_last,
    windows_by_label,
    windows_by_period,
    windows_by_rows,
)

__all__ = [
    "AMBIGUOUS_GAPS",
    "CODE_SPELLING",
    "DAY",
    "HOUR",
    "MAX_GROUPS",
    "MISSING",
    "MISSING_AMONG_VALUES",
    "MISSING_CODE",
    "ORDINARY",
    "PADDING",
    "Cells",
    "Column",
    "Difference",
    "Header",
    "LongTable",
    "Outline",
    "Parsed",
    "Period",
    "Schema",
    "Slice",
    "Spool",
    "Table",
    "Trait",
    "as_levels",
    "calendar_columns",
    "chosen_rows",
    "clean",
    "coded_polars",
    "cut",
    "default_name",
    "encode",
    "fault",
    "fold",
    "from_cells",
    "from_local",
    "from_written",
    "full_size",
    "gather",
    "has_long",
    "id_hashes",
    "in_zone",
    "interpret",
    "is_frame_index",
    "is_ordinary",
    "is_timestamp",
    "join",
    "join_windows",
    "level_numbers",
    "local_seconds",
    "natural_key",
    "no_room",
    "numbered_as",
    "open_table",
    "piece_rows",
    "read_times",
    "seconds_of",
    "settle_last",
    "settle_schema",
    "spell",
    "spooled",
    "stack",
    "stray_words",
    "thinned",
    "to_table",
    "unreadable_cells",
    "windows_by_label",
    "windows_by_period",
    "windows_by_rows",
    "without_unused_levels",
]
