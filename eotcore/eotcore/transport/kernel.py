"""The Gibbs kernel between reference points and rows."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.introspect import opt_func_info

from eotcore.arrays import Floats
from eotcore.forks import cached_property

# Smaller float32 entries are raised to this: subnormal numbers slow matrix products a hundredfold.
_FLOOR_32 = 1e-25
_CHUNK_CELLS = 1 << 17
BATCH_CELLS = 1 << 19  # kernel entries, in one call of a pass over many rows
SMALL_PRODUCT = 950_000  # multiplications, up to which BLAS works without copying


def _has_fast_exp2() -> bool:
    """Return whether NumPy has vector code for 2ˣ on this processor, as it has with AVX-512."""
    loops = opt_func_info("^exp2$", "float32").get("exp2", {})
    return any(not loop["current"].startswith("baseline") for loop in loops.values())


# That code is twice as fast as the one for eˣ, so logits are then in bits. A nat is so many units.
_POWER, _NAT = (np.exp2, math.log2(math.e)) if _has_fast_exp2() else (np.exp, 1.0)


@dataclass(frozen=True, eq=False)
class Kernel:
    """exp(u·x / ε). The rest of the cost ½‖u − x‖² is absorbed by the potentials."""

    reference: Floats  # (N, d)
    epsilon: float

    @cached_property
    def slopes(self) -> Floats:
        return self.reference / self.epsilon

    @cached_property
    def steepest(self) -> float:
        return float(np.linalg.norm(self.slopes, axis=1).max())

    @property
    def step(self) -> int:
        """The rows of one matrix product in a pass over many."""
        return max(512, min(SMALL_PRODUCT // (self.reference.size + len(self.reference)), 4096))

    def gibbs(self, potential: Floats, points: Floats) -> tuple[Floats, Floats, Floats]:
        """exp(potential + u·x / ε) of shape (N, rows), in the precision of ``points``.

        Columns are rescaled so that nothing overflows. Also returns their sums as rescaled,
        and the logarithms of their true sums.
        """
        tilt = Tilt(self, potential, reach_of(points), points.dtype)
        entries = tilt.affine.T @ lift(points)
        shifts = tilt.exponentiate(entries, 0)
        total = tilt.ones @ entries
        return entries, total, shifts + np.log(total)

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


def lift(points: Floats) -> Floats:
    """Return points (d, rows) below a line of ones."""
    lifted = np.empty((1 + len(points), points.shape[1]), points.dtype)
    lifted[0] = 1
    lifted[1:] = points
    return lifted


def reach_of(points: Floats) -> float:
    """Return how far the furthest of the points (d, rows) lies from the origin."""
    return math.sqrt(np.einsum("ij,ij->j", points, points).max())


class Tilt:
    """A kernel at one potential, ready for points of this precision and within this ``reach``."""

    def __init__(
        self, kernel: Kernel, potential: Floats, reach: float, dtype: np.dtype[Any]
    ) -> None:
        self._lowest = _NAT * (math.log(_FLOOR_32) if dtype == np.float32 else -600.0)
        self._level = float(potential.max())
        self.affine = (_NAT * np.vstack([potential - self._level, kernel.slopes.T])).astype(dtype)
        """Takes lifted points to the logits that :meth:`exponentiate` expects."""
        self.ones = np.ones(len(potential), dtype)
        span = self._level - potential.min() + 2 * kernel.steepest * reach
        self._in_range = _NAT * span < -self._lowest

    def exponentiate(self, logits: Floats, axis: int) -> Floats | float:
        """In place, with the reference points along ``axis``. Gives each row's lowering."""
        shifts: Floats | float = self._level
        if not self._in_range and not self._all_in_range(logits):
            top = logits.max(axis=axis, keepdims=True)
            logits -= top
            np.maximum(logits, self._lowest, out=logits)
            shifts = self._level + top.squeeze(axis) / _NAT
        _POWER(logits, out=logits)
        return shifts

    def _all_in_range(self, logits: Floats) -> bool:
        """The bound is loose in many dimensions, and this is quicker than a shift for each row."""
        top = float(logits.max())
        return top < -self._lowest and logits.min() > self._lowest + max(top, 0)

    def rows(self, lifted: Floats) -> tuple[Floats, Floats, Floats | float]:
        """The rescaled kernel (…, rows, N) of lifted points (…, 1 + d, rows), its sums, and the
        logarithms of the rescaling. This way round, BLAS is twice as fast on narrow tables."""
        entries = lifted.swapaxes(-1, -2) @ self.affine
        shifts = self.exponentiate(entries, -1)
        return entries, entries @ self.ones, shifts
