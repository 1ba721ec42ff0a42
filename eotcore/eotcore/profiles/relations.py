"""What a column's values should be, given the others, in a form that new rows can be held to."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray
from scipy.special import entr

from eotcore.arrays import Floats, Ints
from eotcore.pooled import lookup, regression
from eotcore.pooled.guess import FEWEST_ROWS, Formula, Guess
from eotcore.pooled.rows import most_linked
from eotcore.pooled.variable import Variable
from eotcore.profiles import measures
from eotcore.profiles.categories import CategoricalColumn
from eotcore.profiles.measures import (
    Measure,
    Observation,
    key_of,
    observe_share,
    share_measure,
)
from eotcore.profiles.numbers import NumericColumn
from eotcore.profiles.scoring import quantile
from eotcore.wording import joined, quote

Column = NumericColumn | CategoricalColumn
Arrays = Sequence[NDArray[Any]]  # each column as its `encode` gives it
Scale = Literal["scores", "values", "logarithms"]

_NAMED, _KEYS = 3, 2  # predictors in a finding; keys of a category
_USUAL = 0.9  # the quantile of the residuals' sizes that is their unit
_USEFUL = 0.75  # of a column's own variation within windows: a looser relation adds only noise
_ROWS_A_TERM, _REFITTED = 12, 6  # when a window's own rows correct a formula; terms at most
_EXACT = 1e-4  # of a column's range: a smaller unit would measure rounding
# In those units. The weather of a day reaches the nearest, and a wrong row the furthest.
_FAR = {1.5: "off", 3.0: "far off", 6.0: "very far off"}
_ODD = {0.9: "unlikely", 0.99: "very unlikely"}  # quantiles of a category's surprise


class Residuals(NamedTuple):
    """A window's residuals, NaN where unknown."""

    actual: Floats  # what was predicted, on their scale
    plain: Floats
    terms: Floats  # (T, rows) that they might still depend on, the most telling first

    def own(self) -> Floats:
        """Against the window's own version of the relation, which a season bends."""
        known = np.count_nonzero(~np.isnan(self.plain))
        if known < measures.FEWEST_ROWS:
            return np.full(len(self.plain), np.nan)
        return regression.refitted(self.terms[: min(_REFITTED, known // _ROWS_A_TERM)], self.plain)


@dataclass(frozen=True, eq=False)
class Regression:
    scale: Scale
    formula: Formula  # whose variables are places among all the columns

    def residuals(self, columns: Sequence[Column], arrays: Arrays, _: int) -> Residuals:
        terms = [
            _terms(column, arrays[place], self.scale)[term]
            if isinstance(column := columns[place], NumericColumn)
            else 1.0 * (arrays[place] == term)
            for place, term in self.formula.terms.tolist()
        ]
        scaled, residuals = self.formula.apply(np.array(terms))
        return Residuals(scaled[0], residuals, scaled[1:][self.formula.needed[1:]])


@dataclass(frozen=True, eq=False)
class Medians:
    key: int
    scores: Floats  # by the key's code; NaN for the last two, which are other levels and gaps

    def residuals(self, columns: Sequence[Column], arrays: Arrays, subject: int) -> Residuals:
        column = columns[subject]
        assert isinstance(column, NumericColumn)
        actual, expected = column.scores(arrays[subject]), self.scores[arrays[self.key]]
        return Residuals(actual, actual - expected, expected[None])


@dataclass(frozen=True, eq=False)
class Contingency:
    """How often each level of a category met each group of another column."""

    key: int
    edges: Floats | None  # of the groups, if that is a number
    pairs: Ints  # ascending
    counts: Ints
    sizes: Ints  # of the groups

    @classmethod
    def of(cls, codes: Ints, key: int, column: Column, values: NDArray[Any]) -> "Contingency":
        edges = None
        if isinstance(column, NumericColumn):
            cuts = np.arange(1, lookup.BINS) / lookup.BINS
            edges = np.unique(np.nanquantile(values, cuts, method="nearest"))
        groups = _groups(values, edges)[codes >= 0]
        pairs, counts = np.unique((groups << 32) + codes[codes >= 0], return_counts=True)
        return cls(key, edges, pairs, counts, np.append(np.bincount(groups), 0))

    def surprise(self, codes: Ints, shares: Floats, arrays: Arrays, own: int) -> Floats:
        """Less the pointwise mutual information. ``own`` is 1 for rows that were counted."""
        groups = _groups(arrays[self.key], self.edges).clip(max=len(self.sizes) - 1)
        pairs = (groups << 32) + codes
        places = np.searchsorted(self.pairs, pairs).clip(max=len(self.pairs) - 1)
        together = np.maximum(self.counts[places] * (self.pairs[places] == pairs) - own, 0)
        prior = np.append(shares, [np.nan, np.nan])[codes]
        others = np.maximum(self.sizes[groups] - own, 0)
        return np.asarray(
            np.log((others + lookup.SMOOTHING) / (together / prior + lookup.SMOOTHING))
        )


@dataclass(frozen=True, eq=False)
class Likelihood:
    keys: tuple[Contingency, ...]

    def residuals(
        self, columns: Sequence[Column], arrays: Arrays, subject: int, own: int = 0
    ) -> Residuals:
        column = columns[subject]
        assert isinstance(column, CategoricalColumn)
        surprises = [key.surprise(arrays[subject], column.shares, arrays, own) for key in self.keys]
        return Residuals(arrays[subject], np.mean(surprises, axis=0), np.empty((0, 0)))


@dataclass(frozen=True, eq=False)
class FittedRelation:
    subject: int
    predictors: tuple[int, ...]  # the most telling first
    rule: Regression | Medians | Likelihood
    unit: float  # of the residuals
    limits: tuple[float, ...] = ()  # of a category's surprise

    def names(self, columns: Sequence[Column]) -> tuple[str, ...]:
        return tuple(columns[k].name for k in (self.subject, *self.predictors[:_NAMED]))

    def observe(
        self, columns: Sequence[Column], arrays: Arrays
    ) -> tuple[list[Observation], Floats]:
        """Its observations, and each row's residual in its unit."""
        names, misses = self.names(columns), self.rule.residuals(columns, arrays, self.subject)
        subject, others = quote(names[0]), joined([quote(name) for name in names[1:]])
        residuals = misses.plain / self.unit
        known = residuals[~np.isnan(residuals)]
        if self.limits:
            sizes, limits = known, dict(zip(self.limits, _ODD.values(), strict=True))
        else:
            sizes, limits = np.abs(misses.own()) / self.unit, _FAR
        observations = []
        for degree, (limit, word) in enumerate(limits.items()):
            claim = f"{subject} no longer follows {others}: it is {word}"
            measure = share_measure(
                key_of(names[0], "relation", degree),
                "relation",
                names,
                claim,
                rising=True,
                prior=0.5,
            )
            observations.append(observe_share(measure, sizes[~np.isnan(sizes)] > limit))
        if not self.limits:
            middle = float(np.median(known)) if len(known) else math.nan
            label = f"for the same {others}, {subject} is off its usual value"
            key = key_of(names[0], "relation", "median")
            moved = Measure(
                key, "relation", names, label, f"{label} by ", " times a row's margin of error"
            )
            observations.append(Observation(moved, math.asinh(middle), len(known), middle))
        return observations, residuals


def learn_relations(
    columns: Sequence[Column], arrays: Arrays, windows: Ints, learning: Ints
) -> Iterator[FittedRelation]:
    """The tightest relation of each column that has one, chosen as a test chooses it.

    The most varied columns come first: of two that explain each other, that is the dependent one.
    """
    every = [column.variable(k, arrays[k]) for k, column in enumerate(columns)]
    variables = most_linked(every, learning)
    if len(variables) < 2 or len(learning) < FEWEST_ROWS:
        return
    best: dict[Variable, tuple[float, Guess, Regression | Medians]] = {}
    for guess, rule in _guesses(columns, arrays, variables, learning):
        looseness = guess.looseness(learning)
        if looseness < best.get(guess.variable, (np.inf,))[0]:
            best[guess.variable] = looseness, guess, rule
    for variable in sorted(
        variables, key=lambda variable: -entr(variable.counts / len(windows)).sum()
    ):
        subject = variable.column
        if variable in best:
            _, guess, rule = best[variable]
            misses = rule.residuals(columns, arrays, subject)
            groups = np.where(np.isnan(misses.plain), 0, windows + 1)
            unit, alone = (_usual_size(values, groups) for values in (misses.plain, misses.actual))
            if unit < _USEFUL * alone:
                predictors = tuple(other.column for other in guess.predictors)
                yield FittedRelation(subject, predictors, rule, max(_EXACT, unit))
        elif variable.numbers is None and (found := lookup.surprise(variable, variables, learning)):
            keys = tuple(other.column for other in found[0][:_KEYS])
            tables = Likelihood(
                tuple(Contingency.of(arrays[subject], k, columns[k], arrays[k]) for k in keys)
            )
            surprises = tables.residuals(columns, arrays, subject, own=1).plain
            limits = np.nanquantile(surprises, list(_ODD)) + _EXACT * np.arange(1, len(_ODD) + 1)
            yield FittedRelation(subject, keys, tables, 1.0, tuple(limits.tolist()))


def _usual_size(values: Floats, groups: Ints) -> float:
    """Of the values about their group's median."""
    return float(quantile(np.abs(values - lookup.medians(values, groups)), _USUAL))


def _guesses(
    columns: Sequence[Column], arrays: Arrays, variables: Sequence[Variable], learning: Ints
) -> Iterator[tuple[Guess, Regression | Medians]]:
    places = np.array([variable.column for variable in variables])
    for scale in get_args(Scale):
        terms_of = partial(_training_terms, columns, scale)
        for guess in regression.regress(variables, learning, terms_of):
            assert guess.formula is not None
            owners, terms = guess.formula.terms.T
            formula = replace(guess.formula, terms=np.column_stack([places[owners], terms]))
            yield guess, Regression(scale, formula)
    for guess in lookup.by_group(variables, learning):
        column, key = columns[guess.variable.column], guess.predictors[0]
        assert isinstance(column, NumericColumn)
        groups = np.where(guess.variable.present, key.codes + 1, 0)
        scores = np.full(len(key.levels) + 3, np.nan)
        scores[groups] = lookup.medians(column.scores(guess.variable.values), groups)
        yield guess, Medians(key.column, scores[1:])


def _training_terms(columns: Sequence[Column], scale: Scale, variable: Variable) -> list[Floats]:
    column = columns[variable.column]
    assert isinstance(column, NumericColumn)
    if scale == "logarithms" and not regression.as_logarithms(variable):
        return []
    return _terms(column, variable.values, scale)


def _terms(column: NumericColumn, values: Floats, scale: Scale) -> list[Floats]:
    if scale == "values" or column.binary:
        return [values / 2]
    if scale == "logarithms":
        return [np.log(np.where(values > 0, values, np.nan))]
    return regression.curves(column.scores(values))


def _groups(values: NDArray[Any], edges: Floats | None) -> Ints:
    """Numbered from 0, which holds the gaps."""
    if edges is None:
        return values.astype(np.int64) + 1
    return np.where(np.isnan(values), 0, np.searchsorted(edges, values) + 1).astype(np.int64)
