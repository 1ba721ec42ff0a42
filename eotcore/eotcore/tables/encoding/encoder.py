"""From a census of all rows to the coordinates that any batch of them is given."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eotcore.arrays import Ints
from eotcore.result import Notice
from eotcore.tables.columns.base import ColumnKind, Role
from eotcore.tables.columns.ids import id_hashes
from eotcore.tables.encoding.census import Census, Tally
from eotcore.tables.encoding.encoded import ColumnInfo, Encoded, Extent, PassageInfo, Stretch, Texts
from eotcore.tables.encoding.features import Coordinate, coordinates, describe
from eotcore.tables.encoding.gaps import dropped_rows
from eotcore.tables.encoding.selection import Batch, Selection
from eotcore.tables.encoding.traits import varying_traits
from eotcore.tables.notices.unreadable import about_strays
from eotcore.tables.samples import check_groups, choose_groups
from eotcore.tables.table import MISSING_CODE
from eotcore.wording import listing

_SHORT_LEVELS = 30_000  # The codes of fewer levels are held in 16 bits.


@dataclass(frozen=True, eq=False)
class _Column:
    """A column or a derived descriptor that has coordinates."""

    place: int  # In the arrays of a tally.
    info: ColumnInfo
    codes: dict[str, int]  # By level.
    coordinates: list[Coordinate]
    counts: Ints  # The rows of each sample with each level.


class Encoder:
    """Turns parsed rows into features. It depends on the pooled counts, not on any one piece."""

    def __init__(self, selection: Selection, census: Census, rows: int) -> None:
        """``rows`` are those of the first table, of which some may be in no group."""
        self._selection = selection
        schema = selection.schema
        self.names, notices = _samples(selection, census, rows)
        self.tallies = [census.tallies[name] for name in self.names]
        self._places = {name: place for place, name in enumerate(schema.tested)}
        columns = [one for column in schema.columns for one in self._columns_of(column)]
        self._columns = [column for column in columns if column.coordinates]
        places = {column.info.name: index for index, column in enumerate(self._columns)}
        self._traits = varying_traits(schema.traits, self.tallies, places)
        self._ids = [name for name in schema.ids if name in places]
        self._passages = [passage for passage in schema.passages if passage.column in places]
        self.kept = tuple(int(tally.kept.sum()) for tally in self.tallies)
        self.described = Encoded(
            names=self.names,
            samples=(),
            features=tuple(
                coordinate.feature(index, column.info)
                for index, column in enumerate(self._columns)
                for coordinate in column.coordinates
            ),
            columns=tuple(column.info for column in self._columns),
            rows_dropped=tuple(t.rows - n for t, n in zip(self.tallies, self.kept, strict=True)),
            warnings=(*notices, *self._about_empty(), *selection.notices, *self._about_rows()),
            traits=tuple(encoder.info for encoder in self._traits),
            ids=tuple(places[name] for name in self._ids),
            passages=tuple(PassageInfo(places[p.column], p.meaning) for p in self._passages),
            compact=True,
        )
        """What the samples hold, without any of their rows."""

    def encode(self, batch: Batch) -> Stretch:
        texts = tuple(passage.texts(batch.columns) for passage in self._passages)
        return self._stretch(self._values(batch), self._codes(batch), batch.source_rows, texts)

    def _values(self, batch: Batch) -> Iterator[NDArray[Any]]:
        for column in self._columns:
            parsed = batch.columns[column.info.name]
            yield from (each.of(parsed) for each in column.coordinates if each.kind != "level")

    def _codes(self, batch: Batch) -> Iterator[Ints]:
        for column in self._columns:
            if column.codes:
                cells = batch.columns[column.info.name].values
                found = [column.codes.get(level, MISSING_CODE) for level in cells.levels or ()]
                yield cells.lookup(np.array(found, np.int32), MISSING_CODE)
        yield from (encoder.encode(batch) for encoder in self._traits)
        for name in self._ids:
            hashes = id_hashes(batch.columns[name].values)
            yield (hashes >> 32).astype(np.int32)
            yield hashes.astype(np.int32)

    def _stretch(
        self, values: Iterable[ArrayLike], codes: Iterable[ArrayLike], rows: Ints, texts: Texts
    ) -> Stretch:
        """Gather columns as they come, so that only one at a time is held twice."""
        data = self.described
        coded = len(data.coded) + len(data.traits) + 2 * len(data.ids)
        is_short = not data.ids and all(len(c.levels) < _SHORT_LEVELS for c in data.columns)
        return Stretch(
            _by_column(values, (len(rows), len(data.stored)), np.float64),
            _by_column(codes, (len(rows), coded), np.int16 if is_short else np.int32),
            rows,
            texts,
        )

    @property
    def extent(self) -> Extent:
        unusual = (rows for column in self._columns for rows in self._unusual(column))
        return Extent(self.kept, tuple(unusual))

    def extremes(self, sample: int) -> Stretch:
        """Return two made-up rows with a sample's least and greatest value of each feature."""
        tally = self.tallies[sample]
        ends: list[tuple[float, float]] = []
        codes = []
        for column in self._columns:
            if column.codes:
                used = np.flatnonzero(column.counts[sample])
                codes.append(used[[0, -1]] if len(used) else np.full(2, MISSING_CODE))
            for coordinate in column.coordinates:
                if coordinate.kind == "value":
                    ends.append((tally.lows[column.place], tally.highs[column.place]))
                elif coordinate.kind != "level":
                    marked = self._marked(column, coordinate, sample)
                    ends.append((float(marked == self.kept[sample]), float(marked > 0)))
        codes += [np.full(2, MISSING_CODE)] * (len(self._traits) + 2 * len(self._ids))
        return self._stretch(ends, codes, np.zeros(2, int), (("", ""),) * len(self._passages))

    def _columns_of(self, column: ColumnKind) -> Iterator[_Column]:
        options = self._selection.schema.options
        gaps = [int(tally.gaps[self._places[column.name]]) for tally in self.tallies]
        rates = tuple(n / tally.rows for n, tally in zip(gaps, self.tallies, strict=True))
        if min(rates) == 1:
            return
        indicates = options.missing == "indicator" and not self._selection.single
        # Only the adaptive test looks at traits. In another, unreadable cells need a coordinate.
        strays = options.test != "adaptive" and any(column.name in t.strays for t in self.tallies)
        found = self._column(column.name, column.role, rates, indicates and any(rates), strays)
        if column.traits and options.test == "adaptive" and not found.coordinates:
            found.coordinates.append(Coordinate(f"{column.name} (missing)", "missing", inert=True))
        yield found
        for derived in column.derived:
            yield self._column(derived.name, derived.role, rates, gaps=False, strays=False)

    def _column(
        self, name: str, role: Role, rates: tuple[float, ...], gaps: bool, strays: bool
    ) -> _Column:
        place = self._places[name]
        by_sample = [tally.levels[place] for tally in self.tallies]
        levels = tuple(sorted(set[str]().union(*by_sample)))
        counts = np.array([[rows.get(level, 0) for level in levels] for rows in by_sample], int)
        info = ColumnInfo(
            name, "numeric" if role in ("number", "list") else "categorical", rates, {}
        )
        if role == "category":
            info = describe(name, levels, counts, self.names, rates)
        found = coordinates(info, counts if levels else None, gaps, strays)
        return _Column(
            place, info, {level: code for code, level in enumerate(levels)}, found, counts
        )

    def _marked(self, column: _Column, coordinate: Coordinate, sample: int) -> int:
        """Return how many of a sample's rows have 1 in a coordinate that is 0 or 1."""
        tally = self.tallies[sample]
        if coordinate.kind == "level":
            return int(column.counts[sample, list(coordinate.codes)].sum())
        if coordinate.kind == "unreadable":
            strays = tally.strays.get(column.info.name)
            return strays.cells if strays else 0
        return 0 if coordinate.inert else int(tally.gaps[column.place])

    def _unusual(self, column: _Column) -> Iterator[int]:
        """Yield for each coordinate the rows that lack its usual value."""
        for coordinate in column.coordinates:
            if coordinate.kind == "value":
                yield sum(int(tally.unusual[column.place]) for tally in self.tallies)
            else:
                marked = sum(self._marked(column, coordinate, k) for k in range(len(self.names)))
                yield min(marked, sum(self.kept) - marked)

    def _about_empty(self) -> list[Notice]:
        present = np.sum([tally.rows - tally.gaps for tally in self.tallies], axis=0)
        unseen = self._selection.empty
        notices = []
        if empty := [name for name in unseen if not present[self._places[name]]]:
            message = f"Left out as empty in every sample: {listing(empty, 50)}."
            notices.append(Notice(code="empty_columns", message=message))
        if sparse := [name for name in unseen if present[self._places[name]]]:
            message = f"So few rows have a value in {listing(sparse)} that only gaps are tested."
            notices.append(Notice(code="sparse_columns", message=message))
        return notices

    def _about_rows(self) -> list[Notice]:
        columns = self._selection.schema.columns
        strays = {name: tally.strays for name, tally in zip(self.names, self.tallies, strict=True)}
        notices = about_strays(columns, strays)
        sizes = [tally.rows for tally in self.tallies]
        if sum(self.kept) < sum(sizes):
            compared = (column.name for column in columns if column.compared)
            gaps = {name: [t.gaps[self._places[name]] for t in self.tallies] for name in compared}
            notices.append(dropped_rows(self.names, sizes, self.kept, gaps))
        return notices


def _by_column(columns: Iterable[ArrayLike], shape: tuple[int, int], dtype: type) -> NDArray[Any]:
    """Return a matrix in which each of these columns is contiguous."""
    matrix: NDArray[Any] = np.empty(shape, dtype, "F")
    for line, column in zip(matrix.T, columns, strict=True):
        line[:] = column
    return matrix


def _samples(
    selection: Selection, census: Census, rows: int
) -> tuple[tuple[str, ...], list[Notice]]:
    """Return the names of the samples, and warnings about rows that are in none."""
    if selection.grouping is None:
        return selection.labels, []
    name = selection.grouping.column.name
    levels = list(census.tallies)
    tallies: Sequence[Tally] = list(census.tallies.values())
    sizes = np.array([tally.rows for tally in tallies], int)
    check_groups(name, len(levels), selection.grouping.max_groups)
    kept, notices = choose_groups(name, levels, sizes, rows - int(sizes.sum()))
    return tuple(levels[code] for code in kept), notices
