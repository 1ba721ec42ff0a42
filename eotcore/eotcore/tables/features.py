"""One pooled column as numeric features. Its levels are sorted, and all of them in use."""

from hashlib import blake2b
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eotcore.tables.encoded import ColumnInfo
from eotcore.tables.samples import Samples
from eotcore.tables.table import Cells

MAX_LEVEL_FEATURES = 24
BUCKETS = 8
MAX_NEW_LEVELS = 10
_LABEL_LENGTH = 80


class Coordinate(NamedTuple):
    name: str
    kind: Literal["value", "level", "missing"]
    values: NDArray[Any]


def coordinates(cells: Cells, *, with_values: bool = True) -> list[Coordinate]:
    """The column's features. They depend on the pooled rows alone, as a permutation test needs."""
    found = []
    missing = cells.missing
    if with_values and cells.levels is None:
        found.append(Coordinate(cells.name, "value", cells.values))
    elif with_values:
        found += _level_coordinates(cells)
    if missing.any():
        if found and found[0].kind == "level" and np.array_equal(found[0].values, ~missing):
            found.clear()  # A lone level says nothing that the missingness does not.
        found.append(Coordinate(f"{cells.name} (missing)", "missing", missing))
    return found


def _level_coordinates(cells: Cells) -> list[Coordinate]:
    levels, counts = cells.levels or (), cells.counts
    kept = list(range(len(levels)))
    rare: list[int] = []
    if len(kept) == 2:
        kept = kept[1:]
    elif len(kept) > MAX_LEVEL_FEATURES:
        by_count = np.argsort(-counts, kind="stable").tolist()
        cut = MAX_LEVEL_FEATURES - BUCKETS
        kept, rare = sorted(by_count[:cut]), by_count[cut:]
    found = [
        Coordinate(f"{cells.name}={_short(levels[code])}", "level", cells.values == code)
        for code in kept
    ]
    if rare:
        buckets = np.full(len(levels), -1)
        buckets[rare] = [_bucket(levels[code]) for code in rare]
        per_row = cells.lookup(buckets, -1)
        found += [
            Coordinate(f"{cells.name} (rare levels {bucket + 1})", "level", per_row == bucket)
            for bucket in np.unique(buckets[rare]).tolist()
        ]
    return found


def _bucket(level: str) -> int:
    return blake2b(level.encode(), digest_size=1).digest()[0] % BUCKETS


def _short(level: str) -> str:
    return level if len(level) <= _LABEL_LENGTH else level[: _LABEL_LENGTH - 1] + "…"


def describe(cells: Cells, samples: Samples, missing_rates: tuple[float, ...]) -> ColumnInfo:
    """A tested column: its levels and, by sample, the most frequent that no other sample has."""
    if cells.levels is None:
        return ColumnInfo(cells.name, "numeric", missing_rates, {})
    levels, pooled = cells.levels, cells.counts
    new, counts = {}, {}
    for name, rows in zip(samples.names, samples.slices, strict=True):
        own = cells.take(rows).counts
        codes = np.flatnonzero(own == pooled)
        if len(codes):
            ranked = codes[np.argsort(-own[codes], kind="stable")]
            new[name] = [_short(levels[code]) for code in ranked[:MAX_NEW_LEVELS]]
            counts[name] = len(codes)
    return ColumnInfo(cells.name, "categorical", missing_rates, new, counts, levels)
