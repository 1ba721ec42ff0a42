"""The semi-dual problem at one potential, as a sum over rows."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from eotcore.arrays import Floats
from eotcore.transport.kernel import BATCH_CELLS, Kernel, Tilt, lift, reach_of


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
        tilt = Tilt(kernel, potential, reach_of(points), points.dtype)
        lifted = lift(points)
        shares = weights.astype(points.dtype, copy=False)
        logs, sums = np.empty(len(weights)), np.zeros((len(lifted), count))
        products = np.zeros((count, count) if overlap else 0)
        for rows, length in _batches(len(weights), kernel.step, BATCH_CELLS // count):
            own = lifted[:, rows].reshape(len(lifted), -1, length).transpose(1, 0, 2)
            block = tilt.rows(own)
            logs[rows] = block.logs.reshape(-1)
            scales = shares[rows].reshape(block.totals.shape) / block.totals
            sums += block.joined((own * scales[:, None]) @ block.entries).sum(axis=0)
            if overlap:
                spread = block.joined(block.entries) / block.totals[..., None]
                root = root_of(spread.reshape(-1, count).T, weights[rows])
                products += root @ root.T
        return cls(potential, float(logs @ weights), sums[0], sums[1:].T, products)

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


def _batches(rows: int, step: int, most: int) -> Iterator[tuple[slice, int]]:
    """Slices of whole steps, and last what is left, each with the length of its steps."""
    whole, size = rows - rows % step, step * max(1, most // step)
    yield from ((slice(start, min(start + size, whole)), step) for start in range(0, whole, size))
    if whole < rows:
        yield slice(whole, rows), rows - whole


def root_of(spread: Floats, weights: Floats) -> Floats:
    """R such that R Rᵀ is the overlap."""
    return np.where(spread > 1e-100, spread, 0.0) * np.sqrt(weights)
