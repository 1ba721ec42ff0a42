"""A large CSV file as pieces. A first pass settles the columns' types, as if it were read whole."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from eot_services.reading import columns
from eot_services.reading.digests import Digest, in_type_of, settled_marks
from eot_services.reading.faults import Faults
from eot_services.reading.frames import recut, rows_at
from eot_services.reading.grid import Grid
from eot_services.reading.indexes import IndexSigns, kept_names
from eot_services.reading.numbers import WrittenColumn
from eot_services.reading.options import Context
from eotcore.arrays import Ints
from eotcore.tables import PADDING, Cells, Table, from_cells, is_frame_index, piece_rows
from eotcore.threads import threads


class GridPieces:
    def __init__(self, grid: Grid, context: Context) -> None:
        self._grid, self._context = grid, context
        self._names = list(grid.names.values())
        self._digests: list[Digest] = []
        self._marks: list[str | None] = []
        self._models: list[Cells] = []  # What each digest becomes.
        self._kept: dict[int, str] = {}
        self._padded = False

    def settle(self) -> tuple[int, Faults]:
        context, rows = self._context, int(np.count_nonzero(self._grid.keep))
        context.limits.check_streamed(0, rows, len(self._names), " after decompression")
        self._survey(rows)
        digests = self._digests
        texts = [
            WrittenColumn(n, digest.cells) for n, digest in zip(self._names, digests, strict=True)
        ]
        marks = settled_marks(dict(enumerate(texts)), [one.places for one in digests], context)
        self._marks = list(map(marks.get, texts))
        self._padded = not context.as_written and columns.is_padded_layout(texts)
        self._models = [columns.typed(text, marks.get(text), context) for text in texts]
        self._kept = kept_names(self._names, self._index_signs(rows), context)
        faults = Faults(list(self._kept.values()))
        for position, index in enumerate(self._kept):
            faults.find_stray(position, self._models[index], digests[index].places)
        return rows, faults

    def pieces(self) -> Iterator[Table]:
        return map(self._table, recut(self._grid, piece_rows(len(self._kept))))

    def take(self, places: Ints) -> Table:
        return self._table(rows_at(self._grid, places))

    def _survey(self, rows: int) -> None:
        empty = pl.Series(dtype=pl.String)
        self._digests = [Digest(empty, rows, self._context.options) for _ in self._names]
        done = 0
        with threads("tasks") as executor:
            for frame in self._grid:
                self._context.progress("Finding types", done, rows)
                list(executor.map(Digest.add, self._digests, frame.get_columns()))
                done += frame.height

    def _index_signs(self, rows: int) -> dict[int, IndexSigns]:
        signs = {i: IndexSigns(rows) for i, name in enumerate(self._names) if is_frame_index(name)}
        for frame in recut(self._grid, piece_rows(len(self._names))) if signs else ():
            for index, own in signs.items():
                own.add(self._cells(index, frame))
        return signs

    def _table(self, frame: pl.DataFrame) -> Table:
        with threads("tasks") as executor:
            found = list(executor.map(partial(self._cells, frame=frame), self._kept))
        cells = [replace(one, name=n) for one, n in zip(found, self._kept.values(), strict=True)]
        table = from_cells(cells, named=self._grid.named)
        return table.take(slice(None))  # This drops the levels that only a digest has.

    def _cells(self, index: int, frame: pl.DataFrame) -> Cells:
        """A column of these rows, read behind its digest so that it takes the column's type."""
        digest = self._digests[index].cells
        text = pl.concat([digest, frame.to_series(index)], rechunk=True)
        if self._padded:
            text = text.str.strip_chars(PADDING)
        cells = columns.typed(
            WrittenColumn(self._names[index], text), self._marks[index], self._context
        )
        return in_type_of(cells.take(slice(len(digest), None)), self._models[index])
