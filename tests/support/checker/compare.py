"""Recomputes the findings of a two-sample test from the caller's rows, with none of its code.

A finding is read from its text, as a person would. Its figures must be those of the rows, and the
numbers in its text must be its figures.
"""

import re

import numpy as np
import pandas as pd
from scipy import stats

from support.checker import rules, texts, traits  # noqa: F401  (It registers its claims.)
from support.checker.case import (
    NUMBER,
    QUOTED,
    SHARE,
    Case,
    Untrue,
    as_numbers,
    claim,
    equals,
    in_range,
    is_level,
    number,
    quoted_in,
    require,
)


def problem(finding, first, second):
    """Return what is wrong with a finding about two pandas frames, or None."""
    try:
        case = Case(finding, first, second)
        case.check()
        _check_numbers_in_text(finding.text, case.stated)
    except Untrue as error:
        return str(error)
    return None


@claim(rf"(Q) is missing in {SHARE}")
def _missing(case, name, of, trend):
    case.expect_shares([column.isna() for column in case.column(name, of)], trend)


@claim(rf"(Q) has no number in {SHARE}")
def _no_number(case, name, of, trend):
    case.expect_shares([column.isna() for column in case.numbers(name, of)], trend)


@claim(rf"(Q) is (Q) in {SHARE}(?:, while (Q) went from N% to N%)?")
def _level(case, name, level, of, trend, other):
    columns = case.column(name, of)
    case.expect_shares([is_level(column, level) for column in columns], trend)
    if other is not None:
        first, second = (is_level(column, other).mean() for column in columns)
        case.expect(other_first=first, other_second=second)


@claim(r"(Q) has N new levels?, in N% of (rows|its values)")
def _new_levels(case, name, of):
    first, second = case.column(name, of)
    new = second.notna() & ~second.isin(first.dropna())
    case.expect(new_levels=second[new].nunique(), second=new.mean())


@claim(rf"(Q) has a very rare level in {SHARE}")
def _rare_levels(case, name, of, trend):
    columns = case.column(name, of)
    rows = pd.concat(columns).value_counts()
    case.expect_shares([column.isin(rows.index[rows < 12]) for column in columns], trend)


@claim(r"(Q) has another mix of its N levels?: most of all, (Q) went from N% of (.*) to N%")
def _mix(case, name, level, of):
    columns = case.column(name, of)
    case.expect(levels=pd.concat(columns).nunique())
    case.expect_shares([is_level(column, level) for column in columns])


@claim(
    rf"(Q) is exactly N in {SHARE}(?:, and no longer goes (\w+))?(?:, and no longer goes (\w+))?"
)
def _value(case, name, of, trend, *limits):
    value = case.figures["value"]
    case.expect_shares([equals(column, value) for column in case.numbers(name, of)], trend)
    for limit in filter(None, limits):
        old, new = (
            np.sum(x > value if limit == "higher" else x < value) for x in case.numbers(name)
        )
        require(old and not new, f"{new} values still go {limit}")


@claim(rf"(Q) is (?:N or more|N or less|between N and N) in {SHARE}")
def _range(case, name, of, trend):
    columns = case.numbers(name, of)
    case.expect_shares([in_range(column, case.figures) for column in columns], trend)
    shares = [in_range(values, case.figures).mean() for values in case.numbers(name)]
    require(shares[0] != shares[1], "the range only says again that there are gaps")


@claim(r"(median|mean) (Q) went from N to N")
def _middle(case, measure, name):
    first, second = map(getattr(np, measure), case.numbers(name))
    case.expect(first=first, second=second)
    if case.rest and all(rows[name].notna().sum() >= 30 for rows in case.rest):
        inside = _rank_rise(*case.numbers(name))
        outside = _rank_rise(*(as_numbers(rows[name]).dropna() for rows in case.rest))
        require(outside / inside < 0.9, "the other rows moved as much")


@claim(r"(Q) is (more|less) spread out: its middle 80% went from \[N, N\] to \[N, N\]")
def _spread(case, name, manner):
    old, new = (np.quantile(x, [0.1, 0.9], method="nearest") for x in case.numbers(name))
    case.expect(first_low=old[0], first_high=old[1], second_low=new[0], second_high=new[1])
    require((np.ptp(new) > np.ptp(old)) == (manner == "more"), f"it is not {manner} spread out")


@claim(rf"(Q) (now |no longer always |)comes (?:in steps of N|with N significant digits?): {SHARE}")
def _precision(case, name, change, _, trend):
    def is_round(values, slack):
        if "step" in case.figures:
            rounded = (values / case.figures["step"]).round() * case.figures["step"]
        else:
            rounded = [float(f"{value:.{int(case.figures['digits'])}g}") for value in values]
        return np.isclose(values, rounded, rtol=slack, atol=0)

    # A column that was once stored as float32 is read as the decimals that were meant.
    columns = case.numbers(name)
    pooled = pd.concat(columns)
    was_float32 = np.isclose(pooled, pooled.astype(np.float32), rtol=2e-8, atol=0).mean() > 0.8
    for key, values in zip(("first", "second"), columns, strict=True):
        least = is_round(values, 1e-12).mean()
        most = is_round(values, 2**-22).mean() if was_float32 else least
        require(least - 1e-9 <= case.figures[key] <= most + 1e-9, f"{key} is {least:.6g}")
    first, second = case.figures["first"], case.figures["second"]
    require((second > first) == (trend == "up"), f"it did not go {trend}")
    require({"now ": second, "no longer always ": first, "": 1}[change] == 1, "not all do")


