"""Changes within a segment: a level of a category, a range of a number, or a column's gaps."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from eotcore.arrays import Bools, Floats
from eotcore.calibration.analysis import Part
from eotcore.calibration.scans import Scan
from eotcore.pooled.pool import Pool
from eotcore.pooled.probes import share_out
from eotcore.pooled.rows import Variable

# Columns that explain each other are the sign of a real table. Without them, a change within a
# segment is mostly one of correlation, which the shear part has.
_WEIGHT, _UNRELATED_WEIGHT = 4.0, 0.5
_MOST_SEGMENTS, _MOST_RESPONSES = 160, 96  # their product bounds the time of a replicate
_FULL_LOAD, _FEWEST_SEGMENTS = 1024, 16  # beyond so many units × contrasts, fewer segments
_FEWEST_ROWS, _LARGEST_SHARE = 24, 0.9
_RANGES = {0.15: 1.0, 0.5: 0.6, 0.33: 0.4}  # priors, by the share at either end of a number
_LEVELS = 12  # a column's commonest, or all of a number that has no more values
_LEVEL, _CODED_LEVEL, _GAPS = 1.0, 0.4, 0.5  # priors of those segments
_OWN = ("value", "missing", "level")  # these say nothing new in their own column's segments
_RESPONSES = {"residual": 1.0, "missing": 0.8, "value": 0.4, "level": 0.1, "oddness": 0.1}


@dataclass(frozen=True, eq=False)
class _Segment:
    variable: Variable
    rows: Bools
    prior: float


@dataclass(frozen=True, eq=False)
class _Response:
    kind: str
    column: int
    marks: Floats

    @property
    def prior(self) -> float:
        return _RESPONSES[self.kind]


def build(pool: Pool) -> Part | None:
    rows = pool.rows
    load = len(rows.units.sizes) * (len(rows.units.sample_rows) - 1)
    most = int(np.clip(_MOST_SEGMENTS * _FULL_LOAD // load, _FEWEST_SEGMENTS, _MOST_SEGMENTS))
    found = (segment for variable in rows.linked for segment in _segments(variable))
    sized = [s for s in found if _FEWEST_ROWS <= s.rows.sum() <= _LARGEST_SHARE * len(rows)]
    segments = sorted(sized, key=lambda s: (-s.prior, abs(s.rows.mean() - 0.15)))[:most]
    if not segments or len(pool.data.columns) < 2:
        return None
    responses = sorted(_responses(pool), key=lambda r: -r.prior)[:_MOST_RESPONSES]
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
    others = [
        [r.column != s.variable.column or r.kind not in _OWN for r in responses] for s in segments
    ]
    kept = (variances > 1e-3 * squares + 1e-6) & np.array(others)
    if not kept.any():
        return None
    standard = rows.units.centre(sums[:, kept] * rows.gains / np.sqrt(variances[kept] / len(rows)))
    priors = np.outer([s.prior for s in segments], [r.prior for r in responses])[kept]
    _, handicaps = share_out(priors, _WEIGHT)
    scan = Scan.of(standard, handicaps, rows.units).tempered(rows.units)
    return Part(_WEIGHT if pool.relations else _UNRELATED_WEIGHT, scan)


def _segments(variable: Variable) -> Iterator[_Segment]:
    codes, numeric = variable.codes, variable.numbers is not None
    ordered = numeric and len(variable.counts) > 4
    if not numeric or len(variable.counts) <= _LEVELS:
        for code in np.argsort(-variable.counts, kind="stable")[:_LEVELS]:
            yield _Segment(variable, codes == code, _CODED_LEVEL if ordered else _LEVEL)
    if ordered:
        lows = {variable.code_at(share): prior for share, prior in reversed(_RANGES.items())}
        highs = {variable.code_at(1 - share): prior for share, prior in reversed(_RANGES.items())}
        yield from (_Segment(variable, (codes <= k) & variable.present, p) for k, p in lows.items())
        yield from (_Segment(variable, codes >= k, p) for k, p in highs.items())
    yield _Segment(variable, ~variable.present, _GAPS)


def _responses(pool: Pool) -> Iterator[_Response]:
    for relation in pool.relations:
        column = relation.variable.column
        if relation.guess:
            yield _Response("residual", column, relation.signed.scores)
        yield _Response("oddness", column, np.square(np.maximum(relation.oddness.scores, 0)))
    for feature, scores in zip(pool.features, pool.scores, strict=True):
        yield _Response(feature.kind, feature.column, scores[pool.rows.places])
