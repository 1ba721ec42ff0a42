"""How scaled rows spread over the reference points, summed over runs of rows."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.forks import NO_FORK, cached_property
from eotcore.pooled.points import Points
from eotcore.transport.kernel import BATCH_CELLS, SMALL_PRODUCT, Kernel, KernelBlock, Tilt
from eotcore.transport.sweep import Sweep

FOLDS = 4
"""A long run is multiplied fastest if its length is a multiple of this."""
# BLAS takes this many lines at a time. It is quicker to add lines of zeros than to leave a rest.
_LINES = 4


@dataclass(frozen=True, eq=False)
class Runs:
    """Equally long runs of some points' rows, in float32."""

    lifted: Floats  # (1 + n, runs, length): the numbers below a line of ones, and 0 for padding
    slots: Ints  # (runs, length, categories), numbered through all categories
    size: int  # the number of those slots

    def by_slot(self, entries: Floats, weights: Floats) -> Floats:
        """Sum weighted entries (sides, runs, length, n) by slot, (sides, runs, size, n)."""
        self._members.data = np.stack([weights] * self.slots.shape[2], axis=2).reshape(-1)
        sums = np.array([self._members @ side.reshape(-1, side.shape[2]) for side in entries])
        return sums.reshape(*entries.shape[:2], self.size, -1)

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
        self._sides = finest.sides
        self._ratios = [finest.epsilon / kernel.epsilon for kernel, _ in maps]
        self._lines = np.append(0, 1 + points.coordinates)
        affine = self._tilts[-1].affine
        self._affine = affine[self._lines]
        self._indicators = [indicators for indicators, _ in points.categories]
        logits = [each.table.T @ affine[1 + each.coordinates] for each in self._indicators]
        self._logits = np.vstack([*logits, np.empty((0, affine.shape[1]))]).astype(np.float32)
        self._tables = [each.table.astype(np.float32) for each in self._indicators]
        self._starts = np.cumsum([0, *map(len, logits)]).tolist()

    def flows(self, runs: Runs) -> Iterator[tuple[Floats, Floats]]:
        """For each map, yield each run's Σ q and Σ x·qᵀ (runs, 1 + d, N) of its assignments q.

        With them comes the logarithm by which each row's kernel was normalised.
        """
        points = self._folded(runs.lifted).transpose(1, 2, 0)
        count = self._affine.shape[1]
        finest, spare = np.empty((2, self._sides, *runs.lifted.shape[1:], count), np.float32)
        np.matmul(points, self._affine, out=finest[0].reshape(*points.shape[:2], count))
        for slots in runs.slots.transpose(2, 0, 1):
            finest[0] += self._logits.take(slots, axis=0, out=spare[0], mode="clip")
        # The logits of the other maps follow from those, since they share u·x.
        for tilt, ratio in zip(self._tilts[:-1], self._ratios, strict=False):
            np.multiply(finest[0], ratio, out=spare[0])
            spare[0] += tilt.affine[0] - ratio * self._affine[0]
            yield self._summed(runs, tilt.exponentiate(spare))
        yield self._summed(runs, self._tilts[-1].exponentiate(finest))

    def _summed(self, runs: Runs, block: KernelBlock) -> tuple[Floats, Floats]:
        sides, many, length, count = block.entries.shape
        weights = runs.lifted[0] / block.totals
        logs = block.logs * runs.lifted[0]
        lines = len(runs.lifted)
        weighted = np.zeros((_LINES * math.ceil(lines / _LINES), many, length), np.float32)
        np.multiply(runs.lifted, weights, out=weighted[:lines])
        folded = self._folded(weighted).transpose(1, 0, 2)
        plain = (folded @ block.entries.reshape(sides, len(folded), -1, count))[:, :, :lines]
        if len(folded) > many:
            plain = plain.reshape(sides, many, -1, lines, count).sum(axis=2)
        if not self._indicators:
            return block.joined(plain), logs
        flows = np.empty((sides, many, 1 + self._width, count), np.float32)
        flows[:, :, self._lines] = plain
        sums = runs.by_slot(block.entries, weights)
        groups = zip(self._indicators, self._tables, pairwise(self._starts), strict=True)
        for each, table, (start, stop) in groups:
            flows[:, :, 1 + each.coordinates] = table @ sums[:, :, start:stop]
        return block.joined(flows), logs

    def _folded(self, lines: Floats) -> Floats:
        """Cut the runs of lines (·, runs, length) into shorter ones, if BLAS would copy them."""
        length = lines.shape[2]
        folds = math.gcd(length, FOLDS) if self._affine.size * length > SMALL_PRODUCT else 1
        return lines.reshape(len(lines), -1, length // folds)


def run_length(points: Points, kernel: Kernel) -> int:
    """Return the most rows that are multiplied at once. Slots make longer runs worthwhile."""
    return kernel.step * (2 if points.categories else 1)


def sweep(points: Points, kernel: Kernel, potential: Floats, weight: float) -> Sweep:
    """Do as :meth:`Sweep.of` in float32, for rows that all have this weight."""
    length = run_length(points, kernel)
    rows = np.arange(-(-len(points) // length) * length).reshape(-1, length)
    rows[rows >= len(points)] = -1
    step = max(1, BATCH_CELLS // (len(potential) * length))
    batches = np.split(rows, range(step, len(rows), step))
    assignment = Assignment(points, [(kernel, potential)])
    sums = np.zeros((1 + points.width, len(potential)))
    cost = 0.0
    for runs in runs_of(points, batches):
        ((flows, logs),) = assignment.flows(runs)
        sums += weight * flows.sum(axis=0, dtype=np.float64)
        cost += weight * float(logs.sum(dtype=np.float64))
    return Sweep(potential, cost, sums[0], sums[1:].T, np.zeros(0))


def runs_of(points: Points, batches: Sequence[Ints]) -> Iterator[Runs]:
    """Arrange the rows in batches (runs, length) of row numbers, in which -1 pads a short run.

    All are gathered at once, a coordinate at a time, which keeps that one in the cache.
    """
    rows = np.concatenate([batch.reshape(-1) for batch in batches])
    lifted = np.empty((1 + len(points.numbers), len(rows)), np.float32)
    lifted[0] = 1
    for line, numbers in zip(lifted[1:], points.numbers, strict=True):
        numbers.astype(np.float32, copy=False).take(rows, out=line, mode="clip")
    lifted[:, np.flatnonzero(rows < 0)] = 0
    starts = np.cumsum([0, *(each.table.shape[1] for each, _ in points.categories)])
    slots = np.empty((len(rows), len(points.categories)), np.int32)
    for line, start, (_, own) in zip(slots.T, starts, points.categories, strict=False):
        line[:] = start + own.take(rows)
    ends = np.cumsum([batch.size for batch in batches])
    for batch, end in zip(batches, ends.tolist(), strict=True):
        some = slice(end - batch.size, end)
        yield Runs(
            lifted[:, some].reshape(-1, *batch.shape),
            slots[some].reshape(*batch.shape, len(points.categories)),
            int(starts[-1]),
        )
