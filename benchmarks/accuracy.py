"""False alarms, power and coverage, seeded. Prints the tables of docs/accuracy.md and paper.md.

python benchmarks/accuracy.py [STUDY ...] [--cache FOLDER] [--fraction F] [--processes P]
"""

import argparse
import hashlib
import json
import os
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

# Before numpy loads: the processes fill the cores.
os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

from simulation import Cell, Outcomes, gather, record
from studies import STUDIES
from study import Context


def measure(pool: ProcessPoolExecutor, args: argparse.Namespace, cell: Cell) -> Outcomes:
    """A cell's outcomes. Only the tests that the cache lacks are run."""
    tests = max(1, round(cell.tests * args.fraction))
    name = hashlib.sha256(repr(replace(cell, tests=0)).encode()).hexdigest()[:20]
    saved = args.cache / f"{name}.json" if args.cache else None
    records = json.loads(saved.read_text()) if saved and saved.exists() else []
    if missing := range(len(records), tests):
        records += pool.map(partial(record, cell), missing, chunksize=1 + len(missing) // 40)
        if saved:
            saved.parent.mkdir(parents=True, exist_ok=True)
            saved.write_text(json.dumps(records))
    return gather(records[:tests])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=", ".join(STUDIES))
    parser.add_argument("--cache", type=Path, help="keep finished cells here, and resume from them")
    parser.add_argument("--fraction", type=float, default=1.0, help="of each cell's tests to run")
    parser.add_argument("--processes", type=int, help="one a core if absent")
    args = parser.parse_args()
    if unknown := set(args.studies) - set(STUDIES):
        parser.error(f"unknown study {unknown.pop()!r}: choose from {', '.join(STUDIES)}")
    with ProcessPoolExecutor(args.processes) as pool:
        context = Context(partial(measure, pool, args))
        for name in args.studies or STUDIES:
            print(f"## {name}\n", flush=True)
            for line in STUDIES[name](context):
                print(line, flush=True)
            print()


if __name__ == "__main__":
    main()
