"""Arrays, lists of rows, mappings of columns, data frames and batches of them as a table."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, is_dataclass, replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eotcore.errors import InputError
from eotcore.options import column_name
from eotcore.tables.messages import fault
from eotcore.tables.names import name_columns, selection
from eotcore.tables.sources.batches import (
    ACCEPTED,
    arrow_module,
    batches_of,
    is_frame,
    is_series,
    not_a_table,
)
from eotcore.tables.sources.cells import (
    SEQUENCES,
    Room,
    ShapeCheck,
    column_cells,
    fits_floats,
    plain_floats,
    record_cells,
    spell,
    widen,
)
from eotcore.tables.sources.long import LongTable, at_row
from eotcore.tables.sources.spool import gather
from eotcore.tables.table import Cells, Table, default_name, from_cells, from_matrix, storage_of
from eotcore.tables.text import clean
from eotcore.threads import each
from eotcore.wording import count, quote


def to_table(
    data: Any,
    *,
    columns: Sequence[str] | None = None,
    sample: str | None = None,
    check_shape: ShapeCheck | None = None,
) -> Table:
    """Type the columns of ``data``, and hold all its rows in memory.

    ``data`` is an array, a list of rows (arrays, objects or bare values), a mapping of columns, a
    pandas, polars or Arrow frame or series, a table, or a source of batches (see
    :func:`open_table`). ``columns`` names the columns of unnamed rows and is otherwise ignored.
    ``sample`` is for error messages. ``check_shape(rows, columns)`` is called before memory is
    taken for more columns, and may raise.

    >>> [(c.name, c.type, c.missing) for c in to_table([{"a": 1, "b": "u"}, {"b": "v"}]).columns]
    [('a', 'numeric', 1), ('b', 'text', 0)]
    """
    table = open_table(data, columns=columns, sample=sample, check_shape=check_shape)
    return table.whole() if isinstance(table, LongTable) else table


def open_table(
    data: Any,
    *,
    columns: Sequence[str] | None = None,
    sample: str | None = None,
    check_shape: ShapeCheck | None = None,
) -> Table | LongTable:
    """As :func:`to_table`, but a source of many rows waits in a temporary file.

    Such a source offers the Arrow C stream, or is a database cursor that gives Arrow, a pyarrow
    dataset, a polars lazy frame, or an iterator of frames or of rows. It is read once.

    >>> open_table({"a": row} for row in range(3)).rows
    3
    """
    try:
        table = _open(data, check_shape or _any_shape)
        if columns is None or table.named or not table.rows:
            return table
        rename = partial(name_columns, columns=selection(columns))
        return table.map(rename) if isinstance(table, LongTable) else rename(table)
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


def _open(data: Any, check: ShapeCheck) -> Table | LongTable:
    if isinstance(data, Table | LongTable):
        return data
    batches = batches_of(data)
    return _convert(data, Room(check)) if batches is None else gather(_converted(batches, check))


def _converted(batches: Iterable[Any], check: ShapeCheck) -> Iterator[Table]:
    rows_before = 0
    for batch in batches:
        try:
            table = _convert(batch, Room(check))
        except InputError as error:
            raise error if error.row is None else at_row(error, rows_before + error.row) from None
        rows_before += table.rows
        yield table


def _convert(data: Any, room: Room) -> Table:
    kind = type(data)
    if isinstance(data, np.ndarray):
        return _from_array(data, room)
    if isinstance(data, Table):
        return data
    if isinstance(data, list | tuple):
        return _from_rows(data, room)
    if isinstance(data, Mapping):
        return _from_mapping(data, room)
    if is_frame(data):
        return _from_columns(_frame_columns(data), room)
    if is_series(data):
        # A series keeps its name as a label only, so that two columns of a frame can be compared.
        label = getattr(data, "name", None)
        name = default_name(0) if label in (None, "") else clean(str(label))
        values = arrow_module(kind).arrow_values(data) if hasattr(kind, "to_pylist") else data
        return from_cells(column_cells(name, values, room), named=False)
    if hasattr(data, "toarray"):  # SciPy sparse
        return _from_array(data.toarray(), room)
    if hasattr(data, "__array__"):
        return _from_array(np.asarray(data), room)
    raise not_a_table(kind)


def _frame_columns(frame: Any) -> list[tuple[Any, Any]]:
    kind = type(frame)
    if hasattr(kind, "get_columns"):  # polars
        return [(series.name, _without_map(series)) for series in frame.get_columns()]
    if hasattr(kind, "column_names"):
        return list(arrow_module(kind).arrow_columns(frame))
    return list(frame.items())


def _without_map(series: Any) -> Any:
    """A polars column of maps as lists of entries, as Arrow's are. Any other as it is."""
    return series.map.entries() if str(series.dtype).startswith("Map") else series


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
    rows = _length(columns[0][1]) if columns else 0
    room.claim(rows, len(columns))

    def converted(column: tuple[Any, Any]) -> list[Cells]:
        label, values = column
        return column_cells(clean(str(column_name(label))), values, room)

    cells: list[Cells] = list(chain.from_iterable(each(converted, columns, rows)))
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
    if any(map(_has_fields, kinds)):
        rows = [_fields(row) if _has_fields(type(row)) else row for row in rows]
        kinds = set(map(type, rows))
    _refuse_unknown(rows, kinds)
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


def _has_fields(kind: type) -> bool:
    return hasattr(kind, "_asdict") or hasattr(kind, "model_dump") or is_dataclass(kind)


def _fields(row: Any) -> Mapping[str, Any]:
    """The fields of a named tuple, a pydantic model or a dataclass."""
    if is_dataclass(row) and not isinstance(row, type):
        return asdict(row)
    return dict(row._asdict() if hasattr(row, "_asdict") else row.model_dump())


def _refuse_unknown(rows: Sequence[Any], kinds: set[type]) -> None:
    """Refuse a frame among rows, and an object that has no text but its address in memory."""
    for kind in kinds:
        index, row = next((i, row) for i, row in enumerate(rows) if type(row) is kind)
        tabular = hasattr(kind, "collect_schema") or hasattr(kind, "__arrow_c_stream__")
        unknown = _shape(kind) == "a single value" and spell(row) == object.__repr__(row)
        if is_frame(row) or (tabular and not is_series(row)) or unknown:
            problem = f"a {kind.__name__} is not a row. {ACCEPTED}"
            raise fault("invalid_table", problem, row=index + 1)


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
