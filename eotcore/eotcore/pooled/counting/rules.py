"""The rules that nearly all held rows obey exactly, so that the few which do not can be counted."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from eotcore.arrays import Ints
from eotcore.pooled import regression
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


def rule_binnings(data: Encoded, rows: Rows, held: Stretch) -> list[FormulaMisses | Lookup]:
    """Find the rules. ``held`` has the same rows as ``rows``, sample after sample."""
    if len(rows.linked) < 2 or len(rows.learning) < FEWEST_ROWS:
        return []
    places = {f.column: data.stored[k] for k, f in enumerate(data.features) if f.kind == "value"}
    places |= data.coded
    few = [_at(variable, rows.learning) for variable in rows.linked]
    some = held.take(rows.numbers[rows.learning])
    formulas = _formulas(few, places, some)
    lookups = (_lookup(rows, places, *pair) for pair in _determined(few))
    return [*islice(formulas, _MOST_RULES), *islice(lookups, _MOST_RULES)]


def _at(variable: Variable, rows: Ints) -> Variable:
    if variable.numbers is None:
        return replace(variable, codes=variable.codes[rows])
    return variable.holding(np.append(variable.numbers, np.nan)[variable.codes[rows]])


def _formulas(
    variables: Sequence[Variable], places: dict[int, int], some: Stretch
) -> Iterator[FormulaMisses]:
    """Yield each sum and product once, for its most varied column, usually the derived one."""
    every = np.arange(len(some.values))
    known: set[frozenset[int]] = set()
    for logarithmic in (False, True):
        terms_of = regression.as_logarithms if logarithmic else regression.as_values
        usable = [v for v in variables if not logarithmic or v.numbers is None or len(v.counts) > 2]
        guesses = regression.regress(usable, every, terms_of) if len(usable) > 1 else ()
        for guess in sorted(guesses, key=lambda guess: -len(guess.variable.counts)):
            formula = _formula(guess, usable, places, logarithmic)
            columns = frozenset([formula.column, *formula.predictors])
            misses = formula.misses(some)
            misses = misses[~np.isnan(misses)]
            if columns in known or len(misses) < FEWEST_ROWS or not _uses_a_number(formula):
                continue
            offset = float(np.median(misses))
            if np.quantile(np.abs(misses - offset), _OBEYING) < _LIMITS[-1] and _varies(guess):
                known.add(columns)
                yield replace(formula, offset=offset, limits=_LIMITS)


def _uses_a_number(formula: FormulaMisses) -> bool:
    return bool((formula.terms[1:, 1] < 0).any())


def _varies(guess: Guess) -> bool:
    """Return whether a constant would not pass for an exact rule as well."""
    return bool(guess.variable.counts.max() < _OBEYING * guess.variable.size)


def _formula(
    guess: Guess, variables: Sequence[Variable], places: dict[int, int], logarithmic: bool
) -> FormulaMisses:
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
        logarithmic,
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
