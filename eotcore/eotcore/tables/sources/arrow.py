"""Arrow tables and streams. Importing this needs pyarrow."""

import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa

from eotcore.arrow import empty_batch, is_json, is_numeric_text, plain
from eotcore.tables.messages import fault
from eotcore.tables.sources.long import piece_rows
from eotcore.tables.text import has_long


def arrow_columns(table: Any) -> list[tuple[str, Any]]:
    """The names and values of a table or a record batch."""
    for field in table.schema:
        if hasattr(field.type, "type_name") and not is_numeric_text(field.type):
            problem = f"the driver gives the type {field.type.type_name} as raw bytes."
            remedy = "Cast it to text in the query, or leave it out."
            raise fault("invalid_table", f"{problem} {remedy}", column=field.name)
    return list(zip(table.column_names, map(arrow_values, table.columns), strict=True))


def arrow_values(column: Any) -> Any:
    """A column in a plain type, and as a NumPy array where that saves making Python objects."""
    chunks = getattr(column, "chunks", [column]) or [pa.nulls(0, column.type)]
    values = pa.chunked_array(list(map(plain, chunks)))
    kind, types = values.type, pa.types
    if is_json(column.type):
        with suppress(ValueError, RecursionError):
            return [text and json.loads(text) for text in values.to_pylist()]
    if types.is_floating(kind) or (types.is_temporal(kind) and not types.is_time(kind)):
        return np.asarray(values)
    if types.is_integer(kind):
        numbers = np.asarray(values)
    elif types.is_decimal(kind) or is_numeric_text(column.type):
        numbers = np.asarray(values.cast(pa.string()).cast(pa.float64()))  # Text rounds exactly.
    else:
        return values
    return values if has_long(numbers.astype(np.float64)) else numbers


def stream_tables(source: Any) -> Iterator[Any]:
    """The rows of an object that offers the Arrow C stream."""
    reader = pa.RecordBatchReader.from_stream(source)
    return regrouped(reader, reader.schema)


def regrouped(batches: Iterable[Any], schema: Any) -> Iterator[Any]:
    """Record batches of any length as tables of one piece each. There is at least one."""
    step = piece_rows(max(1, len(schema)))
    held, room = [empty_batch(schema)], step
    for batch in batches:
        while len(batch) > room:
            yield pa.Table.from_batches([*held, batch[:room]])
            batch = batch[room:]
            held, room = [], step
        held.append(batch)
        room -= len(batch)
    yield pa.Table.from_batches(held)
