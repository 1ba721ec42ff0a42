"""Fit one map in float64: accelerated Sinkhorn, then log-domain Newton where that stalls."""

from dataclasses import dataclass, replace

import numpy as np

from eotcore.arrays import Floats
from eotcore.errors import ConvergenceError
from eotcore.transport.geometry import merge_duplicates
from eotcore.transport.kernel import Kernel

TOLERANCE = 1e-9  # on the relative error of any reference point's mass
STREAMED_TOLERANCE = 1e-7
_HELD_ROWS = 40_000  # more rows than this are streamed, if the reference set is small
_DENSE_POINTS = 512
_CHUNK_CELLS = 1 << 17
_MEMORY = 8


@dataclass(frozen=True, eq=False)
class Transport:
    """A converged solution."""

    potential: Floats  # (N,), divided by ε
    map: Floats  # (N, d)
    iterations: int
    error: float
    stabilised: bool  # the log-domain solver was needed


def is_streamed(count: int, rows: int) -> bool:
    """Whether the kernel is rebuilt chunk by chunk rather than held in memory."""
    return rows > _HELD_ROWS and count <= _DENSE_POINTS


def solve(
    kernel: Kernel, points: Floats, weights: Floats, start: Floats | None = None
) -> Transport:
    """Transport equal masses at the reference points to ``points`` (d, n) with ``weights`` (n,).

    Raises :class:`ConvergenceError` rather than return an unconverged iterate.
    """
    with np.errstate(all="ignore"):  # a breakdown shows as an error that is not small
        if is_streamed(len(kernel.reference), points.shape[1]):
            solution = _streamed(kernel, points, weights)
        else:
            if start is None:
                start = -kernel.slopes @ (points @ weights)
            solution = _sinkhorn(kernel, points, weights, start) or _annealed(
                kernel, points, weights
            )
    if solution is None:
        raise ConvergenceError(
            "The transport solver did not converge, so there is no verdict: epsilon is too small "
            "for the spread of these values, as happens with very small units or a far outlier. "
            'Use scaling "rank", or raise epsilon_scale or epsilon.'
        )
    return solution


def solve_rows(kernel: Kernel, points: Floats) -> Transport:
    """As :func:`solve`, for equally weighted rows."""
    cloud = merge_duplicates(points)
    return solve(kernel, cloud.points, cloud.weights)


def _sinkhorn(kernel: Kernel, points: Floats, weights: Floats, start: Floats) -> Transport | None:
    """Sinkhorn's iteration with Anderson mixing, on a kernel with ``start`` absorbed."""
    count = len(start)
    spread = kernel.assign(start, points)
    mass = count * weights
    shift = np.zeros(count)
    moves, changes = np.zeros((2, _MEMORY, count))
    ridge = np.eye(_MEMORY)
    previous: tuple[Floats, Floats, float] | None = None
    for iteration in range(1, 151):
        left = np.exp(shift)
        right = mass / (left @ spread)
        totals = spread @ right
        residual = np.log(left * totals)
        error = float(np.abs(residual).max())
        if not error < 300:
            return None
        if error < TOLERANCE:
            if np.ptp(shift) > 400:  # entries lost to underflow could matter
                return None
            moments = spread @ (points * right).T
            return Transport(start + shift, moments / totals[:, None], iteration, error, False)
        shift = plain = shift - residual
        if previous is not None and error < 2 * previous[2]:
            change = residual - previous[1]
            size = np.sqrt(change @ change) + 1e-300
            moves[iteration % _MEMORY] = (plain - previous[0]) / size
            changes[iteration % _MEMORY] = change / size
            mix = np.linalg.solve(changes @ changes.T + 1e-10 * ridge, changes @ residual)
            jump = mix @ moves
            shift = plain - jump / max(1.0, float(np.abs(jump).max()) / 5)
        else:
            moves[:] = changes[:] = 0
        previous = plain, residual, error
    return None


@dataclass(frozen=True, eq=False)
class _Sweep:
    """The semi-dual problem at one potential."""

    potential: Floats
    value: float  # concave in the potential, largest at the solution
    mass: Floats  # (N,)
    moments: Floats  # (N, d)
    overlap: Floats  # Q diag(w) Qᵀ, if it was asked for

    @property
    def error(self) -> float:
        return float(np.abs(self.mass * len(self.mass) - 1).max())

    def transport(self, iterations: int, stabilised: bool) -> Transport:
        fitted = self.moments / self.mass[:, None]
        return Transport(self.potential, fitted, iterations, self.error, stabilised)


