"""Some rows in the caller's own columns, for a report to draw."""

from collections.abc import Sequence

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.field import ColumnPreview, Proof
from eotcore.pooled.pool import Pool
from eotcore.pooled.variable import Variable
from eotcore.statements.statement import SamplePair, Statement
from eotcore.wording import exact

_ROWS, _FEWEST_ROWS = 4000, 100  # over all samples, and of each
_COLUMNS = 48
_FEW = 7  # distinct numbers, which are shown as levels


def previews(pool: Pool, maps: Floats) -> tuple[ColumnPreview, ...]:
    """The varying columns in which the maps (K, N, d) differ most, in the caller's order."""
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
    return [own if len(own) <= most else own[np.arange(most) * len(own) // most] for own in rows]


def preview(variable: Variable, rows: Sequence[Ints]) -> ColumnPreview:
    """Show a column at some of each sample's ``rows``."""
    shown = shown_rows(rows)
    missing = tuple(float(np.sum(~variable.present[own]) / max(1, len(own))) for own in rows)
    numbers = variable.numbers
    if numbers is not None and len(numbers) > _FEW:
        return ColumnPreview(variable.name, tuple(variable.values[own] for own in shown), missing)
    levels = variable.levels if numbers is None else [exact(value) for value in numbers]
    codes = np.concatenate([variable.codes[own] for own in shown])
    used = np.unique(codes[codes >= 0])
    places = variable.by_row(np.searchsorted(used, np.arange(len(levels))), np.nan)
    counts = (np.bincount(variable.codes[own] + 1, minlength=len(levels) + 1) for own in rows)
    return ColumnPreview(
        variable.name,
        tuple(places[own] for own in shown),
        missing,
        levels=tuple(levels[code] for code in used.tolist()),
        shares=tuple(own[used + 1] / max(1, own.sum()) for own in counts),
        ordered=numbers is not None,
    )


def _variable(pool: Pool, column: int) -> Variable:
    variable = next((v for v in pool.rows.variables if v.column == column), None)
    if variable is None:  # only its missingness is tested
        marks = pool.scores[[feature.column for feature in pool.features].index(column)]
        codes = np.where(marks > marks.min(), -1, 0)
        return Variable(column, pool.data.columns[column].name, codes, None, ("present",))
    return variable
