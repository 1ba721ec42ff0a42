"""Serial dependence in the order of the rows."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import gammaincc

from eotcore.arrays import Floats

FEWEST_BLOCKS = 8
# The warning fires on this share of samples whose rows are independent.
_LEVEL = 0.005
# A smaller autocorrelation than this hardly moves the false-alarm rate.
_MATERIAL = 0.04


def lag_sums(scores: Floats) -> Floats:
    """Sums (7, d) over consecutive rows (d, ·), which add up over stretches of a sample."""
    rows, total = np.full(len(scores), scores.shape[1]), scores.sum(axis=1)
    return np.array(
        [
            rows,
            rows - 1,
            total,
            np.einsum("ij,ij->i", scores, scores),
            np.einsum("ij,ij,ij->i", scores, scores, scores),
            np.einsum("ij,ij->i", scores[:, 1:], scores[:, :-1]),
            2 * total - scores[:, 0] - scores[:, -1],
        ]
    )


def _lag_one(sums: Floats) -> tuple[Floats, Floats]:
    """Each coordinate's lag-1 autocorrelation, and its skewness."""
    _, pairs, mean, square, cube, product, paired = sums / sums[0]
    variance = square - mean**2
    variance[variance <= 1e-11 * square] = np.inf
    correlation = (product - mean * paired + pairs * mean**2) / variance
    return correlation, (cube - 3 * mean * square + 2 * mean**3) / variance**1.5


def strongest(samples: Sequence[Floats]) -> tuple[int, int, float] | None:
    """The (sample, coordinate, autocorrelation) that shows dependence best, if any does.

    ``samples`` are the :func:`lag_sums` of each.
    """
    found = []
    for k, sums in enumerate(samples):
        rows, (correlation, skew) = sums[0, 0], _lag_one(sums)
        # Two rare values side by side are chance, so the tail is a gamma with the sum's skewness.
        shape = 4 * rows / np.maximum(skew**2, 0.05) ** 2
        standard = (correlation + 1 / rows) * math.sqrt(rows)
        tails = gammaincc(shape, np.maximum(shape + standard * np.sqrt(shape), 0))
        shown = (tails < _LEVEL / (len(samples) * len(skew))) & (correlation > _MATERIAL)
        found += [(k, int(j), float(correlation[j])) for j in np.flatnonzero(shown)]
    return max(found, key=lambda item: item[2], default=None)


def wanted_block_length(samples: Sequence[Floats]) -> int:
    """A length at which blocks miss about a twelfth of a mean's variance."""
    longest = 1.0
    for scores in samples:
        correlation, _ = _lag_one(lag_sums(scores))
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
