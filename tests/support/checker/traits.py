"""Checks of the findings about how cells are written, and about ids and times.

Where a wording says exactly which cells it counts, they are counted. Where it only gives an
example, such as of a misspelling, the share is held between the least and most that it could be.
"""

import re

import numpy as np
import pandas as pd

from support.checker.case import SHARE, as_numbers, claim, number, quoted_in, require

TIME = r"\d{4}-\d\d-\d\d(?:[T ][\d:.]+Z?)?"


def trait(pattern):
    """Register a function that marks a column's cells, and may take the pattern's groups.

    It returns marks, or a list of marks of which one must give the figures.
    """

    def register(marks):
        def check(case, name, *groups):
            *groups, example, _, trend = groups
            columns = case.column(name)
            if example is not None:
                require(_occurs(pd.concat(columns), example), f"no cell is {example!r}")
            options = [marks(case, column, *groups) for column in columns]
            if not isinstance(options[0], list):
                options = [[marked] for marked in options]
            shares = [
                [marked & column.notna() for marked, column in zip(pair, columns, strict=True)]
                for pair in zip(*options, strict=True)
            ]
            closest = min(shares, key=lambda pair: _miss(case, pair))
            case.expect_shares(closest, trend)

        claim(rf"(Q) {pattern}(?:, like (Q),)? in {SHARE}")(check)

    return register


@trait(r"is not (?:a|an|one) ([\w ]+?)((?: or Q)*)")
def _unreadable(case, column, kind, words):
    read = _times(column) if "time" in kind or "date" in kind else as_numbers(column)
    return read.isna() & ~_texts(column).isin(quoted_in(words))


@trait(r"cannot be read")
def _not_a_number(case, column):
    return as_numbers(column).isna()


@trait(r"is (?:written|punctuated) like (Q)")
def _written_like(case, column, example):
    return [_texts(column).map(form) == form(example) for form in _FORMS]


@trait(r"has (|fewer than |more than )(N) characters?( besides its digits|)")
def _length(case, column, comparison, length, without_digits):
    case.stated.append(number(length))
    lengths = _texts(column).str.replace(r"\d" if without_digits else "^", "", regex=True).str.len()
    sign = {"": 0, "fewer than ": -1, "more than ": 1}[comparison]
    return np.sign(lengths - number(length)) == sign


@trait(r"is in (lower|upper|mixed) case")
def _case(case, column, which):
    small = _texts(column).map(lambda text: any(map(str.islower, text)))
    capital = _texts(column).map(lambda text: any(map(str.isupper, text)))
    return (small == (which != "upper")) & (capital == (which != "lower"))


@trait(r"is padded with space")
def _padded(case, column):
    return column.astype(str) != _texts(column)


@trait(r"has garbled characters")
def _garbled(case, column):
    def is_garbled(text):
        for encoding in ("latin-1", "cp1252"):
            try:
                if text.encode(encoding).decode() != text:
                    return True
            except UnicodeError:
                continue
        return "\ufffd" in text

    return _texts(column).map(is_garbled)


@trait(r"includes (Q)")
def _includes(case, column, item):
    return _texts(column).map(lambda text: item in re.split(r"\s*[][{}:,;|'\"]+\s*", text))


@trait(r"is (N)")
def _id_value(case, column, value):
    case.stated.append(number(value))
    return as_numbers(column) == number(value)


@trait(r"has a number below (N)")
def _small_number(case, column, limit):
    case.stated.append(number(limit))
    last = _texts(column).str.removesuffix(".0").str.extract(r"(\d+)\D*$")[0].astype(float)
    return (last > 0) & (last < number(limit))


@trait(r"(is negative|has a fraction|has (N) digits?)")
def _digits(case, column, which, digits):
    ids = as_numbers(column)
    if digits:
        case.stated.append(number(digits))
        return (ids % 1 == 0) & ids.between(10 ** (int(digits) - 1), 10 ** int(digits) - 1)
    return ids < 0 if which == "is negative" else (ids % 1 != 0) & (ids > 0)


