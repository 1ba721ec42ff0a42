"""Which of the columns of a broken relation holds the wrong values."""

from itertools import product

import numpy as np

from eotcore.arrays import Bools, Floats, Ints
from eotcore.pooled import lookup
from eotcore.profiles.claims.window import CheckedWindow
from eotcore.profiles.measures import Measure
from eotcore.profiles.rows import EncodedRows

# Numbers are cut into this many groups. A category's rarest levels, beyond _LEVELS, form one.
_BINS = 8
_LEVELS = 255
# The rows name a culprit if it disagrees more than the first suspect by this many standard errors.
_SIGNIFICANT = 1.0
# A column follows another if that tells this many nats a row about it.
_FOLLOWS = 0.05
# A relation counts as broken from the first share of the worst one's deviation, and as whole
# below the second.
_BROKEN = 0.4
_WHOLE = 0.15


def culprit(window: CheckedWindow, measure: Measure, wrong: Bools) -> str:
    """Return the one of a relation's columns that disagrees most with others in the ``wrong`` rows.

    Wrong values disagree with every column that they usually follow, while those of an intact
    column still agree with all but the wrong ones. The usual rows say what follows what.
    """
    suspect = _first_suspect(window, measure)
    if not len(window.usual_rows) or wrong.sum() < 2:
        return suspect
    groups = {
        name: _groups(window.usual_rows, window.rows, k) for name, k in window.columns.items()
    }
    blame = {name: np.zeros(wrong.sum()) for name in measure.columns}
    for name, other in product(measure.columns, groups):
        disagreement = _disagreement(groups[name], groups[other])
        # A column can only bear witness against one that it still follows in the other rows.
        if other != name and disagreement[~wrong].sum() < -_FOLLOWS * (~wrong).sum():
            blame[name] += disagreement[wrong]
    likeliest = max(blame, key=lambda name: blame[name].sum())
    excess = blame[likeliest] - blame[suspect]
    clear = excess.mean() > _SIGNIFICANT * excess.std(ddof=1) / np.sqrt(len(excess))
    return likeliest if clear else suspect


def _first_suspect(window: CheckedWindow, measure: Measure) -> str:
    """Return the column that is in the most broken relations, less those that are whole."""
    rises: dict[tuple[str, ...], float] = {}
    for other, rise in zip(window.measures, window.assessment.deviations.tolist(), strict=True):
        if other.kind == "relation" and other.mechanical and not other.trait:
            rises[other.columns] = max(rise, rises.get(other.columns, rise))
    worst = rises[measure.columns]

    def blame(name: str) -> int:
        broken = sum(name in names and rise >= _BROKEN * worst for names, rise in rises.items())
        whole = sum(name in names[:2] and rise < _WHOLE * worst for names, rise in rises.items())
        return broken - whole

    suspects = [names[0] for names, rise in rises.items() if rise >= _WHOLE * worst]
    return max(
        (name for name in suspects if name in measure.columns),
        key=blame,
        default=measure.columns[0],
    )


def _groups(usual: EncodedRows, now: EncodedRows, place: int) -> tuple[Ints, Ints]:
    """Group both sets of rows alike by one column. Group 0 holds the gaps."""
    both = (usual.values[place], now.values[place])
    if usual.is_number(place):
        ordered = np.sort(both[0])
        edges = np.unique(ordered[np.arange(1, _BINS) * usual.present(place).sum() // _BINS])
        first, second = (np.where(np.isnan(v), 0, edges.searchsorted(v) + 1) for v in both)
    else:
        first, second = (np.minimum(codes, _LEVELS) + 1 for codes in both)
    return first, second


def _disagreement(one: tuple[Ints, Ints], other: tuple[Ints, Ints]) -> Floats:
    """Return the log of how much likelier each row is if two columns are unrelated."""
    size = 1 + max(groups.max(initial=0) for groups in (*one, *other))
    table = np.bincount(one[0] * size + other[0], minlength=size**2).reshape(size, size)
    shares = np.maximum(table.sum(axis=1), 1) / table.sum()
    levels = one[1]
    groups = other[1]
    information = lookup.information(
        table[levels, groups], table.sum(axis=0)[groups], shares[levels]
    )
    return np.where((levels > 0) & (groups > 0), -information, 0)
