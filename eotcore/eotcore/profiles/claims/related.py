"""Claims about a column against others: a broken or shifted relation, and a segment's contrast.

A rule is learnt on some range of its inputs, and is tighter for some inputs than for others. So a
window's row is set against its neighbours, the usual rows whose predictors are most like its own.
"""

from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
from scipy.spatial import KDTree

from eotcore.arrays import Bools, Floats, Ints
from eotcore.pooled import lookup, regression
from eotcore.profiles.claims.blame import culprit
from eotcore.profiles.claims.single import mean_of
from eotcore.profiles.claims.window import CheckedWindow, Claim
from eotcore.profiles.measures import FEWEST_ROWS, Measure
from eotcore.profiles.relations import FittedRelation, errors_of
from eotcore.profiles.rows import EncodedRows
from eotcore.profiles.rules import Likelihood, Residuals
from eotcore.wording import cell, joined, numbers, percents, quote

# A row has this many neighbours, matched on at most _MATCHED predictors.
_NEIGHBOURS = 8
_MATCHED = 3
# They are near enough if they are as near as this share of the usual rows have theirs.
_NEAR = 0.95
# Rows that differ in a category, or in whether a number is missing, lie this far apart.
_APART = 1e3
# A claim holds if at least this share of the change is left once like rows are compared.
_LEFT = 0.5
# An amount is only stated if its median and its mean over the rows agree within this factor.
_AGREES = 1.5
# A window's own smooth version of a rule gets one term for this many rows.
_ROWS_A_TERM = 5


def broken(window: CheckedWindow, place: int) -> Claim | None:
    """Claim that rows break a rule, if rows with such predictors usually keep it."""
    measure = window.measures[place]
    relation = window.relations[measure.columns[0]]
    keys = [other.key for other in relation.measures(window.summariser.columns)]
    cut = relation.cuts[keys.index(window.summariser.measures[place].key)]
    residuals = relation.rule.residuals(window.rows, relation.subject)
    (errors,) = errors_of([relation], [residuals])
    if not relation.limits:
        # A few wrong rows can pull a small window's refit off a rule that the others keep exactly.
        errors = np.minimum(errors, np.abs(residuals.plain) / relation.unit)
    known = ~np.isnan(errors)
    marked = errors > cut
    usual_errors = _usual_errors(window, relation)
    neighbours, matched = _neighbours(window, relation, ~np.isnan(usual_errors))
    chances = np.zeros(len(marked))  # of being marked although the rule holds as it did
    chances[matched] = (usual_errors[neighbours] > cut).mean(axis=1)
    wrong = marked & _contradict(window.rows, relation, residuals, cut, matched)
    if not relation.limits:
        # A formula has terms that the finding does not name. If one of those has moved, the row
        # still has the value of its neighbours.
        usual = relation.rule.residuals(window.usual_rows, relation.subject).actual
        apart = np.abs(residuals.actual[matched] - np.median(usual[neighbours], axis=1))
        wrong[matched] &= apart > _LEFT * cut * relation.unit
    expected = chances[known].sum()
    excess = marked.sum() - window.usual(place)[1] * known.sum()
    if wrong.sum() - expected < max(1, _LEFT * excess, 2 * np.sqrt(expected)) or excess <= 0:
        return None
    wrong &= chances <= 0.5
    if not known.all():
        measure = replace(measure, suffix=" of the rows that the rule applies to")
    if _is_own_level(window.rows, relation):
        name, key = map(quote, measure.columns[:2])
        prefix = f"{name} is far from what the same {key} had in the reference in "
        measure = replace(measure, kind="local", columns=measure.columns[:2], prefix=prefix)
    else:
        measure = _with_culprit_first(window, measure, wrong)
    typical = np.where(wrong, errors - cut, 0)
    marks = np.where(known, marked, np.nan)
    said = window.finding(place, measure, mean_of(marks))
    return Claim(said, place, typical, marks, usual_errors > cut, measure=measure)


def _is_own_level(rows: EncodedRows, relation: FittedRelation) -> bool:
    """Say whether a rule only holds each row to its own past, as in a daily table of regions.

    Such levels drift, each at its own pace, and that breaks no rule unless they never moved.
    """
    key = relation.predictors[0]
    if relation.limits or relation.exact or rows.is_number(key):
        return False
    return 2 * len(np.unique(rows.values[key])) > len(rows)


