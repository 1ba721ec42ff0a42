"""How far each row departs from what its other columns say."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.forks import cached_property
from eotcore.pooled import lookup, regression
from eotcore.pooled.guess import FEWEST_ROWS, Guess, Prediction
from eotcore.pooled.rows import Rows
from eotcore.pooled.variable import Variable

EXACT_SCALES: dict[str, regression.Terms] = {
    "values": regression.as_values,
    "logarithms": regression.as_logarithms,
}
"""The scales on which sums and products are exact."""
_SMOOTH_SCALES: dict[str, regression.Terms] = {"scores": regression.as_scores}
# A residual counts as large from this quantile of their sizes.
_LARGE = 0.7
# The sizes of residuals are fitted as log(size + _CUSHION times a large one), which keeps zeros
# finite but flattens the fit. _EXPONENT undoes the flattening.
_CUSHION = 0.3
_EXPONENT = 1.3
# They are fitted to at most this many rows.
_SIZED_ROWS = 16_384


@dataclass(frozen=True, eq=False)
class Relation:
    """One column against its predictors."""

    variable: Variable
    predictors: list[Variable]  # the most telling first
    signed: Variable
    """The residuals. A category's have no sign: the higher, the less likely is the level."""
    guess: Guess | None = None
    prediction: Prediction | None = None
    """Of all rows. Like the guess, it is None for a category."""

    @cached_property
    def oddness(self) -> Variable:
        return self.signed.absolute() if self.guess else self.signed


def learn_relations(rows: Rows, exact: Iterable[Guess]) -> list[Relation]:
    """Find the tightest relation of each column that has one.

    ``exact`` are the :func:`regressions` on the :data:`EXACT_SCALES`, which rules use too.
    """
    smooth = regressions(rows.linked, rows.learning, _SMOOTH_SCALES)
    chosen = choose_relations(rows.linked, rows.learning, chain(smooth, exact))
    guesses = [choice for choice in chosen.values() if isinstance(choice, Guess)]
    predictions = _predictions(guesses, rows.linked)
    relations = []
    for variable, choice in chosen.items():
        if isinstance(choice, Guess):
            prediction = predictions[variable]
            residuals = variable.holding_rounded(_studentised(variable, prediction))
            relations.append(Relation(variable, choice.predictors, residuals, choice, prediction))
        else:
            residuals = variable.holding_rounded(lookup.surprise(variable, choice))
            relations.append(Relation(variable, list(choice), residuals))
    return relations


def regressions(
    variables: Sequence[Variable], learning: Ints, scales: Mapping[str, regression.Terms]
) -> Iterator[Guess]:
    """Regress each number on the other columns, on each of the ``scales``."""
    if len(variables) > 1 and len(learning) >= FEWEST_ROWS:
        for scale, terms_of in scales.items():
            guesses = regression.regress(variables, learning, terms_of)
            yield from (replace(guess, scale=scale) for guess in guesses)


def choose_relations(
    variables: Sequence[Variable], learning: Ints, formulas: Iterable[Guess]
) -> dict[Variable, Guess | dict[Variable, float]]:
    """Choose how to predict each column that the others tell something about.

    A number gets the tightest of its ``formulas`` and of its medians by group.
    A category gets its :func:`lookup.informative` columns.
    """
    if len(variables) < 2 or len(learning) < FEWEST_ROWS:
        return {}
    chosen: dict[Variable, Guess | dict[Variable, float]] = {}
    tightest = dict.fromkeys(variables, np.inf)
    for guess in chain(formulas, lookup.by_group(variables, learning)):
        if guess.looseness < tightest[guess.variable]:
            tightest[guess.variable] = guess.looseness
            chosen[guess.variable] = guess
    for variable in variables:
        if variable.numbers is None and (keys := lookup.informative(variable, variables, learning)):
            chosen[variable] = keys
    return {variable: chosen[variable] for variable in variables if variable in chosen}


def _predictions(
    guesses: Sequence[Guess], variables: Sequence[Variable]
) -> dict[Variable, Prediction]:
    """Apply guesses to all rows. The formulas on one scale share their terms."""
    found = {
        g.variable: lookup.predict(g.variable, *g.predictors) for g in guesses if not g.formula
    }
    for scale, terms_of in (_SMOOTH_SCALES | EXACT_SCALES).items():
        formulas = {g.variable: g.formula for g in guesses if g.formula and g.scale == scale}
        predicted = regression.predict(list(formulas.values()), variables, terms_of)
        found.update(zip(formulas, predicted, strict=True))
    return found


def _studentised(variable: Variable, prediction: Prediction) -> Floats:
    """Divide residuals by their usual size, which is fitted as a cubic in the guess's rank."""
    residuals = prediction.actual - prediction.expected
    known = np.flatnonzero(~np.isnan(residuals))
    some = known[:: 1 + len(known) // _SIZED_ROWS]
    sizes = np.abs(residuals[some])
    place = int(_LARGE * len(sizes))
    large = np.partition(sizes, place)[place]
    if large > 0:
        expected = variable.holding_rounded(prediction.expected + 0 * residuals)  # with their gaps
        ranks = 2 * expected.mid_ranks - 1
        powers = np.array([ranks * ranks * ranks, ranks * ranks, ranks, np.ones(len(ranks))])
        design = powers.take(expected.codes[some], axis=1)
        normal = design @ design.T + 1e-6 * np.eye(4)
        trend = np.linalg.solve(normal, design @ np.log(sizes / large + _CUSHION))
        residuals /= expected.by_row(large * np.exp(_EXPONENT * (trend @ powers)), np.nan)
    return residuals
