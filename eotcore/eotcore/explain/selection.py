"""Which candidates to report: the strongest of each cause, without those that follow from it."""

import math
from collections.abc import Sequence
from dataclasses import replace

from eotcore.explain.candidates import Candidate
from eotcore.parts.probes import are_alike
from eotcore.pooled.pool import Pool
from eotcore.statements.rescaled import as_rescaling
from eotcore.statements.statement import Statement
from eotcore.tables.columns.hints import Hint

_MOST_FINDINGS = 8
# A candidate follows from another if, given that one, it keeps less than the first share of its
# strength, or less than the second share and is no longer significant.
_LITTLE_LEFT = 0.25
_MOST_LEFT = 0.7
# Far in the tail, a χ² is about this much below −2 log of its p-value.
_TAIL_OFFSET = 3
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
        statement = None if _restates_gaps(candidate) else candidate.probe.describe(candidate.pair)
        if statement is None:
            continue
        if statement.minor:
            minor[candidate] = statement
            continue
        statement = as_rescaling(statement, candidate.pair)
        if not any(_repeats(*earlier, candidate, statement) for earlier in chosen.items()):
            chosen[candidate] = statement
    if not any(candidate.p_bound <= alpha for candidate in chosen):
        chosen = {c: as_rescaling(s, c.pair) for c, s in list(minor.items())[:1]} | chosen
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
        if len(chosen) < _MOST_FINDINGS and _follows_from(earlier, statement, candidate):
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
    # A code's marks are worked out from the labels, so they can look alike without any change.
    has_changed = not later.coded or later.p_bound <= pool.plan.options.alpha
    if has_changed and are_alike(earlier.marks, later.marks):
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
        if _rests_on_blamed(earlier, statement, later) and not _may_break_too(statement, later):
            return True
    else:
        assert subject is not None and column is not None
        blamed = column in (subject, *statement.likewise)
        if _about_gaps(earlier) == _about_gaps(later) and (
            blamed or (_about_values(earlier, later) and _determines(pool, subject, column))
        ):
            return True
    return _is_explained(later, later.strength_given(earlier.marks, statement.marked))


def _may_break_too(statement: Statement, later: Candidate) -> bool:
    """Return whether the later one may be a relation that broke while its columns drifted."""
    is_drift = statement.kind in ("shift", "spread")
    return is_drift and later.parts == ("relations",)


def _repeats(earlier: Candidate, said: Statement, later: Candidate, statement: Statement) -> bool:
    """Return whether, once it is worded, a later candidate turns out to add nothing."""
    if said.text == statement.text:
        return True
    is_broken = "share" in statement.figures
    return _may_break_too(said, later) and _rests_on_blamed(earlier, said, later) and not is_broken


def _restates_gaps(candidate: Candidate) -> bool:
    """Return whether a change in a column's values is only one in how often it is missing."""
    pair = candidate.pair
    if not _about_values(candidate) or candidate.least_strength:
        return False
    assert candidate.probe.column is not None
    variable = pair.pool.rows.variable(candidate.probe.column)
    if not pair.gaps_differ(variable):
        return False
    known = pair.within(variable.present)
    return not known.filled or _is_explained(candidate, candidate.strength_in(known))


def _is_explained(candidate: Candidate, left: float) -> bool:
    """Return whether too little is ``left`` of a candidate's strength to report it."""
    alpha = candidate.pair.pool.plan.options.alpha
    significant = -2 * math.log(alpha * candidate.prior) - _TAIL_OFFSET
    strength = candidate.strength
    return left < max(_LITTLE_LEFT * strength, min(significant, _MOST_LEFT * strength))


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
        one.probe.change not in (None, "missingness", "format")
        and one.probe.column in one.pair.pool.rows.by_column
        for one in candidates
    )


def _determines(pool: Pool, key: int, other: int) -> bool:
    """Return whether rows that agree in the column ``key`` nearly always agree in ``other``."""
    rows = pool.rows
    return rows.variable(key).determines(rows.variable(other), rows.learning, _EXCEPTIONS)
