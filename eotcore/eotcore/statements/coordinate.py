"""The statement that goes with a coordinate of the maps."""

from collections.abc import Callable
from functools import partial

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
    variable = pool.rows.variable(feature.column)
    if feature.kind == "level":
        return partial(single.among, variable, marks > marks.min())
    return partial(_BY_ORDER[order], variable)
