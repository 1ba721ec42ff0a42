"""A story, and the two samples that it sets side by side."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from eotcore.arrays import Bools, Floats, Ints
from eotcore.result import Kind
from eotcore.wording import joined, numbers, percents, quote


@dataclass(frozen=True, eq=False)
class Story:
    """A true statement about the rows. Whether it is more than chance is not its business."""

    kind: Kind
    columns: Sequence[int]  # that the text names, its subject first
    text: str
    figures: dict[str, float]  # those of the text, unrounded
    marked: Bools | None = None  # the rows that it is about, in either sample
    typical: Floats | None = None  # a score for each row, where the probe's marks are too blunt
    where: str | None = None
    background: bool = False  # true of both sides alike, and worth telling only if nothing else is


@dataclass(frozen=True, eq=False)
class Sides:
    """The rows of two samples. A story goes from the first to the second."""

    names: Sequence[str]  # of the columns
    first: Bools
    second: Bools

    def within(self, rows: Bools) -> "Sides":
        return replace(self, first=self.first & rows, second=self.second & rows)

    @property
    def filled(self) -> bool:
        return bool(self.first.any() and self.second.any())

    def split(self, values: Floats) -> tuple[Floats, Floats]:
        return values[self.first], values[self.second]

    def means(self, marks: Floats | Bools) -> tuple[float, float]:
        """Each side's mean, or 0 if it has no rows."""
        first, second = (marks[side] for side in (self.first, self.second))
        return float(first.sum() / max(1, len(first))), float(second.sum() / max(1, len(second)))

    def z(self, marks: Floats | Bools) -> float:
        """The rise in the mean, in standard errors by the variance of single rows."""
        if not self.filled or (spread := float(marks[self.first | self.second].std())) < 1e-7:
            return 0.0
        before, after = self.means(marks)
        return (after - before) / spread / math.sqrt(1 / self.first.sum() + 1 / self.second.sum())

    def each_z(self, marks: Floats) -> Floats:
        """:meth:`z` of each line of marks, for sides that are filled."""
        first, second = marks[:, self.first], marks[:, self.second]
        spreads = np.maximum(np.hstack([first, second]).std(axis=1), 1e-7)
        noise = math.sqrt(1 / first.shape[1] + 1 / second.shape[1])
        return np.asarray((second.mean(axis=1) - first.mean(axis=1)) / spreads / noise)

    def counts(self, codes: Ints) -> tuple[Ints, Ints]:
        """Each side's rows for every code from 0."""
        size = int(codes.max()) + 2
        first, second = (
            np.bincount(codes[s] + 1, minlength=size) for s in (self.first, self.second)
        )
        return first[1:], second[1:]

    def count_z(self, first: Ints, second: Ints) -> Floats:
        """As :meth:`z`, for sets that hold so many of each side's rows."""
        sizes = max(1, int(self.first.sum())), max(1, int(self.second.sum()))
        share = (first + second) / sum(sizes)
        variance = share * (1 - share) * (1 / sizes[0] + 1 / sizes[1])
        return np.asarray((second / sizes[1] - first / sizes[0]) / np.sqrt(variance + 1e-30))

    def name(self, *columns: int) -> str:
        return joined([quote(self.names[column]) for column in columns])

    def share(self, marked: Bools, of: str = " of rows") -> tuple[str, dict[str, float]]:
        """Words such as "8.4% of rows, up from 0.6%", and their figures."""
        before, after = self.means(marked)
        old, new = percents(before, after)
        trend = "up from" if after > before else "down from" if after < before else "as against"
        return f"{new}{of}, {trend} {old}", {"first": before, "second": after}


def went(before: float, after: float) -> tuple[str, dict[str, float]]:
    """Words such as "went from 17 to 33", and their figures."""
    old, new = numbers(before, after)
    return f"went from {old} to {new}", {"first": float(before), "second": float(after)}
