"""The library's speed beside its peers, in one run. Prints the tables of docs/performance.md.

    python benchmarks/speed.py [paper] [peers] [scale] [--threads T]

The `peers` part needs the `peers` dependency group.
"""

import argparse
import resource
import statistics
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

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


def batched_mmd(x: Rows, y: Rows) -> float:
    """A median-bandwidth MMD test with all permutations in one float32 matrix product."""
    rng, pooled = np.random.default_rng(0), np.vstack([x, y]).astype(np.float32)
    norms = np.sum(pooled**2, axis=1)
    kernel = pooled @ (2 * pooled.T)
    kernel -= norms
    kernel -= norms[:, None]
    kernel /= -2 * np.median(kernel[:: max(1, len(pooled) // 500), :: max(1, len(pooled) // 500)])
    np.exp(kernel, out=kernel)
    signs = np.tile(np.repeat(np.float32([1, -1]), len(x)), (REPLICATES + 1, 1))
    rng.permuted(signs[1:], axis=1, out=signs[1:])
    values = np.einsum("bi,bi->b", signs @ kernel, signs)
    return float(np.mean(values >= values[0]))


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


def peers() -> None:
    import dcor
    from hyppo.ksample import Energy

    def with_dcor(x: Rows, y: Rows) -> object:
        return dcor.homogeneity.energy_test(x, y, num_resamples=REPLICATES, random_state=0)

    def with_hyppo(x: Rows, y: Rows) -> object:
        return Energy().test(x, y, reps=REPLICATES, auto=False, random_state=0)

    print(head("Rows", "Peer", "Peer's time", "eotcore", "Ratio"))
    for rows, name, peer, repeats in [
        (1000, "dcor energy test", with_dcor, 1),
        (1000, "hyppo energy test", with_hyppo, 1),
        (1000, "batched MMD", batched_mmd, 11),
        (5000, "batched MMD", batched_mmd, 5),
    ]:
        peer(*samples(30, 5))  # compiles what it needs
        x, y = samples(rows, 5)
        test = partial(eotcore.compare, x, y, replicates=REPLICATES, seed=1)
        theirs, ours = race(partial(peer, x, y), test, repeats)
        times = f"{theirs * 1e3:,.0f} ms", f"{ours * 1e3:.0f} ms", f"{theirs / ours:,.1f}×"
        print(row(f"{rows:,}", name, *times), flush=True)
    print()


def _alone(rows: int, width: int, name: str, threads: int) -> tuple[float, float]:
    with threadpool_limits(threads):
        seconds = timed(partial(eotcore.compare, *samples(rows, width, name), seed=1), 3)
    unit = 1 if sys.platform == "darwin" else 1024
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def scale(threads: int) -> None:
    print(head("Rows a sample", "Columns", "Time", "Peak memory"))
    times = {}
    for rows, width, name in [
        (10_000, 10, "Gaussian"),
        (100_000, 10, "Gaussian"),
        (1_000_000, 10, "Gaussian"),
        (10_000, 768, "embedding"),
    ]:
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            times[rows], peak = fresh.submit(_alone, rows, width, name, threads).result()
        print(row(f"{rows:,}", width, f"{times[rows]:.2f} s", f"{peak / 1e9:.2f} GB"), flush=True)
    print(f"\n1,000,000 rows take {times[1_000_000] / times[100_000]:.1f}× the time of 100,000.\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["scale", "paper", "peers"])
    parser.add_argument("--threads", type=int, default=1, help="BLAS threads, on both sides")
    args = parser.parse_args()
    parts = {"paper": paper, "peers": peers, "scale": partial(scale, args.threads)}
    with threadpool_limits(args.threads):
        for name in args.parts:
            parts[name]()


if __name__ == "__main__":
    main()
