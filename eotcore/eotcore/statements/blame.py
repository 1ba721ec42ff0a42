"""Which column of a changed relation is at fault: the one that disagrees with the most others.

A relation looks changed from each of its columns. Only the faulty one has also stopped agreeing
with the rest of the table.
"""

import math
from collections.abc import Sequence

import numpy as np

from eotcore.arrays import Bools, Floats, Ints
from eotcore.pooled.variable import Variable
from eotcore.statements.statement import SamplePair

# A number is cut into this many bins to be set against another column.
_BINS = 8
# Each value of one column is taken to have so many more rows, spread as the whole table is.
_SMOOTHING = 3.0
# Two columns agree if one tells at least this many nats about the other.
_RELATED = 0.05
# At most this many usual rows, and as many odd ones, are looked at.
_MOST_ROWS = 2048
# The first suspect is blamed unless another is ahead by so many standard errors, or so much χ².
_AHEAD = 1.0
_AHEAD_IN_CHI_SQUARE = 4.0
# A variance of scores below this is rounding.
_CONSTANT = 1e-12


def most_at_odds(
    suspects: Sequence[Variable], others: Sequence[Variable], usual: Bools, odd: Bools
) -> Variable:
    """Return the suspect that agrees least with the ``others`` in the ``odd`` rows.

    Agreement is pointwise mutual information, as the ``usual`` rows show it. A number beyond all
    usual ones of its column counts against it too, which decides where there are only two columns.
    """
    usual_rows, odd_rows = (_some(rows) for rows in (usual, odd))
    if len(odd_rows) < 2 or not usual_rows.size:
        return suspects[0]
    rows = np.concatenate([usual_rows, odd_rows])
    groups = {variable: _groups(variable, rows) for variable in (*suspects, *others)}
    losses = np.zeros((len(suspects), len(odd_rows)))
    for loss, suspect in zip(losses, suspects, strict=True):
        loss += math.log(len(usual_rows)) * _is_beyond(suspect, usual_rows, odd_rows)
        for other in (variable for variable in groups if variable is not suspect):
            information = _information(groups[suspect], groups[other], len(usual_rows))
            expected = information[: len(usual_rows)].mean()
            if expected > _RELATED:
                loss += expected - information[len(usual_rows) :]
    worst = int(losses.mean(axis=1).argmax())
    ahead = losses[worst] - losses[0]
    is_clear = ahead.mean() > _AHEAD * ahead.std() / math.sqrt(len(ahead)) + _RELATED
    return suspects[worst if is_clear else 0]


def most_displaced(
    suspects: Sequence[Variable], others: Sequence[Variable], pair: SamplePair
) -> Variable:
    """Return the numeric suspect that moved most, by itself or against a third column.

    That two suspects moved against each other does not say which of them did.
    """
    first = suspects[0]
    if not pair.filled:
        return first
    numeric = [v for v in others if v.numbers is not None]
    lines = list(dict.fromkeys((*suspects, *numeric)))
    alone, against = _moves(np.array([v.scores for v in lines], np.float64), pair)

    def displacement(suspect: Variable, rival: Variable) -> float:
        k = lines.index(suspect)
        witnesses = [v in numeric and v not in (suspect, rival) for v in lines]
        return float(against[k, witnesses].max(initial=alone[k]))

    leads = {
        rival: displacement(rival, first) - displacement(first, rival)
        for rival in suspects[1:]
        if rival.numbers is not None
    }
    leads[first] = _AHEAD_IN_CHI_SQUARE
    return max(leads, key=leads.__getitem__)


def _moves(scores: Floats, pair: SamplePair) -> tuple[Floats, Floats]:
    """Return the χ² of each line of scores (k,), and of its residuals from each line (k, k).

    All follow from the lines' means and products, so no residual is computed.
    """
    products = scores @ scores.T
    slopes = products / np.maximum(np.diag(products), 1e-30)
    rises = scores @ pair.contrast
    covariance = np.atleast_2d(np.cov(scores.compress(pair.rows, axis=1), bias=True))
    variances = np.diag(covariance)
    left = variances[:, None] - 2 * slopes * covariance + slopes**2 * variances
    noise = 1 / pair.sizes[0] + 1 / pair.sizes[1]

    def chi_square(rise: Floats, variance: Floats) -> Floats:
        return np.asarray(rise**2 / noise / np.where(variance > _CONSTANT, variance, np.inf))

    return chi_square(rises, variances), chi_square(rises[:, None] - slopes * rises, left)


def _some(rows: Bools) -> Ints:
    places = np.flatnonzero(rows)
    return places[:: 1 + len(places) // _MOST_ROWS]


def _is_beyond(variable: Variable, usual: Ints, odd: Ints) -> Bools:
    """Mark the ``odd`` rows whose number lies outside the range of the ``usual`` rows."""
    if variable.numbers is None:
        return np.zeros(len(odd), bool)
    known, values = variable.values[usual], variable.values[odd]
    return np.asarray((values < np.fmin.reduce(known)) | (values > np.fmax.reduce(known)))


def _groups(variable: Variable, rows: Ints) -> Ints:
    """Number the levels or bins of these rows from 0."""
    coarse = variable.numbers is None or len(variable.counts) <= _BINS
    codes = variable.codes if coarse else variable.bins(_BINS)
    return np.unique(codes[rows], return_inverse=True)[1]


def _information(first: Ints, second: Ints, usual: int) -> Floats:
    """Return each row's pointwise mutual information, from the others of the first ``usual``."""
    is_usual = np.arange(len(first)) < usual
    both = np.unique(first * (second.max() + 1) + second, return_inverse=True)[1]
    together, firsts, seconds = (
        np.bincount(codes, is_usual)[codes] - is_usual for codes in (both, first, second)
    )
    expected = (firsts + 0.5) * (seconds + 0.5) / usual
    smoothing = _SMOOTHING * expected / (np.minimum(firsts, seconds) + 0.5)
    return np.asarray(np.log((together + smoothing) / (expected + smoothing)))
