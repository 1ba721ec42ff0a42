"""Changes within a segment: a level of a category, a range of a number, or a column's gaps.

Each probe pairs a segment with a response, which is a column or its residual from a relation.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from eotcore.arrays import Bools, Floats
from eotcore.calibration.analysis import Part
from eotcore.calibration.scans import Scan
from eotcore.parts.probes import BuiltPart, Probe, are_alike, weight_and_penalties
from eotcore.pooled.pool import Pool
from eotcore.pooled.residuals import Relation
from eotcore.pooled.rows import Rows
from eotcore.pooled.variable import Variable
from eotcore.statements import related, rescaled, single
from eotcore.statements.coordinate import describe_coordinate
from eotcore.statements.segment import Condition, within
from eotcore.statements.statement import Describe, SamplePair, Statement

_WEIGHT = 4.0
# Where no column explains another, a change within a segment is mostly one of correlation, which
# the shear part tests. The part then gets less weight and fewer probes.
_UNRELATED_WEIGHT = 0.5
_UNRELATED_PROBES = 4096
# The product of these two bounds the time of a replicate.
_MOST_SEGMENTS = 160
_MOST_RESPONSES = 96
# Beyond this many units × contrasts there are fewer segments, but at least so many.
_FULL_LOAD = 1024
_FEWEST_SEGMENTS = 16
# A segment has at least this many rows, and at most this share of all. Of those that are equally
# likely, the ones nearest to the best share are kept.
_FEWEST_ROWS = 24
_LARGEST_SHARE = 0.9
_BEST_SHARE = 0.15
# Segments are made of this many of a category's levels, or all of a number with no more values.
_LEVELS = 12
# These are the priors of a level, one value of a number, a column's gaps, and a range at either
# end of a number by its share of the rows.
_LEVEL_PRIOR = 1.0
_VALUE_PRIOR = 0.4
_GAPS_PRIOR = 0.5
_RANGE_PRIORS = {0.15: 1.0, 0.5: 0.6, 0.33: 0.4}
_RESPONSE_PRIORS = {"residual": 1.0, "missing": 0.8, "value": 0.4, "level": 0.1, "oddness": 0.1}
# Odd rows gather in some segment whatever their cause, so they rank low as a finding.
_PRIORITIES = {"residual": 1.0, "missing": 2.5, "value": 1.0, "level": 0.8, "oddness": 0.6}
# A column that moved by this many standard errors is described without its predictors.
_CLEAR = 3.0
# Rows are summed this many at a time. Smaller batches keep threads waiting for each other.
_BATCH_ROWS = 16_384


@dataclass(frozen=True, eq=False)
class _Response:
    kind: str
    marks: Floats
    present: Bools
    describe: Describe
    column: int
    predictors: Sequence[int] = ()

    @property
    def prior(self) -> float:
        return _RESPONSE_PRIORS[self.kind]


def build(pool: Pool) -> BuiltPart | None:
    rows = pool.rows
    segments = _likeliest_segments(rows)
    if not segments or len(pool.data.columns) < 2:
        return None
    most = _MOST_RESPONSES if pool.relations else _UNRELATED_PROBES // len(segments)
    responses = sorted(_responses(pool), key=lambda r: -r.prior)[: min(most, _MOST_RESPONSES)]
    conditions = list(segments)

    # Each probe is a response less its mean in the segment, and 0 outside it.
    sums, counts = _segment_sums(rows, conditions, responses)
    sizes = counts.sum(axis=0)
    means = sums.sum(axis=0) / sizes
    sums -= counts * means
    variances = np.einsum("msr,msr->sr", sums, sums)
    # Within a segment of itself a column says nothing new, though its residual may.
    plain_columns = [-1 if response.predictors else response.column for response in responses]
    distinct = np.not_equal.outer([c.variable.column for c in conditions], plain_columns)
    kept = (variances > 1e-3 * sizes * means**2 + 1e-6) & distinct
    if not kept.any():
        return None
    standard = sums.reshape(len(sums), -1).compress(kept.ravel(), axis=1)
    standard *= rows.gains
    standard /= np.sqrt(variances[kept] / len(rows))
    rows.units.centre(standard)
    priors = np.outer(list(segments.values()), [response.prior for response in responses])[kept]
    _, penalties = weight_and_penalties(priors, _WEIGHT)
    scan = Scan.of(standard, penalties, rows.units).allowing_for_skew(rows.units)
    pairs = np.argwhere(kept)
    return BuiltPart(
        Part(_WEIGHT if pool.relations else _UNRELATED_WEIGHT, scan),
        lambda k: _probe(conditions[pairs[k, 0]], responses[pairs[k, 1]], priors[k]),
    )


def _segment_sums(
    rows: Rows, conditions: Sequence[Condition], responses: Sequence[_Response]
) -> tuple[Floats, Floats]:
    """Return each unit's sums (M, S, R) of the centred responses in each segment, and its rows."""
    means = np.array([[response.marks.mean()] for response in responses], np.float32)
    sums = []
    counts = []
    for some, size in rows.batches(_BATCH_ROWS):
        inside = np.array([condition.rows[some] for condition in conditions], np.float32)
        marks = np.array([response.marks[some] for response in responses], np.float32)
        marks -= means
        members = inside.reshape(len(inside), -1, size).transpose(1, 0, 2)
        sums.append(members @ marks.reshape(len(marks), -1, size).transpose(1, 2, 0))
        counts.append(members @ np.ones((size, 1), np.float32))
    return np.vstack(sums), np.vstack(counts)


