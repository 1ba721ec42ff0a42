"""What a profile tells of a window: its findings, causes before their effects, and its levels."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from eotcore.arrays import Floats
from eotcore.field import Proof
from eotcore.profiles import claims
from eotcore.profiles.assessment import Assessment, finding, usual_range
from eotcore.profiles.check import Level
from eotcore.profiles.claims import CheckedWindow, Claim
from eotcore.profiles.measures import Measure, Summary
from eotcore.profiles.summariser import Summariser
from eotcore.result import Finding
from eotcore.tables import Difference

__all__ = ["Assessment", "Cause", "find", "finding", "levels", "schema_finding"]

_MOST_LEVELS = 24
# Of several unusual measures of one column, the one is told whose deviation times this factor is
# largest. A default value is also a step, a new value and an outlier; a replayed row is a pile-up
# in every column; and a change of unit is plainest as a shift.
_PRIORITIES = {
    "repeats": 4.0,
    "value": 2.0,
    "shift": 2.0,
    "missingness": 2.0,
    "topic": 2.0,
    "shape": 0.1,
}
# Ids repeat when whole rows do, and when one of them piles up.
_REPEATED_IDS = 1.5
# A column's own measure is taken as the cause of one that involves other columns too, if it has
# at least this share of that one's deviation.
_DIRECT = 0.25


@dataclass(frozen=True, eq=False)
class Cause:
    """A finding, with the measures behind it and what shows it."""

    finding: Finding
    place: int
    """Of the measure that it tells of. That may be a plainer one than those at fault."""
    explains: list[int]
    """The places of the unusual measures that it accounts for."""
    rows: list[int] = field(default_factory=list)
    """The window's rows that are most typical of it, counted from 1."""
    picture: Proof | None = None
    """Some usual rows and some of the window's, for a report to draw."""


def schema_finding(difference: Difference) -> Finding:
    """Tell how a window's columns differ. That is no matter of chance, so its p-value is 0."""
    return Finding(
        kind="schema",
        columns=difference.columns,
        where=None,
        text=f"against the reference, the window {difference}",
        p_value=0.0,
        figures={},
        samples=["reference", "window"],
    )


def find(summariser: Summariser, summary: Summary, assessment: Assessment) -> list[Cause]:
    """Tell what is unusual about a window, the likeliest cause first.

    Each claim is checked against the window's cells. Where they do not bear it out, the plainest
    claim about the same columns is made instead.
    """
    if not assessment.unusual:
        return []
    window = CheckedWindow(summariser, summary, assessment)
    causes: list[Cause] = []
    untold = set(assessment.unusual)

    def tell(claim: Claim, place: int) -> None:
        explains = {place} | {k for k in untold if _accounts_for(window, claim, k)}
        untold.difference_update(explains)
        p_value = min(claim.finding.p_value, float(assessment.p_values[place]))
        told = claim.finding.model_copy(update={"p_value": p_value})
        rows = claims.typical_rows(claim)
        causes.append(
            Cause(told, claim.place, sorted(explains), rows, claims.picture(window, claim))
        )

    candidates = _candidates(window)
    while candidates:
        place = _most_direct(window, candidates)
        if claim := claims.check(window, place):
            tell(claim, place)
        candidates = [k for k in candidates if k in untold and k != place]
    for place in sorted(untold, key=lambda k: (window.measures[k].joint, -assessment.scores[k])):
        is_effect = window.measures[place].joint or not window.measures[place].columns
        if place in untold and not (causes and is_effect):
            told = {name for cause in causes for name in cause.finding.columns[:1]}
            if claim := claims.plainest(window, place, told):
                tell(claim, place)
    causes[0] = replace(causes[0], explains=sorted({*causes[0].explains, *untold}))
    return causes


def _candidates(window: CheckedWindow) -> list[int]:
    """Return the unusual measures that may be causes.

    Those of the map are not, since any fault moves it. Nor are equal rows, if a default or a
    rounding in just one column may have made them so, as it does in a narrow table.
    """
    measures = window.measures
    sizes = np.abs(window.assessment.deviations)
    unusual = [k for k in window.assessment.unusual if not measures[k].joint]
    single = [
        k
        for k in unusual
        if measures[k].mechanical
        and len(measures[k].columns) == 1
        and measures[k].columns[0] in window.columns
    ]
    if len({measures[k].columns for k in single}) != 1:
        return unusual
    explained = sizes[single].max() / _DIRECT
    return [k for k in unusual if measures[k].columns or sizes[k] > explained]


def _most_direct(window: CheckedWindow, candidates: list[int]) -> int:
    """Find the strongest measure, and then the most direct one about the columns that it names."""
    measures = window.measures
    sizes = np.abs(window.assessment.deviations)
    strongest = max(candidates, key=window.assessment.scores.item)
    suspects = set(measures[strongest].columns)
    single = [
        k
        for k in candidates
        if len(measures[k].columns) < 2 and suspects.issuperset(measures[k].columns)
    ]
    rescaled = any(measures[k].kind == "shift" and window.far_out[k] for k in single)
    if not rescaled and sizes[single].max(initial=-1) < _DIRECT * sizes[strongest]:
        return strongest
    return max(single, key=lambda k: (window.stands_out[k], sizes[k] * _priority(window, k)))


def _priority(window: CheckedWindow, place: int) -> float:
    measure = window.measures[place]
    if measure.trait:
        priority = window.traits[measure.trait][0].priority
        # Rows that leave one level of a trait go to another, and that one is what happened.
        return priority if window.assessment.deviations[place] > 0 else priority / 4
    if measure.kind == "repeats" and measure.columns:
        return _REPEATED_IDS
    return _PRIORITIES.get(measure.kind, 1.0)


def _accounts_for(window: CheckedWindow, claim: Claim, place: int) -> bool:
    measure = window.measures[place]
    if not claim.finding.columns:
        return measure.kind in ("value", "levels", "repeats")
    return claim.finding.columns[0] in window.involved(measure)


def of_values(measures: Sequence[Measure]) -> int:
    """Count the measures of single columns' values, which come first."""
    return next((k for k, one in enumerate(measures) if one.kind == "missingness"), len(measures))


def levels(measures: Sequence[Measure], summary: Summary, usual: Floats) -> list[Level]:
    """Give each column's first measure: a number's mean, or a category's commonest level."""
    found: dict[str, Level] = {}
    for k, measure in enumerate(measures[: of_values(measures)]):
        if len(found) == _MOST_LEVELS:
            break
        column = measure.columns[0]
        if column not in found and np.isfinite(usual[:, k]).all():
            low, _, high = usual_range(measure, usual[:, k])
            value = float(summary.shown[k])
            found[column] = Level(
                column=column,
                measure=measure.label,
                share=measure.share,
                value=None if np.isnan(value) else value,
                low=low,
                high=high,
                key=measure.key,
            )
    return list(found.values())
