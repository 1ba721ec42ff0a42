"""Whether the rule that gives one column from others differs between two samples.

The rule is learnt from one sample alone, by a robust regression that nearest neighbours correct.
It is judged only on rows of the other sample that have a near neighbour, against that neighbour.
"""

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

NEIGHBOURS = 5


def is_exact(samples, name, named):
    """Whether one look-up, sum or product links the column to the named ones in all rows."""
    rows = pd.concat(samples, keys=[0, 1])[[name, *named]].dropna()
    if any(_is_lookup(rows, key, name) for key in named) or _is_lookup(rows, name, named[0]):
        return True
    numeric = [other for other in named if _is_numeric(rows[other])]
    if not numeric or not _is_numeric(rows[name]):
        return False
    values = rows[[name, *numeric]].to_numpy(float)
    for scaled in (values, np.log(values)) if (values > 0).all() else (values,):
        design = np.column_stack([np.ones(len(scaled)), scaled[:, 1:]])
        misses = scaled[:, 0] - design @ np.linalg.lstsq(design, scaled[:, 0])[0]
        if np.abs(misses).max() <= 1e-3 * scaled[:, 0].std():
            return True
    return False


def excess_of_misses(usual, odd, name, named):
    """The share of ``odd`` rows that miss the rule of ``usual`` ones beyond what like rows do.

    It is 0 unless that is more than chance. A positive column may also miss by a factor.
    """
    scales = [(usual, odd)]
    if _is_numeric(usual[name]) and min(usual[name].min(), odd[name].min()) > 0:
        scales.append([rows.assign(**{name: np.log(rows[name])}) for rows in (usual, odd)])
    return max(_excess(*samples, name, named) for samples in scales)


def _excess(usual, odd, name, named):
    """A rule may need more columns than a finding names."""
    best = 0.0
    for predictors in (named[:1], named, _completed(usual, name, named)):
        expected, actual = (np.abs(misses) for misses in _misses(usual, odd, name, predictors))
        for share in (0.5, 0.75, 0.9, 0.95, 0.99, 1) if len(actual) else ():
            limit = np.quantile(expected, share) * (1 + 1e-9) + 1e-12
            before, after = np.mean(expected > limit), np.mean(actual > limit)
            mean = (before + after) / 2
            if after - before > 2 * np.sqrt(2 * mean * (1 - mean) / len(actual)):
                best = max(best, after - before)
    return best


def rise(first, second, name, named, logarithmic, more):
    """How much higher the column is in the second sample for like rows, and its standard error."""
    if logarithmic:
        first, second = (rows[rows[name] > 0] for rows in (first, second))
        first, second = (rows.assign(**{name: np.log(rows[name])}) for rows in (first, second))
    predictors = _completed(first, name, named) if more else named
    _, forward = _misses(first, second, name, predictors)
    _, backward = _misses(second, first, name, predictors)
    misses = np.concatenate([forward, -backward])
    if not misses.size:
        return 0.0, 0.0
    misses = misses.clip(*np.quantile(misses, [0.05, 0.95]))
    return misses.mean(), 1.5 * misses.std() / np.sqrt(len(misses) / 2)


def _is_numeric(column):
    return pd.api.types.is_numeric_dtype(column)


def _is_lookup(rows, key, name):
    """The key must recur in both samples, or any column of distinct values would be one."""
    shared = rows[key].isin(set(rows.loc[0, key]) & set(rows.loc[1, key]))
    return shared.mean() > 0.2 and rows.groupby(key)[name].nunique().max() == 1


def _completed(rows, name, named):
    """Add up to three columns, each of which clearly improves a linear rule."""
    chosen = list(named)
    if not _is_numeric(rows[name]):
        return chosen
    rows = rows.dropna(subset=name)
    values = rows[name].to_numpy(float)
    terms = {column: _terms(rows[column]) for column in rows}

    def loss(columns):
        design = np.column_stack([np.ones(len(rows)), *(terms[column] for column in columns)])
        return np.std(values - design @ np.linalg.lstsq(design, values)[0])

    for _ in range(3):
        others = [column for column in rows if column not in (name, *chosen)]
        best = min(others, key=lambda column: loss([*chosen, column]), default=None)
        if best is not None and loss([*chosen, best]) < 0.95 * loss(chosen):
            chosen.append(best)
    return chosen


def _terms(column):
    """A column of numbers with its gaps filled, or marks of a category's commonest levels."""
    if _is_numeric(column):
        numbers = column.astype(float)
        return numbers.fillna(numbers.median()).fillna(0).to_numpy()[:, None]
    levels = column.value_counts().index[:12].to_numpy(object)
    return 1.0 * (column.to_numpy(object, na_value=None)[:, None] == levels)


def _misses(usual, other, name, predictors):
    """The misses of the other sample's rows that have a near neighbour, after their neighbours'."""
    usual, other = (rows.dropna(subset=name) for rows in (usual, other))
    rows, size = pd.concat([usual, other]), len(usual)
    if size <= NEIGHBOURS or not len(other):
        return np.empty(0), np.empty(0)
    points = np.column_stack([_place(rows[column]) for column in predictors])
    points += np.random.default_rng(0).normal(0, 1e-6, points.shape)  # to break ties at random
    distances, near = cKDTree(points[:size]).query(points, NEIGHBOURS + 1)
    spacings = distances[:size, 1][distances[:size, 1] < 1]
    reach = max(np.quantile(spacings, 0.95) if spacings.size else 0, 1e-4)
    matched = size + np.flatnonzero(distances[size:, 0] <= reach)
    near = np.vstack([near[:size, 1:], near[size:, :-1]])  # A usual row is not its own neighbour.
    # A neighbour of another level says nothing, so the nearest one stands in for it.
    spans = np.vstack([distances[:size, 1:], distances[size:, :-1]])
    near = np.where(spans < 1, near, near[:, :1])
    if _is_numeric(rows[name]):
        values = rows[name].to_numpy(float)
        options = [values - trend for trend in _trends(rows, size, name, predictors)]
        options = [misses - np.median(misses[near], axis=1) for misses in options]
        misses = min(options, key=lambda misses: np.quantile(np.abs(misses[:size]), 0.75))
    else:
        codes = pd.factorize(rows[name])[0]
        misses = np.mean(codes[near] != codes[:, None], axis=1)
    return misses[near[matched, 0]], misses[matched]


def _place(column):
    """Numbers lie between 0 and 1 by rank. Levels, and gaps, lie far from each other."""
    if _is_numeric(column):
        return column.astype(float).rank(pct=True).fillna(-5).to_numpy()
    return 10.0 * pd.factorize(column)[0]


def _trends(rows, size, name, predictors):
    """No trend, a linear one and a multiplicative one, fitted to the first ``size`` rows."""
    yield 0.0
    values = np.hstack([_terms(rows[column]) for column in (name, *predictors)])
    positive = np.mean(values > 0, axis=0) > 0.95
    logarithms = np.where(positive, np.log(values.clip(1e-9)), values)
    for scaled, undo in ((values, None), (logarithms, np.exp if positive[0] else None)):
        design = np.column_stack([np.ones(len(scaled)), scaled[:, 1:]])
        weights = np.ones(size)
        for _ in range(10):  # Reweighting gives least absolute deviations.
            fit = np.linalg.lstsq(design[:size] * weights[:, None], scaled[:size, 0] * weights)[0]
            weights = (np.abs(scaled[:size, 0] - design[:size] @ fit) + 1e-9) ** -0.5
        yield undo((design @ fit).clip(-50, 50)) if undo else design @ fit
