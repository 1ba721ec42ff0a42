"""The Gibbs kernel between reference points and rows."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eotcore.arrays import Floats

# Smaller float32 entries are raised to this: subnormal numbers slow matrix products a hundredfold.
_FLOOR_32 = 1e-25
_CHUNK_CELLS = 1 << 17


@dataclass(frozen=True, eq=False)
class Kernel:
    """exp(u·x / ε). The rest of the cost ½‖u − x‖² is absorbed by the potentials."""

    reference: Floats  # (N, d)
    epsilon: float

    @cached_property
    def slopes(self) -> Floats:
        return self.reference / self.epsilon

    @cached_property
    def _steepest(self) -> float:
        return float(np.linalg.norm(self.slopes, axis=1).max())

    def gibbs(self, potential: Floats, points: Floats) -> tuple[Floats, Floats, Floats]:
        """exp(potential + u·x / ε) of shape (N, rows), in the precision of ``points``.

        Columns are rescaled so that nothing overflows. Also returns their sums as rescaled,
        and the logarithms of their true sums.
        """
        lowest = math.log(_FLOOR_32) if points.dtype == np.float32 else -600.0
        level = float(potential.max())
        affine = np.column_stack([self.slopes, potential - level]).astype(points.dtype)
        logits = affine @ np.vstack([points, np.ones(points.shape[1], points.dtype)])
        reach = self._steepest * math.sqrt(np.einsum("ij,ij->j", points, points).max())
        top = 0.0
        if not level - potential.min() + 2 * reach < -lowest:  # else every entry is in range
            top = logits.max(axis=0)
            logits -= top
            np.maximum(logits, lowest, out=logits)
        np.exp(logits, out=logits)
        total = np.ones(len(logits), logits.dtype) @ logits
        return logits, total, level + top + np.log(total)

    def assign(self, potential: Floats, points: Floats) -> Floats:
        """How each row spreads over the reference points: the kernel with columns summing to 1."""
        spread, total, _ = self.gibbs(potential, points)
        spread *= 1 / total
        return spread

    def row_potentials(self, potential: Floats, points: Floats) -> Floats:
        """The potentials of equally weighted rows, from those of the reference points."""
        return -np.concatenate([self.gibbs(potential, piece)[2] for piece in self._pieces(points)])

    def barycentres(self, potential: Floats, places: Floats) -> Floats:
        """The mean of this kernel's points under the assignment of each of ``places`` (G, d).

        On a kernel whose points are a sample's rows, that is the fitted map at any places.
        """
        spreads = (self.assign(potential, piece) for piece in self._pieces(places.T))
        return np.vstack([spread.T @ self.reference for spread in spreads])

    def _pieces(self, points: Floats) -> list[Floats]:
        step = max(32, _CHUNK_CELLS // len(self.reference))
        return np.split(points, range(step, points.shape[1], step), axis=1)
