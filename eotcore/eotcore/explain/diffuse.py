"""Clues for the parts that have no probes to name: changes spread over many columns or rows."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.special import chdtrc

from eotcore.arrays import Bools, Floats
from eotcore.explain.clues import Clue, sides_of
from eotcore.parts.probes import Probe
from eotcore.pooled.pool import Pool
from eotcore.stories import several
from eotcore.stories.story import Sides, Story

_MOST_COORDINATES = 128  # that are correlated with each other
_CENTRES, _BALL_ROWS, _BALL_SHARES = 64, 8192, (0.015, 0.04, 0.1, 0.25)
# These rest on every column and single out none, so a sharper finding nearly as strong wins.
_FAVOUR, _PAIR_FAVOUR = 0.6, 0.9


def gather(pool: Pool, pair: tuple[int, int]) -> Iterator[Clue]:
    """``pair`` are the samples whose maps lie furthest apart."""
    sides, scores = sides_of(pool, pair), pool.scores - pool.scores.mean(axis=1, keepdims=True)
    scores /= scores.std(axis=1, keepdims=True) + 1e-9
    numeric = [k for k, f in enumerate(pool.features) if f.kind == "value" and scores[k].any()]
    everything = range(len(pool.data.columns))

    def clue(parts: str, probe: Probe, chances: float, freedom: int = 1) -> Clue:
        chances *= max(1, math.comb(len(pool.plan.rows), 2))
        bound = chances * float(chdtrc(freedom, sides.z(probe.marks) ** 2))
        return Clue(
            probe, tuple(parts.split()), None, 0.1 / chances, pair, sides, bound, False, freedom - 1
        )

    def wide(marks: Floats, tell: Callable[[Sides], Story]) -> Probe:
        return Probe(marks, 1.0, tell, against=everything, favour=_FAVOUR)

    rises = scores @ (sides.second / sides.second.sum() - sides.first / sides.first.sum()).astype(
        np.float32
    )
    if len(everything) > 1:
        yield clue(
            "location", wide(rises @ scores, partial(several.moved, pool, rises)), 1, len(rises)
        )
    if len(numeric) > 1:
        own = [pool.rows.variable(pool.features[k].column) for k in numeric]
        yield clue(
            "scale", wide(np.square(scores[numeric]).mean(axis=0), partial(several.spread, own)), 1
        )
        chosen = np.array(numeric[:_MOST_COORDINATES])
        a, b = chosen[list(_most_changed_pair(scores[chosen], sides))]
        first, second = (pool.rows.variable(pool.features[k].column) for k in (a, b))
        marks = _standard(scores[a], sides) * _standard(scores[b], sides)
        tell = partial(several.correlation, first, second)
        probe = Probe(marks, 1.0, tell, first.column, None, [second.column], _PAIR_FAVOUR)
        yield clue("shear segments", probe, math.comb(len(chosen), 2))


def region(pool: Pool, pair: tuple[int, int]) -> Clue:
    """Where the samples differ most, if they differ in how their rows group.

    It shows what the parts that see fine detail have found, and has their p-value.
    """
    sides = sides_of(pool, pair)
    ball = _most_changed_ball(pool.scores, pool, sides)
    probe = Probe(ball, 1.0, partial(several.region, pool.rows.variables, ball))
    return Clue(probe, ("local", "shape", "fine", "tails"), None, 1.0, pair, sides, 0.0)


def _standard(scores: Floats, sides: Sides) -> Floats:
    """Standardised within each side, so that a shift or a new spread is no new correlation."""
    standard = np.zeros_like(scores)
    for side in (sides.first, sides.second):
        own = scores[..., side] - scores[..., side].mean(axis=-1, keepdims=True)
        standard[..., side] = own / (own.std(axis=-1, keepdims=True) + 1e-6)
    return standard


def _most_changed_pair(scores: Floats, sides: Sides) -> tuple[int, int]:
    standard = _standard(scores, sides)
    first, second = (
        standard[:, s] @ standard[:, s].T / s.sum() for s in (sides.first, sides.second)
    )
    rows, columns = np.triu_indices(len(scores), 1)
    best = np.argmax(np.abs(second - first)[rows, columns])
    return int(rows[best]), int(columns[best])


def _most_changed_ball(scores: Floats, pool: Pool, sides: Sides) -> Bools:
    """Of the nearest rows around some random ones, those whose share changed most clearly."""
    some = slice(None, None, 1 + scores.shape[1] // _BALL_ROWS)
    centres, lengths = scores[:, pool.rows.learning[:_CENTRES]].T, np.square(scores).sum(axis=0)
    distances = lengths[some] - 2 * centres @ scores[:, some]
    places = (np.array(_BALL_SHARES) * distances.shape[1]).astype(np.intp)
    radii = np.sort(distances, axis=1)[:, places]
    balls = distances[:, None] <= radii[:, :, None]
    few = Sides(sides.names, sides.first[some], sides.second[some])
    rises = few.count_z((balls & few.first).sum(axis=2), (balls & few.second).sum(axis=2))
    centre, size = np.unravel_index(np.abs(rises).argmax(), rises.shape)
    return np.asarray(lengths - 2 * centres[centre] @ scores <= radii[centre, size] + 1e-4)
