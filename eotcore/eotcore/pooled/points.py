"""Scaled rows whose levels are still codes, and their sums under a map."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import groupby, pairwise
from operator import iadd
from typing import Any

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.forks import NO_FORK, cached_property
from eotcore.tables.encoding.encoded import Encoded, Stretch
from eotcore.transport.kernel import BATCH_CELLS, Kernel, Tilt, reach_of
from eotcore.transport.scoring import Scorer
from eotcore.transport.sweep import Sweep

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

    def __mul__(self, other: "Indicators") -> "Indicators":
        """Join them with those of other columns."""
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

    def run_length(self, kernel: Kernel) -> int:
        """Return the most rows that are multiplied at once. Slots make longer runs worthwhile."""
        return kernel.step * (2 if self.categories else 1)

    def sweep(self, kernel: Kernel, potential: Floats, weight: float) -> Sweep:
        """Do as :meth:`Sweep.of` in float32, for rows that all have this weight."""
        length = self.run_length(kernel)
        rows = np.arange(-(-len(self) // length) * length).reshape(-1, length)
        rows[rows >= len(self)] = -1
        step = max(1, BATCH_CELLS // (len(potential) * length))
        batches = np.split(rows, range(step, len(rows), step))
        assignment = Assignment(self, [(kernel, potential)])
        sums = np.zeros((1 + self.width, len(potential)))
        cost = 0.0
        for runs in self.runs(batches):
            ((flows, logs),) = assignment.flows(runs)
            sums += weight * flows.sum(axis=0, dtype=np.float64)
            cost += weight * float(logs.sum(dtype=np.float64))
        return Sweep(potential, cost, sums[0], sums[1:].T, np.zeros(0))

    def runs(self, batches: Sequence[Ints]) -> Iterator["Runs"]:
        """Arrange the rows in batches (runs, length) of row numbers, in which -1 pads a short run.

        All are gathered at once, a coordinate at a time, which keeps that one in the cache.
        """
        rows = np.concatenate([batch.reshape(-1) for batch in batches])
        lifted = np.empty((1 + len(self.numbers), len(rows)), np.float32)
        lifted[0] = 1
        for line, numbers in zip(lifted[1:], self.numbers, strict=True):
            numbers.astype(np.float32, copy=False).take(rows, out=line, mode="clip")
        lifted[:, np.flatnonzero(rows < 0)] = 0
        starts = np.cumsum([0, *(each.table.shape[1] for each, _ in self.categories)])
        slots = np.empty((len(rows), len(self.categories)), np.int32)
        for line, start, (_, own) in zip(slots.T, starts, self.categories, strict=False):
            line[:] = start + own.take(rows)
        ends = np.cumsum([batch.size for batch in batches])
        for batch, end in zip(batches, ends.tolist(), strict=True):
            some = slice(end - batch.size, end)
            yield Runs(
                lifted[:, some].reshape(-1, *batch.shape),
                slots[some].reshape(*batch.shape, len(self.categories)),
                int(starts[-1]),
            )


@dataclass(frozen=True, eq=False)
class Runs:
    """Equally long runs of some points' rows, in float32."""

    lifted: Floats  # (1 + n, runs, length): the numbers below a line of ones, and 0 for padding
    slots: Ints  # (runs, length, categories), numbered through all categories
    size: int  # the number of those slots

    def by_slot(self, entries: Floats, weights: Floats) -> Floats:
        """Sum weighted entries (runs, length, N) by the slots of all categories, (runs, ·, N)."""
        self._members.data = np.stack([weights] * self.slots.shape[2], axis=2).reshape(-1)
        sums: Floats = self._members @ entries.reshape(-1, entries.shape[2])
        return sums.reshape(len(entries), -1, sums.shape[1])

    @cached_property
    def _members(self) -> Any:
        """A sparse matrix with a line for each run and slot, and a column for each row."""
        with NO_FORK:
            from scipy import sparse  # slow to import

        runs, length, categories = self.slots.shape
        firsts = self.size * np.arange(runs, dtype=np.int32)
        lines = (self.slots.reshape(runs, -1) + firsts[:, None]).reshape(-1)
        starts = np.arange(0, len(lines) + 1, categories, dtype=np.int32)
        shape = runs * self.size, runs * length
        return sparse.csc_array((np.ones(len(lines), np.float32), lines, starts), shape)


