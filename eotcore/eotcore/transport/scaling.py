"""Pooled scaling of the encoded samples, and the way back to original units.

From here on a set of rows is held as ``points`` of shape (d, rows), a coordinate to a line.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from eotcore.arrays import Floats, Ints, distinct, tally
from eotcore.options import Scaling
from eotcore.transport.moments import Moments, size_of

_KNOTS = 129


@dataclass(frozen=True, eq=False)
class Scale:
    """How internal points relate to the scaled space and to original units.

    The solvers see centred points of about unit size. The scaled space that results speak of
    is ``points * unit + centre``, which differs from them under ``scaling="none"`` alone.
    """

    unit: float
    centre: Floats  # (d,)
    knots: Floats  # (d, 2, k): internal values and the original values they stand for

    def scaled(self, maps: Floats) -> Floats:
        return maps * self.unit + self.centre

    def original(self, maps: Floats, coordinates: Sequence[int] | None = None) -> Floats:
        """Maps of shape (..., c) in the units of the given coordinates (all by default)."""
        knots = self.knots if coordinates is None else self.knots[list(coordinates)]
        return np.stack([np.interp(maps[..., k], *pair) for k, pair in enumerate(knots)], axis=-1)


def pool(samples: Sequence[Floats], coordinates: Sequence[int]) -> Floats:
    """Some features of samples (rows, features) side by side, as new points (d, all rows)."""
    points = np.empty((len(coordinates), sum(map(len, samples))))
    kept = np.array(coordinates, np.intp)
    at = 0
    for sample in samples:
        for start in range(0, len(sample), 2048):  # a transposition that stays in cache
            chunk = sample[start : start + 2048]
            points[:, at : at + len(chunk)] = chunk.T[kept]
            at += len(chunk)
    return points


def rescale(points: Floats, scaling: Scaling) -> Scale:
    """Scale pooled points in place. A missing value lands on its coordinate's centre."""
    width = len(points)
    if scaling == "rank":
        return Scale(1.0, np.zeros(width), normal_scores(points))
    missing = np.isnan(points)
    if missing.any():
        points[missing.all(axis=1)] = 0.0
        points[:] = np.where(missing, np.nanmedian(points, axis=1, keepdims=True), points)
    scale, standardise = linear_scale(Moments.of(points), scaling)
    points[:] = standardise(points)
    return scale


def linear_scale(moments: Moments, scaling: Scaling) -> tuple[Scale, Callable[..., Floats]]:
    """For "standard" and "none". The function takes original lines (d, rows) to points.

    Given a ``coordinate`` too, it takes that one's line.
    """
    apart, width = scaling == "standard", len(moments.means)
    sizes = size_of(moments.lows, moments.highs)[:, None]
    if not apart:
        sizes = size_of(moments.lows.min(keepdims=True), moments.highs.max(keepdims=True))
    means, spreads = moments.means[:, None] / sizes, moments.spreads[:, None] / sizes
    spreads = spreads if apart else np.sqrt(np.mean(spreads**2, axis=0))
    spreads = np.where(spreads > 0, spreads, 1.0)

    each_size, each_spread = (np.broadcast_to(array, (width, 1)) for array in (sizes, spreads))

    def standardise(lines: Floats, coordinate: int | slice = slice(None)) -> Floats:
        return (lines / each_size[coordinate] - means[coordinate]) / each_spread[coordinate]

    ends = np.column_stack([moments.lows, moments.highs])
    knots = np.stack([standardise(ends), ends], axis=1)
    if apart:
        return Scale(1.0, np.zeros(width), knots), standardise
    return Scale(float(sizes[0] * spreads[0]), moments.means, knots), standardise


def normal_scores(points: Floats) -> Floats:
    """Replace values by the normal quantiles of their mid-ranks, and return the knots."""
    rows = points.shape[1]
    untied = ndtri((np.arange(rows) + 0.5) / rows)
    grid = np.linspace(untied[0], untied[-1], _KNOTS)
    knots = np.zeros((len(points), 2, _KNOTS))
    for line, pair in zip(points, knots, strict=True):
        values, counts, codes = distinct(line)
        scores = untied if len(values) == rows else ndtri(_mid_ranks(counts))
        line[:] = np.append(scores, 0.0).take(codes)
        pair[:] = _knots(values, scores, grid)
    return knots


def rank_knots(line: Floats, count: int) -> Floats:
    """Return knots (2, count) as :func:`normal_scores` does, which is quicker without scores."""
    values, counts = tally(line)
    if not len(values):
        return np.zeros((2, count))
    end = ndtri(0.5 / len(line))
    shares = ndtr(np.linspace(end, -end, count))
    shares[0] = 0  # Rounding must not skip the least value.
    ranks, values = _knots(values, _mid_ranks(counts), shares)
    return np.array([ndtri(ranks), values])


def _mid_ranks(counts: Ints) -> Floats:
    return np.asarray((2 * np.cumsum(counts) - counts) / (2 * max(1, counts.sum())))


def _knots(values: Floats, scores: Floats, grid: Floats) -> Floats:
    if not len(values):
        return np.zeros((2, len(grid)))
    chosen = np.minimum(np.searchsorted(scores, grid), len(values) - 1)
    return np.array([scores[chosen], values[chosen]])
