"""A prediction of one column of numbers from the other columns."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eotcore.arrays import Bools, Floats, Ints
from eotcore.pooled.variable import Variable

FEWEST_ROWS = 30
"""A relation is only learnt from at least this many rows."""
# Guesses are compared on at most this many rows.
_JUDGED_ROWS = 512
# A guess is as good as exact if only this share of the rows lie between it and the true value.
_AS_GOOD_AS_EXACT = 0.003


def standardised(terms: Floats, middles: Floats, spreads: Floats) -> Floats:
    """Centre and scale terms (T, rows), as formulas are fitted to them."""
    with np.errstate(over="ignore"):
        scaled: Floats = terms - middles[:, None]
        scaled /= spreads[:, None]
    return scaled.clip(-1e12, 1e12, out=scaled)


@dataclass(frozen=True, eq=False)
class Formula:
    """A fitted regression, for rows that it has not seen. Its first term is what it predicts."""

    terms: Ints
    """(T, 2): the place of each term's variable, and its place among that variable's terms."""
    middles: Floats
    spreads: Floats
    """With ``middles``, what each term is standardised by."""
    coefficients: Floats
    """(T,): the intercept, and then those of the terms after the first."""
    needed: Bools
    """(T,): the terms so important that a row which lacks one gets no guess."""


@dataclass(frozen=True, eq=False)
class Guess:
    """A way to predict a number on one scale, such as its logarithm's."""

    variable: Variable
    predictors: list[Variable]  # the most telling first
    looseness: float  # see :meth:`Prediction.looseness`
    formula: Formula | None = None  # None if the guess is the median of a group of rows
    scale: str = "scores"


class Prediction(NamedTuple):
    """Some rows' values and their guesses, on the scale of the guess. NaN where unknown."""

    actual: Floats
    expected: Floats

    def looseness(self, present: Bools) -> float:
        """Return the share of rows that typically lie as near a value as its guess does.

        Unlike a residual's size, that can be compared between guesses on different scales.
        ``present`` are the rows that have a value.
        """
        some = np.flatnonzero(present)[:_JUDGED_ROWS]
        known = some[~np.isnan(self.actual[some] + self.expected[some])]
        if len(known) < FEWEST_ROWS:
            return np.inf
        known = known[self.actual[known].argsort()]
        actual = self.actual[known]
        miss = np.abs(actual - self.expected[known])
        near = actual.searchsorted(actual + miss, "right") - actual.searchsorted(actual - miss)
        usual = np.exp(np.mean(np.log(near / len(known) + _AS_GOOD_AS_EXACT)))
        return float(usual) * len(some) / len(known)
