"""Serial dependence in the order of the rows."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import gammaincc

from eotcore.arrays import Floats

FEWEST_BLOCKS = 8
_LEVEL = 0.005  # of the warning, on independent rows
_MATERIAL = 0.04  # a smaller autocorrelation hardly moves the false-alarm rate


def _lag_one(scores: Floats) -> tuple[Floats, Floats]:
    """Each coordinate's lag-1 autocorrelation, and its skewness."""
    rows = scores.shape[1]
    correlation, skew = np.zeros((2, len(scores)))
    step = max(1, 1_000_000 // rows)
    for start in range(0, len(scores), step):
        lines = scores[start : start + step]
        lines = lines - lines.mean(axis=1, keepdims=True)
        squares = lines * lines
        variance = squares.mean(axis=1)
        variance[lines.min(axis=1) == lines.max(axis=1)] = np.inf
        where = slice(start, start + step)
        correlation[where] = np.einsum("ij,ij->i", lines[:, 1:], lines[:, :-1]) / (rows * variance)
        skew[where] = np.einsum("ij,ij->i", squares, lines) / (rows * variance**1.5)
    return correlation, skew


def strongest(samples: Sequence[Floats]) -> tuple[int, int, float] | None:
    """The (sample, coordinate, autocorrelation) that shows dependence best, if any does."""
    found = []
    for k, scores in enumerate(samples):
        rows = scores.shape[1]
        correlation, skew = _lag_one(scores)
        # Two rare values side by side are chance, so the tail is a gamma with the sum's skewness.
        shape = 4 * rows / np.maximum(skew**2, 0.05) ** 2
        standard = (correlation + 1 / rows) * math.sqrt(rows)
        tails = gammaincc(shape, np.maximum(shape + standard * np.sqrt(shape), 0))
        shown = (tails < _LEVEL / (len(samples) * len(scores))) & (correlation > _MATERIAL)
        found += [(k, int(j), float(correlation[j])) for j in np.flatnonzero(shown)]
    return max(found, key=lambda item: item[2], default=None)


def wanted_block_length(samples: Sequence[Floats]) -> int:
    """A length at which blocks miss about a twelfth of a mean's variance."""
    longest = 1.0
    for scores in samples:
        correlation, _ = _lag_one(scores)
        for j in np.argsort(correlation)[-4:]:
            if correlation[j] > 0:
                time = _correlation_time(scores[j])
                longest = max(longest, 6 * (time - 1 / time))
    return math.ceil(longest)


def _correlation_time(line: Floats) -> float:
    """1 + 2 Σ autocorrelations, summed while consecutive pairs stay positive.

    Geyer, "Practical Markov chain Monte Carlo", Statistical Science 7 (1992).
    """
    rows = len(line)
    size = 1 << (2 * rows - 1).bit_length()
    spectrum = np.abs(np.fft.rfft(line - line.mean(), size)) ** 2
    covariance = np.fft.irfft(spectrum, size)[: rows // 2 * 2]
    pairs = np.minimum.accumulate(covariance.reshape(-1, 2).sum(axis=1)) / covariance[0]
    return max(1.0, 2 * float(pairs[pairs > 0].sum()) - 1)
