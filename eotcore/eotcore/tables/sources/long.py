"""A table that is read piece by piece, because it may not fit in memory."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from eotcore.arrays import Ints
from eotcore.errors import InputError
from eotcore.tables.pooling import join, pool
from eotcore.tables.table import Cells, Table, from_cells

LOADED_CELLS = 1 << 22  # A table of no more cells than this is simply held in memory.
_MOST_ROWS, _FEWEST_ROWS, _CELLS = 1 << 17, 1 << 10, 1 << 21  # of a piece
_PREVIEWED, _RUNS = 4, 32  # a preview is that many times smaller, in so many runs of rows


def piece_rows(columns: int) -> int:
    """How many rows of this width make a piece: a power of two, so that pieces line up."""
    return min(_MOST_ROWS, 1 << max(_FEWEST_ROWS, _CELLS // columns).bit_length() - 1)


@dataclass(frozen=True, eq=False)
class Outline:
    """What is known of a long table without reading it."""

    rows: int
    step: int  # rows of each piece but the last
    preview: Table  # runs of rows from all over the table
    previewed: Ints  # their places in it

    @classmethod
    def of(cls, rows: int, pieces: Iterable[Table]) -> "Outline":
        """Look at each piece once. They have ``rows`` in all, and the same columns."""
        start, shown = 0, []
        for piece in pieces:
            if not start:
                step, places = piece.rows, _previewed(rows, len(piece.columns))
            own = places[(places >= start) & (places < start + piece.rows)]
            if len(own):
                shown.append(piece.take(own - start))
            start += piece.rows
        return cls(rows, step, stack(shown), places)

    @property
    def cells(self) -> int:
        """About its size in memory, in numbers. Eight characters of distinct text count as one."""
        text = sum(len(level) for column in self.preview.columns for level in column.levels or ())
        return self.rows * (len(self.preview.columns) + text // 8 // self.preview.rows)

    @property
    def pieces(self) -> int:
        return -(-self.rows // self.step)


@dataclass(frozen=True, eq=False)
class LongTable:
    outline: Outline
    piece: Callable[[int], Table]  # each has levels of its own

    @classmethod
    def of(cls, table: Table) -> "LongTable":
        pieces = list(cut(table))
        return cls(Outline.of(table.rows, pieces), pieces.__getitem__)

    @property
    def rows(self) -> int:
        return self.outline.rows

    @property
    def names(self) -> tuple[str, ...]:
        return self.outline.preview.names

    @property
    def named(self) -> bool:
        return self.outline.preview.named

    def whole(self) -> Table:
        return stack([self.piece(index) for index in range(self.outline.pieces)])

    def cells(self, index: int) -> Cells:
        """All of one column."""
        pieces = map(self.piece, range(self.outline.pieces))
        return stack([from_cells([piece.cells(index)]) for piece in pieces]).cells(0)

    def take(self, rows: Ints) -> Table:
        """The table of these rows, in this order. Only the pieces that hold them are read."""
        order = np.argsort(rows, kind="stable")
        owners, places = np.divmod(rows[order], self.outline.step)
        parts = [self.piece(k).take(places[owners == k]) for k in np.unique(owners).tolist()]
        table = stack(parts or [self.outline.preview.take(rows)])
        return table if (np.diff(order) == 1).all() else table.take(np.argsort(order))

    def map(self, change: Callable[[Table], Table]) -> "LongTable":
        """With a change to the columns of each piece, made when the piece is read."""
        outline = replace(self.outline, preview=change(self.outline.preview))
        return LongTable(outline, lambda index: change(self.piece(index)))


def thinned(table: Table | LongTable, most_cells: int) -> Table:
    """A table in memory as it is. Of a long one, as many rows as fit, always the same ones."""
    if isinstance(table, Table):
        return table
    return table.take(chosen_rows(table.rows, table.rows * most_cells // table.outline.cells))


def chosen_rows(rows: int, most: int) -> Ints:
    """Up to ``most`` of so many rows, at random but always the same, in ascending order."""
    if rows <= most:
        return np.arange(rows)
    return np.sort(np.random.default_rng(rows).choice(rows, most, replace=False))


def at_row(error: InputError, row: int) -> InputError:
    """An error about a row of a piece, with the number that the row has in the whole table."""
    said = re.sub(rf"\b([Rr]ow) {error.row}\b", rf"\1 {row}", str(error), count=1)
    error.args = (said,)
    error.row = row
    return error


@contextmanager
def numbered_as(places: Ints | None) -> Iterator[None]:
    """Make an error about rows that were taken from these places name the row of the whole."""
    try:
        yield
    except InputError as error:
        if places is None or error.row is None:
            raise
        raise at_row(error, int(places[error.row - 1]) + 1) from None


def cut(table: Table) -> Iterator[Table]:
    """The pieces of a table that is in memory."""
    step = piece_rows(len(table.columns))
    return (table.take(slice(start, start + step)) for start in range(0, table.rows, step))


def stack(tables: Sequence[Table]) -> Table:
    """Tables with the same columns, end to end."""
    columns = []
    for index in range(len(tables[0].columns)):
        parts = [table.cells(index) for table in tables]
        if all(part.type == "categorical" for part in parts):  # whatever its levels spell
            columns.append(join(parts))
        else:
            columns.append(pool(parts, (), None))
    return from_cells(columns, named=tables[0].named)


def _previewed(rows: int, columns: int) -> Ints:
    """Runs, and not single rows, so that a counter still counts and a user's rows recur."""
    length = piece_rows(columns) // _PREVIEWED // _RUNS
    starts = np.linspace(0, max(0, rows - length), _RUNS).astype(np.int64)
    return np.unique(np.minimum(starts[:, None] + np.arange(length), rows - 1))