def _sweep(
    kernel: Kernel, points: Floats, weights: Floats, potential: Floats, overlap: bool = False
) -> _Sweep:
    """One pass over the rows in the log domain, in bounded memory."""
    count = len(potential)
    value, sums = float(potential.mean()), np.zeros((count, len(points) + 1))
    products = np.zeros((count, count) if overlap else 0)
    step = max(256, _CHUNK_CELLS // count)
    for start in range(0, len(weights), step):
        chunk, share = points[:, start : start + step], weights[start : start + step]
        gibbs, totals, log_totals = kernel.gibbs(potential, chunk)
        value -= float(log_totals @ share)
        scale = (share / totals).astype(chunk.dtype, copy=False)
        sums += gibbs @ np.vstack([scale, chunk * scale]).T
        if overlap:
            root = _root(gibbs / totals, share)
            products += root @ root.T
    return _Sweep(potential, value, sums[:, 0], sums[:, 1:], products)


def _root(spread: Floats, weights: Floats) -> Floats:
    return np.where(spread > 1e-100, spread, 0.0) * np.sqrt(weights)


def _direction(
    kernel: Kernel, points: Floats, weights: Floats, at: _Sweep, damping: float
) -> Floats:
    """The damped Newton step, solved on whichever side of the kernel is smaller."""
    count = len(at.mass)
    gradient, diagonal = 1 / count - at.mass, at.mass + damping / count
    if count <= len(weights):
        overlap = _sweep(kernel, points, weights, at.potential, overlap=True).overlap
        return np.linalg.solve(np.diag(diagonal) - overlap, gradient)
    root = _root(kernel.assign(at.potential, points), weights)
    scaled = root / diagonal[:, None]
    inner = np.linalg.solve(np.eye(len(weights)) - root.T @ scaled, gradient @ scaled)
    return np.asarray(gradient / diagonal + scaled @ inner)


def _newton(
    kernel: Kernel, points: Floats, weights: Floats, start: Floats, tolerance: float, limit: int
) -> tuple[_Sweep, int]:
    """Levenberg-Marquardt ascent. Returns the last iterate, converged or not."""
    at = _sweep(kernel, points, weights, start)
    caution = 0.1
    for iteration in range(limit):
        if not at.error >= tolerance:
            return at, iteration
        damping = max(caution * min(at.error, 1.0), 1e-13)
        try:
            step = _direction(kernel, points, weights, at, damping)
        except np.linalg.LinAlgError:
            caution *= 10
            continue
        trial = _sweep(kernel, points, weights, at.potential + step - step.mean())
        rounding = 1e-13 * (1 + abs(at.value))
        gain = trial.value - at.value
        if gain > rounding or (gain > -rounding and trial.error < at.error):
            at, caution = trial, caution / 3
        else:
            caution *= 10
    return at, limit


def _annealed(kernel: Kernel, points: Floats, weights: Floats) -> Transport | None:
    """Newton's method along a falling ε, each stage started from the last."""
    mean = points @ weights
    centred = points - mean[:, None]
    epsilon = max(kernel.epsilon, float(np.abs(centred).max()) / 8)
    potential: Floats = np.zeros(len(kernel.reference))
    iterations = 0
    while True:
        last = epsilon <= kernel.epsilon
        tolerance = TOLERANCE if last else 1e-2
        stage = Kernel(kernel.reference, epsilon)
        at, used = _newton(stage, centred, weights, potential, tolerance, 100)
        iterations += used
        if not at.error < tolerance or iterations > 1000:
            return None
        if last:
            solution = at.transport(iterations, stabilised=True)
            return replace(
                solution, potential=at.potential - kernel.slopes @ mean, map=solution.map + mean
            )
        lower = max(kernel.epsilon, epsilon / 4)
        potential, epsilon = at.potential * (epsilon / lower), lower


def _streamed(kernel: Kernel, points: Floats, weights: Floats) -> Transport | None:
    """Solve a subsample, then correct on all rows with the subsample's curvature."""
    count = len(kernel.reference)
    # Systematic sampling by weight, with an irrational stride that no period of the rows fits.
    marks = np.sort(np.arange(_HELD_ROWS) * (np.sqrt(5) - 1) / 2 % 1)
    chosen = np.minimum(np.searchsorted(np.cumsum(weights), marks), len(weights) - 1)
    few, equal = points[:, chosen], np.full(_HELD_ROWS, 1 / _HELD_ROWS)
    rough = solve(kernel, few, equal)
    overlap = _sweep(kernel, few, equal, rough.potential, overlap=True).overlap
    inverse = np.linalg.inv((1 + 1e-9) * np.eye(count) - count * overlap + 1 / count)
    # The first correction is only good to about 1e-4, so float32 serves for it.
    at = _sweep(kernel, points.astype(np.float32), weights, rough.potential)
    start = rough.potential - inverse @ np.log(count * at.mass) if at.error < 0.1 else at.potential
    at, sweeps = _sweep(kernel, points, weights, start), 2
    while at.error >= STREAMED_TOLERANCE:
        trial = _sweep(kernel, points, weights, at.potential - inverse @ np.log(count * at.mass))
        sweeps += 1
        if not trial.error < at.error / 2:
            break
        at = trial
    at_once = at.error < STREAMED_TOLERANCE
    if not at_once:
        at, used = _newton(kernel, points, weights, at.potential, STREAMED_TOLERANCE, 40)
        sweeps += used
    if not at.error < STREAMED_TOLERANCE:
        return None
    return at.transport(rough.iterations + sweeps, rough.stabilised or not at_once)
