"""A large file as pieces, which together are the table that it holds."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from typing import IO, Protocol

import numpy as np
import polars as pl

from eot_services.reading import binary, columns, streams
from eot_services.reading.digests import Digest, in_type_of, needs_digest, settled_marks
from eot_services.reading.faults import Faults
from eot_services.reading.frames import DecodedFrames, Frames, rows_at
from eot_services.reading.grid_pieces import GridPieces
from eot_services.reading.indexes import IndexSigns, kept_names
from eot_services.reading.json_rows import rows_to_table
from eot_services.reading.options import Context, Format
from eot_services.reading.reader import check_filled
from eotcore import InputError
from eotcore.arrays import Ints
from eotcore.tables import (
    Cells,
    Table,
    clean,
    fault,
    from_cells,
    is_frame_index,
    numbered_as,
    piece_rows,
    spell,
)

_SURVEYED_LISTS = 2**11  # Rows at a time, while the width of their vectors is not known.


class Pieces(Protocol):
    def settle(self) -> tuple[int, Faults]:
        """Settle the columns' types. Gives the number of rows, and the faults seen so far."""

    def pieces(self) -> Iterator[Table]: ...

    def take(self, places: Ints) -> Table:
        """The rows at these ascending places."""


def pieces_of(file: IO[bytes], format: Format, size: int, context: Context) -> Pieces | None:
    """None if only reading it whole may work."""
    if format == "csv":
        return GridPieces(streams.spool_delimited(file, context), context)
    if format == "jsonl":
        return FramePieces(streams.spool_records(file, context), format, context)
    if format == "npy":
        array = ArrayPieces(file, context)
        return array if array.is_matrix else None
    try:
        return FramePieces(DecodedFrames(file, format, context.limits), format, context)
    except InputError:  # polars writes types that pyarrow lacks.
        if size > context.limits.max_bytes:
            raise
        return None


class ArrayPieces:
    """A matrix of numbers in a .npy file."""

    def __init__(self, file: IO[bytes], context: Context) -> None:
        self._file, self._limits = file, context.limits
        file.seek(0)
        self._shape, self._order, self._dtype = binary.npy_header(file)
        self._start = file.tell()

    @property
    def is_matrix(self) -> bool:
        return self._dtype.kind in "fiu" and len(self._shape) in (1, 2)

    def settle(self) -> tuple[int, Faults]:
        rows, width = self._shape[0], math.prod(self._shape[1:])
        check_filled(rows, width)
        self._limits.check_streamed(0, rows, width, " after decompression")
        return rows, Faults(self._table(slice(1)).names)

    def pieces(self) -> Iterator[Table]:
        step = piece_rows(math.prod(self._shape[1:]))
        return (self._table(slice(at, at + step)) for at in range(0, self._shape[0], step))

    def take(self, places: Ints) -> Table:
        return self._table(places)

    def _table(self, rows: slice | Ints) -> Table:
        with binary.converting("npy"):  # Mapped anew each time, so that few pages stay in memory.
            mapped = np.memmap(self._file, self._dtype, "r", self._start, self._shape, self._order)
        return rows_to_table(np.array(mapped[rows]), self._limits)


