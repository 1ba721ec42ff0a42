"""Recomputes a monitor's findings from the raw rows, with pandas and nothing of the product's.

It reads a finding's text as a person would. `judge` returns what is false in it, or None.
"""

import ast
import re
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd

_PARTS = {
    "Q": r"""(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")""",
    "N": r"-?\d(?:[\d,]*\d)?(?:\.\d+)?(?:e-?\d+)?%?",
}
_GAPS = ["", "NA", "N/A", "NaN", "nan", "null", "NULL", "None"]
_READERS = []


class UncheckedError(Exception):
    """The finding has no figure that can be recomputed."""


class FalseClaimError(Exception):
    pass


@dataclass(frozen=True)
class Rows:
    window: pd.DataFrame
    usual: list  # The ordinary windows before it, oldest first.
    reference: list  # Those that the profile was learnt from.
    others: pd.DataFrame | None = None  # The window's rows outside the finding's segment.
    past_others: pd.DataFrame | None = None  # The same of the reference.
    delivered: list = ()  # All earlier windows, ordinary or not.


def judge(text, window, usual, reference, delivered=()):
    """Return why a finding's text is false, or None. Raises `UncheckedError`."""
    try:
        _read(text, Rows(window, usual, reference, delivered=delivered or usual))
    except FalseClaimError as error:
        return str(error)
    return None


def _read(text, rows):
    for pattern, reader in _READERS:
        if match := pattern.fullmatch(text):
            return reader(rows, *match.groups())
    raise UncheckedError(text)


def reads(pattern):
    for name, part in _PARTS.items():
        pattern = pattern.replace(f"<{name}>", part)
    return lambda reader: _READERS.append((re.compile(pattern), reader)) or reader


USUAL = r" \((usually|expected) (<N>)(?: to (<N>))?( overall)?\)"


def _number(text):
    return float(text.rstrip("%").replace(",", "")) / (100 if text.endswith("%") else 1)


def _names(text):
    return [ast.literal_eval(name) for name in re.findall(_PARTS["Q"], text)]


def _require(holds, why):
    if not holds:
        raise FalseClaimError(why)


def _equal(said, found):
    """The figure must be the recomputed one, to its last digit."""
    mantissa, _, power = said.rstrip("%").partition("e")
    digit = 10.0 ** (int(power or 0) - len(mantissa.partition(".")[2]))
    digit /= 100 if said.endswith("%") else 1
    _require(abs(_number(said) - found) <= 0.51 * digit, f"{said} is {found:.6g}")


def _cells(frame, name):
    if name not in frame:
        raise UncheckedError(name)
    cells = frame[name]
    return cells if pd.api.types.is_numeric_dtype(cells) else cells.mask(cells.isin(_GAPS))


def _numbers(frame, name):
    return pd.to_numeric(_cells(frame, name), errors="coerce").astype(float)


def _texts(frame, name):
    cells = _cells(frame, name)
    return cells.astype(str).where(cells.notna())


def _is_number(frame, name):
    return _numbers(frame, name).count() > 0.5 * _cells(frame, name).count()


def _usually(rows, statistic, word, low, high, overall=None):
    """A usual range must be borne out by the usual windows: most of them lie in or near it."""
    if word == "expected" or overall:  # A forecast is no figure of any rows.
        return
    low, high = _number(low), _number(high or low)
    values = pd.Series([statistic(frame) for frame in rows.usual]).dropna()
    margin = 0.1 * (high - low) + 0.01 * max(abs(low), abs(high)) + 0.005 * (0 <= low <= high <= 1)
    near = values.between(low - margin, high + margin)
    # After a change was accepted, only the latest windows are usual.
    _require(near.mean() >= 0.5 or near[-3:].any(), f"its usual median is {values.median():.4g}")


# Segments


def _inside(frame, name, sign, value):
    if value[0] in "'\"":
        return _texts(frame, name).str.strip() == ast.literal_eval(value)
    compare = {"=": np.equal, ">=": np.greater_equal, "<=": np.less_equal}[sign]
    return compare(_numbers(frame, name), _number(value))


WHERE = r"(.+?) (=|>=|<=) (<Q>|<N>)"


