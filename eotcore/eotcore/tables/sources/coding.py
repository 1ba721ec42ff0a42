"""A frame's column of text as codes, which its own library finds far faster than Python does."""

from typing import Any, NamedTuple

import numpy as np

from eotcore.arrays import Ints
from eotcore.tables.table import MISSING_CODE, Cells

# A shorter column is as quickly read cell by cell.
_LONG_ROWS = 1 << 14
# Cells share their objects if at most this share of the first so many have one of their own.
_PROBE = 4096
_OWN_OBJECTS = 0.95


class CodedText(NamedTuple):
    codes: Ints  # Each cell's place among the texts, or -1 for a gap.
    texts: list[str]  # In the order of their first cells.

    def cells(self, name: str) -> Cells:
        return Cells(name, "text", self.codes.astype(np.int32), tuple(self.texts))


def coded_text(series: Any) -> CodedText | None:
    """Code a pandas, polars or Arrow column. Return None unless it holds only text and gaps."""
    coded = None
    if hasattr(series, "factorize"):
        coded = _from_pandas(series) if series.dtype.kind == "O" else None
    elif hasattr(series, "null_count") and len(series) >= _LONG_ROWS:
        coded = _from_arrow(series) if hasattr(series, "to_pylist") else coded_polars(series)
    return coded if coded and coded.texts else None


def _from_arrow(column: Any) -> CodedText | None:
    if str(column.type) not in ("string", "large_string"):
        return None
    encoded = column.dictionary_encode()
    if hasattr(encoded, "chunks"):
        encoded = encoded.combine_chunks()
    codes = np.asarray(encoded.indices.fill_null(MISSING_CODE))
    return CodedText(codes, encoded.dictionary.to_pylist())


def coded_polars(series: Any) -> CodedText | None:
    """Code a polars column of any length. Return None unless it holds some text."""
    if not str(series.dtype).startswith(("String", "Categorical", "Enum")):
        return None
    cells = series.cast(str)
    texts = cells.drop_nulls().unique(maintain_order=True)
    if texts.is_empty():
        return None
    codes = np.arange(len(texts))
    if len(texts) < len(cells):
        codes = cells.replace_strict(texts, codes, default=MISSING_CODE).to_numpy()
    return CodedText(codes, texts.to_list())


def _from_pandas(series: Any) -> CodedText | None:
    if shared := _shared_objects(series):
        objects, places = shared
        coded = _from_pandas(objects)
        return coded and CodedText(coded.codes.take(places), coded.texts)
    try:
        codes, distinct = series.factorize()
    except (TypeError, ValueError, NotImplementedError):  # Its cells are lists, for example.
        return None
    texts = np.asarray(distinct, object)
    if set(map(type, texts)) != {str}:
        return None
    # Where there is no gap, pandas compares Python's strings only up to their first NUL character.
    in_arrow = str(getattr(series.dtype, "storage", "")).startswith("pyarrow")
    if not in_arrow and (codes >= 0).all() and (texts.take(codes) != np.asarray(series)).any():
        return None
    return CodedText(codes, texts.tolist())


def _shared_objects(series: Any) -> tuple[Any, Ints] | None:
    """Return the distinct objects of a long pandas column, and each cell's place among them.

    Most readers give cells with equal text one object. Telling those apart by their addresses is
    many times quicker than by their text. If few cells share an object, this returns None.
    """
    if len(series) < _LONG_ROWS or series.dtype != object:
        return None
    cells = series.to_numpy()
    if len(set(map(id, cells[:_PROBE]))) > _OWN_OBJECTS * _PROBE:
        return None
    # No object is smaller than this divisor, and pandas hashes its multiples badly.
    addresses = np.frombuffer(cells.tobytes(), np.intp) // object.__basicsize__
    places, distinct = type(series)(addresses, copy=False).factorize()
    rows = np.empty(len(distinct), np.intp)
    rows[places] = np.arange(len(places))
    return series.take(rows), places
