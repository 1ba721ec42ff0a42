"""Scaling rows chunk by chunk, from a summary of all that is blind to their samples."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import ndtri

from eotcore.arrays import Floats
from eotcore.options import Scaling
from eotcore.transport.moments import Moments
from eotcore.transport.scaling import Scale, linear_scale, rank_knots

_KNOTS = 257
# A table has 2⁹ cells for each of 16 doublings of the distance from the median, on either side.
_DROPPED_BITS, _CELLS = 23 - 9, 16 << 9
_ONE = int(np.float32(1).view(np.int32))
_STEP = 0.01  # of a normal score: a cell that spans more is not looked up


@dataclass(frozen=True, eq=False)
class Scorer:
    """Takes original values to those that :func:`rescale` would give them among all rows."""

    scale: Scale
    curves: Sequence[Callable[[Floats], Floats]]  # one for each coordinate

    @classmethod
    def by_ranks(cls, some: Mapping[int, Floats], moments: Moments) -> "Scorer":
        """Fit it to ``some`` of the pooled rows' values by coordinate, and the moments of all.

        A coordinate that is not among them is 0 or 1, so that its mean says all.
        """
        inner = [
            rank_knots(some[k], _KNOTS) if k in some else _indicator_knots(float(mean))
            for k, mean in enumerate(moments.means)
        ]
        knots = _to_the_ends(np.array(inner), moments)
        curves = [_curve(scores, values) for scores, values in knots]
        return cls(Scale(1.0, np.zeros(len(knots)), knots), curves)

    @classmethod
    def linear(
        cls, some: Mapping[int, Floats], moments: Moments, rows: int, scaling: Scaling
    ) -> "Scorer":
        """Likewise, for so many rows. Only the medians, for missing values, are not exact."""
        medians = moments.means.copy()
        for k, line in some.items():
            if moments.counts[k] < rows and not np.isnan(line).all():
                medians[k] = np.nanmedian(line)
        scale, standardise = linear_scale(moments.filled(rows, medians), scaling)

        def curve(k: int, line: Floats) -> Floats:
            return standardise(np.where(np.isnan(line), medians[k], line), k)

        return cls(scale, [partial(curve, k) for k in range(len(medians))])


def _indicator_knots(share: float) -> Floats:
    scores = ndtri(np.array([(1 - share) / 2, 1 - share / 2])) if 0 < share < 1 else np.zeros(2)
    return np.repeat([scores, [0.0, 1.0]], [_KNOTS // 2, _KNOTS - _KNOTS // 2], axis=1)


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


def _curve(scores: Floats, values: Floats) -> "_Curve":
    whole = (values == np.floor(values)).all() and float(values[-1]) - float(values[0]) < _CELLS
    return (_WholeCurve if whole else _TabledCurve)(scores, values)


class _Curve(ABC):
    """Scores along straight lines between knots, and 0 for a missing value.

    Searching the knots would take a quarter of a fit's time, so most scores are looked up.
    """

    def __init__(self, scores: Floats, values: Floats) -> None:
        self._halves, kept = np.unique(values / 2, return_index=True)  # so no gap overflows
        self._scores = scores[kept]

    def __call__(self, values: Floats) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            scores = self._looked_up(values)
        rest = np.flatnonzero(np.isnan(scores))
        if len(rest):
            scores[rest] = np.where(np.isnan(values[rest]), 0, self._exact(values[rest]))
        return scores

    @abstractmethod
    def _looked_up(self, values: Floats) -> Floats:
        """Return the scores in float32, or NaN for those that the table lacks."""

    def _exact(self, values: Floats) -> Floats:
        # Between knots that all but coincide, the slope is infinite.
        scores = np.interp(values / 2, self._halves, self._scores)
        return np.asarray(scores.clip(self._scores[0], self._scores[-1]))


class _WholeCurve(_Curve):
    """A table of every whole number in a short range."""

    def __init__(self, scores: Floats, values: Floats) -> None:
        super().__init__(scores, values)
        self._low = float(values[0])
        steps = np.arange(values[-1] - self._low + 1)
        self._table = self._exact(self._low + steps).astype(np.float32)

    def _looked_up(self, values: Floats) -> Floats:
        steps = values - self._low
        places = steps.astype(np.intp)
        scores = self._table.take(places, mode="clip")
        scores[places != steps] = np.nan
        return scores


class _TabledCurve(_Curve):
    """A table by the leading bits of the distance from the median, wherever the curve is flat."""

    def __init__(self, scores: Floats, values: Floats) -> None:
        super().__init__(scores, values)
        quartiles = np.interp([-0.7, 0, 0.7], self._scores, self._halves)
        low, middle, high = quartiles.clip(-1e300, 1e300)
        self._middle = 2 * float(middle)
        self._unit = max(float(high - low), 1e-300)
        edges = (_ONE + (np.arange(_CELLS + 1, dtype=np.int32) << _DROPPED_BITS)).view(np.float32)
        sides = []
        for side in (1, -1):
            with np.errstate(over="ignore"):
                at = self._exact(self._middle + side * self._unit * (edges.astype(np.float64) - 1))
            cells = np.where(np.abs(np.diff(at)) <= _STEP, (at[1:] + at[:-1]) / 2, np.nan)
            sides.append(np.append(cells, np.nan))
        self._table = np.column_stack(sides).astype(np.float32).reshape(-1)

    def _looked_up(self, values: Floats) -> Floats:
        distances = ((values - self._middle) / self._unit).astype(np.float32)
        cells = ((np.abs(distances) + 1).view(np.int32) - _ONE) >> _DROPPED_BITS
        return self._table.take(2 * cells + (distances < 0), mode="clip")
