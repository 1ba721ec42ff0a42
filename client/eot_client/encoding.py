"""Samples as JSON rows or as a file's bytes.

Frames and arrays are recognised by their methods, and written by their own library, which the
caller has already imported.
"""

import gzip
import io
import math
import os
import re
import sys
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict, is_dataclass
from datetime import date, time, timedelta
from decimal import Decimal
from typing import Any

from eot_client.errors import InvalidInputError
from eot_client.session import to_json

# Types of NumPy, pandas, polars and Arrow that JSON cannot tell from others.
_BINARY_TYPES = re.compile(r"^(?:categor|enum|dictionary|map)|float(?:16|32|\b)", re.I)
_ACCEPTED = (
    "Give a frame, an array, a list of rows, a dict of columns, an iterator of frames, an Arrow "
    "stream, a path or a Dataset."
)


def normalise(data: Any) -> Any:
    """A sparse matrix or tensor as an array, and a series as its values."""
    if is_frame(data):
        return data
    if hasattr(data, "toarray"):
        return data.toarray()
    if is_series(data):
        array = data.__array__()
        return array if array.dtype.kind in "iufb" and not _has_long(array) else _values(data)
    if hasattr(data, "__array__") and not hasattr(data, "tobytes"):
        return data.__array__()
    return data


def inline_cells(data: Any) -> float:
    """What a sample counts against a request's allowance for JSON.

    Python containers always travel as JSON. Categories, maps and narrow floats never do, since JSON
    cannot say that numbers are categories, that keys are data, or how precise numbers are.
    """
    types = [getattr(data, "dtype", None)]
    if is_frame(data):
        types = data.schema.types if hasattr(type(data), "column_names") else data.dtypes
    if any(_BINARY_TYPES.search(str(kind)) for kind in types):
        return math.inf
    return math.prod(getattr(data, "shape", (0,)))


def to_rows(data: Any) -> list[Any]:
    """Rows for a JSON request: objects if the columns have names, else arrays or bare values."""
    columns = _columns(data)
    if columns is None:
        if isinstance(data, str | bytes) or not isinstance(data, Iterable):
            raise InvalidInputError(
                f"A sample cannot be of type {type(data).__name__}. {_ACCEPTED}"
            )
        rows = _values(data)
        _refuse_unknown(rows)
        return [_plain(row) for row in rows]
    names = [name for name, _ in columns]
    for name, times in Counter(names).items():
        if times > 1:
            raise _column_error(name, f"{times} columns have this name. Rename them.")
    values = [_column_values(name, column) for name, column in columns]
    for name, column in zip(names, values, strict=True):
        if len(column) != len(values[0]):
            raise _column_error(
                name, f"it has {len(column):,} values and {names[0]!r} has {len(values[0]):,}."
            )
    return [dict(zip(names, map(_plain, row), strict=True)) for row in zip(*values, strict=True)]


def _refuse_unknown(rows: list[Any]) -> None:
    """Refuse a frame among rows, and an object that has no text but its address in memory."""
    for row in {type(row): row for row in rows}.values():
        tabular = hasattr(type(row), "__arrow_c_stream__") or hasattr(type(row), "collect_schema")
        if is_frame(row) or (tabular and not is_series(row)) or _plain(row) == object.__repr__(row):
            raise InvalidInputError(f"A {type(row).__name__} is not a row. {_ACCEPTED}")


def to_file(data: Any) -> bytes:
    """Parquet or ``.npy`` where the sample's library can write it, else compressed JSON.

    Category levels are written as text, the only kind that a file reader keeps as categories.
    """
    file = io.BytesIO()
    kind = type(data)  # A frame's own attributes include its column names.
    if hasattr(kind, "write_parquet") and "Object" not in map(str, data.dtypes):
        data.write_parquet(file, compression="lz4", statistics=False)
    elif hasattr(kind, "column_names") and "pyarrow" in sys.modules:
        file = _arrow_file(data)
    elif hasattr(kind, "to_parquet"):
        file = _pandas_file(data)
    elif hasattr(kind, "tobytes"):
        file = _array_file(data)
    return file.getvalue() or gzip.compress(to_json(to_rows(data)), compresslevel=1, mtime=0)


def to_arrow(frame: Any, arrow: Any) -> Any:
    """A frame as a table of ``arrow``, which is pyarrow, with its category levels as text."""
    if hasattr(type(frame), "column_names"):
        table = arrow.table(frame)
    else:
        columns = _columns(frame) or []
        arrays = [_arrow_column(column, arrow) for _, column in columns]
        table = arrow.table(arrays, names=[name for name, _ in columns])
    for place, field in enumerate(table.schema):
        if (opaque := getattr(field.type, "type_name", "numeric")) != "numeric":
            problem = f"the driver gives the type {opaque} as raw bytes."
            raise _column_error(
                field.name, f"{problem} Cast it to text in the query, or leave it out."
            )
        if arrow.types.is_dictionary(field.type):
            levels = table.column(place).cast(arrow.string()).dictionary_encode()
            table = table.set_column(place, field.name, levels)
    return table


