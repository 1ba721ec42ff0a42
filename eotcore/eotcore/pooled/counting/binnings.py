"""The ways of sorting rows into a few numbered bins, which are then counted.

A binning is fixed without the sample labels. Most rows fall in none of its bins. Its last bin is
for the rows to which it does not apply, such as those with a gap.
"""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.forks import cached_property
from eotcore.tables.encoding.encoded import Stretch

Binned: TypeAlias = tuple[Ints, Ints]
"""The rows that fall in some bin, and the bin of each."""

NO_BIN = -1
# A value is looked up by so many leading bits of its product with an odd constant.
_HASH_BITS = 16
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


def hashed(words: Ints | Floats, bits: int) -> Ints:
    """Mix each 64-bit word into a number of so many bits."""
    unsigned = words.view(np.uint64)
    mixed = (unsigned ^ (unsigned >> np.uint64(32))) * _MULTIPLIER
    return (mixed >> np.uint64(64 - bits)).view(np.int64)


@dataclass(frozen=True, eq=False)
class Binning:
    """What all binnings have."""

    column: int
    place: int  # Where the column stands among the values or the codes of a stretch.

    @property
    def size(self) -> int:
        """The number of bins, without the last."""
        raise NotImplementedError

    def __call__(self, rows: Stretch) -> Binned:
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class NumberBinning(Binning):
    """A binning that looks at nothing but one number."""

    def __call__(self, rows: Stretch) -> Binned:
        return self.of_numbers(rows.values[:, self.place])

    def of_numbers(self, line: Floats) -> Binned:
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class End(NumberBinning):
    """The lowest (``side`` 1) or highest (-1) values of a number, from the outermost inwards."""

    side: int
    limits: Floats  # The innermost value that each bin admits.
    apart: tuple[int, ...]  # The bins after which comes a gap, or the other sign.

    @property
    def size(self) -> int:
        return len(self.limits)

    def of_numbers(self, line: Floats) -> Binned:
        inner = line > self.limits[-1] if self.side > 0 else line < self.limits[-1]
        found = np.flatnonzero(~inner)
        return found, np.searchsorted(self.side * self.limits, self.side * line[found])


@dataclass(frozen=True, eq=False)
class Values(NumberBinning):
    """Some exact values of a number."""

    values: Floats
    spikes: int  # So many of them, which come first, stand out from their neighbours.

    @property
    def size(self) -> int:
        return len(self.values)

    @cached_property
    def _bins(self) -> Ints:
        """The bin for each hash. Of two values with one hash, the later is never counted."""
        bins = np.full(1 << _HASH_BITS, NO_BIN, np.int16)
        bins[hashed(self.values + 0.0, _HASH_BITS)[::-1]] = np.arange(self.size)[::-1]
        return bins

    def of_numbers(self, line: Floats) -> Binned:
        line = line + 0.0  # This makes -0.0 the same as 0.0.
        bins = self._bins.take(hashed(line, _HASH_BITS))
        missing = np.isnan(line)
        found = np.flatnonzero((np.append(self.values, np.nan).take(bins) == line) | missing)
        bins[missing] = self.size
        return found, bins.take(found)


@dataclass(frozen=True, eq=False)
class Gaps(Binning):
    """The missing cells of a column."""

    @property
    def size(self) -> int:
        return 1

    def __call__(self, rows: Stretch) -> Binned:
        found = np.flatnonzero(rows.values[:, self.place] > 0)
        return found, np.zeros_like(found)


@dataclass(frozen=True, eq=False)
class Levels(Binning):
    """Some levels of a category, or of the trait with this index."""

    bins: Ints  # For each code its bin, or NO_BIN.
    trait: int | None = None

    @property
    def size(self) -> int:
        return int(self.bins.max()) + 1

    def __call__(self, rows: Stretch) -> Binned:
        bins = np.append(self.bins, self.size).astype(np.int16).take(rows.codes[:, self.place])
        found = np.flatnonzero(bins != NO_BIN)
        return found, bins[found]


@dataclass(frozen=True, eq=False)
class FormulaMisses(Binning):
    """The rows that miss a sum or a product of other columns, from the furthest inwards."""

    predictors: tuple[int, ...]  # Columns, the most telling first.
    logarithmic: bool
    terms: Ints  # (T, 2): a number's place and -1, or a category's place and one of its codes.
    middles: Floats
    weights: Floats  # Those of the terms less their middles. The column itself comes first.
    offset: float = 0.0
    limits: tuple[float, ...] = ()  # The least miss that each bin admits.

    @property
    def size(self) -> int:
        return len(self.limits)

    def misses(self, rows: Stretch) -> Floats:
        """Return how far off each row is, in units of the column's range, or NaN if unknown."""
        misses = np.full(len(rows.values), -self.offset)
        terms = zip(self.terms.tolist(), self.middles, self.weights, strict=True)
        with np.errstate(all="ignore"):
            for (place, code), middle, weight in terms:
                if code >= 0:
                    term = rows.codes[:, place] == code
                elif self.logarithmic:
                    term = np.log(rows.values[:, place])
                else:
                    term = rows.values[:, place] / 2  # as the regression has it
                misses += (term - middle) * weight
        return np.where(np.isinf(misses), np.nan, misses)

    def __call__(self, rows: Stretch) -> Binned:
        sizes = np.abs(self.misses(rows))
        found = np.flatnonzero(~(sizes < self.limits[-1]))
        return found, np.searchsorted(-np.array(self.limits), -sizes[found])


@dataclass(frozen=True, eq=False)
class Lookup(Binning):
    """The rows in which a column lacks the value that a category's level always comes with."""

    predictors: tuple[int, ...]  # The category.
    key: int  # Its place among the codes.
    coded: bool  # Whether the column is a category too.
    expected: Floats  # For each of the key's codes and last for a gap, a value or a code, or NaN.

    @property
    def size(self) -> int:
        return 1

    def __call__(self, rows: Stretch) -> Binned:
        expected = self.expected.take(rows.codes[:, self.key])
        actual = (rows.codes if self.coded else rows.values)[:, self.place]
        found = np.flatnonzero(actual != expected)
        missing = actual[found] < 0 if self.coded else np.isnan(actual[found])
        return found, (missing | np.isnan(expected[found])).astype(np.intp)


AnyBinning: TypeAlias = End | Values | Gaps | Levels | FormulaMisses | Lookup
