"""Rows that belong together, such as those of one user."""

from collections.abc import Sequence

import numpy as np
from scipy.special import fdtrc

from eotcore.arrays import Floats, Ints
from eotcore.result import Notice
from eotcore.tables.samples import Samples
from eotcore.tables.table import Cells, with_sorted_levels
from eotcore.tables.text import as_levels
from eotcore.wording import quote

_LEVEL = 0.005  # The chance of the warning when the rows are independent.
_MATERIAL = 1.2  # Raising a mean's variance by less hardly moves the false-alarm rate.
# At most so many rows and columns are looked at.
_MOST_ROWS = 20_000
_MOST_COLUMNS = 40


def cluster_numbers(ids: Cells) -> Ints:
    """A number for each id, from 0. A row without an id is a cluster of its own."""
    numbers = with_sorted_levels(as_levels(ids)).values.astype(np.int64)
    missing = numbers < 0
    numbers[missing] = numbers.max() + 1 + np.arange(np.count_nonzero(missing))
    return numbers


def clustered_rows(ids: Sequence[Cells], tested: Sequence[Cells], samples: Samples) -> list[Notice]:
    """Warn of the first id whose rows are more alike than others of their sample."""
    labels = np.repeat(np.arange(len(samples.sizes)), samples.sizes)
    for cells in ids:
        _, numbers = np.unique(np.nan_to_num(cells.values), return_inverse=True)
        rows = np.flatnonzero(~cells.missing & (numbers % (1 + len(numbers) // _MOST_ROWS) == 0))
        _, groups = np.unique(
            numbers[rows] * len(samples.sizes) + labels[rows], return_inverse=True
        )
        if not len(samples.sizes) < groups.max(initial=0) + 1 < len(rows):
            continue
        columns = tested[:_MOST_COLUMNS]
        for column in columns:
            factor, p_value = _design_effect(_scores(column, rows), groups, labels[rows])
            if factor > _MATERIAL and p_value < _LEVEL / len(columns):
                message = (
                    f"Rows with the same {quote(cells.name)} are alike in {quote(column.name)}, so "
                    f"about {factor:.2g} of them say as much as one independent row and p-values "
                    f"are too small. Set `cluster_by` to {quote(cells.name)}."
                )
                return [Notice(code="clustered_rows", message=message)]
    return []


def _scores(column: Cells, rows: Ints) -> Floats:
    """Mid-ranks of numbers, and of a category's levels in any order."""
    values = np.where(column.missing[rows], np.inf, column.values[rows])
    _, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((np.cumsum(counts) - counts / 2)[codes])


def _design_effect(scores: Floats, groups: Ints, labels: Ints) -> tuple[float, float]:
    """Kish's factor by which the groups raise a mean's variance, and their F test's p-value."""
    sizes = np.bincount(groups)
    scores = scores - (np.bincount(labels, scores) / np.bincount(labels).clip(1))[labels]
    between = float(np.bincount(groups, scores) ** 2 @ (1 / sizes))
    among, within = len(sizes) - len(np.unique(labels)), len(scores) - len(sizes)
    ratio = between / max(1, among) / (max(0.0, float(scores @ scores) - between) / within + 1e-9)
    correlation = (ratio - 1) / (ratio - 1 + len(scores) / len(sizes))
    return 1 + correlation * (sizes @ sizes / len(scores) - 1), float(fdtrc(among, within, ratio))
