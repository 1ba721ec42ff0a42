"""Robust, sparse regressions of every number on the other columns, all at once."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from eotcore.arrays import Bools, Floats, Ints
from eotcore.pooled.guess import Formula, Guess, Prediction, standardised
from eotcore.pooled.variable import Variable

Terms = Callable[[Variable, Ints | slice], list[Floats]]
"""Gives some rows' regression terms of a column of numbers. The first is also what is predicted."""

# One regression has at most this many terms.
_MOST_TERMS = 14
# A category's _LEVELS commonest levels are terms, if each is seen in _LEVEL_ROWS rows.
_LEVELS = 16
_LEVEL_ROWS = 10
# Below this R², a residual says little that the column itself does not.
_EXPLAINED = 0.2
# A column's logarithm is tried if at least this share of its values is positive.
_MOSTLY = 0.8
# Terms are scaled by the range of their middle 90%. A row with a term beyond _OUTLYING starts a
# fit without weight, and one with a predictor beyond _EXCLUDED never gets any.
_OUTLYING = 2.0
_EXCLUDED = 6.0
# This many rounds of reweighting find an exact formula although a fifth of the rows are broken.
_ROUNDS = 5
# This quantile of the residuals' sizes serves as their scale.
_CLEAN = 0.7
# A residual below this share of a column's range is rounding.
_EXACT = 1e-6
# A column is not named as a predictor if its effect is below this share of the residuals' scale,
# or of a tenth of the largest effect.
_NEGLIGIBLE = 0.25
# Residuals are refitted on at most this many rows. Those are taken at the multiples of the golden
# ratio, which spread evenly and keep step with no cycle in the rows' order.
_REFITTED_ROWS = 512
_SPREAD_OUT = np.arange(_REFITTED_ROWS) * (np.sqrt(5) - 1) / 2 % 1
# Guesses are worked out for so many rows at a time.
_BAND_ROWS = 16_384


def as_scores(variable: Variable, rows: Ints | slice) -> list[Floats]:
    """Return normal scores and smooth functions of them, for any steady or U-shaped relation."""
    scores = variable.scores[rows]
    own = np.where(variable.present[rows], scores, np.nan)
    return [own, *curves(scores)[1:]] if len(variable.counts) > 2 else [own]


def curves(scores: Floats) -> list[Floats]:
    bounded = np.tanh(0.8 * scores)
    return [scores, bounded, scores**2, bounded**2]


def as_values(variable: Variable, rows: Ints | slice) -> list[Floats]:
    """Return the values themselves, on which sums and differences are exact."""
    return [variable.values[rows] / 2]  # halves cannot overflow in a difference


def as_logarithms(variable: Variable, rows: Ints | slice) -> list[Floats]:
    """Return the logarithms, on which products and ratios are exact."""
    if len(variable.counts) <= 2:
        return as_values(variable, rows)
    assert variable.numbers is not None
    not_positive = variable.counts[: variable.numbers.searchsorted(0, "right")].sum()
    if variable.size - not_positive < _MOSTLY * variable.size:
        return []
    values = variable.values[rows]
    return [np.log(np.where(values > 0, values, np.nan))]


def regress(variables: Sequence[Variable], learning: Ints, terms_of: Terms) -> Iterator[Guess]:
    """Make a guess for each number that the others explain, fitted to the ``learning`` rows."""
    blocks = [_terms(variable, learning, terms_of) for variable in variables]
    owners = np.repeat(np.arange(len(blocks)), [len(block) for block in blocks])
    firsts = np.flatnonzero(np.diff(owners, prepend=-1))
    targets = firsts[[variables[owners[k]].numbers is not None for k in firsts]]
    if len(firsts) < 2 or not targets.size:
        return
    terms: Floats = np.array([term for block in blocks for term in block], np.float64)
    middles, spreads = _scales(terms)
    terms = standardised(terms, middles, spreads)
    places = np.column_stack([owners, np.arange(len(owners)) - np.searchsorted(owners, owners)])
    gaps = np.isnan(terms)
    sample = np.where(gaps, 0, terms)
    covariance = np.cov(np.clip(sample, -_OUTLYING, _OUTLYING), bias=True)
    chosen, unexplained = _select(covariance, owners, targets)
    # Choosing terms explains some of any column: about three times what as many fixed ones would.
    worthwhile = unexplained < 1 - _EXPLAINED - 3 * chosen.shape[1] / len(learning)
    targets, chosen = targets[worthwhile], chosen[worthwhile]
    if not targets.size:
        return
    design = sample[chosen]
    design[chosen < 0] = 0
    fits, scales = _fit(design, sample[targets], ~gaps[targets])
    effects = np.abs(fits[:, 1:]) * np.sqrt(np.diag(covariance)[chosen])
    lines = np.column_stack([targets, chosen])
    needed = np.column_stack([np.ones(len(targets), bool), effects > scales[:, None]])
    actual, expected = _applied(terms, lines, fits, needed)
    for k, (used, sizes) in enumerate(zip(lines, effects, strict=True)):
        variable = variables[owners[used[0]]]
        least = _NEGLIGIBLE * max(scales[k], sizes.max() / 10)
        telling = np.argsort(-sizes)[: max(1, np.count_nonzero(sizes > least))]
        predictors = [variables[c] for c in dict.fromkeys(owners[used[1:][telling]].tolist())]
        looseness = Prediction(actual[k], expected[k]).looseness(variable.present[learning])
        formula = Formula(places[used], middles[used], spreads[used], fits[k], needed[k])
        yield Guess(variable, predictors, looseness, formula)


