"""Columns of numbers, and of durations, which are read as seconds."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from eotcore.arrays import Floats, frozen_marks
from eotcore.errors import InputError
from eotcore.tables.columns.amounts import Notation
from eotcore.tables.columns.base import ColumnKind, Evidence, Parsed, Role, Unreadable
from eotcore.tables.columns.duration import duration_seconds, holds_durations
from eotcore.tables.columns.time import TimeColumn
from eotcore.tables.precision.ties import Tying, all_stored_as, known_values, snapped_to
from eotcore.tables.samples import Samples
from eotcore.tables.table import Cells
from eotcore.tables.text import are_gaps, level_numbers, number_label
from eotcore.wording import quote

_MEDIAN_ROWS = 4096  # The rows from which a column's median is taken.


@dataclass(frozen=True, eq=False)
class NumberColumn(ColumnKind):
    notation: Notation = field(default_factory=Notation)
    tying: Tying = field(default_factory=Tying)
    median: float = 0.0
    known: Floats | None = None  # Its distinct fractions, if it is a reference that has few.
    descriptors: tuple[Unreadable, ...] = ()
    holds = "numbers"
    one = "a plain number"

    @classmethod
    def fit(cls, evidence: Evidence) -> Self:
        cells = evidence.cells
        column = cls(
            cells.name, notation=Notation.fit(cells) if cells.type == "text" else Notation()
        )
        parsed = column.parse(cells)
        column.explain(parsed, evidence)
        tying = Tying.screened(parsed.values.values, cells.storage)
        some = np.sort(tying(parsed.values.spread(_MEDIAN_ROWS)))
        return replace(
            column,
            tying=tying,
            median=float(some[len(some) // 2]) if len(some) else 0.0,
            known=known_values(tying(parsed.values.present)) if evidence.series else None,
            descriptors=tuple(Unreadable.fit(parsed, "a number")),
        )

    @property
    def role(self) -> Role:
        return "number"

    def parse(self, cells: Cells) -> Parsed:
        numbers = cells.values
        missing = cells.missing
        if cells.levels is not None:
            numbers = cells.lookup(self.level_numbers(cells), np.nan)
            missing = cells.lookup(are_gaps(cells.levels), True)
        unreadable = frozen_marks(~(np.isfinite(numbers) | missing))
        if unreadable.any():
            numbers = np.where(unreadable, np.nan, numbers)
        return Parsed(Cells(self.name, "numeric", self.tying(numbers)), cells, missing, unreadable)

    def level_numbers(self, cells: Cells) -> Floats:
        """Return the number of each level, or NaN."""
        levels = cells.levels or ()
        if cells.type == "boolean":
            return np.array([level == "true" for level in levels], np.float64)
        return self.notation.numbers(levels)

    def restore(self, cells: Cells) -> Cells:
        if holds_durations(cells):
            return _if_readable(DurationColumn(self.name).parse(cells))
        if cells.type == "timestamp":
            return _if_readable(TimeColumn(self.name, exact=True).parse(cells))
        if cells.levels is not None:
            return cells
        tying = Tying.screened(cells.values, cells.storage)
        # A few rows that came through a narrow float must not round the others, unless the
        # reference was rounded too. A schema of format 2, without descriptors, cannot say.
        partly = self.descriptors and not all_stored_as(cells.values, tying.storage)
        numbers = cells.values if partly else tying(cells.values)
        return replace(cells, values=snapped_to(self.known, numbers))

    def explain(self, parsed: Parsed, evidence: Evidence) -> None:
        """Say how text that is no plain number was read, by an example."""
        if self.notation.unit or self.notation.decimal == ",":
            self._show(parsed, evidence, "units_removed", "numbers")

    def _show(self, parsed: Parsed, evidence: Evidence, code: str, what: str) -> None:
        given = parsed.given
        formatted = given.lookup(np.isnan(level_numbers(given.levels or ())), False)
        rows = np.flatnonzero(formatted & (np.abs(parsed.values.values) > 0))
        if len(rows):
            number = number_label(float(parsed.values.values[rows[0]]))
            example = f"{quote(parsed.example(int(rows[0])))} is {number}"
            evidence.warn(code, f"Read {quote(self.name)} as {what}: {example}.")

    def refusal(self, parsed: Parsed, samples: Samples) -> InputError:
        row = int(parsed.unreadable.argmax())
        if not np.isinf(level_numbers([parsed.example(row)])[0]):
            return super().refusal(parsed, samples)
        problem = (
            "the value is infinite, or too large for a 64-bit float. Correct it, or count it as "
            'missing with `missing_values`: ["inf", "-inf"].'
        )
        return samples.fault_at(row, self.name, "infinite_value", problem)


@dataclass(frozen=True, eq=False)
class DurationColumn(NumberColumn):
    """Lengths of time. A table that has them as plain numbers is taken to hold seconds."""

    holds = "durations"
    one = "one"

    @classmethod
    def fit(cls, evidence: Evidence) -> Self:
        column = super().fit(evidence)
        return replace(column, descriptors=(Unreadable(column.name, "a duration"),))

    def level_numbers(self, cells: Cells) -> Floats:
        levels = cells.levels or ()
        seconds = np.array([duration_seconds(level) for level in levels], np.float64)
        numbers = level_numbers(levels)
        if np.isnan(seconds[cells.counts > 0]).all():
            return numbers
        return np.where(numbers == 0, 0.0, seconds)

    def explain(self, parsed: Parsed, evidence: Evidence) -> None:
        self._show(parsed, evidence, "durations_read", "durations in seconds")


def _if_readable(parsed: Parsed) -> Cells:
    """Return the seconds of a column that came as durations or times, unless some cell is none."""
    return parsed.given if parsed.unreadable.any() else parsed.values
