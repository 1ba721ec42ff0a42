"""Sources that give their rows batch by batch: streams, datasets, lazy frames and iterators.

They are recognised by their methods, so that none of their libraries is imported.
"""

import io
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from importlib import import_module
from itertools import chain, islice
from types import ModuleType
from typing import Any

import numpy as np

from eotcore.errors import InputError
from eotcore.forks import NO_FORK
from eotcore.tables.messages import fault
from eotcore.tables.table import Table
from eotcore.wording import listing

ACCEPTED = (
    "Give an array, a list of rows, a mapping of columns, a data frame, an iterator of frames or "
    "an Arrow stream."
)
_BATCH_ROWS = 2**16
_NOTHING = object()


def batches_of(data: Any) -> Iterator[Any] | None:
    """The source's batches, each a frame or a list of rows. None if it is one table in memory."""
    kind = type(data)
    if isinstance(data, list | tuple):
        return _frames(data) if data and is_frame(data[0]) else None
    if hasattr(kind, "collect_schema") and hasattr(kind, "collect"):  # This is a lazy frame.
        return _lazy_frames(data)
    if is_frame(data) or isinstance(data, Mapping | str | bytes) or is_series(data):
        return None
    if hasattr(kind, "__arrow_c_stream__"):
        return _stream(data, kind)
    for method in ("to_arrow_reader", "fetch_record_batch", "to_reader"):
        if hasattr(kind, method):  # This is a database cursor, or a dataset's scanner.
            return _stream(getattr(data, method)(), kind)
    if hasattr(kind, "scanner") and hasattr(kind, "get_fragments"):  # This is a pyarrow dataset.
        return _dataset_tables(data)
    if hasattr(kind, "iter_batches") and hasattr(data, "schema_arrow"):  # This is a ParquetFile.
        return chain(arrow_module(kind).regrouped(data.iter_batches(), data.schema_arrow))
    if isinstance(data, io.IOBase):
        raise not_a_table(kind)
    if hasattr(kind, "__array__") or hasattr(kind, "toarray") or not isinstance(data, Iterable):
        return None
    return _iterated(iter(data))


def is_frame(data: Any) -> bool:
    """Whether this is a pandas, polars or Arrow frame, or a table."""
    kind = type(data)  # A frame's own attributes include its column names.
    arrow = hasattr(kind, "column_names") and hasattr(kind, "columns")
    pandas = hasattr(kind, "columns") and hasattr(kind, "items")
    return kind is Table or hasattr(kind, "get_columns") or arrow or pandas


def is_series(data: Any) -> bool:
    return hasattr(type(data), "null_count") or hasattr(type(data), "isna")


def not_a_table(kind: type) -> InputError:
    return fault("invalid_table", f"a {kind.__name__} is not a table. {ACCEPTED}")


def arrow_module(kind: type) -> ModuleType:
    """:mod:`eotcore.tables.sources.arrow`, to read an object of this type."""
    try:
        with NO_FORK:
            return import_module("eotcore.tables.sources.arrow")
    except ImportError:
        problem = f"reading a {kind.__name__} needs pyarrow. Install it: pip install pyarrow"
        raise fault("invalid_table", problem) from None


def _stream(source: Any, kind: type) -> Iterator[Any]:
    arrow = arrow_module(kind)
    try:
        return chain(arrow.stream_tables(source))
    except arrow.pa.ArrowInvalid as error:
        if "non-struct" not in str(error):
            raise
        raise not_a_table(kind) from None


def _dataset_tables(dataset: Any) -> Iterator[Any]:
    # Left to itself, a scan reads ahead faster than the rows are converted.
    batches = dataset.to_batches(batch_readahead=1, fragment_readahead=1, use_threads=False)
    return chain(arrow_module(type(dataset)).regrouped(batches, dataset.schema))


def _lazy_frames(lazy: Any) -> Iterator[Any]:
    batches = lazy.collect_batches(chunk_size=_BATCH_ROWS)
    first = next(batches, None)
    return iter([lazy.clear().collect()]) if first is None else chain([first], batches)


def _iterated(items: Iterator[Any]) -> Iterator[Any]:
    """The items as frames, or else as rows."""
    first = next(items, _NOTHING)
    if first is _NOTHING:
        return iter([[]])
    items = chain([first], items)
    if is_frame(first):
        return _frames(items)
    if _may_be_many_rows(first):
        raise fault(
            "invalid_table",
            f"the iterator's first item, a {type(first).__name__}, could be one row or a batch of "
            "rows. Make each batch a data frame or, if they are rows, give a list of them.",
        )
    return iter(lambda: list(islice(items, _BATCH_ROWS)), [])


def _may_be_many_rows(item: Any) -> bool:
    """Whether this has two dimensions: a matrix, a page of records, or columns of one length."""
    if getattr(item, "ndim", 0) > 1:
        return True
    if not isinstance(item, Mapping | list | tuple):
        return False
    cells = list(item.values() if isinstance(item, Mapping) else item)
    if any(map(is_frame, cells)):
        return True
    inner = (list, tuple, np.ndarray) if isinstance(item, Mapping) else (list, tuple, Mapping)
    nested = all(isinstance(cell, inner) for cell in cells)
    return len(cells) > 1 and nested and len(set(map(len, cells))) == 1


def _frames(items: Iterable[Any]) -> Iterator[Any]:
    """Frames, which must all have the columns of the first."""
    expected = None
    for number, frame in enumerate(items, 1):
        if not is_frame(frame):
            problem = f"batch {number:,} is a {type(frame).__name__}, and batch 1 is a frame."
            raise fault("invalid_table", f"{problem} Give only frames.")
        names = Counter(_names(frame))
        expected = expected or names
        if names and names != expected:
            lacking, added = list(expected - names), list(names - expected)
            problem = f"lacks {listing(lacking)}" if lacking else f"adds {listing(added)}"
            raise fault(
                "column_mismatch",
                f"batch {number:,} {problem}. Give every batch the same columns.",
                column=(lacking or added)[0],
            )
        yield frame


def _names(frame: Any) -> Iterable[str]:
    if isinstance(frame, Table):
        return frame.names
    return map(str, frame.column_names if hasattr(type(frame), "column_names") else frame.columns)
