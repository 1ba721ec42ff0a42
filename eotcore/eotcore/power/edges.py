"""More rows than the sample has, for a column that ends in a steep edge.

A shift shows first in the dozen outermost rows at such an edge, and those lie further out the
more rows a test has. Fits of the sample alone would miss that.
"""

import numpy as np
from scipy.special import ndtri

from eotcore.arrays import Floats

_STEP = 0.5  # in normal scores: finer knots would take chance spacings for structure
_OUTER_ROWS = 2  # beyond the last knot
_STEEP = 0.6  # an end's spread over the middle's, both by normal scores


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
    slopes = np.diff(quantiles) / np.diff(knots)
    beyond = scores - scores.clip(knots[0], knots[-1])
    spread = copies.copy()
    spread[order] = (
        np.interp(scores, knots, quantiles) + beyond * slopes[np.where(beyond < 0, 0, -1)]
    )
    return spread
