"""P-values from replicates, their adaptive combination, and corrections for many tests."""

import math
from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np

from eotcore.arrays import Floats
from eotcore.errors import InputError

# Two float32 statistics that should be equal differ by less than this share.
_TIES = 1e-4
# The slope of the tail is taken from the top one in so many values, and at least this many.
_RUNNERS = 20
_FEWEST_RUNNERS = 5
# A lead of more than this many such slopes would change no rank.
_LONGEST_LEAD = 50


def _lowered(values: Floats, ties: float = _TIES) -> Floats:
    """Values less the rounding tolerance within which another counts as reaching them."""
    sizes = np.abs(values)
    lowered: Floats = values - ties * sizes - ties**2 * 100 * sizes.mean() - 1e-30
    return lowered


def p_value(observed: float, replicates: Floats, ties: float = _TIES) -> float:
    """(1 + the replicates that reach the observed value) / (B + 1).

    Counting the data among the replicates keeps the test exact (Phipson and Smyth, 2010).
    """
    bar = _lowered(np.append(replicates, observed), ties)[-1]
    return (1 + int(np.count_nonzero(replicates >= bar))) / (1 + len(replicates))


def critical_value(replicates: Floats, alpha: float) -> float:
    """The order statistic above which p ≤ alpha; the largest if no p can be that small."""
    allowed = max(1, math.floor(alpha * (len(replicates) + 1) + 1e-9))
    return float(np.sort(replicates)[-min(allowed, len(replicates))])


def _rank_all(values: Floats) -> Floats:
    """Every value's p-value among all of them.

    A clear leader is credited for its lead, by the exponential tail of the runners-up, or
    overwhelming evidence in one part would count no more than a lucky replicate in another.
    The rule treats all values alike, so the combined test stays exact.
    """
    ascending = np.sort(values)
    ranks = (len(values) - np.searchsorted(ascending, _lowered(values))) / len(values)
    runners = ascending[-2 - max(_FEWEST_RUNNERS, len(values) // _RUNNERS) : -1]
    slope = float(np.mean(runners - runners[0]))
    if slope > _TIES * abs(runners[0]):
        lead = (ascending[-1] - ascending[-2]) / slope
        ranks[values == ascending[-1]] *= math.exp(-min(max(lead - 1, 0), _LONGEST_LEAD))
    return ranks


def combine(
    observed: Mapping[str, float], replicates: Mapping[str, Floats], weights: Mapping[str, float]
) -> float:
    """Score Σ weight / p for the data and each replicate, and rank the data's score."""
    scores = sum(
        weight / _rank_all(np.append(observed[name], replicates[name]))
        for name, weight in weights.items()
    )
    assert isinstance(scores, np.ndarray)
    return int(np.count_nonzero(scores >= scores[0] * (1 - 1e-12))) / len(scores)


def adjust(p_values: Sequence[float], method: Literal["holm", "bh"] = "holm") -> list[float]:
    """Holm (family-wise) or Benjamini-Hochberg (false discovery rate) adjusted p-values."""
    values = np.asarray(p_values, np.float64)
    order = np.argsort(values, kind="stable")
    count = len(values)
    if method == "holm":
        ranked = np.maximum.accumulate(values[order] * np.arange(count, 0, -1))
    elif method == "bh":
        scaled = values[order] * count / np.arange(1, count + 1)
        ranked = np.minimum.accumulate(scaled[::-1])[::-1]
    else:
        raise InputError(f"Unknown correction {method!r}: use 'holm' or 'bh'.", option="correction")
    adjusted = np.empty(count)
    adjusted[order] = np.minimum(ranked, 1)
    return [float(value) for value in adjusted]
