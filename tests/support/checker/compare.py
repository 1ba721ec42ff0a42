"""Recomputes the findings of a two-sample test from the caller's rows, with none of its code.

A finding is read from its text, as a person would. Its figures must be those of the rows, and the
numbers in its text must be its figures.
"""

import ast
import re

import numpy as np
import pandas as pd
from scipy import stats

from support.checker import rules

QUOTED = r"""(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
NUMBER = r"-?\d+(?:,\d{3})*(?:\.\d+)?(?:e-?\d+)?"
CLAIMS = []


class Untrue(Exception):
    pass


def problem(finding, first, second):
    """Return what is wrong with a finding about two pandas frames, or None."""
    try:
        _check_numbers_in_text(finding)
        Case(finding, first, second).check()
    except Untrue as error:
        return str(error)
    return None


def require(holds, otherwise):
    if not holds:
        raise Untrue(otherwise)


def claim(pattern):
    """Register the check of one wording. In the pattern, Q is a quoted text and N a number."""
    expanded = re.sub(r"\bQ\b", lambda _: QUOTED, re.sub(r"\bN\b", lambda _: NUMBER, pattern))
    return lambda check: CLAIMS.append((re.compile(expanded), check))


class Case:
    """A finding, and the rows of the two samples that its condition leaves."""

    def __init__(self, finding, first, second):
        self.finding = finding
        self.figures = dict(finding.figures)
        self.samples = [first.reset_index(drop=True), second.reset_index(drop=True)]
        self.rest = None

    def check(self):
        text = re.sub(rf"^from {QUOTED} to {QUOTED}, ", "", self.finding.text)
        text = re.sub(r"^taken together .*?, and most of all ", "", text)
        text, _, others = text.partition(" (likewise ")
        text = self._restrict(text)
        text, rescaled = _cut(r"(?::|, and) (its|those) values (are .*)$", text)
        found = [(m, check) for pattern, check in CLAIMS if (m := pattern.fullmatch(text))]
        require(found, "the checker does not know this wording")
        match, check = found[0]
        check(self, *map(_unquoted, match.groups()))
        if rescaled:
            self._check_rescaling(far=rescaled[1] == "those")
        for name in map(_unquoted, re.findall(QUOTED, others)):
            require(_differ(*self.column(name)), f"{name} did not change likewise")

    def column(self, name, of="rows"):
        """Return a column in both samples, without its gaps if shares are ``of`` its values."""
        columns = [rows[name] for rows in self.samples]
        return [column.dropna() for column in columns] if of == "its values" else columns

    def numbers(self, name):
        return [pd.to_numeric(c).astype(float).to_numpy() for c in self.column(name, "its values")]

    def expect(self, **expected):
        for name, value in expected.items():
            given = self.figures.get(name)
            is_close = given is not None and np.isclose(given, value, rtol=1e-6, atol=1e-12)
            require(is_close, f"{name} is {value:.6g}, not {given}")

    def expect_shares(self, marks, trend=None):
        first, second = (float(np.mean(marked)) for marked in marks)
        self.expect(first=first, second=second)
        require(trend in (None, "up" if second > first else "down"), f"it did not go {trend}")

    def _restrict(self, text):
        operand = rf"\((?:{QUOTED}|, )*\)|{QUOTED}|{NUMBER}"
        pattern = rf"^where ({QUOTED}) (is missing|=|>=|<=|in) ?({operand})?, "
        text, where = _cut(pattern, text)
        require(bool(where) == bool(self.finding.where), "text and `where` disagree")
        if where:
            name, operator, operand = _unquoted(where[1]), where[2], where[3]
            inside = [_meets(column, operator, operand) for column in self.column(name)]
            self.rest = [rows[~kept] for rows, kept in zip(self.samples, inside, strict=True)]
            self.samples = [rows[kept] for rows, kept in zip(self.samples, inside, strict=True)]
            require(all(map(len, self.samples)), "one sample has no such rows")
            require(any(map(len, self.rest)), "every row meets the condition")
        return text

    def _check_rescaling(self, far):
        """Undone, the new values must have nearly the quantiles of the old ones."""
        old, new = self.numbers(self.finding.columns[0])
        if far:
            old, new = old[old != 0], new[_in_range(new, self.figures) & (new != 0)]
        undone = (new - self.figures.get("offset", 0)) / self.figures.get("factor", 1)
        shares = np.linspace(0.1, 0.9, 9)
        slack = 0.1 + 2 * np.sqrt(0.25 / len(old) + 0.25 / len(new))
        low, high = (np.quantile(old, np.clip(shares + by, 0, 1)) for by in (-slack, slack))
        rounding = np.median(np.diff(np.unique(old))) / 2
        quantiles = np.quantile(undone, shares)
        fits = (quantiles >= low - rounding) & (quantiles <= high + rounding)
        require(fits.all(), "the values were not rescaled so")


SHARE = r"N% of (rows|its values), (up|down) from N%"


@claim(rf"(Q) is missing in {SHARE}")
def _missing(case, name, of, trend):
    case.expect_shares([column.isna() for column in case.column(name, of)], trend)


@claim(rf"(Q) is (Q) in {SHARE}(?:, while (Q) went from N% to N%)?")
def _level(case, name, level, of, trend, other):
    columns = case.column(name, of)
    case.expect_shares([_is_level(column, level) for column in columns], trend)
    if other is not None:
        first, second = (_is_level(column, other).mean() for column in columns)
        case.expect(other_first=first, other_second=second)


@claim(r"(Q) has N new levels?, in N% of (rows|its values)")
def _new_levels(case, name, of):
    first, second = case.column(name, of)
    new = second.notna() & ~second.isin(first.dropna())
    case.expect(new_levels=second[new].nunique(), second=new.mean())


@claim(r"(Q) has another mix of its N levels?: most of all, (Q) went from N% of (.*) to N%")
def _mix(case, name, level, of):
    columns = case.column(name, of)
    case.expect(levels=pd.concat(columns).nunique())
    case.expect_shares([_is_level(column, level) for column in columns])


@claim(
    rf"(Q) is exactly N in {SHARE}(?:, and no longer goes (\w+))?(?:, and no longer goes (\w+))?"
)
def _value(case, name, of, trend, *limits):
    value = case.figures["value"]
    case.expect_shares([_equals(column, value) for column in case.column(name, of)], trend)
    for limit in filter(None, limits):
        old, new = (
            np.sum(x > value if limit == "higher" else x < value) for x in case.numbers(name)
        )
        require(old and not new, f"{new} values still go {limit}")


@claim(rf"(Q) is (?:N or more|N or less|between N and N) in {SHARE}")
def _range(case, name, of, trend):
    columns = [column.astype(float) for column in case.column(name, of)]
    case.expect_shares([_in_range(column, case.figures) for column in columns], trend)
    shares = [_in_range(values, case.figures).mean() for values in case.numbers(name)]
    require(shares[0] != shares[1], "the range only says again that there are gaps")


@claim(r"(median|mean) (Q) went from N to N")
def _middle(case, measure, name):
    first, second = map(getattr(np, measure), case.numbers(name))
    case.expect(first=first, second=second)
    if case.rest and all(rows[name].notna().sum() >= 30 for rows in case.rest):
        inside = _rank_rise(*case.column(name))
        outside = _rank_rise(*(rows[name] for rows in case.rest))
        require(outside / inside < 0.9, "the other rows moved as much")


@claim(r"(Q) is (more|less) spread out: its middle 80% went from \[N, N\] to \[N, N\]")
def _spread(case, name, manner):
    old, new = (np.quantile(x, [0.1, 0.9], method="nearest") for x in case.numbers(name))
    case.expect(first_low=old[0], first_high=old[1], second_low=new[0], second_high=new[1])
    require((np.ptp(new) > np.ptp(old)) == (manner == "more"), f"it is not {manner} spread out")


@claim(rf"(Q) (now |no longer always |)comes (?:in steps of N|with N significant digits?): {SHARE}")
def _precision(case, name, change, _, trend):
    def is_round(values):
        if "step" in case.figures:
            multiples = values / case.figures["step"]
            return np.isclose(multiples, multiples.round(), rtol=1e-14, atol=1e-8)
        rounded = [float(f"{value:.{int(case.figures['digits'])}g}") for value in values]
        return np.isclose(values, rounded, rtol=1e-12, atol=0)

    old, new = map(is_round, case.numbers(name))
    case.expect_shares([old, new], trend)
    require({"now ": new, "no longer always ": old, "": old | True}[change].all(), "not all do")


@claim(rf"(Q) repeats a value that the other sample lacks in {SHARE}")
def _ties(case, name, of, trend):
    first, second = case.column(name, of)
    pairs = ((first, second), (second, first))
    case.expect_shares([a.duplicated(keep=False) & a.notna() & ~a.isin(b) for a, b in pairs], trend)


@claim(
    rf"(?:copies of an earlier row|rows that match an earlier one in all but (.*?))"
    rf"(?: of the same sample)? make up {SHARE}(?:, and one row occurs N times)?"
)
def _repeats(case, but, _, trend):
    left_out = list(
        map(_unquoted, re.findall(QUOTED, f"{but!r}" if but in case.samples[0] else but or ""))
    )
    samples = [rows.drop(columns=left_out) for rows in case.samples]
    case.expect_shares([rows.duplicated() for rows in samples], trend)
    if "times" in case.figures:
        case.expect(times=max(rows.value_counts(dropna=False).max() for rows in samples))


@claim(r"the rank correlation of (Q) and (Q) went from N to N")
def _correlation(case, a, b):
    both = [rows[[a, b]].astype(float).dropna() for rows in case.samples]
    first, second = (round(rows.corr("spearman").fillna(0).iloc[0, 1], 3) for rows in both)
    case.expect(first=first, second=second)
    require(not rules.is_exact(case.samples, a, [b]), "one rule holds in every row")


@claim(
    r"(Q) (?:no longer follows (.*) in about N% of rows|follows (.*) more closely than it did) "
    r"\(it is far off in N%, (up|down) from N%\)"
)
def _broken(case, name, worse, better, trend):
    """Which rows are far off depends on the rule, so the share is checked only for its size."""
    named = _names(worse or better, case)
    first, second = case.figures["first"], case.figures["second"]
    require(bool(worse) == (trend == "up") == (second > first), "the shares went the other way")
    if worse:
        case.expect(share=(second - first) / (1 - first))
    require(not rules.is_exact(case.samples, name, named), "one rule holds in every row")
    usual, odd = case.samples if worse else case.samples[::-1]
    excess = rules.excess_of_misses(usual, odd, name, named)
    require(excess > 0, "the rule holds as well as before")
    require(excess >= abs(second - first) / 3, f"the rule fails in only {excess:.1%} more rows")


@claim(r"(Q) runs about N(%?) (higher|lower) for the same (.*)")
def _moved(case, name, relative, direction, same):
    named = _names(same, case)
    require(not rules.is_exact(case.samples, name, named), "one rule holds in every row")
    claimed = (
        np.log1p(case.figures["relative_difference"]) if relative else case.figures["difference"]
    )
    require((claimed > 0) == (direction == "higher"), f"the figure is not {direction}")
    more = same.endswith("other columns")
    rise, error = rules.rise(*case.samples, name, named, logarithmic=bool(relative), more=more)
    require(rise * claimed > 0, "the rule holds as well as before")
    require(abs(rise - claimed) <= abs(claimed) / 2 + 2 * error, f"the difference is {rise:.3g}")


@claim(rf"the rows group differently, and most of all a cluster(.*) holds {SHARE}")
def _cluster(case, _, __, trend):
    """The cluster's outline is not given, so only its place and its direction are checked."""
    for k, name in enumerate(case.finding.columns, start=1):
        if (centre := case.figures.get(f"centre_{k}")) is not None:
            require(_equals(pd.concat(case.column(name)), centre).any(), "no row is at its centre")
    first, second = case.figures["first"], case.figures["second"]
    require((second > first) == (trend == "up"), f"it did not go {trend}")
    for share, rows in zip((first, second), case.samples, strict=True):
        require(np.isclose(share * len(rows), round(share * len(rows))), "it is no count of rows")


