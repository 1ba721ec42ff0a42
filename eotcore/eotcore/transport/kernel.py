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

    @cached_property
    def sides(self) -> int:
        """2 if the second half of the reference points mirrors the first, and otherwise 1."""
        half = len(self.reference) // 2
        return 2 if np.array_equal(self.reference[half:], -self.reference[:half]) else 1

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
        entries = np.empty((len(potential), points.shape[1]), points.dtype)
        by_side = entries.reshape(self.sides, -1, points.shape[1])
        np.matmul(tilt.affine.T, lift(points), out=by_side[0])
        block = tilt.exponentiate(by_side.swapaxes(1, 2))
        by_side *= block.factors[:, None]
        return entries, block.totals, block.logs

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


@dataclass(frozen=True, eq=False)
class KernelBlock:
    """The kernel at some rows, held apart for each side of the reference points."""

    entries: Floats  # (sides, …, rows, N / sides), which are yet to be multiplied by the factors
    factors: Floats  # (N / sides,)
    totals: Floats  # (…, rows): each row's sum, after it was rescaled so that nothing overflows
    shifts: Floats | float  # the logarithms of what the rows were divided by

    @property
    def logs(self) -> Floats:
        """The logarithms of the rows' true sums."""
        return self.shifts + np.log(self.totals)

    def joined(self, by_side: Floats) -> Floats:
        """Turn the entries, or sums of them over rows, into the kernel's (…, N)."""
        sides_last = np.moveaxis(by_side, 0, -2)
        found: Floats = np.multiply(sides_last, self.factors, order="C")
        return found.reshape(*by_side.shape[1:-1], -1)


class Tilt:
    """A kernel at one potential, ready for points of this precision and within this ``reach``.

    Two mirrored reference points share the mean of their potentials. Without that, their logits
    are opposite, so a division gives one's entry from the other's and saves an exponential.
    """

    def __init__(
        self, kernel: Kernel, potential: Floats, reach: float, dtype: np.dtype[Any]
    ) -> None:
        self._sides = kernel.sides
        self._lowest = _NAT * (math.log(_FLOOR_32) if dtype == np.float32 else -600.0)
        self._level = float(potential.max())
        by_side = (potential - self._level).reshape(self._sides, -1)
        shared = by_side.mean(axis=0) if self._sides == 2 else np.zeros(len(potential))
        self._shared = (_NAT * shared).astype(dtype)
        own = by_side[0] - shared
        self.affine = (_NAT * np.vstack([own, kernel.slopes[: len(own)].T])).astype(dtype)
        """Takes lifted points to their logits at the first side's reference points."""
        most = kernel.steepest * reach
        self._in_range = self._fits(_NAT * (own.min() - most), _NAT * (own.max() + most))

    def exponentiate(self, entries: Floats) -> KernelBlock:
        """Fill ``entries`` (sides, …, rows, N / sides), whose first side comes as its logits."""
        logits = entries[0]
        shifts: Floats | float = self._level
        # The bound is loose in many dimensions, and a look is quicker than a shift for each row.
        if self._in_range or self._fits(float(logits.min()), float(logits.max())):
            _POWER(logits, out=logits)
            np.divide(1, logits, out=entries[1:])
            factors = _POWER(self._shared)
        else:
            np.negative(logits, out=entries[1:])
            entries += self._shared
            top = entries.max(axis=-1).max(axis=0)
            entries -= top[..., None]
            _POWER(np.maximum(entries, self._lowest, out=entries), out=entries)
            factors = np.ones_like(self._shared)
            shifts = self._level + top / _NAT
        return KernelBlock(entries, factors, (entries @ factors).sum(axis=0), shifts)

    def rows(self, lifted: Floats) -> KernelBlock:
        """Return the kernel at lifted points (…, 1 + d, rows)."""
        points = lifted.swapaxes(-1, -2)  # This way round, BLAS is twice as fast on narrow tables.
        entries = np.empty((self._sides, *points.shape[:-1], len(self._shared)), points.dtype)
        np.matmul(points, self.affine, out=entries[0])
        return self.exponentiate(entries)

    def _fits(self, least: float, most: float) -> bool:
        """Return whether logits in this range need no shift, with those of their mirror images."""
        if self._sides == 2:
            most = max(most, -least)
            least = float(self._shared.min()) - most
        return max(most, 0) - min(least, 0) < -self._lowest
