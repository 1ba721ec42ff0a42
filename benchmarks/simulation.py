"""Run one cell of the accuracy study: many seeded tests on freshly drawn samples."""

import json
import zlib
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

import eotcore
from faults import CASES, Case
from peers import PEERS
from real_tables import TABLES, table
from scenarios import digits_without_a_class, law, users

Outcomes = dict[str, np.ndarray]


@dataclass(frozen=True)
class Cell:
    """Samples of ``rows`` from ``laws`` (one law serves them all).

    A single law may also be a table of `real_tables` to split at random, or a case of `faults`.
    With ``peer``, that test of `peers` runs in place of ours.
    """

    laws: tuple[str, ...]
    rows: tuple[int, ...]
    width: int = 0
    options: dict[str, Any] = field(default_factory=dict)
    tests: int = 400
    peer: str = ""
    stream: int = 0  # another one draws other rows from the same laws


def draw(cell: Cell, number: int) -> tuple[list[Any], int, np.ndarray | None]:
    """The samples, a seed, and the planted rows of a fault.

    They depend on the samples' description alone, so other options and tests see the same rows.
    """
    key = zlib.crc32(json.dumps([cell.laws, cell.rows, cell.width]).encode())
    rng, planted = np.random.default_rng([key, number, cell.stream]), None
    if cell.laws[0] in CASES:
        *samples, planted = CASES[cell.laws[0]].draw(rng, cell.rows[0])
    elif cell.laws[0].startswith("users "):  # ``rows`` count users
        samples = users(rng, cell.rows, *map(float, cell.laws[0].split()[1:]))
    elif cell.laws == ("digits",):
        samples = digits_without_a_class(rng, cell.rows[0])
    elif cell.laws[0] in TABLES:
        chosen = table(cell.laws[0]).sample(sum(cell.rows), random_state=rng)
        samples = [chosen[a:b] for a, b in pairwise(np.cumsum([0, *cell.rows]))]
    else:
        names = cell.laws * len(cell.rows) if len(cell.laws) == 1 else cell.laws
        samples = [law(name)(rng, n, cell.width) for name, n in zip(names, cell.rows, strict=True)]
    return samples, int(rng.integers(2**32)), planted


def record(cell: Cell, number: int) -> dict[str, Any]:
    samples, seed, planted = draw(cell, number)
    if cell.peer:
        return {"p": PEERS[cell.peer](*samples, np.random.default_rng(seed))}
    result = eotcore.compare(*samples, seed=seed, **cell.options)
    contributions = [column.contribution for column in result.columns]
    return {
        "p": result.p_value,
        "l2": result.l2.p_value,
        **{name: other.p_value for name, other in result.comparisons.items()},
        **result.effect_size.model_dump(),
        "calibration": result.settings.calibration,
        "change": result.changes[0] if result.changes else "",
        "warned": any(
            warning.code in ("dependent_rows", "clustered_rows") for warning in result.warnings
        ),
        "first_leads": int(np.argmax(contributions)) == 0,
        "other_flagged": any(column.change for column in result.columns[1:]),
        "null_pair_flagged": any(pair.reject for pair in result.pairs[:1]),
        "changed_share": result.changed_share,
        **({} if planted is None else _explained(result, CASES[cell.laws[0]], planted)),
    }


def _explained(result: eotcore.Result, case: Case, planted: np.ndarray) -> dict[str, Any]:
    """How well the findings and the typical rows match the planted fault."""
    about = [case.column in f.columns if case.column else not f.columns for f in result.findings]
    top = np.array(result.rows[1].numbers[:20], int) - 1
    return {
        "column_named": any(about[:1]),
        "column_leads": any(about[:1]) and case.column == "".join(result.findings[0].columns[:1]),
        "kind_named": any(about[:1]) and result.findings[0].kind == case.kind,
        "unrelated": not all(about),
        "rows_planted": planted[top].sum() / 20,
        "planted_share": planted.mean(),
    }


def gather(records: list[dict[str, Any]]) -> Outcomes:
    return {name: np.array([entry[name] for entry in records]) for name in records[0]}


def simulate(cell: Cell) -> Outcomes:
    """Run a cell in this process."""
    return gather([record(cell, number) for number in range(cell.tests)])


def rate(p_values: np.ndarray, alpha: float = 0.05) -> float:
    return float(np.mean(p_values <= alpha))
