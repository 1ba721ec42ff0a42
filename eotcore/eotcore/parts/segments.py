"""Changes within a segment: a level of a category, a range of a number, or a column's gaps."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from eotcore.arrays import Floats
from eotcore.calibration.analysis import Part
from eotcore.calibration.scans import Scan
from eotcore.parts.probes import BuiltPart, Probe, weight_and_penalties
from eotcore.pooled.pool import Pool
from eotcore.pooled.residuals import Relation
from eotcore.pooled.variable import Variable
from eotcore.statements import related, single
from eotcore.statements.coordinate import describe_coordinate
from eotcore.statements.segment import Condition, within
from eotcore.statements.statement import SamplePair, Statement

# Columns that explain each other are the sign of a real table. Without them, a change within a
# segment is mostly one of correlation, which the shear part has.
_WEIGHT, _UNRELATED_WEIGHT, _UNRELATED_PROBES = 4.0, 0.5, 4096
_MOST_SEGMENTS, _MOST_RESPONSES = 160, 96  # their product bounds the time of a replicate
_FULL_LOAD, _FEWEST_SEGMENTS = 1024, 16  # beyond so many units × contrasts, fewer segments
_FEWEST_ROWS, _LARGEST_SHARE = 24, 0.9
_RANGES = {0.15: 1.0, 0.5: 0.6, 0.33: 0.4}  # priors, by the share at either end of a number
_LEVELS = 12  # a column's commonest, or all of a number that has no more values
_LEVEL, _CODED_LEVEL, _GAPS = 1.0, 0.4, 0.5  # priors of those segments
_OWN = ("value", "missing", "level")  # these say nothing new in their own column's segments
_RESPONSES = {"residual": 1.0, "missing": 0.8, "value": 0.4, "level": 0.1, "oddness": 0.1}
# Odd rows gather in some segment whatever their cause.
_PRIORITIES = {"residual": 1.0, "missing": 2.5, "value": 1.0, "level": 0.8, "oddness": 0.6}
_PLAIN_TO_SEE = 3.0  # standard errors


@dataclass(frozen=True, eq=False)
class _Response:
    kind: str
    marks: Floats
    describe: Callable[[SamplePair], Statement]
    column: int
    against: Sequence[int] = ()

    @property
    def prior(self) -> float:
        return _RESPONSES[self.kind]


def build(pool: Pool) -> BuiltPart | None:
    rows = pool.rows
    load = len(rows.units.sizes) * (len(rows.units.sample_rows) - 1)
    most = int(np.clip(_MOST_SEGMENTS * _FULL_LOAD // load, _FEWEST_SEGMENTS, _MOST_SEGMENTS))
    found = {s: prior for variable in rows.linked for s, prior in _segments(variable)}
    sizes = {segment: np.count_nonzero(segment.rows) for segment in found}
    sized = [s for s in found if _FEWEST_ROWS <= sizes[s] <= _LARGEST_SHARE * len(rows)]
    segments = sorted(sized, key=lambda s: (-found[s], abs(sizes[s] / len(rows) - 0.15)))[:most]
    if not segments or len(pool.data.columns) < 2:
        return None
    most = _MOST_RESPONSES if pool.relations else _UNRELATED_PROBES // len(segments)
    responses = sorted(_responses(pool), key=lambda r: -r.prior)[: min(most, _MOST_RESPONSES)]
    inside = np.array([segment.rows for segment in segments], np.float32)
    marks = np.array([response.marks for response in responses], np.float32)
    marks -= marks.mean(axis=1, keepdims=True)

    # Each probe is a response less its mean in the segment, and 0 outside it.
    pieces = list(zip(rows.by_unit(inside), rows.by_unit(marks), strict=True))
    sums = np.vstack([own @ values.transpose(0, 2, 1) for own, values in pieces])
    counts = np.vstack([own.sum(axis=2, keepdims=True) for own, _ in pieces])
    means, squares = sums.sum(axis=0) / counts.sum(axis=0), inside @ np.square(marks).T
    sums -= counts * means
    variances = squares - counts.sum(axis=0) * means**2
    own_columns = [r.column if r.kind in _OWN else -1 for r in responses]
    others = np.not_equal.outer([s.variable.column for s in segments], own_columns)
    kept = (variances > 1e-3 * squares + 1e-6) & others
    if not kept.any():
        return None
    standard = rows.units.centre(sums[:, kept] * rows.gains / np.sqrt(variances[kept] / len(rows)))
    priors = np.outer([found[s] for s in segments], [r.prior for r in responses])[kept]
    _, penalties = weight_and_penalties(priors, _WEIGHT)
    scan = Scan.of(standard, penalties, rows.units).allowing_for_skew(rows.units)
    pairs = np.argwhere(kept)
    return BuiltPart(
        Part(_WEIGHT if pool.relations else _UNRELATED_WEIGHT, scan),
        lambda k: _probe(segments[pairs[k, 0]], responses[pairs[k, 1]], priors[k]),
    )


def _probe(segment: Condition, response: _Response, prior: float) -> Probe:
    marks = (response.marks - response.marks[segment.rows].mean()) * segment.rows
    describe: Callable[[SamplePair], Statement] = partial(
        within, segment, response.marks, response.describe
    )
    against = [segment.variable.column, *response.against]
    priority = _PRIORITIES[response.kind]
    if response.column == segment.variable.column and not segment.side:
        describe = response.describe  # within its own level a column has nothing to say
    if response.column == segment.variable.column or (
        response.kind == "value" and _are_twins(response.marks, segment.variable.scores)
    ):
        priority /= 2
    return Probe(marks, prior, describe, response.column, None, against, priority)


def _are_twins(first: Floats, second: Floats) -> bool:
    """A change in a segment of the column itself, or of a near copy, is better told plainly."""
    return bool(abs(first @ second) > 0.95 * np.linalg.norm(first) * np.linalg.norm(second))


def _segments(variable: Variable) -> Iterator[tuple[Condition, float]]:
    """With their priors."""
    numeric = variable.numbers is not None
    ordered = numeric and len(variable.counts) > 4
    if not numeric or len(variable.counts) <= _LEVELS:
        for code in np.argsort(-variable.counts, kind="stable")[:_LEVELS].tolist():
            yield Condition(variable, code), _CODED_LEVEL if ordered else _LEVEL
    for side in (-1, 1) if ordered else ():
        cuts = {
            variable.code_at(1 - share if side > 0 else share): prior
            for share, prior in reversed(_RANGES.items())
        }
        yield from ((Condition(variable, code, side), prior) for code, prior in cuts.items())
    yield Condition(variable, -1), _GAPS


def _responses(pool: Pool) -> Iterator[_Response]:
    for relation in pool.relations:
        columns = relation.variable.column, [other.column for other in relation.predictors]
        if relation.guess:
            yield _Response(
                "residual", relation.signed.scores, partial(_describe_move, relation), *columns
            )
        oddness = np.square(np.maximum(relation.oddness.scores, 0))
        yield _Response("oddness", oddness, partial(related.broken, relation), *columns)
    for k, feature in enumerate(pool.features):
        yield _Response(
            feature.kind, pool.scores[k], partial(_describe_own, pool, k), feature.column
        )


def _describe_own(pool: Pool, coordinate: int, pair: SamplePair) -> Statement:
    return describe_coordinate(pool, coordinate)(pair)


def _describe_move(relation: Relation, pair: SamplePair) -> Statement:
    """By the column's own median, if that shows it."""
    variable, rise = relation.variable, pair.z(relation.signed.scores)
    if pair.within(variable.present).z(variable.scores) * np.sign(rise) > _PLAIN_TO_SEE:
        return single.shift(variable, pair)
    return related.moved(relation, pair)
