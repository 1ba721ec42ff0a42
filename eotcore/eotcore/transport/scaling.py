"""Pooled scaling of the encoded samples, and the way back to original units.

From here on a set of rows is held as ``points`` of shape (d, rows), a coordinate to a line.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from eotcore.arrays import Floats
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
    kept = np.array(coordinates)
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


def linear_scale(moments: Moments, scaling: Scaling) -> tuple[Scale, Callable[[Floats], Floats]]:
    """For "standard" and "none". The function takes original lines (d, rows) to points."""
    apart, width = scaling == "standard", len(moments.means)
    sizes = size_of(moments.lows, moments.highs)[:, None]
    if not apart:
        sizes = size_of(moments.lows.min(keepdims=True), moments.highs.max(keepdims=True))
    means, spreads = moments.means[:, None] / sizes, moments.spreads[:, None] / sizes
    spreads = spreads if apart else np.sqrt(np.mean(spreads**2, axis=0))
    spreads = np.where(spreads > 0, spreads, 1.0)

    def standardise(lines: Floats) -> Floats:
        return (lines / sizes - means) / spreads

    ends = np.column_stack([moments.lows, moments.highs])
    knots = np.stack([standardise(ends), ends], axis=1)
    if apart:
        return Scale(1.0, np.zeros(width), knots), standardise
    return Scale(float(sizes[0] * spreads[0]), moments.means, knots), standardise


def normal_scores(points: Floats, knot_count: int = _KNOTS) -> Floats:
    """Replace values by the normal quantiles of their mid-ranks, and return the knots."""
    rows = points.shape[1]
    untied = ndtri((np.arange(rows) + 0.5) / rows)
    grid = np.linspace(untied[0], untied[-1], knot_count)
    knots = np.zeros((len(points), 2, knot_count))
    for line, pair in zip(points, knots, strict=True):
        missing = np.isnan(line)
        count = rows - int(np.count_nonzero(missing))
        line[missing] = np.inf  # sorts last, and keeps numpy's vectorised sort in use
        order = np.argsort(line)[:count]
        values = line[order]
        line[missing] = 0.0
        if not count:
            continue
        steps = values[1:] != values[:-1]
        if count == rows and steps.all():
            scores = untied
        else:
            edges = np.concatenate([[0], np.flatnonzero(steps) + 1, [count]])
            scores = np.repeat(ndtri((edges[1:] + edges[:-1]) / (2 * count)), np.diff(edges))
        line[order] = scores
        chosen = np.minimum(np.searchsorted(scores, grid), count - 1)
        pair[:] = scores[chosen], values[chosen]
    return knots
