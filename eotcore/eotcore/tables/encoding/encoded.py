"""Samples as numbers: what `eotcore.tables` hands to the statistics."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import NDArray

from eotcore.arrays import Bools, Floats, Ints, count_codes
from eotcore.forks import cached_property
from eotcore.result import Change, Kind, Notice

FeatureKind = Literal["value", "level", "missing", "unreadable"]  # All but a value are 0 or 1.
# What it means when a feature's mean moves.
CHANGE_BY_FEATURE: dict[FeatureKind, Change] = {
    "value": "shift",
    "level": "levels",
    "missing": "missingness",
    "unreadable": "format",
}
# So many rows are transposed at a time, which keeps them in the cache.
_BAND = 2048


@dataclass(frozen=True)
class Feature:
    """One coordinate of the encoded rows."""

    name: str  # "price", "colour=red", "price (missing)"
    column: int  # index into Encoded.columns
    kind: FeatureKind
    level: str | None = None  # The level that it marks, unless it marks several rare ones.
    codes: tuple[int, ...] = ()  # Those of the levels that it marks.


@dataclass(frozen=True)
class ColumnInfo:
    """One tested column of the caller's tables."""

    name: str
    type: Literal["numeric", "categorical"]
    missing_rates: tuple[float, ...]  # per sample, before any row is dropped
    new_levels: dict[str, list[str]]  # by sample name, a bounded list
    new_level_counts: dict[str, int] = field(default_factory=dict)  # how many there are in all
    # Those of all samples, sorted. Empty for numbers, and where only missingness is tested.
    levels: tuple[str, ...] = ()


@dataclass(frozen=True)
class TraitInfo:
    """A trait of some column's cells that varies between rows, such as how they are written.

    Its ``kind``, ``prior``, ``priority`` and ``incidental`` are those of the ``Trait``.
    """

    key: str
    columns: tuple[int, ...]  # Indexes into Encoded.columns, its own column first.
    kind: Kind
    prior: float
    priority: float
    incidental: bool
    phrases: tuple[str, ...]  # What is true of the cells with each code. Others have the next code.


@dataclass(frozen=True)
class PassageInfo:
    """A column of free text."""

    column: int  # An index into Encoded.columns.
    meaning: bool  # Whether the sentence model reads it.


Texts = tuple[tuple[str, ...], ...]
"""For each column of free text, each row's passage. That of a missing cell is empty."""


def _taken(texts: Texts, rows: Bools | Ints | slice) -> Texts:
    if isinstance(rows, slice):
        return tuple(column[rows] for column in texts)
    return tuple(tuple(np.array(column, object)[rows]) for column in texts)


def _is_by_column(matrix: NDArray[Any]) -> bool:
    return matrix.strides[0] == matrix.itemsize


def _rows_of(matrix: NDArray[Any], rows: Ints | slice) -> NDArray[Any]:
    """Return some rows. Contiguous columns stay so, which NumPy's indexing would undo."""
    if isinstance(rows, slice) or not _is_by_column(matrix):
        return matrix[rows]
    found = np.empty((len(rows), matrix.shape[1]), matrix.dtype, order="F")
    for column, whole in zip(found.T, matrix.T, strict=True):
        whole.take(rows, out=column, mode="clip")
    return found


def _by_column(matrix: NDArray[Any]) -> NDArray[Any]:
    if _is_by_column(matrix):
        return matrix
    columns = np.empty(matrix.shape, matrix.dtype, order="F")
    for start in range(0, len(matrix), _BAND):
        columns[start : start + _BAND] = matrix[start : start + _BAND]
    return columns


