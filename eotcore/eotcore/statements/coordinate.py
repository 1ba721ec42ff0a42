"""The statement that goes with a coordinate of the maps."""

from collections.abc import Callable
from functools import partial

from eotcore.arrays import Bools
from eotcore.pooled.pool import Pool
from eotcore.statements import single
from eotcore.statements.statement import SamplePair, Statement

_BY_ORDER = (single.shift, single.spread, single.shape, single.shape)


def describe_coordinate(
    pool: Pool, coordinate: int, order: int = 0
) -> Callable[[SamplePair], Statement]:
    """``order`` is that of the moment which changed: 0 for the mean, 1 for the spread."""
    feature, marks = pool.features[coordinate], pool.scores[coordinate]
    if feature.kind == "missing":
        return partial(single.missingness, feature.column, marks > marks.min())
    if feature.kind == "unreadable":
        return partial(_unreadable, feature.column, marks > marks.min())
    variable = pool.rows.variable(feature.column)
    if feature.kind == "level":
        return partial(single.among, variable, marks > marks.min())
    return partial(_BY_ORDER[order], variable)


def _unreadable(column: int, marked: Bools, pair: SamplePair) -> Statement:
    words, figures = pair.share(marked)
    text = f"{pair.name(column)} cannot be read in {words}"
    return Statement("unreadable", [column], text, figures, marked, counted="cannot be read")
