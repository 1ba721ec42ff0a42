"""How far each row departs from what its other columns say."""

from dataclasses import dataclass

import numpy as np

from eotcore.arrays import Floats
from eotcore.forks import cached_property
from eotcore.pooled import lookup, regression
from eotcore.pooled.guess import FEWEST_ROWS, Guess
from eotcore.pooled.rows import Rows
from eotcore.pooled.variable import Variable

_SCALES = (regression.as_scores, regression.as_values, regression.as_logarithms)
# The sizes of residuals are fitted as log(size + this share of a large one), which tames the
# zeros and flattens the fit. The exponent undoes the flattening.
_CUSHION, _EXPONENT = 0.3, 1.3
_LARGE = 0.7  # the quantile that counts as a large one


@dataclass(frozen=True, eq=False)
class Relation:
    """One column against its predictors."""

    variable: Variable
    predictors: list[Variable]  # the most telling first
    residuals: Floats  # NaN where unknown. Those of a category have no sign: high is odd
    guess: Guess | None = None  # of a number

    @cached_property
    def signed(self) -> Variable:
        return self.variable.holding(self.residuals)

    @cached_property
    def oddness(self) -> Variable:
        return self.variable.holding(np.abs(self.residuals)) if self.guess else self.signed


def learn_relations(rows: Rows) -> list[Relation]:
    """The tightest relation of each column that has one."""
    variables, learning = rows.linked, rows.learning
    if len(variables) < 2 or len(rows) < FEWEST_ROWS:
        return []
    best: dict[Variable, tuple[float, Guess]] = {}
    regressions = (regression.regress(variables, learning, terms) for terms in _SCALES)
    for guesses in (*regressions, lookup.by_group(variables, learning)):
        for guess in guesses:
            looseness = guess.looseness(learning)
            if looseness < best.get(guess.variable, (np.inf,))[0]:
                best[guess.variable] = looseness, guess
    relations = []
    for variable in variables:
        if variable in best:
            _, guess = best[variable]
            relations.append(Relation(variable, guess.predictors, _steadied(guess), guess))
        elif variable.numbers is None and (found := lookup.surprise(variable, variables, learning)):
            relations.append(Relation(variable, *found))
    return relations


def _steadied(guess: Guess) -> Floats:
    """Residuals over their usual size at that expected value, as a cubic in its rank gives it."""
    residuals = guess.actual - guess.expected
    known = ~np.isnan(residuals)
    sizes, expected = np.abs(residuals[known]), guess.variable.holding(guess.expected[known])
    if (large := np.sort(sizes)[int(_LARGE * len(sizes))]) > 0:
        powers = np.vander(2 * expected.by_row(expected.mid_ranks, 0) - 1, 4)
        normal = powers.T @ powers + 1e-6 * np.eye(4)
        trend = np.linalg.solve(normal, np.log(sizes / large + _CUSHION) @ powers)
        residuals[known] /= large * np.exp(_EXPONENT * (powers @ trend))
    return residuals
