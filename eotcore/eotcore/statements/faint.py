"""Statements from the exact moments of a chunked fit, for changes too faint for its sketch."""

from dataclasses import replace

from eotcore.result import Kind
from eotcore.statements.statement import SamplePair, Statement, share_went, went
from eotcore.wording import quote

# Both are indexed by the order of the term. The trends are for a term that fell, and that rose.
_KINDS: tuple[Kind, ...] = ("shift", "spread", "shape", "shape")
_TRENDS = (
    ("runs slightly lower", "runs slightly higher"),
    ("varies slightly less", "varies slightly more"),
    ("has a slightly different shape",) * 2,
    ("has slightly heavier tails", "has slightly lighter tails"),
)


def from_moments(coordinate: int, order: int, rose: bool, pair: SamplePair) -> Statement:
    """Describe a coordinate whose term of this ``order`` rose or fell over all rows."""
    return replace(_describe(coordinate, order, rose, pair), of_all_rows=True)


def _describe(coordinate: int, order: int, rose: bool, pair: SamplePair) -> Statement:
    pool = pair.pool
    feature = pool.features[coordinate]
    place = pool.plan.coordinates[coordinate]
    name = pair.name(feature.column)
    first, second = (pool.moments[sample] for sample in pair.samples)
    if feature.kind != "value":
        words, figures = share_went(first.means[place], second.means[place])
        if feature.kind == "missing":
            text = f"{name} is missing in {words}"
            return Statement("missingness", [feature.column], text, figures)
        level = "one of some rare levels" if feature.level is None else quote(feature.level)
        return Statement("levels", [feature.column], f"{name} is {level} in {words}", figures)
    if order < 2:
        before, after = (m.spreads[place] if order else m.means[place] for m in (first, second))
        # A few far values can move a mean or a deviation against the trend of the ranks.
        if before != after and (after > before) == rose:
            words, figures = went(before, after)
            measure = "the standard deviation of" if order else "mean"
            return Statement(_KINDS[order], [feature.column], f"{measure} {name} {words}", figures)
    return Statement(_KINDS[order], [feature.column], f"{name} {_TRENDS[order][rose]}", {})
