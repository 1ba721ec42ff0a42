"""A ranking in words: causes before their echoes, each beside its usual range."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from eotcore.arrays import Bools, Floats
from eotcore.field import Proof
from eotcore.profiles.check import Level
from eotcore.profiles.measures import Measure, Summary
from eotcore.profiles.summariser import Summariser
from eotcore.result import Finding
from eotcore.tables import Difference
from eotcore.wording import number, numbers, percents

_MOST_LEVELS = 24
_SAMPLES = ["usual windows", "window"]
# Times a measure's deviation. A default is also a step, a new value and an outlier; a replayed row
# is a pile-up in every column; and a change of unit is plainest as a shift.
_FAVOURS = {"repeats": 4.0, "value": 2.0, "shift": 2.0, "missingness": 2.0, "shape": 0.1}
_DIRECT = 0.25  # of a relation's deviation, which a column's own must have to be taken as its cause
_BROKEN, _WHOLE = 0.4, 0.15  # of the worst relation's deviation


def schema_finding(difference: Difference) -> Finding:
    """It is no matter of chance, so its p-value is 0."""
    return Finding(
        kind="schema",
        columns=difference.columns,
        where=None,
        text=f"against the reference, the window {difference}",
        p_value=0.0,
        figures={},
        samples=["reference", "window"],
    )


@dataclass(frozen=True, eq=False)
class Assessment:
    """How a baseline has judged one window. The arrays follow ``Summariser.measures``."""

    unusual: list[int]
    """The places of the measures that are at fault."""
    scores: Floats
    """The strength of the evidence against each measure."""
    deviations: Floats
    """From the expected value, in standard deviations and with their sign."""
    p_values: Floats
    usual: Floats
    """(3, measures): the low end, middle and high end of what ``Summary.shown`` usually is."""
    usually: str = "usually"
    """The word that a finding puts before that range."""


@dataclass(frozen=True, eq=False)
class Cause:
    """A finding, with the measures behind it and what shows it."""

    finding: Finding
    place: int
    """Of the measure that it tells of."""
    explains: list[int]
    """The places of all the unusual measures that it accounts for, its own among them."""
    rows: list[int] = field(default_factory=list)
    """The window's rows that are most typical of it, counted from 1."""
    picture: Proof | None = None
    """Some usual rows and some of the window's, for a report to draw."""


def find(summariser: Summariser, summary: Summary, assessment: Assessment) -> list[Cause]:
    """Tell what is unusual about a window, the likeliest cause first."""
    measures = [summary.wording.get(str(k), m) for k, m in enumerate(summariser.measures)]
    usual = assessment.usual
    plain = (summary.shown < usual[0]) | (summary.shown > usual[2])
    return [
        Cause(
            finding(
                measures[k],
                float(summary.shown[k]),
                usual[:, k],
                assessment.p_values[k],
                assessment.usually,
            ),
            k,
            explains,
        )
        for k, explains in _causes(measures, assessment.unusual, assessment, plain)
    ]


def _causes(
    measures: Sequence[Measure], unusual: list[int], ranking: Assessment, plain: Bools
) -> Iterator[tuple[int, list[int]]]:
    """The strongest measure names some columns, and the most direct one about them tells it.

    ``plain`` are those whose figures lie outside their usual range, for anyone to see.
    """
    sizes = np.abs(ranking.deviations)
    strengths = sizes * [_FAVOURS.get(measure.kind, 1.0) for measure in measures]
    left = [k for k in unusual if not measures[k].joint] or unusual
    left = _without_echoed_repeats(measures, left, sizes)
    while left:
        cause = max(left, key=lambda k: ranking.scores[k])
        suspects = set(measures[cause].columns)
        own = [k for k in left if len(measures[k].columns) < 2]
        own = [k for k in own if suspects.issuperset(measures[k].columns)]
        if own and sizes[own].max() >= _DIRECT * sizes[cause]:
            cause = max(own, key=lambda k: (plain[k], strengths[k]))
        elif measures[cause].kind == "relation" and measures[cause].mechanical:
            cause = _culprit(measures, cause, left, ranking.deviations)
        before = left
        if about := measures[cause].columns:
            left = [k for k in left if about[0] not in measures[k].columns]
        else:
            left = [k for k in left if k != cause and measures[k].kind not in ("value", "levels")]
        yield cause, sorted(set(before) - set(left))


def _without_echoed_repeats(
    measures: Sequence[Measure], unusual: list[int], sizes: Floats
) -> list[int]:
    """In a narrow table, a default or a rounding in just one column makes equal rows too."""
    own = [k for k in unusual if measures[k].mechanical and len(measures[k].columns) == 1]
    if len({measures[k].columns for k in own}) != 1:
        return unusual
    explained = sizes[own].max() / _DIRECT
    return [k for k in unusual if measures[k].kind != "repeats" or sizes[k] > explained]


def _culprit(measures: Sequence[Measure], worst: int, unusual: list[int], rises: Floats) -> int:
    """Wrong values break every relation that their column is in, and leave none of them whole."""
    relations: dict[tuple[str, ...], int] = {}
    for k, measure in enumerate(measures):
        if measure.kind == "relation" and measure.mechanical:
            relations[measure.columns] = max(k, relations.get(measure.columns, k), key=rises.item)

    def blame(k: int) -> int:
        subject = measures[k].columns[0]
        broken = (
            subject in names and rises[j] >= _BROKEN * rises[worst]
            for names, j in relations.items()
        )
        whole = (
            subject in names[:2] and rises[j] < _WHOLE * rises[worst]
            for names, j in relations.items()
        )
        return int(sum(broken) - sum(whole))

    suspects = [k for k in relations.values() if measures[k].columns[0] in measures[worst].columns]
    return max((k for k in suspects if k in unusual), key=blame, default=worst)


def _range(measure: Measure, usual: Floats) -> list[float]:
    return list((usual.clip(0, 1) if measure.share else usual).tolist())


def finding(
    measure: Measure, value: float, usual: Floats, p_value: float, usually: str = "usually"
) -> Finding:
    """Put one measure in words, beside the low end, middle and high end of its ``usual`` range."""
    low, middle, high = _range(measure, usual)
    if measure.share:
        now, least, most = (percents(share)[0] for share in (value, low, high))
    else:
        now = numbers(value, middle)[0]
        least, most = numbers(low, high) if low < high else (number(low),) * 2
    band = least if least == most else f"{least} to {most}"
    figures = {"first": middle, "second": value, "usual_low": low, "usual_high": high}
    return Finding(
        kind=measure.kind,
        columns=list(measure.columns),
        where=measure.where,
        text=f"{measure.prefix}{now}{measure.suffix} ({usually} {band})",
        p_value=p_value,
        figures=measure.figures | figures,
        samples=_SAMPLES,
    )


def levels(measures: Sequence[Measure], summary: Summary, usual: Floats) -> list[Level]:
    """Each column by its first measure: a number's mean, or a category's commonest level."""
    found: dict[str, Level] = {}
    for k, measure in enumerate(measures):
        if measure.kind == "missingness" or len(found) == _MOST_LEVELS:
            break
        if (column := measure.columns[0]) not in found and np.isfinite(usual[:, k]).all():
            low, _, high = _range(measure, usual[:, k])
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