@reads(rf"where {WHERE}, (.+)")
def _in_segment(rows, name, sign, value, claim):
    def part(frame):
        return frame[_inside(frame, name, sign, value)]

    inside = _inside(rows.window, name, sign, value)
    others = rows.window[~inside]
    if "a contrast of" in claim:
        others = others[_cells(others, name).notna()]
    usual, reference = (
        [part(frame) for frame in frames] for frames in (rows.usual, rows.reference)
    )
    past = pd.concat(rows.reference)
    past_others = past[~_inside(past, name, sign, value)]
    if "no longer follows" in claim:  # The rule is that of all rows.
        reference = rows.reference
    _read(claim, Rows(part(rows.window), usual, reference, others, past_others))


@reads(rf"mean (<Q>) is (<N>), against (<N>) in other rows: a contrast of <N>{USUAL}")
def _contrast_of_means(rows, name, inside, outside, *_):
    (name,) = _names(name)
    _equal(inside, _numbers(rows.window, name).mean())
    _equal(outside, _numbers(rows.others, name).mean())


@reads(rf"(<Q>) is missing in (<N>) of rows, against (<N>) of the others: .*{USUAL}")
def _contrast_of_gaps(rows, name, inside, outside, *_):
    (name,) = _names(name)
    _equal(inside, _cells(rows.window, name).isna().mean())
    _equal(outside, _cells(rows.others, name).isna().mean())


# Means, spreads and rescalings


@reads(rf"(mean|the standard deviation of) (<Q>) is (<N>){USUAL}")
def _moment(rows, which, name, said, *usual):
    def statistic(frame):
        return _numbers(frame, *_names(name)).agg("mean" if which == "mean" else "std")

    _equal(said, statistic(rows.window))
    _usually(rows, statistic, *usual)


@reads(r"mean (<Q>) is (<N>) \(usually about (<N>)\)")
def _mean_in_segment(rows, name, said, usual):
    (name,) = _names(name)
    _equal(said, _numbers(rows.window, name).mean())
    then = _numbers(pd.concat(rows.usual), name).mean()
    change = abs(_number(said) - _number(usual))
    _require(abs(then - _number(usual)) <= 0.3 * change, f"its usual mean is {then:.4g}")


@reads(r"the values of (<Q>) are (.+): their mean is (.+)")
def _rescaled(rows, name, how, mean):
    _read(f"mean {name} is {mean}", rows)
    factor, offset = -1.0, 0.0
    if match := re.match(rf"about ({_PARTS['N']}) (times|higher|lower)", how):
        amount = _number(match[1])
        factor, offset = {"times": (amount, 0), "higher": (1, amount), "lower": (1, -amount)}[
            match[2]
        ]

    def deciles(values):
        return values.quantile(np.arange(1, 10) / 10).to_numpy()

    now = _numbers(rows.window, *_names(name))
    then = np.array([deciles(_numbers(frame, *_names(name))) for frame in rows.usual])
    # Undoing it must give something much nearer to some usual window than the values are.
    left, apart = (np.abs(then - deciles(v)).mean(axis=1) for v in ((now - offset) / factor, now))
    _require(np.nanmin(left) <= 0.35 * np.nanmedian(apart), "undoing it gives no usual window")


# Shares of cells


def _on_step(values, step):
    return (values / step - (values / step).round()).abs() < 1e-6


def _is_mixed(text):
    return text != text.lower() and text != text.upper()


def _marks(rows, name, claim):
    """Return the function that marks a frame's rows of which a claim is true."""
    n, q = _PARTS["N"], _PARTS["Q"]
    claim = re.sub(rf", (?:like|such as) {q},$", "", claim)
    if claim == "is missing":
        return lambda frame: _cells(frame, name).isna()
    if match := re.fullmatch(rf"is missing, though ({q}) is not,", claim):
        other = ast.literal_eval(match[1])
        return lambda frame: _cells(frame, name).isna() & _cells(frame, other).notna()
    if claim == "repeats":
        return lambda frame: _cells(frame, name).duplicated() & _cells(frame, name).notna()
    if claim == "is not a number":
        return lambda frame: _numbers(frame, name).isna() & _cells(frame, name).notna()
    if match := re.fullmatch(rf"is exactly ({n})", claim):
        return lambda frame: np.isclose(_numbers(frame, name), _number(match[1]), 1e-12, 0)
    if match := re.fullmatch(rf"is ({q})", claim):
        return lambda frame: _texts(frame, name).str.strip() == ast.literal_eval(match[1])
    if match := re.fullmatch(
        rf"is (?:between )?({n})(?: and ({n}))?, far \w+ its other values,", claim
    ):
        ends = _number(match[1]), _number(match[2] or match[1])
        return lambda frame: _numbers(frame, name).round(9).between(*np.round(ends, 9))
    if match := re.fullmatch(rf"comes in steps of ({n})", claim):
        step = _number(match[1])
        return lambda frame: _on_step(_numbers(frame, name), step) & (_numbers(frame, name) != 0)
    if claim == "is in mixed case":
        return lambda frame: _texts(frame, name).map(_is_mixed, "ignore").eq(True)
    if match := re.fullmatch(r"is in (lower|upper) case", claim):
        return lambda frame: (
            _texts(frame, name).map(getattr(str, f"is{match[1]}"), "ignore").eq(True)
        )
    if match := re.fullmatch(r"has (|fewer than |more than )(\d+) characters?", claim):
        compare = {"": np.equal, "fewer than ": np.less, "more than ": np.greater}[match[1]]
        return lambda frame: compare(_texts(frame, name).str.strip().str.len(), int(match[2]))
    if claim == "is padded with space":
        return lambda frame: _texts(frame, name).str.contains(r"^\s|\s$", na=False)
    if match := re.fullmatch(r"is (\d{4}-\d\d-\d\d)", claim):
        return lambda frame: _texts(frame, name).str.startswith(match[1], na=False)
    if claim == "has no time of day":
        return lambda frame: _times(frame, name) == _times(frame, name).dt.normalize()
    if match := re.fullmatch(rf"is before ({q})", claim):
        return lambda frame: _times(frame, name) < _times(frame, *_names(match[1]))
    return None


