"""The slow modes of Sinkhorn's iteration around a fitted plan."""

from dataclasses import dataclass

import numpy as np

from eotcore.arrays import Floats
from eotcore.transport.factors import orthonormal

_RANK = 32


def squares(columns: Floats) -> Floats:
    """Each column's squared length."""
    lengths: Floats = np.einsum("ub,ub->b", columns, columns)
    return lengths


@dataclass(frozen=True, eq=False)
class Modes:
    """The leading eigenpairs (λ, V) of one step, which leaves a share λ of an error in each.

    They are also a low-rank form of the kernel Q: Q ≈ 11ᵀ/N + V Zᵀ.
    """

    values: Floats  # (r,), ascending
    vectors: Floats  # V, (N, r), orthonormal and orthogonal to the constant
    images: Floats  # Z = QᵀV, (rows, r)

    @classmethod
    def of(cls, spread: Floats, weights: Floats) -> "Modes":
        """By one step of subspace iteration from some of the kernel's own columns."""
        count, rows = spread.shape
        scale = count * weights[:, None]
        probes = spread[:, np.linspace(0, rows - 1, min(_RANK, rows)).astype(int)] - 1 / count
        sketch = spread @ (scale * (spread.T @ probes))
        # The constant vector, eigenvalue 1, only shifts the potential: keep it out of the basis.
        columns = np.column_stack([np.ones(count, np.float32), sketch])
        basis = orthonormal(columns)[0][:, 1:]
        images = spread.T @ basis
        values, rotation = np.linalg.eigh(images.T @ (scale * images))
        # In column order, products with either side of these are faster.
        vectors, images = ((rotation.T @ side.T).T for side in (basis, images))
        return cls(values.clip(0, 0.99), vectors, images)

    @property
    def rest(self) -> float:
        """A generous guess at the largest eigenvalue left out."""
        return min(1.0, 4 * float(self.values[len(self.values) // 4]) + 1e-3)

    def step(self, residual: Floats, slow: Floats, trust: Floats | float) -> Floats:
        """Sinkhorn's step, which is the residual, and what later steps would add to it.

        ``slow`` is Vᵀ residual, and ``trust`` scales each replicate's addition.
        """
        extra = slow * (self.values / (1 - self.values))[:, None]
        # A long step leaves the range where the fit's curvature holds, so shorten it.
        extra *= trust / np.maximum(np.sqrt(squares(extra) / len(residual)), 1)
        step = self.vectors @ extra
        step += residual
        return step

    def effect(self, error: Floats, slow: Floats) -> Floats:
        """The squared change that the remaining steps would make to the rows' log weights.

        That, not the marginal error itself, is what moves the map. ``error`` is the
        residual's squared length.
        """
        gains = self.values / (1 - self.values) ** 2
        return np.asarray((gains @ (slow * slow) + self.rest * error) / len(self.vectors))
