"""`preset: "paper"` beside a loop over POT. Prints its table of docs/performance.md.

    python benchmarks/paper_speed.py [--pairs P] [--threads T]

Both sides are timed alike: on each pair of samples they take turns, each repeats its test for at
least a second, and the mean counts. A best time would favour the shorter test, which alone fits
between a shared machine's busy moments.
"""

import argparse
import statistics
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import ot
from scipy.spatial.distance import pdist
from threadpoolctl import threadpool_limits

import eotcore
from eotcore.transport.geometry import random_ball
from scenarios import Rows
from study import head, row

REPLICATES = 300


def pot_loop(x: Rows, y: Rows) -> float:
    """The paper's Algorithm 1 as a loop over ot.sinkhorn, at its settings.

    POT's cost is twice ours and so is this ε, which makes it the same problem.
    """
    rng, (rows, width) = np.random.default_rng(0), x.shape
    reference, uniform = random_ball(rows, width, rng), ot.unif(rows)
    epsilon = 0.2 * np.median(pdist(np.vstack([x, y]), "sqeuclidean"))
    costs = [ot.dist(reference, sample) for sample in (x, y)]

    def difference(weights: Rows) -> Rows:
        first, second = (
            rows * (ot.sinkhorn(uniform, w, cost, epsilon, numItermax=1000, stopThr=1e-9) @ z)
            for w, cost, z in zip(weights, costs, (x, y), strict=True)
        )
        return first - second

    seen = difference(np.array([uniform, uniform]))
    draws = [
        np.sum((difference(rng.dirichlet(np.ones(rows), 2)) - seen) ** 2) for _ in range(REPLICATES)
    ]
    return (1 + np.sum(np.array(draws) >= np.sum(seen**2))) / (REPLICATES + 1)


def ours(x: Rows, y: Rows) -> float:
    return eotcore.compare(x, y, preset="paper", seed=1).p_value


def mean_seconds(work: Callable[[], object]) -> float:
    start, runs = time.perf_counter(), 0
    while (spent := time.perf_counter() - start) < 1:
        work()
        runs += 1
    return spent / runs


def race(pairs: int) -> None:
    sides, ratios = (pot_loop, ours), []
    for side in sides:  # imports what it needs
        side(*np.random.default_rng(0).standard_normal((2, 20, 2)))
    print(head("Rows", "Columns", "POT loop", "eotcore", "Ratio", "Range over the pairs"))
    for rows in (200, 1000):
        for width in (2, 5):
            drawn = np.random.default_rng([rows, width]).standard_normal((pairs, 2, rows, width))
            times = np.array([[mean_seconds(partial(f, *pair)) for f in sides] for pair in drawn])
            (theirs, own), each = times.mean(axis=0), times[:, 0] / times[:, 1]
            ratios.append(theirs / own)
            figures = f"{theirs:.2f} s", f"{own * 1e3:.0f} ms", f"{ratios[-1]:.0f}×"
            spread = f"{each.min():.0f} to {each.max():.0f}"
            print(row(f"{rows:,}", width, *figures, spread), flush=True)
    print(f"\nGeometric mean {statistics.geometric_mean(ratios):.0f}×.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", type=int, default=5, help="of Gaussian samples, in each cell")
    parser.add_argument("--threads", type=int, default=1, help="BLAS threads, on both sides")
    args = parser.parse_args()
    with threadpool_limits(args.threads):
        race(args.pairs)
