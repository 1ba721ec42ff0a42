"""Averages down the columns of a (windows, measures) matrix that has gaps and a few bad windows."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eotcore.arrays import Floats
from eotcore.profiles.scoring import TRIMMED

_FEWEST_TRIMMED = 14  # In fewer windows, the one that stands out may be the only Sunday.


def median(values: Floats) -> Floats:
    """The median of the values that are not NaN, and NaN if all are."""
    count = np.count_nonzero(~np.isnan(values), axis=0)
    middles = np.stack([np.maximum(count - 1, 0) // 2, count // 2])
    pair: Floats = np.take_along_axis(np.sort(values, axis=0), middles, axis=0)
    return np.asarray(pair.mean(axis=0))


def mean_square(values: Floats) -> Floats:
    """The mean square, with the largest few counted as no larger than the rest. 0 if none."""
    count = np.count_nonzero(~np.isnan(values), axis=0)
    squares = np.sort(values**2, axis=0)
    trimmed = np.where(count >= _FEWEST_TRIMMED, np.ceil(TRIMMED * count), 0).astype(np.intp)
    largest = np.take_along_axis(squares, np.maximum(count - 1 - trimmed, 0)[None], axis=0)
    return np.asarray(np.nansum(np.minimum(squares, largest), axis=0) / np.maximum(count, 1))


def moving_mean(values: Floats, length: int) -> Floats:
    """For each window, the mean of the ``length`` around it, or of the first or last so many."""
    start = np.zeros((1, values.shape[1]))
    sums = np.vstack([start, np.nancumsum(values, axis=0)])
    counts = np.vstack([start, np.cumsum(~np.isnan(values), axis=0)])
    firsts = (np.arange(len(values)) - length // 2).clip(0, len(values) - length)
    ends = firsts + length
    return np.asarray((sums[ends] - sums[firsts]) / np.maximum(counts[ends] - counts[firsts], 1))


def filled(values: Floats) -> Floats:
    """With each NaN replaced by the value before it, or at the start by the first that is known."""
    known = ~np.isnan(values)
    places = np.where(known, np.arange(len(values))[:, None], known.argmax(axis=0))
    found: Floats = np.take_along_axis(values, np.maximum.accumulate(places, axis=0), axis=0)
    return found


def runs_of(values: Floats, length: int) -> Floats:
    """(windows + 1, measures, length): the values before each window and before the next one.

    The first windows have too few before them, so they get copies of the first value.
    """
    padded = np.vstack([np.repeat(values[:1], length, axis=0), values])
    return sliding_window_view(padded, length, axis=0)
