"""Scaled rows whose levels are still codes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import groupby
from operator import iadd

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.forks import cached_property
from eotcore.tables.encoding.encoded import Encoded, Stretch
from eotcore.transport.kernel import reach_of
from eotcore.transport.scoring import Scorer

# Categories are joined while their slots are at most so many. A row then takes fewer look-ups.
_MOST_SLOTS = 128


@dataclass(frozen=True, eq=False)
class Indicators:
    """The k coordinates that mark the levels of some columns, which have few combinations.

    Each combination is a slot.
    """

    coordinates: Ints  # (k,)
    table: Floats  # (k, slots): the scaled coordinates of a row in each slot
    steps: dict[int, Ints]  # by a column's place among the codes, what each adds to the slot

    def joined(self, other: "Indicators") -> "Indicators":
        """Return those of these columns and the other's together."""
        size = other.table.shape[1]
        table = np.vstack([self.table.repeat(size, 1), np.tile(other.table, self.table.shape[1])])
        steps = {place: size * own for place, own in self.steps.items()}
        return Indicators(
            np.append(self.coordinates, other.coordinates), table, steps | other.steps
        )

    def slots(self, rows: Stretch) -> Ints:
        return reduce(iadd, (own.take(rows.codes[:, place]) for place, own in self.steps.items()))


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

    @cached_property
    def reach(self) -> float:
        """No row lies further than this from the origin."""
        tables = (self.numbers, *(each.table for each, _ in self.categories))
        return math.hypot(*map(reach_of, tables))

    def dense(self, rows: slice = slice(None), dtype: type = np.float64) -> Floats:
        """Return some rows as points (d, ·)."""
        some = self.numbers[:, rows]
        points: Floats = np.empty((self.width, some.shape[1]), dtype)
        points[self.coordinates] = some
        for indicators, slots in self.categories:
            for k, line in zip(indicators.coordinates, indicators.table.astype(dtype), strict=True):
                line.take(slots[rows], out=points[k], mode="clip")
        return points


class Scaler:
    """Takes encoded rows to points."""

    def __init__(self, data: Encoded, features: Sequence[int], scorer: Scorer) -> None:
        """``features`` has the feature behind each of the scorer's coordinates."""
        self.scale = scorer.scale
        numbers = [k for k, feature in enumerate(features) if feature in data.stored]
        self._coordinates = np.array(numbers, np.intp)
        self._places = [data.stored[features[k]] for k in numbers]
        self._curves = [scorer.curves[k] for k in numbers]
        columns = []
        marking = [k for k, feature in enumerate(features) if feature not in data.stored]
        for column, run in groupby(marking, lambda k: data.features[features[k]].column):
            group = list(run)
            marks = np.array([data.marks(features[k]) for k in group])
            slots = np.where(marks.any(axis=0), marks.argmax(axis=0), len(group))
            unscaled = np.eye(len(group), len(group) + 1)
            table = np.array([scorer.curves[k](x) for k, x in zip(group, unscaled, strict=True)])
            columns.append(Indicators(np.array(group), table, {data.coded[column]: slots}))
        self._indicators = _grouped(columns)

    def __call__(self, rows: Stretch) -> Points:
        pairs = zip(self._curves, self._places, strict=True)
        scored = [curve(rows.values[:, place]) for curve, place in pairs]
        numbers = np.array(scored).reshape(len(scored), len(rows.values))
        categories = [(each, each.slots(rows)) for each in self._indicators]
        return Points(numbers, self._coordinates, categories)


def _grouped(columns: Sequence[Indicators]) -> list[Indicators]:
    """Join each column, from the largest, to the first group that has room for it."""
    groups: list[Indicators] = []
    for column in sorted(columns, key=lambda column: -column.table.shape[1]):
        for k, group in enumerate(groups):
            if group.table.shape[1] * column.table.shape[1] <= _MOST_SLOTS:
                groups[k] = group.joined(column)
                break
        else:
            groups.append(column)
    return groups
