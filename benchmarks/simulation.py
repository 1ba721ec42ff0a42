"""Run one cell of the accuracy study: many seeded tests on freshly drawn samples."""

import json
import zlib
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import eotcore
from scenarios import law

Outcomes = dict[str, np.ndarray]


@dataclass(frozen=True)
class Cell:
    """Samples of ``rows`` from ``laws`` (one law serves them all), or random splits of a file."""

    laws: tuple[str, ...]
    rows: tuple[int, ...]
    width: int = 0
    options: dict[str, Any] = field(default_factory=dict)
    tests: int = 1000
    file: Path | None = None


@cache
def _table(path: Path) -> eotcore.Table:
    from eot_services.reading import read_table

    return read_table(path.read_bytes()).table


def one_test(cell: Cell, number: int) -> eotcore.Result:
    """The seed depends on the samples' description alone, so other options see the same rows."""
    key = zlib.crc32(json.dumps([cell.laws, cell.rows, cell.width]).encode())
    rng = np.random.default_rng([key, number])
    if cell.file:
        table = _table(cell.file)
        chosen = rng.choice(table.rows, sum(cell.rows), replace=False)
        samples = [table.take(part) for part in np.split(chosen, np.cumsum(cell.rows)[:-1])]
    else:
        names = cell.laws * len(cell.rows) if len(cell.laws) == 1 else cell.laws
        samples = [law(name)(rng, n, cell.width) for name, n in zip(names, cell.rows, strict=True)]
    return eotcore.compare(*samples, seed=int(rng.integers(2**32)), **cell.options)


def record(cell: Cell, number: int) -> dict[str, Any]:
    result = one_test(cell, number)
    contributions = [column.contribution for column in result.columns]
    return {
        "p": result.p_value,
        "l2": result.l2.p_value,
        **{name: other.p_value for name, other in result.comparisons.items()},
        **result.effect_size.model_dump(),
        "calibration": result.settings.calibration,
        "change": result.changes[0] if result.changes else "",
        "warned": any(warning.code == "dependent_rows" for warning in result.warnings),
        "first_leads": int(np.argmax(contributions)) == 0,
        "other_flagged": any(column.change for column in result.columns[1:]),
        "null_pair_flagged": any(pair.reject for pair in result.pairs[:1]),
    }


def gather(records: list[dict[str, Any]]) -> Outcomes:
    return {name: np.array([entry[name] for entry in records]) for name in records[0]}


def simulate(cell: Cell) -> Outcomes:
    """Run a cell in this process."""
    return gather([record(cell, number) for number in range(cell.tests)])


def rate(p_values: np.ndarray, alpha: float = 0.05) -> float:
    return float(np.mean(p_values <= alpha))
