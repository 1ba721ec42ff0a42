"""One pooled column as numeric features. Its levels are sorted, and all of them in use."""

from collections.abc import Sequence
from hashlib import blake2b
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eotcore.arrays import Ints
from eotcore.tables.columns.base import Parsed
from eotcore.tables.encoding.encoded import ColumnInfo, Feature, FeatureKind

MAX_LEVEL_FEATURES = 24
BUCKETS = 8
MAX_NEW_LEVELS = 10
_LABEL_LENGTH = 80


class Coordinate(NamedTuple):
    """How one feature is worked out from a column."""

    name: str
    kind: FeatureKind
    codes: tuple[int, ...] = ()  # Those of the levels that it marks.
    inert: bool = False  # Whether it is always 0, and only lists a column that has traits.

    def feature(self, index: int, column: ColumnInfo) -> Feature:
        """Return the description of this coordinate, for the column at ``index``."""
        level = column.levels[self.codes[0]] if self.name.startswith(f"{column.name}=") else None
        return Feature(self.name, index, self.kind, level, self.codes)

    def of(self, parsed: Parsed) -> NDArray[Any]:
        """Return each row's value, for a coordinate that marks no level."""
        if self.kind == "value":
            return parsed.values.values
        if self.kind == "unreadable":
            return parsed.unreadable
        return np.zeros_like(parsed.missing) if self.inert else parsed.missing


def coordinates(
    column: ColumnInfo, counts: Ints | None, gaps: bool, strays: bool
) -> list[Coordinate]:
    """Return a column's features. They depend on the pooled rows alone, as a permutation needs.

    ``counts`` (samples, levels) are those of a category. ``gaps`` and ``strays`` ask for a feature
    that marks the missing cells, and the unreadable ones.
    """
    found = [Coordinate(column.name, "value")] if column.type == "numeric" else []
    # A lone level says nothing that the missingness does not.
    if counts is not None and not (gaps and len(column.levels) == 1):
        found += _level_coordinates(column, counts.sum(axis=0))
    if gaps:
        found.append(Coordinate(f"{column.name} (missing)", "missing"))
    if strays:
        found.append(Coordinate(f"{column.name} (unreadable)", "unreadable"))
    return found


def _level_coordinates(column: ColumnInfo, counts: Ints) -> list[Coordinate]:
    kept = list(range(len(counts)))
    buckets: dict[int, list[int]] = {}
    if len(kept) == 2:
        kept = kept[1:]
    elif len(kept) > MAX_LEVEL_FEATURES:
        by_count = np.argsort(-counts, kind="stable").tolist()
        cut = MAX_LEVEL_FEATURES - BUCKETS
        kept = sorted(by_count[:cut])
        for code in by_count[cut:]:
            buckets.setdefault(_bucket(column.levels[code]), []).append(code)
    named = [(f"={_short(column.levels[code])}", [code]) for code in kept]
    named += [(f" (rare levels {bucket + 1})", buckets[bucket]) for bucket in sorted(buckets)]
    return [Coordinate(column.name + name, "level", tuple(codes)) for name, codes in named]


def _bucket(level: str) -> int:
    return blake2b(level.encode(), digest_size=1).digest()[0] % BUCKETS


def _short(level: str) -> str:
    return level if len(level) <= _LABEL_LENGTH else level[: _LABEL_LENGTH - 1] + "…"


def describe(
    name: str,
    levels: tuple[str, ...],
    counts: Ints,
    samples: Sequence[str],
    missing_rates: tuple[float, ...],
) -> ColumnInfo:
    """A category: its levels and, by sample, the most frequent that no other sample has."""
    new, totals, pooled = {}, {}, counts.sum(axis=0)
    for sample, own in zip(samples, counts, strict=True):
        codes = np.flatnonzero(own == pooled)
        if len(codes):
            ranked = codes[np.argsort(-own[codes], kind="stable")]
            new[sample] = [_short(levels[code]) for code in ranked[:MAX_NEW_LEVELS]]
            totals[sample] = len(codes)
    return ColumnInfo(name, "categorical", missing_rates, new, totals, levels)
