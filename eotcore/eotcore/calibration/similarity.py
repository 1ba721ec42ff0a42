"""Probes that each ask whether like rows lie in the same sample more often than by chance."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from eotcore.arrays import Floats, Ints
from eotcore.calibration.units import Units


@dataclass(frozen=True, eq=False)
class SimilarityScan:
    """P sums over pairs of units, each put on the scale of a χ² with one degree of freedom.

    A sum is taken to be a centred, scaled χ² with its variance and kurtosis (after Liu, Tang and
    Zhang, Computational Statistics and Data Analysis 53, 2009). The probe's statistic is that
    law's signed deviance, less a penalty as in a scan.
    """

    similarity: Floats  # (P, M, M), float32, without a diagonal, scaled to that χ²
    degrees: Floats  # (P,), of that χ² for two samples
    penalties: Floats  # (P,)
    # If the probes rest on a few features F (M, r): F, and (r + M, P) multiples of the squares of
    # F's contrasts and of the weights, which give the same sums in a fraction of the time.
    shortcut: tuple[Floats, Floats] | None = None

    @classmethod
    def of(cls, grams: Sequence[Floats], penalties: Floats, units: Units) -> "SimilarityScan":
        """Build the scan from each probe's products (M, M) of centred unit sums."""
        many = len(units.sizes)
        roots = np.sqrt(np.outer(units.scales, units.scales), dtype=np.float32) * many
        similarity = np.array(grams, np.float32)
        degrees = np.ones(len(grams))
        for k, pairs in enumerate(similarity):
            _between_units(pairs, units)
            operator = pairs / roots
            size = float(np.linalg.norm(operator))
            if size > 1e-9:
                operator /= size
                scale = float(np.linalg.norm(operator @ operator.T))
                # A few like pairs can all fall in a small sample, which skews the sum further.
                scale += units.skew**2 * max(0.0, float(np.vdot(operator**2, operator))) / 2
                pairs /= scale * size
                degrees[k] = scale**-2
        return cls(similarity, degrees, penalties)

    @classmethod
    def of_bands(
        cls, sums: Floats, bands: Sequence[slice], penalties: Floats, units: Units
    ) -> "SimilarityScan":
        """Each probe is a band of centred unit sums (M, r)."""
        grams = [sums[:, band] @ sums[:, band].T for band in bands]
        scan = cls.of(grams, penalties, units)
        if np.count_nonzero(units.together) > len(sums):
            return scan
        # Weights ignore a common mean, so the similarity acts as a multiple of the products does,
        # but for the diagonal.
        multiples = np.zeros((sums.shape[1] + len(sums), len(bands)), np.float32)
        for column, band, gram, pairs in zip(
            multiples.T, bands, grams, scan.similarity, strict=True
        ):
            diagonal = np.diag(gram).copy()
            np.fill_diagonal(gram, 0)
            diagonal += np.diag(units.centre(units.centre(gram).T))
            np.fill_diagonal(gram, 0)
            factor = np.linalg.norm(pairs) / (np.linalg.norm(gram) or 1)
            column[: sums.shape[1]][band] = factor
            column[sums.shape[1] :] = -factor * diagonal
        return replace(scan, shortcut=(sums, multiples))

    def take(self, kept: Ints, units: Units) -> "SimilarityScan":
        """Return the same probes on the ``kept`` ones of the units, which form ``units``."""
        return SimilarityScan.of(
            [p[np.ix_(kept, kept)] for p in self.similarity], self.penalties, units
        )

    def __call__(self, weights: Floats) -> Floats:
        """Each probe's statistic (B, P), for weights (K − 1, B, M)."""
        if self.shortcut:
            features, multiples = self.shortcut
            sums = np.square(np.dstack([weights @ features, weights])).sum(axis=0) @ multiples
        else:
            each = (np.einsum("jbm,jbm->b", weights @ pairs, weights) for pairs in self.similarity)
            sums = np.column_stack(list(each))
        degrees = len(weights) * self.degrees
        excess = np.maximum(sums / degrees, -0.99)
        values: Floats = np.sign(excess) * degrees * (excess - np.log1p(excess)) - self.penalties
        return values

    def tail(self, value: float, units: Units) -> float:
        """Return a union bound on the chance that any probe reaches ``value``."""
        return min(1.0, float(ndtr(-np.sqrt(np.maximum(value + self.penalties, 0))).sum()))


def _between_units(pairs: Floats, units: Units) -> None:
    """Drop the similarity of units that resampling never parts, and centre the rest, in place."""
    pairs[units.together] = 0
    units.centre(units.centre(pairs).T)
    pairs[units.together] = 0
