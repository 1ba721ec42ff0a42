"""Scaled rows whose levels are still codes, and their sums under a map."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.forks import NO_FORK, cached_property
from eotcore.tables.encoding.encoded import Encoded, Stretch
from eotcore.transport.kernel import BATCH_CELLS, Kernel, Tilt, reach_of
from eotcore.transport.scoring import Scorer
from eotcore.transport.sweep import Sweep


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

    @cached_property
    def narrow(self) -> Floats:
        """The numbers in float32."""
        return self.numbers.astype(np.float32, copy=False)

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
            lines = points[indicators.coordinates]
            indicators.table.astype(dtype).take(slots[rows], axis=1, out=lines, mode="clip")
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
        assignment = Assignment(self, kernel, potential)
        sums = np.zeros((1 + self.width, len(potential)))
        cost = 0.0
        for start in range(0, len(rows), step):
            flows, logs = assignment.flows(Runs(self, rows[start : start + step]))
            sums += weight * flows.sum(axis=0, dtype=np.float64)
            cost += weight * float(logs.sum(dtype=np.float64))
        return Sweep(potential, cost, sums[0], sums[1:].T, np.zeros(0))


class Runs:
    """Equally long runs of some points' rows, in float32."""

    def __init__(self, points: Points, rows: Ints) -> None:
        """``rows`` (runs, length) are row numbers, in which -1 pads a short run."""
        self.lifted = np.empty((1 + len(points.numbers), *rows.shape), np.float32)
        """The numbers (1 + n, runs, length) below a line of ones. Padding is all zeros."""
        self.lifted[0] = 1
        points.narrow.take(rows, axis=1, out=self.lifted[1:], mode="clip")
        short_runs, padding = np.nonzero(rows < 0)
        self.lifted[:, short_runs, padding] = 0
        self.slots = [slots.take(rows) for _, slots in points.categories]
        self._starts = np.cumsum([0, *(each.table.shape[1] for each, _ in points.categories)])

    def by_slot(self, entries: Floats, weights: Floats) -> list[Floats]:
        """Sum weighted entries (runs, length, N) by slot, as (runs, slots, N) for each category."""
        self._members.data = np.repeat(weights.reshape(-1), len(self.slots))
        sums = self._members @ entries.reshape(-1, entries.shape[2])
        return np.split(sums.reshape(len(entries), -1, sums.shape[1]), self._starts[1:-1], axis=1)

    @cached_property
    def _members(self) -> Any:
        """A sparse matrix with a line for each run and slot, and a column for each row."""
        with NO_FORK:
            from scipy import sparse  # slow to import

        runs, length = self.slots[0].shape
        firsts = self._starts[-1] * np.arange(runs)[:, None, None] + self._starts[:-1]
        lines = (np.stack(self.slots, axis=2) + firsts).reshape(-1)
        starts = np.arange(0, len(lines) + 1, len(self.slots))
        shape = runs * int(self._starts[-1]), runs * length
        return sparse.csc_array((np.ones(len(lines), np.float32), lines, starts), shape)


class Assignment:
    """How the rows of some points spread over the reference points, at one potential.

    A level only picks a line from a small table. So its part of u·x is looked up, and its sums are
    those of a sparse matrix, however many coordinates its category has.
    """

    def __init__(self, points: Points, kernel: Kernel, potential: Floats) -> None:
        self._width = points.width
        self._tilt = Tilt(kernel, potential, points.reach, np.dtype(np.float32))
        self._lines = np.append(0, 1 + points.coordinates)
        self._affine = self._tilt.affine[self._lines]
        self._indicators = [indicators for indicators, _ in points.categories]
        self._logits = [
            (each.table.T @ kernel.slopes.T[each.coordinates]).astype(np.float32)
            for each in self._indicators
        ]

    def flows(self, runs: Runs) -> tuple[Floats, Floats]:
        """Return each run's Σ q and Σ x·qᵀ (runs, 1 + d, N), for the rows' assignments q.

        Also return the logarithm by which each row's kernel was normalised.
        """
        lifted = runs.lifted.transpose(1, 0, 2)
        entries = lifted.swapaxes(1, 2) @ self._affine
        for logits, slots in zip(self._logits, runs.slots, strict=True):
            entries += logits.take(slots, axis=0)
        shifts = self._tilt.exponentiate(entries, -1)
        totals = entries @ self._tilt.ones
        weights = runs.lifted[0] / totals
        logs = (shifts + np.log(totals)) * runs.lifted[0]
        plain = (lifted * weights[:, None]) @ entries
        if not self._indicators:
            return plain, logs
        flows = np.empty((len(plain), 1 + self._width, plain.shape[2]), np.float32)
        flows[:, self._lines] = plain
        for each, sums in zip(self._indicators, runs.by_slot(entries, weights), strict=True):
            flows[:, 1:][:, each.coordinates] = each.table.astype(np.float32) @ sums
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
