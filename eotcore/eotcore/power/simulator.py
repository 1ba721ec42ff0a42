"""Simulated tests of any size, made from the rows that the caller gave."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from eotcore.arrays import Floats, Ints
from eotcore.forks import cached_property
from eotcore.options import Options
from eotcore.planning.problem import Problem, pose
from eotcore.power.change import Move
from eotcore.power.edges import has_edge, spread_out
from eotcore.tables.encoding.encoded import Encoded

# A change is magnified until each value passes so many others, or ranks would hardly show it.
_PASSED = 16
_FEW_TIES = 0.01  # A column in which at most this share of the values repeat counts as untied.
_JUST = 1e-6  # A row is put back before a value by this share of the way it had gone past it.
# Clustered rows are modelled as runs of so many clusters, and a sample has at least so many runs.
_CLUSTERS_A_RUN = 4
_FEWEST_RUNS = 8
_COPIES = 16  # A row is used at most so many times, to model more rows than the sample has.


@dataclass(frozen=True, eq=False)
class Simulator:
    """Two pilot samples, or one sample twice with the ``moves`` that change it."""

    data: Encoded
    options: Options
    moves: Sequence[Move]

    @property
    def rows(self) -> int:
        return min(map(len, self.data.samples))

    @property
    def reach(self) -> int:
        """The most rows a sample for :meth:`draw`. More of a pilot would repeat its own noise."""
        return self.rows // (2 if self.moves else 3)

    @cached_property
    def model_rows(self) -> int:
        """The most rows a sample for :meth:`model`."""
        independent = self.options.block_length is None and not self.data.clusters
        smooth = self.options.test == "adaptive" and independent and self._untied
        edged = smooth and any(has_edge(self.data.samples[0][:, m.feature]) for m in self.moves)
        return self.rows * (_COPIES if edged else 1)

    def draw(self, rows: int, rng: np.random.Generator) -> Problem:
        """The test as on two fresh samples. No row is drawn twice: it would see the repeats."""
        first = self._order(0, rng)
        second = first[len(first) // 2 :] if self.moves else self._order(1, rng)
        data = self.data.take([first[:rows], second[:rows]])
        for move in self.moves:
            data.samples[1][:, move.feature] = move(data.samples[1][:, move.feature])
        return self._pose(data, rng)

    def model(self, rows: int, rng: np.random.Generator) -> Problem:
        """A test whose units show the change with as little noise as can be.

        Moves act on a copy of the first sample's rows, so each unit has a twin in the other sample.
        """
        orders = [self._order(0, rng) for _ in range(-(-rows // self.rows))]
        first = np.concatenate(orders)[:rows]
        data = self.data.take([first, first if self.moves else self._order(1, rng)[:rows]])
        for move in self.moves:
            before = data.samples[0][:, move.feature]
            if rows > self.rows:
                before[:] = spread_out(self.data.samples[0][:, move.feature], before, rng)
            after = move(before, self.gain(rows))
            ranked = self.options.scaling == "rank" and not move.whole
            data.samples[1][:, move.feature] = _level_with_twins(before, after) if ranked else after
        run = self.options.block_length or self._run
        return self._pose(
            replace(data, clusters=()),
            rng,
            block_length=run if run == "auto" else max(1, min(int(run), rows // _FEWEST_RUNS)),
            cluster_by=None,
            calibration="spectral",
            reference_points=self.options.reference_points
            or (min(rows, 512) if self.options.preset == "paper" else None),
        )

    def gain(self, rows: int) -> float:
        """How much :meth:`model` magnifies a faint change. Among ties, none is faint to ranks."""
        if not self.moves or not self._untied:
            return 1.0
        return max(1.0, _PASSED * self.rows / rows / max(m.size * m.known for m in self.moves))

    @property
    def _untied(self) -> bool:
        return all(move.tied <= _FEW_TIES for move in self.moves)

    @cached_property
    def _run(self) -> int:
        """Consecutive rows that hold a few whole clusters."""
        sizes = [np.bincount(ids)[ids].mean() for ids in self.data.clusters]
        return round(_CLUSTERS_A_RUN * (max(sizes, default=1) - 1)) + 1

    def _order(self, sample: int, rng: np.random.Generator) -> Ints:
        """A sample's rows at random, with those that depend on each other kept together."""
        rows = len(self.data.samples[sample])
        if self.options.block_length is not None:
            return np.roll(np.arange(rows), rng.integers(rows))
        if self.data.clusters:
            ids = self.data.clusters[sample]
            return np.argsort(rng.permutation(ids.max() + 1)[ids], kind="stable")
        return rng.permutation(rows)

    def _pose(self, data: Encoded, rng: np.random.Generator, **options: object) -> Problem:
        options |= {"seed": int(rng.integers(2**63)), "compare_with": (), "stability": None}
        return pose(data, self.options.model_copy(update=options), None)


def _level_with_twins(before: Floats, after: Floats) -> Floats:
    """Take every other row back past one value, and at most one row past each.

    However little a row moves, it passes its own twin, which a fresh row would pass half the time.
    """
    values, counts = np.unique(before[~np.isnan(before)], return_counts=True)
    if not values.size:
        return after
    up = after > before
    passed = np.where(
        up, np.searchsorted(values, after) - 1, np.searchsorted(values, after, "right")
    ).clip(0, len(values) - 1)
    back = (np.searchsorted(values, before) % 2 == 1) & (counts[passed] == 1)
    rows = np.flatnonzero(back & (up | (after < before)))
    rows = rows[np.unique(passed[rows], return_index=True)[1]]
    levelled, edges = after.copy(), values[passed[rows]]
    levelled[rows] = edges - _JUST * (after[rows] - edges)
    return levelled
