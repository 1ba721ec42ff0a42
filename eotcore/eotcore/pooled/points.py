"""Scaled rows whose levels are still codes. They are spelled out a batch at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.tables.encoding.encoded import Encoded, Stretch
from eotcore.transport.scoring import Scorer


@dataclass(frozen=True, eq=False)
class Indicators:
    """The k coordinates that mark one column's levels. A row has at most one of them set."""

    coordinates: slice
    place: int  # of the column, among the codes
    slots: Ints  # for each code, the coordinate that it sets, or k for none
    table: Floats  # (k, k + 1): the scaled coordinates of a row in each slot


@dataclass(frozen=True, eq=False)
class Points:
    """Some rows on the scale of the solvers."""

    numbers: Floats  # (n, rows): the coordinates that mark no level
    coordinates: Ints  # (n,): which those are
    categories: Sequence[tuple[Indicators, Ints]] = ()  # each with its rows' slots

    @classmethod
    def of(cls, points: Floats) -> "Points":
        """Wrap points (d, rows) that are spelled out already."""
        return cls(points, np.arange(len(points)))

    def __len__(self) -> int:
        return int(self.numbers.shape[1])

    @property
    def width(self) -> int:
        return len(self.numbers) + sum(len(each.table) for each, _ in self.categories)

    def lifted(self, rows: Ints | slice, dtype: type) -> Floats:
        """Return some rows as points (1 + d, …) below a line of ones."""
        some = self.numbers[:, rows] if isinstance(rows, slice) else self.numbers.take(rows, axis=1)
        lifted: Floats = np.empty((1 + self.width, *some.shape[1:]), dtype)
        lifted[0] = 1
        lifted[1 + self.coordinates] = some
        for indicators, slots in self.categories:
            lines = lifted[1:][indicators.coordinates]
            indicators.table.astype(dtype).take(slots[rows], axis=1, out=lines, mode="clip")
        return lifted

    def dense(self, rows: slice = slice(None), dtype: type = np.float64) -> Floats:
        """Return some rows as points (d, ·)."""
        return self.lifted(rows, dtype)[1:]


class Scaler:
    """Takes encoded rows to points."""

    def __init__(self, data: Encoded, features: Sequence[int], scorer: Scorer) -> None:
        """``features`` has the feature behind each of the scorer's coordinates."""
        self.scale = scorer.scale
        numbers = [k for k, feature in enumerate(features) if feature in data.stored]
        self._coordinates = np.array(numbers, np.intp)
        self._places = [data.stored[features[k]] for k in numbers]
        self._curves = [scorer.curves[k] for k in numbers]
        self._indicators = []
        marking = [k for k, feature in enumerate(features) if feature not in data.stored]
        for column, run in groupby(marking, lambda k: data.features[features[k]].column):
            group = list(run)
            marks = np.array([data.marks(features[k]) for k in group])
            slots = np.where(marks.any(axis=0), marks.argmax(axis=0), len(group))
            unscaled = np.eye(len(group), len(group) + 1)
            table = np.array([scorer.curves[k](x) for k, x in zip(group, unscaled, strict=True)])
            coordinates = slice(group[0], group[-1] + 1)
            self._indicators.append(Indicators(coordinates, data.coded[column], slots, table))

    def __call__(self, rows: Stretch) -> Points:
        lines = [rows.values[:, place] for place in self._places]
        scored = [curve(line) for curve, line in zip(self._curves, lines, strict=True)]
        categories = [
            (each, each.slots.take(rows.codes[:, each.place])) for each in self._indicators
        ]
        return Points(
            np.array(scored).reshape(len(lines), len(rows.values)), self._coordinates, categories
        )
