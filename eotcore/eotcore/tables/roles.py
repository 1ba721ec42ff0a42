"""A column of new rows, read as what other rows have shown it to be."""

from dataclasses import replace
from typing import Literal

import numpy as np

from eotcore.tables.candidates import Candidate, settle
from eotcore.tables.columns.identifiers import epoch_seconds
from eotcore.tables.columns.lists import list_lengths
from eotcore.tables.columns.measures import as_measured, with_ties
from eotcore.tables.columns.mixed import stray_fault
from eotcore.tables.messages import fault
from eotcore.tables.pooling import as_seconds
from eotcore.tables.precision.ties import Tying
from eotcore.tables.samples import Samples
from eotcore.tables.table import MISSING_CODE, Cells
from eotcore.tables.text import as_levels, level_numbers, number_labels, relabel

# Of a "label" only the gaps are tested, and of a "stamp" also what `derive` makes of it.
Role = Literal["number", "category", "list", "label", "stamp"]


def all_gaps(name: str, role: Role, rows: int) -> Cells:
    if role == "category":
        return Cells(name, "text", np.full(rows, MISSING_CODE, np.int32), ())
    return Cells(name, "numeric", np.full(rows, np.nan))


def as_role(cells: Cells, role: Role, samples: Samples, tying: Tying | None = None) -> Cells:
    """As floats or as levels. Without a ``tying``, numbers are tied as these cells suggest."""

    def tied(cells: Cells) -> Cells:
        if tying and cells.type == "numeric" and cells.levels is None:
            return replace(cells, values=tying(cells.values))
        return with_ties(cells, [])

    if cells.missing.all():
        return all_gaps(cells.name, role, len(cells.values))
    if role == "label":
        return Cells(cells.name, "numeric", np.where(cells.missing, np.nan, 0.0))
    if role == "category":
        coded = as_levels(tied(cells))
        levels = coded.levels or ()  # The text "1.0" and the number 1 are one level.
        numbers = number_labels(levels, level_numbers(levels))
        return relabel(coded, [new or old for old, new in zip(levels, numbers, strict=True)])
    if role == "list":
        if (lengths := list_lengths(cells)) is None:
            problem = "the reference has lists here."
            raise fault("stray_text", problem, sample=samples.names[0], column=cells.name)
        return replace(lengths, name=cells.name)
    if cells.type == "timestamp":
        return as_seconds(cells, samples)
    cells = as_measured(cells, samples, [])
    if cells.levels is not None:
        numbers_read = cells.lookup(level_numbers(cells.levels), np.nan)
        if (stray := np.isnan(numbers_read) & ~cells.missing).any():
            raise stray_fault(cells, stray, samples, "numbers", "a plain number")
        cells = Cells(cells.name, "numeric", numbers_read)
    if role == "stamp" and (seconds := epoch_seconds(cells)) is not None:
        return replace(cells, values=seconds)
    return settle(Candidate(tied(cells), derived=True), samples, [], single=False)
