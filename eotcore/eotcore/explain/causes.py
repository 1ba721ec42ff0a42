"""Which clues are worth telling: the strongest of each cause, without its echoes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from eotcore.explain.clues import Clue
from eotcore.pooled.pool import Pool
from eotcore.stories.story import Story
from eotcore.tables.columns.hints import Hint

_MOST = 8
_LEFT = 0.25  # of its strength: a clue with less beyond another is that one's echo
_MOSTLY_LEFT = 0.7  # and so is one with less than this, if that is no longer significant
_PREFACTOR = 3  # by about so much a far χ² is below −2 log of its tail
_SAME_MARKS = 0.95  # correlation
_EXCEPTIONS = 0.05  # of the rows that a column's commonest value leaves, if another determines it
_ID_FAVOUR = 0.8  # a station's name says more than its id


@dataclass(eq=False)
class Cause:
    clue: Clue
    story: Story
    twins: list[int] = field(default_factory=list)  # further columns that tell the same story


def causes(pool: Pool, clues: Sequence[Clue]) -> list[Cause]:
    """Those that are sure to be significant by rank, and then the others by their p-values."""
    alpha = pool.plan.options.alpha
    sure = sorted((c for c in clues if c.bound <= alpha), key=lambda clue: -_rank(pool, clue))
    others = sorted((c for c in clues if c.bound > alpha), key=lambda clue: clue.bound)
    found: list[Cause] = []
    background: list[Cause] = []
    for clue in (*sure, *others[:_MOST]):
        if not any(_absorbs(pool, cause, clue) for cause in found) and len(found) < _MOST:
            story = clue.probe.tell(clue.sides)
            (background if story.background else found).append(Cause(clue, story))
    if not any(cause.clue.bound <= alpha for cause in found):
        found = background[:1] + found
    # A column may prove to be another's twin only after it has been told of.
    return [
        cause
        for k, cause in enumerate(found)
        if not any(cause.clue.probe.column in earlier.twins for earlier in found[:k])
    ]


def _rank(pool: Pool, clue: Clue) -> float:
    column = clue.probe.column
    is_id = column is not None and Hint.ID.fits(pool.data.columns[column].name)
    return clue.strength * clue.probe.favour * (_ID_FAVOUR if is_id else 1)


def _absorbs(pool: Pool, cause: Cause, clue: Clue) -> bool:
    """Whether the clue is an echo of the cause. If it is the same story, note its column."""
    own, probe = cause.clue.probe, clue.probe
    blamed = {own.column, *cause.twins}
    if probe.change is None or own.change is None:
        suspects = {*blamed, *(cause.story.columns if own.column is not None else ())}
        if suspects & {probe.column, *probe.against} - {None}:
            if probe.column is not None and _is_other_end(pool, cause, clue, probe.column):
                cause.twins.append(probe.column)
            return True
    elif (probe.change == "missingness") == (own.change == "missingness"):
        if probe.column in blamed:
            return True
        assert own.column is not None and probe.column is not None
        follows = probe.change != "missingness" and _determines(pool, own.column, probe.column)
        if (follows and _determines(pool, probe.column, own.column)) or _same(cause.clue, clue):
            cause.twins.append(probe.column)
            return True
        if follows:
            return True
    elif own.change == "missingness" and probe.column in blamed and _went_empty(pool, clue):
        return True
    significant = -2 * math.log(pool.plan.options.alpha * clue.prior) - _PREFACTOR
    left = clue.beyond(cause.clue.marks, cause.story.marked)
    return left < max(_LEFT * clue.strength, min(significant, _MOSTLY_LEFT * clue.strength))


def _went_empty(pool: Pool, clue: Clue) -> bool:
    """Whether one side has no value in the clue's column, so that there is none to compare."""
    assert clue.probe.column is not None
    return not clue.sides.within(pool.rows.variable(clue.probe.column).present).filled


def _is_other_end(pool: Pool, cause: Cause, clue: Clue, column: int) -> bool:
    """Whether a category that a relation rests on, but has not named, broke nearly as clearly."""
    unnamed = set(cause.clue.probe.against) - {*cause.story.columns, *cause.twins}
    if cause.story.kind != "relation" or column not in unnamed:
        return False
    return (
        pool.data.columns[column].type == "categorical" and 2 * clue.strength > cause.clue.strength
    )


def _same(first: Clue, second: Clue) -> bool:
    a, b = (clue.marks - clue.marks.mean() for clue in (first, second))
    return bool(abs(a @ b) > _SAME_MARKS * np.linalg.norm(a) * np.linalg.norm(b))


def _determines(pool: Pool, key: int, other: int) -> bool:
    """Whether rows that agree in one column nearly always agree in another."""
    keys, values = (pool.rows.variable(k).codes[pool.rows.learning] + 1 for k in (key, other))
    pairs, counts = np.unique(keys * (values.max() + 1) + values, return_counts=True)
    groups = np.flatnonzero(np.diff(pairs // (values.max() + 1), prepend=-1))
    exceptions = len(keys) - np.maximum.reduceat(counts, groups).sum()
    chances = len(keys) - np.bincount(values).max()
    return bool(2 * len(groups) < len(keys) and exceptions <= _EXCEPTIONS * chances)
