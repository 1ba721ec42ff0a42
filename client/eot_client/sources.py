"""Samples that come batch by batch, written to a temporary file so that they can be uploaded.

They are recognised as `eotcore.compare` recognises them. pyarrow is imported only to write frames.
"""

import gzip
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import chain, groupby, islice
from typing import IO, Any

from eot_client import encoding
from eot_client.errors import InvalidInputError
from eot_client.session import to_json

_BATCH_ROWS = 2**16


@dataclass(frozen=True)
class Batches:
    """Frames, Arrow record batches or lists of rows, which can be read once."""

    items: Iterator[Any]
    of_rows: bool = False


def opened(data: Any) -> Any:
    """A source of batches as :class:`Batches`, a few rows of an iterator as a list, else as is."""
    kind = type(data)
    if isinstance(data, list | tuple):
        return Batches(iter(data)) if data and encoding.is_frame(data[0]) else data
    if hasattr(kind, "collect_schema") and hasattr(kind, "collect"):  # This is a lazy frame.
        return Batches(
            chain([data.clear().collect()], data.collect_batches(chunk_size=_BATCH_ROWS))
        )
    if encoding.is_frame(data) or encoding.is_series(data) or encoding.is_file(data):
        return data
    if (reader := _arrow_reader(data)) is not None:
        return Batches(chain([reader.schema.empty_table()], reader))
    in_memory = isinstance(data, Mapping) or hasattr(kind, "__array__") or hasattr(kind, "toarray")
    return data if in_memory or not isinstance(data, Iterable) else _iterated(iter(data))


def _arrow_reader(data: Any) -> Any:
    kind = type(data)
    if hasattr(kind, "__arrow_c_stream__"):
        return _pyarrow().RecordBatchReader.from_stream(data)
    for method in ("to_arrow_reader", "fetch_record_batch", "to_reader"):
        if hasattr(kind, method):  # This is a database cursor, or a dataset's scanner.
            return getattr(data, method)()
    if hasattr(kind, "scanner") and hasattr(kind, "get_fragments"):  # This is a pyarrow dataset.
        return data.scanner(batch_readahead=1, fragment_readahead=1, use_threads=False).to_reader()
    if hasattr(kind, "iter_batches") and hasattr(data, "schema_arrow"):  # This is a ParquetFile.
        return _pyarrow().RecordBatchReader.from_batches(data.schema_arrow, data.iter_batches())
    return None


def _iterated(items: Iterator[Any]) -> Any:
    first = list(islice(items, 1))
    if first and encoding.is_frame(first[0]):
        return Batches(chain(first, items))
    if first and _may_be_many_rows(first[0]):
        raise InvalidInputError(
            f"The iterator's first item, a {type(first[0]).__name__}, could be one row or a batch "
            "of rows. Make each batch a data frame or, if they are rows, give a list of them."
        )
    first += islice(items, _BATCH_ROWS)
    if len(first) <= _BATCH_ROWS:
        return first
    return Batches(chain([first], iter(lambda: list(islice(items, _BATCH_ROWS)), [])), of_rows=True)


def _may_be_many_rows(item: Any) -> bool:
    """Whether this has two dimensions: a matrix, a page of records, or columns of one length."""
    if not isinstance(item, Mapping | list | tuple):
        return bool(getattr(item, "ndim", 0) > 1)
    cells = list(item.values() if isinstance(item, Mapping) else item)
    if any(map(encoding.is_frame, cells)):
        return True
    inner = (list, tuple) if isinstance(item, Mapping) else (list, tuple, Mapping)
    nested = all(isinstance(cell, inner) or getattr(cell, "ndim", 0) for cell in cells)
    return len(cells) > 1 and nested and len(set(map(len, cells))) == 1


@contextmanager
def as_file(batches: Batches) -> Iterator[IO[bytes]]:
    """Rows as compressed JSON Lines, and frames as an Arrow stream."""
    with ExitStack() as stack:

        def new_file() -> IO[bytes]:
            file = stack.enter_context(tempfile.TemporaryFile())
            return getattr(file, "file", file)  # Windows wraps it.

        file = new_file()
        if batches.of_rows:
            with gzip.GzipFile("", "wb", compresslevel=1, fileobj=file, mtime=0) as packed:
                for rows in batches.items:
                    packed.write(b"".join(to_json(row) + b"\n" for row in encoding.to_rows(rows)))
            yield file
            return
        streams = _write_streams(_tables(batches.items), file)
        if len(streams) > 1:  # Types changed on the way, as they do between chunks of a CSV file.
            mixed, file = file, new_file()
            _write_streams(_unified(mixed, streams), file)
        yield file


def _tables(frames: Iterable[Any]) -> Iterator[Any]:
    """Arrow tables that have the columns of the first, in its order."""
    names = None
    for number, frame in enumerate(frames, 1):
        if not encoding.is_frame(frame):
            problem = f"Batch {number:,} is a {type(frame).__name__}, and batch 1 is a frame."
            raise InvalidInputError(f"{problem} Give only frames.")
        table = encoding.to_arrow(frame, _pyarrow())
        names = names or table.column_names
        if odd := sorted(set(names) ^ set(table.column_names)):
            raise InvalidInputError(
                f"Batch {number:,} {'lacks' if odd[0] in names else 'adds'} {odd[0]!r}. "
                "Give every batch the same columns.",
                problem={"code": "column_mismatch", "column": odd[0]},
            )
        yield table if names == table.column_names else table.select(names)


def _write_streams(tables: Iterable[Any], file: IO[bytes]) -> list[tuple[int, Any]]:
    """Write a stream for each run of tables of one schema. Gives their offsets and schemas."""
    ipc, streams = _pyarrow().ipc, []
    for schema, run in groupby(tables, lambda table: table.schema):
        streams.append((file.tell(), schema))
        with ipc.new_stream(file, schema, options=ipc.IpcWriteOptions(compression="lz4")) as writer:
            for table in run:
                writer.write_table(table, max_chunksize=_BATCH_ROWS)
    return streams


def _unified(file: IO[bytes], streams: list[tuple[int, Any]]) -> Iterator[Any]:
    """The rows of these streams, with each column in a type that holds all its values."""
    arrow = _pyarrow()
    by_column = zip(*(schema for _, schema in streams), strict=True)
    common = arrow.schema(map(_common_field, by_column))
    for offset, _ in streams:
        file.seek(offset)
        for batch in arrow.ipc.open_stream(file):
            columns = [_cast(one, field.type) for one, field in zip(batch, common, strict=True)]
            yield arrow.table(columns, schema=common)


def _common_field(fields: tuple[Any, ...]) -> Any:
    arrow = _pyarrow()
    try:
        schemas = [arrow.schema([field]) for field in fields]
        return arrow.unify_schemas(schemas, promote_options="permissive").field(0)
    except arrow.ArrowException:
        return arrow.field(fields[0].name, arrow.large_string())


def _cast(column: Any, kind: Any) -> Any:
    arrow = _pyarrow()
    if column.null_count == len(column):
        return arrow.nulls(len(column), kind)
    try:
        return column.cast(kind, safe=False)
    except arrow.ArrowNotImplementedError:
        return arrow.array(encoding.as_texts(column), kind)


def _pyarrow() -> Any:
    try:
        import pyarrow.ipc
    except ImportError:
        remedy = "Install it: pip install pyarrow"
        raise InvalidInputError(f"Sending a stream or batches needs pyarrow. {remedy}") from None
    return pyarrow
