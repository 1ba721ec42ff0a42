"""Some rows in the caller's own columns, for a report to draw."""

from collections.abc import Sequence

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.field import ColumnPreview, Proof
from eotcore.pooled.pool import Pool
from eotcore.pooled.variable import Variable
from eotcore.statements.statement import SamplePair, Statement
from eotcore.wording import exact

# About this many rows are drawn in all, and at least so many of each sample.
_ROWS = 4000
_FEWEST_ROWS = 100
# At most this many columns are drawn.
_COLUMNS = 48
# A column with up to this many distinct numbers is drawn as a category.
_FEW = 7


def previews(pool: Pool, maps: Floats) -> tuple[ColumnPreview, ...]:
    """Show the varying columns in which the maps (K, N, d) differ most, in the caller's order."""
    owners = np.array([feature.column for feature in pool.features])
    spreads = np.bincount(owners, maps.var(axis=0).mean(axis=0))
    ranking = sorted(set(owners.tolist()), key=lambda column: -spreads[column])
    rows = [np.flatnonzero(pool.rows.labels == k) for k in range(len(pool.plan.rows))]
    return tuple(preview(_variable(pool, column), rows) for column in sorted(ranking[:_COLUMNS]))


def proof(statement: Statement, pair: SamplePair) -> Proof:
    """Gather what a report needs to draw a statement."""
    if statement.counted:
        return Proof((), counted=statement.counted, examples=statement.examples)
    rows = [np.flatnonzero(side) for side in (pair.first, pair.second)]

    def columns(rows: Sequence[Ints]) -> tuple[ColumnPreview, ...]:
        return tuple(
            preview(_variable(pair.pool, column), rows) for column in statement.columns[:2]
        )

    marked = statement.marked
    if marked is not None and statement.where:
        inside = [side[marked[side]] for side in rows]
        outside = [side[~marked[side]] for side in rows]
        return Proof(columns(inside), rest=columns(outside))
    shown = shown_rows(rows)
    if marked is not None:
        return Proof(columns(rows), marked=tuple(marked[side] for side in shown))
    if statement.kind == "relation" and statement.typical is not None:
        return Proof(columns(rows), residuals=tuple(statement.typical[side] for side in shown))
    return Proof(columns(rows))


def shown_rows(rows: Sequence[Ints]) -> list[Ints]:
    """Thin each sample's rows to as many as are drawn."""
    most = max(_FEWEST_ROWS, _ROWS // len(rows))
    return [
        side if len(side) <= most else side[np.arange(most) * len(side) // most] for side in rows
    ]


def preview(variable: Variable, rows: Sequence[Ints]) -> ColumnPreview:
    """Show a column at some of each sample's ``rows``."""
    shown = shown_rows(rows)
    missing = tuple(float(np.sum(~variable.present[side]) / max(1, len(side))) for side in rows)
    numbers = variable.numbers
    if numbers is not None and len(numbers) > _FEW:
        return ColumnPreview(variable.name, tuple(variable.values[side] for side in shown), missing)
    levels = variable.levels if numbers is None else [exact(value) for value in numbers]
    codes = np.concatenate([variable.codes[side] for side in shown])
    used = np.unique(codes[codes >= 0])
    places = variable.by_row(np.searchsorted(used, np.arange(len(levels))), np.nan)
    counts = (np.bincount(variable.codes[side] + 1, minlength=len(levels) + 1) for side in rows)
    return ColumnPreview(
        variable.name,
        tuple(places[side] for side in shown),
        missing,
        levels=tuple(levels[code] for code in used.tolist()),
        shares=tuple(count[used + 1] / max(1, count.sum()) for count in counts),
        ordered=numbers is not None,
    )


def _variable(pool: Pool, column: int) -> Variable:
    variable = pool.rows.by_column.get(column)
    if variable is None:  # Only its missingness is tested.
        marks = pool.scores[[feature.column for feature in pool.features].index(column)]
        codes = np.where(marks > marks.min(), -1, 0)
        return Variable(column, pool.data.columns[column].name, codes, None, ("present",))
    return variable
