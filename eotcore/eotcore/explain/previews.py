"""Some rows in the caller's own columns, for a report to draw."""

from collections.abc import Sequence

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.field import ColumnPreview, Proof
from eotcore.pooled.pool import Pool
from eotcore.stories.story import Story

_ROWS, _FEWEST_ROWS = 4000, 100  # over all samples, and of each
_COLUMNS = 48


def previews(pool: Pool, maps: Floats) -> tuple[ColumnPreview, ...]:
    """The varying columns in which the maps (K, N, d) differ most, in the caller's order."""
    owners = np.array([feature.column for feature in pool.features])
    spreads = np.bincount(owners, maps.var(axis=0).mean(axis=0))
    ranking = sorted(set(owners.tolist()), key=lambda column: -spreads[column])
    rows = [_shown(pool, k) for k in range(len(pool.plan.rows))]
    return tuple(_preview(pool, column, rows) for column in sorted(ranking[:_COLUMNS]))


def proof(pool: Pool, story: Story, pair: tuple[int, int]) -> Proof:
    rows = [_shown(pool, k) for k in pair]
    columns = dict.fromkeys((*story.columns[:1], *story.beside, *story.columns[1:]))
    return Proof(
        columns=tuple(_preview(pool, column, rows) for column in list(columns)[:2]),
        marked=() if story.marked is None else tuple(story.marked[own] for own in rows),
    )


def _shown(pool: Pool, sample: int) -> Ints:
    own = np.flatnonzero(pool.rows.labels == sample)
    most = max(_FEWEST_ROWS, _ROWS // len(pool.plan.rows))
    return own if len(own) <= most else own[np.arange(most) * len(own) // most]


def _preview(pool: Pool, column: int, rows: Sequence[Ints]) -> ColumnPreview:
    name = pool.data.columns[column].name
    variable = next((v for v in pool.rows.variables if v.column == column), None)
    if variable is None:  # only its missingness is tested
        marks = pool.marks([feature.column for feature in pool.features].index(column))
        values = np.where(marks > marks.min(), np.nan, 0)
        return ColumnPreview(name, ("present",), tuple(values[own] for own in rows))
    if variable.numbers is not None:
        return ColumnPreview(name, None, tuple(variable.values[own] for own in rows))
    codes = np.concatenate([variable.codes[own] for own in rows])
    used = np.unique(codes[codes >= 0])
    places = variable.by_row(np.searchsorted(used, np.arange(len(variable.levels))), np.nan)
    levels = tuple(variable.levels[code] for code in used.tolist())
    return ColumnPreview(name, levels, tuple(places[own] for own in rows))
