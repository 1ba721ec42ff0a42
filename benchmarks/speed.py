"""The library's speed beside its peers, in one run. Prints the tables of docs/performance.md.

    python benchmarks/speed.py [peers] [scale] [--threads T]

The `peers` part needs the `peers` dependency group.
"""

import argparse
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
from threadpoolctl import threadpool_limits

import eotcore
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
    parser.add_argument("parts", nargs="*", default=["scale", "peers"])
    parser.add_argument("--threads", type=int, default=1, help="BLAS threads, on both sides")
    args = parser.parse_args()
    parts = {"peers": peers, "scale": partial(scale, args.threads)}
    with threadpool_limits(args.threads):
        for name in args.parts:
            parts[name]()


if __name__ == "__main__":
    main()
