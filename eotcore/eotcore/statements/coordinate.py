"""The statement that goes with a coordinate of the maps."""

from eotcore.statements import single
from eotcore.statements.statement import SamplePair, Statement

_BY_ORDER = (single.shift, single.spread, single.shape, single.shape)


def describe_coordinate(coordinate: int, order: int, pair: SamplePair) -> Statement:
    """``order`` is that of the term which changed: 0 for the mean, 1 for the spread, and so on."""
    pool = pair.pool
    feature = pool.features[coordinate]
    marked = pool.scores[coordinate] > pool.scores[coordinate].min()
    if feature.kind == "missing":
        return single.missingness(feature.column, marked, pair)
    if feature.kind == "unreadable":
        words, figures = pair.share(marked)
        text = f"{pair.name(feature.column)} cannot be read in {words}"
        return Statement(
            "unreadable", [feature.column], text, figures, marked, counted="cannot be read"
        )
    variable = pool.rows.variable(feature.column)
    if feature.kind == "level":
        return single.among(variable, marked, pair)
    return _BY_ORDER[order](variable, pair)
