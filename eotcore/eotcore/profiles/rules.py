"""The three kinds of rule by which a profile predicts one column of new rows from the others."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eotcore.arrays import Floats, Ints
from eotcore.forks import cached_property
from eotcore.pooled import lookup, regression
from eotcore.pooled.guess import Formula
from eotcore.profiles.categories import CategoricalColumn
from eotcore.profiles.measures import FEWEST_ROWS
from eotcore.profiles.rows import EncodedRows, Scale

# A window corrects a rule with at most _REFITTED terms, and needs _ROWS_A_TERM rows for each.
_REFITTED = 6
_ROWS_A_TERM = 12


class Residuals(NamedTuple):
    """How far some rows lie from a rule. Each array is NaN where that is unknown."""

    actual: Floats
    """The predicted column, on the rule's scale."""
    plain: Floats
    """``actual`` less the rule's prediction."""
    terms: Sequence[Floats] = ()
    """What the residuals might still depend on, the most telling first. They have 0 for a gap."""


def refitted(residuals: Sequence[Residuals]) -> Iterator[Floats]:
    """Yield the residuals from a window's own version of each rule, which a season bends."""
    problems = []
    for one in residuals:
        known = int(np.count_nonzero(~np.isnan(one.plain)))
        plain = one.plain if known >= FEWEST_ROWS else np.full(len(one.plain), np.nan)
        problems.append((plain, one.terms[: min(_REFITTED, known // _ROWS_A_TERM)]))
    return regression.refitted(problems)


@dataclass(frozen=True, eq=False)
class Regression:
    """A number as a formula of other columns."""

    scale: Scale
    formula: Formula  # Its variables are places among all of the profile's columns.

    @property
    def inputs(self) -> list[int]:
        return list(self.formula.terms[1:, 0].tolist())

    def residuals(self, rows: EncodedRows, subject: int) -> Residuals:
        lines = [rows.standard_term(term[0], self.scale, *term[1:]) for term in self._terms]
        needed = [lines[k] for k in self._needed]
        actual, *inputs = (line for line, _ in lines)
        coefficients = self.formula.coefficients
        plain = actual - coefficients[0] - coefficients[1:] @ np.array(inputs)
        for _, gaps in needed:
            if gaps is not None:
                plain[gaps] = np.nan
        return Residuals(actual, plain, [line for line, _ in needed[1:]])

    @cached_property
    def _terms(self) -> list[tuple[int, int, float, float]]:
        """For each term: its column, its place among that one's terms, its middle and spread."""
        formula = self.formula
        places, terms = formula.terms.T.tolist()
        return list(
            zip(places, terms, formula.middles.tolist(), formula.spreads.tolist(), strict=True)
        )

    @cached_property
    def _needed(self) -> list[int]:
        return list(np.flatnonzero(self.formula.needed).tolist())


@dataclass(frozen=True, eq=False)
class Medians:
    """A number as its median in each level of a category, the ``key``."""

    key: int
    scores: Floats  # By the key's code. The last two, for other levels and for gaps, are NaN.

    @property
    def inputs(self) -> list[int]:
        return [self.key]

    def residuals(self, rows: EncodedRows, subject: int) -> Residuals:
        actual = rows.scores(subject)
        expected = self.scores[rows.values[self.key]]
        return Residuals(actual, actual - expected, [np.nan_to_num(expected)])


@dataclass(frozen=True, eq=False)
class Contingency:
    """How often each level of a category met each group of another column, the ``key``."""

    key: int
    edges: Floats | None  # between the groups, if the key is a number
    pairs: Ints  # ascending, each with the group in its upper 32 bits and the level in the lower
    counts: Ints
    sizes: Ints  # of the groups, and a last 0 for any other

    @classmethod
    def of(cls, rows: EncodedRows, subject: int, key: int) -> "Contingency":
        edges = None
        if rows.is_number(key):
            cuts = np.arange(1, lookup.BINS) / lookup.BINS
            edges = np.unique(np.nanquantile(rows.values[key], cuts, method="nearest"))
        present = rows.present(subject)
        groups = _groups(rows.values[key], edges)[present]
        pairs, counts = np.unique(
            (groups << 32) + rows.values[subject][present], return_counts=True
        )
        return cls(key, edges, pairs, counts, np.append(np.bincount(groups), 0))

    def surprise(self, rows: EncodedRows, subject: int, *, counted: bool = False) -> Floats:
        """Return how much less likely the key makes each row's level, as a log ratio.

        Rows that were ``counted`` into this table are judged by the other rows alone.
        """
        column = rows.columns[subject]
        assert isinstance(column, CategoricalColumn)
        codes = rows.values[subject]
        groups = _groups(rows.values[self.key], self.edges).clip(max=len(self.sizes) - 1)
        pairs = (groups << 32) + codes
        places = np.searchsorted(self.pairs, pairs).clip(max=len(self.pairs) - 1)
        together = np.maximum(self.counts[places] * (self.pairs[places] == pairs) - counted, 0)
        prior = np.append(column.shares, [np.nan, np.nan])[codes]
        return -lookup.information(together, np.maximum(self.sizes[groups] - counted, 0), prior)


@dataclass(frozen=True, eq=False)
class Likelihood:
    """A category by naive Bayes. Its residual is the mean surprise of a row's level."""

    keys: tuple[Contingency, ...]

    @property
    def inputs(self) -> list[int]:
        return [table.key for table in self.keys]

    def residuals(self, rows: EncodedRows, subject: int, *, counted: bool = False) -> Residuals:
        surprises = [table.surprise(rows, subject, counted=counted) for table in self.keys]
        return Residuals(rows.values[subject], np.mean(surprises, axis=0))


def _groups(values: NDArray[Any], edges: Floats | None) -> Ints:
    """Group the rows by a key's values. Group 0 holds the gaps."""
    if edges is None:
        return values.astype(np.int64) + 1
    return np.where(np.isnan(values), 0, np.searchsorted(edges, values) + 1).astype(np.int64)