def predict(
    formulas: Sequence[Formula], variables: Sequence[Variable], terms_of: Terms
) -> list[Prediction]:
    """Apply formulas that :func:`regress` has fitted together to all rows.

    Rows are taken a band at a time, since all their terms would take far more memory than this.
    """
    if not formulas:
        return []
    every = np.concatenate([formula.terms for formula in formulas])
    used, firsts, lines = np.unique(every, True, True, axis=0)
    lines = lines.reshape(len(formulas), -1)
    middles = np.concatenate([formula.middles for formula in formulas])[firsts]
    spreads = np.concatenate([formula.spreads for formula in formulas])[firsts]
    fits = np.array([formula.coefficients for formula in formulas])
    needed = np.array([formula.needed for formula in formulas])
    actual, expected = np.empty((2, len(formulas), len(variables[0].codes)))
    for start in range(0, actual.shape[1], _BAND_ROWS):
        rows = slice(start, start + _BAND_ROWS)
        blocks = {k: _terms(variables[k], rows, terms_of) for k in set(used[:, 0].tolist())}
        terms = np.array([blocks[owner][term] for owner, term in used.tolist()], np.float64)
        scaled = standardised(terms, middles, spreads)
        actual[:, rows], expected[:, rows] = _applied(scaled, lines, fits, needed)
    return list(map(Prediction, actual, expected))


def _applied(terms: Floats, lines: Ints, fits: Floats, needed: Bools) -> tuple[Floats, Floats]:
    """Return each target's values and its guesses (targets, rows). This overwrites ``terms``.

    ``lines`` has each target's own term and then its predictors, among the standardised ``terms``.
    """
    each = np.arange(len(lines))[:, None]
    weights, needs = np.zeros((2, len(lines), len(terms)))
    np.add.at(weights, (each, lines[:, 1:]), fits[:, 1:])
    np.add.at(needs, (each, lines[:, 1:]), needed[:, 1:])
    actual = terms[lines[:, 0]]
    gaps = np.isnan(terms)
    np.copyto(terms, 0, where=gaps)
    expected = weights @ terms + fits[:, :1]
    gappy = np.flatnonzero(gaps.any(axis=1))
    expected[needs[:, gappy] @ gaps[gappy] > 0] = np.nan
    np.copyto(expected, actual, where=np.abs(actual - expected) < _EXACT)
    return actual, expected


def refitted(problems: Sequence[tuple[Floats, Sequence[Floats]]]) -> Iterator[Floats]:
    """Yield what is left of each problem's residuals after a robust regression on its few terms.

    Residuals may be NaN, and terms may not. The problems are solved together, each on a sample.
    """
    width = 1 + max((len(terms) for _, terms in problems), default=0)
    count = min(_REFITTED_ROWS, max((len(residuals) for residuals, _ in problems), default=1))
    samples = np.full((len(problems), width, count), np.nan)
    for sample, (residuals, terms) in zip(samples, problems, strict=True):
        rows = np.flatnonzero(~np.isnan(residuals))
        if len(rows) > count:
            rows = rows[(_SPREAD_OUT * len(rows)).astype(np.intp)]
        sample[: 1 + len(terms), : len(rows)] = [line[rows] for line in (residuals, *terms)]
    lines = samples.reshape(-1, count)
    middles, spreads = _scales(lines)
    scaled = standardised(lines, middles, spreads).reshape(samples.shape)
    scaled[np.isnan(scaled)] = 0
    fits, _ = _fit(scaled[:, 1:], scaled[:, 0], ~np.isnan(samples[:, 0]))
    scales = zip(fits, middles.reshape(-1, width), spreads.reshape(-1, width), strict=True)
    for (residuals, terms), (fit, middle, spread) in zip(problems, scales, strict=True):
        left = residuals - (middle[0] + spread[0] * fit[0])
        for k, term in enumerate(terms, 1):
            left -= spread[0] * fit[k] / spread[k] * (term - middle[k])
        yield left


