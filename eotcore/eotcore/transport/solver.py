"""Fit one map in float64: accelerated Sinkhorn, then log-domain Newton where that stalls."""

from dataclasses import dataclass, replace

import numpy as np

from eotcore.arrays import Floats
from eotcore.errors import ConvergenceError
from eotcore.transport.correction import Correction
from eotcore.transport.geometry import merge_duplicates
from eotcore.transport.kernel import Kernel
from eotcore.transport.sweep import Sweep, root_of

TOLERANCE = 1e-9  # on the relative error of any reference point's mass
STREAMED_TOLERANCE = 1e-7
_HELD_ROWS = 40_000  # more rows than this are streamed, if the reference set is small
MOST_STREAMED_POINTS = 512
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
    return rows > _HELD_ROWS and count <= MOST_STREAMED_POINTS


def solve(
    kernel: Kernel,
    points: Floats,
    weights: Floats,
    start: Floats | None = None,
    tolerance: float = TOLERANCE,
) -> Transport:
    """Transport equal masses at the reference points to ``points`` (d, n) with ``weights`` (n,).

    Sinkhorn's iteration stops at the ``tolerance``, and the solvers behind it at their own.
    Raises :class:`ConvergenceError` rather than return an unconverged iterate.
    """
    with np.errstate(all="ignore"):  # a breakdown shows as an error that is not small
        if is_streamed(len(kernel.reference), points.shape[1]):
            solution = _streamed(kernel, points, weights)
        else:
            if start is None:
                start = -kernel.slopes @ (points @ weights)
            solution = _sinkhorn(kernel, points, weights, start, tolerance) or _annealed(
                kernel, points, weights
            )
    if solution is None:
        raise not_converged()
    return solution


def not_converged() -> ConvergenceError:
    return ConvergenceError(
        "The transport solver did not converge, so there is no verdict: epsilon is too small "
        "for the spread of these values, as happens with very small units or a far outlier. "
        'Use scaling "rank", or raise epsilon_scale or epsilon.'
    )


def solve_rows(kernel: Kernel, points: Floats, tolerance: float = TOLERANCE) -> Transport:
    """As :func:`solve`, for equally weighted rows."""
    cloud = merge_duplicates(points)
    return solve(kernel, cloud.points, cloud.weights, tolerance=tolerance)


def _sinkhorn(
    kernel: Kernel, points: Floats, weights: Floats, start: Floats, tolerance: float
) -> Transport | None:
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
        if error < tolerance:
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


def _solution(at: Sweep, iterations: int, stabilised: bool) -> Transport:
    return Transport(at.potential, at.map, iterations, at.error, stabilised)


def _direction(
    kernel: Kernel, points: Floats, weights: Floats, at: Sweep, caution: float
) -> Floats:
    """The damped Newton step, solved on whichever side of the kernel is smaller."""
    gradient, diagonal = at.newton_system(caution)
    if len(at.mass) <= len(weights):
        overlap = Sweep.of(kernel, points, weights, at.potential, overlap=True).overlap
        return np.linalg.solve(np.diag(diagonal) - overlap, gradient)
    root = root_of(kernel.assign(at.potential, points), weights)
    scaled = root / diagonal[:, None]
    inner = np.linalg.solve(np.eye(len(weights)) - root.T @ scaled, gradient @ scaled)
    return np.asarray(gradient / diagonal + scaled @ inner)


def _newton(
    kernel: Kernel, points: Floats, weights: Floats, start: Floats, tolerance: float, limit: int
) -> tuple[Sweep, int]:
    """Levenberg-Marquardt ascent. Returns the last iterate, converged or not."""
    at = Sweep.of(kernel, points, weights, start)
    caution = 0.1
    for iteration in range(limit):
        if not at.error >= tolerance:
            return at, iteration
        try:
            step = _direction(kernel, points, weights, at, caution)
        except np.linalg.LinAlgError:
            caution *= 10
            continue
        trial = Sweep.of(kernel, points, weights, at.potential + step - step.mean())
        at, caution = (trial, caution / 3) if trial.improves_on(at) else (at, caution * 10)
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
            solution = _solution(at, iterations, stabilised=True)
            return replace(
                solution, potential=at.potential - kernel.slopes @ mean, map=solution.map + mean
            )
        lower = max(kernel.epsilon, epsilon / 4)
        potential, epsilon = at.potential * (epsilon / lower), lower


def _streamed(kernel: Kernel, points: Floats, weights: Floats) -> Transport | None:
    """Solve a subsample, then correct on all rows."""
    # Systematic sampling by weight, with an irrational stride that no period of the rows fits.
    marks = np.sort(np.arange(_HELD_ROWS) * (np.sqrt(5) - 1) / 2 % 1)
    chosen = np.minimum(np.searchsorted(np.cumsum(weights), marks), len(weights) - 1)
    few, equal = points[:, chosen], np.full(_HELD_ROWS, 1 / _HELD_ROWS)
    rough = solve(kernel, few, equal)
    correction = Correction.of(kernel, few, rough.potential, STREAMED_TOLERANCE)
    while not correction.failed:
        at = Sweep.of(kernel, points, weights, correction.potential, correction.careful)
        if at.error < STREAMED_TOLERANCE:
            stabilised = rough.stabilised or correction.careful
            return _solution(at, rough.iterations + correction.passes + 1, stabilised)
        correction = correction.after(at)
    return None
