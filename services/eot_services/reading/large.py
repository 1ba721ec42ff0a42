"""From a file on disk to a table, which comes piece by piece if it is large."""

import os
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, TYPE_CHECKING

from eot_services.reading.options import Context, Format, ReadLimits, ReadOptions, TooLargeError
from eot_services.reading.reader import MAGIC, Reading, read_table
from eotcore.arrays import Ints
from eotcore.result import Notice
from eotcore.tables import Table, fault

if TYPE_CHECKING:
    from eot_services.reading.pieces import ArrayPieces, FramePieces

_HEAD = 512
_STREAMED: tuple[Format, ...] = ("parquet", "arrow", "npy")


def size_of(table: Table) -> int:
    """About how many bytes it takes to store."""
    labels = sum(sum(map(len, column.levels or ())) for column in table.columns)
    return table.numbers.nbytes + table.codes.nbytes + labels


def row_bytes(table: Table) -> int:
    """The fewest bytes that another row of these columns takes to store."""
    return sum(block.shape[1] * block.itemsize for block in (table.numbers, table.codes))


class Flow:
    """A large file's table, whose types are settled and whose rows are yet to be read."""

    def __init__(self, source: "ArrayPieces | FramePieces", format: Format, context: Context):
        self._source, self._context = source, context
        self.format = format
        self.rows, self._faults = source.settle()
        self.understood = context.understood

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """Complete once the pieces have been read."""
        return tuple(self._context.warnings)

    def pieces(self) -> Iterator[Table]:
        """The pieces of a long table, once. Raises :class:`eotcore.InputError`."""
        size = rows = 0
        for piece in self._source.pieces():
            size, rows = size + size_of(piece), rows + piece.rows
            least = size + max(0, self.rows - rows) * row_bytes(piece)
            self._context.limits.check_streamed(least, when=" after decompression")
            if rows > self.rows:
                break
            self._faults.count_infinite(piece)
            yield piece
        if rows != self.rows:
            raise fault("unreadable_file", "the file miscounts its rows. Save or send it again.")
        self._faults.warn(self._context)

    def take(self, places: Ints) -> Table:
        """Only the rows at these ascending places."""
        return self._source.take(places)


def read_file(
    file: IO[bytes],
    *,
    options: ReadOptions,
    limits: ReadLimits,
    large_bytes: int | None,
    filename: str | None = None,
    as_written: bool = False,
) -> Reading | Flow:
    """As :func:`read_table`, for a seekable file, which a flow needs to stay open.

    Parquet, Arrow and .npy give a flow if the file or its table is over ``large_bytes``.
    """

    def whole(limits: ReadLimits) -> Reading:
        limits.check_bytes(size)
        file.seek(0)
        return read_table(
            file.read(), options=options, limits=limits, filename=filename, as_written=as_written
        )

    size, format = file.seek(0, os.SEEK_END), streamed_format(file, options)
    if format is None or large_bytes is None:
        return whole(limits)
    with suppress(TooLargeError):
        return whole(limits.at_most(max_bytes=large_bytes, max_cells=large_bytes // 8))
    limits.check_streamed(size)
    from eot_services.reading.pieces import ArrayPieces, FramePieces  # Loads polars.

    context = Context(options, limits, as_written)
    source = ArrayPieces(file, context) if format == "npy" else FramePieces(file, format, context)
    return Flow(source, format, context) if source.fits(size) else whole(limits)


def streamed_format(file: IO[bytes], options: ReadOptions) -> Format | None:
    """The file's format, if it is one that can be read piece by piece."""
    file.seek(0)
    head = file.read(_HEAD)
    format = next((format for format in _STREAMED if MAGIC[format].match(head)), None)
    return format if options.format in (None, format) else None
