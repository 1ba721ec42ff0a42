"""Changes that a chunked fit sees in all of a column's rows, and not in those that it holds."""

from dataclasses import replace

import numpy as np

from eotcore.explain.clues import Clue, clearest, sides_of
from eotcore.pooled.pool import Pool
from eotcore.result import Kind
from eotcore.stories.story import Story, went
from eotcore.wording import percents, quote

_CLEAR = 25.0  # a χ² of the held rows, below which their figures would be mostly noise
# By the order of the term, and whether it fell or rose.
_KINDS: tuple[Kind, ...] = ("shift", "spread", "shape", "shape")
_TRENDS = (
    ("runs slightly lower", "runs slightly higher"),
    ("varies slightly less", "varies slightly more"),
    ("has a slightly different shape",) * 2,
    ("has slightly heavier tails", "has slightly lighter tails"),
)


def restated(pool: Pool, clue: Clue) -> Clue:
    """The clue as all rows have it, if it is such a change."""
    term = clue.probe.term
    if not pool.moments or term is None or clue.strength >= _CLEAR:
        return clue
    means = np.bincount(pool.units.labels, term.sums) / pool.units.sample_rows
    pair = clearest(pool, np.subtract.outer(means, means) ** 2)
    story = _story(pool, term.coordinate, term.order, pair, bool(means[pair[1]] > means[pair[0]]))
    probe = replace(clue.probe, tell=lambda _: story)
    return replace(clue, probe=probe, pair=pair, sides=sides_of(pool, pair), least=_CLEAR)


def _story(pool: Pool, coordinate: int, order: int, pair: tuple[int, int], rose: bool) -> Story:
    feature, k = pool.features[coordinate], pool.plan.coordinates[coordinate]
    column, (first, second) = feature.column, (pool.moments[side] for side in pair)
    name = quote(pool.data.columns[column].name)
    if feature.kind != "value":
        shares = {"first": float(first.means[k]), "second": float(second.means[k])}
        old, new = percents(*shares.values())
        words = f"{new} of rows, {'up' if rose else 'down'} from {old}"
        if feature.kind == "missing":
            return Story("missingness", [column], f"{name} is missing in {words}", shares)
        _, named, level = feature.name.removeprefix(pool.data.columns[column].name).partition("=")
        text = f"{name} is {quote(level) if named else 'one of some rare levels'} in {words}"
        return Story("levels", [column], text, shares)
    kind = _KINDS[order]
    if order < 2:
        before, after = (own.spreads[k] if order else own.means[k] for own in (first, second))
        if before != after and (after > before) == rose:  # a few far values can mislead them
            words, figures = went(before, after)
            measure = "the standard deviation of" if order else "mean"
            return Story(kind, [column], f"{measure} {name} {words}", figures)
    return Story(kind, [column], f"{name} {_TRENDS[order][rose]}", {})
