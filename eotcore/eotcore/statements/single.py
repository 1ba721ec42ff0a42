"""Statements about one column."""

from dataclasses import replace

import numpy as np

from eotcore.arrays import Bools, Floats
from eotcore.pooled.variable import Variable
from eotcore.statements.statement import SamplePair, Statement, went
from eotcore.wording import count, exact, numbers, percents, quote

# A second level that moved the other way is named if it moved by so many standard errors.
_CLEAR = 3.0
# A changed shape is told by a range made of some of this many bins.
_BINS = 12
# A value that piles up is called a limit if this many distinct values beyond it are gone.
_CUT_OFF = 4


def missingness(column: int, missing: Bools, pair: SamplePair) -> Statement:
    words, figures = pair.share(missing)
    text = f"{pair.name(column)} is missing in {words}"
    return Statement("missingness", [column], text, figures, missing)


def value(variable: Variable, code: int, pair: SamplePair) -> Statement:
    """Say that one value or level became more or less common."""
    pair, of = pair.shares_of(variable)
    first, second = pair.counts(variable.codes)
    rises = pair.count_z(first, second)
    distinct = np.count_nonzero(first + second)
    if distinct == 2 and rises.max() > 0:  # Of two, the one that rose is named.
        code = int(rises.argmax())
    marked = variable.codes == code
    subject = pair.name(variable.column)
    words, figures = pair.share(marked, of)
    if variable.numbers is not None:
        figures["value"] = float(variable.numbers[code])
        text = f"{subject} is exactly {exact(figures['value'])} in {words}"
        for side, beyond in (("higher", slice(code + 1, None)), ("lower", slice(code))):
            is_gone = not second[beyond].any() and np.count_nonzero(first[beyond]) >= _CUT_OFF
            if is_gone and rises[code] > 0:
                text += f", and no longer goes {side}"
        return Statement("value", [variable.column], text, figures, marked)
    text = f"{subject} is {quote(variable.levels[code])} in {words}"
    against = rises * -np.sign(rises[code])
    other = int(against.argmax())
    if distinct > 2 and against[other] > _CLEAR:
        before, after = pair.means(variable.codes == other)
        old, new = percents(before, after)
        text += f", while {quote(variable.levels[other])} went from {old} to {new}"
        figures |= {"other_first": before, "other_second": after}
    return Statement("levels", [variable.column], text, figures, marked)


def among(variable: Variable, marked: Bools, pair: SamplePair) -> Statement:
    """Say that the levels of the marked rows changed, be they one or many."""
    codes = np.unique(variable.codes[marked & variable.present])
    return value(variable, int(codes[0]), pair) if len(codes) == 1 else many_levels(variable, pair)


def many_levels(variable: Variable, pair: SamplePair) -> Statement:
    """Say that a category has new levels, or else another mix of them."""
    pair, of = pair.shares_of(variable)
    subject = pair.name(variable.column)
    first, second = pair.counts(variable.codes)
    new = (first == 0)[variable.codes] & variable.present & pair.second
    lost = (second == 0)[variable.codes] & variable.present & pair.first
    new_share = pair.means(new)[1]
    # Two samples of a long-tailed category each have levels that the other lacks.
    by_chance = pair.means(lost)[0] * pair.sizes[0] / max(1, pair.sizes[1])
    if new_share > min(0.5, 0.1 + 2 * by_chance):
        levels = int(np.sum((first == 0) & (second > 0)))
        text = f"{subject} has {count(levels, 'new level')}, in {percents(new_share)[0]}{of}"
        figures = {"new_levels": float(levels), "second": new_share}
        return Statement("levels", [variable.column], text, figures, new, 1.0 * new - lost)
    levels = int(np.count_nonzero(first + second))
    code = int(np.abs(pair.count_z(first, second)).argmax())
    before, after = pair.means(variable.codes == code)
    old_text, new_text = percents(before, after)
    text = (
        f"{subject} has another mix of its {count(levels, 'level')}: most of all, "
        f"{quote(variable.levels[code])} went from {old_text}{of} to {new_text}"
    )
    figures = {"levels": float(levels), "first": before, "second": after}
    return Statement("levels", [variable.column], text, figures, variable.codes == code)


