"""A few cells that stand for a whole column when its type is settled.

A column's type can hang on one cell: a word among numbers, a 13 that shows which part of a date is
the day. A digest has the column's first values, the first cell of every kind that reading tells
apart, and an even spread. Any piece of the column that is read behind it takes the column's type.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from eot_services.reading.columns import GROUPED, settle_marks
from eot_services.reading.dates import date_formats, parse_dates
from eot_services.reading.frames import compact
from eot_services.reading.numbers import SYMBOL, WrittenColumn
from eot_services.reading.options import Context, ReadOptions
from eotcore.arrays import Ints
from eotcore.errors import InputError
from eotcore.tables import Cells, is_timestamp, numbered_as

_FIRST, _SPREAD = 256, 512


def _is_text(dtype: pl.DataType) -> bool:
    return dtype in (pl.String, pl.Categorical, pl.Enum)


def needs_digest(dtype: pl.DataType) -> bool:
    """Whether what such a column becomes depends on its cells."""
    return dtype == pl.Time or not (dtype.is_numeric() or dtype.is_temporal() or dtype == pl.Null)


def settled_marks(
    texts: dict[int, WrittenColumn], places: Sequence[Ints], context: Context
) -> dict[WrittenColumn, str]:
    """The decimal marks of digests, whose cells stand at these places in the file."""
    try:
        return settle_marks(list(texts.values()), context)
    except InputError as error:
        index = next(index for index, text in texts.items() if text.name == error.column)
        with numbered_as(places[index]):
            raise


def in_type_of(cells: Cells, model: Cells) -> Cells:
    """Whether text passes for times depends on a share of the cells, which varies by piece."""
    doubtful = {cells.type, model.type} == {"text", "timestamp"}
    return replace(cells, type=model.type) if doubtful and cells.levels is not None else cells


class Digest:
    def __init__(self, empty: pl.Series, rows: int, options: ReadOptions) -> None:
        self.cells = empty
        self.places: Ints = np.empty(0, np.int64)
        self._options = options
        self._stride = 1 + rows // _SPREAD
        self._rows = self._present = 0
        self._first = pl.Series(dtype=pl.String)
        self._shapes: set[int] = set()
        self._kinds: set[tuple[object, ...]] = set()

    def add(self, series: pl.Series) -> None:
        """Take in the column's next cells."""
        present = series.is_not_null().arg_true().to_numpy()
        chosen = present[-self._present % self._stride :: self._stride]
        if _is_text(series.dtype) and (len(self._first) < _FIRST or self._spells_values()):
            text = series.cast(pl.String)
            new = self._unfamiliar(text)
            new = new.filter(text.gather(new).is_first_distinct())
            if len(new):
                chosen = np.union1d(chosen, new.to_numpy()[self._telling(text.gather(new))])
        if len(chosen):
            taken = compact(series.gather(chosen).to_frame()).to_series()
            self.cells = pl.concat([self.cells, taken.cast(self.cells.dtype)])
            self.places = np.append(self.places, self._rows + chosen.astype(np.int64))
        self._rows, self._present = self._rows + len(series), self._present + len(present)

    def _unfamiliar(self, text: pl.Series) -> pl.Series:
        """The places of the cells that may be of a new kind. Most plain numbers are not."""
        if len(self._first) < _FIRST:
            return text.is_not_null().arg_true()
        numbers = text.cast(pl.Float64, strict=False)
        point = text.str.find(".", literal=True).cast(pl.Int64).fill_null(-1)
        shapes = text.str.len_bytes().cast(pl.Int64) * 2**16 + point
        for trait in (numbers == numbers.floor(), numbers.abs() < 1, numbers < 0):
            shapes = 2 * shapes + trait.cast(pl.Int64)
        first = shapes.is_first_distinct() & ~shapes.is_in(list(self._shapes))
        self._shapes.update(shapes.filter(first))
        return (text.is_not_null() & (numbers.is_null() | first)).arg_true()

    def _spells_values(self) -> bool:
        first = WrittenColumn("", self._first)
        return first.mostly_numbers or any(map(is_timestamp, first.present.drop_nulls()))

    def _telling(self, distinct: pl.Series) -> list[int]:
        """The places of those that are among the column's first, or the first of their kind."""
        places = []
        if room := _FIRST - len(self._first):
            places = (~distinct.is_in(self._first.to_list())).arg_true().head(room).to_list()
            self._first = pl.Series([*self._first, *distinct.gather(places)], dtype=pl.String)
        marks = pl.DataFrame({str(i): mark for i, mark in enumerate(self._marks(distinct))})
        for place in marks.select(pl.struct(pl.all()).is_first_distinct()).to_series().arg_true():
            if (kind := marks.row(place)) not in self._kinds:
                self._kinds.add(kind)
                places.append(place)
        return places

    def _marks(self, text: pl.Series) -> list[pl.Series]:
        """What reading asks of each cell."""
        column = WrittenColumn("", text)
        present = column.present
        first = WrittenColumn("", self._first).present.drop_nulls().head(1)
        layouts = date_formats(first[0], self._options) if len(first) else []
        formats = [f for own in layouts for f in own if parse_dates(first, f).count()]
        if dates := [parse_dates(present, format) for format in formats]:
            return [
                present.is_null(),
                *(d.is_null() for d in dates),
                *(d == dates[0] for d in dates),
            ]
        bare = WrittenColumn("", column.ascii.str.replace(f" ?{SYMBOL} ?", ""))
        number = present.cast(pl.Float64, strict=False)
        return [
            present.str.to_lowercase().is_in(["true", "false"]),
            number == number.floor(),
            bare.fits("."),
            bare.fits(","),
            present.str.contains("[.,]"),
            present.str.contains(GROUPED),
            present.str.contains(r"^\D*(\d[ ,.']?){16}"),
            column.ascii.str.extract(f"({SYMBOL})"),
        ]