def _times(frame, name):
    return pd.to_datetime(_cells(frame, name), format="mixed", errors="coerce")


def _share(frame, name, marks, among):
    counted = len(frame)
    if among != "rows":
        cells = _numbers(frame, name) if _is_number(frame, name) else _cells(frame, name)
        counted = cells.count() - ((cells == 0).sum() if among.endswith("0") else 0)
    return np.sum(marks(frame)) / counted if counted else np.nan


AMONG = r"(rows|its values other than 0|its values)"


@reads(
    rf"(<Q>) (is .+) in (<N>) of {AMONG}, an excess of <N>{USUAL}(?:: in (<N>) where {WHERE}, .*)?"
)
def _pile_up(rows, name, claim, said, among, *rest):
    (name,) = _names(name)
    marks = _marks(rows, name, claim)
    _equal(said, _share(rows.window, name, marks, among))
    usual = np.nanmedian([_share(frame, name, marks, among) for frame in rows.usual])
    _require(usual < _number(said) / 1.2, f"that value usually has {usual:.1%}")
    if rest[4]:
        _equal(rest[4], _share(rows.window[_inside(rows.window, *rest[5:])], name, marks, among))


@reads(r"(<Q>) is far from what the same (<Q>) had in the reference in (<N>) of .*")
def _left_its_level(rows, name, key, said):
    (name,), (key,) = _names(name), _names(key)
    past = pd.concat(rows.reference, ignore_index=True)
    then = _numbers(past, name).groupby(_texts(past, key))
    low, high = (_texts(rows.window, key).map(then.quantile(end)) for end in (0.1, 0.9))
    values = _numbers(rows.window, name)
    outside = ((values < low) | (values > high))[values.notna() & low.notna()].mean()
    _require(_number(said) <= 1.06 * outside, f"only {outside:.1%} have left their range")


@reads(rf"(<Q>) no longer follows (.+?): .+ in (<N>) of .+?{USUAL}")
def _broken(rows, name, others, said, _, low, high, __):
    names = [*_names(name), *_names(others)]
    rise = _number(said) - _number(high or low)
    # The finding does not say which of its columns the rule predicts.
    worse = any(_is_worse(rows, name, names, rise) for name in names)
    _require(worse, "the rule holds as before")


@reads(rf"(<Q>) (.+) in (<N>) of {AMONG}(?:, against (<N>) elsewhere)?{USUAL}")
def _share_of_cells(rows, name, claim, said, among, elsewhere, *usual):
    (name,) = _names(name)
    example = re.search(rf"(?:like|such as) ({_PARTS['Q']})", claim)
    if example:
        starts = _texts(rows.window, name).str.strip().str
        _require(
            starts.startswith(_names(example[1])[0].strip(" …"), na=False).any(), "no such cell"
        )
    marks = _marks(rows, name, claim)
    if marks is None:
        return _unusual_cells(rows, name, claim, said, among)
    _equal(said, _share(rows.window, name, marks, among))
    if elsewhere:
        _equal(elsewhere, _share(rows.others, name, marks, among))
    if "far " in claim:
        typical = np.nanmedian([_share(frame, name, marks, among) for frame in rows.usual])
        _require(typical < _number(said) / 1.2, f"such values usually make up {typical:.1%}")
    else:
        among = "its values other than 0" if "steps" in claim else among
        _usually(rows, lambda frame: _share(frame, name, marks, among), *usual)


