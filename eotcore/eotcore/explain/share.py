"""A lower confidence bound on the share of rows that changed: the total variation distance.

No set of rows can differ in mass by more than that distance. Each clue offers a set, at its own
share of the 5%. A set that needs the labels is learnt on some units and measured on the others.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import ndtri

from eotcore.arrays import Bools, Floats, Ints
from eotcore.explain.clues import Clue, sides_of
from eotcore.pooled.pool import Pool
from eotcore.pooled.variable import FEWEST
from eotcore.stories.story import Sides

_DOUBT = 0.05
_LINEAR = 0.3  # of it goes to the linear classifier, and the rest to the clues
_FOLDS = 20
_SQUARED, _WHITENED = 32, 128  # the most coordinates for which the classifier does that
_RIDGE = 0.05


def changed_share(
    pool: Pool, clues: Sequence[Clue], pair: tuple[int, int], dependent: bool
) -> float:
    """For the two samples that differ most. With ``dependent`` rows, units give the variance."""
    doubt, folds = _DOUBT / math.comb(len(pool.plan.rows), 2), _folds(pool)
    sides = sides_of(pool, pair)
    sets = [(_classified(pool, sides, folds), sides, _LINEAR)]
    for clue in clues:
        if clue.statistic is not None:  # the others were shaped by the labels
            found = _learnt(_codes(clue), clue.sides, folds) if clue.coded else _either(clue.marks)
            sets += [(rows, clue.sides, (1 - _LINEAR) * clue.prior / 2) for rows in found]
    owners = pool.rows.owners if dependent else None
    return max(0.0, *(_lower_bound(rows, own, doubt * prior, owners) for rows, own, prior in sets))


def _folds(pool: Pool) -> Ints:
    """Each row's. Units that share a cluster share a fold."""
    return np.asarray(pool.units.together.argmax(axis=1)[pool.rows.owners] % _FOLDS)


def _either(marks: Floats) -> Iterator[Bools]:
    above = marks > marks.mean() + 1e-6 * marks.std()
    yield from (above, ~above)


def _codes(clue: Clue) -> Ints:
    """A copy of a row is no independent witness of its original, so rare numbers do not count."""
    codes: Ints = clue.probe.marks
    if clue.probe.change == "levels":
        return codes
    return np.where(np.bincount(codes + 1)[codes + 1] >= FEWEST, codes, -1)


def _learnt(codes: Ints, sides: Sides, folds: Ints) -> Iterator[Bools]:
    """Rows whose code the other folds show more of in the second side, or no less of."""
    cells = np.unique(codes, return_inverse=True)[1]
    lean = sides.second / sides.second.sum() - sides.first / sides.first.sum()
    own = np.unique(cells * _FOLDS + folds, return_inverse=True)[1]
    elsewhere = np.bincount(cells, lean)[cells] - np.bincount(own, lean)[own]
    yield from (elsewhere > 1e-12, elsewhere > -1e-12)


def _classified(pool: Pool, sides: Sides, folds: Ints) -> Bools:
    """Rows that Fisher's discriminant, trained on the other folds, puts in the second side."""
    terms = pool.scores
    if len(terms) <= _SQUARED:
        terms = np.vstack([terms, np.square(terms)])
    terms = terms - terms.mean(axis=1, keepdims=True)
    terms /= terms.std(axis=1, keepdims=True) + 1e-6
    means = []
    for side in (sides.first, sides.second):
        training = (side[:, None] & (folds[:, None] != np.arange(_FOLDS))).astype(np.float32)
        means.append(terms @ training / np.maximum(training.sum(axis=0), 1))
    directions = means[1] - means[0]
    if len(terms) <= _WHITENED:
        covariance = terms @ terms.T / terms.shape[1] + _RIDGE * np.eye(len(terms))
        directions = np.linalg.solve(covariance, directions).astype(np.float32)
    middles = np.sum(directions * (means[0] + means[1]), axis=0) / 2
    return np.asarray((directions.T @ terms)[folds, np.arange(len(folds))] > middles[folds])


def _lower_bound(rows: Bools, sides: Sides, doubt: float, owners: Ints | None) -> float:
    """Of the set's gain in mass, by Newcombe's method (Statistics in Medicine 17, 1998)."""
    z, margins, shares = -float(ndtri(doubt)), [], sides.means(rows)
    for side, share, sign in zip((sides.first, sides.second), shares, (1, -1), strict=True):
        size = float(side.sum())
        if owners is not None:
            sums = np.bincount(owners[side], rows[side] - share)
            units = len(np.unique(owners[side]))
            variance = sums @ sums / size**2 * units / max(1, units - 3)
            size = min(size, share * (1 - share) / variance) if variance else units
        reach = z * math.sqrt(share * (1 - share) / size + (z / size / 2) ** 2)
        margins.append((share + z * z / size / 2 + sign * reach) / (1 + z * z / size) - share)
    return shares[1] - shares[0] - math.hypot(*margins)
