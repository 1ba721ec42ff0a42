"""What shows a claim: the window's typical rows, and a picture of it beside the usual rows."""

from collections.abc import Sequence

import numpy as np

from eotcore.arrays import Ints
from eotcore.explain.previews import preview, shown_rows
from eotcore.field import ColumnPreview, Proof
from eotcore.pooled.variable import Variable
from eotcore.profiles.categories import CategoricalColumn
from eotcore.profiles.claims.window import CheckedWindow, Claim

_TYPICAL_ROWS = 10


def typical_rows(claim: Claim) -> list[int]:
    """Return the numbers, from 1, of the rows that are most typical of a claim."""
    if claim.typical is None:
        return []
    rows = np.flatnonzero(claim.typical > 0)
    order = np.argsort(-claim.typical[rows], kind="stable")[:_TYPICAL_ROWS]
    return list((rows[order] + 1).tolist())


def picture(window: CheckedWindow, claim: Claim) -> Proof | None:
    """Gather what a report needs to draw a claim, with the usual rows as the first sample."""
    finding = claim.finding
    if claim.counted:
        return Proof((), counted=claim.counted, examples=claim.examples)
    if not window.summary.batch or not len(window.usual_rows):
        return None
    both = (window.usual_rows, window.rows)
    ends = np.cumsum([0, *map(len, both)])
    samples = [np.arange(ends[k], ends[k + 1]) for k in (0, 1)]
    related = finding.kind in ("relation", "local") or window.measures[claim.place].joint
    if not window.columns.keys() >= set(finding.columns[:2]):
        return None
    variables = [_variable(window, name) for name in finding.columns[: 2 if related else 1]]

    def columns(rows: Sequence[Ints]) -> tuple[ColumnPreview, ...]:
        return tuple(preview(variable, rows) for variable in variables)

    if claim.segment:
        inside = np.concatenate([claim.segment.inside(rows) for rows in both])
        rest = columns([rows[~inside[rows]] for rows in samples])
        return Proof(columns([rows[inside[rows]] for rows in samples]), rest=rest)
    if claim.marked is None or claim.usual_marked is None:
        return Proof(columns(samples))
    marked = np.append(claim.usual_marked, claim.marked == 1)
    return Proof(columns(samples), marked=tuple(marked[rows] for rows in shown_rows(samples)))


def _variable(window: CheckedWindow, name: str) -> Variable:
    """Return a column of the usual rows and then the window's. New levels keep their names."""
    place = window.columns[name]
    column = window.summariser.columns[place]
    usual = window.usual_rows.values[place]
    now = window.rows.values[place]
    if not isinstance(column, CategoricalColumn):
        return Variable.numeric(place, name, np.append(usual, now))
    cells = window.summary.batch[name].values
    known = len(column.levels)
    codes = np.append(usual, np.where(now == known, known + 1 + cells.values, now))
    return Variable(place, name, codes, None, (*column.levels, "(others)", *(cells.levels or ())))
