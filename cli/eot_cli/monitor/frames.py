"""The tested columns of a window as frames, which a monitor reads as it would a caller's."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np
import polars as pl

from eotcore import InputError, Table
from eotcore.tables import Cells, Header, as_levels

Rows = pl.DataFrame | Iterator[pl.DataFrame] | list[None]
"""A frame, the frames of a large window, or an empty list for a window without rows."""


@dataclass(frozen=True)
class SentColumns:
    """The columns to send: those asked for, or else all but the untested."""

    columns: Sequence[str] | None
    untested: Sequence[str]

    def places(self, table: Table) -> list[int]:
        """A column that the table lacks is left for the monitor to report."""
        header = Header(table, None)
        if self.columns is None:
            dropped = {index for name in self.untested for index in header.matching(name)}
            return [index for index in range(len(table.columns)) if index not in dropped]
        found = {index for name in self.columns for index in _places_of(header, name)}
        return sorted(found)

    def rows(self, pieces: Iterable[Table]) -> Rows:
        frames = map(self._frame, pieces)
        first = list(islice(frames, 2))
        if len(first) == 2:
            return chain(first, frames)
        return first[0] if first else []

    def _frame(self, table: Table) -> pl.DataFrame:
        if not (places := self.places(table)):
            raise InputError("No column is left to test.")
        return to_frame(table, places)


def _places_of(header: Header, name: str) -> Sequence[int]:
    try:
        return header.require(name, "columns")
    except InputError as error:
        if error.code != "unknown_column":
            raise
        return ()


def to_frame(table: Table, keep: Collection[int]) -> pl.DataFrame:
    """These columns, in a form that a service reads back as the same table."""
    series: dict[str, pl.Series] = {}
    for index in keep:
        cells = table.cells(index)
        if cells.name in series:
            raise InputError(
                f"Two columns are named {cells.name!r}. Rename one, or choose with --columns."
            )
        series[cells.name] = _series(cells)
    return pl.DataFrame(series)


def _series(cells: Cells) -> pl.Series:
    if cells.written is not None and not cells.written.missing.all():
        # How a cell was written may be the fault, as with the padding of " red".
        return _labels(cells.written).fill_null(_labels(as_levels(cells)))
    if cells.levels is not None:
        return _labels(cells)
    if cells.type == "timestamp":
        micros = pl.Series(np.round(cells.values * 1e6), nan_to_null=True)
        return micros.cast(pl.Int64).cast(pl.Datetime("us"))
    return pl.Series(cells.values.astype(cells.storage), nan_to_null=True)


def _labels(cells: Cells) -> pl.Series:
    levels = cells.levels or ()
    kind = pl.Enum(levels) if cells.type == "categorical" else pl.String()
    labels = pl.Series([*levels, None], dtype=kind)
    return labels.gather(cells.values % len(labels))
