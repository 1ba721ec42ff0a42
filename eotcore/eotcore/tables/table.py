"""The stored form of a sample: a block of numbers and a block of codes."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eotcore.arrays import Bools, Floats, Ints, count_codes, frozen_marks
from eotcore.forks import cached_property
from eotcore.threads import each

# "categorical" is text whose frame declared it so, and which stays so though it spells numbers.
ColumnType = Literal["numeric", "boolean", "text", "categorical", "timestamp"]
Storage = Literal["float16", "float32", "float64"]
MISSING_CODE = -1
_LONG_ROWS = 1 << 15


@dataclass(frozen=True, eq=False)
class Cells:
    """One column's contents: floats with NaN for missing, or codes into ``levels``.

    Numbers have levels if some are whole and too long for a float, since they may be labels.
    Reading text as values loses some of it, such as the zero of "02116", the padding of " red" or
    the word "NA". ``written`` holds those cells as they were, and has gaps for all others.
    """

    name: str
    type: ColumnType
    values: NDArray[Any]
    levels: tuple[str, ...] | None = None
    storage: Storage = "float64"  # The type that the floats came in.
    written: "Cells | None" = None
    sample_time: str | None = None  # One cell as it was written, if text was read as times.
    keeps_writing: bool = True  # False for a table stored before format 3, which has no `written`.

    @cached_property
    def missing(self) -> Bools:
        return frozen_marks(np.isnan(self.values) if self.levels is None else self.values < 0)

    @cached_property
    def counts(self) -> Ints:
        """Cells per level."""
        counts = count_codes(self.values, len(self.levels or ()))
        counts.flags.writeable = False
        return counts

    @property
    def present(self) -> NDArray[Any]:
        """The values that are not missing."""
        return self.values[~self.missing] if self.missing.any() else self.values

    @property
    def first_rows(self) -> dict[str, int]:
        """The first row that has each level in use."""
        rows = np.full(len(self.levels or ()) + 1, -1)  # MISSING_CODE indexes the last entry.
        rows[self.values[::-1]] = np.arange(len(self.values))[::-1]
        found = zip(self.levels or (), rows.tolist(), strict=False)
        return {level: row for level, row in found if row >= 0}

    def take(self, rows: Ints | Bools | slice) -> "Cells":
        written = self.written and self.written.take(rows)
        return replace(self, values=self.values[rows], written=written)

    def spread(self, most: int) -> NDArray[Any]:
        """Return at most so many of the values that are not missing, at even steps."""
        present = self.present
        return present[:: 1 + len(present) // most]

    def text_at(self, row: int) -> str:
        """Return the level of a coded cell that is not missing."""
        return (self.levels or ())[int(self.values[row])]

    def lookup(self, per_level: ArrayLike, missing: float) -> NDArray[Any]:
        """Each cell's entry in an array that has one per level."""
        entries = np.append(per_level, missing)  # MISSING_CODE indexes the last entry.
        if getattr(per_level, "dtype", None) == np.int32 and isinstance(missing, int):
            entries = entries.astype(np.int32)
        found: NDArray[Any] = entries.take(self.values)
        return found


@dataclass(frozen=True)
class Column:
    """What a table knows about one of its columns."""

    name: str
    type: ColumnType
    missing: int
    infinite: int
    position: int  # in Table.numbers if levels is None, else in Table.codes
    levels: tuple[str, ...] | None
    storage: Storage = "float64"
    written: tuple[str, ...] = ()  # The levels of Cells.written.
    written_position: int = 0  # Where their codes stand in Table.codes.
    sample_time: str | None = None
    keeps_writing: bool = False


@dataclass(frozen=True, eq=False)
class Table:
    """Rows of typed columns.

    Duplicate names, infinities and stray words are held as they came: they are faults only in a
    column that is tested.
    """

    columns: tuple[Column, ...]
    numbers: Floats  # (rows, numeric columns), float64; timestamps as seconds since 1970
    codes: Ints  # (rows, coded columns), int32
    named: bool  # False if the columns line up with another table's by position

    @property
    def rows(self) -> int:
        return len(self.numbers)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple([column.name for column in self.columns])

    def cells(self, index: int) -> Cells:
        """The contents of the column at ``index``."""
        column = self.columns[index]
        block = self.numbers if column.levels is None else self.codes
        values = block[:, column.position]
        written = None
        if column.written:
            codes = self.codes[:, column.written_position]
            written = Cells(column.name, "text", codes, column.written)
        return Cells(
            column.name,
            column.type,
            values,
            column.levels,
            column.storage,
            written,
            column.sample_time,
            column.keeps_writing,
        )

    def take(self, indices: Sequence[int] | Ints | Bools | slice) -> "Table":
        """The table of these rows, in this order."""
        rows = indices if isinstance(indices, slice | np.ndarray) else np.array(indices, np.intp)
        part = replace(self, numbers=self.numbers[rows], codes=self.codes[rows])
        cells = [without_unused_levels(part.cells(i)) for i in range(len(self.columns))]
        return from_cells(cells, named=self.named)

    def renamed(self, names: Sequence[str]) -> "Table":
        """The same rows under these column names."""
        pairs = zip(self.columns, names, strict=True)
        return replace(self, columns=tuple(replace(c, name=n) for c, n in pairs), named=True)


