"""A column as the other columns would have it."""

from dataclasses import dataclass

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.pooled.rows import Variable

FEWEST_ROWS = 30  # with a residual
_JUDGED_ROWS = 512
_AS_GOOD_AS_EXACT = 0.003  # of the rows, between a value and its guess


@dataclass(frozen=True, eq=False)
class Guess:
    """A number's expected value on one scale, such as its logarithm's. NaN where unknown."""

    variable: Variable
    predictors: list[Variable]  # the most telling first
    actual: Floats
    expected: Floats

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
