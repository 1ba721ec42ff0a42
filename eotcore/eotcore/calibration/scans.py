"""A statistic that is the largest of many χ² values, each of one function of the rows."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from eotcore.arrays import Floats, Ints
from eotcore.calibration.units import Units


@dataclass(frozen=True, eq=False)
class Scan:
    """Standardised unit sums of P probes.

    Each χ² is lowered by its handicap, so that looking for unlikely changes costs the likely
    ones little. A handicap of 2 log k counts a probe as 1/k of one without.
    """

    sums: Floats  # (M, P), float32, of variance 1 per row as the units show it
    handicaps: Floats  # (P,)

    @classmethod
    def of(cls, sums: Floats, handicaps: Floats, units: Units) -> "Scan":
        """From centred unit sums of functions whose variance over single rows is 1."""
        variance = np.mean(sums**2 / units.sizes[:, None], axis=0)
        standard = sums / np.sqrt(np.maximum(variance, 1e-3))
        return cls(np.ascontiguousarray(standard, np.float32), handicaps)

    def take(self, units: Ints) -> "Scan":
        return replace(self, sums=self.sums[units])

    def __call__(self, weights: Floats) -> Floats:
        """Each probe's statistic (B, P), for weights (K − 1, B, M)."""
        image = weights @ self.sums
        values: Floats = np.einsum("jbf,jbf->bf", image, image) - self.handicaps.astype(np.float32)
        return values

    def tail(self, value: float, units: Units) -> float:
        """A union bound on the chance that any probe reaches ``value``."""
        degrees = len(units.sample_rows) - 1
        return min(1.0, float(chdtrc(degrees, np.maximum(value + self.handicaps, 0)).sum()))
