"""Joining the parts of one column, which may have come as different types."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from eotcore.arrays import Ints
from eotcore.tables.precision.decimals import narrowed
from eotcore.tables.table import MISSING_CODE, Cells, ColumnType, coarsest, without_unused_levels
from eotcore.tables.text import (
    as_levels,
    clean,
    factorise,
    interpret,
    level_numbers,
    number_labels,
    reads_as_values,
    relabel,
)

TRUTH = dict.fromkeys(("true", "t", "yes", "y", "1"), "true")
TRUTH |= dict.fromkeys(("false", "f", "no", "n", "0"), "false")


def blank_markers(cells: Cells, markers: Sequence[float | str]) -> Cells:
    """Make the cells that hold one of the caller's markers missing."""
    if not markers:
        return cells
    words = {clean(str(marker)) for marker in markers}
    # A code too long for a float matches by its digits alone.
    long = {clean(m) for m in markers if isinstance(m, str) and len(m) > 15 and m.isdecimal()}
    numbers = level_numbers(list(words - long))
    if cells.levels is None:
        # A narrow float holds -999.9 only roughly.
        rough = np.concatenate([narrowed(numbers, kind) for kind in ("float32", cells.storage)])
        marked = np.isin(cells.values, [*numbers, *rough[np.isfinite(rough)]])
        return replace(cells, values=np.where(marked, np.nan, cells.values))
    marked = np.isin(level_numbers(cells.levels), numbers)
    labels = [None if m or x in words else x for x, m in zip(cells.levels, marked, strict=True)]
    return interpret(relabel(cells, labels)) if None in labels else cells


def pool(parts: Sequence[Cells], markers: Sequence[float | str], rows: Ints | None) -> Cells:
    """Return the parts end to end, or these ``rows`` of them, as numbers or one set of levels."""
    plain = [replace(part, type="text") if part.type == "categorical" else part for part in parts]
    cells = _with_writing(_join_values([blank_markers(part, markers) for part in plain]), parts)
    if rows is not None:
        cells = without_unused_levels(cells.take(rows))
    if cells.type == "text" and reads_as_values(cells):
        return _with_writing(interpret(cells), [cells])  # Its words were all in other rows.
    return cells


def join(parts: Sequence[Cells]) -> Cells:
    """Return the parts end to end, as the one type that holds them all."""
    return _with_writing(_join_values(parts), parts)


def _with_writing(cells: Cells, parts: Sequence[Cells]) -> Cells:
    """Return the joined ``cells`` with what their ``parts`` know of how they were written."""
    written = None
    if any(part.written for part in parts):
        written = _join_values([part.written or no_levels(part) for part in parts])
    return replace(
        cells,
        written=written,
        sample_time=next((part.sample_time for part in parts if part.sample_time), None),
        keeps_writing=all(part.keeps_writing for part in parts),
    )


def no_levels(like: Cells) -> Cells:
    """Return a coded column of as many rows, all of them missing."""
    return Cells(like.name, "text", np.full(len(like.values), MISSING_CODE, np.int32), ())


def _join_values(parts: Sequence[Cells]) -> Cells:
    name = parts[0].name
    if len(parts) == 1:
        return replace(parts[0], values=np.ascontiguousarray(parts[0].values))
    types = {part.type for part in parts}
    if len(types) > 1:
        types = {part.type for part in parts if not part.missing.all()} or {"numeric"}
    kind: ColumnType = next(iter(types)) if len(types) == 1 else "text"
    if len(types) == 1 and all(part.levels is None for part in parts):
        storage = coarsest(part.storage for part in parts)
        return Cells(name, kind, np.concatenate([part.values for part in parts]), storage=storage)
    coded = [as_levels(part) for part in parts]
    labels = list(chain.from_iterable(part.levels or () for part in coded))
    if "boolean" in types and all(label.lower() in TRUTH for label in labels):
        kind = "boolean"
        labels = [TRUTH[label.lower()] for label in labels]
    elif "numeric" in types:  # The text "1.0" and the number 1 are one level.
        pairs = zip(labels, number_labels(labels, level_numbers(labels)), strict=True)
        labels = [number or label for label, number in pairs]
    codes, levels = factorise(labels)
    ends = np.cumsum([len(part.levels or ()) for part in coded])
    values = [
        part.lookup(part_codes, MISSING_CODE)
        for part, part_codes in zip(coded, np.split(codes, ends[:-1]), strict=True)
    ]
    pooled = Cells(name, kind, np.concatenate(values), levels)
    return interpret(pooled) if kind == "numeric" or len(types) > 1 else pooled