@claim(rf"(Q) repeats a value that the other sample lacks in {SHARE}")
def _ties(case, name, of, trend):
    first, second = case.numbers(name, of)
    pairs = ((first, second), (second, first))
    case.expect_shares([a.duplicated(keep=False) & a.notna() & ~a.isin(b) for a, b in pairs], trend)


@claim(
    r"(?:copies of an earlier row|rows that match an earlier one)(?: of the same sample)?"
    rf"( \(leaving aside .*?\))? make up {SHARE}(?:, and one row occurs N times)?"
)
def _repeats(case, aside, _, trend):
    samples = [rows.drop(columns=quoted_in(aside)) for rows in case.samples]
    case.expect_shares([rows.duplicated() for rows in samples], trend)
    if "times" in case.figures:
        case.expect(times=max(rows.value_counts(dropna=False).max() for rows in samples))


@claim(r"the rank correlation of (Q) and (Q) went from N to N")
def _correlation(case, a, b):
    both = [rows[[a, b]].apply(as_numbers).dropna() for rows in case.samples]
    first, second = (round(rows.corr("spearman").fillna(0).iloc[0, 1], 3) for rows in both)
    case.expect(first=first, second=second)
    require(not rules.is_exact(_typed(case), a, [b]), "one rule holds in every row")


@claim(
    r"(Q) (?:no longer follows (.*) in about N% of rows|follows (.*) more closely than it did) "
    r"\(it is far off in N%, (up|down) from N%\)"
)
def _broken(case, name, worse, better, trend):
    """Which rows are far off depends on the rule, so the share is checked only for its size."""
    named = quoted_in(worse or better) or [worse or better]
    first, second = case.figures["first"], case.figures["second"]
    require(bool(worse) == (trend == "up") == (second > first), "the shares went the other way")
    if worse:
        case.expect(share=(second - first) / (1 - first))
    require(not rules.is_exact(_typed(case), name, named), "one rule holds in every row")
    usual, odd = _typed(case) if worse else _typed(case)[::-1]
    excess = rules.excess_of_misses(usual, odd, name, named)
    require(excess > 0, "the rule holds as well as before")
    require(excess >= abs(second - first) / 3, f"the rule fails in only {excess:.1%} more rows")


@claim(r"(Q) runs about N(%?) (higher|lower) for the same (.*)")
def _moved(case, name, relative, direction, same):
    named = quoted_in(same) or [same]
    require(not rules.is_exact(_typed(case), name, named), "one rule holds in every row")
    claimed = (
        np.log1p(case.figures["relative_difference"]) if relative else case.figures["difference"]
    )
    require((claimed > 0) == (direction == "higher"), f"the figure is not {direction}")
    more = same.endswith("other columns")
    rise, error = rules.rise(*_typed(case), name, named, logarithmic=bool(relative), more=more)
    require(rise * claimed > 0, "the rule holds as well as before")
    require(abs(rise - claimed) <= abs(claimed) / 2 + 2 * error, f"the difference is {rise:.3g}")


@claim(rf"the rows group differently, and most of all a cluster(.*) holds {SHARE}")
def _cluster(case, _, __, trend):
    """The cluster's outline is not given, so only its place and its direction are checked."""
    for k, name in enumerate(case.finding.columns, start=1):
        if (centre := case.figures.get(f"centre_{k}")) is not None:
            require(equals(pd.concat(case.column(name)), centre).any(), "no row is at its centre")
    first, second = case.figures["first"], case.figures["second"]
    require((second > first) == (trend == "up"), f"it did not go {trend}")
    for share, rows in zip((first, second), case.samples, strict=True):
        require(np.isclose(share * len(rows), round(share * len(rows))), "it is no count of rows")


def _check_numbers_in_text(text, figures):
    text = re.sub(rf"{QUOTED}|{traits.TIME}", "", text).replace("middle 80%", "")
    figures = [abs(value) for value in figures]
    for written, percent in re.findall(rf"({NUMBER})(%?)", text):
        digits, _, exponent = written.replace(",", "").partition("e")
        half_a_digit = 0.5001 * 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2]))
        misses = [abs(abs(number(written)) - f * (100 if percent else 1)) for f in figures]
        require(min(misses, default=np.inf) <= half_a_digit, f"{written} is none of its figures")
    require(
        not re.search(r"(?<![\d,.])[12],\d{3}(?![\d,]| (?:new|level|time|row))", text), "a year"
    )


def _typed(case):
    """Return the samples with numbers in every column that mostly holds them."""
    pooled = pd.concat(case.samples)
    names = [n for n in pooled if as_numbers(pooled[n]).count() > 0.9 * pooled[n].count()]
    return [rows.assign(**{n: as_numbers(rows[n]) for n in names}) for rows in case.samples]


def _rank_rise(first, second):
    """Return the chance that a new value is above an old one, less a half."""
    return stats.mannwhitneyu(second, first).statistic / len(first) / len(second) - 0.5
