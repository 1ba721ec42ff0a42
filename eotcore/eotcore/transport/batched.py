"""Solve many reweightings of one set of rows at once, in float32 matrix products."""

from dataclasses import dataclass

import numpy as np

from eotcore.arrays import Floats
from eotcore.transport.kernel import Kernel
from eotcore.transport.solver import Transport, solve

_RANK = 32
_LIMIT = 400
_LARGEST_SHIFT = 16.0  # beyond it, kernel entries at the float32 floor could matter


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
    quasi-Newton correction.
    """

    def __init__(self, kernel: Kernel, points: Floats, weights: Floats, fitted: Transport) -> None:
        self._kernel, self._points, self._fitted = kernel, points, fitted
        self.products = 0  # of the kernel with a vector so far, to measure the loop by
        mean = points @ weights
        self._centred = (points - mean[:, None]).astype(np.float32)
        self._map = (fitted.map - mean).T.astype(np.float32)
        with np.errstate(all="ignore"):
            self._spread = kernel.assign(fitted.potential + kernel.slopes @ mean, self._centred)
        # Float32 logits carry an absolute error that grows with their size.
        self._usable = float(np.abs(self._centred).max()) / kernel.epsilon < 500
        if self._usable:
            self._modes, self._gains = _slow_modes(self._spread, weights.astype(np.float32))

    def deviations(self, weights: Floats, size: float) -> tuple[Floats, Effort]:
        """Each reweighted map minus the fitted one, of shape (d, N, B).

        ``weights`` is (rows, B), float32, with columns that sum to 1. ``size`` is their
        typical relative effect on a mean, 1/√n, to which the tolerance is set.
        """
        count, replicates = len(self._spread), weights.shape[1]
        fields = np.empty((len(self._centred), count, replicates), np.float32)
        failed, effort = np.ones(replicates, bool), Effort()
        if self._usable:
            with np.errstate(all="ignore"):  # a breakdown leaves its replicate unconverged
                right, totals, errors, iterations = self._iterate(weights, size)
                for field, line in zip(fields, self._centred, strict=True):
                    np.matmul(self._spread, right * line[:, None], out=field)
                fields *= 1 / totals
                fields -= self._map[:, :, None]
            self.products += (1 + len(fields)) * replicates
            failed = np.isnan(errors)
            effort = Effort(iterations, float(errors[~failed].max(initial=0)))
        for column in np.flatnonzero(failed):
            kept = weights[:, column] > 0
            share = weights[kept, column].astype(np.float64)
            solution = solve(
                self._kernel, self._points[:, kept], share / share.sum(), self._fitted.potential
            )
            fields[:, :, column] = (solution.map - self._fitted.map).T
            effort += Effort(solution.iterations, solution.error, 1)
        return fields, effort

    def _iterate(self, weights: Floats, size: float) -> tuple[Floats, Floats, Floats, int]:
        """The row scalings, the kernel applied to them, and errors that are NaN if unconverged."""
        spread, count = self._spread, len(self._spread)
        tolerance = max(3e-4 * size, 2e-6)
        mass = weights * np.float32(count)
        active = np.arange(weights.shape[1])
        errors = np.full(active.size, np.nan)
        trust, last = np.ones(active.size, np.float32), np.full(active.size, np.inf)
        step = self._step(np.log(spread @ mass), trust)
        shift = np.zeros_like(step)
        for iteration in range(1, _LIMIT + 1):
            self.products += 2 * active.size
            shift -= step
            left = np.exp(shift)
            right = spread.T @ left
            np.divide(mass, right, out=right)
            totals = spread @ right
            left *= totals
            residual = np.log(left, out=left)
            error = np.sqrt(np.einsum("ub,ub->b", residual, residual) / count)
            trust[error > last] *= 0.5  # overshooting: lean back towards plain Sinkhorn
            step, last = self._step(residual, trust), error
            done = np.einsum("ub,ub->b", step, step) < count * tolerance**2
            leaving = done | ~np.isfinite(error)
            if iteration == 1:
                all_right, all_totals = right, totals
            if 2 * np.count_nonzero(leaving) < active.size and iteration < _LIMIT:
                continue  # setting a few aside costs more than carrying them
            if active.size == errors.size:
                all_right, all_totals = right, totals
            else:
                all_right[:, active], all_totals[:, active] = right, totals
            done &= np.abs(shift).max(axis=0) < _LARGEST_SHIFT
            errors[active[done]] = np.abs(residual).max(axis=0)[done]
            if leaving.all():
                break
            stay = np.flatnonzero(~leaving)
            active, trust, last = active[stay], trust[stay], last[stay]
            mass, shift, step = (array.take(stay, axis=1) for array in (mass, shift, step))
        return all_right, all_totals, errors, iteration

    def _step(self, residual: Floats, trust: Floats) -> Floats:
        extra = self._gains @ residual
        # A long step leaves the range where the fit's curvature holds, so shorten it.
        length = np.sqrt(np.einsum("rb,rb->b", extra, extra) / len(residual))
        extra *= trust / np.maximum(length, 1)
        step = self._modes @ extra
        step += residual
        return step


def _slow_modes(spread: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """V and diag(λ / (1 − λ)) Vᵀ for the leading eigenpairs of one Sinkhorn step."""
    count, rows = spread.shape
    scale = count * weights[:, None]
    probes = spread[:, np.linspace(0, rows - 1, min(_RANK, rows)).astype(int)] - 1 / count
    sketch = spread @ (scale * (spread.T @ probes))
    # The constant vector, eigenvalue 1, only shifts the potential: keep it out of the basis.
    basis = np.linalg.qr(np.column_stack([np.ones(count, np.float32), sketch]))[0][:, 1:]
    image = spread.T @ basis
    values, vectors = np.linalg.eigh(image.T @ (scale * image))
    values = np.clip(values, 0, 0.99)
    modes = basis @ vectors
    return modes, np.ascontiguousarray((modes * (values / (1 - values))).T)
