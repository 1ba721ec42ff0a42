"""More rows than the sample has, for a column that ends in a steep edge.

A shift shows first in the dozen outermost rows at such an edge, and those lie further out the
more rows a test has. Fits of the sample alone would miss that.
"""

import numpy as np
from scipy.special import ndtri

from eotcore.arrays import Floats

_STEP = 0.5  # Knots lie so many normal scores apart. Finer ones would follow chance spacings.
_OUTER_ROWS = 2  # So many rows lie beyond the last knot.
_FASTEST = 1.2  # Past it, the spacing of values decays by at most this rate a step, as at a cliff.
_STEEP = 0.6  # An end is an edge if its values spread less than this share of the middle's.


def _knots(values: Floats) -> tuple[Floats, Floats]:
    """Evenly spaced normal scores, and the column's quantiles at them."""
    ordered = np.sort(values[~np.isnan(values)])
    scores = ndtri((np.arange(len(ordered)) + 0.5) / len(ordered))
    end = scores[-1 - _OUTER_ROWS]
    knots = np.linspace(-end, end, 1 + max(4, round(2 * end / _STEP)))
    return knots, np.interp(knots, scores, ordered)


def has_edge(values: Floats) -> bool:
    rises = np.diff(_knots(values)[1])
    return bool(min(rises[:2].mean(), rises[-2:].mean()) < _STEEP * np.median(rises))


def spread_out(values: Floats, copies: Floats, rng: np.random.Generator) -> Floats:
    """Distinct values of the column's smoothed law for ``copies`` of its own, in their order."""
    knots, quantiles = _knots(values)
    known = np.flatnonzero(~np.isnan(copies))
    order = known[np.lexsort((rng.random(len(known)), copies[known]))]
    scores = np.sort(rng.standard_normal(len(known)))
    rises, beyond = np.diff(quantiles), (np.abs(scores) - knots[-1]).clip(0) / (knots[1] - knots[0])
    ends = np.where(scores < 0, -_onwards(rises, beyond), _onwards(rises[::-1], beyond))
    spread = copies.copy()
    spread[order] = np.interp(scores, knots, quantiles) + ends
    return spread


def _onwards(rises: Floats, steps: Floats) -> Floats:
    """How far values go in so many steps past the first knot, if rises go on shrinking."""
    outer, inner = rises[:2].mean(), rises[2:4].mean()
    decay = np.clip(np.log((inner + 1e-300) / (outer + 1e-300)) / 2, 1e-6, _FASTEST)
    return np.asarray(-outer * np.exp(-decay) * np.expm1(-decay * steps) / decay)