def _stacked(matrices: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """Return the rows of all in one matrix, in which each column is contiguous."""
    shape = sum(map(len, matrices)), matrices[0].shape[1]
    return np.concatenate(
        list(map(_by_column, matrices)), out=np.empty(shape, matrices[0].dtype, "F")
    )


@dataclass(frozen=True, eq=False)
class Stretch:
    """Some rows of one sample, as :class:`Encoded` has them."""

    values: Floats
    codes: Ints
    source_rows: Ints
    texts: Texts = ()

    def take(self, rows: Ints | slice) -> "Stretch":
        values, codes = _rows_of(self.values, rows), _rows_of(self.codes, rows)
        return Stretch(values, codes, self.source_rows[rows], _taken(self.texts, rows))

    def by_column(self) -> "Stretch":
        """Return the same rows such that each column of theirs is contiguous."""
        return replace(self, values=_by_column(self.values), codes=_by_column(self.codes))

    @classmethod
    def joined(cls, stretches: Sequence["Stretch"]) -> "Stretch":
        if len(stretches) == 1:
            return stretches[0]
        values = _stacked([stretch.values for stretch in stretches])
        codes = _stacked([stretch.codes for stretch in stretches])
        source_rows = np.concatenate([stretch.source_rows for stretch in stretches])
        columns = zip(*(stretch.texts for stretch in stretches), strict=True)
        return cls(values, codes, source_rows, tuple(tuple(chain(*parts)) for parts in columns))


@dataclass(frozen=True)
class Extent:
    """What planning needs to know of samples that are not in memory."""

    rows: tuple[int, ...]
    unusual: tuple[int, ...] = ()  # for each feature, the rows that lack its usual value


class Source(Protocol):
    """Encoded samples, whether or not they are in memory."""

    def read(self, sample: int, rows: slice) -> Stretch: ...

    def holding(self, stretches: Sequence[Stretch]) -> "Encoded":
        """Their description, with these rows of each."""


@dataclass(frozen=True, eq=False)
class Encoded:
    """Two or more aligned samples (one for a goodness-of-fit test), rows in their given order."""

    names: tuple[str, ...]
    # Per sample, (rows, features), float64. NaN marks a missing "value"; nothing is infinite.
    samples: tuple[Floats, ...]
    features: tuple[Feature, ...]  # a column's features stand together, in column order
    columns: tuple[ColumnInfo, ...]
    rows_dropped: tuple[int, ...]
    warnings: tuple[Notice, ...]
    # Per sample, (rows, columns that have levels), int32: an index into them, or -1 for missing.
    # After those come a code for each of the traits, and the two halves of each id's hash.
    codes: tuple[Ints, ...] = ()
    # Per sample, each row's index in the caller's table. Empty if that is its position.
    source_rows: tuple[Ints, ...] = ()
    clusters: tuple[Ints, ...] = ()  # per sample, each row's, with `cluster_by`
    traits: tuple[TraitInfo, ...] = ()
    ids: tuple[int, ...] = ()  # The columns that hold ids.
    passages: tuple[PassageInfo, ...] = ()
    texts: tuple[Texts, ...] = ()  # Per sample, if there are passages.
    # Whether `samples` lacks the features that mark levels, which then follow from `codes`.
    # Those may then have 16 bits.
    compact: bool = False

    @cached_property
    def stored(self) -> dict[int, int]:
        """For each feature that :attr:`samples` holds, its place there."""
        held = (k for k, f in enumerate(self.features) if not self.compact or f.kind != "level")
        return {feature: place for place, feature in enumerate(held)}

    @cached_property
    def coded(self) -> dict[int, int]:
        """For each column that has levels, its place in :attr:`codes`."""
        columns = (k for k, column in enumerate(self.columns) if column.levels)
        return {column: place for place, column in enumerate(columns)}

    @cached_property
    def level_counts(self) -> dict[int, Ints]:
        """For each column that has levels, the rows (samples, levels) with each."""
        counts = {}
        for column, place in self.coded.items():
            size = len(self.columns[column].levels)
            counts[column] = np.array([count_codes(own[:, place], size) for own in self.codes])
        return counts

    def lines(self, features: Sequence[int], rows: Stretch) -> Floats:
        """Return some features of some rows as a new array (features, rows)."""
        lines = np.empty((len(features), len(rows.values)))
        rows = rows.by_column()
        for line, k in zip(lines, features, strict=True):
            if k in self.stored:
                line[:] = rows.values[:, self.stored[k]]
            else:
                line[:] = self.marks(k).take(rows.codes[:, self.coded[self.features[k].column]])
        return lines

    def marks(self, feature: int) -> Bools:
        """Return which codes a level's feature marks. The last entry is for a missing cell."""
        described = self.features[feature]
        marks = np.zeros(len(self.columns[described.column].levels) + 1, bool)
        marks[list(described.codes)] = True
        return marks

    def expanded(self) -> "Encoded":
        """Return the same samples with every feature in :attr:`samples`."""
        if not self.compact:
            return self
        features = range(len(self.features))
        samples = tuple(np.ascontiguousarray(self.lines(features, rows).T) for rows in self.held)
        codes = tuple(own.astype(np.int32, copy=False) for own in self.codes)
        return replace(self, samples=samples, codes=codes, compact=False)

    @property
    def held(self) -> list[Stretch]:
        """All rows of each sample."""
        return [self.read(k, slice(0, len(sample))) for k, sample in enumerate(self.samples)]

    def described_in(self, codes: Ints) -> tuple[list[Ints], list[Ints]]:
        """Return from some rows of :attr:`codes` each trait's codes, and each id's hashes."""
        first_id = codes.shape[1] - 2 * len(self.ids)
        traits = codes[:, first_id - len(self.traits) : first_id].T.astype(np.int32)
        halves = codes[:, first_id:].T.astype(np.int64)
        return list(traits), list((halves[::2] << 32) | (halves[1::2] & 0xFFFFFFFF))

    def read(self, sample: int, rows: slice) -> Stretch:
        values = self.samples[sample][rows]
        codes = self.codes[sample][rows] if self.codes else np.empty((len(values), 0), np.int32)
        known = sample < len(self.source_rows)  # a model's rows come from no table
        places = self.source_rows[sample][rows] if known else np.arange(rows.start, rows.stop)
        return Stretch(
            values, codes, places, _taken(self.texts[sample], rows) if self.texts else ()
        )

    def holding(self, stretches: Sequence[Stretch]) -> "Encoded":
        coded = self.traits or self.ids or any(column.levels for column in self.columns)
        return replace(
            self,
            samples=tuple(own.values for own in stretches),
            codes=tuple(own.codes for own in stretches if coded),
            source_rows=tuple(own.source_rows for own in stretches),
            clusters=(),
            texts=tuple(own.texts for own in stretches if self.passages),
        )

    def take(self, rows: Sequence[Ints | slice]) -> "Encoded":
        """These rows of each sample. ``columns`` and ``warnings`` still describe the whole."""
        sources = self.source_rows or [np.arange(len(sample)) for sample in self.samples]
        return replace(
            self,
            samples=tuple(sample[own] for sample, own in zip(self.samples, rows, strict=True)),
            codes=tuple(codes[own] for codes, own in zip(self.codes, rows, strict=False)),
            texts=tuple(_taken(texts, own) for texts, own in zip(self.texts, rows, strict=False)),
            clusters=tuple(ids[own] for ids, own in zip(self.clusters, rows, strict=False)),
            source_rows=tuple(source[own] for source, own in zip(sources, rows, strict=True)),
        )
