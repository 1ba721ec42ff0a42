"""A pooled column as the numbers that it measures, where it was kept as labels or stored apart."""

from dataclasses import replace

import numpy as np

from eotcore.result import Notice
from eotcore.tables.columns.durations import holds_durations, level_seconds
from eotcore.tables.columns.identifiers import epoch_seconds, holds_codes
from eotcore.tables.columns.mixed import stray_fault
from eotcore.tables.precision.ties import tie
from eotcore.tables.samples import Samples
from eotcore.tables.table import Cells
from eotcore.tables.text import MISSING_AMONG_VALUES, level_numbers, number_label
from eotcore.wording import quote

_MERGED = 0.1  # Long whole numbers that floats would merge more often than this are codes.


def as_measured(cells: Cells, samples: Samples, notices: list[Notice]) -> Cells:
    """Long whole numbers and durations as floats. Other columns are returned as they are."""
    if cells.type == "numeric" and cells.levels is not None:
        numbers = level_numbers(cells.levels)
        floats = Cells(cells.name, "numeric", cells.lookup(numbers, np.nan))
        merged = len(np.unique(numbers)) < (1 - _MERGED) * len(numbers)
        coded = (merged or holds_codes(floats)) and epoch_seconds(floats) is None
        return cells if coded else floats
    if cells.levels is not None and holds_durations(cells):
        return _durations(cells, samples, notices)
    return cells


def with_ties(cells: Cells, notices: list[Notice]) -> Cells:
    """Numbers in their plain form, or as exact labels if they are too long for floats."""
    if cells.type != "numeric":
        return cells
    if cells.levels is not None:
        return replace(cells, type="text")
    (tied,), found = tie([cells.values[:, None]], [cells.name], [cells.storage])
    notices += found
    return replace(cells, values=tied[:, 0])


def _durations(cells: Cells, samples: Samples, notices: list[Notice]) -> Cells:
    levels = cells.levels or ()
    per_level = level_seconds(cells)
    seconds, numbers = (cells.lookup(x, np.nan) for x in (per_level, level_numbers(levels)))
    for rows in samples.slices:
        if np.isnan(seconds[rows]).all():  # A duration type has become seconds already.
            seconds[rows] = numbers[rows]
    seconds[numbers == 0] = 0
    present = cells.lookup([level.lower() not in MISSING_AMONG_VALUES for level in levels], False)
    if (stray := present & np.isnan(seconds)).any():
        raise stray_fault(cells, stray, samples, "durations", "one")
    shown = int(np.argmax(per_level > 0))
    message = (
        f"Read {quote(cells.name)} as durations in seconds: {quote(levels[shown])} is "
        f"{number_label(float(per_level[shown]))}."
    )
    notices.append(Notice(code="durations_read", message=message))
    return Cells(cells.name, "numeric", seconds)
