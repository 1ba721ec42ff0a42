"""A window's numbers as standard scores, worked out for several columns at a time."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from eotcore.arrays import Floats
from eotcore.transport.moments import Moments

# A positive column whose ends are further apart than this ratio is scored by its logarithm.
_WIDE = 10


@dataclass(frozen=True)
class ArcsinhScale:
    """Standard scores of a value's arcsinh. Unlike ranks, they go on beyond the known values."""

    origin: float  # Values are halved first, so that their differences cannot overflow.
    unit: float
    centre: float = 0.0
    spread: float = 1.0

    @classmethod
    def of(cls, values: Floats) -> "ArcsinhScale":
        places = np.rint(np.array([0, 0.05, 0.5, 0.95, 1]) * (len(values) - 1)).astype(np.intp)
        least, low, middle, high, most = (np.sort(values)[places] / 2).tolist()
        if least > 0 and most > _WIDE * least:
            raw = cls(0.0, least)
        else:
            raw = cls(middle, (high - low) / 2 or most - least or abs(most) or 1.0)
        scores = raw.scores(values)
        return replace(raw, centre=float(scores.mean()), spread=float(scores.std()) or 1.0)

    def scores(self, values: Floats) -> Floats:
        return np.asarray(_scores(values[None], [self])[0])


class Scored(NamedTuple):
    """One column of numbers in some rows. Its figures leave out the gaps, which are NaN."""

    values: Floats
    scores: Floats
    rows: int
    mean: float
    deviation: float
    mean_score: float
    deviation_of_scores: float


def score_together(values: Floats, scales: Sequence[ArcsinhScale]) -> Iterator[Scored]:
    """Score columns (·, rows). For a short window that is far quicker than one at a time."""
    scores = _scores(values, scales)
    plain = Moments.of(values)
    standard = Moments.of(scores)
    for k, rows in enumerate(plain.counts.tolist()):
        unbiased = math.sqrt(rows / max(1, rows - 1))
        yield Scored(
            values[k],
            scores[k],
            rows,
            mean=float(plain.means[k]),
            deviation=unbiased * float(plain.spreads[k]),
            mean_score=float(standard.means[k]),
            deviation_of_scores=unbiased * float(standard.spreads[k]),
        )


def _scores(values: Floats, scales: Sequence[ArcsinhScale]) -> Floats:
    figures = [(scale.origin, scale.unit, scale.centre, scale.spread) for scale in scales]
    origins, units, centres, spreads = np.array(figures).T[:, :, None]
    scores = values * 0.5
    with np.errstate(over="ignore"):
        scores -= origins
        scores /= units
    sizes = np.minimum(np.abs(scores), 1e100)
    sizes += np.sqrt(sizes * sizes + 1)
    np.copysign(np.log(sizes), scores, out=scores)  # np.arcsinh takes twice as long.
    scores -= centres
    scores /= spreads
    return scores
