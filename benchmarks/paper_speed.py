"""`preset: "paper"` beside a loop over POT. Prints its table of docs/performance.md.

python benchmarks/paper_speed.py
"""

import statistics
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.spatial.distance import pdist
from threadpoolctl import threadpool_limits

import eotcore
from eotcore.transport.geometry import random_ball
from scenarios import Rows, law
from study import head, row

REPLICATES = 300


def timed(work: Callable[[], object], repeats: int) -> float:
    """The best of ``repeats`` runs, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def race(theirs: Callable[[], object], ours: Callable[[], object], rounds: int) -> list[float]:
    """Each side's best time. They take turns, so both see the machine's quiet moments."""
    times = [(timed(theirs, 1), timed(ours, 5)) for _ in range(rounds)]
    return [min(side) for side in zip(*times, strict=True)]


def samples(rows: int, width: int, name: str = "Gaussian") -> tuple[Rows, Rows]:
    rng = np.random.default_rng(rows + width)
    return law(name)(rng, rows, width), law(name)(rng, rows, width)


def pot_loop(x: Rows, y: Rows) -> float:
    """The paper's Algorithm 1 as a loop over ot.sinkhorn, at its settings."""
    import ot

    rng, (rows, width) = np.random.default_rng(0), x.shape
    reference, uniform = random_ball(rows, width, rng), ot.unif(rows)
    epsilon = 0.2 * np.median(pdist(np.vstack([x, y]), "sqeuclidean")) / 2
    costs = [ot.dist(reference, sample) / 2 for sample in (x, y)]

    def difference(weights: Rows) -> Rows:
        first, second = (
            rows
            * ot.sinkhorn(uniform, w / w.sum(), cost, epsilon, numItermax=1000, stopThr=1e-9)
            @ z
            for w, cost, z in zip(weights, costs, (x, y), strict=True)
        )
        return first - second

    seen = difference(np.ones((2, rows)))
    draws = [
        np.sum((difference(rng.exponential(size=(2, rows))) - seen) ** 2) for _ in range(REPLICATES)
    ]
    return (1 + np.sum(np.array(draws) >= np.sum(seen**2))) / (REPLICATES + 1)


def sgemm_share(x: Rows, y: Rows) -> tuple[float, float]:
    """The replicate loop's rate in full kernel products over a large sgemm's, and the latter."""
    tables = [eotcore.to_table(sample) for sample in (x, y)]
    fitted = eotcore.fit(eotcore.prepare(tables, eotcore.Options(preset="paper", seed=1)))

    def loop() -> None:
        fitted.resolver.fields(REPLICATES, np.random.default_rng(0))

    loop()
    work = 2 * len(x) ** 2 * sum(solver.products for solver in fitted.resolver.solvers)
    square = np.ones((1536, 1536), np.float32)
    sgemm, seconds = race(lambda: square @ square, loop, 15)
    peak = 2 * 1536**3 / sgemm
    return work / seconds / peak, peak


def paper() -> None:
    ratios = []
    pot_loop(*samples(20, 2))
    print(head("Rows", "Columns", "POT loop", "eotcore", "Ratio", "Share of sgemm"))
    for rows in (200, 1000):
        for width in (2, 5):
            x, y = samples(rows, width)
            test = partial(eotcore.compare, x, y, preset="paper", seed=1)
            theirs, ours = race(partial(pot_loop, x, y), test, 15 if rows == 200 else 3)
            ratios.append(theirs / ours)
            times = f"{theirs:.2f} s", f"{ours * 1e3:.0f} ms", f"{ratios[-1]:.0f}×"
            share, peak = sgemm_share(x, y)
            print(row(f"{rows:,}", width, *times, f"{share:.0%} of {peak / 1e9:.0f} GFLOP/s"))
    print(f"\nGeometric mean {statistics.geometric_mean(ratios):.0f}×.\n", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        paper()
