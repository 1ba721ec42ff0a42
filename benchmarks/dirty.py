"""Dirty cells that are named, and false alarms on clean tables. Prints those of docs/accuracy.md.

python benchmarks/dirty.py [named] [planted] [clean] [--fraction F] [--processes P]
"""

import argparse
import os
from collections.abc import Callable
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial

# Before numpy loads: the processes fill the cores.
os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import numpy as np

import dirty_tables
import eotcore
from dirty_tables import Pair
from eot_services.reading import read_table
from study import Lines, head, row

Draw = Callable[[np.random.Generator], Pair]
CLEAN: dict[str, Draw] = {
    **{name: partial(dirty_tables.split, name) for name in ("beers", "hospital", "trips")},
    "successive days of orders": dirty_tables.successive_days,
}


def compared(draw: Draw, seed: int) -> eotcore.Result:
    """Test two samples that are read from CSV files, with no option."""
    files = (sample.to_csv(index=False).encode() for sample in draw(np.random.default_rng(seed)))
    return eotcore.compare(*(read_table(file).table for file in files), seed=seed)


def names_first(draw: Draw, column: str, seed: int) -> bool:
    """Whether the test rejects, and its first finding is about the column."""
    result = compared(draw, seed)
    return result.reject and result.findings[0].columns[:1] == [column]


def rejects(draw: Draw, seed: int) -> bool:
    return compared(draw, seed).reject


def _shares(pool: Executor, cases: dict[str, Callable[[int], bool]], tests: int) -> Lines:
    shares = []
    for name, case in cases.items():
        shares.append(np.mean(list(pool.map(case, range(tests)))))
        yield row(name, shares[-1])
    yield row("mean", np.mean(shares))


def named(pool: Executor, fraction: float) -> Lines:
    yield head("Dirty column", "Named first")
    cases = {
        f"{name}, {column}": partial(
            names_first, partial(dirty_tables.with_errors, name, column), column
        )
        for name, column in dirty_tables.dirty_columns()
    }
    yield from _shares(pool, cases, round(20 * fraction))


def planted(pool: Executor, fraction: float) -> Lines:
    yield head("Planted fault", "Named first")
    cases = {
        fault: partial(names_first, partial(dirty_tables.with_planted, fault), column)
        for fault, (_, column, _, _) in dirty_tables.PLANTED.items()
    }
    yield from _shares(pool, cases, round(20 * fraction))


def clean(pool: Executor, fraction: float) -> Lines:
    yield head("Clean table", "False alarms")
    cases = {name: partial(rejects, draw) for name, draw in CLEAN.items()}
    yield from _shares(pool, cases, round(400 * fraction))


def main() -> None:
    studies = {study.__name__: study for study in (named, planted, clean)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=", ".join(studies))
    parser.add_argument("--fraction", type=float, default=1.0, help="of each cell's tests to run")
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    args = parser.parse_args()
    with ProcessPoolExecutor(args.processes) as pool:
        for name in args.studies or studies:
            for line in studies[name](pool, args.fraction):
                print(line, flush=True)
            print()


if __name__ == "__main__":
    main()
