"""Solve many reweightings of one set of rows at once, in float32 matrix products."""

from dataclasses import dataclass

import numpy as np

from eotcore.arrays import Floats
from eotcore.forks import cached_property
from eotcore.transport.factors import RANK, Factors
from eotcore.transport.kernel import Kernel
from eotcore.transport.modes import Modes, squares
from eotcore.transport.solver import Transport, solve

_STACKED_CELLS = 1 << 22
_TOLERANCE = 9e-4  # of a replicate's typical size; its statistic is then good to 5e-4
_LIMIT = 400
_LARGEST_SHIFT = 16.0  # beyond it, kernel entries at the float32 floor could matter
_LARGEST_FACTORED_SHIFT = 2.0  # likewise for the factors' rounding, which is not relative
_SMOOTH = 1e-4  # with a mode this fast among the leading ones, the kernel may have low rank


@dataclass(frozen=True)
class Effort:
    """What a set of solves took."""

    iterations: int = 0
    error: float = 0.0
    stabilised: int = 0

    def __add__(self, other: "Effort") -> "Effort":
        return Effort(
            max(self.iterations, other.iterations),
            max(self.error, other.error),
            self.stabilised + other.stabilised,
        )

    @classmethod
    def of(cls, solution: Transport) -> "Effort":
        return cls(solution.iterations, solution.error, int(solution.stabilised))