def _with_culprit_first(window: CheckedWindow, measure: Measure, wrong: Bools) -> Measure:
    first = culprit(window, measure, wrong)
    if first == measure.columns[0]:
        return measure
    others = [name for name in measure.columns if name != first]
    claim = f"{quote(first)} no longer follows {joined([quote(name) for name in others])}"
    return replace(measure, columns=(first, *others), prefix=f"{claim}: they disagree in ")


def without_blame(measure: Measure) -> Measure:
    """Reword a relation's measure so that it does not say that a rule has changed."""
    if measure.joint:
        return replace(measure, kind="local")
    names = joined([quote(name) for name in measure.columns])
    return replace(measure, kind="local", prefix=f"{names} take unusual values together in ")


def offset(window: CheckedWindow, place: int) -> Claim | None:
    """Claim that a column runs higher or lower than in usual rows with the same predictors."""
    measure = window.measures[place]
    relation = window.relations[measure.columns[0]]
    rises, amounts = _against_neighbours(window, relation)
    known = ~np.isnan(rises)
    change = window.change(place)
    if known.mean() < _LEFT or not change:
        return None
    left = np.median(rises[known]) / relation.unit - window.usual(place)[1]
    amount = float(np.median(amounts[known]))
    if left / change < _LEFT or amount * change <= 0:
        return None
    others = joined([quote(name) for name in measure.columns[1:]])
    subject = quote(measure.columns[0])
    figures = {"difference": amount} if _is_typical(amount, amounts[known]) else {}
    words = _about(amount) if figures else f"typically {_direction(amount)}"
    prefix = f"for the same {others}, {subject} is {words} than in the reference: "
    measure = replace(measure, prefix=prefix, figures=figures)
    return window.claim(place, measure, typical=np.sign(change) * rises)


def contrast(window: CheckedWindow, place: int) -> Claim | None:
    """Claim how a column stands in a segment and in the other rows, in the column's own units."""
    measure = window.measures[place]
    rows = window.rows
    segment, response = window.summariser.contrasts.find(window.summariser.measures[place].key)
    sides = (segment.inside(rows), segment.outside(rows))
    name = quote(measure.columns[0])
    direction = np.sign(window.change(place))
    if response.aspect == "missing":
        parsed = window.summary.batch[measure.columns[0]]
        if parsed.missing.sum() < _LEFT * parsed.values.missing.sum():
            return None  # Most of the gaps are cells that do not read.
        typical = 2.0 * parsed.missing - 1
        inside, outside = (float(np.mean(typical[side] > 0)) for side in sides)
        words = "{} is missing in {} of rows, against {} of the others".format(
            name, *percents(inside, outside)
        )
        figures = {"inside": inside, "outside": outside}
    elif response.relation is None:
        values = rows.values[response.place]
        typical = rows.scores(response.place) - np.nanmedian(rows.scores(response.place))
        inside, outside = (mean_of(values[side]) for side in sides)
        words = "mean {} is {}, against {} in other rows".format(name, *numbers(inside, outside))
        figures = {"inside": inside, "outside": outside}
    else:
        typical, amounts = _against_neighbours(window, response.relation)
        known = ~np.isnan(typical)
        if any(known[side].sum() < max(FEWEST_ROWS, _LEFT * side.sum()) for side in sides):
            return None
        marks = response.marks(rows, typical)
        left = mean_of(marks[sides[0]]) - mean_of(marks[sides[1]])
        amount = mean_of(amounts[sides[0]]) - mean_of(amounts[sides[1]])
        if direction * left < _LEFT * abs(window.change(place)) or amount * direction <= 0:
            return None
        others = joined([quote(other) for other in response.relation.names(rows.columns)[1:]])
        words = f"for the same {others}, {name} has moved {_about(amount)} than in other rows"
        figures = {"difference": amount}
    prefix = f"where {segment.where}, {words}: a contrast of "
    measure = replace(measure, prefix=prefix, suffix="", figures=figures)
    return window.claim(place, measure, typical=direction * typical * sides[0], segment=segment)


def _about(amount: float) -> str:
    return f"about {cell(abs(amount), 2)} {_direction(amount)}"


def _direction(amount: float) -> str:
    return "higher" if amount > 0 else "lower"


def _is_typical(median: float, amounts: Floats) -> bool:
    """Say whether the rows' median amount also stands for their mean, apart from a few far rows."""
    ratios = amounts.clip(*np.quantile(amounts, [0.05, 0.95], method="nearest")) / median
    return bool(1 / _AGREES < ratios.mean() < _AGREES)


