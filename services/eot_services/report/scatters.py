"""One column against another."""

from collections.abc import Sequence

import numpy as np

from eot_services.report.charts import Axis, Scatter, dots
from eot_services.report.rulers import choose_ruler
from eotcore.arrays import Bools, Floats
from eotcore.field import ColumnPreview

# This many rows of a sample are drawn, besides its marked ones.
_MOST_DOTS = 1200
# An axis labels this many levels, each with so many letters.
_LABELLED = 7
_LETTERS = 6


def overlaid(up: ColumnPreview, across: ColumnPreview) -> Scatter:
    """Both samples in one picture."""
    (x_axis, xs), (y_axis, ys) = _axis(across, up, ()), _axis(up, across, ())
    return Scatter(x_axis, y_axis, [_cloud(x, y) for x, y in zip(xs, ys, strict=True)])


def apart(up: ColumnPreview, across: ColumnPreview, marked: Sequence[Bools]) -> list[Scatter]:
    """A picture of each sample on the same axes, in which its marked rows stand out."""
    marked = marked or [np.zeros(len(values), bool) for values in up.values]
    (x_axis, xs), (y_axis, ys) = _axis(across, up, marked), _axis(up, across, marked)
    return [
        Scatter(x_axis, y_axis, [""] * k + [_cloud(x[~marks], y[~marks])], dots(x[marks], y[marks]))
        for k, (x, y, marks) in enumerate(zip(xs, ys, marked, strict=True))
    ]


def _cloud(across: Floats, up: Floats) -> str:
    step = max(1, -(-len(across) // _MOST_DOTS))
    return dots(across[::step], up[::step])


def _axis(
    column: ColumnPreview, other: ColumnPreview, marked: Sequence[Bools]
) -> tuple[Axis, list[Floats]]:
    """An axis and each sample's places on it. Levels are lined up by the other column."""
    if column.levels is None:
        odd = np.concatenate(
            [[], *(v[marks] for v, marks in zip(column.values, marked, strict=False))]
        )
        ruler = choose_ruler(column.values, odd)
        return Axis.of(column.name, ruler), [ruler.place(values) for values in column.values]
    codes, others = np.concatenate(column.values), np.concatenate(other.values)
    middles = [
        np.median(inside) if (inside := others[(codes == k) & ~np.isnan(others)]).size else np.inf
        for k in range(len(column.levels))
    ]
    count = max(1, len(middles))
    ranks = np.arange(len(middles)) if column.ordered else np.argsort(np.argsort(middles))
    centres = np.append(ranks + 0.5, np.nan)
    rng = np.random.default_rng(0)
    places = [
        (centres[np.nan_to_num(values, nan=-1).astype(int)] + rng.uniform(-0.3, 0.3, len(values)))
        / count
        for values in column.values
    ]
    if count > _LABELLED:
        return Axis(f"{column.name}, by median {other.name}"), places
    labels = (
        level if len(level) <= _LETTERS else f"{level[: _LETTERS - 1]}…" for level in column.levels
    )
    return Axis(column.name, list(zip((centres / count).tolist(), labels, strict=False))), places
