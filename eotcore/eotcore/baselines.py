"""The six tests that the paper compares with, as statistics of a split of the pooled rows."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import pdist, squareform

from eotcore.arrays import Bools, Floats
from eotcore.errors import ConvergenceError
from eotcore.forks import NO_FORK
from eotcore.options import DEFAULT_EPSILON_SCALE, Baseline

# From splits (B, rows), true for the first sample, to statistics (B,). Large means different.
Statistic: TypeAlias = Callable[[Bools], Floats]

NEIGHBOURS = 5


def build(name: Baseline, rows: Floats, rng: np.random.Generator) -> Statistic:
    """Prepare a test on pooled ``rows`` (rows, d). ``rng`` breaks ties, blind to the samples."""
    return _BUILDERS[name](rows, rng)


def _quadratic(matrix: Floats) -> Statistic:
    def statistic(splits: Bools) -> Floats:
        first = splits.sum(axis=1, keepdims=True)
        weights = np.where(splits, 1 / first, -1 / (splits.shape[1] - first))
        values: Floats = np.einsum("bi,bi->b", weights @ matrix, weights)
        return values

    return statistic


def _median(squares: Floats) -> float:
    return float(np.median(squares[squares > 0])) if squares.any() else 1.0


def _energy(rows: Floats, _: np.random.Generator) -> Statistic:
    """2 E‖x − y‖ − E‖x − x′‖ − E‖y − y′‖, as a V-statistic."""
    return _quadratic(squareform(-pdist(rows)))


def _mmd(rows: Floats, _: np.random.Generator) -> Statistic:
    """The squared MMD (V-statistic) of a Gaussian kernel whose σ is the median distance."""
    squares = pdist(rows, "sqeuclidean")
    kernel = squareform(np.exp(squares / (-2 * _median(squares))))
    np.fill_diagonal(kernel, 1)
    return _quadratic(kernel)


def _knn(rows: Floats, rng: np.random.Generator) -> Statistic:
    """Schilling's share of nearest neighbours that are in a row's own sample."""
    order = rng.permutation(len(rows))
    distances = squareform(pdist(rows[order], "sqeuclidean"))
    np.fill_diagonal(distances, np.inf)
    count = min(NEIGHBOURS, len(rows) - 1)
    nearest = order[np.array([np.argpartition(line, count - 1)[:count] for line in distances])]

    def statistic(splits: Bools) -> Floats:
        shares: Floats = np.mean(splits[:, nearest] == splits[:, order, None], axis=(1, 2))
        return shares

    return statistic


def _ot_rank(rows: Floats, rng: np.random.Generator) -> Statistic:
    """Deb and Sen's energy statistic of the rows' optimal assignment to Halton points."""
    with NO_FORK:
        from scipy.stats import qmc  # slow to import

    grid = qmc.Halton(rows.shape[1], scramble=False).random(len(rows) + 1)[1:]
    order = rng.permutation(len(rows))
    _, places = linear_sum_assignment(-rows[order] @ (grid - 0.5).T)
    return _energy(grid[places][np.argsort(order)], rng)


def _wasserstein(rows: Floats, _: np.random.Generator) -> Statistic:
    """The squared 2-Wasserstein distance."""
    with NO_FORK:
        import ot  # slow to import

    costs = squareform(pdist(rows, "sqeuclidean"))

    def distance(split: Bools) -> float:
        value, log = ot.emd2([], [], costs[np.ix_(split, ~split)], numItermax=10**8, log=True)
        if log["warning"]:
            raise ConvergenceError(
                f"The Wasserstein solver stopped ({log['warning']}): leave it out of compare_with."
            )
        return float(value)

    return lambda splits: np.array([distance(split) for split in splits])


def _sinkhorn(rows: Floats, _: np.random.Generator) -> Statistic:
    """The debiased Sinkhorn divergence under the half cost, at the default ε rule."""
    with NO_FORK:
        import ot  # slow to import

    squares = pdist(rows, "sqeuclidean")
    epsilon = DEFAULT_EPSILON_SCALE * _median(squares) / 2
    costs = squareform(squares) / (2 * epsilon)
    underflows = costs.max() > 600

    def between(block: Floats) -> float:
        first, second = (np.full(size, 1 / size) for size in block.shape)
        method = "sinkhorn_log" if underflows else "sinkhorn"
        _, log = ot.sinkhorn(first, second, block, 1.0, method, 20_000, 1e-6, log=True, warn=False)
        if not log["err"] or not log["err"][-1] < 1e-6:
            raise ConvergenceError(
                'The Sinkhorn divergence did not converge: use scaling "rank", '
                "or leave it out of compare_with."
            )
        left, right = (log[f"log_{side}"] if underflows else np.log(log[side]) for side in "uv")
        return float(left.mean() + right.mean() + np.log(block.size))

    def within(block: Floats) -> float:
        # The symmetric iteration takes some twenty steps where the plain one takes thousands.
        kernel, scaling = np.exp(-block) / len(block), np.ones(len(block))
        for _ in range(60):
            scaling = np.sqrt(scaling / (kernel @ scaling))
        return 2 * float(np.log(scaling).mean())

    def divergence(split: Bools) -> float:
        own = within(costs[np.ix_(split, split)]) + within(costs[np.ix_(~split, ~split)])
        return epsilon * (between(costs[np.ix_(split, ~split)]) - own / 2)

    return lambda splits: np.array([divergence(split) for split in splits])


_BUILDERS: dict[Baseline, Callable[[Floats, np.random.Generator], Statistic]] = {
    "energy": _energy,
    "mmd": _mmd,
    "knn": _knn,
    "ot_rank": _ot_rank,
    "wasserstein": _wasserstein,
    "sinkhorn": _sinkhorn,
}
