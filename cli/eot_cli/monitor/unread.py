"""A window and a reference as a replay gets them, from whatever source."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime

from eotcore import Table
from eotcore.tables import (
    LongTable,
)


@dataclass(frozen=True)
class UnreadWindow:
    """One window, whose rows are read when they are needed."""

    label: str
    time: datetime | None
    rows: int | None
    """None if only reading them tells."""
    pieces: Callable[[], Iterator[Table]]


@dataclass(frozen=True)
class UnreadReference:
    """The rows that a new monitor starts from."""

    label: str
    pieces: Callable[[], Iterator[Table]]
    window_by: str | None
    period: str | None


def preview_of(table: Table | LongTable) -> Table:
    """Some rows of a table, which show its columns."""
    return table.outline.preview if isinstance(table, LongTable) else table
