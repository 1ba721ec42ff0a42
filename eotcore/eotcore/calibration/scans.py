"""Probes that are each one function of the rows, measured by a χ² between the samples."""

from dataclasses import dataclass, replace
from functools import reduce
from operator import iadd

import numpy as np
from scipy.special import chdtrc

from eotcore.arrays import Floats, Ints
from eotcore.calibration.units import Units

_EVEN = 0.1  # a smaller skew, of samples within a tenth in size, needs no allowance
_LEAST_SKEW = 0.02  # below which the deviance would lose its digits in float32
_TOGETHER = 1024  # probes, whose statistics then stay in the cache


@dataclass(frozen=True, eq=False)
class Scan:
    """Standardised unit sums of P probes.

    Each χ² is lowered by its penalty, so that looking for unlikely changes costs the likely
    ones little. A penalty of 2 log k counts a probe as 1/k of one without.
    """

    sums: Floats  # (M, P), float32, of variance 1 per row as the units show it
    penalties: Floats  # (P,)
    skews: Floats | None = None  # (P,): of each probe's null law, if that is allowed for

    @classmethod
    def of(cls, sums: Floats, penalties: Floats, units: Units) -> "Scan":
        """From centred unit sums of functions whose variance over single rows is 1."""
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
        """The same probes on the ``kept`` ones of the units, which form ``units``."""
        return Scan.of(units.centre(self.sums[kept]), self.penalties, units).allowing_for_skew(
            units
        )

    def __call__(self, weights: Floats) -> Floats:
        """Each probe's statistic (B, P), for weights (K − 1, B, M)."""
        values: Floats = np.empty((weights.shape[1], self.sums.shape[1]), np.float32)
        for start in range(0, values.shape[1], _TOGETHER):
            some = slice(start, start + _TOGETHER)
            images = (contrast @ self.sums[:, some] for contrast in weights)
            own = reduce(iadd, (np.square(image, out=image) for image in images))
            if self.skews is not None:
                own = poisson_deviance(np.sqrt(own), self.skews[some])
            np.subtract(own, self.penalties[some].astype(np.float32), out=values[:, some])
        return values

    def tail(self, value: float, units: Units) -> float:
        """A union bound on the chance that any probe reaches ``value``."""
        degrees = len(units.sample_rows) - 1
        return min(1.0, float(chdtrc(degrees, np.maximum(value + self.penalties, 0)).sum()))


def poisson_deviance(z: Floats, skews: Floats) -> Floats:
    """What takes the place of z² for a count of this skewness, which it tends to as that vanishes.

    It is the exponent of Bennett's inequality (JASA 57, 1962).
    """
    skews = np.maximum(skews, _LEAST_SKEW)
    excess = z * skews
    return np.asarray(((1 + excess) * np.log1p(excess) - excess) * (2 / skews**2))