def _usual_errors(window: CheckedWindow, relation: FittedRelation) -> Floats:
    """Return how badly each usual row fits, apart from what moved its whole window."""
    rule = relation.rule
    if isinstance(rule, Likelihood):
        return rule.residuals(window.usual_rows, relation.subject, counted=True).plain
    plain = rule.residuals(window.usual_rows, relation.subject).plain
    if not len(plain):
        return plain
    groups = np.where(np.isnan(plain), 0, window.summariser.kept_windows + 1)
    return np.asarray(np.abs(plain - np.nan_to_num(lookup.medians(plain, groups))) / relation.unit)


def _contradict(
    rows: EncodedRows, relation: FittedRelation, residuals: Residuals, cut: float, matched: Bools
) -> Bools:
    """Mark the rows that no gap in what the rule learnt can excuse.

    A level must be one that a known key speaks against. A number whose row has no neighbours must
    also lie far from a smooth version of the rule that is fitted to the window alone.
    """
    if isinstance(relation.rule, Likelihood):
        surprises = [table.surprise(rows, relation.subject) for table in relation.rule.keys]
        return np.asarray(np.max(surprises, axis=0) > 0)
    expected = residuals.actual - residuals.plain
    inputs = [rows.scores(k) for k in relation.predictors[:_MATCHED] if rows.is_number(k)]
    inputs = [scores - mean_of(scores) for scores in (*inputs, expected)]
    products = [first * second for first, second in combinations_with_replacement(inputs[:-1], 2)]
    terms = list(np.nan_to_num([*inputs, *products, inputs[-1] ** 2, inputs[-1] ** 3]))
    affordable = np.count_nonzero(~np.isnan(expected)) // _ROWS_A_TERM
    (smoothed,) = regression.refitted([(residuals.plain, terms[:affordable])])
    unbent = residuals.plain - np.nanmedian(residuals.plain)
    return np.asarray(np.abs(np.where(matched, unbent, smoothed)) > _LEFT * cut * relation.unit)


def _against_neighbours(window: CheckedWindow, relation: FittedRelation) -> tuple[Floats, Floats]:
    """Return each row's residual less its neighbours', and its value less theirs."""
    subject = relation.subject
    now = relation.rule.residuals(window.rows, subject)
    usual = relation.rule.residuals(window.usual_rows, subject)
    neighbours, matched = _neighbours(window, relation, ~np.isnan(usual.plain))
    rises = np.full(len(matched), np.nan)
    rises[matched] = now.plain[matched] - np.median(usual.plain[neighbours], axis=1)
    amounts = np.full(len(matched), np.nan)
    theirs = window.usual_rows.values[subject][neighbours]
    with np.errstate(over="ignore"):
        amounts[matched] = window.rows.values[subject][matched] - np.median(theirs, axis=1)
    return rises, np.where(np.isnan(rises), np.nan, amounts)


def _neighbours(
    window: CheckedWindow, relation: FittedRelation, usable: Bools
) -> tuple[Ints, Bools]:
    """Find the window's rows that have near neighbours among the ``usable`` usual rows.

    Returns their neighbours (matched rows, _NEIGHBOURS), and the marks of the matched rows.
    """
    places = np.flatnonzero(usable)
    if len(places) <= _NEIGHBOURS:
        return np.empty((0, _NEIGHBOURS), np.intp), np.zeros(len(window.rows), bool)
    usual = _positions(window.usual_rows, relation)[places]
    points = _positions(window.rows, relation)
    tree = KDTree(usual)
    reaches = tree.query(usual, [_NEIGHBOURS + 1])[0]
    near = np.quantile(np.append(reaches[reaches < _APART / 2], 0), _NEAR)
    distances, nearest = tree.query(points, _NEIGHBOURS)
    within = (points >= usual.min(axis=0)) & (points <= usual.max(axis=0))
    matched = (distances[:, -1] <= near) & within.all(axis=1)
    return places[nearest[matched]], matched


def _positions(rows: EncodedRows, relation: FittedRelation) -> Floats:
    """Place the rows (rows, predictors) so that those with like predictors lie close together."""
    return np.column_stack(
        [
            np.nan_to_num(rows.scores(k), nan=-_APART)
            if rows.is_number(k)
            else _APART * rows.values[k]
            for k in relation.predictors[:_MATCHED]
        ]
    )
