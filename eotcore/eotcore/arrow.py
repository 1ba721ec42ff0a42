"""Arrow's rarer types as the plain ones that hold the same values.

Importing this needs pyarrow. It imports nothing of the project, because the process that unpacks
files loads it alone.
"""

import uuid
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

_INTERVAL = np.dtype([("months", "<i4"), ("days", "<i4"), ("nanoseconds", "<i8")])
_DAY_SECONDS = 86_400
_FIRST_DAY, _LAST_DAY = -719_162, 2_932_896  # 0001-01-01 and 9999-12-31, in days since 1970.
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6}
_WIDEST_DECIMAL = 38  # The digits of a 128-bit decimal.


def plain_batch(batch: Any) -> Any:
    """A record batch in plain types, which depend on its own types and never on its values."""
    return pa.RecordBatch.from_arrays(list(map(plain, batch.columns)), names=batch.schema.names)


def empty_batch(schema: Any) -> Any:
    return pa.RecordBatch.from_arrays([pa.nulls(0, field.type) for field in schema], schema=schema)


def plain(array: Any, *, nested: bool = False) -> Any:
    """An array in plain types. Only a whole column, and not a ``nested`` one, stays categorical."""
    kind, types = array.type, pa.types
    if isinstance(kind, pa.BaseExtensionType):
        return _without_extension(array, nested)
    if types.is_dictionary(kind):
        levels = plain(array.dictionary, nested=True)
        if nested:
            return levels.take(array.indices)
        return pa.DictionaryArray.from_arrays(array.indices, levels, ordered=kind.ordered)
    if types.is_run_end_encoded(kind):
        return plain(pc.run_end_decode(array), nested=nested)
    if types.is_timestamp(kind) or types.is_date32(kind):
        return _within_calendar(array)
    if types.is_decimal(kind):
        return _narrow_decimals(array)
    if kind == pa.month_day_nano_interval():
        return _durations(array)
    if types.is_union(kind):
        return pa.array([None if v is None else str(v) for v in array.to_pylist()], pa.string())
    if types.is_struct(kind) and kind.num_fields:
        children = [plain(child, nested=True) for child in array.flatten()]
        fields = [field.with_type(child.type) for field, child in zip(kind, children, strict=True)]
        return pa.StructArray.from_arrays(children, fields=fields, mask=array.is_null())
    if types.is_list_view(kind) or types.is_large_list_view(kind):
        ends = pc.cumulative_sum(array.value_lengths().fill_null(0).cast(pa.int64()))
        offsets = pa.concat_arrays([pa.array([0], pa.int64()), ends])
        return plain(pa.LargeListArray.from_arrays(offsets, array.flatten(), mask=array.is_null()))
    if types.is_nested(kind) and kind.num_fields:
        return _with_plain_items(array)
    return array


def _without_extension(array: Any, nested: bool) -> Any:
    name, storage = array.type.extension_name, array.storage
    if name == "arrow.uuid":
        codes = storage.to_pylist()
        return pa.array([code and str(uuid.UUID(bytes=code)) for code in codes], pa.string())
    if name == "arrow.bool8":
        return storage.cast(pa.bool_())
    if nested and is_numeric_text(array.type):
        return storage.cast(pa.float64())
    return plain(storage, nested=nested)


def is_numeric_text(kind: Any) -> bool:
    """Whether this is PostgreSQL's NUMERIC, which its driver hands over as text."""
    return getattr(kind, "type_name", None) == "numeric" and pa.types.is_string(kind.storage_type)


def is_json(kind: Any) -> bool:
    return getattr(kind, "extension_name", None) == "arrow.json"


def _within_calendar(array: Any) -> Any:
    """Times in UTC if they have a zone. A database's infinity is the first or last day there is."""
    kind = array.type
    if pa.types.is_date32(kind):
        return _clipped(array.view(pa.int32()), _FIRST_DAY, _LAST_DAY).view(kind)
    ticks = array.view(pa.int64())
    if kind.unit in _PER_SECOND:
        day = _DAY_SECONDS * _PER_SECOND[kind.unit]
        ticks = _clipped(ticks, _FIRST_DAY * day, (_LAST_DAY + 1) * day - 1, _LAST_DAY * day)
    return ticks.view(pa.timestamp(kind.unit, kind.tz and "UTC"))


def _clipped(numbers: Any, low: int, high: int, beyond: int | None = None) -> Any:
    """Numbers under ``low`` become that, and those over ``high`` become ``beyond``, or that."""
    raised = pc.if_else(pc.less(numbers, low), pa.scalar(low, numbers.type), numbers)
    return pc.if_else(pc.greater(raised, high), pa.scalar(beyond or high, numbers.type), raised)


def _narrow_decimals(array: Any) -> Any:
    """As 128-bit decimals. Wider ones are floats or, if they are whole, text with every digit."""
    kind = array.type
    if 0 <= kind.scale <= kind.precision <= _WIDEST_DECIMAL:
        return array.cast(pa.decimal128(kind.precision, kind.scale))
    text = array.cast(pa.string())
    return text.cast(pa.float64()) if kind.scale else text


def _durations(intervals: Any) -> Any:
    """A month is 30 days, as it is when SQL compares intervals."""
    if not len(intervals):
        return pa.nulls(0, pa.duration("us"))
    start = intervals.offset * _INTERVAL.itemsize
    parts = np.frombuffer(intervals.buffers()[1], _INTERVAL, len(intervals), start)
    days = 30 * parts["months"].astype(np.int64) + parts["days"]
    microseconds = days * _DAY_SECONDS * 10**6 + parts["nanoseconds"] // 1000
    missing = intervals.is_null().to_numpy(zero_copy_only=False)
    return pa.array(microseconds, pa.duration("us"), mask=missing)


def _with_plain_items(array: Any) -> Any:
    """Lists with the same rows and plain items.

    A map becomes a list of its entries, since its keys are data and not the names of columns.
    """
    kind = array.type
    items = plain(array.values, nested=True)
    if pa.types.is_map(kind):
        items = pa.StructArray.from_arrays(items.flatten(), ["key", "value"])
    if pa.types.is_fixed_size_list(kind):
        outer = pa.list_(items.type, kind.list_size)
    else:
        outer = (pa.large_list if pa.types.is_large_list(kind) else pa.list_)(items.type)
    own = array.buffers()[: kind.num_buffers]
    return pa.Array.from_buffers(outer, len(array), own, offset=array.offset, children=[items])
