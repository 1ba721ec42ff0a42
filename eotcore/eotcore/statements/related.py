"""Statements about a column against the columns that explain it.

A fitted model is only how such a change is noticed. Before it is stated, the samples are compared
like for like, since the model's errors also grow when nothing but its inputs have moved.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eotcore.arrays import Bools, Floats, tally
from eotcore.pooled.residuals import Relation
from eotcore.pooled.variable import Variable
from eotcore.statements import blame, single
from eotcore.statements.statement import SamplePair, Statement, went
from eotcore.statements.strata import LikeForLike, Rise
from eotcore.wording import cell, joined, percents

# A broken relation names this many predictors. Rows are matched on up to so many.
_NAMED = 2
_MATCHED = 4
# Each of these shares of the pooled rows is tried as the rows that lie far off.
_FAR_SHARES = np.geomspace(0.001, 0.5, 28)
# In one sample at most this share of rows may lie far off, and in the other so many times more.
_USUALLY_FAR = 0.1
_TIMES_MORE = 2.0
# Those rows must typically miss by this share of the range of the column's middle 80%.
_MATERIAL = 0.02
# An end of a column is cut so as to hold each of these shares of the far rows.
_END_SHARES = (0.5, 0.7, 0.9)
# A rise counts like for like at so many standard errors, or at this share of its plain ones.
_CLEAR = 3.0
_CLEAR_SHARE = 0.6
# It must keep the first share of its size given the predictors, and the second given the subject.
_KEPT = 0.5
_KEPT_IN_REVERSE = 0.25
# If the median residual moves by this much in normal scores, all rows moved and not just some.
_ALL_MOVED = 0.8
# A move of less than this in the residuals' normal scores is stated only if nothing else is.
_SLIGHT = 0.25
# A difference is given in percent if the column's 90% quantile is this many times its 10% one.
_WIDE = 1.5
# It is given in the column's units all the same if it is this many times clearer in those.
_PREFERRED = 1.1


def broken(relation: Relation, pair: SamplePair) -> Statement | None:
    """Say that more or fewer rows lie far from what their other columns predict."""
    if _all_moved(relation, pair) and (statement := moved(relation, pair)):
        return statement
    far = _far_rows(relation, pair)
    if far is None:
        return None
    before, after = pair.means(far)
    clean, faulty = (pair.first, pair.second) if after > before else (pair.second, pair.first)
    suspects = [relation.variable, *relation.predictors[:_MATCHED]]
    culprit = blame.most_at_odds(suspects, pair.pool.rows.linked, clean, faulty & far)
    statements = (_broken(each, pair) for each in _culprits_first(culprit, relation, pair))
    return next(filter(None, statements), None) or _moved_input(suspects, faulty & far, pair)


def moved(relation: Relation, pair: SamplePair) -> Statement | None:
    """Say that a number runs higher or lower for the same values of its predictors."""
    suspects = [relation.variable, *relation.predictors[:_NAMED]]
    culprit = blame.most_displaced(suspects, pair.pool.rows.linked, pair)
    statements = (_moved(each, pair) for each in _culprits_first(culprit, relation, pair))
    return next(filter(None, statements), None)


def moved_or_broken(relation: Relation, pair: SamplePair) -> Statement | None:
    return moved(relation, pair) or broken(relation, pair)


def correlation(first: Variable, second: Variable, pair: SamplePair) -> Statement | None:
    """Say that Spearman's correlation changed, unless only the columns' ranges did."""
    pair = pair.within(first.present & second.present)
    if not pair.filled:
        return None
    before, after = (_spearman(first, second, side) for side in (pair.first, pair.second))
    products = LikeForLike(pair, first.scores * second.scores)
    needed = np.clip(_CLEAR_SHARE * abs(products.rise().z), _CLEAR - 1, _CLEAR)
    for subject, other in ((first, second), (second, first)):
        relation = _relation_of(subject, pair)
        predictors = relation.predictors[:_MATCHED] if relation else []
        matches = [[other], predictors] if other in predictors else [[other]]
        if any(products.rise(given).z * np.sign(after - before) < needed for given in matches):
            return None
    words, figures = went(round(before, 3), round(after, 3))
    text = f"the rank correlation of {pair.name(first.column, second.column)} {words}"
    return Statement("relation", [first.column, second.column], text, figures)


def _relation_of(variable: Variable, pair: SamplePair) -> Relation | None:
    return next((r for r in pair.pool.relations if r.variable is variable), None)


def _culprits_first(culprit: Variable, relation: Relation, pair: SamplePair) -> list[Relation]:
    """List the culprit's relation, if it has one, and then the one that was seen to change."""
    better = _relation_of(culprit, pair)
    return [relation] if better is None or better is relation else [better, relation]


