"""A statement about two samples, and the pair of samples that it is made from."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from eotcore.arrays import Bools, Floats, Ints, count_codes
from eotcore.forks import cached_property
from eotcore.pooled.pool import Pool
from eotcore.pooled.variable import Variable
from eotcore.result import Kind
from eotcore.wording import joined, numbers, percents, quote

# A difference of this many standard errors is clear.
_CLEAR = 3.0


@dataclass(frozen=True, eq=False)
class Statement:
    """A sentence that is true of the rows. Whether it is more than chance is decided elsewhere."""

    kind: Kind
    columns: Sequence[int]
    """The columns that the text names, its subject first."""
    text: str
    figures: dict[str, float]
    """The numbers of the text, unrounded."""
    marked: Bools | None = None
    """The rows that the text counts, in either sample."""
    typical: Floats | None = None
    """How typical of the change each row is, where the probe's marks would say that poorly."""
    where: str | None = None
    """The condition on the rows for which the text holds."""
    minor: bool = False
    """Whether the statement is worth making only if there is no other."""
    of_all_rows: bool = False
    """Whether the figures are those of all rows, even where only a subsample is held."""
    likewise: tuple[int, ...] = ()
    """Further columns that show the same change."""
    counted: str = ""
    """What the marked rows have in common, if it is drawn as a share and not from their values."""
    examples: tuple[str, ...] = ()
    """A few texts of the marked rows, for a report to quote."""


@dataclass(frozen=True, eq=False)
class SamplePair:
    """Two samples among the pooled rows. A statement goes from the first to the second."""

    pool: Pool
    samples: tuple[int, int]
    first: Bools
    second: Bools

    @classmethod
    def of(cls, pool: Pool, first: int, second: int) -> "SamplePair":
        labels = pool.rows.labels
        return cls(pool, (first, second), labels == first, labels == second)

    def within(self, rows: Bools) -> "SamplePair":
        """Keep only these rows of both samples."""
        return replace(self, first=self.first & rows, second=self.second & rows)

    @cached_property
    def _places(self) -> tuple[Ints, Ints]:
        """The numbers of each sample's rows."""
        return np.flatnonzero(self.first), np.flatnonzero(self.second)

    @cached_property
    def sizes(self) -> tuple[int, int]:
        return int(np.count_nonzero(self.first)), int(np.count_nonzero(self.second))

    @property
    def contrast(self) -> Floats:
        """The weights of the rows whose sum with some marks is the rise in their mean."""
        return self.second / self.sizes[1] - self.first / self.sizes[0]

    @property
    def rows(self) -> Bools:
        """The rows of either sample."""
        return self.first | self.second

    @property
    def filled(self) -> bool:
        """Whether both samples have rows."""
        return all(self.sizes)

    def split(self, values: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        """Return the values of the first sample's rows, and those of the second's."""
        return values.take(self._places[0]), values.take(self._places[1])

    def means(self, marks: Floats | Bools) -> tuple[float, float]:
        """Return each sample's mean, or 0 for a sample without rows."""
        first, second = self.split(marks)
        return float(first.sum() / max(1, len(first))), float(second.sum() / max(1, len(second)))

    def z(self, marks: Floats | Bools) -> float:
        """Return the rise in the mean, in standard errors of independent rows."""
        first, second = self.split(marks)
        spread = float(np.concatenate([first, second]).std()) if self.filled else 0.0
        if spread < 1e-7:
            return 0.0
        rise = float(second.mean()) - float(first.mean())
        return rise / spread / math.sqrt(1 / len(first) + 1 / len(second))

    def counts(self, codes: Ints) -> tuple[Ints, Ints]:
        """Count each sample's rows for every code from 0 up."""
        size = int(codes.max()) + 1
        first, second = self.split(codes)
        return count_codes(first, size), count_codes(second, size)

    def count_z(self, first: Ints, second: Ints) -> Floats:
        """Return :meth:`z` for many sets of rows, given how many of each sample they hold."""
        sizes = [max(1, size) for size in self.sizes]
        share = (first + second) / sum(sizes)
        variance = share * (1 - share) * (1 / sizes[0] + 1 / sizes[1])
        return np.asarray((second / sizes[1] - first / sizes[0]) / np.sqrt(variance + 1e-30))

    def name(self, *columns: int) -> str:
        """Quote the names of columns for a sentence."""
        return joined([quote(self.pool.data.columns[column].name) for column in columns])

    def gaps_differ(self, variable: Variable) -> bool:
        """Return whether the column is clearly missing more often in one of the samples."""
        return abs(self.z(variable.present)) > _CLEAR

    def gap_words(self, variable: Variable) -> str:
        """Return what is true of a variable's gaps, which include the cells that did not read."""
        pool = self.pool
        missing = np.zeros_like(variable.present)
        for feature, scores in zip(pool.features, pool.scores, strict=True):
            if feature.column == variable.column and feature.kind == "missing":
                missing = scores > scores.min()
        is_number = variable.numbers is not None
        return (
            "has no number" if is_number and np.any(missing == variable.present) else "is missing"
        )

    def shares_of(self, variable: Variable) -> tuple["SamplePair", str]:
        """Return the rows of which a column's values are given as shares, and words for them.

        Where gaps came or went, every share of all rows would only say that again.
        """
        known = self.within(variable.present)
        if known.filled and self.gaps_differ(variable):
            return known, " of its values"
        return self, " of rows"

    def share(self, marked: Bools, of: str = " of rows") -> tuple[str, dict[str, float]]:
        """Return words such as "8.4% of rows, up from 0.6%", and their figures."""
        return share_went(*self.means(marked), of)


Describe: TypeAlias = Callable[[SamplePair], Statement | None]
"""Words a probe's difference between two samples, or gives None if the rows do not bear it out."""


def went(before: float, after: float) -> tuple[str, dict[str, float]]:
    """Return words such as "went from 17 to 33", and their figures."""
    old, new = numbers(before, after)
    return f"went from {old} to {new}", {"first": float(before), "second": float(after)}


def share_went(before: float, after: float, of: str = " of rows") -> tuple[str, dict[str, float]]:
    """Return words such as "8.4% of rows, up from 0.6%", and their figures."""
    old, new = percents(before, after)
    trend = "up from" if after > before else "down from" if after < before else "as against"
    return f"{new}{of}, {trend} {old}", {"first": float(before), "second": float(after)}
