"""Stories of one column."""

import numpy as np

from eotcore.arrays import Bools, Floats
from eotcore.pooled.variable import Variable
from eotcore.stories.story import Sides, Story, went
from eotcore.wording import count, exact, numbers, percents, quote

_CLEAR = 3.0  # standard errors, for a level that moved the other way to be named too
_BINS = 12
_CUT_OFF = 4  # distinct values that are gone from beyond a pile-up, for it to be called a limit


def missingness(column: int, missing: Bools, sides: Sides) -> Story:
    words, figures = sides.share(missing)
    return Story(
        "missingness", [column], f"{sides.name(column)} is missing in {words}", figures, missing
    )


def value(variable: Variable, code: int, sides: Sides) -> Story:
    """One value or level became more or less common."""
    first, second = sides.counts(variable.codes)
    rises = sides.count_z(first, second)
    if np.count_nonzero(first + second) == 2:  # of two, name the one that rose
        code = int(rises.argmax()) if rises.max() > 0 else code
    marked, subject = variable.codes == code, sides.name(variable.column)
    words, figures = sides.share(marked)
    if variable.numbers is not None:
        figures["value"] = float(variable.numbers[code])
        text = f"{subject} is exactly {exact(figures['value'])} in {words}"
        for side, beyond in (("higher", slice(code + 1, None)), ("lower", slice(code))):
            cut = not second[beyond].any() and np.count_nonzero(first[beyond]) >= _CUT_OFF
            if cut and rises[code] > 0:
                text += f", and no longer goes {side}"
        return Story("value", [variable.column], text, figures, marked)
    text = f"{subject} is {quote(variable.levels[code])} in {words}"
    other = int(np.argmin(rises * np.sign(rises[code])))
    if np.count_nonzero(first + second) > 2 and rises[other] * np.sign(rises[code]) < -_CLEAR:
        before, after = sides.means(variable.codes == other)
        old, new = percents(before, after)
        text += f", while {quote(variable.levels[other])} went from {old} to {new}"
        figures |= {"other_first": before, "other_second": after}
    return Story("levels", [variable.column], text, figures, marked)


def among(variable: Variable, marked: Bools, sides: Sides) -> Story:
    """The levels of the marked rows changed: one level, or many."""
    codes = np.unique(variable.codes[marked & variable.present])
    return (
        value(variable, int(codes[0]), sides) if len(codes) == 1 else many_levels(variable, sides)
    )


def many_levels(variable: Variable, sides: Sides) -> Story:
    first, second = sides.counts(variable.codes)
    seen, new = int(np.sum(first + second > 0)), int(np.sum((first == 0) & (second > 0)))
    unseen = (first == 0)[variable.codes] & variable.present & sides.second
    lost = (second == 0)[variable.codes] & variable.present & sides.first
    shares = sides.means(unseen)[1], sides.means(lost)[0]
    if shares[0] > 0.5 or shares[0] > 0.1 + 2 * shares[1] * sides.first.sum() / sides.second.sum():
        text = (
            f"{sides.name(variable.column)} has {count(new, 'new level')}, in "
            f"{percents(shares[0])[0]} of rows"
        )
        figures = {"new_levels": float(new), "second": shares[0]}
        return Story("levels", [variable.column], text, figures, unseen, 1.0 * unseen - lost)
    code = int(np.abs(sides.count_z(first, second)).argmax())
    before, after = sides.means(variable.codes == code)
    old, new_share = percents(before, after)
    text = (
        f"{sides.name(variable.column)} has another mix of its {count(seen, 'level')}: most of "
        f"all, {quote(variable.levels[code])} went from {old} of rows to {new_share}"
    )
    figures = {"levels": float(seen), "first": before, "second": after}
    return Story("levels", [variable.column], text, figures, variable.codes == code)


def shift(variable: Variable, sides: Sides) -> Story:
    """By the median, or by the mean if the median does not show it."""
    own = sides.within(variable.present)
    if not own.filled:
        return missingness(variable.column, ~variable.present, sides)
    if len(variable.counts) <= 2:
        return value(variable, 0, sides)
    halves, rise = own.split(variable.values / 2), own.z(variable.scores)
    for name, measure in (("median", np.median), ("mean", _mean)):
        before, after = (2 * float(measure(half)) for half in halves)
        if (after - before) * np.sign(rise) > 0:
            words, figures = went(before, after)
            text = f"{name} {sides.name(variable.column)} {words}"
            return Story("shift", [variable.column], text, figures, typical=variable.scores)
    return shape(variable, sides)


def spread(variable: Variable, sides: Sides) -> Story:
    own = sides.within(variable.present)
    if not own.filled:
        return missingness(variable.column, ~variable.present, sides)
    ends = [np.quantile(part, [0.1, 0.9], method="nearest") for part in own.split(variable.values)]
    wider = np.ptp(ends[1] / 2) - np.ptp(ends[0] / 2)
    if wider * np.sign(own.z(variable.scores**2)) <= 0:
        return shape(variable, sides)
    (old_low, low), (old_high, high) = (numbers(*pair) for pair in zip(*ends, strict=True))
    text = (
        f"{sides.name(variable.column)} is {'more' if wider > 0 else 'less'} spread out: "
        f"its middle 80% went from [{old_low}, {old_high}] to [{low}, {high}]"
    )
    names = ("first_low", "first_high", "second_low", "second_high")
    return Story(
        "spread", [variable.column], text, dict(zip(names, np.ravel(ends).tolist(), strict=True))
    )


def shape(variable: Variable, sides: Sides) -> Story:
    """By the range of values whose share changed most clearly."""
    bins = variable.bins(_BINS)
    first, second = (np.append(0, np.cumsum(counts)) for counts in sides.counts(bins))
    starts, stops = np.triu_indices(len(first), 1)
    rises = sides.count_z(first[stops] - first[starts], second[stops] - second[starts])
    best = np.argmax(np.abs(rises) + 1e-6 * rises)
    codes = variable.codes[(bins >= starts[best]) & (bins < stops[best])]
    if not codes.size:
        return value(variable, 0, sides)
    return between(variable, int(codes.min()), int(codes.max()), sides)


def between(variable: Variable, low: int, high: int, sides: Sides) -> Story:
    """A range of values, given by its first and last code, became more or less common."""
    assert variable.numbers is not None
    if low == high:
        return value(variable, low, sides)
    marked = (variable.codes >= low) & (variable.codes <= high)
    words, figures = sides.share(marked)
    limits = {"low": variable.edge(low, 1), "high": variable.edge(high, -1)}
    if high == len(variable.numbers) - 1:
        place, limits = f"{exact(limits['low'])} or more", {"low": limits["low"]}
    elif low == 0:
        place, limits = f"{exact(limits['high'])} or less", {"high": limits["high"]}
    else:
        place = f"between {exact(limits['low'])} and {exact(limits['high'])}"
    text = f"{sides.name(variable.column)} is {place} in {words}"
    return Story("shape", [variable.column], text, figures | limits, marked)


def _mean(values: Floats) -> float:
    return float(np.sum(values / len(values)))  # which cannot overflow
