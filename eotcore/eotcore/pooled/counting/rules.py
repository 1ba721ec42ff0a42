"""The rules that nearly all held rows obey exactly, so that the few which do not can be counted."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from eotcore.arrays import Ints
from eotcore.pooled.counting.binnings import FormulaMisses, Lookup
from eotcore.pooled.guess import FEWEST_ROWS, Guess
from eotcore.pooled.rows import Rows
from eotcore.pooled.variable import Variable
from eotcore.tables.encoding.encoded import Encoded, Stretch

# At most this many formulas are counted, and as many lookups.
_MOST_RULES = 24
# A formula is exact, but for rounding, if this share of the rows miss it by less than the least of
# the limits that follow. They are in units of the range of the column's middle 90%.
_OBEYING = 0.9
_LIMITS = (0.2, 0.02, 0.002)
# A category determines a column if its level mispredicts at most this share of the rows that the
# column's commonest value does.
_EXCEPTIONS = 0.05
# A level's value is known if so many held rows have it, and they are this share of its rows.
_LEVEL_ROWS = 3
_LEVEL_SHARE = 0.8


def rule_binnings(
    data: Encoded, rows: Rows, held: Stretch, guesses: Sequence[Guess]
) -> list[FormulaMisses | Lookup]:
    """Find the rules. ``held`` has the same rows as ``rows``, sample after sample.

    ``guesses`` are the sums and products that have been fitted to them.
    """
    if len(rows.linked) < 2 or len(rows.learning) < FEWEST_ROWS:
        return []
    places = {f.column: data.stored[k] for k, f in enumerate(data.features) if f.kind == "value"}
    places |= data.coded
    few = [_at(variable, rows.learning) for variable in rows.linked]
    some = held.take(rows.numbers[rows.learning])
    formulas = _formulas(guesses, rows.linked, places, some)
    lookups = (_lookup(rows, places, *pair) for pair in _determined(few))
    return [*islice(formulas, _MOST_RULES), *islice(lookups, _MOST_RULES)]


def _at(variable: Variable, rows: Ints) -> Variable:
    if variable.numbers is None:
        return replace(variable, codes=variable.codes[rows])
    return variable.holding(np.append(variable.numbers, np.nan)[variable.codes[rows]])


def _formulas(
    guesses: Sequence[Guess], variables: Sequence[Variable], places: dict[int, int], some: Stretch
) -> Iterator[FormulaMisses]:
    """Yield each sum and product once, for its most varied column, usually the derived one."""
    known: set[frozenset[int]] = set()
    for guess in sorted(guesses, key=lambda g: (_is_product(g), -len(g.variable.counts))):
        if _is_product(guess) and _needs_a_flag(guess, variables):
            continue
        formula = _formula(guess, variables, places)
        columns = frozenset([formula.column, *formula.predictors])
        misses = formula.misses(some)
        misses = misses[~np.isnan(misses)]
        if columns in known or len(misses) < FEWEST_ROWS or not _uses_a_number(formula):
            continue
        offset = float(np.median(misses))
        if np.quantile(np.abs(misses - offset), _OBEYING) < _LIMITS[-1] and _varies(guess):
            known.add(columns)
            yield replace(formula, offset=offset, limits=_LIMITS)


def _is_product(guess: Guess) -> bool:
    return guess.scale == "logarithms"


def _needs_a_flag(guess: Guess, variables: Sequence[Variable]) -> bool:
    """Return whether a formula rests on a number with two values, which has no logarithm there."""
    assert guess.formula is not None
    needed = (variables[owner] for owner in guess.formula.terms[guess.formula.needed, 0])
    return any(v.numbers is not None and len(v.counts) <= 2 for v in needed)


def _uses_a_number(formula: FormulaMisses) -> bool:
    return bool((formula.terms[1:, 1] < 0).any())


def _varies(guess: Guess) -> bool:
    """Return whether a constant would not pass for an exact rule as well."""
    return bool(guess.variable.counts.max() < _OBEYING * guess.variable.size)


def _formula(guess: Guess, variables: Sequence[Variable], places: dict[int, int]) -> FormulaMisses:
    fitted = guess.formula
    assert fitted is not None
    terms = []
    for owner, term in fitted.terms[fitted.needed].tolist():
        variable = variables[owner]
        code = variable.by_count[term] if variable.numbers is None else -1
        terms.append((places[variable.column], code))
    weights = np.append(1, -fitted.coefficients[1:]) / fitted.spreads
    return FormulaMisses(
        guess.variable.column,
        places[guess.variable.column],
        tuple(predictor.column for predictor in guess.predictors),
        _is_product(guess),
        np.array(terms),
        fitted.middles[fitted.needed],
        weights[fitted.needed],
    )


def _determined(variables: Sequence[Variable]) -> Iterator[tuple[int, int]]:
    """Yield each category and column such that rows which agree in the one agree in the other."""
    codes = np.array([variable.codes for variable in variables])
    for key in (variable for variable in variables if variable.numbers is None):
        order = np.argsort(key.codes, kind="stable")
        paired = np.flatnonzero((np.diff(key.codes[order]) == 0) & key.present[order[1:]])
        first = codes[:, order[paired]]
        second = codes[:, order[paired + 1]]
        known = (first >= 0) & (second >= 0)
        exceptions = np.count_nonzero((first != second) & known, axis=1)
        for variable, pairs, misses in zip(variables, known.sum(axis=1), exceptions, strict=True):
            chances = pairs * (1 - variable.counts.max(initial=0) / max(1, variable.size))
            if variable is not key and chances >= FEWEST_ROWS and misses <= _EXCEPTIONS * chances:
                yield key.column, variable.column


def _lookup(rows: Rows, places: dict[int, int], key_column: int, column: int) -> Lookup:
    key = rows.variable(key_column)
    variable = rows.variable(column)
    both = key.present & variable.present
    size = len(variable.counts)
    pairs, counts = np.unique(key.codes[both] * size + variable.codes[both], return_counts=True)
    levels, codes = np.divmod(pairs, size)
    usual = counts >= np.maximum(_LEVEL_ROWS, _LEVEL_SHARE * np.bincount(levels, counts)[levels])
    expected = np.full(len(key.levels) + 1, np.nan)
    expected[levels[usual]] = (codes if variable.numbers is None else variable.numbers[codes])[
        usual
    ]
    coded = variable.numbers is None
    return Lookup(column, places[column], (key_column,), places[key_column], coded, expected)
