"""A column's relation to the others: how a profile learns it, and its measures."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import cast, get_args

import numpy as np
from scipy.special import entr

from eotcore.arrays import Floats, Ints
from eotcore.pooled import lookup, regression
from eotcore.pooled.guess import Guess
from eotcore.pooled.residuals import choose_relations, regressions
from eotcore.pooled.rows import most_linked
from eotcore.pooled.variable import Variable
from eotcore.profiles.measures import Measure, Observation, key_of, observe_share, share_measure
from eotcore.profiles.rows import Column, EncodedRows, Scale
from eotcore.profiles.rules import Contingency, Likelihood, Medians, Regression, Residuals, refitted
from eotcore.wording import joined, quote

# A finding names at most this many predictors.
_NAMED = 3
# A category is predicted from at most this many columns.
_KEYS = 2
# This quantile of the residuals' sizes is their unit, which findings call the margin of error.
_MARGIN = 0.9
# A relation is kept if its unit is below this share of the column's own variation within windows.
# A looser one would add only noise.
_USEFUL = 0.75
# The unit is at least this share of the column's range, or it would measure rounding.
_EXACT = 1e-4
# The limits for a number's residuals, in units. An unusual day reaches the nearest, and a wrong
# row the furthest.
_FAR = {1.5: "off", 3.0: "far off", 6.0: "very far off"}
# The limits for a category's surprise, as quantiles of that of the training rows.
_UNLIKELY = {0.9: "unlikely", 0.99: "very unlikely"}


@dataclass(frozen=True, eq=False)
class FittedRelation:
    """How one column, the ``subject``, follows others. Columns are given by their places."""

    subject: int
    predictors: tuple[int, ...]  # the most telling first
    rule: Regression | Medians | Likelihood
    unit: float  # of the residuals
    limits: tuple[float, ...] = ()  # for a category's surprise, and empty for a number

    def names(self, columns: Sequence[Column]) -> tuple[str, ...]:
        return tuple(columns[k].name for k in (self.subject, *self.predictors[:_NAMED]))

    def measures(self, columns: Sequence[Column]) -> list[Measure]:
        """Describe the share of rows beyond each of ``cuts``, and a number's median residual."""
        names = self.names(columns)
        subject = quote(names[0])
        others = joined([quote(name) for name in names[1:]])
        measures = []
        for degree, word in enumerate((_UNLIKELY if self.limits else _FAR).values()):
            key = key_of(names[0], "relation", degree)
            claim = f"{subject} no longer follows {others}: it is {word}"
            measures.append(share_measure(key, "relation", names, claim, rising=True, prior=0.5))
        if not self.limits:
            key = key_of(names[0], "relation", "median")
            label = f"for the same {others}, {subject} is off its usual value"
            suffix = " times a row's margin of error"
            measures.append(Measure(key, "relation", names, label, f"{label} by ", suffix))
        return measures

    @property
    def exact(self) -> bool:
        """Whether the training rows kept the rule but for rounding."""
        return self.unit <= _EXACT

    @property
    def cuts(self) -> tuple[float, ...]:
        """The errors beyond which a row counts as off, ascending."""
        return self.limits or tuple(_FAR)

    def observe(
        self, measures: Sequence[Measure], plain: Floats, errors: Floats
    ) -> Iterator[Observation]:
        """Observe the ``measures``, given a window's ``plain`` residuals and its errors."""
        errors = errors[~np.isnan(errors)]
        for measure, cut in zip(measures, self.cuts, strict=False):
            yield observe_share(measure, errors > cut)
        if not self.limits:
            known = np.sort(plain[~np.isnan(plain)])
            middle = _median(known) / self.unit
            yield Observation(measures[-1], math.asinh(middle), len(known), middle)


def errors_of(
    relations: Sequence[FittedRelation], residuals: Sequence[Residuals]
) -> Iterator[Floats]:
    """Yield, for each relation, how badly each row of a window fits it, or NaN if unknown."""
    pairs = list(zip(relations, residuals, strict=True))
    left = refitted([one for relation, one in pairs if not relation.limits])
    for relation, one in pairs:
        yield one.plain if relation.limits else np.abs(next(left)) / relation.unit


def _median(ascending: Floats) -> float:
    half = len(ascending) // 2
    return float(ascending[half] + ascending[-1 - half]) / 2 if len(ascending) else math.nan


def learn_relations(rows: EncodedRows, windows: Ints, learning: Ints) -> Iterator[FittedRelation]:
    """Fit the tightest relation of each column that has one, chosen as a test chooses it.

    The most varied columns come first: of two that explain each other, that is the dependent one.
    """
    every = [rows.variable(place) for place in range(len(rows.columns))]
    variables = most_linked(every, learning)
    scales = {scale: partial(_terms, rows, scale) for scale in get_args(Scale)}
    chosen = choose_relations(variables, learning, regressions(variables, learning, scales))
    for variable in sorted(chosen, key=lambda variable: -entr(variable.counts / len(rows)).sum()):
        choice = chosen[variable]
        subject = variable.column
        if not isinstance(choice, Guess):
            yield _naive_bayes(rows, subject, tuple(key.column for key in choice)[:_KEYS])
            continue
        rule = _rule(rows, choice, variables)
        residuals = rule.residuals(rows, subject)
        groups = np.where(np.isnan(residuals.plain), 0, windows + 1)
        unit = _margin(residuals.plain, groups)
        if unit < _USEFUL * _margin(residuals.actual, groups):
            predictors = tuple(other.column for other in choice.predictors)
            yield FittedRelation(subject, predictors, rule, max(_EXACT, unit))


def _terms(rows: EncodedRows, scale: Scale, variable: Variable, some: Ints | slice) -> list[Floats]:
    if scale == "logarithms" and not regression.as_logarithms(variable, some):
        return []
    column = variable.column
    return EncodedRows([rows.columns[column]], [rows.values[column][some]]).terms(0, scale)


def _rule(rows: EncodedRows, guess: Guess, variables: Sequence[Variable]) -> Regression | Medians:
    """Turn a guess for the training rows into a rule for any rows."""
    if guess.formula is not None:
        places = np.array([variable.column for variable in variables])
        owners, terms = guess.formula.terms.T
        formula = replace(guess.formula, terms=np.column_stack([places[owners], terms]))
        return Regression(cast(Scale, guess.scale), formula)
    key = guess.predictors[0]
    groups = np.where(guess.variable.present, key.codes + 1, 0)
    scores = np.full(len(key.levels) + 3, np.nan)
    scores[groups] = lookup.medians(rows.scores(guess.variable.column), groups)
    return Medians(key.column, scores[1:])


def _naive_bayes(rows: EncodedRows, subject: int, keys: tuple[int, ...]) -> FittedRelation:
    rule = Likelihood(tuple(Contingency.of(rows, subject, key) for key in keys))
    surprises = rule.residuals(rows, subject, counted=True).plain
    # The limits are nudged upwards, so that rows which tie with one do not count as beyond it.
    limits = np.nanquantile(surprises, list(_UNLIKELY)) + _EXACT * np.arange(1, len(_UNLIKELY) + 1)
    return FittedRelation(subject, keys, rule, 1.0, tuple(limits.tolist()))


def _margin(values: Floats, groups: Ints) -> float:
    """Return the distance from its group's median that few values exceed."""
    sizes = np.abs(values - lookup.medians(values, groups))
    sizes = sizes[~np.isnan(sizes)]
    return float(np.quantile(sizes, _MARGIN, method="nearest")) if len(sizes) else math.nan
