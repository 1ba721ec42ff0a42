"""Relations that are tables rather than formulas: a station's latitude, a city's state."""

from collections.abc import Iterator, Sequence

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.pooled.guess import Guess
from eotcore.pooled.variable import Variable

_FEWEST_LEVELS = 4  # of a key for numbers: fewer are all terms of the regressions
_UNEXPLAINED = 0.7  # of a number's variance, above which a key is of no use
_GROUP_ROWS = 3  # for a median that one wrong row cannot move
BINS, _UNBINNED = 12, 24  # a number with more distinct values than this is a key by its bins
SMOOTHING = 3.0  # rows that a group is taken to share with the whole
_INFORMATIVE = 0.02  # nats a row
_KEYS = 4  # of one category


def by_group(variables: Sequence[Variable], learning: Ints) -> Iterator[Guess]:
    """For each number that one category explains, the medians of that category's levels."""
    keys = [v for v in variables if v.numbers is None and len(v.counts) >= _FEWEST_LEVELS]
    for variable in variables:
        if variable.numbers is None or not keys:
            continue
        some = learning[variable.present[learning]]
        losses = [_unexplained(variable.scores[some], key.codes[some] + 1) for key in keys]
        if min(losses) < _UNEXPLAINED:
            key = keys[int(np.argmin(losses))]
            actual = np.where(variable.present, variable.scores.astype(np.float64), np.nan)
            groups = np.where(variable.present, key.codes + 1, 0)
            yield Guess(variable, [key], actual, medians(actual, groups))


def surprise(
    variable: Variable, variables: Sequence[Variable], learning: Ints
) -> tuple[list[Variable], Floats] | None:
    """The columns that tell most about a category, and how unlikely they make each row's level.

    That is naive Bayes: the log of the ratio by which shuffled levels would raise a row's chance.
    """
    others = [other for other in variables if other is not variable]
    own = variable.codes + 1
    gains = np.array([_information(own[learning], _key(v)[learning]).mean() for v in others])
    best = [k for k in np.argsort(-gains, kind="stable")[:_KEYS] if gains[k] > _INFORMATIVE]
    if not best:
        return None
    shares = np.sqrt(gains[best] / gains.max())
    unlikely = -shares @ [_information(own, _key(others[k])) for k in best]
    return [others[k] for k in best], np.where(variable.present, unlikely, np.nan)


def _unexplained(scores: Floats, groups: Ints) -> float:
    """The share of variance that the mean of the other rows in a row's group leaves."""
    others = np.maximum(np.bincount(groups)[groups] - 1, 1)
    misses = scores - (np.bincount(groups, scores)[groups] - scores) / others
    return float((misses @ misses + 1e-9) / (scores @ scores + 1e-9))


def medians(values: Floats, groups: Ints) -> Floats:
    """Each row's group median. Group 0 has none."""
    counts = np.bincount(groups)
    middles = np.minimum(np.cumsum(counts) - counts + counts // 2, len(values) - 1)
    found = np.where(counts >= _GROUP_ROWS, values[np.lexsort((values, groups))[middles]], np.nan)
    found[0] = np.nan
    return found[groups]


def _key(variable: Variable) -> Ints:
    """Groups of rows, numbered from 0, which holds the missing ones."""
    if variable.numbers is None or len(variable.counts) <= _UNBINNED:
        return variable.codes + 1
    return variable.bins(BINS) + 1


def _information(levels: Ints, groups: Ints) -> Floats:
    """Each row's pointwise mutual information, from the other rows."""
    sizes, pairs = np.bincount(levels), groups * (levels.max() + 1) + levels
    if pairs.max() > 64 * len(pairs):
        pairs = np.unique(pairs, return_inverse=True)[1]
    prior = sizes[levels] / len(levels)
    together, others = np.bincount(pairs)[pairs] - 1, np.bincount(groups)[groups] - 1
    information: Floats = np.log((together / prior + SMOOTHING) / (others + SMOOTHING))
    return information
