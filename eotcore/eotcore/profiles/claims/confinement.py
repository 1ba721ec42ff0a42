"""Finding the segment of a window that a fault is confined to."""

from collections.abc import Iterator

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.profiles.claims.window import CheckedWindow
from eotcore.profiles.segments import FittedSegment

# A segment has at least _FEWEST_ROWS rows, and at most the share _LARGEST of the window's.
_FEWEST_ROWS = 5
_LARGEST = 0.65
# It holds at least this share of the whole change.
_HOLDS = 0.8
# The change in the other rows is at most this share of that in the segment.
_ELSEWHERE = 0.2
# It differs from the other rows by at least this many standard errors. Many segments are tried.
_SIGNIFICANT = 5.0
# Each value of a number with this few is a segment, as well as each range.
_FEW = 12
# A range must fit a little better than a level to be preferred, since there are more of them.
_RANGE_WEIGHT = 0.95
# What is usual for a row is taken from the usual rows in the same one of this many ranges.
_BINS = 10


def confining(
    window: CheckedWindow, by: list[int], changes: Floats, usual: Floats | None = None
) -> FittedSegment | None:
    """Find a level or a range of one of the columns ``by``, outside which nothing has changed.

    ``changes`` has a number for each row, which is 0 on average if nothing changed, or NaN. If
    ``usual`` gives the same number for the usual rows, it is their average that counts as none.
    """
    best = None
    most = 0.0
    for place in by:
        variable = window.rows.variable(place)
        own = changes if usual is None else changes - _expected(window, place, usual)
        known = ~np.isnan(own)
        if not known.any():
            continue
        codes = variable.codes[known] + 1
        counts = np.bincount(codes)[1:]
        sums = np.bincount(codes, own[known])[1:].astype(np.float64)
        for side, rows, inside in _segments(counts, sums, variable.numbers is not None):
            fits = _fits(own[known], rows, inside) * (_RANGE_WEIGHT if side else 1)
            if fits.max(initial=0) > most:
                most = fits.max()
                code = int(fits.argmax())
                value = float(code if variable.numbers is None else variable.numbers[code])
                value = variable.edge(code, side) if side else value
                best = FittedSegment.of(window.summariser.columns, place, side, value)
    return best


def _segments(counts: Ints, sums: Floats, ordered: bool) -> Iterator[tuple[int, Ints, Floats]]:
    """Give a ``FittedSegment.side``, and the rows and the sum in such a segment of each value."""
    if not ordered or len(counts) <= _FEW:
        yield 0, counts, sums
    if ordered:
        yield -1, np.cumsum(counts), np.cumsum(sums)
        yield 1, np.cumsum(counts[::-1])[::-1], np.cumsum(sums[::-1])[::-1]


def _fits(changes: Floats, rows: Ints, sums: Floats) -> Floats:
    """Return the sum of squares that each segment explains, or 0 if the change is not its own."""
    total = changes.sum()
    inside = sums / np.maximum(rows, 1)
    others = np.maximum(len(changes) - rows, 1)
    outside = (total - sums) / others
    error = changes.std() * np.sqrt(1 / np.maximum(rows, 1) + 1 / others)
    confined = (rows >= _FEWEST_ROWS) & (rows <= _LARGEST * len(changes))
    confined &= np.abs(sums) >= _HOLDS * abs(total)
    confined &= np.abs(outside) <= _ELSEWHERE * np.abs(inside)
    confined &= np.abs(inside - outside) >= _SIGNIFICANT * error
    return np.asarray(confined * sums * inside)


def _expected(window: CheckedWindow, place: int, usual: Floats) -> Floats:
    """Return, for each of the window's rows, the mean of the usual rows that are like it."""
    known = window.usual_rows.present(place) & ~np.isnan(usual)
    before = window.usual_rows.values[place][known]
    now = window.rows.values[place]
    if window.rows.is_number(place) and len(before):
        edges = np.unique(np.quantile(before, np.arange(1, _BINS) / _BINS, method="nearest"))
        before, now = edges.searchsorted(before), edges.searchsorted(now)
    if not len(before):
        return np.full(len(now), np.nan)
    counts = np.bincount(before, minlength=now.max() + 1)
    means = np.bincount(before, usual[known], len(counts)) / np.maximum(counts, 1)
    return np.where(window.rows.present(place) & (counts[now] >= _FEWEST_ROWS), means[now], np.nan)