def shift(variable: Variable, pair: SamplePair) -> Statement:
    """Say how the median moved, or the mean if the median does not show the shift."""
    known = pair.within(variable.present)
    if not known.filled:
        return _no_values(variable, pair)
    if len(variable.counts) <= 2:
        return value(variable, 0, pair)
    halves = known.split(variable.values / 2)  # Halves cannot overflow in a sum.
    direction = np.sign(known.z(variable.scores))
    for name, measure in (("median", np.median), ("mean", _mean)):
        before, after = (2 * float(measure(half)) for half in halves)
        if (after - before) * direction > 0:
            words, figures = went(before, after)
            text = f"{name} {pair.name(variable.column)} {words}"
            return Statement("shift", [variable.column], text, figures, typical=variable.scores)
    return shape(variable, pair)


def spread(variable: Variable, pair: SamplePair) -> Statement:
    """Say how the range of the middle 80% changed."""
    known = pair.within(variable.present)
    if not known.filled:
        return _no_values(variable, pair)
    ends = [
        np.quantile(side, [0.1, 0.9], method="nearest") for side in known.split(variable.values)
    ]
    wider = np.ptp(ends[1] / 2) - np.ptp(ends[0] / 2)
    if wider * np.sign(known.z(variable.scores**2)) <= 0:
        return shape(variable, pair)
    old_low, low = numbers(ends[0][0], ends[1][0])
    old_high, high = numbers(ends[0][1], ends[1][1])
    text = (
        f"{pair.name(variable.column)} is {'more' if wider > 0 else 'less'} spread out: "
        f"its middle 80% went from [{old_low}, {old_high}] to [{low}, {high}]"
    )
    names = ("first_low", "first_high", "second_low", "second_high")
    figures = dict(zip(names, np.ravel(ends).tolist(), strict=True))
    return Statement("spread", [variable.column], text, figures)


def shape(variable: Variable, pair: SamplePair) -> Statement:
    """Say which range changed its share of the column's values most clearly."""
    known = pair.within(variable.present)
    bins = variable.bins(_BINS)
    first, second = (np.append(0, np.cumsum(counts)) for counts in known.counts(bins))
    starts, stops = np.triu_indices(len(first), 1)
    rises = known.count_z(first[stops] - first[starts], second[stops] - second[starts])
    best = np.argmax(np.abs(rises) - 1e-6 * (stops - starts))  # the narrower of two equal ones
    codes = variable.codes[(bins >= starts[best]) & (bins < stops[best])]
    if not codes.size:
        return value(variable, 0, pair)
    return between(variable, int(codes.min()), int(codes.max()), pair)


def between(variable: Variable, low: int, high: int, pair: SamplePair) -> Statement:
    """Say that the values from the code ``low`` to ``high`` became more or less common."""
    assert variable.numbers is not None
    if low == high:
        return value(variable, low, pair)
    pair, of = pair.shares_of(variable)
    marked = (variable.codes >= low) & (variable.codes <= high)
    words, figures = pair.share(marked, of)
    start = variable.edge(low, 1)
    end = variable.edge(high, -1)
    if high == len(variable.numbers) - 1:
        place = f"{exact(start)} or more"
        figures["low"] = start
    elif low == 0:
        place = f"{exact(end)} or less"
        figures["high"] = end
    else:
        place = f"between {exact(start)} and {exact(end)}"
        figures |= {"low": start, "high": end}
    text = f"{pair.name(variable.column)} is {place} in {words}"
    return Statement("shape", [variable.column], text, figures, marked)


def extremes(variable: Variable, low: int, high: int, pair: SamplePair) -> Statement:
    """Do as :func:`between` for a range far out, whose furthest rows are the most typical."""
    statement = between(variable, low, high, pair)
    if statement.kind != "shape" or statement.marked is None:
        return statement
    return replace(statement, kind="extremes", typical=np.abs(variable.scores) * statement.marked)


def _no_values(variable: Variable, pair: SamplePair) -> Statement:
    """Say that one sample has no value to compare."""
    words, figures = pair.share(~variable.present)
    text = f"{pair.name(variable.column)} {pair.gap_words(variable)} in {words}"
    return Statement("missingness", [variable.column], text, figures, ~variable.present)


def _mean(values: Floats) -> float:
    return float(np.sum(values / len(values)))  # Dividing first cannot overflow.
