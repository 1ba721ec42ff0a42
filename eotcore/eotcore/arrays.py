"""Array type aliases, the distinct values of an array, and a hint to the allocator."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]

# glibc hands freed blocks back to the system until it has seen a larger one freed, and the page
# faults of getting them again cost a small test a fifth of its time. This block is never touched.
np.empty(16 << 20, np.uint8)


def distinct(values: Floats) -> tuple[Floats, Ints, Ints]:
    """Return the distinct values in ascending order, their counts, and each entry's index.

    The index of NaN or infinity is -1. Sorting indexes is slow where many values tie, so whole
    numbers in a short range are counted instead.
    """
    missing = ~(values < np.inf)
    present = len(values) - int(np.count_nonzero(missing))
    head = values[:16]
    if present and not (head > np.floor(head)).any():
        low = float(np.fmin.reduce(values))
        span = float(np.fmax.reduce(values)) - low
        if span < 4 * len(values) and not (values > np.floor(values)).any():
            steps = np.where(missing, span + 1, values - low).astype(np.intp)
            counts = np.bincount(steps, minlength=int(span) + 2)[:-1]
            used = np.flatnonzero(counts)
            codes = np.full(len(counts) + 1, -1)
            codes[used] = np.arange(len(used))
            return used + low, counts[used], codes.take(steps)
    # Infinity sorts last as NaN does, and keeps NumPy's vectorised sort in use.
    order = np.where(missing, np.inf, values).argsort()[:present]
    ordered = values[order]
    codes = np.full(len(values), -1)
    is_first = np.append(True, ordered[1:] != ordered[:-1])[:present]
    if is_first.all():
        codes[order] = np.arange(present)
        return ordered, np.ones(present, np.intp), codes
    codes[order] = np.cumsum(is_first) - 1
    firsts = np.flatnonzero(is_first)
    return ordered[firsts], np.diff(firsts, append=present), codes
