"""False alarms and power of a fit in chunks, beside a fit at once on the same draws.

python benchmarks/chunks.py [TESTS]
"""

import sys
from dataclasses import replace

import numpy as np

import eotcore
from study import head, row

CASES = {  # rows of the two samples, and the change in the logarithm's mean and spread
    "No change": ((150_000, 150_000), 0.0, 0.0),
    "No change, 300,000 against 3,000 rows": ((300_000, 3000), 0.0, 0.0),
    "A shift of 0.011 deviations": ((150_000, 150_000), 0.011, 0.0),
    "A spread larger by 0.9%": ((150_000, 150_000), 0.0, 0.009),
}


def draw(rng: np.random.Generator, rows: int, shift: float, spread: float) -> np.ndarray:
    """A skewed amount in cents, and a count."""
    return np.column_stack(
        [rng.lognormal(3 + shift, 1 + spread, rows).round(2), rng.poisson(2, rows)]
    )


def rejections(seed: int, rows: tuple[int, int], shift: float, spread: float) -> list[bool]:
    rng = np.random.default_rng([seed, *rows])
    first, second = draw(rng, rows[0], 0, 0), draw(rng, rows[1], shift, spread)
    tables = [eotcore.to_table(x) for x in (first[first[:, 0].argsort()], second)]
    problem = eotcore.prepare(tables, eotcore.Options(seed=seed))
    at_once = replace(problem, plan=replace(problem.plan, chunked=False))
    return [eotcore.run(own).reject for own in (problem, at_once)]


def main() -> None:
    tests = int(sys.argv[1]) if sys.argv[1:] else 200
    print(head("Change", "Tests", "In chunks", "At once"))
    for name, case in CASES.items():
        count = tests // 2 if any(case[1:]) else tests
        rates = np.mean([rejections(seed, *case) for seed in range(count)], axis=0)
        print(row(name, count, *(f"{rate:.3f}" for rate in rates)), flush=True)


if __name__ == "__main__":
    main()