def _broken(relation: Relation, pair: SamplePair) -> Statement | None:
    far = _far_rows(relation, pair)
    known = pair.within(relation.oddness.present)
    if far is None or not _is_material(relation, far & known.rows):
        return None
    if not _rule_changed(relation, far, known):
        return None
    named = [v.column for v in _predictors(relation, pair)[:_NAMED]]
    subject = pair.name(relation.variable.column)
    words, figures = known.share(far, of="")
    if figures["second"] > figures["first"]:
        figures["share"] = (figures["second"] - figures["first"]) / (1 - figures["first"])
        share = percents(figures["share"])[0]
        claim = f"no longer follows {pair.name(*named)} in about {share} of rows"
    else:
        claim = f"follows {pair.name(*named)} more closely than it did"
    text = f"{subject} {claim} (it is far off in {words})"
    columns = [relation.variable.column, *named]
    return Statement("relation", columns, text, figures, far, relation.oddness.scores)


def _moved_input(suspects: Sequence[Variable], far: Bools, pair: SamplePair) -> Statement | None:
    """Make the plainer claim that the far rows lie at one end of a column, if they clearly do."""
    found = []
    for variable in suspects:
        codes = variable.codes[far & variable.present]
        if variable.numbers is None or not codes.size:
            continue
        for share in _END_SHARES:
            low, high = (
                np.quantile(codes, [1 - share, share], method="nearest").astype(int).tolist()
            )
            found.append(single.extremes(variable, 0, high, pair))
            found.append(single.extremes(variable, low, len(variable.numbers) - 1, pair))
    clarity = [0 if each.marked is None else abs(pair.z(each.marked)) for each in found]
    if max(clarity, default=0) < _CLEAR:
        return None
    return replace(found[int(np.argmax(clarity))], minor=True)


def _moved(relation: Relation, pair: SamplePair) -> Statement | None:
    known = pair.within(relation.signed.present)
    if relation.guess is None or not known.filled:
        return None
    scores = relation.signed.scores
    if not _rule_changed(relation, scores, known):
        return None
    values = relation.variable.values / 2  # Halves cannot overflow in a difference.
    expected = _expected(relation) / 2
    rise, z = _typical_rise(values - expected, relation, known)
    least, low, high = np.quantile(values[known.rows], [0, 0.1, 0.9])
    relative = min(least, expected[known.rows].min()) > 1e-100 and high > _WIDE * low
    if relative:
        with np.errstate(all="ignore"):  # Rows of other samples may have any sign.
            ratio = _typical_rise(np.log(values) - np.log(expected), relation, known)
        relative = _PREFERRED * abs(ratio.z) > abs(z)
        rise = ratio.size if relative else rise
    if rise * np.sign(known.z(scores)) <= 0:
        return None
    predictors = _predictors(relation, pair)
    if relative:
        figures = {"relative_difference": float(np.expm1(min(rise, 700)))}
        amount = percents(abs(figures["relative_difference"]))[0]
    else:
        figures = {"difference": 2 * rise}
        amount = cell(abs(2 * rise), 2)
    columns = [v.column for v in (relation.variable, *predictors[:_MATCHED])]
    names = [pair.name(column) for column in columns[1:]]
    same = joined([*names, "other columns"] if len(predictors) > _MATCHED else names)
    direction = "higher" if rise > 0 else "lower"
    text = f"{pair.name(columns[0])} runs about {amount} {direction} for the same {same}"
    before, after = known.means(scores)
    minor = abs(after - before) < _SLIGHT
    return Statement("relation", columns, text, figures, typical=scores, minor=minor)


def _rule_changed(relation: Relation, marks: Floats | Bools, pair: SamplePair) -> bool:
    """Return whether a rise in the marks is more than a move of some of the columns explains.

    It is not if it vanishes among rows with like predictors. Nor is it if it vanishes among rows
    with a like subject, for then the subject is an input that moved, and the others follow it.
    """
    subject = relation.variable
    predictors = relation.predictors[:_MATCHED]
    if subject.numbers is None and subject.determines(predictors[0], pair.rows):
        return False  # Each city lies in its one region, as it always did.
    compared = LikeForLike(pair, marks)
    plain = compared.rise()
    if not plain.z:
        return False

    def remains(rise: Rise, kept: float, clear: float) -> bool:
        needed = min(clear, _CLEAR_SHARE * abs(plain.z))
        return rise.size / plain.size >= kept and abs(rise.z) >= needed

    if not remains(compared.rise(predictors, _inputs(relation, pair)), _KEPT, _CLEAR):
        return False
    alone = []
    reverse = [[subject]]
    if len(predictors) > 1:
        # Strata of several columns are coarse, and one of them alone may be an exact key.
        alone = [[predictor] for predictor in predictors[:_NAMED]]
        if _has_moved(subject, pair):
            reverse += [[subject, *(v for v in predictors if v is not p)] for p in predictors]
    return all(remains(compared.rise(given), _KEPT, _CLEAR) for given in alone) and all(
        remains(compared.rise(given), _KEPT_IN_REVERSE, _CLEAR - 1) for given in reverse
    )


