"""Statements that a column's values were rescaled: in all rows, a segment, or some far rows.

A new unit shows as a shift, a spread, other digits and a broken relation all at once. Whichever
of those was seen first, the rescaling is the thing to say.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from eotcore.arrays import Bools, Floats, Ints
from eotcore.pooled.variable import Variable
from eotcore.statements import single
from eotcore.statements.rescaling import Rescaling, chance_distance, distance, find_rescaling
from eotcore.statements.segment import Condition
from eotcore.statements.statement import SamplePair, Statement

# Undoing a rescaling may leave this share of the median's move, or the two would disagree.
_AGREES = 0.25
# A segment is the best of many, so it must have moved by this many standard errors.
_SEGMENT_Z = 5.0
# A number with more distinct values than this is cut into as many bins to find a segment.
_BINS = 64
# A segment is made of at most this many levels. Each moved by so many standard errors, and by
# half as much as the clearest.
_MOST_LEVELS = 8
_CLEAR = 2.0
# Far rows are this many times commoner in the second sample than in the first.
_TIMES_MORE = 10
# Three quarters of them lie beyond nearly all old values by the old range. Positive ones need only
# lie beyond by this factor, and by this share of the old range on a logarithmic scale.
_BEYOND = 1.5
_LOG_RANGE_SHARE = 0.2
# With the rescaling undone, each lies within this many times the old range of its middle.
_STRAY = 3.0


def as_rescaling(statement: Statement, pair: SamplePair) -> Statement:
    """Restate a change in a column of numbers as a rescaling, if the cells show one."""
    if statement.kind in ("missingness", "local") or statement.counted:
        return statement
    if statement.figures.keys() & {"factor", "offset"}:
        return statement
    groupings = cache(lambda: [_Grouping.of(other, pair) for other in pair.pool.rows.linked])
    # A relation breaks for every column in it when one of them is rescaled.
    for column in statement.columns:
        variable = pair.pool.rows.by_column.get(column)
        if variable is None or variable.numbers is None:
            continue
        # A column that moved as a whole does not explain why only some rows are far off.
        is_whole = column == statement.columns[0] and "share" not in statement.figures
        found = (
            _in_a_segment(variable, groupings(), pair)
            or (in_all_rows(variable, pair) if is_whole else None)
            or _in_far_rows(variable, statement, pair)
        )
        if found:
            return found
    return statement


def in_all_rows(variable: Variable, pair: SamplePair) -> Statement | None:
    """Say that all of a column's values in these rows were rescaled, if they were."""
    rescaling = find_rescaling(*pair.split(variable.values))
    if rescaling is None:
        return None
    low, high = np.nanquantile(variable.values[pair.first], [0.25, 0.75], method="nearest")
    is_centred = low < 0 < high and rescaling.factor > 0 and not rescaling.offset
    statement = (single.spread if is_centred else single.shift)(variable, pair)
    if statement.kind == "shift":
        before, after = statement.figures["first"], statement.figures["second"]
        if abs(rescaling.factor * before + rescaling.offset - after) > _AGREES * abs(
            after - before
        ):
            return None
    joint = ", and" if ":" in statement.text else ":"
    text = f"{statement.text}{joint} its values {rescaling.words()}"
    return replace(statement, text=text, figures=statement.figures | rescaling.figures)


class _Grouping(NamedTuple):
    """The rows of two samples, grouped by one column's levels or ranges."""

    by: Variable
    group_of: Ints  # The group of each distinct value.
    cells: Ints  # Each row's group and sample as one number.

    @classmethod
    def of(cls, by: Variable, pair: SamplePair) -> "_Grouping":
        binned = by.numbers is not None and len(by.counts) > _BINS
        group_of = by.bins_of_values(_BINS) if binned else np.arange(len(by.counts))
        cells = np.append(3 * (group_of + 1), 0).take(by.codes)
        cells += pair.first + np.int8(2) * pair.second
        return cls(by, group_of, cells)

    def sums(self, marks: Floats) -> Floats:
        """Return the sums (2, groups) of the marks in each sample."""
        table = np.bincount(self.cells, marks, 3 * (self.group_of[-1] + 2)).reshape(-1, 3)
        return table[1:, 1:].T.astype(np.float64)


