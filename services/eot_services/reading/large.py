"""From a file on disk to a table, which comes piece by piece if it is large."""

import os
from collections.abc import Iterator
from contextlib import closing, suppress
from typing import IO, TYPE_CHECKING

from eot_services.reading.compression import chunks_of
from eot_services.reading.decoding import roughly_utf8
from eot_services.reading.json_rows import has_object_lines
from eot_services.reading.options import (
    Context,
    Format,
    Progress,
    ReadLimits,
    ReadOptions,
    TooLargeError,
    no_progress,
)
from eot_services.reading.reader import Reading, binary_format, is_delimited, read_table
from eotcore.arrays import Ints
from eotcore.errors import InputError
from eotcore.result import Notice
from eotcore.tables import Table, fault

if TYPE_CHECKING:
    from eot_services.reading.pieces import Pieces

_HEAD = 2**20  # The bytes that show a file's format: enough for two long lines.


def size_of(table: Table) -> int:
    """About how many bytes it takes to store."""
    labels = sum(sum(map(len, column.levels or ())) for column in table.columns)
    return table.numbers.nbytes + table.codes.nbytes + labels


def row_bytes(table: Table) -> int:
    """The fewest bytes that another row of these columns takes to store."""
    return sum(block.shape[1] * block.itemsize for block in (table.numbers, table.codes))


class Flow:
    """A large file's table, whose types are settled and whose rows are yet to be read."""

    def __init__(self, source: "Pieces", format: Format, context: Context):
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
            self._context.progress("Converting", rows, self.rows)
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
    progress: Progress = no_progress,
) -> Reading | Flow:
    """As :func:`read_table`, for a seekable file, which a flow needs to stay open.

    A :func:`streamed_format` gives a flow if the file or its table is over ``large_bytes``.
    """

    def whole(limits: ReadLimits) -> Reading:
        limits.check_bytes(size)
        file.seek(0)
        return read_table(
            file.read(), options=options, limits=limits, filename=filename, as_written=as_written
        )

    size = file.seek(0, os.SEEK_END)
    if large_bytes is None or (format := streamed_format(file, options, filename)) is None:
        return whole(limits)
    with suppress(TooLargeError):
        return whole(limits.at_most(max_bytes=large_bytes, max_cells=large_bytes // 8))
    limits.check_streamed(size)
    from eot_services.reading.pieces import pieces_of  # Loads polars.

    context = Context(options, limits, as_written, progress)
    source = pieces_of(file, format, size, context)
    return whole(limits) if source is None else Flow(source, format, context)


def streamed_format(
    file: IO[bytes], options: ReadOptions, filename: str | None = None
) -> Format | None:
    """The file's format, if it is one that can be read piece by piece."""
    context = Context(options, ReadLimits())
    try:
        with closing(chunks_of(file, context, _HEAD)) as chunks:
            head = next(chunks, b"")
        format = binary_format(head)
        if format is None:
            format = _text_format(head, filename or "", options)
        elif format == "xlsx" or "compression" in context.understood:
            return None
    except InputError:  # Reading it whole says why.
        return None
    return format if options.format in (None, format) else None


def _text_format(head: bytes, filename: str, options: ReadOptions) -> Format | None:
    text = roughly_utf8(head, options.encoding)
    if is_delimited(text, filename, options.format):
        return "csv"
    return "jsonl" if has_object_lines(text) else None
