"""One column of the caller's values, from a list, an array or a frame's series, as cells."""

import json
import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from decimal import Decimal
from numbers import Integral, Real
from types import NoneType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eotcore.tables.messages import fault
from eotcore.tables.sources.coding import coded_text
from eotcore.tables.table import Cells, storage_of
from eotcore.tables.text import (
    MISSING,
    as_levels,
    clean,
    from_texts,
    from_written,
    has_long,
    number_label,
)
from eotcore.wording import count

SEQUENCES = (list, tuple, np.ndarray)
_PLAIN_NUMBERS = frozenset({int, float, NoneType, np.float64, np.int64})
_MAX_NESTING = 32
_SECOND = np.timedelta64(1, "s")


ShapeCheck = Callable[[int, int], None]


@dataclass
class Room:
    """Tells the caller's check how large the table is about to become, as nested values expand."""

    check: ShapeCheck
    depth: int = 0
    _columns: list[int] = field(default_factory=lambda: [0])  # shared by every depth

    def claim(self, rows: int, columns: int) -> None:
        """Ask for columns. Nested ones take the place of the one that held them."""
        self._columns[0] += columns - (self.depth > 0)
        self.check(rows, self._columns[0])

    def deeper(self, name: str) -> "Room":
        if self.depth == _MAX_NESTING:
            problem = f"values are nested more than {_MAX_NESTING} deep. Flatten them."
            raise fault("too_deep", problem, column=name)
        return replace(self, depth=self.depth + 1)


def column_cells(name: str, values: Any, room: Room) -> list[Cells]:
    """The columns that ``values`` holds: several if its cells are objects or vectors."""
    kind = values.dtype if hasattr(values, "dtype") else getattr(values, "type", "")
    if coded := coded_text(values):
        found = [from_written(coded.cells(name))]
    else:
        values = values if isinstance(values, SEQUENCES) else _series_values(name, values)
        convert = _array_cells if isinstance(values, np.ndarray) else _list_cells
        found = convert(name, values, room)
    categories = str(kind).startswith(("category", "Categorical", "Enum", "dictionary"))
    if categories and len(found) == 1 and found[0].type in ("text", "numeric"):
        return [replace(as_levels(found[0]), type="categorical", written=found[0].written)]
    if (storage := storage_of(kind)) != "float64" and "struct" not in str(kind).lower():
        return [replace(cells, storage=storage) for cells in found]
    return found


def record_cells(records: Sequence[Any], prefix: str, room: Room) -> list[Cells]:
    """The columns of rows that are mappings. An absent key is a missing value."""
    keys = dict.fromkeys(key for shape in dict.fromkeys(map(tuple, records)) for key in shape)
    room.claim(len(records), len(keys))
    spellings: dict[str, list[Any]] = {}
    for key in keys:
        spellings.setdefault(clean(str(key)).casefold(), []).append(key)
    columns: dict[Any, list[Any]] = {}
    for same in spellings.values():
        if len(same) > 1 and all(sum(key in row for key in same) <= 1 for row in records):
            # "Price" in some rows and "price" in the others is one column.
            columns[same[0]] = [next((row[k] for k in same if k in row), None) for row in records]
        else:
            columns.update({key: [row.get(key) for row in records] for key in same})
    return [
        cells
        for key in keys
        if key in columns
        for cells in column_cells(prefix + clean(str(key)), columns[key], room)
    ]


def fits_floats(array: NDArray[Any]) -> bool:
    """Whether this is an array of numbers, and float64 keeps them apart."""
    return array.dtype.kind == "f" or (
        array.dtype.kind in "iu" and not has_long(np.ma.filled(array, 0))
    )


def plain_floats(values: Sequence[Any], kinds: set[type]) -> NDArray[np.float64] | None:
    """A list, or rows, of these types as float64; None unless that keeps every number apart."""
    if kinds <= _PLAIN_NUMBERS:
        with suppress(OverflowError):
            numbers = np.array(values, np.float64)
            if kinds.isdisjoint({int, np.int64}) or not has_long(numbers):
                return numbers
    return None


def widen(array: NDArray[Any]) -> NDArray[np.float64]:
    """Numbers as float64, with NaN where a masked array is masked."""
    if array.dtype == np.float64 and type(array) is np.ndarray:
        return array
    with np.errstate(over="ignore"):
        return np.asarray(np.ma.filled(array.astype(np.float64), np.nan))


def _series_values(name: str, series: Any) -> Any:
    """A pandas, polars or Arrow column, or any iterable, as an array or a list."""
    if hasattr(series, "to_pylist"):  # Arrow
        return series.to_pylist() if series.null_count else np.asarray(series)
    if hasattr(series, "null_count"):  # polars
        kind = series.dtype
        if str(kind).startswith("List") and kind.inner.is_numeric() and not series.null_count():
            widths = series.list.len().unique()
            if len(widths) == 1 and widths[0]:
                return series.list.to_array(widths[0]).to_numpy()
        if kind.is_decimal() or kind.is_integer():
            numbers = series.cast(float).to_numpy()
            return series.to_list() if has_long(numbers) else numbers
        direct = kind.is_numeric() or (kind.is_temporal() and str(kind) != "Time")
        if direct or (str(kind).startswith(("Array", "Boolean")) and not series.null_count()):
            return series.to_numpy()
        return (series.cast(str) if str(kind) == "Boolean" else series).to_list()
    if hasattr(series, "isna"):  # pandas
        if isinstance(series.dtype, np.dtype) and series.dtype.kind != "O":
            return series.to_numpy()
        if series.dtype.kind in "iuf":
            numbers = series.to_numpy(dtype=np.float64, na_value=np.nan)
            if series.dtype.kind == "f" or not has_long(numbers):
                return numbers
        if getattr(series.dtype, "tz", None) is not None:
            return series.to_numpy(dtype="datetime64[us]")
        present = ~np.asarray(series.isna())  # Beside a gap, pandas may turn integers to floats.
        objects = np.full(len(series), None, object)
        objects[present] = np.asarray(series[present].astype(object), dtype=object)
        return objects
    if hasattr(series, "__array__") and np.ndim(series):
        return np.asarray(series)
    if isinstance(series, str | bytes | Mapping) or not hasattr(series, "__iter__"):
        problem = f"expected a list of values, not {type(series).__name__}. Give one per row."
        raise fault("invalid_table", problem, column=name)
    return list(series)


