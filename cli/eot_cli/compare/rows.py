"""The rows most typical of a change, with their cells from the caller's files."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import cycle
from typing import Any

import numpy as np

from eot_client import SampleRows
from eot_services.reading import Flow, Reading
from eotcore.tables import Cells, Table, fold

_OWN = ("sample", "row", "score")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_Key = tuple[str, int]


def lines(samples: Sequence[SampleRows], files: Sequence[Reading | Flow]) -> Iterator[list[Any]]:
    """A header, then the rows. There is a file for each sample, or one that holds them all."""
    wanted = [
        np.unique([n - 1 for sample in samples[k :: len(files)] for n in sample.numbers]).astype(
            int
        )
        for k in range(len(files))
    ]
    columns = [
        _columns((file if isinstance(file, Flow) else file.table).take(places))
        for file, places in zip(files, wanted, strict=True)
    ]
    names: dict[_Key, str] = {}
    for own in columns:
        names |= {key: cells.name for key, cells in own.items() if key not in names}
    prefix = ""
    while any((prefix + name, 1) in names for name in _OWN):
        prefix += "_"
    yield [*(prefix + name for name in _OWN), *names.values()]
    for sample, own, places in zip(samples, cycle(columns), cycle(wanted)):
        for number, score in zip(sample.numbers, sample.scores, strict=True):
            row = int(np.searchsorted(places, number - 1))
            cells = (_value(own[key], row) if key in own else None for key in names)
            yield [sample.sample, number, score, *cells]


def _columns(table: Table) -> dict[_Key, Cells]:
    """By name as a test matches them, and by which of that name each is."""
    seen, columns = Counter[str](), {}
    for index, name in enumerate(map(fold, table.names)):
        seen[name] += 1
        columns[name, seen[name]] = table.cells(index)
    return columns


def _value(cells: Cells, row: int) -> str | float | None:
    if cells.levels is not None:
        return None if cells.values[row] < 0 else str(cells.levels[cells.values[row]])
    value = float(str(np.dtype(cells.storage).type(cells.values[row])))  # In its own digits.
    if math.isnan(value):
        return None
    if cells.type == "boolean":
        return bool(value)
    if cells.type == "timestamp":
        with suppress(OverflowError):
            return (_EPOCH + timedelta(seconds=value)).isoformat(" ").removesuffix("+00:00")
    return int(value) if value.is_integer() and abs(value) < 1e15 else value
