"""Each coordinate's range, mean and spread, in a form that adds up over rows."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np

from eotcore.arrays import Floats, Ints


def size_of(lows: Floats, highs: Floats) -> Floats:
    """Powers of two near the largest values. Dividing by one is exact, and no square overflows."""
    largest = np.fmax(np.fmax(np.abs(lows), np.abs(highs)), 0)
    sizes: Floats = np.ldexp(0.5, np.frexp(largest)[1])
    return sizes


@dataclass(frozen=True, eq=False)
class Moments:
    """Of the values that are not missing. Where there are none, the ends are NaN."""

    counts: Ints
    lows: Floats
    highs: Floats
    means: Floats
    spreads: Floats

    @classmethod
    def of(cls, lines: Floats) -> "Moments":
        """Of coordinates (d, rows)."""
        lows = np.fmin.reduce(lines, axis=1, initial=np.nan)
        highs = np.fmax.reduce(lines, axis=1, initial=np.nan)
        sizes = size_of(lows, highs)
        scaled = lines / sizes[:, None]
        gappy = np.flatnonzero(np.isnan(scaled.sum(axis=1)))
        counts, missing = np.full(len(lines), lines.shape[1]), np.isnan(scaled[gappy])
        counts[gappy] -= missing.sum(axis=1)
        scaled[gappy] = np.where(missing, 0, scaled[gappy])
        means = np.where(lows == highs, lows / sizes, scaled.sum(axis=1) / np.maximum(counts, 1))
        scaled -= means[:, None]
        scaled[gappy] *= ~missing
        variances = np.einsum("ij,ij->i", scaled, scaled) / np.maximum(counts, 1)
        return cls(counts, lows, highs, means * sizes, np.sqrt(variances) * sizes)

    @classmethod
    def of_tally(cls, values: Floats, counts: Ints) -> "Moments":
        """Of one coordinate, from its distinct values in ascending order and their counts."""
        lows, highs = (values[:1], values[-1:]) if len(values) else np.full((2, 1), np.nan)
        rows = counts.sum(keepdims=True)
        shares = counts / rows
        sizes = size_of(lows, highs)
        scaled = values / sizes
        mean = shares @ scaled
        scaled -= mean
        spread = np.sqrt(shares @ np.square(scaled, out=scaled))
        return cls(rows, lows.copy(), highs.copy(), mean * sizes, spread * sizes)

    @classmethod
    def of_indicators(cls, marked: Ints, rows: int) -> "Moments":
        """Of coordinates that are 1 in so many ``marked`` rows, and 0 in the others."""
        shares = marked / rows
        spreads = np.sqrt(shares * (1 - shares))
        return cls(np.full(len(marked), rows), np.floor(shares), np.ceil(shares), shares, spreads)

    @classmethod
    def stacked(cls, parts: Sequence["Moments"]) -> "Moments":
        """Of the coordinates of all parts, one after another."""
        none = cls.of_indicators(np.empty(0, int), 1)
        arrays = (vars(part).values() for part in (none, *parts))
        return cls(*map(np.concatenate, zip(*arrays, strict=True)))

    def __add__(self, other: "Moments") -> "Moments":
        lows, highs = np.fmin(self.lows, other.lows), np.fmax(self.highs, other.highs)
        counts, sizes = self.counts + other.counts, size_of(lows, highs)
        share, gaps = other.counts / np.maximum(counts, 1), other.means / sizes - self.means / sizes
        variances = (1 - share) * ((self.spreads / sizes) ** 2 + share * gaps**2)
        variances += share * (other.spreads / sizes) ** 2
        means = self.means / sizes + share * gaps
        return Moments(counts, lows, highs, means * sizes, np.sqrt(variances) * sizes)

    def take(self, kept: list[int]) -> "Moments":
        return Moments(*(array[kept] for array in astuple(self)))

    def filled(self, rows: int, values: Floats) -> "Moments":
        """With these values in place of the missing ones among so many rows."""
        return self + Moments(rows - self.counts, values, values, values, np.zeros(len(values)))