def _check_numbers_in_text(finding):
    text = re.sub(QUOTED, "", finding.text).replace("middle 80%", "")
    figures = [abs(value) for value in finding.figures.values()]
    for written, percent in re.findall(rf"({NUMBER})(%?)", text):
        digits, _, exponent = written.replace(",", "").partition("e")
        half_a_digit = 0.5001 * 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2]))
        misses = [abs(abs(_number(written)) - f * (100 if percent else 1)) for f in figures]
        require(min(misses, default=np.inf) <= half_a_digit, f"{written} is none of its figures")
    require(
        not re.search(r"(?<![\d,.])[12],\d{3}(?![\d,]| (?:new|level|time|row))", text), "a year"
    )


def _cut(pattern, text):
    match = re.search(pattern, text)
    return (text[: match.start()] + text[match.end() :], match) if match else (text, None)


def _unquoted(text):
    return ast.literal_eval(text) if text and re.fullmatch(QUOTED, text) else text


def _names(text, case):
    return [text] if text in case.samples[0] else list(map(_unquoted, re.findall(QUOTED, text)))


def _number(text):
    return float(text.replace(",", ""))


def _meets(column, operator, operand):
    if operator == "is missing":
        return column.isna()
    if not re.fullmatch(NUMBER, operand):
        levels = map(_unquoted, re.findall(QUOTED, operand))
        return pd.concat([_is_level(column, level) for level in levels], axis=1).any(axis=1)
    if operator == "=":
        return _equals(column, _number(operand))
    return _in_range(
        column.astype(float), {"low" if operator == ">=" else "high": _number(operand)}
    )


def _is_level(column, level):
    """A long level is cut short in the text, and booleans are written in lower case."""
    texts = column.map(
        lambda cell: str(cell).lower() if isinstance(cell, bool) else str(cell).strip()
    )
    is_cut = level.endswith("…")
    return column.notna() & (texts.str.startswith(level[:-1]) if is_cut else texts == level)


def _equals(column, value):
    return pd.Series(np.isclose(column.astype(float), value, rtol=1e-12, atol=0), column.index)


def _in_range(values, figures):
    return (values >= figures.get("low", -np.inf)) & (values <= figures.get("high", np.inf))


def _rank_rise(first, second):
    """Return the chance that a new value is above an old one, less a half."""
    first, second = first.dropna().astype(float), second.dropna().astype(float)
    return stats.mannwhitneyu(second, first).statistic / len(first) / len(second) - 0.5


def _differ(first, second):
    shares = [column.value_counts(normalize=True, dropna=False) for column in (first, second)]
    return shares[0].sub(shares[1], fill_value=0).abs().max() > 0