def _in_a_segment(
    variable: Variable, groupings: Sequence[_Grouping], pair: SamplePair
) -> Statement | None:
    known = pair.within(variable.present)
    others = (other for other in groupings if other.by is not variable)
    present, scores = np.array([variable.present, variable.scores], np.float64)
    found = [each for other in others for each in _segments(other, present, scores)]
    z, condition = max(found, key=lambda each: each[0], default=(0, None))
    if condition is None or z < _SEGMENT_Z:
        return None
    inside, outside = known.within(condition.rows), known.within(~condition.rows)
    if not inside.filled or not outside.filled:
        return None
    changed, rest = (distance(*map(np.sort, p.split(variable.values))) for p in (inside, outside))
    if rest > min(changed / 2, chance_distance(*outside.sizes)):
        return None
    statement = in_all_rows(variable, pair.within(condition.rows))
    return statement and condition.restricts(statement, variable.scores, pair)


def _segments(
    grouping: _Grouping, present: Floats, scores: Floats
) -> list[tuple[float, Condition]]:
    """Find the segments of one column in which the scores moved most, each with how clearly."""
    by, group_of, _ = grouping
    counts = grouping.sums(present)
    sums = grouping.sums(scores)
    rises, z = _rises(sums, counts)
    best = int(z.argmax())
    if by.numbers is None:
        alike = np.flatnonzero((z > _CLEAR) & (rises * np.sign(rises[best]) > abs(rises[best]) / 2))
        if not 1 < len(alike) <= _MOST_LEVELS:
            return [(z[best], Condition(by, best))]
        _, together = _rises(sums[:, alike].sum(axis=1), counts[:, alike].sum(axis=1))
        return [(float(together), Condition(by, int(alike[0]), 0, tuple(alike[1:].tolist())))]
    found = [] if len(by.counts) > _BINS else [(z[best], Condition(by, best))]
    for side in (-1, 1):
        _, z = _rises(*(np.cumsum(a[:, ::-side], axis=1)[:, ::-side] for a in (sums, counts)))
        inside = np.flatnonzero(side * (group_of - z.argmax()) >= 0)
        if inside.size:
            found.append((z.max(), Condition(by, int(inside[0 if side > 0 else -1]), side)))
    return found


def _rises(sums: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """From two samples' sums of normal scores, return the rise in the mean and its size as a z."""
    means = sums / np.maximum(counts, 1)
    rises = means[1] - means[0]
    return rises, np.abs(rises) * np.sqrt(counts[0] * counts[1] / np.maximum(counts.sum(axis=0), 1))


def _in_far_rows(variable: Variable, statement: Statement, pair: SamplePair) -> Statement | None:
    """Look for a group of values apart from the old ones, which are the old ones rescaled."""
    values = variable.values
    old = values[pair.first & variable.present & (values != 0)]
    if not old.size:
        return None
    if statement.kind == "extremes" and statement.marked is not None:
        rescaling = _rescaling_of(statement.marked, values, old, pair)
        if rescaling:
            return _of_those(statement, rescaling)
    for side, beyond in ((-1, values > old.max()), (1, values < old.min())):
        rescaling = _rescaling_of(beyond, values, old, pair)
        if rescaling is None:
            continue
        # An ordinary value just beyond the old range is not one of those that were rescaled.
        with np.errstate(over="ignore", invalid="ignore"):
            strays = np.abs(rescaling.undo(values) - np.median(old)) > _STRAY * np.ptp(old)
        codes = variable.codes[beyond & ~strays & (values != 0)].tolist()
        low, high = (0, max(codes)) if side > 0 else (min(codes), len(variable.counts) - 1)
        return _of_those(single.extremes(variable, low, high, pair), rescaling)
    return None


def _of_those(statement: Statement, rescaling: Rescaling) -> Statement:
    text = f"{statement.text}: those values {rescaling.words('the usual ones are')}"
    return replace(statement, text=text, figures=statement.figures | rescaling.figures)


def _rescaling_of(rows: Bools, values: Floats, old: Floats, pair: SamplePair) -> Rescaling | None:
    """Find how the ``old`` values became those of these rows, if they are new and lie apart."""
    rows = rows & (values != 0)
    before, after = pair.means(rows)
    if after <= _TIMES_MORE * before:
        return None
    far = values[rows & pair.second]
    low, high = np.quantile(old, [0.005, 0.995], method="nearest").tolist()
    if not _lie_apart(far, low, high):
        return None
    # Many more values lead up to them if it is the whole column that moved.
    leading_before, leading_after = pair.means(~rows & ((values > high) | (values < low)))
    return None if leading_after - leading_before > after else find_rescaling(old, far)


def _lie_apart(far: Floats, low: float, high: float) -> bool:
    """Return whether values lie well outside a range, and are not just a longer tail of it."""
    lower, upper = np.quantile(far, [0.25, 0.75], method="nearest").tolist()
    if low > 0:
        margin = max(_BEYOND, (high / low) ** _LOG_RANGE_SHARE)
        return bool(lower > margin * high or upper < low / margin)
    return bool(lower > high + (high - low) or upper < low - (high - low))
