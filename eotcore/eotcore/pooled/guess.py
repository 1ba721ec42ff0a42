"""A column as the other columns would have it."""

from dataclasses import dataclass

import numpy as np

from eotcore.arrays import Bools, Floats, Ints
from eotcore.pooled.variable import Variable

FEWEST_ROWS = 30  # with a residual
_JUDGED_ROWS = 512
_AS_GOOD_AS_EXACT = 0.003  # of the rows, between a value and its guess


def standardised(terms: Floats, middles: Floats, spreads: Floats) -> Floats:
    """Terms (T, rows) on the scale that formulas are fitted on."""
    with np.errstate(over="ignore"):
        scaled: Floats = np.clip((terms - middles[:, None]) / spreads[:, None], -1e12, 1e12)
    return scaled


@dataclass(frozen=True, eq=False)
class Formula:
    """A fitted regression, for rows that it has not seen. Its first term is what it predicts."""

    terms: Ints  # (T, 2): a variable's place, and the place among that variable's terms
    middles: Floats  # (T,)
    spreads: Floats  # (T,)
    coefficients: Floats  # (T,), the intercept first
    needed: Bools  # (T,): the terms without which there is no guess

    def apply(self, terms: Floats) -> tuple[Floats, Floats]:
        """From these terms (T, rows) of any rows: their standard form, and the residuals."""
        scaled = standardised(terms, self.middles, self.spreads)
        unknown = np.isnan(scaled[self.needed]).any(axis=0)
        scaled = np.nan_to_num(scaled)
        misses = scaled[0] - self.coefficients[0] - self.coefficients[1:] @ scaled[1:]
        return scaled, np.where(unknown, np.nan, misses)


@dataclass(frozen=True, eq=False)
class Guess:
    """A number's expected value on one scale, such as its logarithm's. NaN where unknown."""

    variable: Variable
    predictors: list[Variable]  # the most telling first
    actual: Floats
    expected: Floats
    formula: Formula | None = None  # unless it was looked up

    def looseness(self, learning: Ints) -> float:
        """The usual share of rows that lie as near a value as its guess does.

        It is free of the scale, so it says which of a column's guesses is the best.
        """
        some = learning[self.variable.present[learning]][:_JUDGED_ROWS]
        known = some[~np.isnan(self.actual[some] + self.expected[some])]
        if len(known) < FEWEST_ROWS:
            return np.inf
        actual = self.actual[known]
        miss, ordered = np.abs(actual - self.expected[known]), np.sort(actual)
        near = ordered.searchsorted(actual + miss, "right") - ordered.searchsorted(actual - miss)
        usual = np.exp(np.mean(np.log(near / len(known) + _AS_GOOD_AS_EXACT)))
        return float(usual) * len(some) / len(known)
