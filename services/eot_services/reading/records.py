"""Python values, as JSON and databases give them, as the columns of polars frames."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from types import NoneType
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from eotcore.tables import MISSING, clean, fault, has_long, spell

_Path = tuple[str, ...]  # The keys that lead to a value, from the outermost.


class Flattener:
    """Makes a frame of each batch of records, with an object's keys as columns "name.key".

    A later batch may show that earlier ones should have been flattened otherwise. Then
    ``outdated`` is true, and the same batches given again come out as the whole would.
    """

    def __init__(self) -> None:
        self.outdated = False
        self._order: dict[_Path, int] = {}
        self._holds_objects: dict[_Path, bool] = {}
        self._mixed: set[_Path] = set()  # These hold objects and other values, and so are text.
        self._spellings: dict[_Path, str] = {}  # The first spelling of a key, by its folded form.
        self._distinct: set[_Path] = set()  # Folded keys of which one record has two spellings.
        self._columns: dict[_Path, None] = {}

    def frame(self, records: Sequence[dict[str, Any]]) -> pl.DataFrame:
        columns: dict[str, pl.Series] = {}
        for name, series in self._record_columns(records, ()):
            if name in columns:
                raise fault("duplicate_column", "two keys make this name. Rename one.", column=name)
            columns[name] = series
        # Records without keys are rows too, and a frame needs a column to have any.
        return pl.DataFrame(columns or {"": [None] * len(records)})

    def columns(self, name: str, values: Sequence[Any]) -> Iterator[tuple[str, pl.Series]]:
        """The columns that one column's values make."""
        return self._value_columns((name,), values)

    @property
    def names(self) -> list[str]:
        """The columns so far, with an object's keys together in its place."""

        def place(path: _Path) -> list[int]:
            return [self._order[path[: depth + 1]] for depth in range(len(path))]

        paths = (path for path in self._columns if not self._is_expanded(path))
        return list(dict.fromkeys(".".join(path) for path in sorted(paths, key=place)))

    def restart(self) -> None:
        self.outdated = False
        self._columns.clear()

    def _is_expanded(self, path: _Path) -> bool:
        return self._holds_objects.get(path, False) and path not in self._mixed

    def _record_columns(
        self, records: Sequence[dict[str, Any]], above: _Path
    ) -> Iterator[tuple[str, pl.Series]]:
        spellings: dict[str, list[str]] = {}
        shapes = dict.fromkeys(map(tuple, records))
        for key in dict.fromkeys(key for shape in shapes for key in shape):
            spellings.setdefault(clean(key).casefold(), []).append(key)
        for folded, keys in spellings.items():
            path = (*above, folded)
            together = len(keys) > 1 and any(len(set(keys) & set(shape)) > 1 for shape in shapes)
            if together and path not in self._distinct:
                self._distinct.add(path)
                self.outdated |= path in self._spellings
            if path in self._distinct:
                for key in keys:
                    values = [record.get(key) for record in records]
                    yield from self._value_columns((*above, clean(key)), values)
                continue
            # "Price" in some records and "price" in the others is one column.
            values = [record.get(keys[0]) for record in records]
            for key in keys[1:]:
                values = [r.get(key, value) for r, value in zip(records, values, strict=True)]
            name = self._spellings.setdefault(path, clean(keys[0]))
            yield from self._value_columns((*above, name), values)

    def _value_columns(self, path: _Path, values: Sequence[Any]) -> Iterator[tuple[str, pl.Series]]:
        self._order.setdefault(path, len(self._order))
        kinds = set(map(type, values)) - {NoneType}
        objects = dict in kinds and any(value for value in values if type(value) is dict)
        others = any(type(value) is not dict and not _is_gap(value) for value in values)
        if objects or others:
            before = self._holds_objects.get(path)
            self._holds_objects.setdefault(path, objects)
            if path not in self._mixed and ((objects and others) or before == (not objects)):
                self._mixed.add(path)
                self.outdated |= before is not None
        if objects and path not in self._mixed:
            yield from self._record_columns([v if type(v) is dict else {} for v in values], path)
        else:
            self._columns[path] = None
            yield ".".join(path), _series(values, kinds)


def _is_gap(value: Any) -> bool:
    if isinstance(value, str):
        return clean(value) in MISSING
    return value is None or (isinstance(value, float) and math.isnan(value))


def _series(values: Sequence[Any], kinds: set[type]) -> pl.Series:
    """Numbers, truth values or lists of numbers as those, and anything else as text."""
    with suppress(OverflowError, UnicodeError, pa.ArrowException):
        if kinds <= {int, float}:
            numbers = np.array(values, np.float64)
            if int not in kinds or not has_long(numbers):
                return pl.Series(numbers, nan_to_null=True)
        elif kinds in ({str}, {bool}):
            return pl.Series(pa.array(values))
        elif kinds == {list} and _holds_numbers(lists := pa.array(values)):
            return pl.Series(lists)
    texts = map(spell, values)
    encodable = [text and text.encode(errors="backslashreplace").decode() for text in texts]
    return pl.Series(encodable, dtype=pl.String)


def _holds_numbers(lists: Any) -> bool:
    kind = lists.type
    while pa.types.is_list(kind):
        kind = kind.value_type
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind))
