"""Candidates for the parts that have no probes: changes spread over many columns or rows.

Their probes are fitted to the labels after the test, only to put its result into words.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import chdtrc

from eotcore.arrays import Bools, Floats, z_scores
from eotcore.explain.candidates import Candidate
from eotcore.parts.probes import Probe
from eotcore.statements import related, several
from eotcore.statements.statement import SamplePair, Statement

# A changed correlation is looked for among at most this many columns.
_MOST_CORRELATED = 128
# A changed cluster is looked for among balls around this many centres, which hold these shares
# of at most so many rows.
_CENTRES = 64
_BALL_SHARES = (0.015, 0.04, 0.1, 0.25)
_BALL_ROWS = 8192
# These candidates single out no column, so a sharper one that is nearly as strong goes first.
_PRIORITY = 0.6
_CORRELATION_PRIORITY = 0.9


def candidates(pair: SamplePair) -> Iterator[Candidate]:
    """Yield a joint shift, a joint change of spread and a changed correlation."""
    pool = pair.pool
    scores = pool.scores
    factors = pool.inverse_spreads
    columns = range(len(pool.data.columns))
    if len(columns) > 1:
        rises = scores @ pair.contrast.astype(np.float32) * factors
        describe = partial(several.moved, rises)
        probe = Probe(
            (rises * factors) @ scores, 1.0, describe, related=columns, priority=_PRIORITY
        )
        yield _candidate(probe, pair, ("location",), freedom=len(rises))

    numeric = [k for k, f in enumerate(pool.features) if f.kind == "value" and factors[k]]
    if len(numeric) < 2:
        return
    variables = [pool.rows.variable(pool.features[k].column) for k in numeric]
    marks = np.square(z_scores(scores[numeric])).mean(axis=0)
    describe = partial(several.spread, variables)
    probe = Probe(marks, 1.0, describe, related=columns, priority=_PRIORITY)
    yield _candidate(probe, pair, ("scale",))

    standard = _standardised(scores[numeric[:_MOST_CORRELATED]], pair)
    a, b = _most_changed_correlation(standard, pair)
    probe = Probe(
        marking=standard[a] * standard[b],
        prior=1.0,
        describe=partial(related.correlation, variables[a], variables[b]),
        column=variables[a].column,
        related=[variables[b].column],
        priority=_CORRELATION_PRIORITY,
    )
    yield _candidate(probe, pair, ("shear", "segments"), tried=math.comb(len(standard), 2))


def fallback(pair: SamplePair) -> dict[Candidate, Statement]:
    """Describe the cluster of rows whose share changed most, which can always be done.

    It shows what the parts that see fine detail have found, and takes their p-value.
    """
    ball = _most_changed_ball(pair)
    statement = several.region(ball, pair)
    probe = Probe(ball, 1.0, lambda _: statement)
    return {Candidate(probe, pair, ("local", "shape", "fine", "tails"), None, 1.0, 0.0): statement}


def _candidate(
    probe: Probe, pair: SamplePair, parts: tuple[str, ...], tried: int = 1, freedom: int = 1
) -> Candidate:
    """The probe is the best of ``tried`` ones, and was fitted with so many degrees of freedom."""
    tried *= max(1, math.comb(len(pair.pool.plan.rows), 2))
    p_bound = tried * float(chdtrc(freedom, pair.z(probe.marks) ** 2))
    return Candidate(probe, pair, parts, None, 0.1 / tried, p_bound, overfit=freedom - 1)


def _standardised(scores: Floats, pair: SamplePair) -> Floats:
    """Standardise within each sample, so that a shift or a new spread is no new correlation."""
    standard = np.zeros_like(scores)
    for side in (pair.first, pair.second):
        for line, own in zip(standard, z_scores(scores.compress(side, axis=1)), strict=True):
            line[side] = own
    return standard


def _most_changed_correlation(standard: Floats, pair: SamplePair) -> tuple[int, int]:
    sides = (standard.compress(side, axis=1) for side in (pair.first, pair.second))
    first, second = (own @ own.T / own.shape[1] for own in sides)
    rows, columns = np.triu_indices(len(standard), 1)
    best = np.argmax(np.abs(second - first)[rows, columns])
    return int(rows[best]), int(columns[best])


def _most_changed_ball(pair: SamplePair) -> Bools:
    """Among balls around some random rows, mark the one whose share changed most clearly."""
    scores = pair.pool.scores
    some = slice(None, None, 1 + scores.shape[1] // _BALL_ROWS)
    centres = scores[:, pair.pool.rows.learning[:_CENTRES]].T
    lengths = np.einsum("kr,kr->r", scores, scores)
    # The distances are squared, and lack the centre's own length.
    distances = lengths[some] - 2 * centres @ scores[:, some].copy()
    places = (np.array(_BALL_SHARES) * distances.shape[1]).astype(np.intp)
    radii = np.sort(distances, axis=1)[:, places]
    balls = distances[:, None] <= radii[:, :, None]
    few = replace(pair, first=pair.first[some], second=pair.second[some])
    rises = few.count_z((balls & few.first).sum(axis=2), (balls & few.second).sum(axis=2))
    centre, size = np.unravel_index(np.abs(rises).argmax(), rises.shape)
    return np.asarray(lengths - 2 * centres[centre] @ scores <= radii[centre, size] + 1e-4)