def _unusual_cells(rows, name, claim, said, among):
    """The product chooses where "rare" begins, so the share must lie between two readings of it."""
    if not re.search("rare|written like|common values lack", claim):
        raise UncheckedError(claim)
    read = _numbers if _is_number(rows.window, name) else _texts

    def kinds(frame):
        cells = read(frame, name).dropna()
        if "written" not in claim:
            return cells
        for pattern, symbol in (("[A-Z]+", "A"), ("[a-z]+", "a"), (r"\d+", "9")):
            cells = cells.astype(str).str.replace(pattern, symbol, regex=True)
        return cells

    if "written" in claim and "rare" not in claim:
        example = pd.DataFrame({name: _names(claim)})
        least = _share(rows.window, name, lambda f: kinds(f) == kinds(example)[0], among)
        return _require(least <= _number(said) * 1.06, f"{least:.1%} are written so")
    seen = pd.concat([kinds(frame).drop_duplicates() for frame in rows.reference]).value_counts()
    everywhere = seen.index[seen >= 0.7 * len(rows.reference)]
    most = _share(rows.window, name, lambda frame: ~kinds(frame).isin(everywhere), among)
    _require(_number(said) <= most * 1.06, f"at most {most:.1%} are rare")


# Relations


def _design(frame, predictors, like, transform):
    """Numbers with their squares and products, and the common levels of categories."""
    numbers = [transform(_numbers(frame, name)) for name in predictors if _is_number(like, name)]
    terms = [np.ones(len(frame)), *numbers]
    terms += [a * b for a, b in combinations_with_replacement(numbers, 2)]
    for name in (name for name in predictors if not _is_number(like, name)):
        cells = _texts(frame, name)
        terms += [cells == level for level in _texts(like, name).value_counts().index[:120]]
    return np.column_stack(terms).astype(float)


def _fitted(design, target):
    """Least squares, refitted a few times to the rows that fit best."""
    kept = np.isfinite(design).all(axis=1) & np.isfinite(target)
    usable = kept.copy()
    sizes = np.abs(design[usable]).max(axis=0, initial=0) + 1e-12
    for _ in range(4):
        weights = np.linalg.lstsq(design[kept] / sizes, target[kept])[0] / sizes
        errors = np.abs(target - design @ weights)
        kept = usable & (errors <= np.quantile(errors[usable], 0.8)) if usable.any() else usable
    return weights


