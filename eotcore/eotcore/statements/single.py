"""Statements of one column."""

import numpy as np

from eotcore.arrays import Bools, Floats
from eotcore.pooled.variable import Variable
from eotcore.statements.statement import SamplePair, Statement, went
from eotcore.wording import count, exact, numbers, percents, quote

_CLEAR = 3.0  # standard errors, for a level that moved the other way to be named too
_BINS = 12
_CUT_OFF = 4  # distinct values that are gone from beyond a pile-up, for it to be called a limit


def missingness(column: int, missing: Bools, pair: SamplePair) -> Statement:
    words, figures = pair.share(missing)
    return Statement(
        "missingness", [column], f"{pair.name(column)} is missing in {words}", figures, missing
    )


def value(variable: Variable, code: int, pair: SamplePair) -> Statement:
    """One value or level became more or less common."""
    first, second = pair.counts(variable.codes)
    rises = pair.count_z(first, second)
    if np.count_nonzero(first + second) == 2:  # of two, name the one that rose
        code = int(rises.argmax()) if rises.max() > 0 else code
    marked, subject = variable.codes == code, pair.name(variable.column)
    words, figures = pair.share(marked)
    if variable.numbers is not None:
        figures["value"] = float(variable.numbers[code])
        text = f"{subject} is exactly {exact(figures['value'])} in {words}"
        for side, beyond in (("higher", slice(code + 1, None)), ("lower", slice(code))):
            cut = not second[beyond].any() and np.count_nonzero(first[beyond]) >= _CUT_OFF
            if cut and rises[code] > 0:
                text += f", and no longer goes {side}"
        return Statement("value", [variable.column], text, figures, marked)
    text = f"{subject} is {quote(variable.levels[code])} in {words}"
    other = int(np.argmin(rises * np.sign(rises[code])))
    if np.count_nonzero(first + second) > 2 and rises[other] * np.sign(rises[code]) < -_CLEAR:
        before, after = pair.means(variable.codes == other)
        old, new = percents(before, after)
        text += f", while {quote(variable.levels[other])} went from {old} to {new}"
        figures |= {"other_first": before, "other_second": after}
    return Statement("levels", [variable.column], text, figures, marked)


def among(variable: Variable, marked: Bools, pair: SamplePair) -> Statement:
    """The levels of the marked rows changed: one level, or many."""
    codes = np.unique(variable.codes[marked & variable.present])
    return value(variable, int(codes[0]), pair) if len(codes) == 1 else many_levels(variable, pair)


def many_levels(variable: Variable, pair: SamplePair) -> Statement:
    first, second = pair.counts(variable.codes)
    seen, new = int(np.sum(first + second > 0)), int(np.sum((first == 0) & (second > 0)))
    unseen = (first == 0)[variable.codes] & variable.present & pair.second
    lost = (second == 0)[variable.codes] & variable.present & pair.first
    shares = pair.means(unseen)[1], pair.means(lost)[0]
    if shares[0] > 0.5 or shares[0] > 0.1 + 2 * shares[1] * pair.first.sum() / pair.second.sum():
        text = (
            f"{pair.name(variable.column)} has {count(new, 'new level')}, in "
            f"{percents(shares[0])[0]} of rows"
        )
        figures = {"new_levels": float(new), "second": shares[0]}
        return Statement("levels", [variable.column], text, figures, unseen, 1.0 * unseen - lost)
    code = int(np.abs(pair.count_z(first, second)).argmax())
    before, after = pair.means(variable.codes == code)
    old, new_share = percents(before, after)
    text = (
        f"{pair.name(variable.column)} has another mix of its {count(seen, 'level')}: most of "
        f"all, {quote(variable.levels[code])} went from {old} of rows to {new_share}"
    )
    figures = {"levels": float(seen), "first": before, "second": after}
    return Statement("levels", [variable.column], text, figures, variable.codes == code)


def shift(variable: Variable, pair: SamplePair) -> Statement:
    """By the median, or by the mean if the median does not show it."""
    own = pair.within(variable.present)
    if not own.filled:
        return missingness(variable.column, ~variable.present, pair)
    if len(variable.counts) <= 2:
        return value(variable, 0, pair)
    halves, rise = own.split(variable.values / 2), own.z(variable.scores)
    for name, measure in (("median", np.median), ("mean", _mean)):
        before, after = (2 * float(measure(half)) for half in halves)
        if (after - before) * np.sign(rise) > 0:
            words, figures = went(before, after)
            text = f"{name} {pair.name(variable.column)} {words}"
            return Statement("shift", [variable.column], text, figures, typical=variable.scores)
    return shape(variable, pair)


def spread(variable: Variable, pair: SamplePair) -> Statement:
    own = pair.within(variable.present)
    if not own.filled:
        return missingness(variable.column, ~variable.present, pair)
    ends = [np.quantile(part, [0.1, 0.9], method="nearest") for part in own.split(variable.values)]
    wider = np.ptp(ends[1] / 2) - np.ptp(ends[0] / 2)
    if wider * np.sign(own.z(variable.scores**2)) <= 0:
        return shape(variable, pair)
    (old_low, low), (old_high, high) = (numbers(*pair) for pair in zip(*ends, strict=True))
    text = (
        f"{pair.name(variable.column)} is {'more' if wider > 0 else 'less'} spread out: "
        f"its middle 80% went from [{old_low}, {old_high}] to [{low}, {high}]"
    )
    names = ("first_low", "first_high", "second_low", "second_high")
    return Statement(
        "spread", [variable.column], text, dict(zip(names, np.ravel(ends).tolist(), strict=True))
    )


def shape(variable: Variable, pair: SamplePair) -> Statement:
    """By the range of values whose share changed most clearly."""
    bins = variable.bins(_BINS)
    first, second = (np.append(0, np.cumsum(counts)) for counts in pair.counts(bins))
    starts, stops = np.triu_indices(len(first), 1)
    rises = pair.count_z(first[stops] - first[starts], second[stops] - second[starts])
    best = np.argmax(np.abs(rises) + 1e-6 * rises)
    codes = variable.codes[(bins >= starts[best]) & (bins < stops[best])]
    if not codes.size:
        return value(variable, 0, pair)
    return between(variable, int(codes.min()), int(codes.max()), pair)


def between(variable: Variable, low: int, high: int, pair: SamplePair) -> Statement:
    """A range of values, given by its first and last code, became more or less common."""
    assert variable.numbers is not None
    if low == high:
        return value(variable, low, pair)
    marked = (variable.codes >= low) & (variable.codes <= high)
    words, figures = pair.share(marked)
    limits = {"low": variable.edge(low, 1), "high": variable.edge(high, -1)}
    if high == len(variable.numbers) - 1:
        place, limits = f"{exact(limits['low'])} or more", {"low": limits["low"]}
    elif low == 0:
        place, limits = f"{exact(limits['high'])} or less", {"high": limits["high"]}
    else:
        place = f"between {exact(limits['low'])} and {exact(limits['high'])}"
    text = f"{pair.name(variable.column)} is {place} in {words}"
    return Statement("shape", [variable.column], text, figures | limits, marked)


def _mean(values: Floats) -> float:
    return float(np.sum(values / len(values)))  # which cannot overflow