def _array_cells(name: str, array: NDArray[Any], room: Room) -> list[Cells]:
    if array.ndim == 0:
        raise fault("invalid_table", "expected a list of values, one per row.", column=name)
    if array.ndim > 1:
        flat = array.reshape(len(array), math.prod(array.shape[1:]))
        room.deeper(name).claim(*flat.shape)
        parts = enumerate(np.asfortranarray(flat).T if type(flat) is np.ndarray else flat.T)
        return [cells for i, part in parts for cells in _array_cells(f"{name}[{i}]", part, room)]
    kind = array.dtype.kind
    if fits_floats(array):
        return [Cells(name, "numeric", widen(array))]
    if kind == "c":
        problem = "complex numbers cannot be tested. Give the real and imaginary parts as columns."
        raise fault("invalid_table", problem, column=name)
    if np.ma.isMaskedArray(array) or kind not in "bmM":
        return _list_cells(name, array.tolist(), room)
    if kind == "b":
        return [Cells(name, "boolean", array.astype(np.int32), ("false", "true"))]
    if kind == "m":
        return [Cells(name, "numeric", array.astype("timedelta64[us]") / _SECOND)]
    since = array.astype("datetime64[us]") - np.datetime64(0, "us")
    return [Cells(name, "timestamp", since / _SECOND)]


def _list_cells(name: str, values: Sequence[Any], room: Room) -> list[Cells]:
    kinds = set(map(type, values))
    if (numbers := plain_floats(values, kinds)) is not None:
        return [Cells(name, "numeric", numbers)]
    if kinds <= {str, NoneType}:
        return [from_texts(name, values)]
    if any(issubclass(kind, (Mapping, *SEQUENCES)) for kind in kinds):
        nested = _nested_cells(name, [None if _is_gap(v) else v for v in values], room.deeper(name))
        if nested:
            return nested
    return [from_texts(name, [spell(value) for value in values])]


def _nested_cells(name: str, values: list[Any], room: Room) -> list[Cells]:
    """Objects as "name.key" columns and vectors as "name[i]"; nothing if they are neither."""
    present = [value for value in values if value is not None]
    if all(isinstance(value, Mapping) for value in present):
        return record_cells([value or {} for value in values], f"{name}.", room)
    lengths = Counter(len(value) if _is_vector(value) else 0 for value in present)
    width, agreeing = lengths.most_common(1)[0]
    if width == 0 or agreeing < (0.5 if width >= 8 else 0.9) * len(present):
        return []
    for row, value in enumerate(values, 1):
        if value is not None and not (isinstance(value, SEQUENCES) and len(value) == width):
            problem = f"other rows hold a list of {count(width, 'number')} here, and this does not."
            raise fault("ragged_rows", f"{problem} Correct the row.", row=row, column=name)
    room.claim(len(values), width)
    gap = [None] * width
    parts = enumerate(zip(*(gap if value is None else value for value in values), strict=True))
    if all(isinstance(value, np.ndarray) and value.ndim == 1 for value in present):
        gaps = np.full(width, np.nan)
        parts = enumerate(np.array([gaps if v is None else v for v in values], order="F").T)
    return [cells for i, part in parts for cells in column_cells(f"{name}[{i}]", part, room)]


def _is_vector(value: Any) -> bool:
    """Whether this is a list that starts with a number, or with such a list."""
    if not isinstance(value, SEQUENCES):
        return False
    for _ in range(_MAX_NESTING):
        if not isinstance(value, SEQUENCES) or getattr(value, "ndim", 1) == 0 or not len(value):
            break
        value = value[0]
    return value is None or isinstance(value, Real)


def _is_gap(value: Any) -> bool:
    if isinstance(value, str):
        return clean(value) in MISSING
    return value is None or (isinstance(value, float) and math.isnan(value))


def spell(value: Any) -> str | None:
    """A value as the text a file would hold for it."""
    if value is None or isinstance(value, str):
        return value if value is None else str(value)
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, np.timedelta64):
        return number_label(float(value / _SECOND))
    if isinstance(value, Real | Decimal):
        try:
            number = float(value)
        except OverflowError:
            return "inf"
        whole = isinstance(value, Integral | Decimal) and number.is_integer()
        return str(round(value)) if whole else number_label(number)
    if isinstance(value, timedelta):
        return number_label(value.total_seconds())
    if isinstance(value, date):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if isinstance(value, (dict, *SEQUENCES)):
        plain = value.tolist() if isinstance(value, np.ndarray) else value
        try:
            return json.dumps(plain, default=str, ensure_ascii=False, sort_keys=True)
        except (TypeError, ValueError):
            return str(plain)
    return None if value is np.ma.masked else str(value)
