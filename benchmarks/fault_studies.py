"""The studies of real tables and local structure, beside other tests."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.stats import norm

import published
from faults import DRILLS, HELD_OUT, TUNED, Case
from peers import PEERS
from real_tables import TABLES, table
from simulation import Cell, rate
from study import Context, G, Lines, head, row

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
    return _cases(context, HELD_OUT, 30, list(PEERS))


def tuned(context: Context) -> Lines:
    return _cases(context, TUNED, 30, [])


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
        found.append(rate(context.measure(Cell((name,), ROWS, tests=100))["p"]))
        yield row(name, table(name).shape[1], found[-1])
    yield row("mean", "", float(np.mean(found)))


def findings(context: Context) -> Lines:
    """Among the rejections. One held-out table is too short for 1,000 rows a sample."""
    yield head("Fault", "Named", "As subject", "With its kind", "Unrelated", "Top 20 rows planted")
    for name, cases, rows in [("drills", DRILLS, 1000), ("held-out faults", HELD_OUT, 500)]:
        lines = []
        for case in cases:
            found = context.measure(Cell((case.name,), (rows, rows), tests=30))
            measures = ("column_named", "column_leads", "kind_named", "unrelated", "rows_planted")
            lines.append([found[measure][found["p"] <= 0.05] for measure in measures])
            if found["planted_share"].mean() > 0.5:  # then any rows would do
                lines[-1][-1] = np.empty(0)
            if cases is DRILLS:
                yield row(case.name, *(own.mean() if own.size else "" for own in lines[-1]))
        pooled = (np.concatenate(own).mean() for own in zip(*lines, strict=True))
        yield row(f"all {len(cases)} {name}, at {rows:,} rows", *pooled)


def changed_shares(context: Context) -> Lines:
    yield head("Change", "Rows", "Columns", "Total variation", "Mean bound", "Bound too high")
    for laws, rows, width, truth in [
        ((G, G), 500, 3, 0.0),
        ((G, "location 0.2"), 1000, 1, 2 * norm.cdf(0.1) - 1),
        ((G, "location 1"), 1000, 1, 2 * norm.cdf(0.5) - 1),
        ((G, "location 1"), 1000, 5, 2 * norm.cdf(0.5) - 1),
        ((G, "default 0.08"), 5000, 3, 0.08),
        (("levels 0", "levels 30"), 1000, 1, 0.2),
        (("levels 0", "levels 150"), 500, 1, 1.0),
    ]:
        bounds = context.measure(Cell(laws, (rows, rows), width, tests=150))["changed_share"]
        yield row(laws[1], f"{rows:,}", width, truth, bounds.mean(), np.mean(bounds > truth))
