"""The semi-dual problem at one potential, as a sum over rows."""

from dataclasses import dataclass

import numpy as np

from eotcore.arrays import Floats
from eotcore.transport.kernel import Kernel

_CHUNK_CELLS = 1 << 18


@dataclass(frozen=True, eq=False)
class Sweep:
    """Sweeps of different rows add up."""

    potential: Floats
    cost: float  # Σ w log Σ exp(potential + u·x / ε)
    mass: Floats  # (N,)
    moments: Floats  # (N, d)
    overlap: Floats  # Q diag(w) Qᵀ, if it was asked for

    @classmethod
    def of(
        cls,
        kernel: Kernel,
        points: Floats,
        weights: Floats,
        potential: Floats,
        overlap: bool = False,
    ) -> "Sweep":
        """One pass over the rows in the log domain, in bounded memory."""
        count = len(potential)
        cost, sums = 0.0, np.zeros((count, len(points) + 1))
        products = np.zeros((count, count) if overlap else 0)
        step = max(256, _CHUNK_CELLS // count)
        for start in range(0, len(weights), step):
            chunk, share = points[:, start : start + step], weights[start : start + step]
            gibbs, totals, log_totals = kernel.gibbs(potential, chunk)
            cost += float(log_totals @ share)
            scale = (share / totals).astype(chunk.dtype, copy=False)
            sums += gibbs @ np.vstack([scale, chunk * scale]).T
            if overlap:
                root = root_of(gibbs / totals, share)
                products += root @ root.T
        return cls(potential, cost, sums[:, 0], sums[:, 1:], products)

    def __add__(self, other: "Sweep") -> "Sweep":
        return Sweep(
            self.potential,
            self.cost + other.cost,
            self.mass + other.mass,
            self.moments + other.moments,
            self.overlap + other.overlap,
        )

    @property
    def value(self) -> float:
        """Concave in the potential, and largest at the solution."""
        return float(self.potential.mean()) - self.cost

    @property
    def error(self) -> float:
        return float(np.abs(self.mass * len(self.mass) - 1).max())

    @property
    def map(self) -> Floats:
        return self.moments / self.mass[:, None]

    def improves_on(self, other: "Sweep") -> bool:
        gain, rounding = self.value - other.value, 1e-13 * (1 + abs(other.value))
        return gain > rounding or (gain > -rounding and self.error < other.error)

    def newton_system(self, caution: float) -> tuple[Floats, Floats]:
        """The gradient, and the damped diagonal from which the curvature takes the overlap."""
        count, damping = len(self.mass), max(caution * min(self.error, 1.0), 1e-13)
        return 1 / count - self.mass, self.mass + damping / count


def root_of(spread: Floats, weights: Floats) -> Floats:
    """R such that R Rᵀ is the overlap."""
    return np.where(spread > 1e-100, spread, 0.0) * np.sqrt(weights)
