"""Samples as numbers: what `eotcore.tables` hands to the statistics."""

from dataclasses import dataclass
from typing import Literal

from eotcore.arrays import Floats
from eotcore.result import Notice


@dataclass(frozen=True)
class Feature:
    """One coordinate of the encoded rows."""

    name: str  # "price", "colour=red", "price (missing)"
    column: int  # index into Encoded.columns
    kind: Literal["value", "level", "missing"]  # "level" and "missing" hold 0 or 1


@dataclass(frozen=True)
class ColumnInfo:
    """One tested column of the caller's tables."""

    name: str
    type: Literal["numeric", "categorical"]
    missing_rates: tuple[float, ...]  # per sample, before any row is dropped
    new_levels: dict[str, list[str]]  # by sample name, a bounded list


@dataclass(frozen=True, eq=False)
class Encoded:
    """Two or more aligned samples (one for a goodness-of-fit test), rows in their given order."""

    names: tuple[str, ...]
    # Per sample, (rows, features), float64. NaN marks a missing "value"; nothing is infinite.
    samples: tuple[Floats, ...]
    features: tuple[Feature, ...]  # a column's features stand together, in column order
    columns: tuple[ColumnInfo, ...]
    rows_dropped: tuple[int, ...]
    warnings: tuple[Notice, ...]
