"""Arrays, lists of rows, mappings of columns and data frames as a table."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eotcore.errors import InputError
from eotcore.options import column_name
from eotcore.tables.messages import fault
from eotcore.tables.names import name_columns, selection
from eotcore.tables.sources.cells import (
    SEQUENCES,
    Room,
    ShapeCheck,
    column_cells,
    fits_floats,
    plain_floats,
    record_cells,
    widen,
)
from eotcore.tables.table import Cells, Table, default_name, from_cells, from_matrix, storage_of
from eotcore.tables.text import clean
from eotcore.wording import count, quote

_ACCEPTED = "Give an array, a list of rows, a mapping of columns or a data frame."


def to_table(
    data: Any,
    *,
    columns: Sequence[str] | None = None,
    sample: str | None = None,
    check_shape: ShapeCheck | None = None,
) -> Table:
    """Type the columns of ``data``.

    ``data`` is an array, a list of rows (arrays, objects or bare values), a mapping of columns, a
    pandas, polars or Arrow frame or series, or a table. ``columns`` names the columns of unnamed
    rows and is otherwise ignored. ``sample`` is for error messages. ``check_shape(rows, columns)``
    is called before memory is taken for more columns, and may raise.

    >>> [(c.name, c.type, c.missing) for c in to_table([{"a": 1, "b": "u"}, {"b": "v"}]).columns]
    [('a', 'numeric', 1), ('b', 'text', 0)]
    """
    try:
        table = _convert(data, Room(check_shape or _any_shape))
        if columns is not None and not table.named and table.rows:
            table = name_columns(table, selection(columns))
    except InputError as error:
        if sample is None or type(error) is not InputError:
            raise
        joint = "," if error.row is not None or error.column is not None else ":"
        message = str(error)
        raise InputError(
            f"Sample {quote(sample)}{joint} {message[0].lower()}{message[1:]}",
            code=error.code,
            sample=sample,
            row=error.row,
            column=error.column,
            option=error.option,
        ) from None
    return table


def _convert(data: Any, room: Room) -> Table:
    if isinstance(data, np.ndarray):
        return _from_array(data, room)
    if isinstance(data, Table):
        return data
    if isinstance(data, list | tuple):
        return _from_rows(data, room)
    if isinstance(data, Mapping):
        return _from_mapping(data, room)
    if hasattr(data, "collect_schema") and hasattr(data, "collect"):  # a polars LazyFrame
        data = data.collect()
    if hasattr(data, "get_columns"):  # polars
        return _from_columns([(series.name, series) for series in data.get_columns()], room)
    if hasattr(data, "column_names"):  # Arrow
        return _from_columns(list(zip(data.column_names, data.columns, strict=True)), room)
    if hasattr(data, "columns") and hasattr(data, "items"):  # pandas
        return _from_columns(list(data.items()), room)
    if hasattr(data, "null_count") or hasattr(data, "isna"):
        # A series keeps its name as a label only, so that two columns of a frame can be compared.
        label = getattr(data, "name", None)
        name = default_name(0) if label in (None, "") else clean(str(label))
        return from_cells(column_cells(name, data, room), named=False)
    if hasattr(data, "toarray"):  # SciPy sparse
        return _from_array(data.toarray(), room)
    if hasattr(data, "__array__"):
        return _from_array(np.asarray(data), room)
    if isinstance(data, str | bytes) or not hasattr(data, "__iter__"):
        raise fault("invalid_table", f"a {type(data).__name__} is not a table. {_ACCEPTED}")
    return _from_rows(list(data), room)


def _from_array(array: NDArray[Any], room: Room) -> Table:
    if array.ndim not in (1, 2):
        problem = f"the array has shape {array.shape}. Reshape it to (rows, columns)."
        raise fault("invalid_table", problem)
    if array.dtype.names:
        return _from_columns([(name, array[name]) for name in array.dtype.names], room)
    if array.ndim == 1 and array.dtype.kind == "O":
        return _from_rows(array.tolist(), room)
    matrix = array[:, None] if array.ndim == 1 else array
    if fits_floats(array):
        room.claim(*matrix.shape)
        return from_matrix(widen(matrix), storage_of(array.dtype))
    return _from_unnamed((np.asarray(matrix) if isinstance(matrix, np.matrix) else matrix).T, room)


def _from_mapping(data: Mapping[Any, Any], room: Room) -> Table:
    if data and all(isinstance(column, Mapping) for column in data.values()):
        # pandas' to_dict() and to_json(): each column maps a row label to a value.
        labels = list(dict.fromkeys(chain.from_iterable(data.values())))
        room.check(len(labels), len(data))
        data = {name: [column.get(label) for label in labels] for name, column in data.items()}
    return _from_columns(list(data.items()), room)


def _from_columns(columns: Sequence[tuple[Any, Any]], room: Room) -> Table:
    cells: list[Cells] = []
    room.claim(_length(columns[0][1]) if columns else 0, len(columns))
    for label, values in columns:
        cells += column_cells(clean(str(column_name(label))), values, room)
    for one in cells:
        if len(one.values) != len(cells[0].values):
            raise fault(
                "ragged_rows",
                f"it has {count(len(one.values), 'value')} and {quote(cells[0].name)} has "
                f"{len(cells[0].values):,}. Give every column one value per row.",
                column=one.name,
            )
    return from_cells(cells)


def _length(values: Any) -> int:
    try:
        return len(values)
    except TypeError:  # An iterator, or a single value that is refused later.
        return 0


def _from_unnamed(columns: Sequence[Any] | NDArray[Any], room: Room) -> Table:
    room.check(0, len(columns))
    named = [(default_name(i), values) for i, values in enumerate(columns)]
    return replace(_from_columns(named, room), named=False)


def _from_rows(rows: Sequence[Any], room: Room) -> Table:
    kinds = set(map(type, rows))
    if any(hasattr(kind, "_asdict") for kind in kinds):
        rows = [row._asdict() if hasattr(row, "_asdict") else row for row in rows]
        kinds = set(map(type, rows))
    shapes = set(map(_shape, kinds))
    if len(shapes) > 1:
        first = _shape(type(rows[0]))
        index = next(i for i, row in enumerate(rows) if _shape(type(row)) != first)
        problem = f"this is {_shape(type(rows[index]))} and row 1 is {first}."
        raise fault("ragged_rows", f"{problem} Give every row the same form.", row=index + 1)
    if shapes == {"an object"}:
        return from_cells(record_cells(rows, "", room))
    if shapes != {"a list"}:
        return _from_unnamed([rows], room)
    if not all(issubclass(kind, list | tuple) for kind in kinds):
        rows = [row if isinstance(row, list | tuple) else np.atleast_1d(row) for row in rows]
    _check_widths(rows)
    room.check(len(rows), len(rows[0]))
    if (numbers := plain_floats(rows, set(map(type, chain.from_iterable(rows))))) is not None:
        return from_matrix(numbers)
    return _from_unnamed(list(zip(*rows, strict=True)), room)


def _shape(kind: type) -> str:
    if issubclass(kind, Mapping):
        return "an object"
    array_like = hasattr(kind, "__array__") and not issubclass(kind, np.generic)
    return "a list" if issubclass(kind, SEQUENCES) or array_like else "a single value"


def _check_widths(rows: Sequence[Any]) -> None:
    widths = Counter(map(len, rows))
    if len(widths) > 1:
        usual = widths.most_common(1)[0][0]
        index = next(i for i, row in enumerate(rows) if len(row) != usual)
        raise fault(
            "ragged_rows",
            f"it has {count(len(rows[index]), 'value')} where other rows have {usual:,}. "
            "Give every row the same length, with null for a missing value.",
            row=index + 1,
        )


def _any_shape(rows: int, columns: int) -> None:
    """The library sets no limits."""
