"""The studies of real tables and local structure, beside other tests."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

import published
from faults import DRILLS, HELD_OUT, TUNED, Case
from peers import PEERS
from real_tables import TABLES, table
from simulation import Cell, rate
from study import Context, Lines, head, row

ROWS = (500, 500)


def _powers(context: Context, cell: Cell, peers: Sequence[str]) -> list[float]:
    return [rate(context.measure(replace(cell, peer=peer))["p"]) for peer in ("", *peers)]


def _cases(context: Context, cases: Sequence[Case], tests: int, peers: Sequence[str]) -> Lines:
    yield head("Fault", "Defaults", *peers)
    found = []
    for case in cases:
        found.append(_powers(context, Cell((case.name,), ROWS, tests=tests), peers))
        yield row(case.name, *found[-1])
    yield row("mean", *np.mean(found, axis=0))


def drills(context: Context) -> Lines:
    return _cases(context, DRILLS, 100, list(PEERS))


def held_out(context: Context) -> Lines:
    return _cases(context, HELD_OUT, 50, list(PEERS))


def tuned(context: Context) -> Lines:
    return _cases(context, TUNED, 50, [])


def local_structure(context: Context) -> Lines:
    yield head("Change", "Rows", "Columns", "Defaults", *PEERS, "MMD-FUSE, published")
    cells = [
        Cell(("far blobs 0", "far blobs 0.8"), (200, 200), 2),
        Cell(("digits",), (400, 400), 64),
        Cell(("Zipf 300", "Zipf 30"), (1000, 1000), 1),
        *(Cell((a, b), (1000, 1000), width) for a, b, width in published.MMD_FUSE),
    ]
    for cell in cells:
        theirs = published.MMD_FUSE.get((*cell.laws, cell.width), "")
        powers = _powers(context, replace(cell, tests=100), list(PEERS))
        yield row(cell.laws[-1], f"{cell.rows[0]:,}", cell.width, *powers, theirs)


def clean_splits(context: Context) -> Lines:
    yield head("Table", "Columns", "False alarms")
    found = []
    for name in TABLES:
        found.append(rate(context.measure(Cell((name,), ROWS, tests=300))["p"]))
        yield row(name, table(name).shape[1], found[-1])
    yield row("mean", "", float(np.mean(found)))
