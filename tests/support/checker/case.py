"""A finding read back from its text, and set beside the rows that it is about."""

import ast
import re

import numpy as np
import pandas as pd

QUOTED = r"""(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
NUMBER = r"-?\d+(?:,\d{3})*(?:\.\d+)?(?:e-?\d+)?"
SHARE = r"N% of (rows|its values), (up|down) from N%"
CLAIMS = []


class Untrue(Exception):
    pass


def require(holds, otherwise):
    if not holds:
        raise Untrue(otherwise)


def claim(pattern):
    """Register the check of one wording. In the pattern, Q is a quoted text and N a number.

    A check gets the pattern's groups, and a group that is one quoted text comes unquoted.
    """
    expanded = re.sub(r"\bQ\b", lambda _: QUOTED, re.sub(r"\bN\b", lambda _: NUMBER, pattern))
    return lambda check: CLAIMS.append((re.compile(expanded), check))


class Case:
    """A finding, and the rows of the two samples that its condition leaves."""

    def __init__(self, finding, first, second):
        self.finding = finding
        self.figures = dict(finding.figures)
        self.samples = [first.reset_index(drop=True), second.reset_index(drop=True)]
        self.rest = None
        self.stated = list(self.figures.values())  # the numbers that its text may have

    def check(self):
        text = re.sub(rf"^from {QUOTED} to {QUOTED}, ", "", self.finding.text)
        text = re.sub(r"^taken together .*?, and most of all ", "", text)
        text = re.sub(rf" \(in a subsample of {NUMBER} rows\)$", "", text)
        text, _, others = text.partition(" (likewise ")
        text = self._restrict(text)
        text, rescaled = _cut(r"(?::|, and) (its|those) values (are .*)$", text)
        found = [(m, check) for pattern, check in CLAIMS if (m := pattern.fullmatch(text))]
        require(found, "the checker does not know this wording")
        match, check = found[0]
        check(self, *map(_unquoted, match.groups()))
        if rescaled:
            self._check_rescaling(far=rescaled[1] == "those")
        for name in quoted_in(others):
            require(_differ(*self.column(name)), f"{name} did not change likewise")

    def column(self, name, of="rows"):
        """Return a column in both samples, without its gaps if shares are ``of`` its values."""
        columns = [rows[name] for rows in self.samples]
        return [column.dropna() for column in columns] if of == "its values" else columns

    def numbers(self, name, of="its values"):
        columns = [as_numbers(rows[name]) for rows in self.samples]
        return [column.dropna() for column in columns] if of == "its values" else columns

    def expect(self, **expected):
        for name, value in expected.items():
            given = self.figures.get(name)
            is_close = given is not None and np.isclose(given, value, rtol=1e-6, atol=1e-12)
            if given is not None and "subsample" in self.figures:
                is_close = np.isclose(given, value, rtol=0.05, atol=0.02)
            require(is_close, f"{name} is {value:.6g}, not {given}")

    def expect_shares(self, marks, trend=None):
        first, second = (float(np.mean(marked)) for marked in marks)
        self.expect(first=first, second=second)
        require(trend in (None, "up" if second > first else "down"), f"it did not go {trend}")

    def _restrict(self, text):
        operand = rf"\((?:{QUOTED}|, )*\)|{QUOTED}|{NUMBER}"
        pattern = rf"^where ({QUOTED}) (is missing|has no number|=|>=|<=|in) ?({operand})?, "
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
            old, new = old[old != 0], new[in_range(new, self.figures) & (new != 0)]
        undone = (new - self.figures.get("offset", 0)) / self.figures.get("factor", 1)
        shares = np.linspace(0.1, 0.9, 9)
        slack = 0.1 + 2 * np.sqrt(0.25 / len(old) + 0.25 / len(new))
        low, high = (np.quantile(old, np.clip(shares + by, 0, 1)) for by in (-slack, slack))
        rounding = np.median(np.diff(np.unique(old))) / 2
        quantiles = np.quantile(undone, shares)
        fits = (quantiles >= low - rounding) & (quantiles <= high + rounding)
        require(fits.all(), "the values were not rescaled so")


def _cut(pattern, text):
    match = re.search(pattern, text)
    return (text[: match.start()] + text[match.end() :], match) if match else (text, None)


def _unquoted(text):
    return ast.literal_eval(text) if text and re.fullmatch(QUOTED, text) else text


def quoted_in(text):
    return [ast.literal_eval(quoted) for quoted in re.findall(QUOTED, text or "")]


def as_numbers(column):
    """Read a column as numbers, with NaN for any other cell. A unit that most share is dropped."""
    if not pd.api.types.is_numeric_dtype(column):
        units = column.astype(str).str.extract(r"^-?[\d.]+(\D+)$")[0].value_counts()
        if len(units) and units.iloc[0] > column.notna().sum() / 2:
            column = column.str.removesuffix(units.index[0])
    numbers = pd.to_numeric(column, errors="coerce").astype(float)
    return numbers.where(np.isfinite(numbers))


def number(text):
    return float(text.replace(",", ""))


def _meets(column, operator, operand):
    if operator == "is missing":
        return column.isna()
    if operator == "has no number":
        return as_numbers(column).isna()
    if not re.fullmatch(NUMBER, operand):
        levels = quoted_in(operand)
        return pd.concat([is_level(column, level) for level in levels], axis=1).any(axis=1)
    if operator == "=":
        return equals(column, number(operand))
    return in_range(as_numbers(column), {"low" if operator == ">=" else "high": number(operand)})


def is_level(column, level):
    """A long level is cut short in the text, and booleans are written in lower case."""
    texts = column.map(
        lambda cell: str(cell).lower() if isinstance(cell, bool) else str(cell).strip()
    )
    is_cut = level.endswith("…")
    return column.notna() & (texts.str.startswith(level[:-1]) if is_cut else texts == level)


def equals(column, value):
    """Values that no cell has exactly may have been merged within the precision of float32."""
    numbers = as_numbers(column)
    exact = (numbers - value).abs() <= 1e-12 * abs(value)
    return exact if exact.any() else (numbers - value).abs() <= 2**-22 * abs(value)


def in_range(values, figures):
    return (values >= figures.get("low", -np.inf)) & (values <= figures.get("high", np.inf))


def _differ(first, second):
    shares = [column.value_counts(normalize=True, dropna=False) for column in (first, second)]
    return shares[0].sub(shares[1], fill_value=0).abs().max() > 0
