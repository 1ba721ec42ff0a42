"""False alarms and power of a fit in chunks.

    python benchmarks/chunks.py beside [TESTS]      # beside a fit at once on the same draws
    python benchmarks/chunks.py unequal [TESTS]     # 300,000 rows against 3,000, without a change
    python benchmarks/chunks.py tails [TESTS]       # heavy tails and rare cells, without a change

`tails` lowers the limits on held rows and on bands, so that its many fits are quick.
"""

import argparse
from dataclasses import replace

import numpy as np
import pandas as pd

import eotcore
from eotcore.planning import limits
from eotcore.tables.sources import long
from study import head, row

CASES = {  # rows of the two samples, and the change in the logarithm's mean and spread
    "No change": ((150_000, 150_000), 0.0, 0.0),
    "A shift of 0.011 deviations": ((150_000, 150_000), 0.011, 0.0),
    "A spread larger by 0.9%": ((150_000, 150_000), 0.0, 0.009),
}


def draw(rng: np.random.Generator, rows: int, shift: float, spread: float) -> np.ndarray:
    """A skewed amount in cents, and a count."""
    return np.column_stack(
        [rng.lognormal(3 + shift, 1 + spread, rows).round(2), rng.poisson(2, rows)]
    )


def posed(seed: int, rows: tuple[int, int], shift: float, spread: float) -> eotcore.Problem:
    """The first sample is sorted, which must do no harm."""
    rng = np.random.default_rng([seed, *rows])
    first, second = draw(rng, rows[0], 0, 0), draw(rng, rows[1], shift, spread)
    tables = [eotcore.to_table(x) for x in (first[first[:, 0].argsort()], second)]
    return eotcore.prepare(tables, eotcore.Options(seed=seed))


def beside(tests: int) -> None:
    print(head("Change", "Tests", "In chunks", "At once"))
    for name, case in CASES.items():
        count = tests // 2 if any(case[1:]) else tests
        rejections = []
        for problem in (posed(seed, *case) for seed in range(count)):
            at_once = replace(problem, plan=replace(problem.plan, chunked=False))
            rejections.append([eotcore.run(each).reject for each in (problem, at_once)])
        print(row(name, count, *(f"{rate:.3f}" for rate in np.mean(rejections, 0))), flush=True)


def report(name: str, p_values: list[float]) -> None:
    rates = (f"{np.mean(np.array(p_values) <= alpha):.3f}" for alpha in (0.05, 0.01))
    print(row(name, f"{len(p_values):,}", *rates), flush=True)


def unequal(tests: int) -> None:
    print(head("Rows", "Tests", "α = 0.05", "α = 0.01"))
    problems = (posed(seed, (300_000, 3000), 0, 0) for seed in range(tests))
    report("300,000 against 3,000", [eotcore.run(problem).p_value for problem in problems])


def awkward(rng: np.random.Generator, rows: int) -> pd.DataFrame:
    """Heavy tails, with a few dozen of everything that is counted."""

    def some() -> np.ndarray:
        return rng.random(rows) < 0.001

    price = (10 * rng.pareto(1, rows)).round(2) + 0.5
    quantity = np.minimum(rng.zipf(2, rows), 1e6)
    change = np.where(some(), rng.choice([-999, 0.137], rows), rng.standard_cauchy(rows))
    return pd.DataFrame(
        {
            "change": np.where(some(), np.nan, change),
            "price": np.where(some(), -price, price),
            "quantity": quantity,
            "total": price * quantity * np.where(some(), 1.5, 1),
            "page": np.minimum(rng.zipf(1.5, rows), 300),
        }
    )


def awkward_p_value(seed: int, rows: tuple[int, int]) -> float:
    limits._MOST_ROWS = 2048
    long._MOST_ROWS = 8192
    rng = np.random.default_rng([seed, *rows])
    first, second = (awkward(rng, count) for count in rows)
    first = first.sort_values("change")
    return eotcore.compare(first, second, categorical=["page"], replicates=199, seed=seed).p_value


def tails(tests: int) -> None:
    print(head("Rows", "Tests", "α = 0.05", "α = 0.01"))
    for rows in ((15_000, 15_000), (30_000, 600)):
        p_values = [awkward_p_value(seed, rows) for seed in range(tests)]
        report("{:,} against {:,}".format(*rows), p_values)


def main() -> None:
    studies = {study.__name__: study for study in (beside, unequal, tails)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("tests", type=int, nargs="?", default=200)
    args = parser.parse_args()
    studies[args.study](args.tests)


if __name__ == "__main__":
    main()
