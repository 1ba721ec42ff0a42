"""Claims that a column's values have moved together, in all rows or in one segment.

A factor or an offset reads as a change of unit, so it is only named if it can be told from what
ordinary windows do anyway: exactly, from the steps of the values, or from a steady usual level.
"""

import math
from dataclasses import replace

import numpy as np

from eotcore.arrays import Floats
from eotcore.parts.precision import on_step
from eotcore.profiles.claims.single import mean_of, moment
from eotcore.profiles.claims.window import CheckedWindow, Claim
from eotcore.profiles.numbers import NumericColumn
from eotcore.profiles.segments import FittedSegment
from eotcore.statements.rescaling import Rescaling, chance_distance, distance, find_rescaling
from eotcore.wording import numbers, quote

# A change is accounted for if at most this share of it is left.
_LEFT = 0.25
# The usual range of the mean must be narrower than this share of its change, and for a factor
# than this share of the mean itself.
_STEADY = 0.4
# A power of ten is named if the usual range of the mean spans less than this ratio.
_WITHIN_DECADE = 2.5
# Ordinary windows differ in shape. A rescaling may leave as much of that difference, as a
# Kolmogorov-Smirnov distance, as the first _SHAPES kept windows show, but at most _MOST_SLACK.
_SHAPES = 20
_MOST_SLACK = 0.3
# A new step is believed if the window has this many distinct values, nearly all of them on it.
_FEWEST_ON_STEP = 6
_NEARLY_ALL = 0.98
# A segment's usual range is taken from the kept windows that have at least this many of its rows.
_FEWEST_ROWS = 3


def in_all_rows(window: CheckedWindow, mean: int) -> Claim | None:
    """Claim that a column's values are its usual ones times a factor, or plus an offset.

    ``mean`` is the place of the measure of the column's mean.
    """
    measure = window.measures[mean]
    column = window.columns[measure.columns[0]]
    values = window.rows.values[column]
    kept = window.usual_rows.values[column]
    usual = window.usual(mean)
    with np.errstate(all="ignore"):
        # A profile that follows a trend has left the level of its kept rows behind.
        if (kept < 0).any():
            followed = kept + (usual[1] - mean_of(kept))
        else:
            followed = kept * np.divide(usual[1], mean_of(kept))
    rescaling = _find(window, column, kept, values, usual) or _find(
        window, column, followed, values, usual
    )
    if rescaling is None:
        return None
    prefix = _words(measure.columns[0], rescaling)
    worded = replace(measure, prefix=prefix, figures=rescaling.figures)
    return replace(moment(window, mean), finding=window.finding(mean, worded))


def in_segment(
    window: CheckedWindow, mean: int, segment: FittedSegment, *, or_moved: bool = False
) -> Claim | None:
    """Claim the same of one segment, if the column's other rows are as they usually are.

    With ``or_moved``, a mean that has moved there in any other way is claimed too.
    """
    name = window.measures[mean].columns[0]
    column = window.columns[name]
    inside = segment.inside(window.rows)
    usual_inside = segment.inside(window.usual_rows) & window.usual_rows.present(column)
    values = window.rows.values[column]
    kept = window.usual_rows.values[column]
    windows = window.summariser.kept_windows[usual_inside]
    filled = np.flatnonzero(np.bincount(windows) >= _FEWEST_ROWS)
    means = [mean_of(kept[usual_inside][windows == k]) for k in filled]
    if len(means) < _FEWEST_ROWS:
        return None
    usual = [min(means), mean_of(kept[usual_inside]), max(means)]
    now = mean_of(values[inside])
    change = abs(now - usual[1])
    elsewhere = abs(mean_of(values[~inside]) - mean_of(kept[~usual_inside]))
    low, _, high = window.usual(mean)
    # The kept rows only say what is usual in a segment while they are usual as a whole.
    if not (low <= mean_of(kept) <= high and elsewhere <= _LEFT * change):
        return None
    rescaling = _find(window, column, kept[usual_inside], values[inside], usual)
    if not rescaling and not (or_moved and usual[2] - usual[0] < change):
        return None
    words = _words(name, rescaling) if rescaling else f"mean {quote(name)} is "
    said = window.finding(mean).model_copy(
        update={
            "kind": "segment",
            "columns": [name, window.summariser.columns[segment.column].name],
            "where": segment.where,
            "text": "where {}, {}{} (usually about {})".format(
                segment.where, words, *numbers(now, usual[1])
            ),
            "figures": (rescaling.figures if rescaling else {})
            | {"first": usual[1], "second": now},
        }
    )
    scores = window.rows.scores(column)
    typical = np.sign(now - usual[1]) * (scores - mean_of(scores[inside])) * inside
    return Claim(said, mean, typical, segment=segment)


def _words(name: str, rescaling: Rescaling) -> str:
    return f"the values of {quote(name)} {rescaling.words('they usually are')}: their mean is "


def _find(
    window: CheckedWindow, column: int, before: Floats, after: Floats, usual: list[float]
) -> Rescaling | None:
    """Find the rescaling from ``before`` to ``after``, whose mean has the ``usual`` range."""
    low, middle, high = usual
    now = mean_of(after)
    width = high - low
    if not (now < low or now > high) or np.isinf(before).any():
        return None
    fitted = window.summariser.columns[column]
    assert isinstance(fitted, NumericColumn)
    factor = _ratio_of_steps(fitted, after)
    if factor and low - _LEFT * width <= now / factor <= high + _LEFT * width:
        return Rescaling(factor=factor)
    found = find_rescaling(before, after, _slack(window, column))
    if found is None or found.factor == -1:
        return found
    if not found.offset and 0 < high < _WITHIN_DECADE * low:
        power = 10.0 ** round(math.log10(found.factor))
        if power != 1 and low - _LEFT * width <= now / power <= high + _LEFT * width:
            return Rescaling(factor=power)
    change = abs(now - middle)
    steady = width <= _STEADY * (change if found.offset else min(change, abs(middle)))
    left = abs((now - found.offset) / found.factor - middle)
    return found if steady and left <= _LEFT * min(change, change / found.factor) else None


def _ratio_of_steps(column: NumericColumn, values: Floats) -> float | None:
    """Return the factor by which the step of the values has changed, if it has."""
    distinct = np.unique(values[np.abs(values) > 0])
    if not column.steps or len(distinct) < _FEWEST_ON_STEP:
        return None
    if column.shares @ (on_step(column.known, column.steps[0]) | (column.known == 0)) < _NEARLY_ALL:
        return None
    with np.errstate(over="ignore"):
        gap = np.diff(distinct).min()
    for multiple in range(1, _FEWEST_ON_STEP):  # The nearest two values may be a few steps apart.
        step = float(f"{gap / multiple:.8g}")
        if on_step(distinct, step).mean() >= _NEARLY_ALL:
            factor = float(f"{step / column.steps[0]:.8g}")
            return None if factor == 1 else factor
    return None


def _slack(window: CheckedWindow, column: int) -> float:
    """Return the distance, beyond chance, between a column in one kept window and in all."""
    present = window.usual_rows.present(column)
    kept = window.usual_rows.values[column][present]
    windows = window.summariser.kept_windows[present]
    pooled = np.sort(kept)
    each = [np.sort(kept[windows == k]) for k in np.unique(windows)[:_SHAPES]]
    # Half of the distance that chance seldom exceeds is about the one that it typically gives.
    apart = [distance(one, pooled) - chance_distance(len(one), len(pooled)) / 2 for one in each]
    return float(np.clip(np.median(apart or [0]), 0, _MOST_SLACK))