class FramePieces:
    """Typed columns. A first pass, over the columns that need one, settles what they become."""

    def __init__(self, frames: Frames, format: Format, context: Context) -> None:
        self._source, self._format, self._context = frames, format, context
        self._digests: dict[int, Digest] = {}  # By the file's column, counting a struct's fields.
        self._models: list[list[Cells]] = []  # What each of those becomes.
        self._marks: dict[int, str | None] = {}  # By place in the table, of formatted text.
        self._kept: dict[int, str] = {}

    def settle(self) -> tuple[int, Faults]:
        context, rows, empty = self._context, self._source.rows, self._source.empty
        fields = _flat(empty.get_columns())
        check_filled(rows, len(fields))
        context.limits.check_streamed(0, rows, len(fields), " after decompression")
        signs = self._survey(empty, rows)

        places: list[Ints] = []
        labels: dict[int, IndexSigns] = {}
        for number, field in enumerate(fields):
            digest = self._digests.get(number)
            own = digest.places if digest else np.empty(0, np.int64)
            if number in signs:
                labels[len(places)] = signs[number]
            self._models.append(self._cells(digest.cells if digest else field, own))
            places += [own] * len(self._models[-1])
            context.limits.check_streamed(0, rows, len(places), " after decompression")
        cells = [one for model in self._models for one in model]
        texts = {index: text for index, one in enumerate(cells) if (text := columns.formatted(one))}
        marks = settled_marks(texts, places, context)
        for index, text in texts.items():
            self._marks[index] = marks.get(text)
            cells[index] = columns.typed(text, marks.get(text), context)
        self._kept = kept_names([one.name for one in cells], labels, context)
        faults = Faults(list(self._kept.values()))
        for position, index in enumerate(self._kept):
            faults.find_stray(position, cells[index], places[index])
        return rows, faults

    def pieces(self) -> Iterator[Table]:
        for start, frame in self._frames(piece_rows(len(self._kept))):
            yield self._table(frame, np.arange(start, start + len(frame)))

    def take(self, places: Ints) -> Table:
        frames = self._source.read(piece_rows(len(self._kept)))
        return self._table(rows_at(frames, places), places)

    def _frames(
        self, step: int, only: list[int] | None = None
    ) -> Iterator[tuple[int, pl.DataFrame]]:
        return zip(count(0, step), self._source.read(step, only))

    def _survey(self, empty: pl.DataFrame, rows: int) -> dict[int, IndexSigns]:
        """Fill the digests, and look at the columns that are named like row labels."""
        signs, read, numbers = {}, [], list[int]()
        seen = 0
        for place, column in enumerate(empty.get_columns()):
            fields = dict(enumerate(_flat([column]), seen))
            seen += len(fields)
            for number, field in fields.items():
                if needs_digest(field.dtype):
                    self._digests[number] = Digest(field, rows, self._context.options)
                if is_frame_index(clean(field.name)) and not field.dtype.is_nested():
                    signs[number] = IndexSigns(rows)
            if fields.keys() & {*self._digests, *signs}:
                read.append(place)
                numbers += fields
        nested = any(digest.cells.dtype.is_nested() for digest in self._digests.values())
        step = _SURVEYED_LISTS if nested else piece_rows(len(numbers) or 1)
        size = 0
        for start, frame in self._frames(step, read) if read else ():
            self._context.progress("Finding types", start, rows)
            size += int(frame.estimated_size())
            self._context.limits.check_streamed(size, when=" after decompression")
            for number, series in zip(numbers, _flat(frame.get_columns()), strict=True):
                if number in self._digests:
                    with binary.converting(self._format):
                        self._digests[number].add(series)
                if number in signs:
                    signs[number].add(self._cells(series, start + np.arange(len(series)))[0])
        return signs

    def _table(self, frame: pl.DataFrame, places: Ints) -> Table:
        cells: list[Cells] = []
        for number, series in enumerate(_flat(frame.get_columns())):
            for one in self._behind_digest(number, series, places):
                if len(cells) in self._marks:
                    text, mark = columns.as_text(one), self._marks[len(cells)]
                    one = columns.typed(text, mark, self._context)
                cells.append(one.take(slice(len(one.values) - len(series), None)))
        kept = [replace(cells[index], name=name) for index, name in self._kept.items()]
        table = from_cells(kept)
        return table.take(slice(None)) if self._digests else table  # Without a digest's levels.

    def _behind_digest(self, number: int, series: pl.Series, places: Ints) -> list[Cells]:
        """The columns of a digest's cells and then these, in the shape of the digest's own."""
        if (digest := self._digests.get(number)) is None:
            return self._cells(series, places)
        model = self._models[number]
        series = pl.concat([digest.cells, series.cast(digest.cells.dtype)], rechunk=True)
        places = np.append(digest.places, places)
        if series.dtype.is_nested() and model[0].name == clean(series.name):  # Not vectors.
            series = pl.Series(series.name, list(map(spell, series.to_list())), pl.String)
        cells = self._cells(series, places)
        if [one.name for one in cells] != [one.name for one in model]:
            raise fault(
                "ragged_rows",
                f"other rows hold a list of {len(model):,} numbers here, and many from this one "
                "on do not. Correct them.",
                row=int(places[len(digest.places)]) + 1,
                column=clean(series.name),
            )
        return list(map(in_type_of, cells, model))

    def _cells(self, series: pl.Series, places: Ints) -> list[Cells]:
        with numbered_as(places), binary.converting(self._format):
            table = rows_to_table(series.to_frame(), self._context.limits)
        return [table.cells(index) for index in range(len(table.columns))]


def _flat(columns: list[pl.Series]) -> list[pl.Series]:
    """With the fields of each struct as columns, named "struct.field"."""
    flat = []
    for series in columns:
        if series.dtype == pl.Struct:
            fields = series.struct.unnest().get_columns()
            flat += _flat([f.alias(f"{clean(series.name)}.{clean(f.name)}") for f in fields])
        else:
            flat.append(series)
    return flat
