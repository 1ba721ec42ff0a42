"""One column of the pooled rows, as codes into its distinct values."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from eotcore.arrays import Bools, Floats, Ints, count_codes, distinct
from eotcore.forks import cached_property

# A probe must mark this many rows. Fewer could all fall in one of two equal samples by chance.
FEWEST = 6
# A column's extreme values are at most this share of its rows. A larger group moves its moments.
TAIL = 0.1
# From so many rows, values are rounded to a float32, at most this large, without its last bits.
_ROUNDED_ROWS = 20_000
_LARGEST = 1e38
_DROPPED_BITS = 15


@dataclass(frozen=True, eq=False)
class Variable:
    """One column. Numbers and categories alike are codes into their distinct values."""

    column: int  # its index in Encoded.columns
    name: str
    codes: Ints  # each row's index into the numbers or levels, or -1 if it is missing
    numbers: Floats | None  # the distinct values, ascending, or None for a category
    levels: Sequence[str] = ()
    known_counts: Ints | None = None  # the counts, if finding the codes gave them

    @classmethod
    def numeric(cls, column: int, name: str, values: Floats) -> "Variable":
        numbers, counts, codes = distinct(values)
        if len(numbers) == len(codes):
            return _Untied(column, name, codes, numbers)
        return cls(column, name, codes, numbers, known_counts=counts)

    def holding(self, values: Floats) -> "Variable":
        """Make a variable of other numbers that belong to this column, such as its residuals."""
        return Variable.numeric(self.column, self.name, values)

    def holding_rounded(self, values: Floats) -> "Variable":
        """Do as :meth:`holding`, but round many values by up to 0.4%, which saves sorting them."""
        if len(values) < _ROUNDED_ROWS:
            return self.holding(values)
        bits = np.abs(values).clip(max=_LARGEST).astype(np.float32).view(np.int32)
        steps = np.sign(values) * (bits >> _DROPPED_BITS)
        used, counts, codes = distinct(steps)
        sizes = (np.abs(used).astype(np.int32) << _DROPPED_BITS).view(np.float32)
        return Variable(self.column, self.name, codes, np.sign(used) * sizes, known_counts=counts)

    def absolute(self) -> "Variable":
        """Do as :meth:`holding` for the absolute values, whose order follows from that of these."""
        assert self.numbers is not None
        sizes = np.abs(self.numbers)
        order = sizes.argsort(kind="stable")  # It only has to merge two runs.
        ordered = sizes[order]
        is_first = np.append(True, ordered[1:] != ordered[:-1])[: len(order)]
        codes = np.full(len(order) + 1, -1)
        codes[order] = np.cumsum(is_first) - 1
        return Variable(self.column, self.name, codes.take(self.codes), ordered[is_first])

    @cached_property
    def present(self) -> Bools:
        return self.codes >= 0

    @cached_property
    def counts(self) -> Ints:
        """The number of rows that have each distinct value."""
        if self.known_counts is not None:
            return self.known_counts
        return count_codes(self.codes, len(self.levels if self.numbers is None else self.numbers))

    @cached_property
    def by_count(self) -> Ints:
        """The codes, the commonest first."""
        return np.argsort(-self.counts, kind="stable")

    @cached_property
    def size(self) -> int:
        """The number of rows that have a value."""
        return int(self.counts.sum())

    @cached_property
    def values(self) -> Floats:
        assert self.numbers is not None
        return self.by_row(self.numbers, np.nan)

    @cached_property
    def mid_ranks(self) -> Floats:
        """The mean rank of each distinct value, as a share between 0 and 1."""
        ranks: Floats = (np.cumsum(self.counts) - self.counts / 2) / max(1, self.counts.sum())
        return ranks

    @cached_property
    def scores(self) -> Floats:
        """Normal scores in float32, 0 where the value is missing."""
        return self.by_row(ndtri(self.mid_ranks).astype(np.float32), 0)

    def by_row(self, per_value: NDArray[Any], missing: float) -> Floats:
        """Look up each row's entry in an array that has one for each distinct value."""
        last = np.full(1, missing, np.result_type(per_value, missing))
        found: Floats = np.concatenate([per_value, last]).take(self.codes)
        return found

    def end(self, cut: int, side: int) -> Floats | Bools:
        """Mark the values from the low (``side`` 1) or high (-1) end up to the code ``cut``.

        If the column has gaps, the marks are centred, so that more gaps do not move their mean.
        """
        marks = self.codes <= cut if side > 0 else self.codes >= cut
        if self.size == len(marks):
            return marks
        share = (self.counts[: cut + 1] if side > 0 else self.counts[cut:]).sum() / self.size
        return (marks - np.float32(share)) * self.present

    def edge(self, code: int, side: int) -> float:
        """Return the roundest limit that admits this value and none below (1) or above (-1)."""
        assert self.numbers is not None
        value = float(self.numbers[code])
        if not 0 <= code - side < len(self.numbers) or not value:
            return value
        excluded = float(self.numbers[code - side])
        rounding = ROUND_FLOOR if side > 0 else ROUND_CEILING
        for digits in range(1, 16):
            limit = float(Context(digits, rounding).create_decimal(repr(value)))
            if side * limit > side * excluded:
                return limit
        return value

    def bins(self, count: int) -> Ints:
        """Return each row's bin among ``count`` of about equal mass, or -1 if it is missing."""
        return self.by_row(self.bins_of_values(count), -1).astype(np.intp, copy=False)

    def bins_of_values(self, count: int) -> Ints:
        """Return the bin of each distinct value, as :meth:`bins` has them."""
        return (self.mid_ranks * count).astype(np.intp)

    def determines(self, other: "Variable", rows: Ints | Bools, exceptions: float = 0) -> bool:
        """Return whether this column's values recur, and each goes with one value of the other.

        It may mispredict the share ``exceptions`` of the rows that the commonest value does.
        """
        keys = self.codes[rows] + 1
        values = other.codes[rows] + 1
        width = values.max() + 1
        pairs, counts = np.unique(keys * width + values, return_counts=True)
        groups = np.flatnonzero(np.diff(pairs // width, prepend=-1))
        misses = len(keys) - np.maximum.reduceat(counts, groups).sum()
        chances = len(keys) - np.bincount(values).max()
        return bool(2 * len(groups) < len(keys) and misses <= exceptions * chances)

    def code_at(self, share: float) -> int:
        """Return the code of the quantile at this share."""
        return int(np.searchsorted(np.cumsum(self.counts), share * self.counts.sum()))


class _Untied(Variable):
    """Numbers with no gap or repeat. All such columns of one length share counts and ranks."""

    @cached_property
    def counts(self) -> Ints:
        return _untied(len(self.codes))[0]

    @cached_property
    def mid_ranks(self) -> Floats:
        return _untied(len(self.codes))[1]

    @cached_property
    def scores(self) -> Floats:
        return _untied(len(self.codes))[2].take(self.codes)


@lru_cache(maxsize=2)
def _untied(rows: int) -> tuple[Ints, Floats, Floats]:
    ranks = (np.arange(rows) + 0.5) / rows
    shared = np.ones(rows, np.intp), ranks, ndtri(ranks).astype(np.float32)
    for array in shared:
        array.flags.writeable = False
    return shared
