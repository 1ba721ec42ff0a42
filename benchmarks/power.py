"""Predicted against simulated power: `python benchmarks/power.py needed caught`.

`needed` gives `rows_needed` one sample, then runs `compare` on fresh draws of the size it names.
`caught` plants the change that a "no change" result says it would have caught.
"""

import argparse
import time
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

import eotcore
from real_tables import table
from study import Lines, head, row

Draw = Callable[[int, np.random.Generator], pd.DataFrame]


def _law(method: str, width: int, *parameters: float) -> Draw:
    names = [f"x{k + 1}" for k in range(width)]
    return lambda rows, rng: pd.DataFrame(
        getattr(rng, method)(*parameters, size=(rows, width)), columns=names
    )


def _correlated(rows: int, rng: np.random.Generator) -> pd.DataFrame:
    return (_law("normal", 5)(rows, rng) + rng.normal(size=(rows, 1))) / 2**0.5


LAWS: dict[str, Draw] = {
    "Gaussian": _law("normal", 5),
    "Gaussian, 40 columns": _law("normal", 40),
    "correlated": _correlated,
    "lognormal": _law("lognormal", 3),
    "exponential": _law("exponential", 3),
    "Student": _law("standard_t", 3, 3),
}


def draw(name: str, rows: int, rng: np.random.Generator) -> pd.DataFrame:
    return LAWS[name](rows, rng) if name in LAWS else table(name).sample(rows, random_state=rng)


@dataclass(frozen=True)
class Case:
    table: str
    column: str
    shift: float = 0.0
    scale: float = 1.0
    options: dict[str, object] = field(default_factory=dict)
    given: int = 1000  # rows of the sample
    pilot: bool = False
    steps: float = 0.0  # a shift in the column's own units


L2: dict[str, object] = {"test": "l2"}
NEEDED = [
    Case("Gaussian", "x1", 0.1, options=L2, given=500),
    Case("Gaussian", "x1", 0.8, options=L2),
    Case("Gaussian", "x1", scale=1.3, options=L2),
    Case("Gaussian, 40 columns", "x1", 0.3, options=L2),
    Case("lognormal", "x1", 0.05, options=L2),
    Case("wine", "alcohol", 0.2, options=L2),
    Case("credit", "Income", 0.3, options=L2),
    Case("wages", "education", 0.1, options=L2),
    Case("Gaussian", "x1", 0.12, options=L2, given=10_000, pilot=True),
    Case("Gaussian", "x1", 0.15, given=300),
    Case("Gaussian", "x1", 0.6),
    Case("Gaussian", "x1", scale=1.2),
    Case("correlated", "x1", 0.2, given=500),
    Case("lognormal", "x1", 0.05),
    Case("lognormal", "x1", 0.03, given=400),
    Case("exponential", "x1", scale=1.1),
    Case("wages", "wage", 0.1),
    Case("wages", "experience", steps=2),
    Case("credit", "Age", scale=1.2),
    Case("wine", "alcohol", 0.2),
    Case("Gaussian", "x1", 0.25, given=2000, pilot=True),
    Case("wages", "experience", steps=2, given=5000, pilot=True),
]
CAUGHT = [
    ("Gaussian", 30, {}),
    ("Gaussian", 300, {}),
    ("Gaussian", 1000, L2),
    ("Gaussian", 100, {"preset": "paper"}),
    ("correlated", 1000, L2),
    ("lognormal", 200, {}),
    ("Student", 200, {}),
    ("wages", 200, {}),
    ("wine", 1000, L2),
]


def _rejections(
    name: str,
    rows: int,
    change: Callable[[pd.DataFrame], pd.DataFrame],
    options: dict[str, object],
    tests: int,
    rng: np.random.Generator,
) -> float:
    draws = (draw(name, 2 * rows, rng) for _ in range(tests))
    results = (
        eotcore.compare(both[:rows], change(both[rows:]), seed=seed, **options)
        for seed, both in enumerate(draws)
    )
    return sum(result.reject for result in results) / tests


def _needed(case: Case, tests: int, rng: np.random.Generator) -> str:
    both = draw(case.table, case.given * (1 + case.pilot), rng)
    sample, column = both[: case.given], case.column
    centre, deviation = sample[column].mean(), sample[column].std()
    amount = case.steps or case.shift * deviation

    def change(rows: pd.DataFrame) -> pd.DataFrame:
        values = rows[column]
        return rows.assign(**{column: values + amount + (case.scale - 1) * (values - centre)})

    asked = {"shift": {column: amount / deviation}, "scale": {column: case.scale}}
    asked = {"second": change(both[case.given :])} if case.pilot else asked
    start = time.process_time()
    answer = eotcore.rows_needed(sample, seed=1, **asked, **case.options)
    seconds = time.process_time() - start
    words = f"+{case.steps:g}" if case.steps else f"+{case.shift:g} SD"
    words = f"× {case.scale:g}" if case.scale != 1 else words
    return row(
        case.table,
        f"{column} {words}{', pilot' * case.pilot}",
        answer.test,
        f"{case.given:,}",
        f"{answer.rows:,}",
        f"{answer.power_at(answer.rows):.2f}",
        f"{_rejections(case.table, answer.rows, change, case.options, tests, rng):.2f}",
        answer.trials,
        f"{seconds:.0f}",
    )


def needed(tests: int, only: list[int]) -> Lines:
    titles = "Table, Change, Test, Rows given, Rows needed, Predicted, Simulated, Trials, CPU s"
    yield head(*titles.split(", "))
    for k in only or range(len(NEEDED)):
        yield _needed(NEEDED[k], tests, np.random.default_rng(k))


def caught(tests: int, only: list[int]) -> Lines:
    yield head("Table", "Rows a sample", "Test", "Shift stated", "Caught")
    for k in only or range(len(CAUGHT)):
        (name, rows, options), rng, least = CAUGHT[k], np.random.default_rng(k), None
        while least is None:
            both = draw(name, 2 * rows, rng)
            least = eotcore.compare(both[:rows], both[rows:], seed=k, **options).detectable
        column, size = next(iter(least.columns.items()))

        def change(own: pd.DataFrame, column: str = column, size: float = size) -> pd.DataFrame:
            return own.assign(**{column: own[column] + size})

        power = _rejections(name, rows, change, options, tests, rng)
        test = next(iter(options.values()), "adaptive")
        yield row(name, f"{rows:,}", test, f"{column} +{size:.2g}", f"{power:.2f}")


def main() -> None:
    studies = {"needed": needed, "caught": caught}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="+", choices=studies)
    parser.add_argument("--tests", type=int, default=300, help="for each simulated power")
    parser.add_argument("--only", type=int, nargs="+", default=[], help="rows of the table, from 0")
    args = parser.parse_args()
    for name in args.studies:
        for line in studies[name](args.tests, args.only):
            print(line, flush=True)


if __name__ == "__main__":
    main()