class Assignment:
    """How the rows of some points spread over the reference points, under some maps.

    A level only picks a line from a small table. So its part of u·x is looked up, and its sums are
    those of a sparse matrix, however many coordinates its category has.
    """

    def __init__(self, points: Points, maps: Sequence[tuple[Kernel, Floats]]) -> None:
        """Each map is a kernel and a potential. The kernels differ only in ε, the least last."""
        self._width = points.width
        self._tilts = [Tilt(*each, points.reach, np.dtype(np.float32)) for each in maps]
        finest, _ = maps[-1]
        self._ratios = [finest.epsilon / kernel.epsilon for kernel, _ in maps]
        self._lines = np.append(0, 1 + points.coordinates)
        self._affine = self._tilts[-1].affine[self._lines]
        self._indicators = [indicators for indicators, _ in points.categories]
        logits = [each.table.T @ finest.slopes.T[each.coordinates] for each in self._indicators]
        self._logits = np.vstack([*logits, np.empty((0, len(finest.slopes)))]).astype(np.float32)
        self._starts = np.cumsum([0, *map(len, logits)]).tolist()

    def flows(self, runs: Runs) -> Iterator[tuple[Floats, Floats]]:
        """For each map, yield each run's Σ q and Σ x·qᵀ (runs, 1 + d, N) of its assignments q.

        With them comes the logarithm by which each row's kernel was normalised.
        """
        finest = runs.lifted.transpose(1, 2, 0) @ self._affine
        spare = np.empty_like(finest)
        for slots in runs.slots.transpose(2, 0, 1):
            finest += self._logits.take(slots, axis=0, out=spare, mode="clip")
        # The logits of the other maps follow from those, since they share u·x.
        for tilt, ratio in zip(self._tilts[:-1], self._ratios, strict=False):
            np.multiply(finest, ratio, out=spare)
            spare += tilt.affine[0] - ratio * self._affine[0]
            yield self._summed(runs, tilt, spare)
        yield self._summed(runs, self._tilts[-1], finest)

    def _summed(self, runs: Runs, tilt: Tilt, entries: Floats) -> tuple[Floats, Floats]:
        """``entries`` come as logits, and are overwritten."""
        shifts = tilt.exponentiate(entries, -1)
        totals = entries @ tilt.ones
        weights = runs.lifted[0] / totals
        logs = (shifts + np.log(totals)) * runs.lifted[0]
        plain = (runs.lifted * weights).transpose(1, 0, 2) @ entries
        if not self._indicators:
            return plain, logs
        flows = np.empty((len(plain), 1 + self._width, plain.shape[2]), np.float32)
        flows[:, self._lines] = plain
        sums = runs.by_slot(entries, weights)
        for each, (start, stop) in zip(self._indicators, pairwise(self._starts), strict=True):
            flows[:, 1 + each.coordinates] = each.table.astype(np.float32) @ sums[:, start:stop]
        return flows, logs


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
        self._indicators = _joined(columns)

    def __call__(self, rows: Stretch) -> Points:
        pairs = zip(self._curves, self._places, strict=True)
        scored = [curve(rows.values[:, place]) for curve, place in pairs]
        numbers = np.array(scored).reshape(len(scored), len(rows.values))
        categories = [(each, each.slots(rows)) for each in self._indicators]
        return Points(numbers, self._coordinates, categories)


def _joined(columns: Sequence[Indicators]) -> list[Indicators]:
    """Join each column, from the largest, to the first group that has room for it."""
    groups: list[Indicators] = []
    for column in sorted(columns, key=lambda column: -column.table.shape[1]):
        for k, group in enumerate(groups):
            if group.table.shape[1] * column.table.shape[1] <= _MOST_SLOTS:
                groups[k] = group * column
                break
        else:
            groups.append(column)
    return groups