def _arrow_column(column: Any, arrow: Any) -> Any:
    try:
        return column.to_arrow() if hasattr(type(column), "to_arrow") else arrow.array(column)
    except (arrow.ArrowException, OverflowError):  # It holds objects of several types.
        return arrow.array(as_texts(column), arrow.string())


def as_texts(column: Any) -> list[str | None]:
    """A column's cells as a file would spell them."""
    cells = map(_plain, _values(column))
    return [c if c is None or isinstance(c, str) else to_json(c).decode() for c in cells]


def _arrow_file(table: Any) -> io.BytesIO:
    arrow, file = sys.modules["pyarrow"], io.BytesIO()
    table = to_arrow(table, arrow)
    options = arrow.ipc.IpcWriteOptions(unify_dictionaries=True)
    with arrow.ipc.new_file(file, table.schema, options=options) as writer:
        writer.write(table)
    return file


def _pandas_file(frame: Any) -> io.BytesIO:
    frame = frame.set_axis([_name(label) for label in frame.columns], axis=1)
    for place, kind in enumerate(frame.dtypes):
        if str(kind) == "category" and kind.categories.dtype.kind in "iuf":
            labels = [str(level).removesuffix(".0") for level in kind.categories]
            frame.isetitem(place, frame.iloc[:, place].cat.rename_categories(labels))
    # It may lack a Parquet engine, or hold a column of mixed objects.
    with suppress(ImportError, TypeError, ValueError, NotImplementedError, OverflowError):
        return io.BytesIO(frame.to_parquet(index=False))
    return _array_file(frame.to_records(index=False)) if frame.columns.is_unique else io.BytesIO()


def _array_file(array: Any) -> io.BytesIO:
    file = io.BytesIO()
    if hasattr(array, "filled"):  # masked
        if array.dtype.kind not in "iuf" or _has_long(array):
            return file
        array = (array if array.dtype.kind == "f" else array.astype(float)).filled(math.nan)
    if hasattr(array, "dtype") and not array.dtype.hasobject:
        sys.modules["numpy"].save(file, array, allow_pickle=False)
    return file


def _has_long(array: Any) -> bool:
    """Whether floats, which integers become beside a gap, could lose the end of a long code."""
    return bool((abs(array.astype(float)) >= 2**53).any())


def is_frame(data: Any) -> bool:
    return any(hasattr(type(data), name) for name in ("get_columns", "column_names", "iterrows"))


def is_file(data: Any) -> bool:
    """Whether this is a file's path, its bytes, or an open file."""
    return isinstance(data, str | os.PathLike | bytes | io.IOBase)


def is_series(data: Any) -> bool:
    return hasattr(data, "null_count") or hasattr(data, "isna")


def _columns(data: Any) -> list[tuple[str, Any]] | None:
    """Names and columns, or None if the sample is made of rows."""
    kind = type(data)
    if hasattr(kind, "get_columns"):
        return [(series.name, series) for series in data.get_columns()]
    if hasattr(kind, "column_names"):
        return list(zip(data.column_names, data.columns, strict=True))
    if hasattr(kind, "items"):
        return [(_name(label), column) for label, column in data.items()]
    fields = getattr(getattr(data, "dtype", None), "names", None)
    return [(name, data[name]) for name in fields] if fields else None


def _name(label: Any) -> str:
    return ".".join(map(str, label)) if isinstance(label, tuple) else str(label)


def _column_values(name: str, column: Any) -> list[Any]:
    if isinstance(column, str | bytes | Mapping) or not isinstance(column, Iterable):
        raise _column_error(name, "expected a list of values, one per row.")
    return _values(column)


def _values(values: Any) -> list[Any]:
    if hasattr(values, "isna"):  # pandas has several markers of a missing value.
        return [None if gap else value for value, gap in zip(values, values.isna(), strict=True)]
    kind = getattr(getattr(values, "dtype", None), "kind", None)
    if kind in ("M", "m"):  # NumPy lists nanoseconds as plain integers.
        values = values.astype(f"{kind}8[us]")
    for method in ("to_pylist", "to_list", "tolist"):
        if hasattr(values, method):
            listed = getattr(values, method)()
            return listed if isinstance(listed, list) else [listed]
    return list(values)


def _plain(value: Any) -> Any:
    """A row or a cell in JSON's types."""
    if isinstance(value, float):
        return None if math.isnan(value) else value
    if value is None or isinstance(value, int | str):
        return value
    if hasattr(value, "_asdict"):
        value = value._asdict()
    elif hasattr(value, "model_dump"):
        value = value.model_dump()
    elif is_dataclass(value) and not isinstance(value, type):
        value = asdict(value)
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if type(value).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(value, date | time):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, timedelta):
        return value.total_seconds()
    if isinstance(value, Decimal):
        number = float(value)
        return round(value) if number.is_integer() else _plain(number)
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if hasattr(value, "tolist"):
        if getattr(value, "ndim", 1):
            return _plain(_values(value))
        return _plain(float(value) if value.dtype.kind == "f" else _values(value)[0])
    return str(value)


def _column_error(name: str, problem: str) -> InvalidInputError:
    return InvalidInputError(
        f"Column {name!r}: {problem}", problem={"code": "invalid_table", "column": name}
    )
