"""Array type aliases, a few small operations on arrays, and a hint to the allocator."""

from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]

# Whole numbers are counted, and not sorted, if their range is at most so many times their number.
_SPARSEST = 4
# Columns of more rows than this share their marks where they can.
_LONG_ROWS = 1 << 17

# glibc hands freed blocks back to the system until it has seen a larger one freed, and the page
# faults of getting them again cost a small test a fifth of its time. This block is never touched.
np.empty(16 << 20, np.uint8)


def z_scores(lines: Floats) -> Floats:
    """Return a copy in which each line has mean 0, and variance 1 unless it is constant."""
    centred: Floats = lines - lines.mean(axis=1, keepdims=True)
    centred /= np.sqrt(np.vecdot(centred, centred) / lines.shape[1])[:, None] + 1e-6
    return centred


def frozen_marks(marks: Bools) -> Bools:
    """Make marks read-only. Long columns in which none is set share one array, to save memory."""
    if len(marks) > _LONG_ROWS and not marks.any():
        marks = _no_marks(len(marks))
    marks.flags.writeable = False
    return marks


@lru_cache(maxsize=2)
def _no_marks(rows: int) -> Bools:
    return np.zeros(rows, bool)


def count_codes(codes: Ints, size: int) -> Ints:
    """Return how many entries have each code below ``size``. A missing one has -1."""
    return np.bincount(np.add(codes, 1, dtype=np.intp), minlength=size + 1)[1:]


def unique(values: NDArray[Any]) -> NDArray[Any]:
    """Do as ``np.unique`` for values without NaN. That hashes integers, which is far slower."""
    ordered = np.sort(values)
    repeats = np.flatnonzero(ordered[1:] == ordered[:-1])
    return np.delete(ordered, repeats) if repeats.size else ordered


def tally(values: Floats) -> tuple[Floats, Ints]:
    """Return the distinct values in ascending order and their counts, leaving out NaN."""
    if whole := whole_steps(values, _SPARSEST * len(values)):
        counts = np.bincount(whole.steps)[: whole.size]
        used = np.flatnonzero(counts)
        return used + whole.low, counts[used]
    ordered = np.sort(values)
    return _runs(ordered[: ordered.searchsorted(np.nan)])


def distinct(values: Floats) -> tuple[Floats, Ints, Ints]:
    """Do as :func:`tally`, and also return each entry's index, which is -1 for NaN or infinity."""
    if whole := whole_steps(values, _SPARSEST * len(values)):
        counts: Ints = np.bincount(whole.steps)[: whole.size]
        used = np.flatnonzero(counts)
        codes = np.full(whole.size + 1, -1)
        codes[used] = np.arange(len(used))
        return used + whole.low, counts[used], codes.take(whole.steps)
    is_present = values < np.inf
    present = int(np.count_nonzero(is_present))
    # Infinity sorts last as NaN does, and keeps NumPy's vectorised sort in use.
    order = np.where(is_present, values, np.inf).argsort()[:present]
    codes = np.full(len(values), -1)
    numbers, counts = _runs(values[order])
    places = np.arange(len(numbers))
    codes[order] = places if len(numbers) == present else places.repeat(counts)
    return numbers, counts, codes


def _runs(ordered: Floats) -> tuple[Floats, Ints]:
    """Return the distinct values among sorted ones, and their counts."""
    differs = ordered[1:] != ordered[:-1]
    if differs.all():
        return ordered, np.ones(len(ordered), np.intp)
    edges = np.concatenate([[0], np.flatnonzero(differs) + 1, [len(ordered)]])
    return ordered[edges[:-1]], edges[1:] - edges[:-1]


class WholeSteps(NamedTuple):
    """Whole numbers in a short range, which are many times quicker to count than to sort."""

    low: float
    size: int  # The range holds so many.
    steps: Ints  # Each entry's distance from the least. That of a NaN is the size.


def whole_steps(values: Floats, most: float) -> WholeSteps | None:
    """Return None unless the values are whole, and their range is less than ``most``."""
    if not len(values) or (values[:16] > np.floor(values[:16])).any():
        return None
    low = float(np.fmin.reduce(values))
    span = float(np.fmax.reduce(values)) - low
    if not span < most:
        return None
    spare = np.floor(values)
    if (values > spare).any():
        return None
    spare -= low
    spare[np.isnan(spare)] = span + 1
    return WholeSteps(low, int(span) + 1, spare.astype(np.intp))
