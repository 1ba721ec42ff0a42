"""Batches that can be read only once, as a table: in memory if few, else in a temporary file."""

import pickle
import tempfile
import threading
import weakref
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Generic, TypeVar

import numpy as np

from eotcore.errors import InputError
from eotcore.tables.messages import fault
from eotcore.tables.sources.long import LOADED_CELLS, LongTable, Outline, piece_rows, stack
from eotcore.tables.table import Cells, Table, from_cells

_Key = tuple[str, int]  # A column's name, and how many before it have the same.
T = TypeVar("T")


class Spool(Generic[T]):
    """A list that is kept in a temporary file.

    The file has no name, so it goes with this object or this process, and nothing else can write
    to it. That makes pickle safe here, as it would not be for a stored value.
    """

    def __init__(self) -> None:
        try:
            self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        except OSError as error:
            raise no_room(error) from None
        weakref.finalize(self, self._file.close)
        self._starts = [0]
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self._starts) - 1

    def append(self, item: T) -> None:
        data = pickle.dumps(item, pickle.HIGHEST_PROTOCOL)
        left = memoryview(data)
        with self._lock:
            self._file.seek(self._starts[-1])
            try:
                while left:
                    left = left[self._file.write(left) :]
            except OSError as error:
                raise no_room(error) from None
            self._starts.append(self._starts[-1] + len(data))

    def read(self, index: int) -> T:
        with self._lock:
            self._file.seek(self._starts[index])
            data = self._file.read(self._starts[index + 1] - self._starts[index])
        item: T = pickle.loads(data)
        return item

    def __iter__(self) -> Iterator[T]:
        return map(self.read, range(len(self)))


def no_room(error: OSError) -> InputError:
    message = f"Cannot keep a large input in a temporary file: {error.strerror}."
    return InputError(f"{message} Make room, or set TMPDIR to another folder.")


def gather(batches: Iterable[Table]) -> Table | LongTable:
    """One or more batches, end to end. A column that a batch lacks is missing in its rows."""
    columns = _Columns()
    held = []
    cells = 0
    tables = map(columns.note, batches)
    for table in tables:
        held.append(table)
        cells += table.rows * len(table.columns)
        if cells > LOADED_CELLS:
            break
    else:
        return columns.stack(held)
    step = piece_rows(len(columns.keys))
    spool = Spool[Table]()
    rows = 0
    first = (held.pop(0) for _ in range(len(held)))
    for piece in _recut(chain(first, tables), step, columns):
        spool.append(piece)
        rows += piece.rows

    def read(index: int) -> Table:
        return columns.complete(spool.read(index))

    return LongTable(Outline.of(rows, map(read, range(len(spool)))), read)


def spooled(rows: int, pieces: Iterable[Table]) -> LongTable:
    """Pieces that have the same columns and ``rows`` in all, kept in a temporary file."""
    spool = Spool[Table]()

    def written() -> Iterator[Table]:
        for piece in pieces:
            spool.append(piece)
            yield piece

    return LongTable(Outline.of(rows, written()), spool.read)


class _Columns:
    """The columns of the batches so far. Objects and lists make them vary from batch to batch."""

    def __init__(self) -> None:
        self._filled: dict[_Key, bool] = {}  # Whether each holds any value.
        self._rows = 0
        self._form: tuple[bool, int] | None = None
        self.keys: list[_Key] = []

    def note(self, table: Table) -> Table:
        if table.rows:
            self._check_form(table)
        before = dict(self._filled)
        for key, column in zip(_keys(table), table.columns, strict=True):
            self._filled[key] = self._filled.get(key, False) or column.missing < table.rows
        if self._filled != before:
            self._settle_keys(before)
        self._rows += table.rows
        return table

    def _check_form(self, table: Table) -> None:
        form = (table.named, 0 if table.named else len(table.columns))
        self._form = self._form or form
        if form != self._form:
            problem = "the rows from here on have another form or length than those before."
            raise fault("ragged_rows", f"{problem} Give every row the same.", row=self._rows + 1)

    def _settle_keys(self, before: dict[_Key, bool]) -> None:
        """A batch in which an object or a vector is always missing has one column in its place."""
        names = [name for name, _ in self._filled]
        outer = {name[:at] for name in names for at, mark in enumerate(name) if mark in ".["}
        self.keys = [key for key, filled in self._filled.items() if filled or key[0] not in outer]
        for name, _ in self.keys:
            vector = (f"{name}[0]", 0)
            if vector in self._filled and (vector in before) != before.get((name, 0), False):
                problem = "its lists of numbers change their length from about here. Correct them."
                raise fault("ragged_rows", problem, row=self._rows + 1, column=name)

    def complete(self, table: Table) -> Table:
        own = {key: index for index, key in enumerate(_keys(table))}
        if list(own) == self.keys:
            return table
        gaps = np.full(table.rows, np.nan)
        cells = [
            table.cells(own[key]) if key in own else Cells(key[0], "numeric", gaps)
            for key in self.keys
        ]
        return from_cells(cells, named=table.named)

    def stack(self, tables: Sequence[Table]) -> Table:
        tables = [table for table in tables if table.rows] or tables[:1]
        return tables[0] if len(tables) == 1 else stack(list(map(self.complete, tables)))


def _keys(table: Table) -> Iterator[_Key]:
    seen = Counter[str]()
    for name in table.names:
        yield name, seen[name]
        seen[name] += 1


def _recut(tables: Iterable[Table], step: int, columns: _Columns) -> Iterator[Table]:
    """Tables of ``step`` rows, but for the last."""
    held, room = list[Table](), step
    for table in tables:
        start = 0
        while table.rows - start >= room:
            whole = room == table.rows
            yield columns.stack([*held, table if whole else table.take(slice(start, start + room))])
            start += room
            held, room = [], step
        if start < table.rows:
            held.append(table.take(slice(start, None)) if start else table)
            room -= table.rows - start
    if held:
        yield columns.stack(held)
