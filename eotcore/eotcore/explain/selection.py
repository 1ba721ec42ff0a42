"""Which candidates to report: the strongest of each cause, without those that follow from it."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eotcore.explain.candidates import Candidate
from eotcore.pooled.pool import Pool
from eotcore.statements.statement import Statement
from eotcore.tables.columns.hints import Hint

_MOST_FINDINGS = 8
# A candidate follows from another if, given that one, it keeps less than the first share of its
# strength, or less than the second share and is no longer significant.
_LITTLE_LEFT = 0.25
_MOST_LEFT = 0.7
# Far in the tail, a χ² is about this much below −2 log of its p-value.
_TAIL_OFFSET = 3
# Two probes whose marks are correlated above this have seen the same change.
_SAME_MARKS = 0.95
# One column determines another if it mispredicts at most this share of the rows that the other's
# commonest value does.
_EXCEPTIONS = 0.05
# An id ranks lower than other columns, because a station's name says more than its number.
_ID_PRIORITY = 0.8


def select(pool: Pool, candidates: Sequence[Candidate]) -> dict[Candidate, Statement]:
    """Choose the candidates to report, the most important first, and word each.

    Those that are sure to be significant go by strength, and then the others by p-value.
    """
    alpha = pool.plan.options.alpha
    sure = sorted((c for c in candidates if c.p_bound <= alpha), key=_rank, reverse=True)
    unsure = sorted((c for c in candidates if c.p_bound > alpha), key=lambda c: c.p_bound)
    chosen: dict[Candidate, Statement] = {}
    minor: dict[Candidate, Statement] = {}
    for candidate in (*sure, *unsure[:_MOST_FINDINGS]):
        if _merge(chosen, candidate) or len(chosen) == _MOST_FINDINGS:
            continue
        statement = candidate.probe.describe(candidate.pair)
        if statement is not None:
            (minor if statement.minor else chosen)[candidate] = statement
    if not any(candidate.p_bound <= alpha for candidate in chosen):
        chosen = dict(list(minor.items())[:1]) | chosen
    # A column may be added to an earlier statement after it was given one by itself.
    kept: dict[Candidate, Statement] = {}
    for candidate, statement in chosen.items():
        if not any(candidate.probe.column in earlier.likewise for earlier in kept.values()):
            kept[candidate] = statement
    return kept


def _rank(candidate: Candidate) -> float:
    column = candidate.probe.column
    is_id = column is not None and Hint.ID.fits(candidate.pair.pool.data.columns[column].name)
    return candidate.strength * candidate.probe.priority * (_ID_PRIORITY if is_id else 1)


def _merge(chosen: dict[Candidate, Statement], candidate: Candidate) -> bool:
    """Return whether a chosen statement covers the candidate.

    If the candidate shows the same change in another column, that statement gains the column.
    """
    column = candidate.probe.column
    for earlier, statement in chosen.items():
        if column is not None and _is_same_change(earlier, statement, candidate, column):
            chosen[earlier] = replace(statement, likewise=(*statement.likewise, column))
            return True
        if _follows_from(earlier, statement, candidate):
            return True
    return False


def _is_same_change(
    earlier: Candidate, statement: Statement, later: Candidate, column: int
) -> bool:
    """Return whether a later candidate shows the statement's change in a further ``column``."""
    pool = later.pair.pool
    subject = earlier.probe.column
    if subject is None or column in (subject, *statement.likewise):
        return False
    if earlier.probe.change is None or later.probe.change is None:
        # A category that a broken relation rests on, but does not name, broke nearly as clearly.
        return (
            statement.kind == "relation"
            and column in set(earlier.probe.related) - set(statement.columns)
            and pool.data.columns[column].type == "categorical"
            and _rests_on_blamed(earlier, statement, later)
            and 2 * later.strength > earlier.strength
        )
    if _about_gaps(earlier) != _about_gaps(later):
        return False
    if _same_marks(earlier, later):
        return True
    return (
        _about_values(earlier, later)
        and _determines(pool, subject, column)
        and _determines(pool, column, subject)
    )


def _follows_from(earlier: Candidate, statement: Statement, later: Candidate) -> bool:
    """Return whether a later candidate adds nothing to the statement of an earlier one."""
    pool = later.pair.pool
    subject = earlier.probe.column
    column = later.probe.column
    if earlier.probe.change is None or later.probe.change is None:
        if _rests_on_blamed(earlier, statement, later):
            return True
    else:
        assert subject is not None and column is not None
        blamed = column in (subject, *statement.likewise)
        if _about_gaps(earlier) == _about_gaps(later):
            if blamed or (_about_values(earlier, later) and _determines(pool, subject, column)):
                return True
        elif _about_gaps(earlier) and blamed and _about_values(later):
            present = pool.rows.variable(column).present
            if not later.pair.within(present).filled:
                return True
    significant = -2 * math.log(pool.plan.options.alpha * later.prior) - _TAIL_OFFSET
    needed = max(_LITTLE_LEFT * later.strength, min(significant, _MOST_LEFT * later.strength))
    return later.strength_given(earlier.marks, statement.marked) < needed


def _rests_on_blamed(earlier: Candidate, statement: Statement, later: Candidate) -> bool:
    """Return whether a later probe would see a fault in a column that the statement names."""
    if earlier.probe.column is None:
        return False
    blamed = {earlier.probe.column, *statement.columns, *statement.likewise}
    return bool(blamed & {later.probe.column, *later.probe.related})


def _about_gaps(candidate: Candidate) -> bool:
    return candidate.probe.change == "missingness"


def _about_values(*candidates: Candidate) -> bool:
    """Return whether all are about a column's values, not its gaps or its cells' traits."""
    return all(
        one.probe.change not in ("missingness", "format")
        and any(variable.column == one.probe.column for variable in one.pair.pool.rows.variables)
        for one in candidates
    )


def _same_marks(first: Candidate, second: Candidate) -> bool:
    a, b = (candidate.marks - candidate.marks.mean() for candidate in (first, second))
    return bool(abs(a @ b) > _SAME_MARKS * np.linalg.norm(a) * np.linalg.norm(b))


def _determines(pool: Pool, key: int, other: int) -> bool:
    """Return whether rows that agree in the column ``key`` nearly always agree in ``other``."""
    keys, values = (pool.rows.variable(k).codes[pool.rows.learning] + 1 for k in (key, other))
    pairs, counts = np.unique(keys * (values.max() + 1) + values, return_counts=True)
    groups = np.flatnonzero(np.diff(pairs // (values.max() + 1), prepend=-1))
    exceptions = len(keys) - np.maximum.reduceat(counts, groups).sum()
    chances = len(keys) - np.bincount(values).max()
    return bool(2 * len(groups) < len(keys) and exceptions <= _EXCEPTIONS * chances)
