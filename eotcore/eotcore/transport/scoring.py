"""Scaling rows chunk by chunk, from a summary of all that is blind to their samples."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from eotcore.arrays import Floats
from eotcore.options import Scaling
from eotcore.transport.moments import Moments
from eotcore.transport.scaling import Scale, linear_scale, normal_scores

_KNOTS = 257


@dataclass(frozen=True, eq=False)
class Scorer:
    """Takes original values to internal ones, along straight lines between a scale's knots."""

    scale: Scale
    fills: Floats  # (d,): the internal value of a missing one

    @classmethod
    def of(cls, some: Floats, moments: Moments, rows: int, scaling: Scaling) -> "Scorer":
        """From ``some`` (d, ·) of so many pooled rows, and the moments of them all."""
        if scaling == "rank":
            knots = _to_the_ends(normal_scores(some.copy(), _KNOTS), moments)
            return cls(Scale(1.0, np.zeros(len(some)), knots), np.zeros(len(some)))
        medians = moments.means.copy()
        for k in np.flatnonzero((moments.counts < rows) & ~np.isnan(some).all(axis=1)):
            medians[k] = np.nanmedian(some[k])
        scale, _ = linear_scale(moments.filled(rows, medians), scaling)
        return cls(scale, cls(scale, medians)(medians[:, None])[:, 0])

    @cached_property
    def _lines(self) -> list[tuple[Floats, Floats]]:
        """Each coordinate's distinct knots. Values are halved, so that no gap overflows."""
        found = []
        for scores, values in self.scale.knots:
            halves, kept = np.unique(values / 2, return_index=True)
            found.append((halves, scores[kept]))
        return found

    def __call__(self, lines: Floats) -> Floats:
        """New points (d, rows)."""
        points = lines / 2
        for line, (halves, scores), fill in zip(points, self._lines, self.fills, strict=True):
            missing = np.isnan(line)
            # Between knots that all but coincide, the slope is infinite.
            np.clip(np.interp(line, halves, scores), scores[0], scores[-1], out=line)
            line[missing] = fill
        return points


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
