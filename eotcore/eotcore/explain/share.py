"""A lower confidence bound on the share of rows that changed: the total variation distance.

No set of rows can differ in mass by more than that distance. Each candidate offers a set, which
is bounded at the candidate's share of the 5% error rate. A set that needs the labels is learnt on
some folds of the units and measured on the others.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from eotcore.arrays import Bools, Floats, Ints, z_scores
from eotcore.explain.candidates import Candidate
from eotcore.pooled.variable import FEWEST
from eotcore.statements.statement import SamplePair

_ERROR_RATE = 0.05
# This share of the error rate goes to a linear classifier, and the rest to the candidates.
_CLASSIFIER_SHARE = 0.3
_FOLDS = 20
# Up to so many terms, the classifier adds their squares, and allows for their covariance.
_MOST_SQUARED = 32
_MOST_WHITENED = 128
_RIDGE = 0.05


def changed_share(pair: SamplePair, candidates: Sequence[Candidate], dependent: bool) -> float:
    """Bound the distance of the samples that differ most.

    If rows are ``dependent``, the variance is taken from whole units.
    """
    pool = pair.pool
    error_rate = _ERROR_RATE / math.comb(len(pool.plan.rows), 2)
    # Units that share a cluster share a fold.
    folds = pool.units.together.argmax(axis=1)[pool.rows.owners] % _FOLDS
    owners = pool.rows.owners if dependent else None
    bounds = [_lower_bound(_classified(pair, folds), pair, error_rate * _CLASSIFIER_SHARE, owners)]
    for candidate in candidates:
        if candidate.statistic is None:  # It was fitted to the labels.
            continue
        sets = _learnt_sets(candidate, folds) if candidate.coded else _halves(candidate.marks)
        share = (1 - _CLASSIFIER_SHARE) * candidate.prior / len(sets)
        bounds += [_lower_bound(rows, candidate.pair, error_rate * share, owners) for rows in sets]
    return max(0.0, *bounds)


def _halves(marks: Floats) -> tuple[Bools, Bools]:
    above = marks > marks.mean() + 1e-6 * marks.std()
    return above, ~above


def _learnt_sets(candidate: Candidate, folds: Ints) -> tuple[Bools, Bools]:
    """Mark rows whose code, in the other folds, is commoner in the second sample, or no rarer."""
    pair = candidate.pair
    codes = candidate.probe.marks
    if candidate.probe.change != "levels":
        # A copy of a row is no independent evidence about its original, so rare codes are merged.
        codes = np.where(np.bincount(codes + 1)[codes + 1] >= FEWEST, codes, -1)
    groups = codes + 1
    in_fold = groups * _FOLDS + folds
    weights = pair.contrast
    elsewhere = np.bincount(groups, weights)[groups] - np.bincount(in_fold, weights)[in_fold]
    return elsewhere > 1e-12, elsewhere > -1e-12


def _classified(pair: SamplePair, folds: Ints) -> Bools:
    """Mark rows that Fisher's discriminant, trained on other folds, puts in the second sample."""
    terms = pair.pool.scores
    factors = pair.pool.inverse_spreads[:, None]
    if len(terms) <= _MOST_SQUARED:
        terms = z_scores(np.vstack([terms, np.square(terms)]))
        factors = np.ones((len(terms), 1), np.float32)
    means = []
    for side in (pair.first, pair.second):
        training = side & (folds != np.arange(_FOLDS)[:, None])
        sizes = np.maximum(np.count_nonzero(training, axis=1), 1).astype(np.float32)
        means.append(terms @ training.T.astype(np.float32) / sizes)
    directions = (means[1] - means[0]) * factors
    if len(terms) <= _MOST_WHITENED:
        centre = terms.mean(axis=1, keepdims=True)
        covariance = terms @ terms.T / terms.shape[1] - centre * centre.T
        correlation = covariance * factors * factors.T + _RIDGE * np.eye(len(terms))
        directions = np.linalg.solve(correlation, directions).astype(np.float32)
    directions *= factors
    middles = np.sum(directions * (means[0] + means[1]), axis=0) / 2
    return np.asarray((directions.T @ terms)[folds, np.arange(len(folds))] > middles[folds])


def _lower_bound(rows: Bools, pair: SamplePair, error_rate: float, owners: Ints | None) -> float:
    """Bound the set's gain in mass by Newcombe's method (Statistics in Medicine 17, 1998)."""
    z = -float(ndtri(error_rate))
    shares = pair.means(rows)
    margins = []
    for side, share, sign in zip((pair.first, pair.second), shares, (1, -1), strict=True):
        size = float(np.count_nonzero(side))
        if owners is not None:
            sums = np.bincount(owners[side], rows[side] - share)
            units = len(np.unique(owners[side]))
            variance = sums @ sums / size**2 * units / max(1, units - 3)
            size = min(size, share * (1 - share) / variance) if variance else units
        reach = z * math.sqrt(share * (1 - share) / size + (z / size / 2) ** 2)
        margins.append((share + z * z / size / 2 + sign * reach) / (1 + z * z / size) - share)
    return shares[1] - shares[0] - math.hypot(*margins)
