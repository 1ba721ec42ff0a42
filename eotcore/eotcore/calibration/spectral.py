"""The null limit: a sum of χ² variables weighted by the covariance operator's eigenvalues."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from eotcore.arrays import Floats
from eotcore.calibration.units import Units
from eotcore.roots import root

SMALLEST_P = 1e-300


def weighted_chi2_tail(value: float, weights: Floats, degrees: int = 1) -> float:
    """P(Σ weight·χ²(degrees) ≥ value), by Barndorff-Nielsen's saddlepoint formula.

    Kuonen, "Saddlepoint approximations for distributions of quadratic forms in normal
    variables", Biometrika 86 (1999).
    """
    top = float(weights.max())
    scaled, x = weights / top, value / (top * degrees)
    if x <= 1e-9:
        return 1.0

    def slope(log_gap: float) -> float:  # the saddlepoint is (1 − gap) / 2
        return float(np.sum(scaled / (1 - scaled + scaled * math.exp(log_gap)))) - x

    gap = math.exp(root(slope, -math.log(x) - 1, math.log(len(scaled) / x) + 1, 1e-13))
    terms = 1 - scaled + scaled * gap
    curvature = 2 * degrees * float(np.sum((scaled / terms) ** 2))
    v = (1 - gap) / 2 * math.sqrt(curvature)
    if abs(v) < 1e-3:  # at the mean the formula is 0 / 0, and this is its limit
        return float(ndtr(-v - 8 * degrees * np.sum(scaled**3) / (6 * curvature**1.5)))
    w = math.copysign(math.sqrt(degrees * ((1 - gap) * x + float(np.log(terms).sum()))), v)
    return max(float(ndtr(-w - math.log(v / w) / w)), SMALLEST_P)


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The estimated null law ``offset + Σ weights·χ²(degrees)`` of one quadratic form."""

    eigenvalues: Floats  # descending, as estimated
    weights: Floats
    offset: float
    degrees: int  # K − 1
    freedom: int  # of the estimate

    @classmethod
    def of(cls, matrix: Floats, is_gram: bool, units: Units) -> "Spectrum":
        """From unit features (M, r), or from their Gram matrix."""
        samples = len(units.sample_rows)
        freedom = max(2, len(units.sizes) - samples)
        scales = np.sqrt(units.sizes)[:, None]
        centred = units.centre_within(matrix) / scales
        square = units.centre_within(centred.T) / scales if is_gram else centred.T @ centred
        values = np.maximum(np.linalg.eigvalsh(square)[::-1], 0) / freedom
        weights = _shrink(values, freedom)
        offset = (samples - 1) * float(values.sum() - weights.sum())
        return cls(values, weights, offset, samples - 1, freedom)

    def tail(self, value: float) -> float:
        if not self.weights.size:  # each sample is one repeated row
            return 1.0 if value <= self.offset + 1e-12 else SMALLEST_P
        value -= self.offset
        mean = self.degrees * float(self.weights.sum())
        if value > mean:
            # The eigenvalues are estimates, so the tail is Student's rather than the normal's.
            reach = self.freedom * float(self.weights[0])
            value = mean + reach * math.log1p((value - mean) / reach)
        return weighted_chi2_tail(value, self.weights, self.degrees)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        return self.offset + rng.chisquare(self.degrees, (count, len(self.weights))) @ self.weights

    def quantile(self, alpha: float) -> float:
        """The value whose tail is ``alpha``."""
        if not self.weights.size:
            return self.offset
        high = self.offset + 2 * self.degrees * float(self.weights.sum())
        while self.tail(high) > alpha and high < 1e100:
            high *= 4
        if self.tail(high) > alpha:
            return high
        return root(lambda x: math.log(self.tail(x) / alpha), self.offset, high, 1e-7 * high)


def _shrink(values: Floats, freedom: int) -> Floats:
    """Lower all eigenvalues alike until their squares sum to an unbiased estimate.

    Estimation spreads a flat spectrum over few eigenvalues, which would overstate the variance
    of wide data's statistic. The estimate is Bai and Saranadasa's (Statistica Sinica 6, 1996).
    """
    if values[0] <= 1e-20:
        return values[:0]
    squares = float(values @ values)
    target = (squares - float(values.sum()) ** 2 / freedom) * freedom**2
    target = max(target / ((freedom + 2) * (freedom - 1)), 1e-3 * squares)
    if target < squares:
        cut = root(
            lambda level: np.sum(np.maximum(values - level, 0) ** 2) - target,
            0,
            values[0],
            1e-9 * values[0],
        )
        values = values - cut
    return np.asarray(values[values > 1e-9 * values[0]])


def combined_tail(p_values: Floats, weights: Floats) -> float:
    """The far tail of the score Σ weight / p: its first two terms for independent parts.

    The first is the harmonic mean p-value (Wilson, PNAS 116, 2019).
    """
    shares = weights / weights.sum()
    harmonic = 1 / float(np.sum(shares / p_values))
    correction = 1 - 2 * (1 - float(shares @ shares)) * harmonic * math.log(harmonic)
    return min(1.0, harmonic * correction)