def _terms(variable: Variable, rows: Ints | slice, terms_of: Terms) -> Sequence[Floats | Bools]:
    """Return a column's terms, which for a category mark its common levels."""
    if variable.numbers is not None:
        return terms_of(variable, rows)
    common = variable.by_count[:_LEVELS]
    return list(variable.codes[rows] == common[variable.counts[common] >= _LEVEL_ROWS, None])


def _scales(terms: Floats) -> tuple[Floats, Floats]:
    """Each term's median, and the range of its middle 90%, or else its whole range."""
    ordered = np.sort(terms, axis=1)
    last = np.maximum(np.count_nonzero(~np.isnan(ordered), axis=1) - 1, 0)
    places = (last[:, None] * np.array([0, 0.05, 0.5, 0.95, 1])).astype(np.intp)
    least, low, middle, high, most = np.take_along_axis(ordered, places, axis=1).T
    return middle, np.where(high > low, high - low, np.where(most > least, most - least, 1))


def _select(covariance: Floats, owners: Ints, targets: Ints) -> tuple[Ints, Floats]:
    """Forward selection: each target's terms (-1 for none), and the variance share they leave.

    Each step is a row of a pivoted Cholesky factor, so it needs the covariance alone.
    """
    each, steps = np.arange(len(targets)), min(_MOST_TERMS, len(covariance) - 1)
    whole = np.diag(covariance)
    variances, links = np.tile(whole, (len(targets), 1)), covariance[targets]
    factor = np.zeros((len(targets), steps, len(covariance)))
    chosen = np.full((len(targets), steps), -1)
    foreign = owners != owners[targets][:, None]
    for step in range(steps):
        free = foreign & (variances > 1e-7 * whole + 1e-15)
        best = np.where(free, links**2 / np.maximum(variances, 1e-15), -1).argmax(axis=1)
        row = covariance[best] - np.einsum("tk,tkp->tp", factor[each, :, best], factor)
        row *= (free[each, best] / np.sqrt(np.maximum(variances[each, best], 1e-15)))[:, None]
        factor[:, step] = row
        variances -= row**2
        links -= row * row[each, targets][:, None]
        chosen[:, step] = np.where(free[each, best], best, -1)
    return chosen, (variances[each, targets] + 1e-15) / (whole[targets] + 1e-15)


def _fit(design: Floats, targets: Floats, known: Bools) -> tuple[Floats, Floats]:
    """Coefficients (T, 1 + terms) and residual scales (T,), by reweighted least squares.

    The weights are Geman and McClure's, under which a far row has no pull at all.
    """
    reach = np.maximum(design.max(axis=1, initial=0), -design.min(axis=1, initial=0))
    usable = known & (reach < _EXCLUDED)
    roots: Floats = 1.0 * (usable & (reach <= _OUTLYING) & (np.abs(targets) <= _OUTLYING))
    lines = np.concatenate([np.ones_like(targets)[:, None], design, targets[:, None]], axis=1)
    ridge = 1e-9 * np.eye(lines.shape[1] - 1)
    place = (_CLEAN * usable.sum(axis=1, keepdims=True)).astype(np.intp)
    weighted = np.empty_like(lines)
    for _ in range(_ROUNDS):
        np.multiply(lines, roots[:, None], out=weighted)
        products = weighted @ weighted.transpose(0, 2, 1)
        fits = np.linalg.solve(products[:, :-1, :-1] + ridge, products[:, :-1, -1:])[:, :, 0]
        sizes = np.where(usable, np.abs(targets - (fits[:, None] @ lines[:, :-1])[:, 0]), 1e30)
        scales = np.maximum(np.take_along_axis(np.sort(sizes, axis=1), place, 1), _EXACT / 10)
        roots = usable / (1 + np.square(sizes / (3 * scales)))
    return fits, scales[:, 0]
