"""The column scan: each column tested on its own values, whatever the others do."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from eotcore.arrays import Floats, Ints
from eotcore.calibration.units import Units

# Per coordinate: mean, spread, skew and tail weight. Each χ² is lowered by its handicap, so
# that looking for the rarer kinds of change costs the common ones little.
_HANDICAPS = np.array([0.0, 1.0, 3.0, 3.0])


def _terms(scores: Floats) -> Floats:
    bounded = np.tanh(scores * np.float32(0.8))  # close to the rank, rescaled to (−1, 1)
    square = bounded * bounded
    return np.stack([scores, scores * scores, square * bounded, square], axis=1)


@dataclass(frozen=True, eq=False)
class Scan:
    """Standardised unit sums of a few functions of each coordinate's normal scores."""

    sums: Floats  # (M, F), float32, of variance 1 per row as the units show it
    handicaps: Floats  # (F,)
    coordinates: Ints  # (F,)
    orders: Ints  # (F,): 0 mean, 1 spread, 2 and 3 shape
    columns: Ints  # (F,), each in one run
    strengths: Floats  # (F,): the observed χ², by the variance of single rows

    @classmethod
    def of(cls, scores: Floats, units: Units, columns: Ints) -> "Scan":
        """``scores`` are float32, laid out unit by unit; ``columns`` owns each coordinate."""
        width, rows = scores.shape
        sums, products = np.zeros((width, 4, len(units.sizes))), np.zeros((width, 4, 4))
        for where, chunk in units.chunks(scores, 8 * width):
            size = chunk.shape[2]
            terms = _terms(chunk.reshape(width, -1)).astype(np.float64)
            sums[:, :, where] += (terms.reshape(-1, size) @ np.ones(size)).reshape(width, 4, -1)
            products += terms @ terms.transpose(0, 2, 1)
        means = sums.sum(axis=2) / rows
        sums -= means[:, :, None] * units.sizes
        covariance = products / rows - means[:, :, None] * means[:, None, :]
        # Gram-Schmidt. A coordinate with few values has fewer than four independent terms.
        floor = 1e-6 * np.einsum("kii->ki", covariance) + 1e-13
        kept = np.zeros((width, 4), bool)
        for order in range(4):
            variance = covariance[:, order, order].copy()
            kept[:, order] = variance > floor[:, order]
            scale = np.where(kept[:, order], 1 / np.sqrt(np.maximum(variance, 1e-300)), 0)
            sums[:, order] *= scale[:, None]
            loading = covariance[:, :, order] * scale[:, None]
            sums[:, order + 1 :] -= loading[:, order + 1 :, None] * sums[:, order, None]
            covariance -= loading[:, :, None] * loading[:, None, :]
        coordinates, orders = np.nonzero(kept)
        features = sums[kept].T
        strengths = np.sum((units.observed()[:, 0] @ features) ** 2, axis=0)
        variance = np.mean(features**2 / units.sizes[:, None], axis=0)
        features = np.ascontiguousarray(features / np.sqrt(np.maximum(variance, 1e-3)), np.float32)
        owners = columns[coordinates]
        # A column of many levels has as many chances to look changed.
        chances = np.bincount(owners, orders == 0)[owners]
        handicaps = _HANDICAPS[orders] + 2 * np.log(np.maximum(chances - 1, 1))
        return cls(features, handicaps, coordinates, orders, owners, strengths)

    def take(self, units: Ints) -> "Scan":
        return Scan(
            self.sums[units],
            self.handicaps,
            self.coordinates,
            self.orders,
            self.columns,
            self.strengths,
        )

    @property
    def tested(self) -> Ints:
        """The columns that are not constant, in the order of their statistics."""
        return self.columns[np.flatnonzero(np.diff(self.columns, prepend=-1))]

    def __call__(self, weights: Floats) -> Floats:
        """Each tested column's statistic, shape (B, columns), for weights (K − 1, B, M)."""
        if not self.columns.size:
            return np.zeros((weights.shape[1], 0))
        image = weights @ self.sums
        values = np.einsum("jbf,jbf->bf", image, image) - self.handicaps.astype(np.float32)
        starts = np.flatnonzero(np.diff(self.columns, prepend=-1))
        largest: Floats = np.maximum.reduceat(values, starts, axis=1).astype(np.float64)
        return largest

    def tail(self, value: float, degrees: int) -> float:
        """A union bound on the chance that any column reaches ``value``."""
        return min(1.0, float(chdtrc(degrees, np.maximum(value + self.handicaps, 0)).sum()))


def step_down_counts(observed: Floats, replicates: Floats) -> Ints:
    """Westfall and Young's counts: how often a column or any weaker one reaches its statistic."""
    order = np.argsort(observed, kind="stable")
    running = np.maximum.accumulate(replicates[:, order], axis=1)
    counts = np.empty(len(observed), np.int64)
    counts[order] = np.sum(
        running >= observed[order] - 1e-4 * (1 + np.abs(observed[order])), axis=0
    )
    return counts


def step_down_p_values(observed: Floats, counts: Ints, replicates: int) -> Floats:
    """Family-wise adjusted p-values from the counts of all blocks."""
    order = np.argsort(observed, kind="stable")[::-1]
    adjusted = np.empty(len(observed))
    adjusted[order] = np.maximum.accumulate((1 + counts[order]) / (1 + replicates))
    return adjusted