def default_name(index: int) -> str:
    """The name of an unnamed column, counted from 0."""
    return f"x{index + 1}"


def storage_of(dtype: Any) -> Storage:
    """The float type behind a NumPy, pandas, polars or Arrow type, or a list of it."""
    name = str(getattr(dtype, "name", dtype)).lower()
    if "float16" in name or "halffloat" in name:
        return "float16"
    return "float32" if re.search(r"float32|\bfloat\b", name) else "float64"


def coarsest(storages: Iterable[Storage]) -> Storage:
    return min(storages, key=get_args(Storage).index)


def from_cells(cells: Sequence[Cells], *, named: bool = True) -> Table:
    """Gather columns of equal length."""
    rows = len(cells[0].values) if cells else 0
    numbers: list[Floats] = []
    codes: list[Ints] = []
    columns = []
    for one in cells:
        block: list[Any] = numbers if one.levels is None else codes
        missing = int(np.count_nonzero(one.missing))
        infinite = int(np.count_nonzero(np.isinf(one.values))) if one.levels is None else 0
        column = Column(one.name, one.type, missing, infinite, len(block), one.levels, one.storage)
        column = replace(column, sample_time=one.sample_time, keeps_writing=one.keeps_writing)
        block.append(one.values)
        if one.written and one.written.levels:
            column = replace(column, written=one.written.levels, written_position=len(codes))
            codes.append(one.written.values)
        columns.append(column)
    return Table(
        tuple(columns),
        side_by_side(numbers, rows, np.float64),
        side_by_side(codes, rows, np.int32),
        named,
    )


def from_matrix(matrix: NDArray[Any], storage: Storage = "float64") -> Table:
    """An unnamed table of a 2-d array of numbers. A C-ordered float64 array is not copied."""
    numbers = np.ascontiguousarray(matrix, dtype=np.float64).view()
    numbers.flags.writeable = False
    columns = _complete_columns(numbers.shape[1], storage)
    if not np.isfinite(numbers).all():
        missing, infinite = np.isnan(numbers).sum(axis=0), np.isinf(numbers).sum(axis=0)
        columns = tuple(
            replace(column, missing=int(missing[i]), infinite=int(infinite[i]))
            for i, column in enumerate(columns)
        )
    return Table(columns, numbers, np.empty((len(numbers), 0), np.int32), named=False)


def side_by_side(columns: Sequence[NDArray[Any]], rows: int, dtype: type) -> NDArray[Any]:
    """Return columns as one matrix. Long ones stay contiguous, and so are read without a copy."""
    if rows >= _LONG_ROWS and columns:
        lines: NDArray[Any] = np.empty((len(columns), rows), dtype)
        each(lambda k: np.copyto(lines[k], columns[k], "unsafe"), range(len(columns)), rows)
        return lines.T
    matrix: NDArray[Any] = np.empty((rows, len(columns)), dtype)
    band = max(1024, 65_536 // max(1, len(columns)))
    for start in range(0, rows if columns else 0, band):
        rows_here = slice(start, start + band)
        matrix[rows_here] = np.array([column[rows_here] for column in columns], dtype).T
    return matrix


@lru_cache(maxsize=16)
def _complete_columns(width: int, storage: Storage) -> tuple[Column, ...]:
    return tuple(
        Column(default_name(i), "numeric", 0, 0, i, None, storage, keeps_writing=True)
        for i in range(width)
    )


def without_unused_levels(cells: Cells) -> Cells:
    """Return the same cells with only the levels that some row has."""
    if cells.written:
        cells = replace(cells, written=without_unused_levels(cells.written))
    if cells.levels is None:
        return cells
    used = cells.counts > 0
    if used.all():
        return cells
    levels = tuple([cells.levels[i] for i in np.flatnonzero(used).tolist()])
    return replace(cells, values=cells.lookup(np.cumsum(used) - 1, MISSING_CODE), levels=levels)


def with_sorted_levels(cells: Cells) -> Cells:
    """The levels in use, sorted, so that a code does not depend on where its rows stand."""
    if cells.levels is None:
        return cells
    order = sorted(np.flatnonzero(cells.counts).tolist(), key=cells.levels.__getitem__)
    codes = np.full(len(cells.levels), MISSING_CODE, np.int32)
    codes[order] = np.arange(len(order))
    levels = tuple([cells.levels[code] for code in order])
    return Cells(cells.name, cells.type, cells.lookup(codes, MISSING_CODE), levels)
