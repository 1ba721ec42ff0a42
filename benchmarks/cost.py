"""Fit the rates of eotcore's cost model to this machine. Prints a new `RATES`.

python benchmarks/cost.py
"""

import os
import time

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before numpy loads: the model is of one core

import numpy as np
from scipy.optimize import nnls

import eotcore
from eotcore.planning.cost import RATES, work

PAPER = {"preset": "paper"}
SHAPES = [
    *(((n, n), d, {}) for n, d in [(50, 1), (200, 5), (500, 12), (500, 60), (300, 300)]),
    *(((n, n), d, {}) for n, d in [(5000, 3), (30_000, 10), (300_000, 2), (300_000, 10)]),
    *(((n, n), d, {}) for n, d in [(1_000_000, 5), (5000, 300)]),
    ((300,) * 6, 5, {}),
    ((100,) * 30, 3, {}),
    ((20_000, 200), 5, {}),
    ((500, 500), 8, {"replicates": 20_000}),
    *(((n, n), d, PAPER) for n, d in [(200, 2), (1000, 5), (500, 40)]),
    *(((n, n), 5, {"test": "l2"}) for n in (100, 800, 100_000)),
    ((1500, 1500), 5, {"compare_with": ["energy", "mmd"]}),
    ((100, 100), 5, {"compare_with": ["wasserstein"], "replicates": 199}),
]


def table(rng: np.random.Generator, rows: int, width: int) -> np.ndarray:
    """Related, rounded columns, to which every part applies."""
    return (rng.normal(size=(rows, width)) + rng.normal(size=(rows, 1))).round(1)


def main() -> None:
    rng, amounts, seconds = np.random.default_rng(0), [], []
    for rows, width, options in [SHAPES[0], *SHAPES]:  # the first run warms up
        tables = [eotcore.to_table(table(rng, n, width)) for n in rows]
        problem = eotcore.prepare(tables, eotcore.Options(seed=1, **options))
        started = time.process_time()
        eotcore.run(problem)
        seconds.append(time.process_time() - started)
        stages = work(problem.plan).values()
        amounts.append([rate * sum(s[name] for s in stages) for name, rate in RATES.items()])
    shares = np.array(amounts[1:]) / np.array(seconds[1:])[:, None]
    # Relative errors, and a slight pull towards today's rates where the shapes say little.
    system = np.vstack([shares, 0.2 * np.eye(len(RATES))])
    factors, _ = nnls(system, np.append(np.ones(len(shares)), np.full(len(RATES), 0.2)))
    for (name, rate), factor in zip(RATES.items(), factors, strict=True):
        print(f'    "{name}": {rate * factor:.2g},')
    for label, ratios in [("today's", shares.sum(axis=1)), ("these", shares @ factors)]:
        print(f"Estimate over time at {label} rates: {ratios.min():.2f} to {ratios.max():.2f}")


if __name__ == "__main__":
    main()