def _probe(condition: Condition, response: _Response, prior: float) -> Probe:
    by = condition.variable
    marks = partial(_marks_within, condition, response)
    describe: Describe = partial(
        within, condition, response.marks, response.present, response.describe
    )
    if response.column == by.column and not condition.side:
        describe = response.describe  # Within one of its own levels a column has nothing to say.
    priority = _PRIORITIES[response.kind]
    # A change in a segment of the column itself, or of a near copy, is better stated plainly.
    is_copy = response.kind == "value" and are_alike(response.marks, by.scores)
    if response.column == by.column or is_copy:
        priority /= 2
    columns = [by.column, *response.predictors]
    return Probe(marks, prior, describe, response.column, related=columns, priority=priority)


def _marks_within(condition: Condition, response: _Response) -> Floats:
    inside = condition.rows
    return np.asarray((response.marks - response.marks[inside].mean()) * inside)


def _likeliest_segments(rows: Rows) -> dict[Condition, float]:
    """Choose the segments, each with its prior."""
    load = len(rows.units.sizes) * (len(rows.units.sample_rows) - 1)
    most = int(np.clip(_MOST_SEGMENTS * _FULL_LOAD // load, _FEWEST_SEGMENTS, _MOST_SEGMENTS))
    priors = {c: prior for variable in rows.linked for c, prior in _segments(variable)}
    sizes = {condition: np.count_nonzero(condition.rows) for condition in priors}
    sized = [c for c in priors if _FEWEST_ROWS <= sizes[c] <= _LARGEST_SHARE * len(rows)]
    sized.sort(key=lambda c: (-priors[c], abs(sizes[c] / len(rows) - _BEST_SHARE)))
    return {condition: priors[condition] for condition in sized[:most]}


def _segments(variable: Variable) -> Iterator[tuple[Condition, float]]:
    numeric = variable.numbers is not None
    ordered = numeric and len(variable.counts) > 4
    if not numeric or len(variable.counts) <= _LEVELS:
        for code in variable.by_count[:_LEVELS].tolist():
            yield Condition(variable, code), _VALUE_PRIOR if ordered else _LEVEL_PRIOR
    for side in (-1, 1) if ordered else ():
        cuts = {
            variable.code_at(1 - share if side > 0 else share): prior
            for share, prior in reversed(_RANGE_PRIORS.items())
        }
        yield from ((Condition(variable, code, side), prior) for code, prior in cuts.items())
    yield Condition(variable, -1), _GAPS_PRIOR


def _responses(pool: Pool) -> Iterator[_Response]:
    for relation in pool.relations:
        known = relation.signed.present
        columns = relation.variable.column, [other.column for other in relation.predictors]
        if relation.guess:
            describe = partial(_describe_residual, relation)
            yield _Response("residual", relation.signed.scores, known, describe, *columns)
        oddness = np.square(np.maximum(relation.oddness.scores, 0))
        yield _Response("oddness", oddness, known, partial(related.broken, relation), *columns)
    every_row = np.ones(len(pool.rows), bool)
    for k, feature in enumerate(pool.features):
        present = every_row
        if feature.kind in ("value", "level") and feature.column in pool.rows.by_column:
            present = pool.rows.variable(feature.column).present
        yield _Response(
            feature.kind, pool.scores[k], present, partial(_describe_column, k), feature.column
        )


def _describe_column(coordinate: int, pair: SamplePair) -> Statement:
    statement = describe_coordinate(coordinate, 0, pair)
    if statement.kind != "shift":
        return statement
    return rescaled.in_all_rows(pair.pool.rows.variable(statement.columns[0]), pair) or statement


def _describe_residual(relation: Relation, pair: SamplePair) -> Statement | None:
    """Describe the move by the column's own values if they show it, since that is plainer."""
    variable = relation.variable
    direction = np.sign(pair.z(relation.signed.scores))
    if pair.within(variable.present).z(variable.scores) * direction > _CLEAR:
        return rescaled.in_all_rows(variable, pair) or single.shift(variable, pair)
    return related.moved_or_broken(relation, pair)
