"""The Gibbs kernel between reference points and rows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eotcore.arrays import Floats

# Smaller float32 entries are raised to this: subnormal numbers slow matrix products a hundredfold.
FLOOR_32 = 1e-25


@dataclass(frozen=True, eq=False)
class Kernel:
    """exp(u·x / ε). The rest of the cost ½‖u − x‖² is absorbed by the potentials."""

    reference: Floats  # (N, d)
    epsilon: float

    @cached_property
    def slopes(self) -> Floats:
        return self.reference / self.epsilon

    def assign(self, potential: Floats, points: Floats) -> tuple[Floats, Floats]:
        """How each row spreads over the reference points, in the precision of ``points``.

        Returns Q of shape (N, rows), proportional to exp(potential + u·x / ε) with columns
        that sum to 1, and the logarithm of each column's normaliser. Cannot overflow.
        """
        logits = self.slopes.astype(points.dtype, copy=False) @ points
        logits += potential.astype(points.dtype, copy=False)[:, None]
        top = logits.max(axis=0)
        logits -= top
        lowest = float(np.log(FLOOR_32)) if points.dtype == np.float32 else -600.0
        if logits.min() < lowest:
            np.maximum(logits, lowest, out=logits)
        np.exp(logits, out=logits)
        total = np.ones(len(logits), logits.dtype) @ logits
        logits *= 1 / total
        return logits, top + np.log(total)


def evaluate(grid: Floats, epsilon: float, points: Floats, log_weights: Floats) -> Floats:
    """A fitted map at new points ``grid`` (G, c), from its rows (c, n) and their potentials."""
    spread, _ = Kernel(points.T, epsilon).assign(log_weights, grid.T)
    return spread.T @ points.T
