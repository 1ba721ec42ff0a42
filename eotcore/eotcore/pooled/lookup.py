"""Relations that are tables rather than formulas: a station's latitude, a city's state."""

from collections.abc import Iterator, Sequence

import numpy as np

from eotcore.arrays import Floats, Ints, distinct
from eotcore.pooled.guess import Guess, Prediction
from eotcore.pooled.variable import Variable

# A category with fewer levels than this is left to the regressions, which have a term for each.
_FEWEST_LEVELS = 4
# A category that leaves more than this share of a number's variance does not predict it.
_UNEXPLAINED = 0.7
# The median of this many rows cannot be moved by one wrong row.
_GROUP_ROWS = 3
# To predict a category, a number is cut into BINS groups if it has over _UNBINNED distinct values.
BINS = 12
_UNBINNED = 24
# Every group is taken to hold this many more rows, with the levels of the whole column.
_SMOOTHING = 3.0
# A category is predicted by at most _KEYS columns, each of which tells this many nats a row.
_KEYS = 4
_INFORMATIVE = 0.02


def by_group(variables: Sequence[Variable], learning: Ints) -> Iterator[Guess]:
    """Guess each number that a category explains by its median in each of that one's levels."""
    keys = [v for v in variables if v.numbers is None and len(v.counts) >= _FEWEST_LEVELS]
    for variable in variables:
        if variable.numbers is None or not keys:
            continue
        some = learning[variable.present[learning]]
        losses = [_unexplained(variable.scores[some], key.codes[some] + 1) for key in keys]
        if min(losses) < _UNEXPLAINED:
            key = keys[int(np.argmin(losses))]
            judged = Prediction(*(line[learning] for line in predict(variable, key)))
            yield Guess(variable, [key], judged.looseness(variable.present[learning]))


def predict(variable: Variable, key: Variable) -> Prediction:
    """Return a number's normal scores, and their median in each row's level of the ``key``."""
    actual = np.where(variable.present, variable.scores.astype(np.float64), np.nan)
    return Prediction(actual, medians(actual, np.where(variable.present, key.codes + 1, 0)))


def informative(
    variable: Variable, variables: Sequence[Variable], learning: Ints
) -> dict[Variable, float]:
    """Choose the columns that tell most about a category, each with its mutual information."""
    others = [other for other in variables if other is not variable]
    levels = variable.codes[learning] + 1
    gains = np.array([_left_out(levels, _key(other, learning)).mean() for other in others])
    best = np.argsort(-gains, kind="stable")[:_KEYS]
    return {others[k]: float(gains[k]) for k in best if gains[k] > _INFORMATIVE}


def surprise(variable: Variable, keys: dict[Variable, float]) -> Floats:
    """Score how unlikely its :func:`informative` columns make each row's level, by naive Bayes."""
    gains = np.array(list(keys.values()))
    weights = np.sqrt(gains / gains.max())
    unlikely = -weights @ [_left_out(variable.codes + 1, _key(key, slice(None))) for key in keys]
    return np.where(variable.present, unlikely, np.nan)


def information(together: Ints, group_rows: Ints | Floats, prior: Floats) -> Floats:
    """Return the smoothed pointwise mutual information of levels and groups.

    ``together`` of a group's ``group_rows`` have the level, whose share of all rows is ``prior``.
    The result is positive if the group makes the level likelier, and 0 for an empty group.
    """
    ratios: Floats = (together / prior + _SMOOTHING) / (group_rows + _SMOOTHING)
    return np.log(ratios)


def _unexplained(scores: Floats, groups: Ints) -> float:
    """Return the share of variance that is left by the mean of the other rows in each group."""
    others = np.maximum(np.bincount(groups)[groups] - 1, 1)
    misses = scores - (np.bincount(groups, scores)[groups] - scores) / others
    return float((misses @ misses + 1e-9) / (scores @ scores + 1e-9))


def medians(values: Floats, groups: Ints) -> Floats:
    """Return each row's group median. It is NaN in group 0 and in groups that are too small."""
    counts = np.bincount(groups)
    middles = np.minimum(np.cumsum(counts) - counts + counts // 2, len(values) - 1)
    order = np.fmin(values, np.inf).argsort()  # A NaN would make NumPy sort far more slowly.
    narrow = groups.astype(np.min_scalar_type(len(counts)))  # Those are sorted by counting.
    order = order[narrow[order].argsort(kind="stable")]
    found = np.where(counts >= _GROUP_ROWS, values[order[middles]], np.nan)
    found[0] = np.nan
    return found[groups]


def _key(variable: Variable, rows: Ints | slice) -> Ints:
    """Group some rows by a column. Group 0 holds those that lack a value."""
    codes = variable.codes[rows]
    if variable.numbers is None or len(variable.counts) <= _UNBINNED:
        return codes + 1
    return np.append(variable.bins_of_values(BINS) + 1, 0).take(codes)


def _left_out(levels: Ints, groups: Ints) -> Floats:
    """Return each row's :func:`information`, counted from the other rows."""
    level_rows = np.bincount(levels)
    pairs, together, places = distinct(1.0 * (groups * len(level_rows) + levels))
    group, level = np.divmod(pairs.astype(np.intp), len(level_rows))
    group_rows = np.bincount(group, together)
    prior = level_rows[level] / len(levels)
    return information(together - 1, group_rows[group] - 1, prior).take(places)
