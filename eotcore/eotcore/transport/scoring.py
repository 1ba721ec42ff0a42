"""Scaling rows chunk by chunk, from a summary of all that is blind to their samples."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from scipy.special import ndtri

from eotcore.arrays import Floats
from eotcore.options import Scaling
from eotcore.transport.moments import Moments
from eotcore.transport.scaling import Scale, linear_scale, normal_scores

Map: TypeAlias = Callable[..., Iterator[Any]]

_KNOTS = 257
# A table has 2⁹ cells for each of 16 doublings of the distance from the median, on either side.
_DROPPED_BITS, _CELLS = 23 - 9, 16 << 9
_ONE = int(np.float32(1).view(np.int32))
_STEP = 0.01  # of a normal score: a cell that spans more is not looked up


@dataclass(frozen=True, eq=False)
class Scorer:
    """Takes original lines (d, rows) to new points, as :func:`rescale` would among all rows."""

    scale: Scale
    score: Callable[[Floats], Floats]

    @classmethod
    def by_ranks(cls, some: Floats, moments: Moments, each: Map = map) -> "Scorer":
        """From ``some`` (d, ·) of the pooled rows, and the moments of them all."""
        inner = np.vstack(list(each(lambda line: normal_scores(line[None].copy(), _KNOTS), some)))
        knots = _to_the_ends(inner, moments)
        curves = list(each(_Curve, knots[:, 0], knots[:, 1]))
        return cls(
            Scale(1.0, np.zeros(len(some)), knots),
            lambda lines: np.array([f(line) for f, line in zip(curves, lines, strict=True)]),
        )

    @classmethod
    def linear(cls, some: Floats, moments: Moments, rows: int, scaling: Scaling) -> "Scorer":
        """Likewise, of so many rows. Only the medians, for missing values, are not exact."""
        medians = moments.means.copy()
        for k in np.flatnonzero((moments.counts < rows) & ~np.isnan(some).all(axis=1)):
            medians[k] = np.nanmedian(some[k])
        scale, standardise = linear_scale(moments.filled(rows, medians), scaling)
        return cls(
            scale, lambda lines: standardise(np.where(lines != lines, medians[:, None], lines))
        )


def _to_the_ends(knots: Floats, moments: Moments) -> Floats:
    """With the extremes of all rows, so that values too rare for a subsample still count."""
    outermost, ends = -ndtri(0.5 / np.maximum(moments.counts, 1)), []
    for side, values in ((-1, moments.lows), (1, moments.highs)):
        score, value = knots[:, :, 0 if side < 0 else -1].T
        further = np.where(side * values > side * value, outermost, side * score)
        ends.append(np.column_stack([side * np.maximum(further, side * score), values]))
    low, high = np.nan_to_num(ends)[..., None]
    inner = np.stack([knots[:, 0], knots[:, 1].clip(low[:, 1], high[:, 1])], axis=1)
    return np.concatenate([low, inner, high], axis=2)


class _Curve:
    """Scores along straight lines between knots, and 0 for a missing value.

    Searching the knots would take a quarter of a fit's time. So the leading bits of a value's
    distance from the median look its score up in a table, wherever the curve is flat enough.
    """

    def __init__(self, scores: Floats, values: Floats) -> None:
        self._halves, kept = np.unique(values / 2, return_index=True)  # so no gap overflows
        self._scores = scores[kept]
        low, middle, high = np.interp([-0.7, 0, 0.7], self._scores, self._halves).clip(
            -1e300, 1e300
        )
        self._middle, self._unit = 2 * float(middle), max(float(high - low), 1e-300)
        edges = (_ONE + (np.arange(_CELLS + 1, dtype=np.int32) << _DROPPED_BITS)).view(np.float32)
        sides = []
        for side in (1, -1):
            with np.errstate(over="ignore"):
                at = self._exact(self._middle + side * self._unit * (edges.astype(np.float64) - 1))
            cells = np.where(np.abs(np.diff(at)) <= _STEP, (at[1:] + at[:-1]) / 2, np.nan)
            sides.append(np.append(cells, np.nan))
        self._table = np.column_stack(sides).astype(np.float32).reshape(-1)

    def __call__(self, values: Floats) -> Floats:
        with np.errstate(over="ignore"):
            distances = ((values - self._middle) / self._unit).astype(np.float32)
        cells = ((np.abs(distances) + 1).view(np.int32) - _ONE) >> _DROPPED_BITS
        scores = self._table.take(2 * cells + (distances < 0), mode="clip")
        steep = np.flatnonzero(np.isnan(scores))
        scores[steep] = np.nan_to_num(self._exact(values[steep]))
        return scores

    def _exact(self, values: Floats) -> Floats:
        # Between knots that all but coincide, the slope is infinite.
        scores = np.interp(values / 2, self._halves, self._scores)
        return np.asarray(scores.clip(self._scores[0], self._scores[-1]))
