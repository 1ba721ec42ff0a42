"""Comparing two samples like for like: within strata of rows that agree in some columns.

If the rule that gives one column from others is the same in both samples, then so is any function
of those columns among rows with equal inputs. That holds however the inputs have moved, and
however poorly a fitted model describes the rule.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eotcore.arrays import Bools, Floats, Ints
from eotcore.pooled.variable import Variable
from eotcore.statements.statement import SamplePair

# A stratum is halved while it has at least this many rows.
_HALVED_ROWS = 8
# It is split by a further category if that leaves this many rows to a level, on average.
_LEVEL_ROWS = 3
# This many of a category's levels are adjusted for.
_LEVELS = 16
# To bound the work, about this many rows are compared, and at most so many times more of one
# sample than of the other.
_MOST_ROWS = 4096
_MOST_UNEQUAL = 4


class Rise(NamedTuple):
    """How much higher some marks are in the second sample than in the first."""

    size: float
    z: float


class LikeForLike:
    """Compares the marks of two samples, overall or within strata."""

    def __init__(self, pair: SamplePair, marks: Floats | Bools) -> None:
        self._rows = _subsample(pair, marks)
        self._second = pair.second[self._rows].astype(np.float64)
        self._marks = marks[self._rows].astype(np.float64)

    def rise(self, given: Sequence[Variable] = (), adjusted: Sequence[Variable] = ()) -> Rise:
        """Return the rise among rows that are alike in the ``given`` columns.

        This is the Cochran-Mantel-Haenszel test. A stratum with one sample only adds nothing.
        Within the strata, whatever the ``adjusted`` columns explain linearly is left out too.
        """
        groups = _strata(given, self._rows)
        sizes = np.bincount(groups)

        def centred(values: Floats) -> Floats:
            return np.asarray(values - (np.bincount(groups, values) / sizes)[groups])

        both = np.column_stack([centred(self._second), centred(self._marks)])
        if adjusted:
            terms = (term for variable in adjusted for term in _terms(variable, self._rows))
            design = np.column_stack([centred(term) for term in terms])
            both -= design @ np.linalg.lstsq(design.T @ design, design.T @ both, 1e-10)[0]
        second, marks = both.T
        products = np.bincount(groups, second**2) * np.bincount(groups, marks**2)
        variance = float(np.sum(products / np.maximum(sizes - 1, 1)))
        if variance <= 1e-12 * float(self._marks @ self._marks):
            return Rise(0.0, 0.0)
        total = float(second @ marks)
        return Rise(total / float(second @ second), total / math.sqrt(variance))


def _terms(variable: Variable, rows: Ints) -> list[Floats]:
    if variable.numbers is not None:
        return [variable.scores[rows].astype(np.float64)]
    commonest = np.argsort(-variable.counts, kind="stable")[:_LEVELS]
    return [1.0 * (variable.codes[rows] == code) for code in commonest]


def _subsample(pair: SamplePair, marks: Floats | Bools) -> Ints:
    """Choose rows at random, but keep those of a small sample and those with a rare mark.

    A row's chance is a factor for its sample times one for its mark, so the two stay independent
    wherever they were.
    """
    if sum(pair.sizes) <= _MOST_ROWS:
        return np.flatnonzero(pair.rows)
    most = _MOST_UNEQUAL * min(pair.sizes)
    chances = np.zeros(len(marks))
    for side in (pair.first, pair.second):
        chances[side] = min(1.0, most / side.sum())
    groups = [marks != 0, marks == 0] if marks.dtype == bool else [pair.rows]
    for group in groups:
        chances[group] *= min(1.0, _MOST_ROWS / len(groups) / max(1, chances[group].sum()))
    return np.flatnonzero(np.random.default_rng(0).random(len(marks)) < chances)


def _strata(variables: Sequence[Variable], rows: Ints) -> Ints:
    """Number small groups of like rows from 0. Categories come first, then numbers in turn."""
    groups: Ints = np.zeros(len(rows), np.intp)
    for k, variable in enumerate(variables):
        if variable.numbers is None:
            groups = _by_level(groups, variable.codes[rows] + 1, _LEVEL_ROWS if k else 1)
    numeric = [variable.codes[rows] + 1 for variable in variables if variable.numbers is not None]
    count = 0
    while len(rows) and groups.max() + 1 > count:
        count = groups.max() + 1
        for codes in numeric:
            groups = _halved(groups, codes)
    return groups


def _by_level(groups: Ints, codes: Ints, fewest: int) -> Ints:
    width = codes.max(initial=0) + 1
    levels = np.bincount(np.unique(groups * width + codes) // width)
    split = np.bincount(groups) >= fewest * levels
    return np.unique(groups * width + codes * split[groups], return_inverse=True)[1]


def _halved(groups: Ints, codes: Ints) -> Ints:
    """Split each large group at its median. Equal values stay together."""
    width = codes.max() + 1
    sizes = np.bincount(groups)
    ordered = np.sort(groups * width + codes) % width
    starts = np.cumsum(sizes) - sizes
    medians = ordered[starts + sizes // 2]
    cuts = np.where(medians > ordered[starts], medians, medians + 1)
    halves = 2 * groups + ((codes >= cuts[groups]) & (sizes >= _HALVED_ROWS)[groups])
    return np.asarray(np.cumsum(np.bincount(halves) > 0)[halves] - 1)