def _residuals(rows, name, predictors, frames):
    """Return each frame's residuals from the reference's rule, and their sizes after a refit."""
    past = pd.concat(rows.reference)
    past = past.iloc[:: 1 + len(past) // 5000]
    fits = []
    for transform, back in ((np.positive, np.positive), (np.arcsinh, np.sinh), (np.log, np.exp)):
        with np.errstate(all="ignore"):
            design = _design(past, predictors, past, transform)
            weights = _fitted(design, transform(_numbers(past, name)).to_numpy())
            errors = (_numbers(past, name) - back(design @ weights)).abs()
        fits.append((errors.fillna(np.inf).quantile(0.6, "lower"), transform, back, weights))
    _, transform, back, weights = min(fits, key=lambda fit: fit[0])
    found = []
    for frame in frames:
        with np.errstate(all="ignore"):
            design = _design(frame, predictors, past, transform)
            values = _numbers(frame, name).to_numpy()
            actual = transform(values)
            own = actual - design @ weights
            if len(frame) > 4 * design.shape[1]:  # The frame's own version of the rule.
                refitted = actual - design @ _fitted(design, actual)
                own = np.where(np.abs(refitted) < np.abs(own), refitted, own)
            found.append((values - back(design @ weights), np.abs(own)))
    return found


def _is_worse(rows, name, names, rise):
    """Say whether more rows than usual contradict a column's rule, by a fair part of `rise`."""
    predictors = [other for other in names if other != name]
    usual = [frame for frame in rows.usual[-30:] if len(frame)]
    if _is_number(rows.window, name):
        now, *then = (
            e[np.isfinite(e)] for _, e in _residuals(rows, name, predictors, [rows.window, *usual])
        )
        if not len(now) or not sum(map(len, then)):
            return False
        floor = 1e-6 * _numbers(rows.window, name).abs().max()
        limits = np.maximum(np.quantile(np.concatenate(then), [0.9, 0.99]), floor * 1e-3)
        shares = [[np.mean(e > limit) for e in (now, *then) if len(e)] for limit in limits]
    else:
        shares = [
            [_unlikely(rows, frame, name, key) for frame in (rows.window, *usual)]
            for key in predictors
        ]
    return any(
        now > max(np.quantile(then, 0.85), np.median(then) + rise / 3) for now, *then in shares
    )


def _unlikely(rows, frame, name, key):
    """Return the share of rows whose level is rare beside their key, among the known keys."""
    past = pd.concat(rows.reference)

    def keys(of):
        if not _is_number(past, key):
            return _texts(of, key).to_numpy()
        return np.digitize(_numbers(of, key), _numbers(past, key).quantile(np.arange(1, 10) / 10))

    table = pd.crosstab(keys(past), _texts(past, name).to_numpy(), normalize="index").stack()
    pairs = pd.MultiIndex.from_arrays([keys(frame), _texts(frame, name)])
    return float((table.reindex(pairs) < 0.05).mean())


def _about(said, direction, found):
    amount = _number(said) * (1 if direction == "higher" else -1)
    _require(0.5 <= found / amount <= 2, f"{amount:.3g} is about {found:.3g}")


@reads(r"for the same (.+), (<Q>) is about (<N>) (higher|lower) than in the reference: .*")
def _offset(rows, others, name, said, direction):
    ((residuals, _),) = _residuals(rows, *_names(name), _names(others), [rows.window])
    _about(said, direction, np.nanmedian(residuals))


@reads(r"for the same (.+), (<Q>) is typically (higher|lower) than in the reference: .*")
def _offset_without_amount(rows, others, name, direction):
    ((residuals, _),) = _residuals(rows, *_names(name), _names(others), [rows.window])
    _require((np.nanmedian(residuals) > 0) == (direction == "higher"), "it went the other way")


@reads(r"for the same (.+), (<Q>) has moved about (<N>) (higher|lower) than in other rows: .*")
def _offset_in_segment(rows, others, name, said, direction):
    whole = replace(rows, reference=[*rows.reference, rows.past_others])
    inside, outside = _residuals(whole, *_names(name), _names(others), [rows.window, rows.others])
    past = pd.concat(rows.reference)
    then, then_outside = _residuals(whole, *_names(name), _names(others), [past, rows.past_others])
    found = np.nanmean(inside[0]) - np.nanmean(outside[0])
    _about(said, direction, found - np.nanmean(then[0]) + np.nanmean(then_outside[0]))


# Whole rows and deliveries


@reads(
    r"(?:copies of an earlier row|rows that repeat an earlier one, apart from (.+),) "
    rf"make up (<N>) of rows{USUAL}"
)
def _repeats(rows, apart, said, *_):
    _equal(said, rows.window.drop(columns=_names(apart or "")).duplicated().mean())


@reads(rf"the window has (<N>) rows?(?: where {WHERE})?{USUAL}")
def _volume(rows, said, name, sign, value, *_):
    _equal(said, _inside(rows.window, name, sign, value).sum() if name else len(rows.window))


@reads(r"the window has no rows with (<Q>) from (\d+):00 to (\d+):00, .*")
def _gap(rows, name, start, end):
    hours = _times(rows.window, *_names(name)).dt.hour
    inside = (hours - int(start)) % 24 < (int(end) - int(start) - 1) % 24 + 1
    _require(not inside.any(), f"it has {inside.sum()} such rows")


@reads(
    r"rows that(?:, apart from (.+),)? were already delivered in the last (\d*) ?windows? "
    r"make up (<N>) .*"
)
def _replayed(rows, apart, windows, said):
    def lines(frame):
        return pd.util.hash_pandas_object(
            frame.drop(columns=_names(apart or "")).astype(str), index=False
        )

    earlier = pd.concat(map(lines, rows.delivered[-int(windows or 1) :]))
    found = lines(rows.window).isin(earlier).mean()
    _require(abs(found - _number(said)) <= 0.01 + 0.1 * found, f"{said} is {found:.3g}")


@reads(r"(<Q>) runs .+ than expected: its median is at (<N>) (hour|day|minute)s from the .*")
def _late(rows, name, said, unit):
    start = _times(rows.window, "date").max()
    ages = (_times(rows.window, *_names(name)) - start) / pd.Timedelta(**{f"{unit}s": 1})
    _equal(said, ages.median())