def _inputs(relation: Relation, pair: SamplePair) -> list[Variable]:
    """List every column that a relation's formula uses, however slightly."""
    if relation.guess is None or relation.guess.formula is None:
        return []
    variables = (pair.pool.rows.linked[k] for k in np.unique(relation.guess.formula.terms[:, 0]))
    return [variable for variable in variables if variable is not relation.variable]


def _has_moved(variable: Variable, pair: SamplePair) -> bool:
    """Return whether the column's own distribution clearly differs between the samples."""
    if variable.numbers is None:
        return bool(np.abs(pair.count_z(*pair.counts(variable.codes))).max() > _CLEAR + 1)
    return max(abs(pair.z(variable.scores)), abs(pair.z(variable.scores**2))) > _CLEAR


def _all_moved(relation: Relation, pair: SamplePair) -> bool:
    known = pair.within(relation.signed.present)
    if relation.guess is None or not known.filled:
        return False
    before, after = map(np.median, known.split(relation.signed.scores))
    return bool(abs(after - before) > _ALL_MOVED)


def _far_rows(relation: Relation, pair: SamplePair) -> Bools | None:
    """Mark the rows beyond the size of residual at which the samples differ most clearly."""
    oddness = relation.oddness
    known = pair.within(oddness.present)
    if not known.filled:
        return None
    first, second = (np.cumsum(counts[::-1])[::-1] for counts in known.counts(oddness.codes))
    cuts = np.array([oddness.code_at(1 - share) for share in _FAR_SHARES])
    cuts = np.append(cuts, np.minimum(cuts + 1, len(first) - 1))  # Try either side of a tie.
    fewer, more = np.sort([first[cuts] / first[0], second[cuts] / second[0]], axis=0)
    cuts = cuts[(fewer <= _USUALLY_FAR) & (more > _TIMES_MORE * fewer)]
    if not cuts.size:
        return None
    rises = known.count_z(first[cuts], second[cuts])
    best = np.abs(rises).argmax()
    return oddness.codes >= cuts[best] if abs(rises[best]) >= _CLEAR else None


def _is_material(relation: Relation, far: Bools) -> bool:
    """Return whether the far rows miss by more than rounding, or a slight misfit of the model."""
    if relation.guess is None:
        return True
    values = relation.variable.values / 2
    low, high = np.quantile(values[relation.variable.present], [0.1, 0.9])
    misses = np.abs(values - _expected(relation) / 2)
    return bool(np.median(misses[far]) >= _MATERIAL * (high - low))


def _expected(relation: Relation) -> Floats:
    """Return each row's predicted value in the column's own units."""
    assert relation.prediction is not None
    actual, expected = relation.prediction
    known = relation.variable.present & ~np.isnan(actual)
    halves = np.sort(relation.variable.values[known] / 2)
    knots, counts = tally(actual[known])
    return np.asarray(2 * np.interp(expected, knots, halves[np.cumsum(counts) - counts]))


def _typical_rise(misses: Floats, relation: Relation, pair: SamplePair) -> Rise:
    """Return the like-for-like rise of the misses, or 0 if it comes from a minority of the rows."""
    low, high = np.quantile(misses[pair.rows], [0.02, 0.98])
    scale = float(max(abs(low), abs(high))) or 1.0
    compared = LikeForLike(pair, misses.clip(low, high) / scale)
    size, z = compared.rise(relation.predictors[:_MATCHED], _inputs(relation, pair))
    before, after = map(np.median, pair.split(misses))
    if not size or (after - before) / scale / size < _KEPT:
        return Rise(0.0, 0.0)
    return Rise(scale * size, z)


def _predictors(relation: Relation, pair: SamplePair) -> list[Variable]:
    """Leave out the predictors that are constant in these rows, unless all are."""
    varying = [v for v in relation.predictors if np.ptp(v.codes[pair.rows])]
    return varying or relation.predictors


def _spearman(first: Variable, second: Variable, rows: Bools) -> float:
    def ranks(variable: Variable) -> Floats:
        codes = variable.codes[rows]
        counts = np.bincount(codes)
        return np.asarray((np.cumsum(counts) - counts / 2)[codes] - len(codes) / 2)

    a, b = ranks(first), ranks(second)
    return float(a @ b / (np.linalg.norm(a) * np.linalg.norm(b) or 1))
