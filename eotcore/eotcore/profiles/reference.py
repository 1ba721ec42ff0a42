"""The rows of a reference, window by window, whether they are in memory or in pieces."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from eotcore.arrays import Ints
from eotcore.options import Options
from eotcore.profiles.measures import take
from eotcore.result import Notice
from eotcore.tables import (
    Cells,
    LongTable,
    Parsed,
    Slice,
    Spool,
    Table,
    chosen_rows,
    numbered_as,
    settle_schema,
    without_unused_levels,
)
from eotcore.tables.notices.unreadable import Strays, about_strays, count_strays, more_strays

MOST_CELLS = 1 << 23
"""Of a table that comes in pieces, no more cells than this are held at once."""

_NAME = "reference"
_RUNS = 4  # The schema sees so many runs of each window's rows, so that a counter still counts.


def most_rows(table: Table | LongTable) -> int:
    """How many of a table's rows are held at once. A larger window is measured on so many."""
    if isinstance(table, Table):
        return table.rows
    return table.rows * MOST_CELLS // table.outline.cells


def in_memory(table: Table | LongTable) -> tuple[Table, Ints | None]:
    """A window's rows that are measured, and their places in it unless they are all its rows."""
    if isinstance(table, Table):
        return table, None
    if table.rows <= most_rows(table):
        return table.whole(), None
    places = chosen_rows(table.rows, most_rows(table))
    return table.take(places), places


@dataclass(frozen=True, eq=False)
class Group:
    """Some windows of the reference, in memory."""

    table: Table
    batch: dict[str, Parsed]
    windows: list[Ints]
    """For each window, the places of its rows in ``table``."""


class ReferenceWindows:
    """A reference and its schema, which is fitted here. Raises :class:`InputError`."""

    def __init__(
        self,
        table: Table | LongTable,
        windows: list[Slice],
        options: Options,
        columns: Sequence[str] | None,
        window_by: str,
        *,
        with_times: bool,
    ) -> None:
        self._table = table
        self._strays: dict[str, Strays] = {}
        self._whole: dict[str, Parsed] | None = None
        places = None
        if isinstance(table, LongTable):
            places, windows = _runs_of(windows, most_rows(table) // 2)
            table = table.take(places)
        self.shown = table
        """All the rows or, of a long table, some of each window."""
        with numbered_as(places):
            self.schema, self._remarks = settle_schema(
                table, windows, options, columns, window_by, with_times=with_times
            )
        if places is None:
            self._whole = self.schema.parse_table(table, _NAME, strict=True)[0]
            self._strays = count_strays(self._whole)

    @property
    def remarks(self) -> list[Notice]:
        """The warnings about the rows that have been read."""
        return [*self._remarks, *about_strays(self.schema.columns, {_NAME: self._strays})]

    def parse(self, rows: Ints) -> dict[str, Parsed]:
        """These rows, as the schema reads them."""
        return self._read(rows)[1] if self._whole is None else take(self._whole, rows)

    def groups(self, windows: Sequence[Slice]) -> Iterator[Group]:
        """The windows in their order, as many at a time as fit in memory."""
        if self._whole is not None:
            yield Group(self.shown, self._whole, [window.rows for window in windows])
            return
        most = most_rows(self._table)
        held: list[Ints] = []
        for window in windows:
            rows = window.rows[chosen_rows(len(window.rows), most)]
            if sum(map(len, held)) + len(rows) > most:
                yield self._group(held)
                held = []
            held.append(rows)
        yield self._group(held)

    def keeper(self) -> Callable[[dict[str, Cells]], Mapping[str, Cells]]:
        """A function that keeps a window's columns for later: on disk, if the table is."""
        if self._whole is not None:
            return dict
        spool = Spool[Cells]()
        return lambda columns: _SpooledColumns(columns, spool)

    def _group(self, windows: list[Ints]) -> Group:
        rows = np.concatenate(windows)
        table, batch = self._read(rows)
        self._strays = more_strays(self._strays, count_strays(batch, rows))
        return Group(table, batch, _end_to_end(windows))

    def _read(self, rows: Ints) -> tuple[Table, dict[str, Parsed]]:
        table = self._table.take(rows)
        with numbered_as(rows):
            return table, self.schema.parse_table(table, _NAME, strict=True)[0]


class _SpooledColumns(Mapping[str, Cells]):
    def __init__(self, columns: dict[str, Cells], spool: Spool[Cells]) -> None:
        self._spool = spool
        self._places = {name: len(spool) + place for place, name in enumerate(columns)}
        for cells in columns.values():
            spool.append(without_unused_levels(cells))

    def __getitem__(self, name: str) -> Cells:
        return self._spool.read(self._places[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)


def _runs_of(windows: list[Slice], most: int) -> tuple[Ints, list[Slice]]:
    """About ``most`` rows from all the windows, and the windows as they stand among those."""
    length = max(1, most // len(windows) // _RUNS)
    chosen = [
        np.concatenate([part[:length] for part in np.array_split(window.rows, _RUNS)])
        for window in windows
    ]
    moved = [replace(w, rows=rows) for w, rows in zip(windows, _end_to_end(chosen), strict=True)]
    return np.concatenate(chosen), moved


def _end_to_end(parts: list[Ints]) -> list[Ints]:
    """The places that the parts' items have when the parts are joined."""
    ends = np.cumsum(list(map(len, parts)))
    return np.split(np.arange(ends[-1]), ends[:-1])