class BatchSolver:
    """Sinkhorn's iteration for all replicates together, warm-started from a fitted map.

    The fit's potentials are absorbed in the kernel, so the scalings stay near 1. The slow modes
    of the iteration, which are the same for every replicate to first order, are solved
    directly. That makes the first step the first-order replicate and each later one a
    quasi-Newton correction. Convergence is always checked on the whole kernel, held as it is or
    as factors that equal it to rounding.
    """

    def __init__(self, kernel: Kernel, points: Floats, weights: Floats, fitted: Transport) -> None:
        self._kernel, self._points, self._fitted = kernel, points, fitted
        mean = points @ weights
        self._centred = (points - mean[:, None]).astype(np.float32)
        self._map = (fitted.map - mean).T.astype(np.float32)
        with np.errstate(all="ignore"):
            self._spread = kernel.assign(fitted.potential + kernel.slopes @ mean, self._centred)
        # Float32 logits carry an absolute error that grows with their size.
        self._usable = float(np.abs(self._centred).max()) / kernel.epsilon < 500
        if self._usable:
            self._modes = Modes.of(self._spread, weights.astype(np.float32))

    def deviations(self, weights: Floats, size: float) -> tuple[Floats, Effort]:
        """Each reweighted map minus the fitted one, of shape (d, N, B).

        ``weights`` is (rows, B), float32, with columns that sum to 1. ``size`` is their
        typical relative effect on a mean, 1/√n, to which the tolerance is set.
        """
        count, replicates = len(self._spread), weights.shape[1]
        if self._usable:
            with np.errstate(all="ignore"):  # a breakdown leaves its replicate unconverged
                fields, errors, iterations = self._maps(weights, size, self.factors or self._spread)
                if self.factors and (again := np.flatnonzero(np.isnan(errors))).size:
                    fields[:, :, again], errors[again], _ = self._maps(
                        weights[:, again], size, self._spread
                    )
            failed = np.isnan(errors)
            effort = Effort(iterations, float(errors[~failed].max(initial=0)))
        else:
            fields = np.empty((len(self._centred), count, replicates), np.float32)
            failed, effort = np.ones(replicates, bool), Effort()
        for column in np.flatnonzero(failed):
            kept = weights[:, column] > 0
            share = weights[kept, column].astype(np.float64)
            solution = solve(
                self._kernel, self._points[:, kept], share / share.sum(), self._fitted.potential
            )
            fields[:, :, column] = (solution.map - self._fitted.map).T
            effort += Effort(solution.iterations, solution.error, 1)
        return fields, effort

    @cached_property
    def factors(self) -> Factors | None:
        """The kernel's, where they at least halve the work."""
        count, rows = self._spread.shape
        pays = 2 * RANK * (count + rows) < count * rows and self._modes.values[0] < _SMOOTH
        return Factors.of(self._spread) if pays else None

    def _maps(
        self, weights: Floats, size: float, spread: Floats | Factors
    ) -> tuple[Floats, Floats, int]:
        """The deviations, and errors that are NaN if unconverged."""
        right, totals, errors, iterations = self._iterate(weights, size, spread)
        fields = self._moments(right, spread)
        fields *= np.reciprocal(totals, out=totals)
        fields -= self._map[:, :, None]
        return fields, errors, iterations

    def _moments(self, right: Floats, spread: Floats | Factors) -> Floats:
        """The kernel applied to each coordinate times the row scalings, shape (d, N, B)."""
        width, (count, rows) = len(self._centred), self._spread.shape
        if isinstance(spread, Factors):
            return spread.left @ (spread.right * self._centred[:, None, :] @ right)
        if count <= right.shape[1] and width * count * rows <= _STACKED_CELLS:
            stacked = (self._centred[:, None, :] * spread).reshape(-1, rows)
            return (stacked @ right).reshape(width, count, -1)
        moments = np.empty((width, count, right.shape[1]), np.float32)
        for moment, line in zip(moments, self._centred, strict=True):
            np.matmul(spread, right * line[:, None], out=moment)
        return moments

    def _iterate(
        self, weights: Floats, size: float, spread: Floats | Factors
    ) -> tuple[Floats, Floats, Floats, int]:
        """The row scalings, the kernel applied to them, and errors that are NaN if unconverged."""
        modes, count = self._modes, len(self._spread)
        largest = _LARGEST_FACTORED_SHIFT if isinstance(spread, Factors) else _LARGEST_SHIFT
        # With few rows or one coordinate, a replicate can be far smaller than the typical one.
        size = min(size, 0.07) / (4 if len(self._centred) == 1 else 1)
        bound = max(_TOLERANCE * size, 2e-6) ** 2
        mass = weights * np.float32(count)
        active = np.arange(weights.shape[1])
        errors = np.full(active.size, np.nan)
        trust, last = np.ones(active.size, np.float32), np.full(active.size, np.inf)
        shift = self._start(mass, spread)
        for iteration in range(1, _LIMIT + 1):
            left = np.exp(shift)
            right = spread.T @ left
            np.divide(mass, right, out=right)
            totals = spread @ right
            left *= totals
            residual = np.log(left, out=left)
            error, slow = squares(residual), modes.vectors.T @ residual
            done = modes.effect(error, slow) < bound
            leaving = done | ~np.isfinite(error)
            trust[error > last] *= 0.5  # overshooting: lean back towards plain Sinkhorn
            last = error
            if iteration == 1:
                all_right, all_totals = right, totals
            # Setting a few aside costs more than carrying them.
            if 2 * np.count_nonzero(leaving) >= active.size or iteration == _LIMIT:
                if active.size == errors.size:
                    all_right, all_totals = right, totals
                else:
                    all_right[:, active], all_totals[:, active] = right, totals
                if not max(shift.max(), -shift.min()) < largest:
                    done &= np.abs(shift).max(axis=0) < largest
                errors[active[done]] = np.abs(residual).max(axis=0)[done]
                if leaving.all():
                    break
                stay = np.flatnonzero(~leaving)
                active, trust, last = active[stay], trust[stay], last[stay]
                mass, shift, residual, slow = (
                    array.take(stay, axis=1) for array in (mass, shift, residual, slow)
                )
            shift -= modes.step(residual, slow, trust)
        return all_right, all_totals, errors, iteration

    def _start(self, mass: Floats, spread: Floats | Factors) -> Floats:
        """The first-order step, refined on the low-rank kernel where that is close and cheap."""
        modes, count = self._modes, len(self._spread)
        first = spread @ mass
        residual = np.log(first)
        shift = -modes.step(residual, modes.vectors.T @ residual, 1.0)
        if modes.rest > 0.1:
            return shift
        for _ in range(min(3, count // 160)):
            left = np.exp(shift)
            left *= count / (np.ones(count, np.float32) @ left)
            change = modes.images @ (modes.vectors.T @ left)
            change += 1
            np.divide(mass, np.maximum(change, 0.05, out=change), out=change)
            change -= mass
            totals = modes.vectors @ (modes.images.T @ change)
            totals += first
            totals += np.ones(len(change), np.float32) @ change / count
            totals *= left
            residual = np.log(np.maximum(totals, 0.05, out=totals), out=totals)
            shift -= modes.step(residual, modes.vectors.T @ residual, 1.0)
        return shift
