"""Rows in the encoding of a profile's columns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from eotcore.arrays import Bools, Floats, Ints
from eotcore.pooled import regression
from eotcore.pooled.guess import standardised
from eotcore.pooled.variable import Variable
from eotcore.profiles.categories import CategoricalColumn
from eotcore.profiles.numbers import NumericColumn
from eotcore.profiles.scores import Scored, score_together
from eotcore.tables import Cells

Column = NumericColumn | CategoricalColumn
Scale = Literal["scores", "values", "logarithms"]

# Columns are scored together up to this many cells, which fit in the cache.
_SCORED_CELLS = 1 << 15


@dataclass(frozen=True, eq=False)
class EncodedRows:
    """Some rows, column by column. What is derived from a column is computed once."""

    columns: Sequence[Column]
    values: Sequence[NDArray[Any]]
    """Floats with NaN for the gaps, or a category's codes with -1."""
    _scored: dict[int, Scored] = field(default_factory=dict)
    _variables: dict[int, Variable] = field(default_factory=dict)
    _terms: dict[tuple[int, Scale], list[Floats]] = field(default_factory=dict)
    _standard_terms: dict[tuple[Any, ...], tuple[Floats, Bools | None]] = field(
        default_factory=dict
    )

    @classmethod
    def of(cls, columns: Sequence[Column], cells: Sequence[Cells]) -> "EncodedRows":
        return cls(columns, [c.encode(own) for c, own in zip(columns, cells, strict=True)])

    def __len__(self) -> int:
        return len(self.values[0]) if self.values else 0

    def take(self, rows: Ints | Bools) -> "EncodedRows":
        return EncodedRows(self.columns, [values[rows] for values in self.values])

    def is_number(self, place: int) -> bool:
        return isinstance(self.columns[place], NumericColumn)

    def present(self, place: int) -> Bools:
        values = self.values[place]
        return np.asarray(~np.isnan(values) if self.is_number(place) else values >= 0)

    def variable(self, place: int) -> Variable:
        if place not in self._variables:
            self._variables[place] = self.columns[place].variable(place, self.values[place])
        return self._variables[place]

    def scores(self, place: int) -> Floats:
        """Return the standard scores of a column of numbers."""
        return self.scored(place).scores

    def scored(self, place: int) -> Scored:
        """Return a column of numbers with its scores. Its neighbours are scored with it."""
        if place not in self._scored:
            many = max(1, _SCORED_CELLS // max(1, len(self)))
            first = place - place % many
            near = enumerate(self.columns[first : first + many], first)
            scales = {k: column.scale for k, column in near if isinstance(column, NumericColumn)}
            values = np.array([self.values[k] for k in scales])
            scored = score_together(values, list(scales.values()))
            self._scored.update(zip(scales, scored, strict=True))
        return self._scored[place]

    def standard_term(
        self, place: int, scale: Scale, term: int, middle: float, spread: float
    ) -> tuple[Floats, Bools | None]:
        """Return a standardised term with 0 in its gaps, and the marks of those if it has any.

        The terms of a category are the marks of its levels.
        """
        key = (place, scale, term, middle, spread)
        if key not in self._standard_terms:
            raw = (
                self.terms(place, scale)[term]
                if self.is_number(place)
                else self.values[place] == term
            )
            (scaled,) = standardised(
                np.array([raw], np.float64), np.array([middle]), np.array([spread])
            )
            gaps = np.isnan(scaled)
            scaled[gaps] = 0
            self._standard_terms[key] = scaled, gaps if gaps.any() else None
        return self._standard_terms[key]

    def terms(self, place: int, scale: Scale) -> list[Floats]:
        """Return the regression terms of a column of numbers. The first is the column itself."""
        if (place, scale) not in self._terms:
            column = self.columns[place]
            assert isinstance(column, NumericColumn)
            values = self.values[place]
            if scale == "values" or column.binary:
                terms = [values / 2]
            elif scale == "logarithms":
                terms = [np.log(np.where(values > 0, values, np.nan))]
            else:
                terms = regression.curves(self.scores(place))
            self._terms[place, scale] = terms
        return self._terms[place, scale]
