"""False alarms, power and coverage, seeded. Prints the tables of docs/accuracy.md.

python benchmarks/accuracy.py [STUDY ...] [--cache FOLDER] [--fraction F]
"""

import argparse
import hashlib
import os
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

# Before numpy loads: the processes fill the cores.
os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import numpy as np

from simulation import Cell, Outcomes, gather, record
from studies import STUDIES
from study import Context


def measure(pool: ProcessPoolExecutor, args: argparse.Namespace, cell: Cell) -> Outcomes:
    cell = replace(cell, tests=max(1, round(cell.tests * args.fraction)))
    name = hashlib.sha256(repr(cell).encode()).hexdigest()[:20]
    saved = args.cache / f"{name}.npz" if args.cache else None
    if saved and saved.exists():
        return dict(np.load(saved))
    outcomes = gather(list(pool.map(partial(record, cell), range(cell.tests), chunksize=10)))
    if saved:
        saved.parent.mkdir(parents=True, exist_ok=True)
        np.savez(saved, **outcomes)
    return outcomes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=", ".join(STUDIES))
    parser.add_argument("--cache", type=Path, help="keep finished cells here, and resume from them")
    parser.add_argument("--fraction", type=float, default=1.0, help="of each cell's tests to run")
    args = parser.parse_args()
    if unknown := set(args.studies) - set(STUDIES):
        parser.error(f"unknown study {unknown.pop()!r}: choose from {', '.join(STUDIES)}")
    with ProcessPoolExecutor() as pool:
        context = Context(partial(measure, pool, args))
        for name in args.studies or STUDIES:
            print(f"## {name}\n", flush=True)
            for line in STUDIES[name](context):
                print(line, flush=True)
            print()


if __name__ == "__main__":
    main()
