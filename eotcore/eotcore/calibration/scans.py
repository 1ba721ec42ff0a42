"""Probes that are each one function of the rows, measured by a χ² between the samples."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce
from operator import iadd

import numpy as np
from scipy.special import chdtrc

from eotcore.arrays import Floats, Ints, tally
from eotcore.calibration.units import Units

# Samples within a tenth in size have less skew than this, and need no allowance for it.
_EVEN = 0.1
# Below this skew the deviance would lose its digits in float32.
_LEAST_SKEW = 0.02
# Probes are taken this many at a time, so that their statistics stay in the cache.
_TOGETHER = 1024


@dataclass(frozen=True, eq=False)
class Scan:
    """The χ² statistics of P probes, held as their standardised sums over each unit.

    Each χ² is lowered by its penalty, so that looking for unlikely changes costs the likely
    ones little. A penalty of 2 log k gives a probe 1/k of the weight of one without.
    """

    sums: Floats  # (M, P), float32, of variance 1 per row as the units show it
    penalties: Floats  # (P,)
    skews: Floats | None = None  # (P,): of each probe's null law, if that is allowed for

    @classmethod
    def of(cls, sums: Floats, penalties: Floats, units: Units) -> "Scan":
        """Build the scan from centred unit sums of functions with variance 1 over the rows."""
        standard = sums / np.sqrt(np.maximum(units.variances(sums), 1e-3)).astype(sums.dtype)
        return cls(np.ascontiguousarray(standard, np.float32), penalties)

    def allowing_for_skew(self, units: Units) -> "Scan":
        """Allow for small counts: a few marked rows can all fall in a small sample by chance."""
        if units.skew < _EVEN:
            return self
        terms = self.sums / np.sqrt(units.scales, dtype=np.float32)[:, None]
        squares = terms * terms
        total = squares.sum(axis=0) + 1e-20
        third = np.einsum("mp,mp->p", squares, terms) ** 2 / total / total / total
        fourth = np.einsum("mp,mp->p", squares, squares) / total / total - 3 / len(terms)
        skews = units.skew * np.sqrt(np.maximum(third, fourth))
        return replace(self, skews=skews.astype(np.float32))

    def take(self, kept: Ints, units: Units) -> "Scan":
        """Return the same probes on the ``kept`` ones of the units, which form ``units``."""
        return Scan.of(units.centre(self.sums[kept]), self.penalties, units).allowing_for_skew(
            units
        )

    def __call__(self, weights: Floats) -> Floats:
        """Each probe's statistic (B, P), for weights (K − 1, B, M)."""
        return np.hstack([np.empty((weights.shape[1], 0), np.float32), *self.in_pieces(weights)])

    def in_pieces(self, weights: Floats) -> Iterator[Floats]:
        """Yield those statistics for a few probes at a time."""
        penalties = self.penalties.astype(np.float32)
        for start in range(0, len(penalties), _TOGETHER):
            some = slice(start, start + _TOGETHER)
            images = (contrast @ self.sums[:, some] for contrast in weights)
            squares = reduce(iadd, (np.square(image, out=image) for image in images))
            if self.skews is not None:
                squares = poisson_deviance(np.sqrt(squares), self.skews[some])
            yield np.subtract(squares, penalties[some], out=squares).astype(np.float32, copy=False)

    def tail(self, value: float, units: Units) -> float:
        """Return a union bound on the chance that any probe reaches ``value``."""
        degrees = len(units.sample_rows) - 1
        penalties, probes = tally(self.penalties)
        return min(1.0, float(probes @ chdtrc(degrees, np.maximum(value + penalties, 0))))


def poisson_deviance(z: Floats, skews: Floats) -> Floats:
    """Return the counterpart of z² for a count with this skewness.

    It tends to z² as the skewness vanishes, and is the exponent of Bennett's inequality
    (JASA 57, 1962).
    """
    skews = np.maximum(skews, _LEAST_SKEW)
    excess = z * skews
    return np.asarray(((1 + excess) * np.log1p(excess) - excess) * (2 / skews**2))