@trait(r"(has no time of day|is on a whole minute|is on a whole second|has a fraction of a second)")
def _resolution(case, column, which):
    times = _times(column)
    day, minute, second = (times == times.dt.floor(unit) for unit in ("D", "min", "s"))
    marks = {"day": day, "minute": minute & ~day, "second": second & ~minute}
    return times.notna() & (~second if "fraction" in which else marks[which.split()[-1]])


@trait(rf"is (|before |after )({TIME})")
def _time(case, column, comparison, limit):
    times, limit_time = _times(column), _times(pd.Series([limit]))[0]
    if comparison:
        return times < limit_time if comparison == "before " else times > limit_time
    return [times == limit_time, times.dt.floor("D") == limit_time]


@claim(rf"(Q) is before (Q) in {SHARE}")
def _end_before_start(case, end, start, _, trend):
    case.expect_shares([_times(rows[end]) < _times(rows[start]) for rows in case.samples], trend)


@claim(rf"(Q) repeats in about {SHARE}")
def _followed_ids(case, name, _, __):
    shares = [(ids.duplicated() & ids.notna()).mean() for ids in case.column(name)]
    stated = case.figures["first"], case.figures["second"]
    errors = [abs(a - b) for a, b in zip(shares, stated, strict=True)]
    require(max(errors) < max(shares) / 4, f"the shares are {shares}")


@claim(rf"(Q) repeats in {SHARE}")
def _repeated_id(case, name, _, trend):
    case.expect_shares([ids.duplicated() & ids.notna() for ids in case.column(name)], trend)


@claim(
    r"(Q) (?:is a rare value close to a common one, like|has a character that its common values"
    rf" lack, like|includes a rare item, like|is \w+ like) (Q)(?: beside (Q))?,"
    rf"(?: or in another rare way,)? in {SHARE}"
)
def _rare(case, name, example, meant, _, trend):
    """Such cells include the example, and none that is common."""
    pooled = _texts(pd.concat(case.column(name)).dropna())
    require(pooled.str.contains(example.strip("… "), regex=False).any(), f"no cell has {example!r}")
    common = pooled.value_counts(normalize=True).loc[lambda shares: shares > 0.05].index
    require(meant is None or _occurs(pooled, meant), f"no cell is {meant!r}")
    for column, key in zip(case.column(name), ("first", "second"), strict=True):
        least = np.mean(_texts(column) == example)
        most = np.mean(column.notna() & ~_texts(column).isin(common))
        require(least - 1e-9 <= case.figures[key] <= most + 1e-9, f"{key} is out of bounds")
    require((case.figures["second"] > case.figures["first"]) == (trend == "up"), f"not {trend}")


def _kinds_of_character(text):
    kinds = (
        "9" if c.isdigit() else "A" if c.isupper() else "a" if c.isalpha() else c for c in text
    )
    return _without_runs("".join(kinds))


def _punctuation(text):
    return _without_runs(re.sub(r"[^\W_]", "a", text))


def _without_runs(form):
    words = re.sub(r"(\w)\1*", r"\1", form)
    return re.sub(r"(?<!\w)(\w+)( \1(?!\w))+", r"\1", words)


def _date_layout(text):
    date = re.split(r"[T ,]+\d\d?:\d\d", text)[0]
    return re.sub(r"\d+|[^\W\d]+", lambda run: f"{run[0].isdigit()}{len(run[0]) == 4}", date)


# The ways in which one cell may be "written like" another.
_FORMS = (_kinds_of_character, _punctuation, _date_layout)


def _texts(column):
    return column.map(lambda cell: str(cell).strip()).astype(object)


def _times(column):
    return pd.to_datetime(column, errors="coerce", format="mixed", utc=True)


def _occurs(column, example):
    texts = column.dropna().astype(str)
    if texts.str.strip().str.startswith(example.strip().removesuffix("…")).any():
        return True
    return bool((_times(column) == _times(pd.Series([example]))[0]).any())


def _miss(case, marks):
    return abs(marks[0].mean() - case.figures["first"]) + abs(
        marks[1].mean() - case.figures["second"]
    )
